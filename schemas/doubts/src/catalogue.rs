//! Every reason that there can be. A code's name is stored with results, so it never changes.

/// What has to be put right.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Blame {
    /// The camera, the lamp, the laser or the chopper.
    Instrument,
    /// How the experiment was arranged, or what was stated of it.
    Setup,
    /// The sample is not what the method takes it for.
    Sample,
}

impl Blame {
    /// As the manual has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Instrument => "instrument",
            Self::Setup => "set-up",
            Self::Sample => "sample",
        }
    }
}

macro_rules! catalogue {
    ($($code:ident = $name:literal, $blame:ident, $message:literal, $remedy:literal;)*) => {
        /// A kind of reason to distrust a value, or to give none.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Code {
            $(#[doc = $message] $code,)*
        }

        impl Code {
            /// The whole catalogue.
            pub const ALL: &[Self] = &[$(Self::$code),*];

            /// As the column `doubts` has it.
            pub fn name(self) -> &'static str {
                [$($name),*][self as usize]
            }

            /// Whom it blames.
            pub fn blame(self) -> Blame {
                [$(Blame::$blame),*][self as usize]
            }

            /// In a few words, which are also the `note` of a map's pixel.
            pub fn message(self) -> &'static str {
                [$($message),*][self as usize]
            }

            /// What to do about it.
            pub fn remedy(self) -> &'static str {
                [$($remedy),*][self as usize]
            }
        }
    };
}

impl Code {
    /// The code of this name.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|code| code.name() == name)
    }
}

catalogue! {
    NotANumber = "not_a_number", Instrument, "not a number",
        "mask the pixel, or put `bad-pixels` first";
    Saturated = "saturated", Instrument, "saturated",
        "lower the power or the exposure";
    NoFrames = "no_frames", Instrument, "frames are missing",
        "check the camera and its link";
    NoPixels = "no_pixels", Instrument, "no pixel can be used",
        "check the masks, and that the camera does not clip";
    ChopperStalled = "chopper_stalled", Instrument, "the chopper stood still",
        "check its drive";
    UnsteadySource = "unsteady_source", Instrument, "the lamp, the laser or a clock is unsteady",
        "let the bench warm up, and record again";
    NonLinear = "non_linear", Instrument, "the camera seems not to be linear",
        "linearise its counts against a black body";
    Noisy = "noisy", Instrument, "the data scatter more than was stated",
        "state the true noise, or leave it out";
    ReferenceOff = "reference_off", Instrument, "the reference part reads off",
        "clean the optics, and measure the scale again";
    NoData = "no_data", Setup, "no data came",
        "check the input, and what the nodes before leave of it";
    LeftOut = "left_out", Setup, "left out",
        "check the mask, the query or the table that leaves it out";
    NotStated = "not_stated", Setup, "a value that it needs is not stated",
        "give the field that the note names";
    NoHeating = "no_heating", Setup, "no heating is seen",
        "check that the laser or the lamp is on, and in view";
    NoBeam = "no_beam", Setup, "no beam",
        "check the lamp and the chopper";
    NoModulation = "no_modulation", Setup, "no modulation is seen",
        "check the frequency and the heating";
    NoReference = "no_reference", Setup, "the reference is not modulated",
        "check the frequency and the reference";
    WithinNoise = "within_noise", Setup, "within the noise",
        "heat more, or record for longer";
    WeakSignal = "weak_signal", Setup, "the signal is too weak",
        "heat more, or record for longer";
    OffFrequency = "off_frequency", Setup, "off frequency",
        "state the true frequency, or `auto`, or give a `reference`";
    Vibration = "vibration", Setup, "the image shakes at nearly the frequency",
        "put `register` first, or hold the camera and the sample more firmly";
    Leakage = "leakage", Setup, "leakage",
        "fit the other frequencies too, or skip the warm-up";
    Smoothed = "smoothed", Setup, "smoothing has changed the signal",
        "smooth less, or not at all";
    TooShort = "too_short", Setup, "the recording is too short",
        "record for longer";
    TooFewPoints = "too_few_points", Setup, "there are too few points",
        "add points, or fit fewer unknowns";
    Sampling = "sampling", Setup, "the frames' times do not resolve the signal",
        "change the frame rate or the frequency";
    NoMotion = "no_motion", Setup, "nothing moves as it should",
        "check what moves, and its speed";
    WrongSpeed = "wrong_speed", Setup, "the frames show another speed than the stated one",
        "check `speed`, `pixel` and `frame_rate`";
    SpeedChanged = "speed_changed", Setup, "the speed changed",
        "keep it steady";
    NotSteady = "not_steady", Setup, "the field is not yet steady",
        "let it settle first";
    OutOfView = "out_of_view", Setup, "it reaches beyond what is seen",
        "widen the view, or centre the sample";
    WrongScale = "wrong_scale", Setup, "a stated size does not suit the data",
        "check the lengths and their units";
    FitRange = "fit_range", Setup, "it depends on the fitted range",
        "check the geometry and the range";
    Insensitive = "insensitive", Setup, "the data hardly depend on it",
        "`pipe plan` finds a better set-up";
    Undetermined = "undetermined", Setup, "the data do not determine it",
        "add data, or fit fewer unknowns";
    NotConverged = "not_converged", Setup, "the fit did not converge",
        "start it nearer, or check the model";
    PhaseConvention = "phase_convention", Setup, "the phases follow another convention",
        "give degrees, with a lag negative and a half-space at -45";
    Coupons = "coupons", Setup, "the coupons do not suffice",
        "add coupons of other thicknesses, and check them";
    Calibration = "calibration", Setup, "the calibration has warnings",
        "see them in its file";
    OutsideBand = "outside_band", Setup, "outside the calibrated band",
        "calibrate at these frequencies";
    PaperMethod = "paper_method", Setup, "the paper's method does not suit these data",
        "use the method `best`";
    Stated = "stated", Setup, "a node, query or program of your own doubts it",
        "see its note";
    Crack = "crack", Sample, "a crack crosses the track here",
        "see the table `defects`";
    Misfit = "misfit", Sample, "misses the model",
        "look at the residuals, and check the model's assumptions";
    Outlier = "outlier", Sample, "does not fit the model",
        "look for a flaw there, and mask it";
    NotUniform = "not_uniform", Sample, "the sample is not uniform",
        "measure its parts apart";
    Ambiguous = "ambiguous", Sample, "another value fits as well",
        "measure at more frequencies";
    Unresolved = "unresolved", Sample, "a layer cannot be told apart",
        "rely on the total";
    OutsideRange = "outside_range", Sample, "outside the calibrated range",
        "calibrate with thinner and thicker coupons";
    NotRegistered = "not_registered", Sample, "its motion cannot be followed",
        "give it a pattern or marks, and hold it more firmly";
    NoInterface = "no_interface", Sample, "no interface shows",
        "check that there is a coating, and lower the frequencies";
    OutsideRim = "outside_rim", Sample, "outside the rim",
        "use the pixels within it";
    Opaque = "opaque", Sample, "it lies deeper than the spectrum sees",
        "add wavelengths that the sample transmits";
    Isotropic = "isotropic", Sample, "the sample is isotropic, within the uncertainty",
        "use the principal values alone";
    NarrowFlaw = "narrow_flaw", Sample, "the flaw is narrow for its depth",
        "take the depth as a rough one";
    PartEdge = "part_edge", Sample, "the heating changes here, as at the end of a part",
        "rely on the windows inside the part";
    NoPart = "no_part", Sample, "no part is seen",
        "check for a gap, and that the laser is on";
    PartIncomplete = "part_incomplete", Sample, "the part was not measured whole",
        "measure it again";
}
