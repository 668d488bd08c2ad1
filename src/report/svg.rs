//! What all plots share: a frame with axes, series that can be told apart, and a legend.

use itertools::Itertools;

use super::printable;

/// Okabe and Ito's palette, which colour-blind readers can tell apart, then some of Paul Tol's.
const COLOURS: [&str; 14] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#882255",
    "#999933", "#332288", "#888888", "#117733", "#ee3377", "#663333",
];
/// Marker outlines around the origin.
const MARKERS: [&str; 5] = [
    "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
    "m-3-3h6v6h-6z",
    "m0-4l4 7h-8z",
    "m0-4.5l4.5 4.5-4.5 4.5-4.5-4.5z",
    "m0 4l4-7h-8z",
];
const TOP: f64 = 32.0;
const BELOW: f64 = 48.0;
const LEGEND_LINE: f64 = 20.0;
/// No text is measured, so each character gets the width of a wide digit.
const CHARACTER: f64 = 7.5;
const LONGEST_LEGEND: usize = 60;

/// Places along an axis, from 0 to 1, with their labels.
pub type Ticks = Vec<(f64, String)>;
/// Across and up, each from 0 to 1.
pub type Place = (f64, f64);

/// `text` as the content of an element or a quoted attribute, in HTML and XML alike.
pub fn escape(text: &str) -> String {
    quick_xml::escape::escape(printable(text)).into_owned()
}

/// `text` on one line, with its middle left out if it has more than `most` characters.
pub fn shortened(text: &str, most: usize) -> String {
    let all = text.split_whitespace().join(" ").chars().collect_vec();
    match all.len() <= most {
        true => String::from_iter(all),
        false => String::from_iter(
            [&all[..most / 2], &['…'], &all[all.len() - (most - 1) / 2..]].concat(),
        ),
    }
}

/// Past the palette, hues follow each other by the golden angle, so none comes twice.
pub fn colour(series: usize) -> String {
    let (hue, lightness) = (
        series as f64 * 137.507_764 % 360.0,
        [30, 45, 60][series % 3],
    );
    let generated = || format!("hsl({hue:.1}, 70%, {lightness}%)");
    COLOURS
        .get(series)
        .map_or_else(generated, |it| (*it).into())
}

pub struct Plot {
    width: f64,
    height: f64,
    left: f64,
    /// The room that the legend takes.
    right: f64,
    legends: usize,
    pub body: String,
}

impl Plot {
    pub fn new([width, height]: [f64; 2], across: (&str, Ticks), up: (&str, Ticks)) -> Self {
        let widest =
            up.1.iter()
                .map(|it| it.1.chars().count())
                .fold(4, usize::max);
        let mut plot = Self {
            width,
            height,
            left: 34.0 + CHARACTER * widest as f64,
            right: 32.0,
            legends: 0,
            body: String::new(),
        };
        for (place, label) in across.1 {
            plot.line([(place, 0.0), (place, 1.0)], "stroke='#ddd'");
            let x = plot.point((place, 0.0)).0;
            plot.text((x, TOP + height + 17.0), "text-anchor='middle'", &label);
        }
        for (place, label) in up.1 {
            plot.line([(0.0, place), (1.0, place)], "stroke='#ddd'");
            let (x, y) = plot.point((0.0, place));
            plot.text((x - 7.0, y + 4.0), "text-anchor='end'", &label);
        }
        plot.line([(0.0, 1.0), (0.0, 0.0), (1.0, 0.0)], "stroke='#555'");
        let middle = (plot.left + width / 2.0, TOP + height + 38.0);
        plot.text(middle, "text-anchor='middle' class='across'", across.0);
        let turned = "text-anchor='middle' transform='rotate(-90)'";
        plot.text((-TOP - height / 2.0, 16.0), turned, up.0);
        plot
    }

    pub fn point(&self, (across, up): Place) -> (f64, f64) {
        (
            self.left + across * self.width,
            TOP + (1.0 - up) * self.height,
        )
    }

    fn points(&self, places: impl IntoIterator<Item = Place>) -> String {
        let points = places.into_iter().map(|place| self.point(place));
        points
            .map(|(x, y)| format!("{x:.1},{y:.1}"))
            .dedup()
            .join(" ")
    }

    pub fn line(&mut self, places: impl IntoIterator<Item = Place>, style: &str) {
        let points = self.points(places);
        self.body += &format!("<polyline points='{points}' fill='none' {style}/>\n");
    }

    /// A line in the colour of `series`.
    pub fn curve(&mut self, places: impl IntoIterator<Item = Place>, series: usize) {
        self.line(
            places,
            &format!("stroke='{}' stroke-width='1.5'", colour(series)),
        );
    }

    /// The area within `outline`.
    pub fn band(&mut self, outline: impl IntoIterator<Item = Place>, series: usize) {
        let (points, colour) = (self.points(outline), colour(series));
        self.body += &format!(
            "<polygon points='{points}' fill='{colour}' fill-opacity='.2' stroke='{colour}' \
             stroke-width='1.5' stroke-linejoin='round'/>\n"
        );
    }

    fn text(&mut self, (x, y): (f64, f64), style: &str, text: &str) {
        let text = escape(text);
        self.body += &format!("<text x='{x:.1}' y='{y:.1}' {style}>{text}</text>\n");
    }

    pub fn heading(&mut self, text: &str) {
        let text = shortened(text, (self.width / CHARACTER) as usize);
        self.text((self.left, TOP - 14.0), "font-weight='bold'", &text);
    }

    /// `hint` shows under the pointer.
    pub fn marker(&mut self, (x, y): (f64, f64), series: usize, hint: &str) {
        let (outline, colour, hint) = (
            MARKERS[series % MARKERS.len()],
            colour(series),
            escape(hint),
        );
        self.body += &format!(
            "<path transform='translate({x:.1} {y:.1})' d='{outline}' fill='{colour}' \
             fill-opacity='.8'><title>{hint}</title></path>\n"
        );
    }

    pub fn legend(&mut self, series: usize, label: &str) {
        let (x, y) = (
            self.left + self.width + 26.0,
            TOP + 8.0 + LEGEND_LINE * self.legends as f64,
        );
        let shown = shortened(label, LONGEST_LEGEND);
        self.body += "<g class='legend'>";
        self.marker((x, y), series, label);
        self.text((x + 11.0, y + 4.0), "", &shown);
        self.body += "</g>\n";
        self.right = self
            .right
            .max(48.0 + CHARACTER * shown.chars().count() as f64);
        self.legends += 1;
    }
}

/// One image of `plots`, each under the one before.
pub fn image(title: &str, plots: impl IntoIterator<Item = Plot>) -> String {
    let (mut width, mut height, mut body) = (0f64, 0.0, String::new());
    for plot in plots {
        body += &format!("<g transform='translate(0 {height})'>\n{}</g>\n", plot.body);
        width = width.max(plot.left + plot.width + plot.right);
        height += TOP + (plot.height + BELOW).max(8.0 + LEGEND_LINE * plot.legends as f64);
    }
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {width} {height}' width='{width}' \
         role='img' aria-label='{}' font-family='sans-serif' font-size='12' fill='#222'>\n\
         <rect width='100%' height='100%' fill='white'/>\n{body}</svg>\n",
        escape(title),
    )
}
