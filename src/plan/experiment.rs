//! The settings of `pipe plan` become an experiment's config, read as a node's fields are.

use serde_json::Map;
use thermopipe_nodes::api::experiment::{ExperimentType, Forecast};
use thermopipe_nodes::{Refusal, Resolver, Resource};

use super::field_schema::FieldSchema;
use super::fields::in_plain_words;
use super::resolver::in_home;
use crate::spec::{Setting, Value};
use crate::text::suggest;

/// What is wrong with the settings of an experiment.
#[derive(Debug, thiserror::Error)]
pub enum ForecastError {
    #[error("`{model}` has no setting `{name}`; {remedy}")]
    Unknown { model: &'static str, name: String, remedy: String },
    #[error("give these with `--set NAME=VALUE`:\n{missing}and, if you wish:\n{optional}")]
    Missing { missing: String, optional: String },
    #[error("`{name}`: {cause}{}", remedy.as_ref().map_or(String::new(), |remedy| format!("; {remedy}")))]
    BadValue { name: String, cause: String, remedy: Option<String> },
    #[error(transparent)]
    Refused(#[from] Refusal),
}

/// The forecast for `settings`, or what is wrong with them.
pub fn forecast(
    experiment: &ExperimentType,
    settings: &[Setting],
) -> Result<Vec<Forecast>, ForecastError> {
    let root = (experiment.schema)().to_value();
    let schema = FieldSchema::new(&root);
    let mut fields = Map::new();
    for setting in settings {
        let (name, item) = (&setting.name, setting.item());
        if schema.field_names().all(|known| known != name) {
            let remedy = suggest(name, "settings", schema.field_names());
            return Err(ForecastError::Unknown {
                model: experiment.model,
                name: name.clone(),
                remedy,
            });
        }
        match item.value {
            Value::Null => fields.shift_remove(name),
            _ => fields.insert(name.clone(), schema.field(name).read(&item)),
        };
    }
    let missing: Vec<&str> =
        schema.required_names().filter(|name| !fields.contains_key(*name)).collect();
    if !missing.is_empty() {
        let optional = schema
            .field_names()
            .filter(|name| schema.required_names().all(|required| required != *name));
        let [missing, optional] =
            [missing, optional.collect()].map(|names| described(&schema, &names));
        return Err(ForecastError::Missing { missing, optional });
    }
    let settled = (experiment.configure)(fields.into()).map_err(|error| {
        let (cause, remedy) = in_plain_words(&error.inner().to_string());
        ForecastError::BadValue { name: error.path().to_string(), cause, remedy }
    })?;
    Ok(settled(&WorkingFolder)?)
}

fn described(schema: &FieldSchema, names: &[&str]) -> String {
    let line =
        |name: &&str| format!("  {name:20} {}\n", schema.field(name).summary().unwrap_or_default());
    names.iter().map(line).collect()
}

struct WorkingFolder;

impl Resolver for WorkingFolder {
    fn resolve(&self, _field: &str, path: &str) -> Resource {
        Resource::Path(in_home(path).unwrap_or_else(|| path.into()))
    }
}
