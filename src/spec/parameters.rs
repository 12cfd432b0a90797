//! Parameters: what a pipeline declares, what the user sets, and `$name`.

use std::collections::BTreeMap;
use std::path::Path;
use std::str::FromStr;

use serde_json::{Number, Value as Json};

use super::{Entry, Fault, Faults, Item, Value, check_keys, check_name, find, is_name, tree};
use crate::text::suggest;

/// Setting this parameter turns the pipeline's `example` off.
const INPUT: &str = "input";
/// Bytes that substitution may add; a long list used many times would otherwise fill the memory.
const LARGEST_EXPANSION: usize = 32 << 20;

/// One `--set NAME=VALUE`.
#[derive(Debug, Clone)]
pub struct Setting {
    pub name: String,
    pub value: String,
}

impl FromStr for Setting {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, value) = text.split_once('=').ok_or("write NAME=VALUE, as in pixel=30um")?;
        Ok(Self { name: name.trim().into(), value: value.into() })
    }
}

impl Setting {
    /// The value as YAML would take it, and as typed. The field that receives it chooses.
    pub fn item(&self) -> Item {
        let text = self.value.trim();
        let number = (text.parse::<i64>().ok().map(Number::from))
            .or_else(|| text.parse::<u64>().ok().map(Number::from))
            .or_else(|| Number::from_f64(text.parse().ok()?));
        let as_text = || Value::Scalar(self.value.clone().into());
        let value = if let Some(number) = number {
            Value::Scalar(number.into())
        } else if let Ok(flag) = text.to_ascii_lowercase().parse::<bool>() {
            Value::Scalar(flag.into())
        } else if text == "null" && !Path::new(text).exists() {
            return Item::new(Value::Null, 0..0);
        } else if text.starts_with(['[', '{']) {
            tree::parse(text).map_or_else(|_| as_text(), |item| item.value)
        } else {
            as_text()
        };
        let mut item = Item { typed: Some(self.value.clone()), ..Item::new(value, 0..0) };
        item.change_all(&|item| item.from_command_line = true);
        item
    }
}

#[derive(Debug)]
struct Parameter {
    help: Option<String>,
    item: Item,
    used: bool,
}

/// The value of each of a pipeline's parameters.
#[derive(Debug)]
pub struct Parameters {
    by_name: BTreeMap<String, Parameter>,
    /// Whether the pipeline's `example` supplies values.
    pub runs_example: bool,
    expansion: usize,
}

impl Parameters {
    /// A setting wins over the example, and the example over a default.
    pub(super) fn new(
        declared: &[Entry],
        example: &[Entry],
        settings: &[Setting],
        faults: &mut Faults,
    ) -> Self {
        let runs_example = !example.is_empty() && settings.iter().all(|it| it.name != INPUT);
        let by_name = declared.iter().map(|it| (it.key.clone(), declaration(it, faults))).collect();
        let mut parameters = Self { by_name, runs_example, expansion: 0 };

        for entry in example {
            match parameters.by_name.get_mut(&entry.key) {
                Some(parameter) if runs_example => parameter.item = entry.item.clone(),
                Some(_) => {}
                None => faults.add(parameters.unknown(&entry.key).at(entry.key_span.clone())),
            }
        }
        for setting in settings {
            let name = &setting.name;
            match parameters.by_name.get_mut(name) {
                Some(parameter) => parameter.item = setting.item(),
                None => faults.add(parameters.unknown(name)),
            }
            // Usually a shell variable that was never set, which must not pass for a default.
            if setting.value.trim().is_empty()
                && let Some(parameter) = parameters.by_name.get_mut(name)
            {
                parameter.item.value = Value::Unknown;
                let message = format!("`--set {name}=` has no value");
                faults.add(Fault::new(message, "write it straight after the `=`"));
            }
        }
        for entry in declared.iter().filter(|it| settings.iter().all(|set| set.name != it.key)) {
            if parameters.by_name[&entry.key].item.value == Value::Unknown {
                let message = format!("the parameter `{}` needs a value", entry.key);
                faults.add(
                    entry.fault(message, parameters.how_to_set(&entry.key).unwrap_or_default()),
                );
            }
        }
        parameters
    }

    /// How to give the parameter `name` a value, if there is such a parameter.
    pub fn how_to_set(&self, name: &str) -> Option<String> {
        let help = self.by_name.get(name)?.help.as_ref();
        let help = help.map_or(String::new(), |help| format!(" ({})", help.trim()));
        Some(format!("add `--set {name}=VALUE`{help}"))
    }

    /// Parameters that nothing reads, so that setting them would change nothing.
    pub fn unused(&self) -> impl Iterator<Item = &str> {
        self.by_name.iter().filter(|(_, it)| !it.used).map(|(name, _)| name.as_str())
    }

    /// Each parameter's name, its value as typed if it has one, and its help.
    pub fn described(&self) -> impl Iterator<Item = (&str, Option<String>, Option<&str>)> {
        self.by_name.iter().map(|(name, Parameter { item, help, .. })| {
            let value = item.typed.clone().unwrap_or_else(|| item.to_json().to_string());
            (name.as_str(), (item.value != Value::Null).then_some(value), help.as_deref())
        })
    }

    pub fn to_json(&self) -> Json {
        self.by_name.iter().map(|(name, parameter)| (name, parameter.item.to_json())).collect()
    }

    /// `entries` with each `$name` replaced.
    pub(super) fn substitute(
        &mut self,
        entries: &[Entry],
        faults: &mut Faults,
    ) -> Option<Vec<Entry>> {
        let mut entries = entries.to_vec();
        entries.iter_mut().try_for_each(|entry| self.fill(&mut entry.item, faults))?;
        Some(entries)
    }

    fn fill(&mut self, item: &mut Item, faults: &mut Faults) -> Option<()> {
        let name = match &mut item.value {
            Value::List(items) => return items.iter_mut().try_for_each(|it| self.fill(it, faults)),
            Value::Map(entries) => {
                return entries.iter_mut().try_for_each(|it| self.fill(&mut it.item, faults));
            }
            Value::Scalar(Json::String(text)) if text.starts_with('$') => text[1..].to_owned(),
            _ => return Some(()),
        };
        if name.starts_with('$') {
            item.value = Value::Scalar(name.clone().into());
            item.typed = Some(name);
            return Some(());
        }
        let Some(parameter) = self.by_name.get_mut(&name) else {
            let remedy = "a parameter is a whole value, written `$name`; \
                          for text that begins with a dollar, write `$$`";
            let malformed = Fault::new(format!("`${name}` is not a parameter"), remedy);
            let fault = if is_name(&name) { self.unknown(&name) } else { malformed };
            faults.add(fault.at(item.span.clone()));
            item.value = Value::Unknown;
            return Some(());
        };
        parameter.used = true;
        if parameter.item.any(&mut |part| {
            self.expansion += size_of::<Entry>() + 2 * part.text().map_or(0, str::len);
            self.expansion > LARGEST_EXPANSION
        }) {
            let message = "with its parameters filled in, the pipeline is too large";
            faults.add(item.fault(message, "keep long lists in files of their own"));
            return None;
        }
        let use_span = item.span.clone();
        *item = parameter.item.clone();
        item.change_all(&|part| {
            part.parameter = Some(name.clone());
            if part.from_command_line || part.value == Value::Null {
                part.span = use_span.clone();
            }
        });
        Some(())
    }

    fn unknown(&self, name: &str) -> Fault {
        let remedy = suggest(name, "parameters", self.by_name.keys().map(String::as_str));
        Fault::new(format!("the pipeline has no parameter `{name}`"), remedy)
    }
}

fn declaration(entry: &Entry, faults: &mut Faults) -> Parameter {
    check_name(&entry.key, "parameter", entry.key_span.clone(), faults);
    let fields = match &entry.item.value {
        Value::Map(fields) => fields.as_slice(),
        Value::Null => &[],
        _ => {
            let message = format!("the parameter `{}` must be declared with a map", entry.key);
            let remedy = format!("write `{}: {{default: VALUE, help: TEXT}}`", entry.key);
            faults.add(entry.item.fault(message, remedy));
            return Parameter { help: None, item: entry.item.clone(), used: false };
        }
    };
    check_keys(fields, &["default", "help"], "field", faults);
    let default = fields.iter().find(|field| field.key == "default").map(|it| it.item.clone());
    Parameter {
        help: find(fields, "help").and_then(|help| help.item.typed.clone()),
        item: default.unwrap_or_else(|| Item::new(Value::Unknown, entry.key_span.clone())),
        used: false,
    }
}
