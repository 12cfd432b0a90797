//! A series of maps or frames, against time.

use thermopipe_schemas::figures::{Axis, Curve, Figure};

use super::layers::{Image, Layer};
use super::picture::{mean_angle, near};
use super::stack::Stack;
use crate::report::trends::MOST_CURVES;
use crate::report::words::words;

const MOST_PLOTS: usize = 6;
/// The share of the pixels below the band, and the same above it.
const OUTSIDE: f64 = 0.1;
/// Up to so many times are each drawn as a point on their line.
const FEW_TIMES: usize = 40;

/// A plot for each column of values, with a curve for each frequency or the like.
pub fn figures(stack: &Stack) -> Vec<Figure> {
    let mut series = stack.series();
    // Parts are not one thing that changes.
    series.retain(|layers| layers.len() > 1 && layers[0].place.part.is_empty());
    let Some(first) = series.first() else { return Vec::new() };
    let mut images: Vec<&Image> =
        first[0].images.iter().filter(|image| !image.is_uncertainty()).collect();
    images.sort_by_key(|image| image.name == super::BACKDROP);

    let mut caption =
        "The median over the pixels, in a band that holds four fifths of them.".to_owned();
    if first.len() < stack.times {
        caption += &format!(
            " Only {} of {} times are read, so a short event may be missed.",
            first.len(),
            stack.times
        );
    }
    let figure = |image: &&Image| {
        let mut curves: Vec<Curve> = Vec::new();
        for layers in series.iter().take(MOST_CURVES) {
            let (curve, greatest) = over_time(layers, &image.name);
            // Such as the mean of a lock-in, which is the same at each frequency.
            match curves.iter_mut().find(|earlier| earlier.line == curve.line) {
                Some(earlier) => earlier.label.clear(),
                None => curves.push(curve),
            }
            if stack.are_frames && series.len() == 1 {
                curves[0].label = "median".into();
                curves.push(greatest);
            }
        }
        let name = words(if stack.are_frames { &stack.table } else { &image.name });
        let y = Axis::new(&image.name, &image.unit);
        Figure::new(format!("{name} against time"), &caption, Axis::new("time", "s"), y)
            .with(curves)
    };
    images.iter().map(figure).filter(|figure| !figure.is_empty()).take(MOST_PLOTS).collect()
}

/// The median in its band, and the greatest value.
fn over_time(layers: &[&Layer], column: &str) -> (Curve, Curve) {
    let mut median = Curve::new(layers[0].place.series().join(", "));
    let mut greatest = Curve::new("brightest pixel");
    let mut last_angle = 0.0;
    for layer in layers {
        let (Some(time), Some(image)) =
            (layer.place.time, layer.images.iter().find(|image| image.name == column))
        else {
            continue;
        };
        let mut values: Vec<f32> =
            image.values.iter().copied().filter(|value| value.is_finite()).collect();
        let Some(last) = values.len().checked_sub(1) else { continue };
        if image.is_phase() {
            // So that a phase which drifts past 180° goes on, and does not jump.
            last_angle = near(mean_angle(values.iter().copied()).0, last_angle);
            values.iter_mut().for_each(|phase| *phase = near(*phase, last_angle));
        }
        let [low, middle, high, top] = [OUTSIDE, 0.5, 1.0 - OUTSIDE, 1.0].map(|share| {
            let rank = (share * last as f64).round() as usize;
            f64::from(*values.select_nth_unstable_by(rank, f32::total_cmp).1)
        });
        median.line.push([time, middle]);
        median.points.extend((layers.len() <= FEW_TIMES).then_some([time, middle, 0.0]));
        median.band.push([time, low, high]);
        greatest.line.push([time, top]);
    }
    (median, greatest)
}
