//! What the names in a formula stand for.

use arrow_array::{Array, Float64Array};
use arrow_schema::{ArrowError, DataType, FieldRef};
use thermopipe_physics::imaging::frame::Frame;
use thermopipe_physics::numerics::expression::{Checked, Expression, ScaledUnit};
use thermopipe_schemas::header::Carried;
use thermopipe_schemas::{Header, Kind, Measured, UNIT_KEY, column, frames};

use super::super::remade::{is_attachment, without_background};
use super::inputs::{Inputs, Item};
use crate::Refusal;
use crate::api::formulas::{STATED, flash_between, refusal};

/// A number is the place of an input.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Meaning {
    Pixels(usize),
    /// An image that travels with frames.
    Attached(usize, String),
    /// A number that does.
    Column(usize, String),
    /// One channel of traces, by its place.
    Channel(usize, usize),
    /// Each channel in turn.
    EachChannel(usize),
    /// An image of maps, and that of its uncertainty.
    Value(usize, String, Option<String>),
    /// The number that tells maps apart.
    Key(usize),
    /// A pixel's column (0) or row (1), times a length.
    Place(usize, Measured),
    Stated(Measured),
    /// On the recording's clock.
    Time(usize),
    /// With the frame rate.
    SinceFlash(usize, Option<Measured>),
}

impl Meaning {
    fn input(&self) -> Option<usize> {
        use Meaning::*;
        match self {
            Pixels(input)
            | Attached(input, _)
            | Column(input, _)
            | Channel(input, _)
            | EachChannel(input)
            | Value(input, ..)
            | Key(input) => Some(*input),
            Place(..) | Stated(_) | Time(_) | SinceFlash(..) => None,
        }
    }

    /// Its value at a moment, where it is one number. Anything else is NaN.
    pub fn number(&self, items: &[Item]) -> Result<f64, ArrowError> {
        let of_column = |input: usize, name: &str| {
            let sample = items[input].sample()?;
            let values = column::<Float64Array>(&sample.batch, name)?;
            Ok::<_, ArrowError>(if values.is_valid(sample.row) {
                values.value(sample.row)
            } else {
                f64::NAN
            })
        };
        Ok(match self {
            Self::Column(input, name) => of_column(*input, name)?,
            Self::Channel(input, place) => items[*input].sample()?.frame.pixels::<f64>()[*place],
            Self::Key(input) => {
                items[*input].maps().first().and_then(|map| map.key).unwrap_or(f64::NAN)
            }
            Self::Stated(stated) => stated.value,
            Self::Time(input) => match &items[*input] {
                Item::Maps(maps) => maps.first().and_then(|map| map.time).unwrap_or(f64::NAN),
                Item::Sample(sample) => sample.frame.time,
            },
            Self::SinceFlash(input, rate) => {
                let sample = items[*input].sample()?;
                let (latest, interval) = flash_between(&sample.batch, sample.row, *rate)?;
                sample.frame.time - (latest - interval / 2.0)
            }
            _ => f64::NAN,
        })
    }

    /// Its pixels at a moment, where it is an image of frames or of their places.
    pub fn image(&self, items: &[Item], lead: &Header) -> Result<Option<Frame>, ArrowError> {
        Ok(match (self, &lead.image) {
            (Self::Pixels(input), _) => Some(items[*input].sample()?.frame.clone()),
            (Self::Attached(input, name), _) => {
                let sample = items[*input].sample()?;
                Frame::split(frames::attached(&sample.batch, name, sample.row)?, &[0.0]).pop()
            }
            (Self::Place(axis, length), Some(image)) => {
                let places = (0..image.pixel_count())
                    .map(|index| [index % image.width, index / image.width][*axis]);
                Frame::split(
                    places.map(|place| (place as f64 * length.value) as f32).collect::<Vec<_>>(),
                    &[0.0],
                )
                .pop()
            }
            _ => None,
        })
    }
}

/// An expression, and the names that it uses.
pub(super) struct Formula {
    text: String,
    expression: Expression,
    names: Vec<String>,
    pub meanings: Vec<Meaning>,
    pub units: Vec<String>,
    /// That which the user has stated for the result.
    unit: Option<String>,
}

impl Formula {
    pub fn new(text: &str, unit: Option<&str>, inputs: &Inputs) -> Result<Self, Refusal> {
        let known = known_names(inputs);
        let parse = |known: &[Name]| {
            let names: Vec<String> = known.iter().map(|name| name.0.clone()).collect();
            Expression::parse(text, &names)
                .map_err(|error| refusal(&error, text, &names, "expression"))
        };
        let among_all = parse(&known)?;
        let used: Vec<Name> = known
            .into_iter()
            .enumerate()
            .filter(|(place, _)| among_all.uses(*place))
            .map(|(_, name)| name)
            .collect();
        let is_used = |input: &usize| used.iter().any(|name| name.1.input() == Some(*input));
        if let Some(unused) =
            (0..inputs.names.len()).find(|input| inputs.names.len() > 1 && !is_used(input))
        {
            let message = format!("the expression does not use `{}`", inputs.names[unused]);
            return Err(Refusal::new(message, "use it, or take it out of `input`").at("expression"));
        }
        let expression = parse(&used)?;
        let (names, (meanings, units)) =
            used.into_iter().map(|(name, meaning, unit)| (name, (meaning, unit))).unzip();
        Ok(Self {
            text: text.into(),
            expression,
            names,
            meanings,
            units,
            unit: unit.map(String::from),
        })
    }

    /// The formula for names of these `units`, and the unit of its result as a column states it.
    pub fn checked(&self, units: &[String]) -> Result<(Checked, String), Refusal> {
        let units: Vec<_> = units.iter().map(|unit| ScaledUnit::stated(unit)).collect();
        let mut checked = self
            .expression
            .check(&units)
            .map_err(|error| refusal(&error, &self.text, &self.names, "expression"))?;
        let Some((text, stated)) =
            self.unit.as_ref().and_then(|text| Some((text, ScaledUnit::stated(text)?)))
        else {
            let unit = if checked.is_unsettled { String::new() } else { checked.unit.to_string() };
            return Ok((checked, unit));
        };
        if !stated.is_stored() {
            return Err(Refusal::new(
                format!("values are not stored in {text}"),
                format!("write `{}`", stated.unit),
            )
            .at("unit"));
        }
        if checked.unit != stated.unit && !checked.unit.is_uncalibrated() && !checked.is_unsettled {
            let message = format!("the expression gives {}, and not {text}", checked.unit);
            return Err(Refusal::new(
                message,
                "give its numbers their units, as in `10mK/counts`, or leave `unit` out",
            )
            .at("unit"));
        }
        checked.unit = stated.unit;
        Ok((checked, text.clone()))
    }

    /// The header of what it gives, before its own columns are settled.
    pub fn header(inputs: &Inputs) -> Header {
        without_background(&inputs.header())
    }
}

type Name = (String, Meaning, String);

/// Of two that are spelled alike, the first counts.
fn known_names(inputs: &Inputs) -> Vec<Name> {
    let mut known: Vec<Name> = Vec::new();
    let mut parts: Vec<Name> = Vec::new();
    for (input, (header, name)) in inputs.headers.iter().zip(&inputs.names).enumerate() {
        let own = parts_of(input, header);
        let values = header.maps.as_ref().map(|maps| maps.values.len());
        let whole = match (&header.traces, header.kind) {
            (Some(traces), _) if traces.channels.len() > 1 => {
                (inputs.gives == Kind::Traces).then(|| (Meaning::EachChannel(input), String::new()))
            }
            (None, Kind::Frames) => Some((Meaning::Pixels(input), header.unit().into())),
            _ => own
                .first()
                .filter(|_| matches!(values, None | Some(1)))
                .map(|part| (part.1.clone(), part.2.clone())),
        };
        known.extend(whole.map(|(meaning, unit)| (name.clone(), meaning, unit)));
        let prefixed = own
            .iter()
            .map(|(part, meaning, unit)| (format!("{name}.{part}"), meaning.clone(), unit.clone()));
        let prefixed: Vec<Name> = prefixed.collect();
        parts.extend(own.into_iter().filter(|_| inputs.names.len() == 1));
        parts.extend(prefixed);
    }
    known.extend(parts);
    let (lead, input) = (inputs.header(), inputs.lead);
    let mut add =
        |name: &str, meaning: Meaning, unit: &str| known.push((name.into(), meaning, unit.into()));
    let since_flash = lead
        .carries(Carried::Flash)
        .then(|| Meaning::SinceFlash(input, lead.quantity("frame_rate")));
    add("t", since_flash.unwrap_or(Meaning::Time(input)), "s");
    add("time", Meaning::Time(input), "s");
    for (axis, (count, length)) in [("col", "x"), ("row", "y")]
        .into_iter()
        .enumerate()
        .filter(|_| inputs.gives != Kind::Traces)
    {
        add(count, Meaning::Place(axis, Measured::exact(1.0)), "1");
        lead.quantity("pixel")
            .into_iter()
            .for_each(|pixel| add(length, Meaning::Place(axis, pixel), "m"));
    }
    for (name, unit) in STATED {
        lead.quantity(name).into_iter().for_each(|stated| add(name, Meaning::Stated(stated), unit));
    }
    known
}

fn parts_of(input: usize, header: &Header) -> Vec<Name> {
    let unit_of = |name: &str| {
        let field = header.schema.field_with_name(name).ok();
        field
            .and_then(|field| field.metadata().get(UNIT_KEY))
            .map_or(String::new(), |unit| unit.to_string())
    };
    if let Some(traces) = &header.traces {
        let channels = traces.channels.iter().enumerate();
        return channels
            .map(|(place, channel)| {
                (channel.name.clone(), Meaning::Channel(input, place), channel.unit.clone())
            })
            .collect();
    }
    if let Some(maps) = &header.maps {
        let values = maps.values.iter().map(|value| {
            (
                value.name.clone(),
                Meaning::Value(input, value.name.clone(), value.uncertainty.clone()),
                value.unit.clone(),
            )
        });
        let uncertainties = maps.values.iter().filter_map(|value| {
            let name = value.uncertainty.clone()?;
            Some((name.clone(), Meaning::Value(input, name, None), value.unit.clone()))
        });
        let key = maps.key.iter().map(|key| (key.clone(), Meaning::Key(input), unit_of(key)));
        return values.chain(uncertainties).chain(key).collect();
    }
    let fields = header.schema.fields().iter().filter(|field| field.name() != "time");
    let part = |field: &FieldRef| {
        let name = field.name().clone();
        let meaning = match field.data_type() {
            DataType::Float64 => Meaning::Column(input, name.clone()),
            _ if is_attachment(field) => Meaning::Attached(input, name.clone()),
            _ => return None,
        };
        Some((name, meaning, unit_of(field.name())))
    };
    fields.filter_map(part).collect()
}
