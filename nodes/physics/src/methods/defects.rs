//! From maps to indications: patches that differ from the sound area by more than its scatter.

mod contrast;
mod depth;
#[cfg(test)]
mod tests;

pub use contrast::Contrast;
pub use depth::{Depth, Heating, Observation, Plate};

use crate::imaging::frame::Shape;

/// How far the rim of a patch may lie from it and still be its own, in pixels.
const RIM: usize = 2;

/// A patch that stands out.
#[derive(Debug, Clone, PartialEq)]
pub struct Indication {
    /// The map in which it stands out most.
    pub layer: usize,
    /// The pixels within half of its peak contrast.
    pub pixels: Vec<usize>,
    /// The inner half of them, which the rim's blur reaches least.
    pub core: Vec<usize>,
    /// As (column, row).
    pub centre: [f64; 2],
    /// The median in its core, less the sound level.
    pub contrast: f64,
    /// That over the scatter of sound pixels.
    pub signal_to_noise: f64,
    /// Whether it reaches the image's edge or a pixel without a value, and so may be larger.
    pub truncated: bool,
}

/// The indications in `layers`, strongest first. Each has at least `smallest` pixels that differ
/// from the sound area by `threshold` times its scatter, once the map is smoothed.
pub fn indications(
    layers: &[Contrast],
    shape: Shape,
    threshold: f64,
    smallest: usize,
) -> Vec<Indication> {
    let mut best = vec![(0.0_f32, 0); shape.pixel_count()];
    for (number, layer) in layers.iter().enumerate() {
        for (best, value) in best.iter_mut().zip(&layer.smooth) {
            let score = value.abs() / layer.smooth_scatter;
            *best = if score > best.0 { (score, number) } else { *best };
        }
    }
    let stands_out = |at: &usize| f64::from(best[*at].0) > threshold;
    let mut seeds: Vec<usize> = (0..best.len()).filter(stands_out).collect();
    seeds.sort_unstable_by(|&a, &b| best[b].0.total_cmp(&best[a].0).then(a.cmp(&b)));

    // A patch that grows into a stronger one is that one's skirt, and no indication of its own.
    let (mut seen, mut taken) = (vec![false; best.len()], vec![false; best.len()]);
    let mut found = Vec::new();
    for seed in seeds {
        if seen[seed] {
            continue;
        }
        let (number, layer) = (best[seed].1, &layers[best[seed].1]);
        let pixels =
            shape.flood([seed], &mut seen, |at| layer.smooth[at] / layer.smooth[seed] >= 0.5);
        let is_skirt = pixels.iter().any(|&at| shape.around(at, RIM).any(|near| taken[near]));
        if is_skirt || pixels.iter().copied().filter(stands_out).count() >= smallest {
            pixels.iter().for_each(|&at| taken[at] = true);
            found.extend((!is_skirt).then(|| describe(pixels, number, layer, shape)));
        }
    }
    found
}

fn describe(mut pixels: Vec<usize>, number: usize, layer: &Contrast, shape: Shape) -> Indication {
    pixels.sort_unstable();
    let mean = |of: fn((f64, f64)) -> f64| {
        pixels.iter().map(|&at| of(shape.point(at))).sum::<f64>() / pixels.len() as f64
    };
    let centre = [mean(|point| point.0), mean(|point| point.1)];
    // The core is chosen by place, since choosing it by contrast would choose the noise too.
    let mut core = pixels.clone();
    core.sort_by_cached_key(|&at| {
        let (x, y) = shape.point(at);
        let inside = shape.around(at, RIM).filter(|near| pixels.binary_search(near).is_ok());
        (std::cmp::Reverse(inside.count()), (x - centre[0]).hypot(y - centre[1]).to_bits())
    });
    core.truncate(pixels.len().div_ceil(2));
    let (contrast, _) = layer.over(&core);
    // A lone dead pixel hides nothing.
    let is_open = |&at: &usize| {
        shape.around(at, 1).filter(|&near| layer.values[near].is_finite()).count() < 7
    };
    Indication {
        layer: number,
        centre,
        signal_to_noise: contrast.abs() / f64::from(layer.scatter),
        truncated: pixels.iter().any(is_open),
        contrast,
        core,
        pixels,
    }
}
