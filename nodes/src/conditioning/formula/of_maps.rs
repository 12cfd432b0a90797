//! A formula that gives maps, with their uncertainties and each pixel's doubts.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, UInt32Array};
use arrow_schema::ArrowError;
use arrow_select::take::take;
use thermopipe_physics::imaging::conditioning::read_unclipped;
use thermopipe_physics::numerics::expression::{Operand, Program, Registers};
use thermopipe_schemas::maps::{self, Map};
use thermopipe_schemas::{Code, Codes, Flag, Header, field_with_unit};

use super::inputs::{Inputs, Item};
use super::names::{Formula, Meaning};
use super::{Planning, Writer};
use crate::api::images::shape_of;
use crate::{NodeError, Outputs, Refusal};

pub(super) fn plan(formula: Formula, inputs: &Inputs, node: &str, name: &str) -> Planning {
    let ((checked, unit), lead) = (formula.checked(&formula.units)?, inputs.header());
    let (columns, shape) = (lead.maps.clone().unwrap_or_default(), shape_of(&lead)?);
    let is_wave =
        |input: usize| inputs.headers[input].maps.as_ref().is_some_and(|maps| maps.waves.is_some());
    // Values of one map may share their errors, as a fit's parameters do, and so do lengths. Those of
    // a group add as they would at worst. A wave's amplitude and phase are independent.
    let group = |(place, meaning): (usize, &Meaning)| match meaning {
        Meaning::Value(input, _, Some(_)) if !is_wave(*input) => {
            Some((place, Source::Input(*input)))
        }
        Meaning::Value(_, _, Some(_)) => {
            Some((place, Source::Name(formula.meanings.iter().position(|other| other == meaning)?)))
        }
        Meaning::Place(_, stated) | Meaning::Stated(stated) if stated.uncertainty > 0.0 => {
            Some((place, Source::Stated))
        }
        _ => None,
    };
    let mut uncertain: Vec<(usize, Source)> =
        formula.meanings.iter().enumerate().filter_map(group).collect();
    uncertain.sort_by_key(|(_, source)| *source);

    let key = columns.key.iter().filter_map(|key| lead.schema.field_with_name(key).ok().cloned());
    let uncertainty = (!uncertain.is_empty())
        .then(|| field_with_unit(&format!("{name}_uncertainty"), &unit, true));
    let mut header = maps::header(
        &lead,
        key.chain([field_with_unit(name, &unit, true)]).chain(uncertainty).chain(Flag::fields()),
    );
    if header.schema.fields().iter().filter(|field| field.name() == name).count() > 1 {
        return Err(Refusal::new(
            format!("maps have a column `{name}` already"),
            "choose another name",
        )
        .at("name"));
    }
    header
        .maps
        .iter_mut()
        .for_each(|own| (own.count, own.order) = (columns.count, columns.order.clone()));
    let uses_phase = formula.meanings.iter().any(|meaning| matches!(meaning, Meaning::Value(input, name, _) if is_wave(*input) && name == "phase"));
    let writer = OfMaps {
        node: node.into(),
        program: checked.program(&uncertain.iter().map(|(place, _)| *place).collect::<Vec<_>>()),
        meanings: formula.meanings,
        uncertain,
        is_phase: uses_phase && unit == "deg",

        shape: (shape.height, shape.width),
        header: header.clone(),
    };
    Ok((header, Box::new(writer)))
}

/// Errors of different sources are independent.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Source {
    Input(usize),
    Name(usize),
    Stated,
}

struct OfMaps {
    node: String,
    program: Program,
    meanings: Vec<Meaning>,
    /// The names by which the program differentiates, with those of one source side by side.
    uncertain: Vec<(usize, Source)>,
    /// Whether the result is brought within one turn.
    is_phase: bool,

    shape: (usize, usize),
    header: Header,
}

impl OfMaps {
    /// A name's value at each pixel, and its uncertainty, where `items` have one map each.
    fn images(&self, meaning: &Meaning, items: &[Item]) -> Result<[Vec<f64>; 2], ArrowError> {
        let count = self.shape.0 * self.shape.1;
        if let Meaning::Value(input, name, uncertainty) = meaning {
            let map = &items[*input].maps()[0];
            return Ok([
                map.image(name)?,
                uncertainty.as_ref().map_or(Ok(Vec::new()), |name| map.image(name))?,
            ]);
        }
        let values: Vec<f64> = match meaning.image(items, &self.header)? {
            Some(frame) => {
                let mut pixels = vec![0.0; count];
                read_unclipped(&frame, 0, &mut pixels);
                pixels.into_iter().map(f64::from).collect()
            }
            None => vec![meaning.number(items)?; count],
        };
        let share = if let Meaning::Place(_, stated) | Meaning::Stated(stated) = meaning {
            stated.relative_uncertainty()
        } else {
            0.0
        };
        let uncertainties = values.iter().map(|value| share * value).collect();
        Ok([values, uncertainties])
    }

    fn map(&self, items: &[Item], lead: &Map) -> Result<RecordBatch, ArrowError> {
        let count = self.shape.0 * self.shape.1;
        let images = self
            .meanings
            .iter()
            .map(|meaning| self.images(meaning, items))
            .collect::<Result<Vec<_>, _>>()?;
        let mut values = vec![0.0; count * (1 + self.uncertain.len())];
        self.program.evaluate(
            &images.iter().map(|image| Operand::Row(&image[0])).collect::<Vec<_>>(),
            &mut Registers::default(),
            &mut values,
        );
        let slopes = values.split_off(count);
        let mut slopes = slopes.chunks_exact(count);
        let mut uncertainties = vec![0.0_f64; count];
        for group in self.uncertain.chunk_by(|one, other| one.1 == other.1) {
            let mut sums = vec![0.0; count];
            for ((place, _), slopes) in group.iter().zip(&mut slopes) {
                let terms = sums.iter_mut().zip(slopes).zip(&images[*place][1]);
                terms
                    .filter(|((_, slope), _)| **slope != 0.0)
                    .for_each(|((sum, slope), uncertainty)| *sum += (slope * uncertainty).abs());
            }
            uncertainties.iter_mut().zip(sums).for_each(|(total, sum)| *total = total.hypot(sum));
        }

        let mut flags = vec![Flag { codes: Codes::NONE, measured: true }; count];
        for map in items.iter().flat_map(Item::maps) {
            flags.iter_mut().zip(map.flags()).for_each(|(flag, own)| *flag = flag.and(own));
        }
        for ((value, uncertainty), flag) in
            values.iter_mut().zip(&mut uncertainties).zip(&mut flags)
        {
            if flag.measured && !(*value + *uncertainty).is_finite() {
                *flag = flag.and(Flag::none(Code::NotANumber));
            }
            if !flag.measured {
                (*value, *uncertainty) = (f64::NAN, f64::NAN);
            } else if self.is_phase {
                *value = 180.0 - (180.0 - *value).rem_euclid(360.0);
            }
        }
        let key = self
            .header
            .maps
            .as_ref()
            .and_then(|maps| lead.batch().column_by_name(maps.key.as_ref()?));
        let mut columns: Vec<ArrayRef> = Vec::from_iter(
            key.map(|key| take(key, &UInt32Array::from_value(0, count), None)).transpose()?,
        );
        columns.push(maps::values(values));
        columns.extend((!self.uncertain.is_empty()).then(|| maps::values(uncertainties)));
        columns.extend(Flag::columns(&flags));
        maps::batch(
            &self.header.schema,
            &self.node,
            lead.time.or(items.iter().flat_map(Item::maps).find_map(|map| map.time)),
            self.shape,
            columns,
        )
    }
}

impl Writer for OfMaps {
    fn write(
        &mut self,
        inputs: &Inputs,
        moments: &[Vec<Item>],
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        for items in moments {
            for lead in items[inputs.lead].maps() {
                let partner = |item: &Item| match item.maps() {
                    [] | [_] => Some(item.clone()),
                    several => Some(Item::Maps(Arc::new(vec![
                        several.iter().find(|map| map.key == lead.key)?.clone(),
                    ]))),
                };
                match items.iter().map(partner).collect::<Option<Vec<Item>>>() {
                    Some(items) => out.send(self.map(&items, lead)?),
                    None => out.warn(format!(
                        "the map of {} is left out, since an input lacks it",
                        lead.key.unwrap_or(f64::NAN)
                    )),
                }
            }
        }
        Ok(())
    }
}
