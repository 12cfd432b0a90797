//! Points, bars, bands and lines.

use thermopipe_schemas::figures::{Curve, Figure};

use super::{Frame, INK, LETTER, Scale, WIDTH, label, svg, widest};

/// Those of Okabe and Ito, which colour-blind readers can tell apart.
const COLOURS: [&str; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"];
const HEIGHT: f64 = 250.0;
/// More points than these are thinned evenly.
const MOST_POINTS: usize = 1500;

pub fn draw(figure: &Figure) -> String {
    let points = || figure.curves.iter().flat_map(|curve| &curve.points);
    let lines = || figure.curves.iter().flat_map(|curve| &curve.line);
    let bands = || figure.curves.iter().flat_map(|curve| &curve.band);
    let named = (0..figure.x.labels.len()).map(|place| place as f64);
    let x = Scale::around(
        &figure.x,
        points().map(|point| point[0]).chain(lines().map(|point| point[0])).chain(named),
    );
    let is_residual = figure.y.unit == "σ";
    let heights = (points().flat_map(|&[_, y, uncertainty]| [y - uncertainty, y + uncertainty]))
        .chain(lines().map(|point| point[1]))
        .chain(bands().flat_map(|band| [band[1], band[2]]))
        .chain([-3.0, 3.0].into_iter().filter(|_| is_residual));
    let y = Scale::around(&figure.y, heights);

    let left = (widest(&y) + 34.0).max(66.0);
    let (mut body, top) = legend(&figure.curves, left);
    let frame = Frame { left, top, width: WIDTH - left - 18.0, height: HEIGHT };
    let canvas = Canvas { frame, x: &x, y: &y };
    for (share, _) in y.ticks.iter().filter(|(_, name)| !name.is_empty()) {
        body += &canvas.rule(*share, "#eceff2");
    }
    if is_residual {
        body += &canvas.rule(y.share(0.0), "#8c959f");
    }
    for (curve, colour) in figure.curves.iter().zip(COLOURS.into_iter().cycle()) {
        let line_colour =
            if figure.curves.len() == 1 || curve.points.len() > 60 { INK } else { colour };
        body += &canvas.curve(curve, colour, line_colour);
    }
    let slanted =
        !figure.x.labels.is_empty() && widest(&x) * x.ticks.len() as f64 > 0.8 * frame.width;
    body +=
        &[frame.outline(), frame.horizontal(&x, slanted), frame.vertical(&y, -1.0, false)].concat();
    let below = if slanted { 36.0 + 0.65 * widest(&x) } else { 46.0 };
    svg(&figure.title, WIDTH, frame.bottom() + below, &body)
}

/// Above the frame, where it hides no data. Also gives where it ends.
fn legend(curves: &[Curve], left: f64) -> (String, f64) {
    let (mut drawn, mut x, mut y) = (String::new(), left, 10.0);
    let named =
        curves.iter().zip(COLOURS.into_iter().cycle()).filter(|pair| !pair.0.label.is_empty());
    for (curve, colour) in named {
        let name: String = curve.label.chars().take(48).collect();
        let width = 24.0 + 0.95 * LETTER * name.chars().count() as f64;
        if x + width > WIDTH + 12.0 && x > left {
            (x, y) = (left, y + 17.0);
        }
        drawn += &format!("<circle cx=\"{}\" cy=\"{y}\" r=\"4\" fill=\"{colour}\"/>", x + 4.0);
        drawn += &label(&name, (x + 12.0, y), "start", 0);
        x += width;
    }
    (drawn, y + 13.0)
}

struct Canvas<'a> {
    frame: Frame,
    x: &'a Scale,
    y: &'a Scale,
}

impl Canvas<'_> {
    fn at(&self, x: f64, y: f64) -> Option<String> {
        let x = self.frame.left + self.x.share(x) * self.frame.width;
        let y = self.frame.bottom() - self.y.share(y) * self.frame.height;
        (x.is_finite() && y.is_finite()).then(|| format!("{x:.1} {y:.1}"))
    }

    fn rule(&self, share: f64, colour: &str) -> String {
        let Frame { left, width, height, .. } = self.frame;
        let y = self.frame.bottom() - share * height;
        format!("<path d=\"M{left:.1} {y:.1}h{width:.1}\" stroke=\"{colour}\"/>")
    }

    fn through(&self, places: impl Iterator<Item = [f64; 2]>) -> String {
        places.filter_map(|[x, y]| self.at(x, y)).collect::<Vec<_>>().join(" ")
    }

    fn curve(&self, curve: &Curve, colour: &str, line_colour: &str) -> String {
        let points = || thinned(&curve.points);
        let bar = |&[x, y, uncertainty]: &[f64; 3]| {
            let (low, high) = (self.at(x, y - uncertainty)?, self.at(x, y + uncertainty)?);
            (uncertainty > 0.0).then(|| format!("M{low}L{high}"))
        };
        let bars: String = points().filter_map(bar).collect();
        // A stroke without length and with round ends is a dot.
        let dots: String =
            points().filter_map(|&[x, y, _]| Some(format!("M{}h0", self.at(x, y)?))).collect();
        let size = if curve.points.len() > 150 { 3.0 } else { 5.5 };
        let lower = thinned(&curve.band).map(|&[x, low, _]| [x, low]);
        let band =
            self.through(lower.chain(thinned(&curve.band).rev().map(|band| [band[0], band[2]])));
        let line = self.through(thinned(&curve.line).copied());
        format!(
            "<polygon points=\"{band}\" fill=\"{colour}\" stroke=\"{colour}\" opacity=\".25\"/>\
             <path d=\"{bars}\" stroke=\"{colour}\" opacity=\".7\"/>\
             <path d=\"{dots}\" stroke=\"{colour}\" stroke-width=\"{size}\" stroke-linecap=\"round\"/>\
             <polyline points=\"{line}\" fill=\"none\" stroke=\"{line_colour}\" stroke-width=\"1.3\"/>"
        )
    }
}

fn thinned<T>(all: &[T]) -> impl DoubleEndedIterator<Item = &T> {
    all.iter().step_by(all.len().div_ceil(MOST_POINTS).max(1))
}
