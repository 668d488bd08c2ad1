use super::*;
use crate::base::limits::Team;
use crate::markov::solve::transient::flow::Side;

const TOLERANCE: f64 = 1e-7;

/// The flow of a chain with these `rows` of targets and probabilities. What a row lacks to 1 and to its exit is a loop.
fn flow(rows: &[Vec<(usize, f64)>], exits: &[f64], side: Side, threads: usize) -> Flow {
    let bands = Bands::new(
        rows.len(),
        Team::new(threads),
        &Limits::default(),
        |place, row| {
            let mut rest = 1.0 - exits[place - LANES];
            for &(target, chance) in &rows[place - LANES] {
                row.add(target + LANES, chance);
                rest -= chance;
            }
            row.add(place, rest);
        },
    );
    let placed = |vector: &[f64]| {
        let mut placed = [&[0.0; LANES], vector].concat();
        placed.resize(placed.len().next_multiple_of(LANES) + LANES, 0.0);
        placed
    };
    Flow {
        bands: bands.unwrap(),
        sides: vec![Side {
            values: placed(&side.values),
            gains: placed(&side.gains),
        }],
        moving: placed(&vec![1.0; rows.len()]),
        exits: placed(exits),
        terms: 8.0,
        roundings: 8.0 * 37.0,
    }
}

fn shortened(flow: &Flow, steps: u32, wanted: &[usize]) -> Option<Vec<[f64; 2]>> {
    assert!(expected_steps(flow, steps.into(), TOLERANCE).is_some());
    attempt(
        flow,
        &steps.into(),
        Effort::within(TOLERANCE),
        wanted,
        &Limits::default(),
    )
    .unwrap()
}

#[test]
fn a_rare_failure_beside_a_fast_walk_has_its_closed_form() {
    // Whatever the walk does, three slow steps lead to the failure.
    let width = 20;
    let slow = (-30.0_f64).exp2();
    let row = |state: usize| {
        let steps = [
            (!state.is_multiple_of(width), state.wrapping_sub(1), 0.25),
            (state % width < width - 1, state + 1, 0.375),
            (state < 2 * width, state + width, slow),
        ];
        Vec::from_iter(
            steps
                .into_iter()
                .filter_map(|(exists, target, chance)| exists.then_some((target, chance))),
        )
    };
    let rows = (0..3 * width).map(row).collect_vec();
    let exits = (0..3 * width)
        .map(|state| if state < 2 * width { 0.0 } else { slow })
        .collect_vec();
    let side = Side {
        values: vec![0.0; rows.len()],
        gains: exits.clone(),
    };
    let steps = 200_000;
    let [lower, upper] = shortened(&flow(&rows, &exits, side, 1), steps, &[LANES]).unwrap()[0];
    let mean = slow * f64::from(steps);
    let erlang = (-mean).exp() * mean.powi(3) / 6.0 * (1.0 + mean / 4.0 + mean * mean / 20.0);
    assert!(
        lower <= erlang && erlang <= upper,
        "{lower} {erlang} {upper}"
    );
    assert!(upper / lower < 1.0 + 6.0 * TOLERANCE, "{lower} {upper}");
}

#[test]
fn random_chains_and_circles_agree_with_their_plain_steps() {
    let random = &mut fastrand::Rng::with_seed(1);
    let mut answered = 0;
    for round in 0..12 {
        let states = random.usize(5..30);
        let mut chance = |most: i32| f64::from(-random.i32(2..most)).exp2();
        // A circle that is mostly gone round one way makes the vectors grow.
        let row = |state: usize| {
            let forward = if round % 3 == 0 { 0.25 } else { chance(12) };
            vec![
                ((state + 1) % states, forward),
                ((state + states - 1) % states, chance(16)),
                ((7 * state + 3) % states, chance(30)),
            ]
        };
        let rows = (0..states).map(row).collect_vec();
        let exits = (0..states).map(|_| chance(12) / 1024.0).collect_vec();
        let side = Side {
            values: (0..states)
                .map(|_| chance(20) * f64::from(round % 2))
                .collect(),
            gains: (0..states)
                .map(|_| chance(20) * f64::from(1 - round % 2))
                .collect(),
        };
        let flow = flow(&rows, &exits, side, 1 + usize::from(round == 5));
        let wanted = (LANES..LANES + states).collect_vec();
        let steps = 9000;
        let Some(found) = shortened(&flow, steps, &wanted) else {
            continue;
        };
        answered += 1;
        let stepped = &mut Stepped::from_start(&flow);
        let plain = after_time(
            stepped,
            Wide::of_f64(steps.into()),
            1e-12,
            &wanted,
            &Limits::default(),
        );
        for ([lower, upper], [least, most]) in found.into_iter().zip(plain.unwrap()) {
            assert!(
                lower <= most && least <= upper,
                "round {round}: {lower} {upper}, {least} {most}"
            );
            assert!(
                upper / lower < 1.0 + 6.0 * TOLERANCE,
                "round {round}: {lower} {upper}"
            );
        }
    }
    assert!(answered >= 6, "{answered}");
}
