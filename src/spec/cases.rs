//! The section `tests`: runs that a pipeline carries, with what their tables must hold.

use serde_json::Value as Json;

use super::sections::check_keys;
use super::{Entry, Faults, Item, Sections, Setting, Value, find};

pub struct Case {
    pub name: String,
    pub settings: Vec<Setting>,
    pub expectations: Vec<Expectation>,
}

/// The query must give a row, and the first column of each row must be the value.
pub struct Expectation {
    pub query: String,
    pub value: Json,
    /// How far a number may lie from the value.
    pub within: f64,
}

impl Case {
    pub fn read_all(sections: &Sections, faults: &mut Faults) -> Vec<Self> {
        sections.tests.iter().map(|entry| Self::read(entry, faults)).collect()
    }

    fn read(entry: &Entry, faults: &mut Faults) -> Self {
        let fields = entry.entries(faults);
        check_keys(fields, &["set", "expect"], "field", faults);
        let setting = |entry: &Entry| Setting {
            name: entry.key.clone(),
            value: entry.item.typed.clone().unwrap_or_else(|| entry.item.to_json().to_string()),
        };
        let settings = find(fields, "set").map_or(&[][..], |set| set.entries(faults));
        let expected = find(fields, "expect").map_or(&[][..], |expect| expect.item.one_or_many());
        if expected.is_empty() {
            let remedy =
                "add `expect:` with a list of `{query: SELECT ..., value: ..., within: 1%}`";
            faults.add(entry.fault(format!("the test `{}` expects nothing", entry.key), remedy));
        }
        Self {
            name: entry.key.clone(),
            settings: settings.iter().map(setting).collect(),
            expectations: expected
                .iter()
                .filter_map(|item| Expectation::read(item, faults))
                .collect(),
        }
    }
}

impl Expectation {
    fn read(item: &Item, faults: &mut Faults) -> Option<Self> {
        let fields = if let Value::Map(fields) = &item.value { &fields[..] } else { &[] };
        check_keys(fields, &["query", "value", "within"], "field", faults);
        let Some(query) = find(fields, "query").and_then(|query| query.item.typed.clone()) else {
            let remedy = "write `query:` with a SELECT statement, and the `value:` that it gives";
            faults.add(item.fault("this expectation has no query", remedy));
            return None;
        };
        let value = find(fields, "value").map_or(Json::Bool(true), |value| value.item.to_json());
        let Some(Entry { item: within, .. }) = find(fields, "within") else {
            return Some(Self { query, value, within: 0.0 });
        };
        let distance = within.text().zip(value.as_f64()).and_then(|(text, value)| {
            let (number, of) =
                text.strip_suffix('%').map_or((text, 1.0), |percent| (percent, value / 100.0));
            number
                .trim()
                .parse::<f64>()
                .ok()
                .filter(|number| number.is_finite())
                .map(|number| (number * of).abs())
        });
        if distance.is_none() {
            let remedy = "write a number or a share such as `1%`, and a number as the `value`";
            faults.add(within.fault("this is no distance from the value", remedy));
        }
        Some(Self { query, value, within: distance? })
    }
}
