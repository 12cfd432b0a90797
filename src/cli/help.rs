//! What the help says of pipelines: which are shipped, and the parameters of one.

use std::path::Path;

use thermopipe_nodes::Registry;

use super::Failure;
use crate::spec::{Faults, Parameters, PipelineFile, Sections, shipped_descriptions};
use crate::text::{columns, printable};

/// Each shipped pipeline's name and description.
pub fn shipped() -> String {
    format!("Shipped pipelines:\n{}", columns(shipped_descriptions()))
}

pub fn parameters(pipeline: &Path, registry: &Registry) -> Result<String, Failure> {
    let (file, mut faults) = (PipelineFile::open(pipeline)?, Faults::default());
    let sections = Sections::read(&file, 0, registry, &mut faults);
    let sections = sections.ok_or_else(|| {
        Failure::WrongCall(format!("`{}` has faults; `pipe check` shows them", file.label))
    })?;
    let parameters = Parameters::declared(&sections, false, None, &mut faults);
    let rows = parameters.described().map(|(name, value, help)| {
        let standing = match value.as_str() {
            "null" => String::new(),
            "required" => "[required]".into(),
            default => format!("[default: {default}]"),
        };
        (name.to_owned(), format!("{} {standing}", help.unwrap_or_default()))
    });
    let about = sections.description.as_ref().map_or(String::new(), |text| format!(": {text}"));
    let example = if sections.example.is_empty() {
        ""
    } else {
        "\nWithout `input`, it runs on its own example.\n"
    };
    Ok(format!(
        "{}\n\nParameters, each given as --set NAME=VALUE:\n{}{example}",
        printable(&format!("{}{about}", sections.name)),
        columns(rows)
    ))
}
