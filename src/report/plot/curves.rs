//! Points, bars, bands and lines.

use thermopipe_schemas::figures::{Curve, Figure};

use super::lettering::{self, LINE, label, wrapped};
use super::scale::{Room, Scale};
use super::{DIM, Frame, INK, Upright, WIDTH, svg, tick};

/// Those of Okabe and Ito, which colour-blind readers can tell apart.
const COLOURS: [&str; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"];
/// The outlines of points, from their middle. They are open, so that none hides another, and they
/// tell curves apart without colour. The first curve has dots.
const MARKERS: [&str; 7] = [
    "",
    "m-3.5 -3.5h7v7h-7z",
    "m0 -5l5 5l-5 5l-5 -5z",
    "m0 -5l4.5 8h-9z",
    "m0 5l4.5 -8h-9z",
    "m-3.5 -3.5l7 7m0 -7l-7 7",
    "m-5 0h10m-5 -5v10",
];
const HEIGHT: f64 = 230.0;
const RIGHT_MARGIN: f64 = 14.0;
/// More points than these are thinned evenly.
const MOST_POINTS: usize = 1500;
/// A curve with more points than these has small dots.
const DENSE: usize = 60;
/// Of more names than these along an axis, only some are written.
const MOST_NAMES: usize = 48;
const NAME_WIDTH: f64 = 170.0;

pub fn draw(figure: &Figure) -> String {
    let points = || figure.curves.iter().flat_map(|curve| &curve.points);
    let lines = || figure.curves.iter().flat_map(|curve| &curve.line);
    let bands = || figure.curves.iter().flat_map(|curve| &curve.band);
    let named = (0..figure.x.labels.len()).map(|place| place as f64);
    let places = points().map(|point| point[0]).chain(lines().map(|point| point[0])).chain(named);
    let is_residual = figure.y.unit == "σ";
    let heights = (points().flat_map(|&[_, y, uncertainty]| [y - uncertainty, y + uncertainty]))
        .chain(lines().map(|point| point[1]))
        .chain(bands().flat_map(|band| [band[1], band[2]]))
        .chain([-3.0, 3.0].into_iter().filter(|_| is_residual));

    let mut y = Scale::around(&figure.y, heights.clone(), Room::Upright(HEIGHT));
    let mut left = Upright::new(&y, HEIGHT).breadth().max(58.0);
    let x = Scale::around(&figure.x, places, Room::Across(WIDTH - left - RIGHT_MARGIN));
    // Names that do not fit side by side are written one below the other, and the plot is turned.
    let is_turned =
        (x.widest_label() + 10.0) * figure.x.labels.len() as f64 > WIDTH - left - RIGHT_MARGIN;
    let names = if is_turned { rows_of_names(&x) } else { Vec::new() };
    let mut height = HEIGHT;
    if is_turned {
        let written = names.iter().flat_map(|(_, lines)| lines);
        left = written.map(|line| lettering::width(line)).fold(0.0, f64::max) + 12.0;
        let tallest = names.iter().map(|(_, lines)| lines.len()).max().unwrap_or(1);
        let row = (LINE * tallest as f64 + 3.0).max(7.0 * figure.curves.len().min(7) as f64);
        height = (row * names.len() as f64).max(120.0);
        y = Scale::around(&figure.y, heights, Room::Across(WIDTH - left - RIGHT_MARGIN));
    }

    let styles = styles(&figure.curves);
    let (mut body, top) = legend(&figure.curves, &styles, left.min(70.0));
    let frame = Frame { left, top, width: WIDTH - left - RIGHT_MARGIN, height };
    let canvas = Canvas { frame, x: &x, y: &y, is_turned };
    for (share, _) in y.ticks.iter().filter(|(_, name)| !name.is_empty()) {
        body += &canvas.rule(*share, "#eceff2");
    }
    if (0.02..0.98).contains(&y.share(0.0)) {
        body += &canvas.rule(y.share(0.0), "#8c959f");
    }
    let styled = || figure.curves.iter().zip(&styles);
    body.extend(styled().map(|(curve, style)| canvas.band(curve, style)));
    body.extend(styled().map(|(curve, style)| canvas.curve(curve, style)));
    body += &frame.outline();
    let (below, end) = frame.horizontal(if is_turned { &y } else { &x });
    if !is_turned {
        body += &frame.vertical(&Upright::new(&y, HEIGHT), -1.0, false);
    }
    for (share, lines) in &names {
        let middle = frame.top + share * frame.height;
        body += &tick((left, middle), "h", -5.0);
        for (at, line) in lines.iter().enumerate() {
            let y = middle + LINE * (at as f64 - (lines.len() - 1) as f64 / 2.0);
            body += &label(line, (left - 8.0, y), "end", 0);
        }
    }
    svg(&figure.title, WIDTH, end, &(body + &below))
}

/// Each name's place on the axis, and its lines.
fn rows_of_names(scale: &Scale) -> Vec<(f64, Vec<String>)> {
    let written = scale.ticks.iter().step_by(scale.ticks.len().div_ceil(MOST_NAMES).max(1));
    written.map(|(share, name)| (*share, wrapped(name, NAME_WIDTH, 3))).collect()
}

struct Style {
    colour: &'static str,
    line_colour: &'static str,
    marker: &'static str,
    dashes: &'static str,
}

/// Statuses and limits look the same in every figure. Other curves take turns.
fn styles(curves: &[Curve]) -> Vec<Style> {
    let style = |(at, curve): (usize, &Curve)| {
        let turn = at % COLOURS.len();
        let (colour, marker) = match curve.label.as_str() {
            "warn" => ("#bf8700", MARKERS[2]),
            "fail" => ("#cf222e", MARKERS[1]),
            _ if curve.points.len() > DENSE => (COLOURS[turn], ""),
            _ if curves[..at].iter().all(|earlier| earlier.points.is_empty()) => {
                (COLOURS[turn], "")
            }
            _ => (COLOURS[turn], MARKERS[(turn + at / COLOURS.len()) % MARKERS.len()]),
        };
        let is_limit = curve.points.is_empty() && curve.label.ends_with("limits");
        let is_over_points =
            curve.points.len() > DENSE || (curves.len() == 1 && !curve.points.is_empty());
        let line_colour = if is_limit {
            DIM
        } else if is_over_points {
            INK
        } else {
            colour
        };
        Style { colour, line_colour, marker, dashes: if is_limit { "5 3" } else { "none" } }
    };
    curves.iter().enumerate().map(style).collect()
}

impl Style {
    fn points(&self, places: impl Iterator<Item = String>, dot: f64) -> String {
        // A stroke without length and with round ends is a dot.
        let (shape, stroke) = if self.marker.is_empty() { ("h0", dot) } else { (self.marker, 1.3) };
        let path: String = places.map(|place| format!("M{place}{shape}")).collect();
        format!(
            "<path d=\"{path}\" fill=\"none\" stroke=\"{}\" stroke-width=\"{stroke}\" \
             stroke-linecap=\"round\"/>",
            self.colour
        )
    }

    fn line(&self, path: &str) -> String {
        format!(
            "<path d=\"{path}\" fill=\"none\" stroke=\"{}\" stroke-width=\"1.4\" \
             stroke-linejoin=\"round\" stroke-dasharray=\"{}\"/>",
            self.line_colour, self.dashes
        )
    }
}

/// Above the frame, where it hides no data. Also gives where it ends.
fn legend(curves: &[Curve], styles: &[Style], left: f64) -> (String, f64) {
    const SYMBOL: f64 = 19.0;
    let (mut drawn, mut x, mut y) = (String::new(), left, 10.0);
    let mut named: Vec<&str> = vec![""];
    for (curve, style) in curves.iter().zip(styles) {
        if named.contains(&curve.label.as_str()) || curve.points.len() + curve.line.len() == 0 {
            continue;
        }
        named.push(&curve.label);
        let lines = wrapped(&curve.label, WIDTH - left - SYMBOL - 2.0, 2);
        let width = SYMBOL + lines.iter().map(|line| lettering::width(line)).fold(0.0, f64::max);
        if (x + width > WIDTH || lines.len() > 1) && x > left {
            (x, y) = (left, y + LINE + 2.0);
        }
        drawn += &match curve.points.is_empty() {
            true => style.line(&format!("M{x:.1} {y}h14")),
            false => style.points([format!("{:.1} {y}", x + 8.0)].into_iter(), 7.0),
        };
        for (at, line) in lines.iter().enumerate() {
            y += if at > 0 { LINE } else { 0.0 };
            drawn += &label(line, (x + SYMBOL, y), "start", 0);
        }
        x += if lines.len() > 1 { WIDTH } else { width + 12.0 };
    }
    (drawn, if named.len() > 1 { y + 14.0 } else { 10.0 })
}

struct Canvas<'a> {
    frame: Frame,
    x: &'a Scale,
    y: &'a Scale,
    /// Whether x runs down, and y to the right.
    is_turned: bool,
}

impl Canvas<'_> {
    fn at_shares(&self, x: f64, y: f64) -> Option<String> {
        let (right, down) = if self.is_turned { (y, x) } else { (x, 1.0 - y) };
        let Frame { left, top, width, height } = self.frame;
        let (x, y) = (left + right * width, top + down * height);
        (x.is_finite() && y.is_finite()).then(|| format!("{x:.1} {y:.1}"))
    }

    fn at(&self, x: f64, y: f64) -> Option<String> {
        self.at_shares(self.x.share(x), self.y.share(y))
    }

    fn rule(&self, share: f64, colour: &str) -> String {
        let [start, end] = [0.0, 1.0].map(|along| self.at_shares(along, share).unwrap_or_default());
        format!("<path d=\"M{start}L{end}\" stroke=\"{colour}\"/>")
    }

    fn through(&self, places: impl Iterator<Item = [f64; 2]>) -> Option<String> {
        let places: Vec<String> = places.filter_map(|[x, y]| self.at(x, y)).collect();
        (!places.is_empty()).then(|| format!("M{}", places.join(" ")))
    }

    fn band(&self, curve: &Curve, style: &Style) -> String {
        let lower = thinned(&curve.band).map(|&[x, low, _]| [x, low]);
        let upper = thinned(&curve.band).rev().map(|&[x, _, high]| [x, high]);
        let colour = style.colour;
        self.through(lower.chain(upper)).map_or(String::new(), |path| {
            format!("<path d=\"{path}z\" fill=\"{colour}\" stroke=\"{colour}\" opacity=\".22\"/>")
        })
    }

    fn curve(&self, curve: &Curve, style: &Style) -> String {
        let points = || thinned(&curve.points);
        let bar = |&[x, y, uncertainty]: &[f64; 3]| {
            let (low, high) = (self.at(x, y - uncertainty)?, self.at(x, y + uncertainty)?);
            (uncertainty > 0.0).then(|| format!("M{low}L{high}"))
        };
        let bars: String = points().filter_map(bar).collect();
        let (dot, opacity) = match curve.points.len() {
            ..=DENSE => (5.0, 0.7),
            count if count < 3 * DENSE => (3.6, 0.5),
            _ => (2.6, 0.3),
        };
        let line = self.through(thinned(&curve.line).copied());
        format!("<path d=\"{bars}\" stroke=\"{}\" opacity=\"{opacity}\"/>", style.colour)
            + &style.points(points().filter_map(|&[x, y, _]| self.at(x, y)), dot)
            + &line.map_or(String::new(), |path| style.line(&path))
    }
}

fn thinned<T>(all: &[T]) -> impl DoubleEndedIterator<Item = &T> {
    all.iter().step_by(all.len().div_ceil(MOST_POINTS).max(1))
}
