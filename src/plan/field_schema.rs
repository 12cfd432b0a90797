//! What a config's JSON Schema says about one field, used to read a value as the field wants it.

use serde_json::Value as Json;

use crate::spec::{Item, Value};

/// The forms that a field may take, with references and unions opened up.
pub struct FieldSchema<'a> {
    root: &'a Json,
    forms: Vec<&'a Json>,
}

impl<'a> FieldSchema<'a> {
    /// The config as a whole.
    pub fn new(root: &'a Json) -> Self {
        Self::opened(root, vec![root])
    }

    fn opened(root: &'a Json, mut forms: Vec<&'a Json>) -> Self {
        let mut next = 0;
        while let Some(&form) = forms.get(next) {
            let reference =
                form["$ref"].as_str().and_then(|to| root.pointer(to.strip_prefix('#')?));
            let unions =
                ["anyOf", "oneOf", "allOf"].into_iter().filter_map(|key| form[key].as_array());
            for inner in reference.into_iter().chain(unions.flatten()) {
                if !forms.iter().any(|seen| std::ptr::eq(*seen, inner)) {
                    forms.push(inner);
                }
            }
            next += 1;
        }
        Self { root, forms }
    }

    fn inner(&self, pick: impl Fn(&'a Json) -> Option<&'a Json>) -> Self {
        Self::opened(self.root, self.forms.iter().copied().filter_map(pick).collect())
    }

    pub fn field(&self, key: &str) -> Self {
        self.inner(|form| form["properties"].get(key).or(form.get("additionalProperties")))
    }

    pub fn field_names(&self) -> impl Iterator<Item = &'a str> {
        let maps = self.forms.iter().filter_map(|&form| form["properties"].as_object());
        maps.flat_map(|map| map.keys().map(String::as_str))
    }

    /// Whether the config takes fields of any name.
    pub fn is_open(&self) -> bool {
        self.root.get("additionalProperties").is_some_and(|other| *other != false)
    }

    pub fn required_names(&self) -> impl Iterator<Item = &'a str> {
        let lists = self.forms.iter().filter_map(|&form| form["required"].as_array());
        lists.flatten().filter_map(Json::as_str)
    }

    /// An item of the field, where that is a list.
    pub fn element(&self) -> Self {
        self.inner(|form| form.get("items"))
    }

    pub fn description(&self) -> Option<&'a str> {
        self.forms.iter().find_map(|form| form["description"].as_str())
    }

    /// The value that it has when left out, where the schema states a plain one.
    pub fn default(&self) -> Option<&'a Json> {
        let mut stated = self.forms.iter().map(|&form| &form["default"]);
        stated.find(|value| value.is_boolean() || value.is_number() || value.is_string())
    }

    /// A value that it might take.
    pub fn example(&self) -> Option<&'a str> {
        self.forms.iter().find_map(|form| form["examples"][0].as_str())
    }

    /// The words that it takes, each with any documentation.
    pub fn choices(&self) -> impl Iterator<Item = (&'a str, Option<&'a str>)> {
        self.forms.iter().flat_map(|&form| {
            let listed = form["enum"].as_array().into_iter().flatten().filter_map(Json::as_str);
            let only = form["const"].as_str().map(|word| (word, form["description"].as_str()));
            listed.map(|word| (word, None)).chain(only)
        })
    }

    /// What it takes, such as `a length`, or "`best` or `paper`".
    pub fn in_words(&self) -> String {
        let mut words: Vec<String> = self.choices().map(|(word, _)| format!("`{word}`")).collect();
        for form in
            self.forms.iter().filter(|form| form["const"].is_null() && form["enum"].is_null())
        {
            let alone = Self { root: self.root, forms: vec![form] };
            let plain = [
                ("string", "text"),
                ("number", "a number"),
                ("integer", "a whole number"),
                ("boolean", "`true` or `false`"),
                ("array", "a list"),
                ("object", "a map"),
            ];
            let plain = plain.into_iter().filter(|(name, _)| alone.allows(name)).map(|kind| kind.1);
            let titled = form["title"].as_str();
            for word in titled.into_iter().chain(plain.filter(|_| titled.is_none())) {
                if words.iter().all(|known| known != word) {
                    words.push(word.into());
                }
            }
        }
        if words.is_empty() { "a value".into() } else { words.join(" or ") }
    }

    /// The first paragraph of the field's documentation.
    pub fn summary(&self) -> Option<String> {
        Some(self.description()?.split("\n\n").next()?.trim_end_matches('.').replace('\n', " "))
    }

    fn allows(&self, name: &str) -> bool {
        self.forms.iter().any(|form| match &form["type"] {
            Json::Array(names) => names.iter().any(|allowed| allowed == name),
            allowed => allowed == name,
        })
    }

    /// A number that a program has written in quotes, or a whole one with a point, as `8.0`.
    fn number(&self, typed: &str) -> Option<Json> {
        let number = typed.parse::<f64>().ok().filter(|number| number.abs() < 1e15)?;
        if self.allows("number") {
            return Some(typed.parse::<i64>().map_or(number.into(), Json::from));
        }
        (self.allows("integer") && number.fract() == 0.0).then(|| (number as i64).into())
    }

    /// `item` for this field: as typed where the field takes text and nothing of the item's type.
    pub fn read(&self, item: &Item) -> Json {
        let fits = match &item.value {
            Value::Scalar(Json::Number(_)) => self.allows("number") || self.allows("integer"),
            Value::Scalar(Json::Bool(_)) => self.allows("boolean"),
            Value::List(_) => self.allows("array"),
            Value::Map(_) => self.allows("object"),
            _ => true,
        };
        match (&item.value, item.text()) {
            (_, Some(typed)) if !fits && self.allows("string") => typed.into(),
            (Value::Scalar(_), Some(typed)) if !self.allows("string") => {
                self.number(typed).unwrap_or_else(|| item.to_json())
            }
            (Value::List(items), _) => {
                let element =
                    |n: usize| self.inner(|form| form["prefixItems"].get(n).or(form.get("items")));
                items.iter().enumerate().map(|(n, item)| element(n).read(item)).collect()
            }
            (Value::Map(entries), _) => {
                // An unknown key stays, to be refused: `{offset: 1,024}` has a key `024`.
                let is_known = |key| self.field(key).forms.iter().any(|form| **form != false);
                let given = entries
                    .iter()
                    .filter(|entry| entry.item.value != Value::Null || !is_known(&entry.key));
                given.map(|entry| (&entry.key, self.field(&entry.key).read(&entry.item))).collect()
            }
            _ => item.to_json(),
        }
    }
}
