//! The constants of the full-field estimator. l is the diffusivity over the speed, in pixels.
//!
//! Where no derivation is given, a value is a judgement, and
//! `benches/accuracy/flying_spot.py` tests whether the uncertainties cover the errors with it.

// The budget and the status.

/// The least error that the model is granted in each cell, as a share of the rise.
pub const LEAST_FLOOR: f64 = 1e-3;
/// A wake that the model misses by more is doubted.
pub const DOUBTFUL_FLOOR: f64 = 0.02;
/// What it misses by more than this is no wake.
pub const HOPELESS_FLOOR: f64 = 0.1;
/// So is one whose reduced χ² is above this. Less would doubt a camera whose noise is not white.
pub const DOUBTFUL_CHI_SQUARED: f64 = 6.0;
/// One whose parameters lie further from their priors, as a sum of squared deviations, gives none.
pub const MOST_PRIOR_MISFIT: f64 = 100.0;
/// A coat is tried where the fit without one misses the spot's top by this factor. On simulated
/// steel that was 1.1 when bare, and mostly over 2 under paint.
pub const TOP_MISFIT: f64 = 1.7;
/// It is kept where its rise at the spot's centre is so many times that under it. Simulated
/// steel gave 0.03 when bare, and 0.4 for each micrometre of paint.
pub const LEAST_COAT: f64 = 0.8;
/// The model's error at the middle of a coat's glow, as a share of it. It falls with the square of
/// the distance. Half of this left steel under 10 µm of paint 1.8 % low, and this leaves 1.2 %.
pub const GLARE: f64 = 0.1;
/// A coat, or an edge where a mask or the view ends, is tried if the residuals are so many times what
/// the noise and the least floor allow.
pub const CLEAN_MISFIT: f64 = 1.15;
/// An edge is kept if it lowers that to this share.
pub const BETTER_MISFIT: f64 = 0.95;
/// The share of l that a coat leaves uncertain, for each unit of the ratio of the rises. It is the
/// bias on that steel.
pub const COAT_ERROR: f64 = 0.003;
/// The errors that all cells share, which no residual shows, as a share of the tensor.
pub const SYSTEMATIC_ERROR: f64 = 6e-4;
/// Along the track, diffusion must be told from the blur of pixels and motion. That leaves this
/// error in l, in pixels.
pub const ALONG_ERROR: f64 = 0.004;
/// The least l, in pixels, for which that can be done.
pub const LEAST_LENGTH_ALONG: f64 = 0.15;
/// What a texture leaves behind is smooth along the lanes, where the residuals are not compared.
pub const TEXTURE_INFLATION: f64 = 2.5;
/// A logarithm that is less certain than this is no measurement.
pub const UNOBSERVABLE: f64 = 0.25;
/// Cells this many standard deviations out are taken for dust or a bad pixel.
pub const OUTLIER: f64 = 6.0;
/// The youngest heat lies in the spot's core, which is left out. Unless its amplitudes are held to
/// small steps, they mimic another beam, and take the tensor with them.
pub const HIDDEN_KNOTS: usize = 3;
/// The prior deviation of such a step, as a share of the mean amplitude.
pub const YOUNG_STEP: f64 = 0.05;
/// The bounds of l, in pixels.
pub const LENGTHS: (f64, f64) = (1e-3, 1e3);
/// A wake that is shorter than this many l is doubted: the heat is then nearly round, whatever l
/// is.
pub const LEAST_REACH_PER_LENGTH: f64 = 4.0;
/// The least l × reach, in square pixels, at which the far wake has spread by a pixel. It tells a
/// faint wake from one that does not widen.
pub const LEAST_SPREAD: f64 = 0.5;

// The search.

/// The peak's half width over the blur's standard deviation, for the first guess. A Gaussian alone
/// gives 1.18, and the heat that has spread adds to that.
pub const HALF_WIDTH_PER_BLUR: f64 = 1.5;
/// By how much ln l along the track may lie below what the widths say, when the first cells are
/// chosen.
pub const LENIENCE_ALONG: f64 = 1.0;
/// The model's error in the first guess, as a share of the rise: large, so that the bright core
/// does not pull a distant start astray.
pub const FIRST_FLOOR: f64 = 0.05;
/// The part of a ribbon's wake whose widths give the first guess: before the edges bound them.
pub const RIBBON_SPAN: (f64, f64) = (0.03, 0.25);
/// The coat's share of the peak, where the search for one starts.
pub const FIRST_COAT: f64 = 0.3;
/// How often the cells and the floor are chosen anew. Each time costs a whole fit.
pub const MOST_REFITS: usize = 4;
/// The cells are chosen anew once ln l across has moved by this much. Less costs more fits, and
/// more keeps cells that are not steady.
pub const OUTDATED_ACROSS: f64 = 0.15;
/// The same for a rise of ln l along the track. A fall only makes the cells steadier.
pub const OUTDATED_ALONG: f64 = 0.3;
/// The same for the spot's place, in pixels.
pub const OUTDATED_PLACE: f64 = 1.0;
/// Bright cells whose residuals exceed their errors by this factor, a χ² of 2, raise the floor.
pub const RAISING_MISFIT: f64 = 1.4;
/// A fit, and a first guess, stop within this many standard uncertainties of the minimum. Less
/// costs iterations on a line.
pub const PRECISION: (f64, f64) = (0.4, 1.0);
/// The same in the first guess, which is to find the beam, and so keeps the amplitudes all but
/// level.
pub const FIRST_STEP: f64 = 0.02;
/// A cell is bright if less than this share of its variance is noise, and the rest the model's
/// error.
pub const BRIGHT_NOISE_SHARE: f64 = 0.8;
/// Fewer bright cells say too little of that error to raise the floor.
pub const FEWEST_BRIGHT_CELLS: usize = 20;
/// With more than one outlier in this many cells, it is the model that misses, and none is left
/// out.
pub const CELLS_PER_OUTLIER: usize = 50;

// Priors and bounds. A narrower one biases the tensor, and a wider one lets a faint wake run off.

/// The mean and the deviation of w = λT₀/c₂. At room temperature, 3 µm gives 0.06, 5 µm gives 0.1
/// and 10 µm gives 0.2.
pub const EASING_PRIOR: (f64, f64) = (0.1, 0.06);
/// The w of 14 µm at room temperature, where the long-wave band ends.
pub const MOST_EASING: f64 = 0.3;
/// The prior deviation of the level's drift since the dark map, in units of one frame's noise.
pub const DRIFT_PER_NOISE: f64 = 10.0;
/// The prior deviation of an edge's distance from the spot, as a share of that which was seen.
pub const EDGE_DEVIATION: f64 = 0.3;
/// The factor by which it may differ at most.
pub const EDGE_RANGE: f64 = 3.0;
/// The prior deviation of the spot's place from the peak, in pixels.
pub const PLACE_DEVIATION: f64 = 10.0;
/// The longest step of that place, in pixels.
pub const PLACE_STEP: f64 = 3.0;
/// The longest step of ln l: a factor of two.
pub const LENGTH_STEP: f64 = 0.7;
/// The bound of the artanh of the tensor's correlation: 0.96, or principal values 55 times apart.
pub const MOST_CORRELATION: f64 = 2.0;
/// Its prior deviation: principal values 7 times apart, at 45° to the track.
pub const CORRELATION_DEVIATION: f64 = 1.0;
/// Its longest step.
pub const CORRELATION_STEP: f64 = 0.5;
/// The bounds of the blur's variance, in square pixels. It may take back half of a pixel's own
/// 1/12, so that a sharp image does not end on a bound.
pub const BLURS: (f64, f64) = (-0.04, 1e4);
/// Its prior deviation, in square pixels: a spot of 11 pixels in radius at 1/e².
pub const BLUR_DEVIATION: f64 = 30.0;
/// The prior deviation of a moving sample's direction from the located one, in radians.
pub const TURN_DEVIATION: f64 = 0.1;
/// The least γ of the detector's response, times the peak rise. Below zero, a detector compresses.
pub const LEAST_CURVATURE: f64 = -2.0;
/// The prior deviation of that product: far wider than any detector needs.
pub const CURVATURE_DEVIATION: f64 = 20.0;
/// The share of the level's drift by which it may differ from one end of the wake to the other.
pub const TILTED_DRIFT: f64 = 0.1;
/// The prior deviation of ln(l along / l across): a factor of 4.5. It holds l along the track where
/// the wake does not show it.
pub const ANISOTROPY_DEVIATION: f64 = 1.5;
/// The prior deviation of the step between two later amplitudes, as a share of their mean. It must
/// let a thin or lossy sample bend them.
pub const OLD_STEP: f64 = 0.5;
