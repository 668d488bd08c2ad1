use fastrand::Rng;
use itertools::Itertools;

use super::interpreter::Interpreter;
use super::lanes::Lanes;
use super::program::{Functions, Program};
use crate::netlist::aig::{Aig, Signal};

#[test]
fn a_program_computes_what_its_gates_do() {
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let mut aig = Aig::default();
        let free = (0..[2, 5, 12, 300][rng.usize(..4)])
            .map(|_| aig.free())
            .collect_vec();
        let mut signals = [&free[..], &[Signal::TRUE]].concat();
        // The first is long enough to prefetch its own code.
        let gates = if seed == 0 {
            100_000
        } else {
            [5, 60, 3000][rng.usize(..3)]
        };
        for _ in 0..gates {
            let reach = signals
                .len()
                .saturating_sub([4, usize::MAX][rng.usize(..2)]);
            let [a, b, c] =
                [(); 3].map(|()| signals[rng.usize(reach..signals.len())].negate_if(rng.bool()));
            signals.push(match rng.usize(..3) {
                0 => aig.and(a, b),
                1 => aig.xor(a, b),
                _ => aig.ite(a, b, c),
            });
        }
        // Some results are free, constant or repeated.
        let results = (0..signals.len() / 3)
            .map(|_| signals[rng.usize(..signals.len())].negate_if(rng.bool()))
            .collect_vec();
        // The last free node is not given, and so is false.
        let given = &free[..free.len() - 1];
        let functions = Functions::new(&aig, given, &results);
        for program in [
            Program::new(&functions),
            Program::Interpreted(Interpreter::new(&functions)),
        ] {
            let mut scratch = program.scratch();
            let mut found = vec![Lanes::ALL; results.len()];
            // The second evaluation finds what the first has left.
            for _ in 0..2 {
                let values = given
                    .iter()
                    .map(|_| Lanes {
                        words: [(); 8].map(|()| rng.u64(..)),
                    })
                    .collect_vec();
                program.evaluate(&values, &mut found, &mut scratch);
                for word in [0, 3, 7] {
                    let expected = aig
                        .simulate(|node| values.get(node - 1).map_or(0, |lanes| lanes.words[word]));
                    for (&signal, lanes) in results.iter().zip(&found) {
                        assert_eq!(lanes.words[word], expected.of(signal), "seed {seed}");
                    }
                }
            }
        }
    }
}

#[test]
fn a_voter_and_a_multiplexer_are_one_operation_each() {
    let mut aig = Aig::default();
    let [a, b, c, other, select] = [(); 5].map(|()| aig.free());
    let pairs = [[a, b], [b, c], [a, c]].map(|[left, right]| aig.and(left, right));
    let voted = aig.any(pairs);
    let chosen = aig.ite(select, voted, other);
    assert_eq!(
        Functions::new(&aig, &[a, b, c, other, select], &[chosen])
            .order
            .len(),
        2
    );
}
