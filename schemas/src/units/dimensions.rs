//! The dimensions that a config can ask for, and the units of each.

/// The ways to write a value of one dimension.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Units {
    /// With its article, for messages: "a length".
    pub name: &'static str,
    /// A typical value, as it would be typed.
    pub example: &'static str,
    /// Each symbol, and the SI value of one of it.
    pub symbols: &'static [(&'static str, f64)],
    /// Symbols whose zero is not the SI zero, and the SI value of that zero.
    pub zeros: &'static [(&'static str, f64)],
    /// Whether a number without a unit is taken as SI.
    pub bare_is_si: bool,
    /// Whether only values above zero make sense.
    pub positive: bool,
    /// The least and the greatest SI value that any sample or bench could have.
    pub plausible: (f64, f64),
}

impl Units {
    /// Those of a value that is above zero and needs its unit.
    pub const fn new(
        name: &'static str,
        example: &'static str,
        symbols: &'static [(&'static str, f64)],
    ) -> Self {
        let plausible = (f64::MIN, f64::MAX);
        Self { name, example, symbols, zeros: &[], bare_is_si: false, positive: true, plausible }
    }

    /// Refuses SI values outside this range.
    #[must_use]
    pub const fn within(self, least: f64, greatest: f64) -> Self {
        Self { plausible: (least, greatest), ..self }
    }

    /// Lets a value be zero or negative.
    #[must_use]
    pub const fn signed(self) -> Self {
        Self { positive: false, plausible: (-self.plausible.1, self.plausible.1), ..self }
    }

    /// Takes a number without a unit as SI.
    #[must_use]
    pub const fn or_bare(self) -> Self {
        Self { bare_is_si: true, ..self }
    }
}

/// A physical dimension, as a type. Implement it for one that is missing here.
pub trait Dimension {
    /// How its values are written.
    const UNITS: &'static Units;
}

macro_rules! dimensions {
    ($($(#[$doc:meta])* $type:ident = $units:expr;)*) => {
        $(
            $(#[$doc])*
            #[derive(Debug, Clone, Copy, PartialEq)]
            pub struct $type;

            impl Dimension for $type {
                const UNITS: &'static Units = &$units;
            }
        )*

        /// Every dimension, so that a wrong unit can be told what it measures.
        pub(super) const ALL: &[&Units] = &[$($type::UNITS),*];
    };
}

dimensions! {
    /// A length above zero.
    Length = Units::new(
        "a length",
        "30um",
        &[("m", 1.0), ("cm", 1e-2), ("mm", 1e-3), ("um", 1e-6), ("nm", 1e-9)],
    ).within(1e-10, 1e9);
    /// A length that may be zero.
    Distance = Units { name: "a distance", example: "5mm", ..Length::UNITS.signed() };
    /// A duration above zero.
    Time = Units::new(
        "a time",
        "200us",
        &[("s", 1.0), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9), ("min", 60.0), ("h", 3600.0)],
    ).within(1e-15, 1e12);
    /// A duration that may be zero.
    Delay = Units { example: "2s", ..Time::UNITS.signed().within(0.0, 1e12) };
    /// A frequency or a frame rate.
    Frequency = Units::new(
        "a frequency",
        "330Hz",
        &[("Hz", 1.0), ("mHz", 1e-3), ("kHz", 1e3), ("MHz", 1e6), ("fps", 1.0)],
    ).within(1e-9, 1e12);
    /// A speed above zero.
    Speed = Units::new(
        "a speed",
        "66mm/s",
        &[
            ("m/s", 1.0), ("cm/s", 1e-2), ("mm/s", 1e-3), ("um/s", 1e-6),
            ("m/min", 1.0 / 60.0), ("mm/min", 1e-3 / 60.0),
        ],
    ).within(1e-9, 1e4);
    /// A difference of temperatures, which refuses `degC`.
    TemperatureDifference =
        Units::new("a temperature difference", "10K", &[("K", 1.0), ("mK", 1e-3)]).signed();
    /// An absolute temperature.
    Temperature = Units {
        zeros: &[("degC", 273.15), ("degF", 459.67 / 1.8)],
        ..Units::new("a temperature", "300degC", &[("K", 1.0), ("degC", 1.0), ("degF", 1.0 / 1.8)]).within(0.0, 1e4)
    };
    /// An angle, held in degrees.
    Angle = Units::new(
        "an angle",
        "10deg",
        &[
            ("deg", 1.0), ("rad", 180.0 / std::f64::consts::PI), ("mrad", 0.18 / std::f64::consts::PI),
        ],
    ).signed();
    /// A power above zero.
    Power =
        Units::new("a power", "40mW", &[("W", 1.0), ("mW", 1e-3), ("uW", 1e-6), ("kW", 1e3)]).within(1e-15, 1e12);
    /// A flow of heat per area.
    HeatFlux = Units::new(
        "a heat flux",
        "25kW/m2",
        &[("W/m2", 1.0), ("kW/m2", 1e3), ("W/cm2", 1e4)],
    ).or_bare().within(100.0, 1e9);
    /// A spectral radiance, held per micrometre.
    Radiance =
        Units::new("a radiance", "0.03W/m2/sr/um", &[("W/m2/sr/um", 1.0)]).or_bare().signed();
    /// A pure number, which may be written in per cent.
    Ratio = Units::new("a ratio", "0.01", &[("%", 0.01)]).or_bare().signed();
    /// A thermal diffusivity.
    Diffusivity = Units::new(
        "a diffusivity",
        "0.18mm2/s",
        &[("m2/s", 1.0), ("cm2/s", 1e-4), ("mm2/s", 1e-6)],
    ).or_bare().within(1e-9, 5e-3);
    /// A thermal effusivity.
    Effusivity = Units::new(
        "an effusivity",
        "550Ws0.5/m2/K",
        &[("Ws0.5/m2/K", 1.0), ("Ws1/2/m2/K", 1.0), ("J/m2/K/s0.5", 1.0)],
    ).or_bare().within(2.0, 2e5);
    /// A heat capacity per volume.
    HeatCapacity = Units::new(
        "a heat capacity per volume",
        "1.76MJ/m3/K",
        &[("J/m3/K", 1.0), ("kJ/m3/K", 1e3), ("MJ/m3/K", 1e6), ("J/cm3/K", 1e6)],
    ).or_bare().within(1e4, 2e7);
    /// A relative change with temperature, of either sign.
    PerKelvin = Units::new(
        "a change per kelvin",
        "-5.2e-4/K",
        &[("/K", 1.0), ("1/K", 1.0), ("ppm/K", 1e-6)],
    ).or_bare().within(0.0, 0.1).signed();
    /// A heat transfer coefficient.
    HeatTransfer =
        Units::new("a heat transfer coefficient", "10W/m2/K", &[("W/m2/K", 1.0)]).or_bare().within(0.01, 1e6);
}
