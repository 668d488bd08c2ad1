//! Results plotted against the constants that vary.
//!
//! Each property gets a panel. One constant runs along its horizontal axis, and each combination of
//! the others gets a band from the lower to the upper bounds, which for narrow ones looks like a line.

use std::hash::Hash;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::sheet::{Row, constants};
use super::svg::{Plot, image};
use super::{Axis, Cycles, Heading, Magnitude};

const SIZE: [f64; 2] = [560.0, 300.0];
/// More bands than this are hard to tell apart.
const MOST_BANDS: usize = 12;
/// More markers than this would hide their band.
const MOST_MARKERS: usize = 50;
/// Bounds that are nearer, as a part of the axis, get one marker and no bar.
const NARROW: f64 = 0.01;

/// A result, and where it goes.
struct Point<'a> {
    row: &'a Row,
    panel: String,
    series: String,
    across: Magnitude,
}

impl Row {
    /// `None` for an error, which has no bounds worth showing.
    fn ends(&self) -> Option<[Magnitude; 2]> {
        let end = |key: &str| Magnitude::parse(self.result[key].to_string().trim_matches('"'));
        (self.result["verdict"] != "error").then_some([end("lower")?, end("upper")?])
    }

    fn hint(&self) -> String {
        let [verdict, lower, upper] =
            ["verdict", "lower", "upper"].map(|key| self.result[key].to_string().replace('"', ""));
        format!("{}: {verdict} [{lower}, {upper}]", self.heading.title())
    }

    /// The property, whatever the constants.
    fn question(&self) -> String {
        let constants = Vec::new();
        Heading {
            constants,
            ..self.heading.clone()
        }
        .title()
    }
}

pub fn render(rows: &[&Row]) -> String {
    let (across, points) = by_constants(rows)
        .or_else(|| by_step_bounds(rows))
        .unwrap_or_else(|| by_number(rows));
    let mut panels = groups(points.iter(), |it| &it.panel);
    // A model that did not load has no properties, and leaves a gap in the bands of the others.
    panels.retain(|(_, points)| {
        points
            .iter()
            .any(|it| it.row.heading.property.is_some() && it.row.ends().is_some())
    });
    let places = points
        .iter()
        .map(|it| it.across)
        .sorted_by(|a, b| a.value.total_cmp(&b.value))
        .dedup()
        .collect_vec();
    let series = groups(points.iter(), |it| &it.series);
    let colours = series.iter().map(|it| it.0).zip(0..).collect();
    let mut plots = panels
        .iter()
        .map(|(title, points)| panel(title, points, (across, &places), &colours))
        .collect_vec();
    if plots.is_empty() {
        plots.push(panel(
            "no result has bounds",
            &[],
            (across, &places),
            &colours,
        ));
    }
    image("the bounds of the results", plots)
}

/// `items` by their `key`, in the order in which the keys first occur.
fn groups<T, K: Eq + Hash + Copy>(
    items: impl Iterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<(K, Vec<T>)> {
    let (mut groups, mut positions) = (Vec::new(), FxHashMap::default());
    for item in items {
        let position = *positions.entry(key(&item)).or_insert_with_key(|key| {
            groups.push((*key, Vec::new()));
            groups.len() - 1
        });
        groups[position].1.push(item);
    }
    groups
}

/// Along the step bound or else the first number that varies, or if that leaves too many bands, along
/// that with most values.
fn by_constants<'a>(rows: &[&'a Row]) -> Option<(&'a str, Vec<Point<'a>>)> {
    let values = |name| {
        rows.iter()
            .filter_map(move |row| row.constant(name))
            .unique()
    };
    let counted = constants(rows)
        .into_iter()
        .map(|name| (name, values(name).count()));
    let varying = counted.filter(|it| it.1 > 1).collect_vec();
    let numbers = varying
        .iter()
        .filter(|it| values(it.0).all(|it| Magnitude::parse(it).is_some()));
    let combinations = varying.iter().map(|it| it.1).fold(1, usize::saturating_mul);
    let is_bound = |name| {
        rows.iter().all(|row| match row.heading.cycles {
            Cycles::Horizon(steps) => row.constant(name) == Some(&steps.to_string()),
            _ => row.ends().is_none(),
        })
    };
    let first = numbers.clone().min_by_key(|it| !is_bound(it.0));
    let first = first.filter(|it| combinations / it.1 <= MOST_BANDS);
    let (across, _) = *first.or(numbers.rev().max_by_key(|it| it.1))?;
    let point = |&row: &&'a Row| {
        let others = varying.iter().filter(|it| it.0 != across);
        let mut others =
            others.filter_map(|(name, _)| Some(format!("{name}={}", row.constant(name)?)));
        Some(Point {
            row,
            panel: row.question(),
            series: others.join(", "),
            across: Magnitude::parse(row.constant(across)?)?,
        })
    };
    Some((across, rows.iter().filter_map(point).collect()))
}

/// Along the step bound, if each property has one, and some differ in nothing else.
fn by_step_bounds<'a>(rows: &[&'a Row]) -> Option<(&'a str, Vec<Point<'a>>)> {
    let point = |&row: &&'a Row| {
        let Cycles::Horizon(steps) = row.heading.cycles else {
            return None;
        };
        let text = row.heading.property.as_ref()?.replace("<= ", "<=");
        let (before, after) = text.split_once(&format!("<={steps}"))?;
        let constants = row.heading.constants.iter();
        Some(Point {
            row,
            panel: format!("{before}<=steps{after}"),
            series: constants
                .map(|(name, value)| format!("{name}={value}"))
                .join(", "),
            across: (steps as f64).into(),
        })
    };
    let points: Vec<_> = rows.iter().map(point).collect::<Option<_>>()?;
    (!points.iter().map(|it| (&it.panel, &it.series)).all_unique()).then_some(("steps", points))
}

/// Side by side, in a panel for each kind of value.
fn by_number<'a>(rows: &[&'a Row]) -> (&'a str, Vec<Point<'a>>) {
    let point = |(&row, number): (&&'a Row, u32)| Point {
        row,
        panel: row.heading.scale.name().into(),
        series: format!("{number}. {}", row.heading.title()),
        across: f64::from(number).into(),
    };
    ("result", rows.iter().zip(1..).map(point).collect())
}

/// `places` are all those along the horizontal axis, in their order.
fn panel(
    title: &str,
    points: &[&Point],
    (across, places): (&str, &[Magnitude]),
    colours: &FxHashMap<&String, usize>,
) -> Plot {
    let steps = places
        .iter()
        .tuple_windows()
        .map(|(a, b)| b.value - a.value);
    let (least, most) = steps.minmax().into_option().unwrap_or((1.0, 1.0));
    let x = if most < 2.0 * least {
        Axis::linear(places)
    } else {
        Axis::fitting(places)
    };
    let y = Axis::fitting(
        &points
            .iter()
            .flat_map(|it| it.row.ends())
            .flatten()
            .collect_vec(),
    );
    let quantity = points.first().map_or("", |it| it.row.heading.scale.name());
    let mut plot = Plot::new(SIZE, (across, x.ticks()), (quantity, y.ticks()));
    plot.heading(title);
    for (label, points) in groups(points.iter(), |it| &it.series) {
        let series = colours[label];
        let shown = points.iter().filter_map(|point| {
            let ends = point
                .row
                .ends()?
                .map(|end| (x.place(point.across), y.place(end)));
            Some((
                places.partition_point(|it| it.value < point.across.value),
                ends,
                point.row,
            ))
        });
        let shown = shown
            .sorted_by(|a, b| a.1[0].0.total_cmp(&b.1[0].0))
            .collect_vec();
        for run in shown.chunk_by(|a, b| b.0 <= a.0 + 1) {
            let [lower, upper] = [0, 1].map(|end| run.iter().map(move |it| it.1[end]));
            plot.band(lower.chain(upper.rev()), series);
            for (_, [lower, upper], row) in run.iter().filter(|_| run.len() <= MOST_MARKERS) {
                if upper.1 - lower.1 > NARROW {
                    plot.curve([*lower, *upper], series);
                    plot.marker(plot.point(*lower), series, &row.hint());
                }
                plot.marker(plot.point(*upper), series, &row.hint());
            }
        }
        if !label.is_empty() {
            plot.legend(series, label);
        }
    }
    plot
}
