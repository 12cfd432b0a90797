//! The `defects` node: from a heating's frames or maps to a table of indications.

mod claim;
mod rows;
mod views;

use std::num::NonZeroUsize;

use arrow_array::{ArrayRef, RecordBatch};
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::methods::defects::{
    AnyMap, HeatSource, History, Inspection, Settings, inspect_maps, inspect_waves,
};
use thermopipe_schemas::maps::Map;
use thermopipe_schemas::results::{self, Measurement, Place, ResultWriter};
use thermopipe_schemas::units::{Diffusivity, Length};
use thermopipe_schemas::{Carried, Code, Doubt, Header, Kind, Quantity};

use self::claim::{COUNT, Claim};
use self::rows::{Material, Table};
use self::views::Searched;
use crate::api::figures;
use crate::api::images::{frames_of, shape_of};
use crate::api::region::{Region, covered};
use crate::signal::flash::{FLASH_DELAY, PULSE_LENGTH, cooling_of};
use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal,
};

const FLASH: usize = 1;
const RESULTS: usize = 1;
const MAPS: usize = 2;
const LIMITS: usize = 3;
/// The bytes that a search and its map take for each pixel, and those for each map that is gathered.
const BYTES_PER_PIXEL: (usize, usize) = (100, 110);
/// What the memory is stated for where the header does not say how many frames or maps will come.
const USUAL_COUNTS: (u64, usize) = (100_000, 8);

/// Finds the patches of a part that differ from sound material, sizes them, and says what it could
/// have missed.
///
/// `input` is the frames of a `flash`, best those of its port `heated`; or the maps of a `lock-in`,
/// or any others. With other maps, `flash` may name a `flash` node, whose frames are searched too and
/// give the depths. The port `results` has the count, the share inspected and the sizes; `maps` how
/// far each pixel stands out, and the wall's thickness; `limits` the smallest void that would have
/// been found at each depth.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct DefectsConfig {
    /// The column of maps to search. The default is `phase`, which uneven heating disturbs least.
    column: Option<String>,
    /// An area that is known to be sound. The default is the smooth level on which most pixels lie.
    sound: Option<Region>,
    /// Areas that are no part of the sample, such as a bore or a clamp.
    ignore: Option<Vec<Region>>,
    /// By how many times the sound area's scatter a patch must differ, in a small image. The default
    /// is 5.
    threshold: Option<f64>,
    /// The fewest pixels in an indication. The default is 9.
    smallest: Option<NonZeroUsize>,
    /// Of the sample, through its thickness. Depths need it.
    diffusivity: Option<Quantity<Diffusivity>>,
    /// Along its face, for the smallest void that would be found. The default is five times
    /// `diffusivity`, as in a carbon composite.
    diffusivity_in_plane: Option<Quantity<Diffusivity>>,
    /// Of sound material. The default is to fit it after a flash, and a half-space under a lamp.
    thickness: Option<Quantity<Length>>,
    /// Where the heat of a lock-in comes from. The default is to tell it from the phases.
    heat_source: Option<HeatSourceField>,
}

#[derive(Debug, Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum HeatSourceField {
    /// It falls on the whole face.
    Lamp,
    /// It arises at spots within the part, as in the shunts of a chip or a solar cell.
    Spots,
}

impl NodeConfig for DefectsConfig {
    const TYPE: &'static str = "defects";
    const INPUTS: &'static [InputPort] = &[
        InputPort::new("input", &[Kind::Maps, Kind::Frames]),
        InputPort::new("flash", &[Kind::Frames]).optional(),
    ];
    const OUTPUTS: &'static [OutputPort] = &[
        OutputPort::new("defects", Kind::Rows),
        OutputPort::new("results", Kind::Results),
        OutputPort::new("maps", Kind::Maps),
        OutputPort::new("limits", Kind::Rows),
    ];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let (shape, searched) = (shape_of(input)?, Searched::plan(input, self.column)?);
        let frames = flash_frames(context, &searched)?;
        let threshold = self.threshold.unwrap_or(5.0);
        if !(2.0..).contains(&threshold) {
            return Err(Refusal::new("noise would pass that threshold", "make it 2 or more")
                .at("threshold"));
        }
        if self.diffusivity.is_some() && frames.is_none() && !searched.is_lock_in {
            let remedy = "search the `phase` of a `lock-in`, or name the `flash` node";
            return Err(Refusal::new("these maps give no depth", remedy).at("diffusivity"));
        }
        if self.heat_source.is_some() && !searched.is_lock_in {
            return Err(Refusal::new("it is for the phase of a `lock-in`", "leave it out")
                .at("heat_source"));
        }
        let material = Material::new(
            input,
            self.diffusivity.map(Quantity::measured),
            self.diffusivity_in_plane.map(Quantity::si),
            self.thickness.map(Quantity::si),
        );
        let settings = Settings {
            sound: self.sound.map(|region| region.pixels(shape, "sound")).transpose()?,
            ignored: covered(&self.ignore.unwrap_or_default(), shape, "ignore")?,
            smallest: self.smallest.map_or(9, NonZeroUsize::get),
            wall_time: material.wall_time(),
            maps_wall: self.diffusivity.is_some(),
            shape,
            threshold,
        };
        let table = Table::new(input, &searched, material.clone());
        let claim = Claim::new(context.name(), input, shape, material);
        let headers = vec![
            input.derive(Kind::Rows, table.schema.clone()),
            results::header(),
            claim.maps.clone(),
            input.derive(Kind::Rows, claim.limits.clone()),
        ];
        let count = input.clock.as_ref().map_or(USUAL_COUNTS.0, |clock| clock.frame_count());
        let bins = frames.map_or(0, |_| History::images_for(count as f64));
        let maps = input.maps.as_ref().map_or(0, |maps| maps.count.unwrap_or(USUAL_COUNTS.1));
        let bytes = size_of::<f32>() * bins + BYTES_PER_PIXEL.0 + BYTES_PER_PIXEL.1 * maps;
        let stated = |frames: &Header| {
            [PULSE_LENGTH, FLASH_DELAY].map(|name| Some(frames.quantity(name)?.value))
        };
        let node = Defects {
            name: context.name().into(),
            pulse: frames.map(stated),
            heat_source: self.heat_source.map(|source| match source {
                HeatSourceField::Lamp => HeatSource::Lamp,
                HeatSourceField::Spots => HeatSource::Spots,
            }),
            writer: context.result_writer(),
            history: None,
            maps: Vec::new(),
            keys: Vec::new(),
            inherited: None,
            absence: None,
            reported: false,
            searched,
            settings,
            table,
            claim,
        };
        Ok(Planned::node(node, headers).holding(bytes.saturating_mul(shape.pixel_count())))
    }
}

/// The edge of frames from a `flash`, on whichever port it is.
fn flash_frames<'a>(
    context: &PlanContext<'a>,
    searched: &Searched,
) -> Result<Option<&'a Header>, Refusal> {
    let input = context.input()?;
    match (input.kind, context.inputs(FLASH).first()) {
        (Kind::Frames, Some(_)) => {
            Err(Refusal::new("its `input` is frames already", "leave it out").at("flash"))
        }
        (Kind::Frames, None) if input.carries(Carried::Flash) => Ok(Some(input)),
        (Kind::Frames, None) => {
            let remedy = "put a `flash` or a `lock-in` before it";
            Err(Refusal::new("its frames do not say how they were heated", remedy).at("input"))
        }
        (_, Some(frames))
            if searched.is_lock_in
                || !frames.carries(Carried::Flash)
                || shape_of(frames)? != shape_of(input)? =>
        {
            let remedy = "name the `flash` node that feeds the `pulse-phase`, or leave it out";
            Err(Refusal::new("that is not the flash of these maps", remedy).at("flash"))
        }
        (_, frames) => Ok(frames),
    }
}

struct Defects {
    name: String,
    searched: Searched,
    settings: Settings,
    heat_source: Option<HeatSource>,
    /// If frames come: the stated length of the pulse, and the delay of the recording.
    pulse: Option<[Option<f64>; 2]>,
    history: Option<History>,
    /// The maps that wait for the frames to end.
    maps: Vec<AnyMap>,
    /// For each map, the cell that tells it from the others.
    keys: Vec<ArrayRef>,
    /// The doubts about the maps.
    inherited: Option<Doubt>,
    /// Why the input has nothing, if it said.
    absence: Option<Doubt>,
    reported: bool,
    table: Table,
    claim: Claim,
    writer: ResultWriter,
}

impl Defects {
    fn report(
        &mut self,
        inspection: Result<Inspection, Doubt>,
        time: Option<f64>,
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        let (keys, inherited) = (std::mem::take(&mut self.keys), self.inherited.take());
        let place = Place { time, ..Place::default() };
        self.reported = true;
        let inspection = match inspection {
            Ok(inspection) => inspection,
            Err(reason) => {
                let count = Measurement::none(COUNT, "1", reason).at(place);
                out.send_on(RESULTS, self.writer.batch(&[count])?);
                return Ok(());
            }
        };
        let (rows, sizes) =
            self.table.rows(&inspection.indications, &keys, time, inherited.as_ref())?;
        let whole =
            self.claim.results(&inspection).into_iter().map(|result| result.at(place.clone()));
        let results = Vec::from_iter(whole.chain(sizes).map(|result| result.doubted(&inherited)));
        let limits = self.claim.smallest_voids(&inspection);
        out.send(rows);
        out.send_on(RESULTS, self.writer.batch(&results)?);
        out.send_on(LIMITS, self.claim.limit_rows(&limits, time)?);
        figures::store(&self.name, [claim::figure(&limits, &sizes_of(&results))], out)?;
        out.send_on(MAPS, self.claim.map(inspection, time)?);
        Ok(())
    }
}

/// The depth and the diameter of each indication that has both.
fn sizes_of(results: &[Measurement]) -> Vec<[f64; 3]> {
    let pairs = results
        .windows(2)
        .filter(|pair| pair[0].quantity() == "diameter" && pair[1].quantity() == "depth");
    pairs
        .filter_map(|pair| Some([pair[1].value()?, pair[0].value()?, pair[0].uncertainty()?]))
        .collect()
}

impl Node for Defects {
    fn batch(&mut self, _: Input, frames: RecordBatch, _: &mut Outputs) -> Result<(), NodeError> {
        let [length, delay] = self.pulse.unwrap_or_default();
        let history = match &mut self.history {
            Some(history) => history,
            none => none.insert(History::new(cooling_of(&frames)?, length, delay)),
        };
        history.add(&frames_of(&frames)?);
        Ok(())
    }

    fn maps(&mut self, _: Input, maps: Vec<Map>, out: &mut Outputs) -> Result<(), NodeError> {
        let time = maps.first().and_then(|map| map.time);
        self.inherited = Doubt::merged(maps.iter().filter_map(Map::doubt));
        self.keys = maps.iter().filter_map(|map| self.searched.key_of(map)).collect();
        let inspection = if self.searched.is_lock_in {
            let waves = maps.iter().map(views::wave).collect::<Result<_, _>>()?;
            inspect_waves(&self.settings, waves, self.heat_source)
        } else {
            self.maps =
                maps.iter().map(|map| self.searched.image(map)).collect::<Result<_, _>>()?;
            if self.pulse.is_some() {
                return Ok(());
            }
            inspect_maps(&self.settings, std::mem::take(&mut self.maps))
        };
        self.report(inspection, time, out)
    }

    fn event(&mut self, _: Input, event: Event, _: &mut Outputs) -> Result<(), NodeError> {
        if let Event::Unmeasurable { reason } = event {
            self.absence.get_or_insert(reason);
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let Some(history) = self.history.take() else {
            let reason = self.absence.take().unwrap_or(Code::NoData.into());
            return if self.reported { Ok(()) } else { self.report(Err(reason), None, out) };
        };
        if history.is_reheated() {
            out.warn("the part is heated a second time, and only the first is inspected");
        }
        let inspection = history.inspect(&self.settings, std::mem::take(&mut self.maps));
        self.report(inspection, None, out)
    }
}
