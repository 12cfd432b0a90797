//! A model in each pixel of frames, as maps.

use std::sync::Arc;

use arrow_schema::ArrowError;
use thermopipe_physics::imaging::conditioning::read_unclipped;
use thermopipe_physics::numerics::curve_fit::Answer;
use thermopipe_physics::numerics::statistics::{deviation, median};
use thermopipe_schemas::figures::Figure;
use thermopipe_schemas::results::Measurement;
use thermopipe_schemas::{Code, Codes, Doubt, Flag, Header, field_with_unit, maps};

use super::MAPS;
use super::gather::Gathered;
use super::prepared::{Prepared, RESIDUAL};
use super::traces::own_uncertainty;
use crate::api::curve::{CurveFit, code_of};
use crate::{NodeError, Outputs};

/// `models` are those of all channels. A column has no unit where theirs differ.
pub(super) fn header(input: &Header, models: &[Arc<Prepared>]) -> Header {
    let unit = |of: &dyn Fn(&Prepared) -> Option<&String>| {
        let first =
            of(&models[0]).filter(|&unit| models.iter().all(|model| of(model) == Some(unit)));
        first.cloned().unwrap_or_default()
    };
    let both = models[0].results.iter().enumerate().flat_map(|(place, result)| {
        let unit = unit(&|model| Some(&model.results.get(place)?.unit));
        [result.name.clone(), format!("{}_uncertainty", result.name)]
            .map(|name| field_with_unit(&name, &unit, true))
    });
    maps::header(
        input,
        both.chain([field_with_unit(RESIDUAL, input.unit(), true)]).chain(Flag::fields()),
    )
}

/// A map as it is filled in.
pub(super) struct MapRows {
    /// For each pixel, a value for each of the header's images.
    values: Vec<f64>,
    flags: Vec<Flag>,
}

type Row<'a> = (&'a mut [f64], &'a mut Flag);

impl MapRows {
    pub fn new(model: &Prepared, pixels: usize) -> Self {
        Self {
            values: vec![f64::NAN; pixels * (2 * model.results.len() + 1)],
            flags: vec![Flag::none(Code::NoData); pixels],
        }
    }

    fn width(&self) -> usize {
        self.values.len() / self.flags.len()
    }

    pub fn each(&mut self) -> impl Iterator<Item = Row<'_>> {
        let width = self.width();
        self.values.chunks_exact_mut(width).zip(&mut self.flags)
    }

    pub fn fill((values, flag): Row<'_>, model: &Prepared, found: Result<&Answer, Codes>) {
        let found = match found {
            Ok(found) => found,
            Err(codes) => return *flag = Flag { codes, measured: false },
        };
        for (pair, result) in values.chunks_exact_mut(2).zip(&model.results) {
            let (estimate, effects) = found.derive(&*result.of);
            let uncertainty = effects.into_iter().fold(estimate.uncertainty(), f64::hypot);
            pair.copy_from_slice(&if uncertainty.is_finite() {
                [estimate.value, uncertainty]
            } else {
                [f64::NAN; 2]
            });
        }
        values[values.len() - 1] = found.solution.scatter[0];
        let codes = if found.solution.misfits { Code::Misfit.into() } else { Codes::NONE };
        *flag = Flag { codes, measured: true };
    }

    /// Gives a pixel each result with its uncertainty, and then the residual.
    pub fn set(&mut self, pixel: usize, values: &[f64], flag: Flag) {
        let width = self.width();
        self.values[pixel * width..][..values.len()].copy_from_slice(values);
        self.flags[pixel] = flag;
    }

    fn column(&self, place: usize) -> impl Iterator<Item = f64> {
        self.values[place..].iter().step_by(self.width()).copied()
    }

    pub fn send(&self, node: &str, header: &Header, out: &mut Outputs) -> Result<(), ArrowError> {
        let shape = header
            .image
            .as_ref()
            .map_or((1, self.flags.len()), |image| (image.height, image.width));
        let images = (0..self.width()).map(|place| maps::values(self.column(place)));
        out.send_on(
            MAPS,
            maps::batch(
                &header.schema,
                node,
                None,
                shape,
                images.chain(Flag::columns(&self.flags)).collect(),
            )?,
        );
        Ok(())
    }
}

/// Sends the maps. The results are their medians, and the figures those of a typical pixel.
pub(super) fn fit(
    input: &Gathered,
    node: &str,
    header: &Header,
    out: &mut Outputs,
) -> Result<(Vec<Measurement>, Vec<Figure>), NodeError> {
    let (model, (count, width)) = (
        input.models[0].as_ref(),
        header.image.as_ref().map_or((0, 1), |image| (image.pixel_count(), image.width)),
    );
    let (fitter, mut map) = (input.fitter(model), MapRows::new(model, count));
    if let Some(reason) = &input.hindrance {
        map.flags.fill(Flag { codes: reason.codes(), measured: false });
        map.send(node, header, out)?;
        return Ok((
            model
                .results
                .iter()
                .map(|result| Measurement::none(&result.name, &result.unit, reason))
                .collect(),
            Vec::new(),
        ));
    }
    fitter.pixels(
        &input.frames,
        &mut map.each().collect::<Vec<_>>(),
        &|missing, found, (values, flag): &mut Row<'_>| {
            MapRows::fill((values, flag), model, found.map_err(|failure| code_of(failure).into()));
            match missing {
                0 => {}
                all if all == input.frames.len() => **flag = Flag::none(Code::NotANumber),
                _ => **flag = flag.and(Flag::warn(Code::NotANumber)),
            }
        },
    );
    map.send(node, header, out)?;

    let typical = typical_pixel(&map);
    let value_of = |frame| {
        let mut value = [0.0];
        read_unclipped(frame, typical, &mut value);
        f64::from(value[0])
    };
    let values: Vec<f64> = input.frames.iter().map(value_of).collect();
    let fit = input.curve_fit(model, &values, fitter.trace(&values));
    let label = format!("row {}, column {}", typical / width, typical % width);
    let figures = CurveFit::figures(&[(label, &fit)], [input.time_axis(), ("signal", &model.unit)]);
    let rows = model.results.iter().enumerate().map(|(place, result)| {
        let own = fit.measurement(&result.name, &result.unit, &*result.of);
        let Some(middle) = median(map.column(2 * place)) else { return own };
        // Whatever the cause of the pixels' scatter, the median stands for each of them only so well.
        let spread = deviation(map.column(2 * place).map(|value| value - middle)).unwrap_or(0.0);
        let usual = median(map.column(2 * place + 1)).unwrap_or(0.0);
        let known = own_uncertainty(&own).powi(2);
        let budget: Vec<(&str, f64)> =
            if own.value().is_some() { own.budget().collect() } else { vec![("noise", usual)] };
        let spread = ("spread", (spread * spread - known).max(0.0).sqrt());
        Measurement::new(&result.name, &result.unit, middle, budget.into_iter().chain([spread]))
            .doubted(majority_doubt(&map))
    });
    Ok((rows.map(|row| row.of_sample("median pixel")).collect(), figures.into()))
}

/// The fitted pixel whose residuals have the middle size or, if none is fitted, one that has values.
fn typical_pixel(map: &MapRows) -> usize {
    let mut fitted: Vec<(f64, usize)> =
        map.column(map.width() - 1).zip(0..).filter(|pixel| pixel.0.is_finite()).collect();
    fitted.sort_by(|one, other| one.0.total_cmp(&other.0));
    let with_values = || {
        let middle = map.flags.len() / 2;
        (middle..map.flags.len())
            .chain(0..middle)
            .find(|&pixel| !map.flags[pixel].codes.contains(Code::NotANumber))
    };
    fitted.get(fitted.len() / 2).map(|pixel| pixel.1).or_else(with_values).unwrap_or(0)
}

/// The doubt that most of the fitted pixels are in.
fn majority_doubt(map: &MapRows) -> Option<Doubt> {
    let fitted = || map.flags.iter().filter(|flag| flag.measured);
    let misfits = fitted().filter(|flag| flag.codes.contains(Code::Misfit)).count();
    (2 * misfits > fitted().count()).then(|| {
        Code::Misfit
            .saying("most pixels' residuals are not noise, so the model does not describe the data")
    })
}
