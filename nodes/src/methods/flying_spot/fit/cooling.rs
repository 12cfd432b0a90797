//! Tells a window whose far wake is not that of sound product.
//!
//! The wake of a thin sheet is that of a delamination, and the wake beside the product's edge that
//! beside a crack. So unless a thickness is stated, the first windows of each product say what is sound.

use serde::{Deserialize, Serialize};
use thermopipe_physics::methods::flying_spot::Wake;
use thermopipe_physics::numerics::statistics::median;
use thermopipe_schemas::{Code, Doubt};

use super::far_wake::FarWake;
use crate::Run;

/// The windows that tell what is usual.
const FIRST_WINDOWS: usize = 7;
/// The factor by which the heat that the far wake keeps may differ from that. A gap at the depth that
/// the heat has just reached doubles it.
const MOST_CHANGE: f64 = 1.3;
/// The product's own edge may come nearer by so many widths of the far wake.
const WANDER: f64 = 0.4;
/// That edge is sought less strictly, so that one which is barely seen is not taken for a crack later.
const LENIENT: f64 = 0.6;
/// A diffusivity, a speed or a view that has changed by this factor is another product or set-up.
const ANOTHER_PRODUCT: f64 = 1.15;
const MOST_PRODUCTS: usize = 32;

/// What the first windows of one product showed.
#[derive(Serialize, Deserialize)]
struct Baseline {
    /// The diffusivity over the speed, and the wake's length, both in pixels.
    lengths: [f64; 2],
    thickness: Option<f64>,
    /// For each window: the heat that it kept, and where it had an edge.
    windows: Vec<(Option<f64>, Option<f64>)>,
}

impl Baseline {
    fn kept_heat(&self) -> Option<f64> {
        median(self.windows.iter().filter_map(|window| window.0))
    }

    fn edge(&self) -> Option<f64> {
        let edges = Vec::from_iter(self.windows.iter().filter_map(|window| window.1));
        median(edges.iter().copied()).filter(|_| 2 * edges.len() > self.windows.len())
    }
}

pub struct Cooling {
    /// Both in metres.
    pixel: f64,
    thickness: Option<f64>,
    /// The one that was used last comes last.
    baselines: Vec<Baseline>,
    /// `None` for the node of one part, which has no product before it.
    run: Option<Run>,
    /// Whether it has noted that it is blind.
    has_said_so: bool,
}

fn differs(change: f64, most: f64) -> bool {
    !(most.recip()..most).contains(&change)
}

impl Cooling {
    pub fn new(pixel: f64, thickness: Option<f64>) -> Self {
        Self { pixel, thickness, baselines: Vec::new(), run: None, has_said_so: false }
    }

    pub fn start(&mut self, run: Run) {
        self.run = Some(run).filter(|run| run.is_live() && !run.is_for_a_part());
        self.baselines = self.run.as_ref().and_then(Run::recall).unwrap_or_default();
    }

    /// Takes a window that was measured without doubt, and whose diffusivity is `across`.
    pub fn doubt(&mut self, wake: &Wake, across: f64) -> Option<Doubt> {
        let length = across / self.pixel.powi(2) / wake.setting.speed;
        let far = FarWake::new(wake, length);
        let Some(far) = far.filter(|far| self.thickness.is_none() || far.kept_heat().is_some())
        else {
            return self.blind();
        };
        let (kept, width) = (far.kept_heat(), 1e3 * self.pixel * far.width());
        let due = self.thickness.and_then(|thickness| far.kept_by_a_sheet(thickness / self.pixel));
        if let Some(excess) =
            kept.zip(due).map(|(kept, due)| kept / due).filter(|&excess| excess > MOST_CHANGE)
        {
            return Some(Code::NotUniform.saying(format!(
                "its far wake is {excess:.1} times as warm as the stated `thickness` allows, as over a delamination"
            )));
        }
        let baseline = self.baseline([length, far.end]);
        if baseline.windows.len() < FIRST_WINDOWS {
            baseline.windows.push((kept, far.edge(LENIENT)));
            self.save(&far);
            return None;
        }
        let is_new = |edge: &f64| baseline.edge().is_none_or(|usual| *edge < usual - WANDER);
        if let Some(edge) = far.edge(1.0).filter(is_new) {
            return Some(Code::NotUniform.saying(format!(
                "its far wake breaks off about {:.1} mm beside the track, as at a crack or an edge",
                edge * width
            )));
        }
        let change = kept? / baseline.kept_heat()?;
        differs(change, MOST_CHANGE).then(|| {
            Code::NotUniform.saying(format!(
                "its far wake is {change:.1} times as warm as that of the first product, as over \
                 a delamination or at another thickness"
            ))
        })
    }

    /// For a wake that shows no flaw of these kinds. Whoever states a thickness relies on its check.
    fn blind(&mut self) -> Option<Doubt> {
        let cause = "the wake is too faint at the end of the view, or clips too far behind the spot, to show a \
                     delamination or a crack beside the track: change the laser's power";
        // Windows at the end of a part are faint too, so this is said only where none has been clear.
        if let Some(run) = &self.run
            && self.baselines.is_empty()
            && !std::mem::replace(&mut self.has_said_so, true)
        {
            run.note("baseline", cause);
        }
        self.thickness.map(|_| Code::WeakSignal.saying(cause))
    }

    /// That of this product. The others are kept, so that a bad stretch or a reference part does not
    /// make it begin anew.
    fn baseline(&mut self, lengths: [f64; 2]) -> &mut Baseline {
        let thickness = self.thickness;
        let is_alike = |known: &Baseline| {
            let is_near = |at: usize| !differs(lengths[at] / known.lengths[at], ANOTHER_PRODUCT);
            is_near(0)
                && is_near(1)
                && known.thickness.is_some() == thickness.is_some()
                && known.thickness.zip(thickness).is_none_or(|(a, b)| (a / b - 1.0).abs() < 1e-9)
        };
        let known = self.baselines.iter().rposition(is_alike).map(|at| self.baselines.remove(at));
        self.baselines.drain(..self.baselines.len().saturating_sub(MOST_PRODUCTS - 1));
        self.baselines.push_mut(known.unwrap_or(Baseline {
            lengths,
            thickness,
            windows: Vec::new(),
        }))
    }

    /// Remembers a baseline that is complete, and says what it takes for sound.
    fn save(&self, far: &FarWake<'_>) {
        let is_complete = |baseline: &&Baseline| baseline.windows.len() == FIRST_WINDOWS;
        let Some((run, baseline)) =
            self.run.as_ref().zip(self.baselines.last().filter(is_complete))
        else {
            return;
        };
        run.remember(&self.baselines);
        let width = 1e3 * self.pixel * far.width();
        let reach = baseline.edge().map_or(far.reach(), |edge| (edge - WANDER).max(0.0));
        let mut note = format!("cracks are seen up to {:.2} mm beside the track", reach * width);
        if baseline.edge().is_some() {
            note += "; the wake breaks off beyond that, which is taken for the product's edge";
        }
        if self.thickness.is_none() && baseline.kept_heat() > Some(MOST_CHANGE) {
            note += "; the product cools like a thin sheet, so if it is none, it is delaminated: state its `thickness`";
        }
        run.note("baseline", note);
    }
}
