//! The `exec` node: records pass through a program of the user's.

mod child;
mod sent;
mod stream;

use std::collections::BTreeMap;
use std::process::Command;

use std::time::Duration;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Field, SchemaRef};
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_schemas::units::Time;
use thermopipe_schemas::{Quantity, field_with_unit};

use self::child::Child;
use self::sent::SentDoubts;
use crate::custom::own_rows::OwnRows;
use crate::custom::stretches::{Cut, Stretches};
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal, Resource,
};

const USUAL_TIMEOUT: Duration = Duration::from_secs(60);

/// Passes records through a program of your own. It runs only with `--allow-exec`.
///
/// The program reads an Arrow IPC stream from its standard input, and writes one to its standard
/// output. The input's schema holds `pixel`, `frame_rate` and the like, in SI units, as metadata.
/// What it writes to standard error is logged.
///
/// With `input: {a: one, b: other}` it reads a row for each time, whose columns `a` and `b` list
/// those inputs' rows at that time.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ExecConfig {
    /// The program, such as `python3`. No shell is involved.
    program: String,
    /// A file that is its first argument. The run records this file's hash.
    script: Option<String>,
    /// Its further arguments.
    #[serde(default)]
    arguments: Vec<String>,
    /// What it writes.
    gives: Gives,
    /// For `maps` and `rows`: each column's name and its unit, or `text`, or `integer`.
    #[serde(default)]
    columns: serde_json::Map<String, serde_json::Value>,
    /// For `frames`: the unit of the pixels, if it is not the input's.
    unit: Option<String>,
    /// For `maps`: the column that tells those of one time apart. The default is the input's, or
    /// `frequency`.
    key: Option<String>,
    /// The codes of the doubts that the program has dealt with, such as `[within_noise]`.
    #[serde(default)]
    clear: Vec<String>,
    /// For how long it may neither read nor write while it is waited for. The default is `60s`.
    timeout: Option<Quantity<Time>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Gives {
    /// The columns `quantity`, `value`, `uncertainty` and `unit`, and if you like `time`,
    /// `position`, `sample` and `note`. A note makes the status `warn`.
    Results,
    /// The columns that it read.
    Same,
    /// `index`, `time` and `pixels`, which become 32-bit floats.
    Frames,
    /// `row`, `col` and the `columns`.
    Maps,
    /// The `columns`.
    Rows,
}

impl NodeConfig for ExecConfig {
    const TYPE: &'static str = "exec";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[]).named()];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::varying("output")];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let rows = self.rows(context)?.clearing(&self.clear)?;
        let mut command = Command::new(match self.program.contains(std::path::is_separator) {
            true => file(context, "program", &self.program)?,
            false => self.program.clone().into(),
        });
        command.args(
            self.script
                .iter()
                .map(|it| file(context, "script", it))
                .collect::<Result<Vec<_>, _>>()?,
        );
        command.args(&self.arguments);
        let timeout =
            self.timeout.map_or(Ok(USUAL_TIMEOUT), |it| Duration::try_from_secs_f64(it.si()));
        let timeout =
            timeout.map_err(|_| Refusal::new("it is too long", "shorten it").at("timeout"))?;
        let (shown, inputs, names) =
            (format!("{command:?}"), context.inputs(0), context.input_names(0));
        if names.iter().any(|name| name == "time") {
            return Err(Refusal::new("an input cannot be called `time`", "rename it").at("input"));
        }
        let is_named = names != ["input"];
        let stretches = is_named.then(|| Stretches::new(context, Cut::EachTime)).transpose()?;
        let node = |rows| Exec {
            schema: stream::schema(inputs, names, is_named),
            inputs: inputs.iter().map(|input| input.schema.clone()).collect(),
            sent: SentDoubts::new(inputs),
            child: None,
            command,
            timeout,
            stretches,
            rows,
        };
        Ok(rows.plan(node).running(shown))
    }
}

impl ExecConfig {
    fn rows(&self, context: &PlanContext<'_>) -> Result<OwnRows, Refusal> {
        if matches!(self.gives, Gives::Maps | Gives::Rows) == self.columns.is_empty() {
            let remedy = "list them, as in `{contrast: K}`, only where it `gives` maps or rows";
            return Err(Refusal::new("`columns` does not suit `gives`", remedy).at("columns"));
        }
        if self.unit.is_some() && self.gives != Gives::Frames {
            return Err(Refusal::new("only frames have one `unit`", "give the units in `columns`")
                .at("unit"));
        }
        let field = |(name, unit): (&String, &serde_json::Value)| match unit.as_str() {
            Some("text") => Field::new(name, DataType::Utf8, true),
            Some("integer") => Field::new(name, DataType::Int64, true),
            symbol => field_with_unit(name, symbol.unwrap_or("1"), true),
        };
        let places = ["row", "col"].into_iter();
        let places =
            places.filter(|it| self.gives == Gives::Maps && !self.columns.contains_key(*it));
        let places = places.map(|name| Field::new(name, DataType::Int32, false));
        match self.gives {
            Gives::Results => Ok(OwnRows::results(context)),
            Gives::Same => OwnRows::same(context),
            Gives::Frames => OwnRows::frames(context, self.unit.clone()),
            Gives::Maps | Gives::Rows => {
                let columns = places.chain(self.columns.iter().map(field)).collect();
                OwnRows::table(context, columns, &BTreeMap::new(), self.key.clone())
            }
        }
    }
}

fn file(context: &PlanContext<'_>, field: &str, path: &str) -> Result<std::path::PathBuf, Refusal> {
    match context.resolve(field, path) {
        // Made absolute, so that no name is taken for an option.
        Resource::Path(path) if path.is_file() => Ok(std::path::absolute(&path).unwrap_or(path)),
        _ => {
            let remedy = "a path in a pipeline is relative to the pipeline's file";
            Err(Refusal::new(format!("there is no file `{path}`"), remedy).at(field))
        }
    }
}

struct Exec {
    command: Command,
    timeout: Duration,
    schema: SchemaRef,
    inputs: Vec<SchemaRef>,
    /// For inputs that are named.
    stretches: Option<Stretches>,
    sent: SentDoubts,
    /// Not before the run, which alone is allowed to start it.
    child: Option<Child>,
    rows: OwnRows,
}

impl Exec {
    fn exchange(
        &mut self,
        out: &mut Outputs,
        step: impl FnOnce(&mut Child, child::Take<'_>) -> Result<(), NodeError>,
    ) -> Result<(), NodeError> {
        let child = match &mut self.child {
            Some(child) => child,
            none => {
                none.insert(Child::start(&mut self.command, self.schema.clone(), self.timeout)?)
            }
        };
        step(child, &mut |batch| self.rows.send(&batch, &self.sent.inherited_by(&batch), out))
    }

    fn send_moments(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        while let Some((time, rows)) = self.stretches.as_mut().and_then(Stretches::next_stretch) {
            rows.iter().flatten().for_each(|rows| self.sent.add(rows));
            let moment = stream::moment(&self.schema, &self.inputs, time, &rows)?;
            self.exchange(out, |child, take| child.send(moment, take))?;
        }
        Ok(())
    }
}

impl Node for Exec {
    fn batch(
        &mut self,
        from: Input,
        batch: RecordBatch,
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        let Some(stretches) = &mut self.stretches else {
            self.sent.add(&batch);
            return self.exchange(out, |child, take| child.send(batch, take));
        };
        stretches.push(from.edge, &batch)?;
        self.send_moments(out)
    }

    fn ended(&mut self, from: Input, out: &mut Outputs) -> Result<(), NodeError> {
        self.stretches.iter_mut().for_each(|stretches| stretches.end(from.edge));
        self.send_moments(out)
    }

    fn backlog(&self, from: Input) -> usize {
        self.stretches.as_ref().map_or(0, |stretches| stretches.backlog(from.edge))
    }

    fn tick(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.exchange(out, Child::collect)
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.exchange(out, Child::finish)
    }
}
