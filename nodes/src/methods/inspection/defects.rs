//! The `defects` node: from maps to a table of indications.

mod rows;

use std::num::NonZeroUsize;

use arrow_array::{Array, Float64Array, RecordBatch};
use arrow_schema::ArrowError;
use num_complex::Complex64;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_physics::methods::defects::{
    Contrast, Heating, Indication, Observation, Plate, indications,
};
use thermopipe_physics::numerics::statistics::median;
use thermopipe_schemas::maps::Map;
use thermopipe_schemas::results::{self, Measurement, ResultWriter};
use thermopipe_schemas::units::{Diffusivity, Length};
use thermopipe_schemas::{Carried, Code, Doubt};
use thermopipe_schemas::{Kind, Quantity, UNIT_KEY, column};

use self::rows::{COUNT, Finding, Table};
use crate::api::images::shape_of;
use crate::api::region::Region;
use crate::signal::flash::cooling_of;
use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal,
};

const FLASH: usize = 1;
const PHASE: &str = "phase";

/// Lists the patches of maps that differ from sound material, each in the map where it shows best.
///
/// `input` is the maps of a `pulse-phase` or a `lock-in`, or any others. For a depth from pulse
/// phase, `flash` names the `flash` node. The port `results` has the count, sizes and depths.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct DefectsConfig {
    /// The column to search. The default is `phase`, which uneven heating disturbs least.
    column: Option<String>,
    /// An area that is known to be sound. The default is the plane on which most pixels lie.
    sound: Option<Region>,
    /// By how many times the sound area's scatter a patch must differ, once the map is smoothed over
    /// 3 × 3 pixels. The default is 5.
    threshold: Option<f64>,
    /// The fewest pixels in an indication. The default is 9.
    smallest: Option<NonZeroUsize>,
    /// Of the sample, through its thickness. Depths need it.
    diffusivity: Option<Quantity<Diffusivity>>,
    /// Of sound material. The default is to fit it after a flash, and a half-space under a lamp.
    thickness: Option<Quantity<Length>>,
}

impl NodeConfig for DefectsConfig {
    const TYPE: &'static str = "defects";
    const INPUTS: &'static [InputPort] = &[
        InputPort::new("input", &[Kind::Maps]),
        InputPort::new("flash", &[Kind::Frames]).optional(),
    ];
    const OUTPUTS: &'static [OutputPort] =
        &[OutputPort::new("defects", Kind::Rows), OutputPort::new("results", Kind::Results)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let (shape, name) = (shape_of(input)?, self.column.unwrap_or(PHASE.into()));
        let columns = input.maps.clone().unwrap_or_default();
        if columns.images().all(|image| image != name) {
            let names: Vec<&str> = columns.images().collect();
            let remedy = format!("set `column` to one of: {}", names.join(", "));
            return Err(Refusal::new(format!("its maps have no values called `{name}`"), remedy)
                .at("column"));
        }
        let threshold = self.threshold.unwrap_or(5.0);
        if !(2.0..).contains(&threshold) {
            return Err(Refusal::new("noise would pass that threshold", "make it 2 or more")
                .at("threshold"));
        }
        let is_lock_in = columns.waves.is_some_and(|waves| !waves.after_flash);
        let flash = context.inputs(FLASH).first();
        if flash.is_some_and(|frames| is_lock_in || !frames.carries(Carried::Flash)) {
            let remedy = "name the `flash` node that feeds the `pulse-phase`, or leave it out";
            return Err(Refusal::new("that is not the flash of these maps", remedy).at("flash"));
        }
        let gives_depth =
            name == PHASE && columns.waves.is_some() && (is_lock_in || flash.is_some());
        if self.diffusivity.is_some() && !gives_depth {
            let remedy =
                "search the `phase` of a `lock-in`, or that of a `pulse-phase` with its `flash`";
            return Err(Refusal::new("these maps give no depth", remedy).at("diffusivity"));
        }
        let field = |name: &str| input.schema.fields().find(name).map(|(_, field)| field);
        let unit = field(&name).and_then(|it| it.metadata().get(UNIT_KEY)).map_or("1", |unit| unit);
        let key = columns.key.as_deref().and_then(field);
        let table = Table::new(input, key.cloned(), unit, self.diffusivity.map(Quantity::measured));
        let headers = vec![input.derive(Kind::Rows, table.schema.clone()), results::header()];
        let node = Defects {
            sound: self.sound.map(|region| region.pixels(shape, "sound")).transpose()?,
            smallest: self.smallest.map_or(9, NonZeroUsize::get),
            thickness: self.thickness.map(Quantity::si),
            heating: is_lock_in.then_some(Heating::Periodic),
            is_angle: unit == "deg",
            writer: context.result_writer(),
            maps: Vec::new(),
            layers: Vec::new(),
            absence: None,
            reported: false,
            column: name,
            shape,
            threshold,
            table,
        };
        Ok(Planned::node(node, headers))
    }
}

struct Defects {
    column: String,
    is_angle: bool,
    shape: Shape,
    sound: Option<Vec<usize>>,
    threshold: f64,
    smallest: usize,
    thickness: Option<f64>,
    heating: Option<Heating>,
    /// The maps of one moment, and the contrast of each.
    maps: Vec<Map>,
    layers: Vec<Contrast>,
    /// Why the input has nothing, if it said.
    absence: Option<Doubt>,
    reported: bool,
    table: Table,
    writer: ResultWriter,
}

impl Defects {
    /// The searched column. The phase of a wave that is lost in the noise is no value.
    fn image(&self, map: &Map) -> Result<Vec<f32>, ArrowError> {
        let mut image: Vec<f32> =
            map.image(&self.column)?.into_iter().map(|it| it as f32).collect();
        let flags = if self.is_angle { map.flags() } else { Vec::new() };
        let lost =
            image.iter_mut().zip(flags).filter(|(_, it)| it.codes.contains(Code::WithinNoise));
        lost.for_each(|(phase, _)| *phase = f32::NAN);
        Ok(image)
    }

    /// The median of a column over some pixels, in each map.
    fn medians<'a>(
        &'a self,
        name: &str,
        pixels: impl Fn(&'a Contrast) -> &'a [usize],
    ) -> Result<Vec<f64>, ArrowError> {
        let of_map = |(map, layer): (&Map, &'a Contrast)| {
            let values = column::<Float64Array>(map.batch(), name)?;
            let valid = pixels(layer).iter().filter(|&&at| values.is_valid(at));
            Ok(median(valid.map(|&at| values.value(at))).unwrap_or(f64::NAN))
        };
        self.maps.iter().zip(&self.layers).map(of_map).collect()
    }

    fn findings(&self, found: Vec<Indication>) -> Result<Vec<Finding>, ArrowError> {
        let frequencies = self.maps.iter().map(|map| Some(map.frequency().ok()?.value));
        let (Some(heating), Some(diffusivity), Some(frequencies), false) = (
            self.heating,
            self.table.diffusivity,
            frequencies.collect::<Option<Vec<_>>>(),
            found.is_empty(),
        ) else {
            return Ok(found
                .into_iter()
                .map(|indication| Finding { indication, depth: None })
                .collect());
        };

        let [amplitudes, phases] =
            ["amplitude", PHASE].map(|name| self.medians(name, |it| &it.sound));
        let (amplitudes, phases) = (amplitudes?, phases?);
        let sound: Vec<Complex64> =
            phases.iter().map(|phase| Complex64::cis(phase.to_radians())).collect();
        let plate = Plate::new(heating, &frequencies, diffusivity.value, self.thickness, &sound);
        let with_depth = |indication: Indication| {
            let own = self.medians("amplitude", |_| &indication.core)?;
            let observation = |(k, layer): (usize, &Contrast)| {
                let (contrast, noise) = layer.over(&indication.core);
                let log_ratio =
                    Complex64::new((own[k] / amplitudes[k]).ln(), contrast.to_radians());
                Observation { log_ratio, noise: noise.to_radians() }
            };
            let depth =
                plate.depth(&self.layers.iter().enumerate().map(observation).collect::<Vec<_>>());
            Ok(Finding { indication, depth })
        };
        found.into_iter().map(with_depth).collect()
    }

    fn report(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let Some(first) = self.maps.first() else { return Ok(()) };
        let findings =
            self.findings(indications(&self.layers, self.shape, self.threshold, self.smallest))?;
        let (rows, results) = self.table.rows(&findings, &self.maps, first.time)?;
        out.send(rows);
        out.send_on(1, self.writer.batch(&results)?);
        (self.maps, self.layers, self.reported) = (Vec::new(), Vec::new(), true);
        Ok(())
    }
}

impl Node for Defects {
    fn batch(&mut self, _: Input, flash: RecordBatch, _: &mut Outputs) -> Result<(), NodeError> {
        if self.heating.is_none() {
            let cooling = cooling_of(&flash)?;
            let (delay, interval) = (cooling.start - cooling.flash, cooling.interval);
            self.heating = Some(Heating::Flash {
                delay,
                interval,
                frames: (cooling.duration / interval).round(),
            });
        }
        Ok(())
    }

    fn maps(&mut self, _: Input, maps: Vec<Map>, out: &mut Outputs) -> Result<(), NodeError> {
        for map in maps {
            if let Some(layer) =
                Contrast::new(&self.image(&map)?, self.shape, self.sound.as_deref(), self.is_angle)
            {
                self.layers.push(layer);
                self.maps.push(map);
            }
        }
        self.report(out)
    }

    fn event(&mut self, _: Input, event: Event, _: &mut Outputs) -> Result<(), NodeError> {
        if let Event::Unmeasurable { reason } = event {
            self.absence.get_or_insert(reason);
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        if !self.reported {
            let few = "too few pixels rise above the noise to tell what is sound: heat more, or check `sound`";
            let reason = self.absence.take().unwrap_or(Code::WeakSignal.saying(few));
            out.send_on(1, self.writer.batch(&[Measurement::none(COUNT, "1", reason)])?);
        }
        Ok(())
    }
}
