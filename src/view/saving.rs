//! A form as a pipeline of its own: a copy whose defaults are the form's values.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};
use thermopipe_nodes::sources::is_address;

use super::call::Call;
use super::{ViewError, Workbench, form};
use crate::spec::{INPUT, Setting, Value, parse};

/// Gives the path of the new file. It lies beside the pipeline that it is a copy of, whose own paths
/// so keep their meaning.
pub fn save(bench: &Workbench, call: &Call, name: &str) -> Result<String, ViewError> {
    let stem = name.trim().trim_end_matches(".yaml");
    if stem.is_empty() || !stem.chars().all(|c| c.is_alphanumeric() || "_-".contains(c)) {
        return Err(ViewError::refused("name it with letters, digits, `_` and `-`"));
    }
    let checked = form::without_faults(bench, call)?;
    let folder = checked.file.folder.as_deref().unwrap_or(&bench.options.out);
    let mut document = parse(&checked.file.text).map_err(ViewError::refused)?.to_json();
    // An example would take the place of the defaults, and the tests are about that example.
    let has_input = call.settings.iter().any(|setting| setting.name == INPUT);
    let dropped = if has_input { &["name", "example", "tests"][..] } else { &["name"] };
    let sections =
        document.as_object_mut().ok_or_else(|| ViewError::refused("it is no pipeline"))?;
    sections.retain(|key, _| !dropped.contains(&key.as_str()));
    if !sections.contains_key("params") {
        sections.shift_insert(1, "params".into(), json!({}));
    }
    for setting in &call.settings {
        let value = value_of(setting, &checked.paths, folder)?;
        if let Some(shown) =
            document.get_mut("example").and_then(|example| example.get_mut(&setting.name))
        {
            *shown = value.clone();
        }
        document["params"][&setting.name]["default"] = value;
    }

    let text = serde_saphyr::to_string(&document).map_err(ViewError::refused)?;
    let path = folder.join(format!("{stem}.yaml"));
    let written = File::create_new(&path).and_then(|mut file| file.write_all(text.as_bytes()));
    let shown = path.display().to_string();
    written
        .map_err(|error| match error.kind() {
            std::io::ErrorKind::AlreadyExists => {
                format!("`{shown}` exists, and nothing is overwritten; choose another name")
            }
            _ => format!("cannot write `{shown}`: {error}; start `pipe view` with --out"),
        })
        .map_err(ViewError::Refused)?;
    Ok(shown)
}

/// What means in a file in `folder` what the `setting` means on the command line.
fn value_of(setting: &Setting, paths: &[String], folder: &Path) -> std::io::Result<Json> {
    let item = setting.item();
    let text = |text: &str| -> std::io::Result<Json> {
        let is_moved =
            folder != Path::new("") && paths.iter().any(|path| path == text) && !is_address(text);
        Ok(json!(
            if is_moved { std::path::absolute(text)? } else { PathBuf::from(text) }
                .to_string_lossy()
        ))
    };
    match &item.value {
        _ if paths.contains(&setting.value) => text(&setting.value),
        Value::List(items) => {
            let is_path = |own: &&str| paths.iter().any(|path| path == own);
            items
                .iter()
                .map(|own| own.text().filter(is_path).map_or(Ok(own.to_json()), text))
                .collect()
        }
        // `007` may be a name, and a field that wants a number takes it in quotes too.
        Value::Scalar(Json::Number(number)) if number.to_string() != setting.value => {
            text(&setting.value)
        }
        _ => Ok(item.to_json()),
    }
}
