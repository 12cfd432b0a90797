//! A formula that gives traces: one for each channel, or one of channels that it names.

use arrow_schema::ArrowError;
use thermopipe_physics::numerics::expression::{Operand, Program, Registers};
use thermopipe_schemas::traces::Channel;

use super::super::remade::TraceWriter;
use super::inputs::{Inputs, Item};
use super::names::{Formula, Meaning};
use super::{Planning, Writer};
use crate::{NodeError, Outputs, Refusal};

pub(super) fn plan(formula: Formula, inputs: &Inputs, name: &str) -> Planning {
    let channels_of = |input: usize| {
        inputs.headers[input].traces.as_ref().map_or(&[][..], |traces| &traces.channels)
    };
    let each = formula.meanings.iter().find_map(|meaning| {
        if let Meaning::EachChannel(input) = meaning { Some(*input) } else { None }
    });
    let alone = [Channel { name: name.into(), unit: String::new(), position: None }];
    let (mut channels, mut programs) = (Vec::new(), Vec::new());
    for channel in each.map_or(&alone[..], channels_of) {
        let (mut meanings, mut units) = (formula.meanings.clone(), formula.units.clone());
        for (meaning, unit) in meanings.iter_mut().zip(&mut units) {
            let Meaning::EachChannel(input) = *meaning else { continue };
            let lacks = || {
                let own = &inputs.names[input];
                let remedy = format!(
                    "give the inputs the same channels, or name one, as in `{own}.{}`",
                    channels_of(input)[0].name
                );
                Refusal::new(format!("`{own}` has no channel `{}`", channel.name), remedy)
                    .at("expression")
            };
            let place = channels_of(input)
                .iter()
                .position(|own| own.name == channel.name)
                .ok_or_else(lacks)?;
            (*meaning, *unit) =
                (Meaning::Channel(input, place), channels_of(input)[place].unit.clone());
        }
        let (checked, unit) = formula.checked(&units)?;
        channels.push(Channel { unit, ..channel.clone() });
        programs.push((checked.program(&[]), meanings));
    }
    let writer = TraceWriter::new(&inputs.header(), channels);
    Ok((writer.header.clone(), Box::new(OfTraces { programs, writer, baseline: None })))
}

struct OfTraces {
    /// For each channel.
    programs: Vec<(Program, Vec<Meaning>)>,
    /// What it gives before a flash.
    baseline: Option<Vec<f64>>,
    writer: TraceWriter,
}

impl OfTraces {
    /// All channels at each of the `moments`.
    fn values(&self, moments: &[Vec<Item>]) -> Result<Vec<f64>, ArrowError> {
        let (mut values, mut trace) =
            (vec![0.0; moments.len() * self.programs.len()], vec![0.0; moments.len()]);
        for (channel, (program, meanings)) in self.programs.iter().enumerate() {
            let row =
                |meaning: &Meaning| moments.iter().map(|items| meaning.number(items)).collect();
            let rows: Vec<Vec<f64>> = meanings.iter().map(row).collect::<Result<_, _>>()?;
            let operands: Vec<_> = rows.iter().map(|row| Operand::Row(row)).collect();
            program.evaluate(&operands, &mut Registers::default(), &mut trace);
            values[channel..]
                .iter_mut()
                .step_by(self.programs.len())
                .zip(&trace)
                .for_each(|(out, value)| *out = *value);
        }
        Ok(values)
    }
}

impl Writer for OfTraces {
    fn write(
        &mut self,
        inputs: &Inputs,
        moments: &[Vec<Item>],
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        for (moments, samples) in inputs.in_batches(moments)? {
            if self.baseline.is_none() {
                self.baseline = Some(self.values(&[inputs.at_rest(&moments[0])?])?);
            }
            out.send(self.writer.batch(
                &samples,
                self.values(moments)?,
                self.baseline.as_deref().unwrap_or_default(),
            )?);
        }
        Ok(())
    }
}
