//! The inputs of a formula: whether they go together, and what they make.

use std::sync::Arc;

use arrow_schema::ArrowError;
use thermopipe_schemas::maps::{Map, MapColumns};
use thermopipe_schemas::{Code, Doubt, Header, Kind};

use super::super::remade::Sample;
use crate::api::images::shape_of;
use crate::{PlanContext, Refusal};

/// Pixels whose sizes differ by a smaller share may be one lens's, measured twice.
const SAME_PIXEL: f64 = 0.02;

/// What one input holds at one time.
#[derive(Clone)]
pub(super) enum Item {
    Sample(Sample),
    Maps(Arc<Vec<Map>>),
}

impl Item {
    pub fn sample(&self) -> Result<&Sample, ArrowError> {
        match self {
            Self::Sample(sample) => Ok(sample),
            Self::Maps(_) => {
                Err(ArrowError::SchemaError("expected frames or traces, and not maps".into()))
            }
        }
    }

    pub fn maps(&self) -> &[Map] {
        if let Self::Maps(maps) = self { maps } else { &[] }
    }
}

type Run<'a> = (&'a [Vec<Item>], Vec<&'a Sample>);

#[derive(Clone)]
pub(super) struct Inputs {
    pub headers: Vec<Header>,
    pub names: Vec<String>,
    pub gives: Kind,
    /// The one whose times and further columns the output has.
    pub lead: usize,
}

fn is_series(header: &Header) -> bool {
    header.kind != Kind::Maps && header.frame_count != Some(1)
}

impl Inputs {
    pub fn new(context: &PlanContext<'_>) -> Result<Self, Refusal> {
        let (headers, names) = (context.inputs(0), context.input_names(0));
        let first = |holds: &dyn Fn(&Header) -> bool| headers.iter().position(holds);
        let maps_in =
            |header: &Header| header.maps.as_ref().map(|maps| maps.count.unwrap_or(usize::MAX));
        let lead = first(&|header| header.kind == Kind::Frames && is_series(header))
            .or(first(&|header| {
                maps_in(header).is_some()
                    && maps_in(header) == headers.iter().filter_map(maps_in).max()
            }))
            .or(first(&|header| header.kind == Kind::Frames))
            .or(first(&is_series))
            .unwrap_or(0);
        let gives = headers.get(lead).map_or(context.input()?.kind, |header| header.kind);
        let inputs = Self { headers: headers.to_vec(), names: names.to_vec(), gives, lead };
        (0..headers.len())
            .try_for_each(|input| inputs.check(input))
            .map_err(|refusal| refusal.at("input"))?;
        Ok(inputs)
    }

    fn check(&self, input: usize) -> Result<(), Refusal> {
        let [(lead, lead_name), (own, name)] =
            [self.lead, input].map(|place| (&self.headers[place], &self.names[place]));
        let refuse = |message: String, remedy: &str| Err(Refusal::new(message, remedy));
        if own.kind == Kind::Traces {
            return match is_series(lead) || !is_series(own) {
                true => Ok(()),
                false => refuse(
                    format!("`{name}` changes in time, and `{lead_name}` does not"),
                    "use frames, or `region-statistics` of them",
                ),
            };
        }
        let (shape, usual) = (shape_of(own)?, shape_of(lead)?);
        if shape != usual {
            let message = format!(
                "`{lead_name}` has {} rows of {} pixels, and `{name}` {} rows of {}",
                usual.height, usual.width, shape.height, shape.width
            );
            return refuse(message, "give them one size with `crop` or `bin`");
        }
        if let Some((usual, pixel)) = lead.quantity("pixel").zip(own.quantity("pixel"))
            && (pixel.value / usual.value - 1.0).abs() > SAME_PIXEL
        {
            let [usual, pixel] = [usual, pixel].map(|pixel| (1e6 * pixel.value) as f32);
            return refuse(
                format!(
                    "the pixels of `{lead_name}` are {usual} µm, and those of `{name}` {pixel} µm"
                ),
                "correct one `pixel`",
            );
        }
        let Some(maps) =
            own.maps.as_ref().filter(|maps| maps.count != Some(1) && input != self.lead)
        else {
            return Ok(());
        };
        let key = maps.key.as_deref().unwrap_or_default();
        let lacks = |lead: &MapColumns| {
            lead.key != maps.key
                || (maps.count == Some(maps.order.len())
                    && lead.order.iter().any(|key| !maps.order.contains(key)))
        };
        match &lead.maps {
            Some(lead) if !lacks(lead) => Ok(()),
            _ if maps.count.is_none() && lead.maps.is_none() => Ok(()),
            _ => refuse(
                format!("`{name}` has a map for each `{key}`, and `{lead_name}` has not the same"),
                "give both the same, or one a single one",
            ),
        }
    }

    /// A moment as it was before the flash, so that the formula gives its own baseline there.
    pub fn at_rest(&self, items: &[Item]) -> Result<Vec<Item>, ArrowError> {
        let before = |(item, header): (&Item, &Header)| match item {
            Item::Sample(sample) => sample.at_rest(header).map(Item::Sample),
            maps => Ok(maps.clone()),
        };
        items.iter().zip(&self.headers).map(before).collect()
    }

    /// The moments in runs whose lead came in one batch, each with those samples.
    pub fn in_batches<'a>(&self, moments: &'a [Vec<Item>]) -> Result<Vec<Run<'a>>, ArrowError> {
        let leads = moments.iter().map(|items| items[self.lead].sample());
        let (leads, mut rest) = (leads.collect::<Result<Vec<&Sample>, _>>()?, moments);
        let runs = leads.chunk_by(|one, other| one.came_with(other));
        Ok(runs.filter_map(|run| Some((rest.split_off(..run.len())?, run.to_vec()))).collect())
    }

    /// Whether an input is one image that goes with every time of the others.
    pub fn is_single_image(&self, input: usize) -> bool {
        input != self.lead && !is_series(&self.headers[input])
    }

    fn series(&self) -> impl Iterator<Item = &Header> {
        self.headers.iter().filter(|header| is_series(header))
    }

    fn least_smoothed(&self) -> Option<&Header> {
        self.series().min_by(|one, other| {
            one.smoothing.time_variance().total_cmp(&other.smoothing.time_variance())
        })
    }

    /// The lead's header, with what the others change of it.
    pub fn header(&self) -> Header {
        let mut header = self.headers[self.lead].clone();
        if let Some(least) = self.least_smoothed().filter(|_| is_series(&header)) {
            header.smoothing = least.smoothing.clone();
            header.frame_count = self.series().map(|header| header.frame_count).min().flatten();
        }
        let pixels = self.headers.iter().filter(|own| {
            own.kind == self.gives && is_series(own) == is_series(&self.headers[self.lead])
        });
        header.smoothing.pixels_sharing_noise =
            pixels.map(|own| own.smoothing.pixels_sharing_noise).fold(1.0, f64::max);
        for other in &self.headers {
            header.live |= other.live;
            if let Some(pixel) = other.quantity("pixel").filter(|_| other.kind != Kind::Traces) {
                header.quantities.entry("pixel".into()).or_insert(pixel);
            }
        }
        header
    }

    /// Later nodes undo one smoothing in time, which cannot be right for inputs that had different
    /// ones. If one had none, they undo none, and measure the result as it is.
    pub fn doubt(&self) -> Option<Doubt> {
        let least = self.least_smoothed()?.smoothing.time_variance();
        let differ = least > 0.0
            && self.series().any(|header| header.smoothing.time_variance() > least * (1.0 + 1e-6));
        differ.then(|| Code::Smoothed.saying("a `formula` mixes inputs that were smoothed differently, and only the least smoothing is allowed for"))
    }
}
