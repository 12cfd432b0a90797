//! A value as it is typed on the command line.

use std::path::Path;
use std::str::FromStr;

use serde_json::Number;

use super::{Item, Value, tree};

/// One `--set NAME=VALUE`.
#[derive(Debug, Clone, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Setting {
    pub name: String,
    pub value: String,
}

/// Why a text is no [`Setting`].
#[derive(Debug, thiserror::Error)]
#[error("write NAME=VALUE, as in pixel=30um")]
pub struct NoEqualsSign;

impl FromStr for Setting {
    type Err = NoEqualsSign;

    fn from_str(text: &str) -> Result<Self, NoEqualsSign> {
        let (name, value) = text.split_once('=').ok_or(NoEqualsSign)?;
        Ok(Self { name: name.trim().into(), value: value.into() })
    }
}

impl std::fmt::Display for Setting {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}={}", self.name, self.value)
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
