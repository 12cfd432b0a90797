//! The fields with which a node names a recording.

use std::borrow::Cow;
use std::fmt;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, Deserialize, Deserializer, SeqAccess};
use thermopipe_formats::Axes;

/// One text or a list of them.
#[derive(Debug, Clone)]
pub(crate) struct Words(pub Vec<String>);

impl<'de> Deserialize<'de> for Words {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Visitor)
    }
}

struct Visitor;

impl<'de> de::Visitor<'de> for Visitor {
    type Value = Words;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a text, or a list of texts")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Words, E> {
        Ok(Words(vec![text.into()]))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Words, A::Error> {
        match Vec::<String>::deserialize(de::value::SeqAccessDeserializer::new(items))? {
            words if words.is_empty() => Err(de::Error::custom("the list is empty")),
            words => Ok(Words(words)),
        }
    }
}

impl JsonSchema for Words {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        "texts".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": ["string", "array"], "items": {"type": "string"}, "minItems": 1})
    }
}

/// `row,col,frame`, or the same as a list.
#[derive(Debug, Clone, Copy, serde::Deserialize, JsonSchema)]
#[serde(try_from = "Words")]
#[schemars(inline, with = "Words")]
pub(crate) struct AxisOrder(pub Axes);

impl TryFrom<Words> for AxisOrder {
    type Error = String;

    fn try_from(words: Words) -> Result<Self, String> {
        words.0.join(",").parse().map(Self)
    }
}
