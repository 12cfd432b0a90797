//! `pipe plan`.

use std::io::{self, IsTerminal};
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use arrow_schema::ArrowError;
use thermopipe_nodes::Registry;
use thermopipe_nodes::api::experiment::Forecast;

use super::rows::{self, Format};
use super::sweep::Sweep;
use super::{Failure, console};
use crate::plan::forecast;
use crate::spec::Setting;
use crate::text::suggest;

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// The `fit` model, such as thermotransmittance; without settings, they are listed
    model: String,
    /// A setting of the experiment
    #[arg(long = "set", value_name = "NAME=VALUE")]
    settings: Vec<Setting>,
    /// A setting to vary, as in frequency=1mHz..100mHz
    #[arg(long, value_name = "NAME=FROM..TO")]
    sweep: Option<Sweep>,
    /// How many values the sweep takes
    #[arg(long, default_value_t = 9, value_parser = clap::value_parser!(u16).range(2..=1000))]
    steps: u16,
    /// How to print the rows
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,
}

/// A line of a forecast, and the value of the sweep that it is for.
type Line = (Option<f64>, Forecast);

pub fn run(arguments: &Arguments, registry: &Registry) -> Result<(), Failure> {
    let Arguments { model, settings, sweep, steps, format } = arguments;
    let models = || registry.experiments().iter();
    let experiment = models().find(|experiment| experiment.model == model).ok_or_else(|| {
        let remedy = suggest(model, "models", models().map(|experiment| experiment.model));
        Failure::WrongCall(format!("there is no model `{model}` to plan for; {remedy}"))
    })?;
    let variations: Vec<Option<(f64, Setting)>> =
        sweep.as_ref().map_or(vec![None], |sweep| sweep.steps(*steps).map(Some).collect());
    let mut lines: Vec<Line> = Vec::new();
    for (value, setting) in variations.into_iter().map(Option::unzip) {
        let settings: Vec<Setting> = settings.iter().cloned().chain(setting).collect();
        let found = forecast(experiment, &settings).map_err(Failure::wrong_call)?;
        lines.extend(found.into_iter().map(|line| (value, line)));
    }
    let batch = batch(&lines, sweep.as_ref()).map_err(Failure::failed)?;
    let (schema, out) = (batch.schema(), io::stdout());
    let mut batches = std::iter::once(batch);
    console::printed(rows::write(
        *format,
        &schema,
        &mut batches,
        out.is_terminal(),
        &mut out.lock(),
    ))
}

fn batch(lines: &[Line], sweep: Option<&Sweep>) -> Result<RecordBatch, ArrowError> {
    // A forecast rests on guesses, so further digits would only clutter it.
    let numbers = |digits: usize, of: fn(&Line) -> Option<f64>| -> ArrayRef {
        let rounded = |line| {
            format!("{:.*e}", digits - 1, of(line).filter(|v| v.is_finite())?).parse::<f64>().ok()
        };
        Arc::new(lines.iter().map(rounded).collect::<Float64Array>())
    };
    let texts = |of: fn(&Forecast) -> Option<&str>| -> ArrayRef {
        Arc::new(lines.iter().map(|(_, line)| of(line)).collect::<StringArray>())
    };
    let swept = sweep.map(|sweep| (sweep.heading(), numbers(6, |line| line.0)));
    let columns = [
        ("quantity", texts(|line| Some(&line.quantity))),
        ("value", numbers(10, |(_, line)| Some(line.value))),
        ("unit", texts(|line| Some(line.unit))),
        ("sensitivity", numbers(3, |(_, line)| line.sensitivity)),
        ("uncertainty", numbers(3, |(_, line)| line.uncertainty)),
        ("per_cent", numbers(3, |(_, line)| Some(100.0 * line.uncertainty? / line.value.abs()))),
        ("note", texts(|line| line.note.as_deref())),
    ];
    RecordBatch::try_from_iter(
        swept.into_iter().chain(columns.map(|(name, values)| (name.into(), values))),
    )
}
