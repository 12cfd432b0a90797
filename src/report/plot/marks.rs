//! Numbered rings on a map.

use thermopipe_schemas::figures::Curve;

use super::lettering::{self, label};
use super::scale::Scale;
use super::{Frame, INK};

/// A ring stands this far off its flaw, so that it does not cover the edge.
const CLEARANCE: f64 = 3.5;
const NUMBER_SIZE: f64 = 11.0;
/// Where a number is tried, seen from its ring: above, below, at the sides, and in the corners.
const DIRECTIONS: [(f64, f64); 8] = [
    (0.0, -1.0),
    (0.0, 1.0),
    (1.0, 0.0),
    (-1.0, 0.0),
    (0.7, -0.7),
    (-0.7, -0.7),
    (0.7, 0.7),
    (-0.7, 0.7),
];

/// A middle, and half a width and a height.
#[derive(Clone, Copy)]
struct Area([f64; 2], [f64; 2]);

impl Area {
    fn meets(self, other: Self) -> bool {
        (0..2).all(|axis| (self.0[axis] - other.0[axis]).abs() < self.1[axis] + other.1[axis])
    }

    fn is_within(self, frame: Frame) -> bool {
        let Self([x, y], [across, down]) = self;
        x - across >= frame.left
            && x + across <= frame.right()
            && y - down >= frame.top - 12.0
            && y + down <= frame.bottom()
    }
}

/// Earlier marks have the first choice of room. A number for which none is left is not written.
pub fn draw(marks: &[Curve], frame: Frame, x: &Scale, y: &Scale) -> String {
    let mut rings: Vec<(&str, Area)> = Vec::new();
    for mark in marks {
        for &[at_x, at_y, radius] in &mark.points {
            let [right, down] = [x.share(at_x), y.share(at_y)];
            if (0.0..=1.0).contains(&right) && (0.0..=1.0).contains(&down) {
                let radius = (x.share(at_x + radius) - right) * frame.width;
                let radius = radius.min(frame.width.min(frame.height) / 2.0) + CLEARANCE;
                let middle = [frame.left + right * frame.width, frame.top + down * frame.height];
                rings.push((&mark.label, Area(middle, [radius; 2])));
            }
        }
    }
    let (mut circles, mut numbers, mut taken) = (String::new(), String::new(), Vec::<Area>::new());
    let mut plates = String::new();
    for &(name, Area([x, y], [radius, _])) in &rings {
        circles += &format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\"/>");
        let size = [lettering::width(name) / 2.0 + 1.0, NUMBER_SIZE / 2.0 + 0.5];
        let beside = DIRECTIONS.map(|(right, down)| {
            Area([x + right * (radius + size[0] + 1.0), y + down * (radius + size[1] + 1.0)], size)
        });
        let free = || {
            let inside = beside.iter().filter(|area| area.is_within(frame));
            inside.filter(|area| !taken.iter().any(|other| area.meets(*other)))
        };
        let is_clear =
            |area: &&Area| !rings.iter().any(|(_, ring)| ring.0 != [x, y] && area.meets(*ring));
        if let Some(&area) = free().find(is_clear).or_else(|| free().next()) {
            let Area([x, y], [across, down]) = area;
            let (left, top) = (x - across, y - down);
            let plate = Frame { left, top, width: 2.0 * across, height: 2.0 * down };
            plates += &format!("<rect {} rx=\"3\"/>", plate.place());
            numbers += &label(name, (x, y), "middle", 0);
            taken.push(area);
        }
    }
    if rings.is_empty() {
        return String::new();
    }
    // White with a dark rim shows on any colour.
    format!(
        "<g fill=\"none\" stroke=\"{INK}\" stroke-width=\"2\" opacity=\".45\">{circles}</g>\
         <g fill=\"none\" stroke=\"#fff\" stroke-width=\".8\">{circles}</g>\
         <g fill=\"{INK}\" opacity=\".8\">{plates}</g>\
         <g font-size=\"{NUMBER_SIZE}\" font-weight=\"bold\" fill=\"#fff\">{numbers}</g>"
    )
}
