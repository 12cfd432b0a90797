//! Small nodes whose output is known, written against the public interface alone.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use thermopipe::Registry;
use thermopipe::arrow_array::cast::AsArray;
use thermopipe::arrow_array::types::UInt16Type;
use thermopipe::arrow_array::{RecordBatch, UInt16Array};
use thermopipe::arrow_schema::Schema;
use thermopipe::node::*;
use thermopipe::records::results::{Measurement, ResultWriter};
use thermopipe::records::{Header, Image, Kind, PixelType, field_with_unit, frames, maps, results};
use thermopipe::units::{Length, Quantity};

pub fn registry() -> Registry {
    Registry::default().with::<Ramp>().with::<Relay>().with::<Sum>().with::<Map>().with::<Echo>()
}

const TAKES_FRAMES: InputPort = InputPort::new("input", &[Kind::Frames]);

/// Frames of one row, each pixel of which holds the frame's index.
#[derive(Deserialize, JsonSchema)]
struct Ramp {
    frames: u64,
    width: Option<usize>,
    pixel: Option<Quantity<Length>>,
    then: Option<Ending>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Ending {
    Silence,
    Fail,
    Unmeasurable,
}

struct Ramping(Ramp, Header, u64);

impl NodeConfig for Ramp {
    const TYPE: &'static str = "ramp";
    const INPUTS: &'static [InputPort] = &[];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("frames", Kind::Frames)];

    fn plan(self, _: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let width = self.width.unwrap_or(2);
        let image = Image { height: 1, width, pixel_type: PixelType::U16, unit: "counts".into() };
        let mut header = frames::header(image);
        header.quantities.extend(self.pixel.map(|pixel| ("pixel".into(), pixel.measured())));
        let mut planned = Planned::source(Ramping(self, header.clone(), 0), vec![header]);
        planned.simulated = true;
        Ok(planned)
    }
}

impl Source for Ramping {
    fn pull(&mut self, out: &mut Outputs) -> Result<Flow, NodeError> {
        let Self(config, header, next) = self;
        if *next < config.frames {
            let pixels = Arc::new(UInt16Array::from(vec![*next as u16; config.width.unwrap_or(2)]));
            out.send(frames::batch(header, vec![*next], vec![*next as f64], pixels)?);
            *next += 1;
            return Ok(Flow::Continue);
        }
        match config.then {
            Some(Ending::Silence) => loop {
                std::thread::park();
            },
            Some(Ending::Fail) => return Err("the cable came off".into()),
            Some(Ending::Unmeasurable) => out.unmeasurable("no laser"),
            None => {}
        }
        Ok(Flow::End)
    }
}

/// Passes frames on with a dark map attached, or goes wrong at one of them.
#[derive(Deserialize, JsonSchema)]
struct Relay {
    fail_at: Option<u64>,
    panic_at: Option<u64>,
    #[serde(default)]
    hang_at_end: bool,
    #[serde(default)]
    needs_pixel: bool,
}

struct Relaying(Relay, Header);

impl NodeConfig for Relay {
    const TYPE: &'static str = "relay";
    const INPUTS: &'static [InputPort] = &[TAKES_FRAMES];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("frames", Kind::Frames)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        if self.needs_pixel && input.quantity("pixel").is_none() {
            return Err(Refusal::new("it needs a pixel size", "state one").missing("pixel"));
        }
        let mut fields = input.schema.fields()[..3].to_vec();
        fields.push(frames::attachment_field("dark", input.image.as_ref().unwrap()).into());
        let header = input.derive(Kind::Frames, Arc::new(Schema::new(fields)));
        Ok(Planned::node(Relaying(self, header.clone()), vec![header]))
    }
}

impl Node for Relaying {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let frames = frames::Frames::try_new(&batch)?;
        let index = frames.index[0];
        assert!(self.0.panic_at != Some(index), "out of its depth");
        if self.0.fail_at == Some(index) {
            return Err("it broke".into());
        }
        let dark = vec![(index / 3) as f32; frames.pixel_count].into();
        let mut columns = batch.columns()[..3].to_vec();
        columns.push(frames::attachment(&dark, batch.num_rows())?);
        out.send(RecordBatch::try_new(self.1.schema.clone(), columns)?);
        Ok(())
    }

    fn finish(&mut self, _: &mut Outputs) -> Result<(), NodeError> {
        if self.0.hang_at_end {
            loop {
                std::thread::park();
            }
        }
        Ok(())
    }
}

/// At the end, the sum of the first pixels on each edge; on a second port, each as it comes.
#[derive(Deserialize, JsonSchema)]
struct Sum {}

struct Summing(ResultWriter, Vec<f64>);

impl NodeConfig for Sum {
    const TYPE: &'static str = "fit";
    const MODEL: Option<&'static str> = Some("sum");
    const INPUTS: &'static [InputPort] = &[TAKES_FRAMES.many()];
    const OUTPUTS: &'static [OutputPort] =
        &[OutputPort::new("total", Kind::Results), OutputPort::new("each", Kind::Results)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let node = Summing(context.result_writer(), vec![0.0; context.inputs(0).len()]);
        Ok(Planned::node(node, vec![results::header(), results::header()]))
    }
}

impl Node for Summing {
    fn batch(
        &mut self,
        input: Input,
        batch: RecordBatch,
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        let pixels = frames::Frames::try_new(&batch)?.pixels;
        let first = f64::from(pixels.as_primitive::<UInt16Type>().value(0));
        self.1[input.edge] += first;
        out.send_on(1, self.0.batch(&[Measurement::new("first", "K", first, [("noise", 0.5)])])?);
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        for (edge, &sum) in self.1.iter().enumerate().filter(|(_, sum)| **sum > 0.0) {
            let row = Measurement::new("sum", "K", sum, [("noise", 0.3), ("model", 0.4)]);
            out.send(self.0.batch(&[row.of_sample(format!("edge {edge}"))])?);
        }
        Ok(())
    }
}

/// For each frame a map with one column, which holds `value` or null.
#[derive(Deserialize, JsonSchema)]
struct Map {
    column: String,
    value: Option<f64>,
}

struct Mapping(String, Header, Option<f64>);

impl NodeConfig for Map {
    const TYPE: &'static str = "fit";
    const MODEL: Option<&'static str> = Some("map");
    const INPUTS: &'static [InputPort] = &[TAKES_FRAMES];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("maps", Kind::Maps)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let header = maps::header(context.input()?, [field_with_unit(&self.column, "K", true)]);
        Ok(Planned::node(Mapping(context.name().into(), header.clone(), self.value), vec![header]))
    }
}

impl Node for Mapping {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let Self(name, header, value) = self;
        let width = frames::Frames::try_new(&batch)?.pixel_count;
        let values = maps::values(vec![value.unwrap_or(f64::NAN); width]);
        out.send(maps::batch(&header.schema, name, None, (1, width), vec![values])?);
        Ok(())
    }
}

/// Stores its config as the file `echo.json`, with the content of the file at `path`.
#[derive(Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Echo {
    path: Option<String>,
    text: Option<String>,
    /// How many.
    count: Option<u32>,
    share: Option<f64>,
    flag: Option<bool>,
    words: Option<Vec<String>>,
    inner: Option<Box<Echo>>,
}

impl NodeConfig for Echo {
    const TYPE: &'static str = "echo";
    const INPUTS: &'static [InputPort] = &[];
    const OUTPUTS: &'static [OutputPort] = &[];

    fn plan(mut self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        if let Some(Resource::Path(path)) = self.path.as_ref().map(|it| context.resolve("path", it))
        {
            let unread = |_| Refusal::new("no such file", "name another").at("path");
            self.path = Some(std::fs::read_to_string(path).map_err(unread)?);
        }
        Ok(Planned::source(self, vec![]))
    }
}

impl Source for Echo {
    fn pull(&mut self, out: &mut Outputs) -> Result<Flow, NodeError> {
        out.file("echo.json", serde_json::to_vec(self)?);
        out.warn("only an echo");
        Ok(Flow::End)
    }
}
