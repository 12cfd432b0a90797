//! Draws a figure as SVG that stands alone: every style is an attribute of its own element.

mod curves;
mod raster;
mod scale;

use thermopipe_schemas::figures::Figure;

use super::html::{self, text};
use scale::Scale;

const WIDTH: f64 = 540.0;
pub const INK: &str = "#1c2128";
/// About the mean width of a letter.
pub const LETTER: f64 = 7.0;

/// The figure with its title and its caption.
pub fn draw(figure: &Figure) -> String {
    html::figure(&drawing(figure), &figure.title, &figure.caption)
}

/// The bare SVG.
pub fn drawing(figure: &Figure) -> String {
    match &figure.image {
        Some(image) => raster::draw(figure, image),
        None => curves::draw(figure),
    }
}

/// A whole drawing.
pub fn svg(name: &str, width: f64, height: f64, body: &str) -> String {
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" \
         viewBox=\"0 0 {width:.0} {height:.0}\" role=\"img\" aria-label=\"{}\" font-size=\"13\" \
         font-family=\"Helvetica, Arial, sans-serif\" fill=\"{INK}\">\
         <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>{body}</svg>",
        text(name)
    )
}

/// Plain text, anchored at its `start`, `middle` or `end`, and turned by `degrees`.
pub fn label(plain: &str, (x, y): (f64, f64), anchor: &str, degrees: i32) -> String {
    format!(
        "<text transform=\"translate({x:.1} {y:.1}) rotate({degrees})\" text-anchor=\"{anchor}\" \
         dy=\".35em\">{}</text>",
        text(plain)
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

    /// The axis below. Long labels are `slanted`.
    fn horizontal(self, scale: &Scale, slanted: bool) -> String {
        let (mut drawn, y) = (String::new(), self.bottom());
        let mut free_from = f64::MIN;
        for (share, name) in &scale.ticks {
            let x = self.left + share * self.width;
            drawn += &tick((x, y), "v", if name.is_empty() { 2.5 } else { 5.0 });
            let half = LETTER * name.chars().count() as f64 / 2.0;
            if slanted {
                drawn += &label(name, (x, y + 12.0), "end", -40);
            } else if !name.is_empty() && x - half > free_from {
                drawn += &label(name, (x, y + 15.0), "middle", 0);
                free_from = x + half + 4.0;
            }
        }
        let below = if slanted { 24.0 + 0.65 * widest(scale) } else { 35.0 };
        drawn + &label(&scale.title, (self.left + self.width / 2.0, y + below), "middle", 0)
    }

    /// The axis on the left (`side` −1) or the right (1), which rises unless it runs `downwards`.
    fn vertical(self, scale: &Scale, side: f64, downwards: bool) -> String {
        let (x, anchor) = if side < 0.0 { (self.left, "end") } else { (self.right(), "start") };
        let (mut drawn, mut last) = (String::new(), f64::MIN);
        for (share, name) in &scale.ticks {
            let y = self.top + self.height * if downwards { *share } else { 1.0 - share };
            drawn += &tick((x, y), "h", side * if name.is_empty() { 2.5 } else { 5.0 });
            if !name.is_empty() && (y - last).abs() > 13.0 {
                drawn += &label(name, (x + 8.0 * side, y), anchor, 0);
                last = y;
            }
        }
        let place = (x + side * (widest(scale) + 22.0), self.top + self.height / 2.0);
        drawn + &label(&scale.title, place, "middle", -90)
    }
}

fn tick((x, y): (f64, f64), direction: &str, length: f64) -> String {
    format!("<path d=\"M{x:.1} {y:.1}{direction}{length}\" stroke=\"{INK}\"/>")
}

/// The width of an axis's longest label.
fn widest(scale: &Scale) -> f64 {
    LETTER * scale.ticks.iter().map(|(_, name)| name.chars().count()).max().unwrap_or(0) as f64
}
