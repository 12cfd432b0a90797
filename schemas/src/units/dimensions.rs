//! The dimensions that a config can ask for, and the units of each.

/// The ways to write a value of one dimension.
#[derive(Debug, PartialEq)]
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
}

/// A physical dimension, as a type.
pub trait Dimension {
    /// How its values are written.
    const UNITS: &'static Units;
}

const POSITIVE: Units =
    Units { name: "", example: "", symbols: &[], zeros: &[], bare_is_si: false, positive: true };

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
    Length = Units {
        name: "a length",
        example: "30um",
        symbols: &[("m", 1.0), ("cm", 1e-2), ("mm", 1e-3), ("um", 1e-6), ("nm", 1e-9)],
        ..POSITIVE
    };
    /// A length that may be zero.
    Distance = Units { name: "a distance", example: "5mm", positive: false, ..*Length::UNITS };
    /// A duration above zero.
    Time = Units {
        name: "a time",
        example: "200us",
        symbols: &[("s", 1.0), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9), ("min", 60.0), ("h", 3600.0)],
        ..POSITIVE
    };
    /// A frequency or a frame rate.
    Frequency = Units {
        name: "a frequency",
        example: "330Hz",
        symbols: &[("Hz", 1.0), ("mHz", 1e-3), ("kHz", 1e3), ("MHz", 1e6), ("fps", 1.0)],
        ..POSITIVE
    };
    /// A speed above zero.
    Speed = Units {
        name: "a speed",
        example: "66mm/s",
        symbols: &[
            ("m/s", 1.0), ("cm/s", 1e-2), ("mm/s", 1e-3), ("um/s", 1e-6),
            ("m/min", 1.0 / 60.0), ("mm/min", 1e-3 / 60.0),
        ],
        ..POSITIVE
    };
    /// A difference of temperatures, which refuses `degC`.
    TemperatureDifference = Units {
        name: "a temperature difference",
        example: "10K",
        symbols: &[("K", 1.0), ("mK", 1e-3)],
        positive: false,
        ..POSITIVE
    };
    /// An absolute temperature.
    Temperature = Units {
        name: "a temperature",
        example: "300degC",
        symbols: &[("K", 1.0), ("degC", 1.0)],
        zeros: &[("degC", 273.15)],
        ..POSITIVE
    };
    /// An angle, held in degrees.
    Angle = Units {
        name: "an angle",
        example: "10deg",
        symbols: &[
            ("deg", 1.0), ("rad", 180.0 / std::f64::consts::PI), ("mrad", 0.18 / std::f64::consts::PI),
        ],
        positive: false,
        ..POSITIVE
    };
    /// A power above zero.
    Power = Units {
        name: "a power",
        example: "40mW",
        symbols: &[("W", 1.0), ("mW", 1e-3), ("uW", 1e-6), ("kW", 1e3)],
        ..POSITIVE
    };
    /// A flow of heat per area.
    HeatFlux = Units {
        name: "a heat flux",
        example: "25kW/m2",
        symbols: &[("W/m2", 1.0), ("kW/m2", 1e3), ("W/cm2", 1e4)],
        bare_is_si: true,
        ..POSITIVE
    };
    /// A spectral radiance, held per micrometre.
    Radiance = Units {
        name: "a radiance",
        example: "0.03W/m2/sr/um",
        symbols: &[("W/m2/sr/um", 1.0)],
        bare_is_si: true,
        positive: false,
        ..POSITIVE
    };
    /// A pure number, which may be written in per cent.
    Ratio = Units {
        name: "a ratio",
        example: "0.01",
        symbols: &[("%", 0.01)],
        bare_is_si: true,
        positive: false,
        ..POSITIVE
    };
    /// A thermal diffusivity.
    Diffusivity = Units {
        name: "a diffusivity",
        example: "0.18mm2/s",
        symbols: &[("m2/s", 1.0), ("cm2/s", 1e-4), ("mm2/s", 1e-6)],
        bare_is_si: true,
        ..POSITIVE
    };
    /// A thermal effusivity.
    Effusivity = Units {
        name: "an effusivity",
        example: "550Ws0.5/m2/K",
        symbols: &[("Ws0.5/m2/K", 1.0), ("Ws1/2/m2/K", 1.0), ("J/m2/K/s0.5", 1.0)],
        bare_is_si: true,
        ..POSITIVE
    };
    /// A heat capacity per volume.
    HeatCapacity = Units {
        name: "a heat capacity per volume",
        example: "1.76MJ/m3/K",
        symbols: &[("J/m3/K", 1.0), ("kJ/m3/K", 1e3), ("MJ/m3/K", 1e6), ("J/cm3/K", 1e6)],
        bare_is_si: true,
        ..POSITIVE
    };
    /// A relative change with temperature, of either sign.
    PerKelvin = Units {
        name: "a change per kelvin",
        example: "-5.2e-4/K",
        symbols: &[("/K", 1.0), ("1/K", 1.0), ("ppm/K", 1e-6)],
        bare_is_si: true,
        positive: false,
        ..POSITIVE
    };
    /// A heat transfer coefficient.
    HeatTransfer = Units {
        name: "a heat transfer coefficient",
        example: "10W/m2/K",
        symbols: &[("W/m2/K", 1.0)],
        bare_is_si: true,
        ..POSITIVE
    };
}
