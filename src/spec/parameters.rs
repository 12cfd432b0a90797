//! Parameters: what a pipeline declares, what the user sets, and `$name`.

use serde_json::Value as Json;

use super::sections::{check_keys, check_name, is_name};
use super::{Entry, Fault, Faults, INPUT, Item, MOST_BYTES, Sections, Setting, Value, find};
use crate::text::suggest;

#[derive(Debug)]
struct Parameter {
    name: String,
    help: Option<String>,
    item: Item,
    used: bool,
    /// Whether a pipeline that uses this one gave the value.
    is_handed_down: bool,
}

/// The value of each of a pipeline's parameters.
#[derive(Debug)]
pub struct Parameters {
    /// In the order of the file.
    all: Vec<Parameter>,
    /// Whether the pipeline's `example` supplies values.
    pub runs_example: bool,
    /// Those whose settings were passed on from a file: a test's case, or a batch's table.
    pub relayed: Vec<String>,
    /// The node that sets them, if the command line does not.
    user: Option<String>,
    expansion: usize,
}

impl Parameters {
    /// A setting wins over the example, and the example over a default.
    pub fn new(sections: &Sections, settings: &[Setting], faults: &mut Faults) -> Self {
        let is_set = |name: &str| settings.iter().any(|setting| setting.name == name);
        let mut parameters = Self::declared(sections, !is_set(INPUT), None, faults);
        for setting in settings {
            let name = &setting.name;
            let Some(parameter) =
                parameters.all.iter_mut().find(|parameter| parameter.name == *name)
            else {
                faults.add(parameters.unknown(name));
                continue;
            };
            parameter.item = setting.item();
            // Usually a shell variable that was never set, which must not pass for a default.
            if setting.value.trim().is_empty() {
                parameter.item.value = Value::Unknown;
                let message = format!("`--set {name}=` has no value");
                faults.add(Fault::new(message, "write it straight after the `=`"));
            }
        }
        parameters.require(sections, &is_set, faults);
        parameters
    }

    /// Those of a pipeline that is used as the node `name`, whose fields are `given`.
    pub(super) fn of_node(
        sections: &Sections,
        name: &str,
        given: &[Entry],
        faults: &mut Faults,
    ) -> Self {
        let is_set = |name: &str| find(given, name).is_some();
        let mut parameters = Self::declared(sections, !is_set(INPUT), Some(name.into()), faults);
        for field in given {
            match parameters.all.iter_mut().find(|parameter| parameter.name == field.key) {
                Some(parameter) if is_set(&field.key) => {
                    (parameter.item, parameter.is_handed_down) = (field.item.clone(), true);
                }
                Some(_) => {}
                None => faults.add(parameters.unknown(&field.key).at(field.key_span.clone())),
            }
        }
        parameters.require(sections, &is_set, faults);
        parameters
    }

    /// With their defaults, or with the example's values if there is to be no input.
    pub fn declared(
        sections: &Sections,
        no_input: bool,
        user: Option<String>,
        faults: &mut Faults,
    ) -> Self {
        let runs_example = no_input && !sections.example.is_empty();
        let all = sections.params.iter().map(|entry| declaration(entry, faults)).collect();
        let mut parameters = Self { all, runs_example, relayed: Vec::new(), user, expansion: 0 };
        for entry in &sections.example {
            match parameters.all.iter_mut().find(|parameter| parameter.name == entry.key) {
                Some(parameter) if runs_example => parameter.item = entry.item.clone(),
                Some(_) => {}
                None => faults.add(parameters.unknown(&entry.key).at(entry.key_span.clone())),
            }
        }
        parameters
    }

    fn require(&self, sections: &Sections, is_set: &dyn Fn(&str) -> bool, faults: &mut Faults) {
        for (entry, parameter) in sections.params.iter().zip(&self.all) {
            if parameter.item.value == Value::Unknown && !is_set(&entry.key) {
                let message = format!("the parameter `{}` needs a value", entry.key);
                let remedy = self.how_to_set(&entry.key).unwrap_or_default();
                faults.add(entry.fault(message, remedy).of_parameter(Some(&entry.key)));
            }
        }
    }

    /// How to give the parameter `name` a value, if there is such a parameter.
    pub fn how_to_set(&self, name: &str) -> Option<String> {
        let help = self.all.iter().find(|parameter| parameter.name == name)?.help.as_ref();
        let help = help.map_or(String::new(), |help| format!(" ({})", help.trim()));
        Some(match &self.user {
            Some(node) => format!("give node `{node}` the field `{name}`{help}"),
            None => format!("add `--set {name}=VALUE`{help}"),
        })
    }

    /// Whether the user gave this value with `--set`, and no file did.
    pub fn is_typed_by_user(&self, item: &Item) -> bool {
        item.from_command_line
            && item.parameter.as_ref().is_some_and(|name| !self.relayed.contains(name))
    }

    /// Parameters that nothing reads, so that setting them would change nothing.
    pub fn unused(&self) -> impl Iterator<Item = &str> {
        self.all.iter().filter(|parameter| !parameter.used).map(|parameter| parameter.name.as_str())
    }

    /// Each parameter's name, its value as typed (or `required`, or `null`), and its help.
    pub fn described(&self) -> impl Iterator<Item = (&str, String, Option<&str>)> {
        self.all.iter().map(|Parameter { name, item, help, .. }| {
            let value = match item.value {
                Value::Unknown => "required".into(),
                _ => item.typed.clone().unwrap_or_else(|| item.to_json().to_string()),
            };
            (name.as_str(), value, help.as_deref())
        })
    }

    pub fn to_json(&self) -> Json {
        self.all.iter().map(|parameter| (&parameter.name, parameter.item.to_json())).collect()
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
            Value::List(items) => {
                return items.iter_mut().try_for_each(|item| self.fill(item, faults));
            }
            Value::Map(entries) => {
                return entries.iter_mut().try_for_each(|entry| self.fill(&mut entry.item, faults));
            }
            Value::Scalar(Json::String(text)) if text.starts_with('$') => text[1..].to_owned(),
            _ => return Some(()),
        };
        if name.starts_with('$') {
            item.value = Value::Scalar(name.clone().into());
            item.typed = Some(name);
            return Some(());
        }
        let Some(parameter) = self.all.iter_mut().find(|parameter| parameter.name == name) else {
            let remedy = "a parameter is a whole value, written `$name`; \
                          for text that begins with a dollar, write `$$`";
            let malformed = Fault::new(format!("`${name}` is not a parameter"), remedy);
            let fault = if is_name(&name) { self.unknown(&name) } else { malformed };
            faults.add(fault.at(item.span.clone()));
            item.value = Value::Unknown;
            return Some(());
        };
        parameter.used = true;
        self.expansion += parameter.item.weight();
        if self.expansion > MOST_BYTES {
            let message = "with its parameters filled in, the pipeline is too large";
            faults.add(item.fault(message, "keep long lists in files of their own"));
            return None;
        }
        let use_span = item.span.clone();
        *item = parameter.item.clone();
        // What the user of this pipeline wrote is still told of in their terms.
        if parameter.is_handed_down {
            return Some(());
        }
        item.change_all(&|part| {
            part.parameter = Some(name.clone());
            if part.from_command_line || part.value == Value::Null {
                part.span = use_span.clone();
            }
        });
        Some(())
    }

    fn unknown(&self, name: &str) -> Fault {
        let remedy =
            suggest(name, "parameters", self.all.iter().map(|parameter| parameter.name.as_str()));
        Fault::new(format!("the pipeline has no parameter `{name}`"), remedy)
    }
}

fn declaration(entry: &Entry, faults: &mut Faults) -> Parameter {
    check_name(&entry.key, "parameter", entry.key_span.clone(), faults);
    let parameter = |help, item| Parameter {
        name: entry.key.clone(),
        help,
        item,
        used: false,
        is_handed_down: false,
    };
    let fields = match &entry.item.value {
        Value::Map(fields) => fields.as_slice(),
        Value::Null => &[],
        _ => {
            let message = format!("the parameter `{}` must be declared with a map", entry.key);
            let remedy = format!("write `{}: {{default: VALUE, help: TEXT}}`", entry.key);
            faults.add(entry.item.fault(message, remedy));
            return parameter(None, entry.item.clone());
        }
    };
    check_keys(fields, &["default", "help"], "field", faults);
    let default =
        fields.iter().find(|field| field.key == "default").map(|field| field.item.clone());
    parameter(
        find(fields, "help").and_then(|help| help.item.typed.clone()),
        default.unwrap_or_else(|| Item::new(Value::Unknown, entry.key_span.clone())),
    )
}
