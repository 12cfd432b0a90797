//! A fitted curve as results and figures, for the `fit` node and for the author of another.

use thermopipe_physics::numerics::curve_fit::{self, Answer, Failure, by_differences};
use thermopipe_schemas::figures::{Axis, Curve, Figure};
use thermopipe_schemas::results::Measurement;
use thermopipe_schemas::{Code, Doubt};

use crate::{NodeError, Outputs};

/// A figure shows at most so many points of a curve, each the mean of a run of them.
const MOST_DRAWN: usize = 400;

/// A line of the budget: its name, the place of the known parameter that it is due to, and its share
/// of that one's uncertainty. The clock has the place after the last.
pub(crate) type Source = (String, usize, f64);

/// A curve that was fitted to points.
pub struct CurveFit {
    points: Vec<[f64; 3]>,
    pub(crate) found: Result<Answer, Doubt>,
    sources: Vec<Source>,
}

impl CurveFit {
    /// Fits `model(parameters, x)` from the parameters `start`, which should each have the right
    /// order of size. A point is its x, its y, and the standard uncertainty of y. Points go in order
    /// of x; one that is not finite, or has no uncertainty, is left out.
    pub fn new(points: &[[f64; 3]], start: &[f64], model: impl Fn(&[f64], f64) -> f64) -> Self {
        let is_usable =
            |point: &&[f64; 3]| point.iter().all(|part| part.is_finite()) && point[2] > 0.0;
        let points: Vec<[f64; 3]> = points.iter().filter(is_usable).copied().collect();
        let curve = |values: &[f64], x: &[f64], out: &mut [f64]| {
            by_differences(&model, values, start, x, out)
        };
        let found = curve_fit::fit_points(&points, start, &curve);
        let names: Vec<String> =
            (0..start.len()).map(|place| format!("parameter {place}")).collect();
        Self::of(points, found.map_err(|failure| explained(&failure, &names)), Vec::new())
    }

    /// A fit that has been made. Points without an uncertainty have that of their scatter.
    pub(crate) fn of(
        points: Vec<[f64; 3]>,
        found: Result<Answer, Doubt>,
        sources: Vec<Source>,
    ) -> Self {
        Self { points, found, sources }
    }

    /// A function of the parameters, with the budget and the status that the residuals call for.
    pub fn measurement(
        &self,
        quantity: &str,
        unit: &str,
        of: impl Fn(&[f64]) -> f64,
    ) -> Measurement {
        let found = match &self.found {
            Ok(found) => found,
            Err(reason) => return Measurement::none(quantity, unit, reason),
        };
        let (estimate, effects) = found.derive(&of);
        let stated = self
            .sources
            .iter()
            .map(|(name, place, share)| (name.as_str(), share * effects[*place]));
        let budget =
            [("noise", estimate.noise), ("model", estimate.model)].into_iter().chain(stated);
        let misfit = "the residuals are not noise, so the model does not describe the data";
        Measurement::new(quantity, unit, estimate.value, budget)
            .doubted(found.solution.misfits.then(|| Code::Misfit.saying(misfit)))
    }

    /// Gives the report the data beside the model, and the residuals. An axis is a name and a unit.
    pub fn draw(
        &self,
        node: &str,
        axes: [(&str, &str); 2],
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        super::figures::store(node, Self::figures(&[(String::new(), self)], axes), out)
    }

    /// The same for several fits, each with its label.
    pub(crate) fn figures(fits: &[(String, &Self)], [x, y]: [(&str, &str); 2]) -> [Figure; 2] {
        let (curves, residuals): (Vec<Curve>, Vec<Curve>) =
            fits.iter().map(|(label, fit)| fit.curves(label)).unzip();
        let (x, y) = (Axis::new(x.0, x.1), Axis::new(y.0, y.1));
        [
            Figure::new("Fit", "Data as points, and the model as a line.", x.clone(), y)
                .with(curves),
            Figure::residuals(x).with(residuals),
        ]
    }

    fn curves(&self, label: &str) -> (Curve, Curve) {
        let solution = self.found.as_ref().ok().map(|found| &found.solution);
        let with_miss = |(place, &[x, y, stated]): (usize, &[f64; 3])| {
            let (miss, scatter) = solution
                .map_or((f64::NAN, 0.0), |found| (found.residuals[0][place], found.scatter[0]));
            [x, y, stated, y - miss, miss / if stated > 0.0 { stated } else { scatter }]
        };
        let all: Vec<[f64; 5]> = self
            .points
            .iter()
            .enumerate()
            .map(with_miss)
            .filter(|point| point[1].is_finite())
            .collect();
        let means = all.chunks(all.len().div_ceil(MOST_DRAWN).max(1)).map(|run| {
            let (count, middle) = (run.len() as f64, run[run.len() / 2]);
            let [x, y, stated, model] =
                [0, 1, 2, 3].map(|part| run.iter().map(|point| point[part]).sum::<f64>() / count);
            // One residual of a run keeps its scale whether or not neighbours share their noise.
            ([x, y, stated / count.sqrt()], [x, model], [middle[0], middle[4], 0.0])
        });
        (
            Curve::new(label)
                .points(means.clone().map(|mean| mean.0))
                .line(means.clone().map(|mean| mean.1)),
            Curve::new(label).points(means.map(|mean| mean.2)),
        )
    }
}

/// The kind of doubt that a failure is.
pub(crate) fn code_of(failure: &Failure) -> Code {
    match failure {
        Failure::TooFewPoints => Code::TooFewPoints,
        Failure::WithinNoise => Code::WithinNoise,
        Failure::NotFinite(_) | Failure::NotConverged => Code::NotConverged,
        Failure::Undetermined(_) => Code::Undetermined,
        Failure::AtBound(_) | Failure::FarOff => Code::Misfit,
        Failure::Aliased => Code::Sampling,
    }
}

/// A failure with its remedy, in terms of the parameters' `names`.
pub(crate) fn explained(failure: &Failure, names: &[String]) -> Doubt {
    let listed = |places: &[usize]| {
        let names: Vec<&str> =
            places.iter().filter_map(|&place| names.get(place)).map(String::as_str).collect();
        names.join(" and ")
    };
    code_of(failure).saying(match failure {
        Failure::Undetermined(places) if places.len() > 1 => {
            format!("the data cannot tell {} apart: state one of them, or fit what they make together", listed(places))
        }
        Failure::Undetermined(places) if !listed(places).is_empty() => {
            format!("the data do not determine {}: state it, or record more of the curve with less noise", listed(places))
        }
        Failure::AtBound(place) => format!("the data pull {} beyond its bound: widen that, or check the model", listed(&[*place])),
        Failure::NotConverged | Failure::FarOff | Failure::Aliased => format!("{failure}: start it nearer, or check the model"),
        Failure::WithinNoise => format!("{failure}: heat more, or check the fitted times"),
        _ => failure.to_string(),
    })
}
