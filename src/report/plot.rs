//! Draws a figure as SVG that stands alone: every style is an attribute of its own element.

mod curves;
pub(super) mod lettering;
pub(super) mod limits;
mod marks;
mod raster;
mod scale;

use thermopipe_schemas::figures::Figure;

use super::html::{self, text};
use lettering::{FONT_SIZE, LINE, label, wrapped};
use scale::Scale;

/// Narrow enough that its text can still be read on a phone, and in one column of a paper.
const WIDTH: f64 = 450.0;
pub const INK: &str = "#1c2128";
pub const DIM: &str = "#59636e";

/// The figure with its title and its caption.
pub fn draw(figure: &Figure) -> String {
    html::figure(&drawing(figure), &figure.title, &figure.caption, "")
}

/// The bare SVG.
///
/// In a map, each point of a curve is a ring with the curve's label. Its third number is the radius.
pub fn drawing(figure: &Figure) -> String {
    match &figure.image {
        Some(image) => raster::draw(figure, image),
        None => curves::draw(figure),
    }
}

/// Whether it is a map that is too low to be made out when it is small.
pub fn is_broad(figure: &Figure) -> bool {
    figure.image.as_ref().is_some_and(|image| raster::aspect(figure, image) > 2.0 * raster::BROAD)
}

/// A whole drawing.
pub fn svg(name: &str, width: f64, height: f64, body: &str) -> String {
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" \
         viewBox=\"0 0 {width:.0} {height:.0}\" role=\"img\" aria-label=\"{}\" \
         font-size=\"{FONT_SIZE}\" font-family=\"Helvetica, Arial, sans-serif\" fill=\"{INK}\">\
         <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>{body}</svg>",
        text(name)
    )
}

/// The rectangle in which data are drawn.
#[derive(Clone, Copy)]
struct Frame {
    left: f64,
    top: f64,
    width: f64,
    height: f64,
}

impl Frame {
    fn bottom(self) -> f64 {
        self.top + self.height
    }

    fn right(self) -> f64 {
        self.left + self.width
    }

    /// The attributes that place a rectangle or an image here.
    fn place(self) -> String {
        let Self { left, top, width, height } = self;
        format!("x=\"{left:.1}\" y=\"{top:.1}\" width=\"{width:.1}\" height=\"{height:.1}\"")
    }

    fn outline(self) -> String {
        format!("<rect {} fill=\"none\" stroke=\"{INK}\"/>", self.place())
    }

    /// The axis below, and where it ends.
    fn horizontal(self, scale: &Scale) -> (String, f64) {
        let (mut drawn, y) = (String::new(), self.bottom());
        let mut free_from = f64::MIN;
        for (share, name) in &scale.ticks {
            let x = self.left + share * self.width;
            drawn += &tick((x, y), "v", if name.is_empty() { 2.5 } else { 5.0 });
            let half = lettering::width(name) / 2.0;
            let x = x.min(WIDTH - half - 1.0);
            if !name.is_empty() && x - half > free_from {
                drawn += &label(name, (x, y + 15.0), "middle", 0);
                free_from = x + half + 4.0;
            }
        }
        let mut end = y + 28.0;
        for line in wrapped(&scale.title, WIDTH - 20.0, 3) {
            let half = lettering::width(&line) / 2.0 + 2.0;
            let x = (self.left + self.width / 2.0).min(WIDTH - half).max(half);
            drawn += &label(&line, (x, end + LINE / 2.0), "middle", 0);
            end += LINE;
        }
        (drawn, end + 4.0)
    }

    /// The axis on the left (`side` −1) or the right (1), which rises unless it runs `downwards`.
    fn vertical(self, axis: &Upright, side: f64, downwards: bool) -> String {
        let (x, anchor) = if side < 0.0 { (self.left, "end") } else { (self.right(), "start") };
        let (mut drawn, mut last) = (String::new(), f64::MIN);
        for (share, name) in &axis.scale.ticks {
            let y = self.top + self.height * if downwards { *share } else { 1.0 - share };
            drawn += &tick((x, y), "h", side * if name.is_empty() { 2.5 } else { 5.0 });
            if !name.is_empty() && (y - last).abs() > LINE {
                drawn += &label(name, (x + 8.0 * side, y), anchor, 0);
                last = y;
            }
        }
        let across = LINE * axis.title.len() as f64;
        let start =
            if side < 0.0 { x - axis.breadth() + 2.0 } else { x + axis.breadth() - across - 4.0 };
        for (at, line) in axis.title.iter().enumerate() {
            let place = (start + LINE * (at as f64 + 0.5), self.top + self.height / 2.0);
            drawn += &label(line, place, "middle", -90);
        }
        drawn
    }
}

/// A vertical axis, whose title is broken to fit beside it.
struct Upright<'a> {
    scale: &'a Scale,
    title: Vec<String>,
}

impl<'a> Upright<'a> {
    fn new(scale: &'a Scale, room: f64) -> Self {
        Self { scale, title: wrapped(&scale.title, room, 3) }
    }

    /// The room that its labels and its title take beside the frame.
    fn breadth(&self) -> f64 {
        self.scale.widest_label() + 18.0 + LINE * self.title.len() as f64
    }
}

fn tick((x, y): (f64, f64), direction: &str, length: f64) -> String {
    format!("<path d=\"M{x:.1} {y:.1}{direction}{length}\" stroke=\"{INK}\"/>")
}
