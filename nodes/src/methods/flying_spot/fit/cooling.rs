//! Tells a window that cools unlike the product before it.
//!
//! A delamination holds the heat near the surface, so the far wake is warmer. Its width, and with
//! that the diffusivity, stays the same, and the fit leaves the height at each age free.
//! A crack beside the track pushes the far wake to the other side, which the fit takes for an edge.

use thermopipe_physics::methods::flying_spot::Wake;
use thermopipe_physics::numerics::statistics::median;
use thermopipe_schemas::{Code, Doubt};

/// The near and the far part of the wake, as shares of its length.
const PARTS: [(f64, f64); 2] = [(0.05, 0.25), (0.6, 1.0)];
/// The pixels to each side of the track that count.
const ON_TRACK: f64 = 1.5;
/// The far wake must exceed so many times a pixel's noise, which leaves the ratio good to 5 %.
const CLEAR: f64 = 20.0;
/// The windows whose median is the usual cooling.
const FIRST_WINDOWS: usize = 7;
/// The factor by which the far wake may differ from that. A gap at the depth that the heat has
/// just reached doubles it.
const MOST_CHANGE: f64 = 1.3;
/// The share of its width by which the far wake may move aside. A wall one width away moves it by 0.17.
const MOST_SHIFT: f64 = 0.1;
/// A diffusivity or a speed that has changed by this factor is another product or another set-up.
const ANOTHER_PRODUCT: f64 = 1.15;

#[derive(Default)]
pub struct Cooling {
    /// For each of the first windows: its far wake over its near one, and how far that lies aside.
    first: Vec<[f64; 2]>,
    /// The diffusivity over the speed, at the first of them.
    length: f64,
}

impl Cooling {
    /// Takes a window that was measured without doubt, and whose diffusivity is `across`.
    pub fn doubt(&mut self, wake: &Wake, across: f64) -> Option<Doubt> {
        let end = wake.cells.iter().map(|cell| cell.xi).fold(0.0, f64::max);
        let [near, far] = PARTS.map(|(from, to)| {
            let cells = wake.cells.iter().filter(|cell| {
                cell.eta.abs() <= ON_TRACK && (from * end..=to * end).contains(&cell.xi)
            });
            let sums = cells.fold((0.0, 0.0), |sums, cell| {
                (sums.0 + cell.samples * cell.rise, sums.1 + cell.samples)
            });
            sums.0 / sums.1
        });
        let noise = wake.setting.noise.frame + wake.setting.noise.texture;
        let ratio = Some(far / near).filter(|ratio| ratio.is_finite() && far > CLEAR * noise)?;
        let [heat, moment, square] = [0, 1, 2].map(|power| -> f64 {
            let cells = wake.cells.iter().filter(|cell| cell.xi >= PARTS[1].0 * end);
            cells.map(|cell| cell.samples * cell.rise * cell.eta.powi(power)).sum()
        });
        let aside = moment / (heat * square).sqrt();
        let differs = |change: f64, most: f64| !(most.recip()..most).contains(&change);
        let length = across / wake.setting.speed;
        if differs(length / self.length, ANOTHER_PRODUCT) {
            *self = Self { first: Vec::new(), length };
        }
        if self.first.len() < FIRST_WINDOWS {
            self.first.push([ratio, aside]);
            return None;
        }
        let usual = |part: usize| median(self.first.iter().map(|window| window[part]));
        if (aside - usual(1)?).abs() > MOST_SHIFT {
            let note = "its far wake is pushed aside, as by a crack or an edge beside the track";
            return Some(Code::NotUniform.saying(note));
        }
        let change = ratio / usual(0)?;
        differs(change, MOST_CHANGE).then(|| {
            Code::NotUniform.saying(format!(
                "its far wake is {change:.1} times as warm as that of the product before, as over \
                 a delamination or at another thickness"
            ))
        })
    }
}
