//! How linear the camera is taken to be. The frames seldom show it, since the bent emission has the
//! shape of the signal.

use thermopipe_physics::methods::thermotransmittance::RAW_NON_LINEARITY;
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::Ratio;

use crate::api::fields::share;
use crate::{PlanContext, Refusal};

/// As a share of the highest signal. A scene's detector is linear, and stands for one that has been
/// linearised against a black body.
const SCENE_NON_LINEARITY: f64 = 2e-4;
/// Per kelvin. Beam and emission add as radiances, and by Wien's law the radiance of one kelvin
/// grows by c₂/(λT²). This is that at 4 µm and 300 K; at 10 µm it is 0.016.
const PLANCK_CURVATURE: f64 = 0.04;

/// The fields of the fit's `Setup`, and what to tell a user who has stated nothing.
pub struct Linearity {
    pub non_linearity: f64,
    pub curvature: f64,
    pub note: Option<String>,
}

impl Linearity {
    /// As stated, or else as suits the node's input.
    pub fn of(stated: Option<Quantity<Ratio>>, context: &PlanContext<'_>) -> Result<Self, Refusal> {
        let plain = |non_linearity| Self { non_linearity, curvature: 0.0, note: None };
        Ok(match stated {
            Some(stated) => plain(share("non_linearity", stated)?),
            None if context.is_simulated() => plain(SCENE_NON_LINEARITY),
            None if context.input()?.unit() == "K" => {
                let note = "temperatures are not linear in the radiance, which leaves `kappa` \
                            uncertain; record counts, or set `unit=counts` for a FLIR file";
                Self {
                    curvature: PLANCK_CURVATURE,
                    note: Some(note.into()),
                    ..plain(RAW_NON_LINEARITY)
                }
            }
            None => {
                let note = format!(
                    "the counts are taken as linear to {}%, which limits `kappa`; if yours are \
                     better, set `non_linearity`",
                    100.0 * RAW_NON_LINEARITY
                );
                Self { note: Some(note), ..plain(RAW_NON_LINEARITY) }
            }
        })
    }
}
