//! The history of a pixel or a region, and its spectrum, drawn as a report would draw them.

use std::ops::Range;

use serde_json::{Value as Json, json};
use thermopipe_nodes::Frame;
use thermopipe_nodes::api::region::Region;
use thermopipe_nodes::survey::Spectrum;
use thermopipe_schemas::figures::{Axis, Curve, Figure};

use super::ViewError;
use crate::reel::{About, Reel};
use crate::report::plot;
use crate::report::units::{Unit, significant};

/// A longer curve is drawn by the least and the greatest value of each of so many stretches.
const MOST_STRETCHES: usize = 1000;
/// Fewer values are drawn as points too.
const FEW: usize = 60;

pub fn figures(
    reel: &dyn Reel,
    region: &Region,
    go_on: &dyn Fn() -> bool,
) -> Result<Json, ViewError> {
    let about = reel.about();
    let pixels = region.pixels(about.shape, "region")?;
    let runs = pixels.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len());
    let (runs, mut means) = (Vec::from_iter(runs), Vec::new());
    let is_angle = about.quantity.unit == "deg" && !about.quantity.name.ends_with("uncertainty");
    reel.pass(&mut |frame| {
        means.push(mean(frame, &runs, is_angle));
        go_on()
    })?;

    let figures = [history(about, &means), spectrum(about, &means)].into_iter().flatten();
    let drawn = figures.map(|figure| json!({"title": figure.title, "caption": figure.caption, "svg": plot::drawing(&figure)}));
    let only = (means.len() == 1).then(|| means[0]).filter(|value| value.is_finite());
    Ok(json!({
        "pixels": pixels.len(),
        "mean": only.map(|value| Unit::handy(&about.quantity.unit, value).rounded(value, 6)),
        "figures": Vec::from_iter(drawn),
    }))
}

/// Of the pixels that have a value. That of angles is the direction of their sum, so that 179° and
/// −179° give 180°.
fn mean(frame: &Frame, runs: &[Range<usize>], is_angle: bool) -> f64 {
    let (mut values, mut count, mut sum) = (Vec::new(), 0_usize, (0.0, 0.0));
    for run in runs {
        values.resize(run.len(), 0.0);
        frame.read(run.start, &mut values);
        for value in values.iter().map(|&value| f64::from(value)).filter(|value| value.is_finite())
        {
            let parts = if is_angle { value.to_radians().sin_cos() } else { (value, 0.0) };
            (count, sum) = (count + 1, (sum.0 + parts.0, sum.1 + parts.1));
        }
    }
    if is_angle && count > 0 { sum.0.atan2(sum.1).to_degrees() } else { sum.0 / count as f64 }
}

fn history(about: &About, means: &[f64]) -> Option<Figure> {
    let points: Vec<[f64; 2]> = about.places.iter().zip(means).map(|(&x, &y)| [x, y]).collect();
    let few = points.iter().filter(|_| means.len() < FEW).map(|&[x, y]| [x, y, 0.0]);
    let curve = Curve::new("").points(few).line(outline(&points));
    let title = if about.is_frames {
        "History".into()
    } else {
        format!("Against {}", about.along.name.replace('_', " "))
    };
    let figure = Figure::new(title, "", about.along.clone(), about.quantity.clone()).with([curve]);
    Some(figure).filter(|figure| means.len() > 1 && !figure.is_empty())
}

fn spectrum(about: &About, means: &[f64]) -> Option<Figure> {
    let spectrum = Spectrum::of(&about.places, means).filter(|_| about.is_frames)?;
    let unit = if about.is_timed() { "Hz" } else { "cycles a frame" };
    let tones =
        Vec::from_iter(spectrum.tones().into_iter().take(4).map(|tone| significant(tone, 6)));
    let caption = match tones.is_empty() {
        true => "No tone stands out.".into(),
        false => format!("It stands out at {} {unit}.", tones.join(", ")),
    };
    let points =
        spectrum.amplitudes.iter().enumerate().map(|(at, &size)| [at as f64 * spectrum.step, size]);
    let slowest = 1.0 / (about.places[means.len() - 1] - about.places[0]);
    let points: Vec<[f64; 2]> =
        points.filter(|&[frequency, size]| frequency >= slowest && size > 0.0).collect();
    // On a logarithmic axis the first points are far apart, so they are all kept.
    let (slow, fast) = points.split_at(points.len().min(MOST_STRETCHES));
    let curve = Curve::new("").line(slow.iter().copied().chain(outline(fast)));
    let (x, y) =
        (Axis::new("frequency", unit).log(), Axis::new("amplitude", &about.quantity.unit).log());
    Some(Figure::new("Spectrum", caption, x, y).with([curve])).filter(|figure| !figure.is_empty())
}

/// Few points, which on a screen look like all of them. A spike is never lost.
fn outline(points: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let extremes = |stretch: &[[f64; 2]]| {
        let known = || stretch.iter().copied().filter(|[_, y]| y.is_finite());
        let by_height = |a: &[f64; 2], b: &[f64; 2]| a[1].total_cmp(&b[1]);
        let mut ends =
            Vec::from_iter(known().min_by(by_height).into_iter().chain(known().max_by(by_height)));
        ends.sort_by(|a, b| a[0].total_cmp(&b[0]));
        ends.dedup();
        ends
    };
    points.chunks(points.len().div_ceil(MOST_STRETCHES).max(1)).flat_map(extremes).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn angles_are_averaged_round_the_circle_and_a_missing_pixel_is_passed_over() {
        let frame = &Frame::split(vec![170.0_f32, f32::NAN, 0.0, -160.0], &[0.0])[0];
        assert!((mean(frame, &[0..2, 3..4], true) + 175.0).abs() < 1e-9);
        assert_eq!(mean(frame, &[0..2, 3..4], false), 5.0);
    }

    #[test]
    fn an_outline_keeps_a_spike() {
        let points = Vec::from_iter((0..100_000).map(|at| [f64::from(at), f64::from(at == 777)]));
        let outline = outline(&points);
        assert!(outline.len() <= 2 * MOST_STRETCHES && outline.contains(&[777.0, 1.0]));
    }
}
