//! From a wafer in pixels to results in SI units, each with its budget.

use thermopipe_physics::methods::thermotransmittance::{Wafer, heat_transfer};
use thermopipe_physics::numerics::least_squares::Estimate;
use thermopipe_schemas::results::Measurement;
use thermopipe_schemas::{Code, Doubt};
use thermopipe_schemas::{Header, Measured};

use crate::api::estimator::DIFFUSIVITY_UNIT;
use crate::api::scale::Scale;

/// A result's name and unit.
type Name = (&'static str, &'static str);

const DIFFUSIVITY: Name = ("diffusivity", DIFFUSIVITY_UNIT);
const LOSS_FACTOR: Name = ("loss_factor", "1/m2");
const CONDUCTIVITY: Name = ("conductivity", "W/m/K");
const HEAT_TRANSFER: Name = ("heat_transfer", "W/m2/K");
const KAPPA: Name = ("kappa", "1/K");
/// How well the edge of the lit disc marks the heater's rim, in pixels.
const SEEN_RADIUS_UNCERTAINTY: f64 = 0.5;
/// The Biot number beyond which the temperature is not even through the thickness.
const MAX_BIOT: f64 = 0.1;

/// The values that scale the results.
pub struct Stated {
    pub header: Header,
    pub pixel: Measured,
    pub radius: Option<Measured>,
    pub edge_amplitude: Option<Measured>,
    pub thickness: Option<Measured>,
    pub heat_capacity: Option<Measured>,
}

impl Stated {
    pub fn no_rows(reason: &Doubt) -> [Measurement; 5] {
        [DIFFUSIVITY, LOSS_FACTOR, CONDUCTIVITY, HEAT_TRANSFER, KAPPA]
            .map(|(quantity, unit)| Measurement::none(quantity, unit, reason))
    }

    pub fn rows(&self, wafer: &Wafer) -> Vec<Measurement> {
        let area = self.pixel.value.powi(2);
        let (diffusivity, loss) =
            (wafer.diffusivity.times(area), wafer.loss_factor.times(1.0 / area));
        // Only κ depends on the radius: the shape of the wave is the same wherever it starts.
        let scale = |powers| Scale::of(&self.header, powers);
        let of_diffusivity =
            scale(&[("pixel", 2.0), ("frequency", 1.0)]).foreshortened(&self.header);
        let of_loss = scale(&[("pixel", 2.0)]).foreshortened(&self.header);
        let conductivity = self.heat_capacity.map(|capacity| {
            let scale =
                of_diffusivity.clone().and("heat_capacity", capacity.relative_uncertainty());
            row(CONDUCTIVITY, &scale, diffusivity.times(capacity.value))
        });
        let transfer = self.heat_capacity.zip(self.thickness).map(|(capacity, thickness)| {
            let scale = scale(&[("frequency", 1.0)])
                .and("heat_capacity", capacity.relative_uncertainty())
                .and("thickness", thickness.relative_uncertainty());
            let per_rate = heat_transfer(1.0, capacity.value, thickness.value);
            row(HEAT_TRANSFER, &scale, wafer.loss_rate.times(per_rate))
        });
        let faint = (loss.value < 2.0 * loss.uncertainty())
            .then_some(Code::WithinNoise.saying("too small to tell from zero"));
        let rough = diffusivity.value < 5.0 * diffusivity.uncertainty();
        let rough = rough.then_some(
            Code::Insensitive.saying("the wave lags too little, or is too faint, to fix it well"),
        );
        let thick = self.thickness.filter(|it| loss.value * it.value.powi(2) / 2.0 > MAX_BIOT);
        let thick = thick.map(|_| {
            Code::Misfit.saying("the wafer is too thick to have one temperature through it")
        });
        let rows = [
            row(DIFFUSIVITY, &of_diffusivity, diffusivity).doubted(&rough),
            row(LOSS_FACTOR, &of_loss, loss).doubted(&faint),
            conductivity.map_or(unstated(CONDUCTIVITY, "`heat_capacity`"), |it| it.doubted(&rough)),
            transfer.map_or(unstated(HEAT_TRANSFER, "`heat_capacity` and `thickness`"), |it| {
                it.doubted(&faint)
            }),
            self.kappa(wafer),
        ];
        let doubted = rows.into_iter().map(|row| match row.value() {
            Some(_) => row.doubted(&wafer.doubts).doubted(&thick),
            None => row,
        });
        doubted.chain(self.geometry(wafer)).collect()
    }

    pub fn kappa(&self, wafer: &Wafer) -> Measurement {
        if let Some(doubt) = wafer.doubts.iter().find(|doubt| doubt.is(Code::OffFrequency)) {
            // The lock-in has lost an unknown share of the amplitude, to which κ is proportional.
            return Measurement::none(
                KAPPA.0,
                KAPPA.1,
                Doubt::from(Code::OffFrequency).and(doubt.clone()),
            );
        }
        let Some(edge) = self.edge_amplitude else { return unstated(KAPPA, "`edge_amplitude`") };
        // A camera's bend can cancel the wave. What is left then has any shape, and so any height at
        // the rim, which no linear budget covers.
        if wafer.diffusivity.uncertainty() > wafer.diffusivity.value {
            let cause =
                "the wave's shape is too uncertain to carry it to the rim; is the camera linear?";
            return Measurement::none(KAPPA.0, KAPPA.1, Code::Undetermined.saying(cause));
        }
        // The wave is extrapolated to the rim, whose place in pixels is radius over pixel.
        let scale = match self.radius {
            Some(radius) => Scale::of(&self.header, &[("pixel", wafer.rim_slope)])
                .and("radius", wafer.rim_slope * radius.relative_uncertainty()),
            None => Scale::default()
                .and("radius", wafer.rim_slope * SEEN_RADIUS_UNCERTAINTY / wafer.rim.radius),
        };
        let scale =
            scale.and("edge_amplitude", edge.relative_uncertainty()).foreshortened(&self.header);
        let unsigned = (!wafer.signed).then_some(
            Code::Undetermined.saying("its sign is not known: the emission does not show it"),
        );
        row(KAPPA, &scale, wafer.swing.times(1.0 / edge.value)).doubted(unsigned)
    }

    /// What was found, and not stated, of the rim.
    fn geometry(&self, wafer: &Wafer) -> Vec<Measurement> {
        let (centre, uncertainty) = (wafer.rim.centre, wafer.centre_uncertainty);
        let axes =
            [("centre_col", centre.0, uncertainty.0), ("centre_row", centre.1, uncertainty.1)];
        let fitted = axes.into_iter().filter(|axis| axis.2 > 0.0);
        let centre =
            fitted.map(|(name, at, noise)| Measurement::new(name, "1", at, [("noise", noise)]));
        let seen = Estimate { value: wafer.rim.radius, noise: 0.0, model: SEEN_RADIUS_UNCERTAINTY };
        let scale = Scale::of(&self.header, &[("pixel", 1.0)]);
        let radius = row(("radius", "m"), &scale, seen.times(self.pixel.value));
        centre.chain(self.radius.is_none().then_some(radius)).collect()
    }
}

fn row((quantity, unit): Name, scale: &Scale, estimate: Estimate) -> Measurement {
    scale.measurement(quantity, unit, estimate)
}

fn unstated((quantity, unit): Name, fields: &str) -> Measurement {
    Measurement::none(quantity, unit, Code::NotStated.saying(format!("it needs {fields}")))
}

#[cfg(test)]
mod tests {
    use thermopipe_physics::methods::thermotransmittance::Circle;
    use thermopipe_schemas::results;

    use super::*;

    #[test]
    fn the_papers_table_follows_from_its_a_and_h() {
        let (pixel, known) = (107e-6, |value| Some(Measured::exact(value)));
        let exact = |value| Estimate { value, noise: 0.0, model: 0.0 };
        let wafer = Wafer {
            rings: Vec::new(),
            diffusivity: exact(7.4e-7 / pixel / pixel),
            loss_factor: exact(2.9e4 * pixel * pixel),
            loss_rate: exact(7.4e-7 * 2.9e4),
            swing: exact(-5.2e-3),
            signed: true,
            rim_phase: 0.0,
            rim_slope: 2.5,
            rim: Circle { centre: (0.0, 0.0), radius: 126.0 },
            centre_uncertainty: (0.0, 0.0),
            outliers: Vec::new(),
            doubts: Vec::new(),
        };
        let stated = Stated {
            header: results::header(),
            pixel: Measured::exact(pixel),
            radius: known(13.5e-3),
            edge_amplitude: known(10.0),
            thickness: known(515e-6),
            heat_capacity: known(2200.0 * 800.0),
        };
        let values: Vec<f64> = stated.rows(&wafer).iter().filter_map(Measurement::value).collect();
        let [_, _, k, h, kappa] = values[..] else { panic!("{values:?}") };
        assert!((k - 1.3).abs() < 0.005 && (kappa + 5.2e-4).abs() < 1e-12);
        // Rounding a and H to two digits moves h by up to 2.4 %.
        assert!((h - 9.73).abs() < 0.005 && (9.5 / h - 1.0).abs() < 0.024);

        let diffusivity = Estimate { model: 2.0 * wafer.diffusivity.value, ..wafer.diffusivity };
        assert_eq!(stated.kappa(&Wafer { diffusivity, ..wafer }).value(), None);
    }
}
