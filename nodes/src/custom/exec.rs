//! The `exec` node: records pass through a program of the user's.

mod child;

use std::collections::BTreeMap;
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_schemas::units::Time;
use thermopipe_schemas::{Header, Quantity, field_with_unit};

use self::child::Child;
use crate::custom::own_rows::OwnRows;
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
    /// `row`, `col` and the `columns`.
    Maps,
    /// The `columns`.
    Rows,
}

impl NodeConfig for ExecConfig {
    const TYPE: &'static str = "exec";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::varying("output")];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let rows = self.rows(context)?;
        let mut command = Command::new(match self.program.contains('/') {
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
        let (shown, outputs) = (format!("{command:?}"), vec![rows.header().clone()]);
        let node =
            Exec { command, timeout, schema: described(context.input()?), child: None, rows };
        Ok(Planned::node(node, outputs).running(shown))
    }
}

impl ExecConfig {
    fn rows(&self, context: &PlanContext<'_>) -> Result<OwnRows, Refusal> {
        if matches!(self.gives, Gives::Maps | Gives::Rows) == self.columns.is_empty() {
            let remedy = "list them, as in `{contrast: K}`, only where it `gives` maps or rows";
            return Err(Refusal::new("`columns` does not suit `gives`", remedy).at("columns"));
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
            Gives::Maps | Gives::Rows => {
                let columns = places.chain(self.columns.iter().map(field)).collect();
                OwnRows::table(context, columns, &BTreeMap::new())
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

/// The columns, with the quantities that set the scale of a result.
fn described(header: &Header) -> SchemaRef {
    let mut metadata = header.schema.metadata().clone();
    for (name, quantity) in &header.quantities {
        metadata.insert(name, quantity.value.to_string());
        metadata.insert(format!("{name}_uncertainty"), quantity.uncertainty.to_string());
    }
    Arc::new(Schema::new(header.schema.fields().clone()).with_metadata(metadata))
}

struct Exec {
    command: Command,
    timeout: Duration,
    schema: SchemaRef,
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
        step(child, &mut |batch| self.rows.fit(&batch).map(|batch| out.send(batch)))
    }
}

impl Node for Exec {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        self.exchange(out, |child, take| child.send(batch, take))
    }

    fn tick(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.exchange(out, Child::collect)
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.exchange(out, Child::finish)
    }
}
