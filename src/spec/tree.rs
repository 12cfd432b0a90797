//! YAML as a tree in which every key and value knows its place.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use serde::de::{self, Deserialize, Deserializer};
use serde_json::Value as Json;
use serde_saphyr::Spanned;
use thermopipe_nodes::formats::yaml::{self, bytes};

use super::nesting::Origin;
use super::{Fault, Faults};

#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    Null,
    /// A boolean, a number or a string.
    Scalar(Json),
    List(Vec<Item>),
    Map(Vec<Entry>),
    /// Stands for a parameter that has no usable value. The fault has been reported.
    Unknown,
}

/// A value, with where it came from.
#[derive(Debug, Clone, PartialEq)]
pub struct Item {
    pub value: Value,
    /// The characters as typed, for a field that wants text: `007` is also a file's name.
    pub typed: Option<String>,
    /// Bytes of the pipeline's text. For a value from `--set`, those of its `$name`.
    pub span: Range<usize>,
    /// The parameter that supplied it.
    pub parameter: Option<String>,
    pub from_command_line: bool,
    /// The file that it was written in, if any.
    pub origin: Option<Arc<Origin>>,
}

/// One key of a map, and its value.
#[derive(Debug, Clone, PartialEq)]
pub struct Entry {
    pub key: String,
    pub key_span: Range<usize>,
    pub item: Item,
}

/// The entry `key`, unless it is null, which counts as left out.
pub fn find<'a>(entries: &'a [Entry], key: &str) -> Option<&'a Entry> {
    entries.iter().find(|entry| entry.key == key && entry.item.value != Value::Null)
}

impl Item {
    pub fn new(value: Value, span: Range<usize>) -> Self {
        Self { value, typed: None, span, parameter: None, from_command_line: false, origin: None }
    }

    /// A value that nobody typed. Its faults point to `beside`.
    pub fn from_json(json: &Json, beside: &Item) -> Self {
        let inner = |json| Self::from_json(json, beside);
        let (value, typed) = match json {
            Json::Null => (Value::Null, None),
            Json::Array(items) => (Value::List(items.iter().map(inner).collect()), None),
            Json::Object(fields) => {
                let entry =
                    |(key, json): (&String, _)| Entry::new(key, inner(json), beside.span.clone());
                (Value::Map(fields.iter().map(entry).collect()), None)
            }
            Json::String(text) => (Value::Scalar(json.clone()), Some(text.clone())),
            scalar => (Value::Scalar(scalar.clone()), Some(scalar.to_string())),
        };
        Self { typed, origin: beside.origin.clone(), ..Self::new(value, beside.span.clone()) }
    }

    /// Says which file it stands in, and from where that file's places are counted.
    pub(super) fn place_in(&mut self, origin: &Arc<Origin>, start: usize) {
        let moved = |span: &Range<usize>| start + span.start..start + span.end;
        (self.origin, self.span) = (Some(origin.clone()), moved(&self.span));
        if let Value::Map(entries) = &mut self.value {
            entries.iter_mut().for_each(|entry| entry.key_span = moved(&entry.key_span));
        }
    }

    pub fn text(&self) -> Option<&str> {
        self.typed.as_deref()
    }

    /// The items of a list, or this one alone.
    pub fn one_or_many(&self) -> &[Item] {
        match &self.value {
            Value::List(items) => items,
            Value::Null => &[],
            _ => std::slice::from_ref(self),
        }
    }

    /// Whether `test` holds for this item or any inside it.
    pub fn any(&self, test: &mut dyn FnMut(&Item) -> bool) -> bool {
        test(self)
            || match &self.value {
                Value::List(items) => items.iter().any(|item| item.any(test)),
                Value::Map(entries) => entries.iter().any(|entry| entry.item.any(test)),
                _ => false,
            }
    }

    /// About how many bytes it takes in memory.
    pub fn weight(&self) -> usize {
        let own = size_of::<Entry>() + 2 * self.text().map_or(0, str::len);
        own + match &self.value {
            Value::List(items) => items.iter().map(Item::weight).sum(),
            Value::Map(entries) => {
                entries.iter().map(|entry| entry.key.len() + entry.item.weight()).sum()
            }
            _ => 0,
        }
    }

    /// Changes this item and every one inside it.
    pub fn change_all(&mut self, change: &dyn Fn(&mut Item)) {
        change(self);
        match &mut self.value {
            Value::List(items) => items.iter_mut().for_each(|item| item.change_all(change)),
            Value::Map(entries) => {
                entries.iter_mut().for_each(|entry| entry.item.change_all(change))
            }
            _ => {}
        }
    }

    pub fn to_json(&self) -> Json {
        match &self.value {
            Value::Null | Value::Unknown => Json::Null,
            Value::Scalar(scalar) => scalar.clone(),
            Value::List(items) => items.iter().map(Item::to_json).collect(),
            Value::Map(entries) => {
                entries.iter().map(|entry| (&entry.key, entry.item.to_json())).collect()
            }
        }
    }

    /// A fault of this value, which names the parameter that supplied it.
    pub fn fault(&self, message: impl fmt::Display, remedy: impl Into<String>) -> Fault {
        let message = match &self.parameter {
            Some(name) if self.from_command_line => format!("{message} (from `--set {name}`)"),
            Some(name) => format!("{message} (from the parameter `{name}`)"),
            None => message.to_string(),
        };
        Fault::new(message, remedy).at(self.span.clone()).of_parameter(self.parameter.as_deref())
    }
}

impl Entry {
    pub fn new(key: &str, item: Item, key_span: Range<usize>) -> Self {
        Self { key: key.into(), key_span, item }
    }

    /// A fault of the key.
    pub fn fault(&self, message: impl Into<String>, remedy: impl Into<String>) -> Fault {
        let parameter = self.item.parameter.as_deref();
        Fault::new(message, remedy).at(self.key_span.clone()).of_parameter(parameter)
    }

    /// The entries under this key, which must hold a map or nothing.
    pub fn entries(&self, faults: &mut Faults) -> &[Entry] {
        match &self.item.value {
            Value::Map(entries) => return entries,
            Value::Null | Value::Unknown => {}
            _ => faults.add(self.item.fault(
                format!("`{}` must hold a map", self.key),
                "write `name: value` on indented lines below it, with a space after each colon",
            )),
        }
        &[]
    }
}

/// Parses one YAML document.
pub fn parse(text: &str) -> Result<Item, Fault> {
    let raw = yaml::parse(text).map_err(|yaml::Fault { cause, remedy, span }| {
        let usual = "check the indentation and the brackets, and put text that holds `: `, `#` or \
                     `\\` in single quotes";
        Fault::new(format!("cannot read the YAML: {cause}"), remedy.as_deref().unwrap_or(usual))
            .at(span.unwrap_or(0..0))
    })?;
    Ok(item(raw, text))
}

fn item(raw: Spanned<Raw>, text: &str) -> Item {
    let (value, typed) = match raw.value {
        Raw::Null => (Value::Null, None),
        Raw::Scalar(Json::String(string)) => (Value::Scalar(string.clone().into()), Some(string)),
        Raw::Scalar(scalar) => {
            (Value::Scalar(scalar), text.get(bytes(raw.defined, text)).map(String::from))
        }
        Raw::List(items) => {
            (Value::List(items.into_iter().map(|raw| item(raw, text)).collect()), None)
        }
        Raw::Map(pairs) => {
            let entries = pairs.into_iter().map(|(key, value)| {
                let Item { typed, span, .. } = item(key, text);
                let key = typed.or_else(|| text.get(span.clone()).map(String::from));
                Entry { key: key.unwrap_or_default(), key_span: span, item: item(value, text) }
            });
            (Value::Map(entries.collect()), None)
        }
    };
    Item { typed, ..Item::new(value, bytes(raw.referenced, text)) }
}

/// The tree as the parser gives it.
enum Raw {
    Null,
    Scalar(Json),
    List(Vec<Spanned<Raw>>),
    Map(Vec<(Spanned<Raw>, Spanned<Raw>)>),
}

impl<'de> Deserialize<'de> for Raw {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(RawVisitor)
    }
}

struct RawVisitor;

macro_rules! visit_scalars {
    ($($method:ident: $type:ty),*) => {$(
        fn $method<E: de::Error>(self, scalar: $type) -> Result<Raw, E> {
            Ok(Raw::Scalar(scalar.into()))
        }
    )*};
}

impl<'de> de::Visitor<'de> for RawVisitor {
    type Value = Raw;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("text, a number, a list or a map")
    }

    visit_scalars!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64, visit_str: &str);

    fn visit_unit<E: de::Error>(self) -> Result<Raw, E> {
        Ok(Raw::Null)
    }

    fn visit_none<E: de::Error>(self) -> Result<Raw, E> {
        Ok(Raw::Null)
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut list: A) -> Result<Raw, A::Error> {
        std::iter::from_fn(|| list.next_element().transpose())
            .collect::<Result<_, _>>()
            .map(Raw::List)
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<Raw, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect::<Result<_, _>>().map(Raw::Map)
    }
}
