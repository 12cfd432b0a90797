//! The fields with which a node names a recording.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, Deserialize, Deserializer, SeqAccess};
use thermopipe_formats::Axes;

/// One text or a list of them.
#[derive(Debug, Clone)]
pub(crate) struct OneOrMany(pub Vec<String>);

impl<'de> Deserialize<'de> for OneOrMany {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Visitor)
    }
}

struct Visitor;

impl<'de> de::Visitor<'de> for Visitor {
    type Value = OneOrMany;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a text, or a list of texts")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<OneOrMany, E> {
        Ok(OneOrMany(vec![text.into()]))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<OneOrMany, A::Error> {
        match Vec::<String>::deserialize(de::value::SeqAccessDeserializer::new(items))? {
            texts if texts.is_empty() => Err(de::Error::custom("the list is empty")),
            texts => Ok(OneOrMany(texts)),
        }
    }
}

impl JsonSchema for OneOrMany {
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
#[serde(try_from = "OneOrMany")]
#[schemars(inline, with = "OneOrMany")]
pub(crate) struct AxisOrder(pub Axes);

impl TryFrom<OneOrMany> for AxisOrder {
    type Error = <Axes as FromStr>::Err;

    fn try_from(texts: OneOrMany) -> Result<Self, Self::Error> {
        texts.0.join(",").parse().map(Self)
    }
}
