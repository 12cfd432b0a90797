//! A model's fields beside those that its node, its scene or its forecast has for every model.
//!
//! Serde's `flatten` would lose their places, and pass over unknown ones.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::value::{MapAccessDeserializer, StrDeserializer};
use serde::de::{DeserializeSeed, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::prepared::Prepare;
use crate::{Refusal, Resolver};

/// Fields that are read one at a time.
pub(super) trait Fields: Default + 'static {
    /// Reads the value of `key` and says so, if that is one of them.
    fn read<'de, A: MapAccess<'de>>(&mut self, key: &str, map: &mut A) -> Result<bool, A::Error>;
}

pub(super) struct With<F, M> {
    pub own: F,
    pub model: Arc<M>,
}

impl<F, M: Prepare> With<F, M> {
    /// Lets the model read its files, while nothing else holds it.
    pub fn opened(mut self, files: &dyn Resolver) -> Result<Self, Refusal> {
        Arc::get_mut(&mut self.model).map_or(Ok(()), |model| model.open_files(files))?;
        Ok(self)
    }
}

impl<'de, F: Fields, M: Deserialize<'de>> Deserialize<'de> for With<F, M> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(WithVisitor(PhantomData))
    }
}

struct WithVisitor<F, M>(PhantomData<(F, M)>);

impl<'de, F: Fields, M: Deserialize<'de>> Visitor<'de> for WithVisitor<F, M> {
    type Value = With<F, M>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the fields of a model")
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<With<F, M>, A::Error> {
        let mut own = F::default();
        let model = M::deserialize(MapAccessDeserializer::new(Sifting { map, own: &mut own }))?;
        Ok(With { own, model: Arc::new(model) })
    }
}

/// A map as the model sees it.
struct Sifting<'a, A, F> {
    map: A,
    own: &'a mut F,
}

impl<'de, A: MapAccess<'de>, F: Fields> MapAccess<'de> for Sifting<'_, A, F> {
    type Error = A::Error;

    fn next_key_seed<K: DeserializeSeed<'de>>(
        &mut self,
        seed: K,
    ) -> Result<Option<K::Value>, A::Error> {
        while let Some(key) = self.map.next_key::<String>()? {
            if !self.own.read(&key, &mut self.map)? {
                return seed.deserialize(StrDeserializer::new(&key)).map(Some);
            }
        }
        Ok(None)
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, A::Error> {
        self.map.next_value_seed(seed)
    }
}

impl<F: JsonSchema, M: JsonSchema> JsonSchema for With<F, M> {
    fn schema_name() -> Cow<'static, str> {
        M::schema_name()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let (mut whole, own) = (M::json_schema(generator), F::json_schema(generator));
        for key in ["properties", "required"] {
            let Some(added) = own.get(key).cloned() else { continue };
            match (whole.get_mut(key), added) {
                (Some(Value::Object(fields)), Value::Object(added)) => fields.extend(added),
                (Some(Value::Array(names)), Value::Array(added)) => names.extend(added),
                (_, added) => _ = whole.insert(key.into(), added),
            }
        }
        whole
    }
}
