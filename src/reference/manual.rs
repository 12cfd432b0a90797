//! The manual of the nodes, for the terminal and as Markdown.

use thermopipe_nodes::{NodeType, OutputPort, Registry};
use thermopipe_schemas::Code;

use super::{NESTED, types};
use crate::plan::{FieldSchema, kinds};
use crate::spec::{FILE, PIPELINE};
use crate::text::{columns, wrapped};

/// Fields inside fields are listed to this depth.
const DEEPEST: usize = 2;

/// One node type's part of the manual.
pub struct Page {
    pub title: String,
    description: String,
    /// The kinds of record on its ports.
    takes: String,
    gives: String,
    outputs: String,
    /// Each field's name, what it takes, and what it means.
    fields: Vec<[String; 3]>,
}

pub fn pages(registry: &Registry) -> Vec<Page> {
    let nested = Page {
        title: PIPELINE.into(),
        description: NESTED.into(),
        takes: "any records".into(),
        gives: "its tables".into(),
        outputs: String::new(),
        fields: vec![[FILE, "text, required", "The pipeline."].map(String::from)],
    };
    let mut pages: Vec<Page> = types(registry).into_iter().map(Page::of).chain([nested]).collect();
    pages.sort_by(|a, b| a.title.cmp(&b.title));
    pages
}

/// All the pages in one document.
pub fn markdown(pages: &[Page]) -> String {
    let code = |code: &Code| {
        format!(
            "| `{}` | {} | {} | {} |\n",
            code.name(),
            code.blame().name(),
            code.message(),
            code.remedy()
        )
    };
    let link = |it: &Page| {
        format!(
            "| [`{}`](#{}) | {} | {} | {} |\n",
            it.title,
            it.title.replace(' ', "-"),
            it.takes,
            it.gives,
            it.summary()
        )
    };
    format!(
        "# Nodes\n\nThis page is the output of `pipe nodes --markdown`, which takes it from the \
         nodes' own code.\n`fit depth` stands for `{{type: fit, model: depth}}`. \
         [Pipelines](pipelines.md) says how nodes are wired.\n\n## What each takes and gives\n\n\
         | node | takes | gives | |\n|---|---|---|---|\n{}{}\n## Codes of doubts\n\n\
         [Records and doubts](records.md#doubts) says how they travel.\n\n\
         | code | blames the | means | remedy |\n|---|---|---|---|\n{}",
        pages.iter().map(link).collect::<String>(),
        pages.iter().map(Page::markdown).collect::<String>(),
        Code::ALL.iter().map(code).collect::<String>()
    )
}

impl Page {
    fn of(node: &NodeType) -> Self {
        let root = (node.schema)().to_value();
        let schema = FieldSchema::new(&root);
        let port = |port: &thermopipe_nodes::InputPort| {
            let nodes = match (port.many, port.named) {
                (true, _) => "one or more nodes",
                (_, true) => "a node, or several by name",
                _ => "a node",
            };
            let required = if port.optional { "" } else { ", required" };
            [port.name.into(), format!("{nodes}{required}"), format!("Takes {}.", kinds(port))]
        };
        let mut fields: Vec<[String; 3]> = node.inputs.iter().map(port).collect();
        list_fields(&schema, "", DEEPEST, &mut fields);
        let outputs = node.outputs.iter().map(|port| match port.kind {
            Some(kind) if kind.to_string() != port.name => format!("`{}` ({kind})", port.name),
            _ => format!("`{}`", port.name),
        });
        Self {
            title: node.title(),
            description: schema.description().unwrap_or_default().into(),
            takes: node.inputs.iter().map(kinds).collect::<Vec<_>>().join("; "),
            gives: node.outputs.iter().map(given).collect::<Vec<_>>().join("; "),
            outputs: outputs.collect::<Vec<_>>().join(", "),
            fields,
        }
    }

    /// Its first sentence.
    pub fn summary(&self) -> String {
        let first = self.description.split("\n\n").next().unwrap_or_default().replace('\n', " ");
        first.split(". ").next().unwrap_or_default().trim_end_matches('.').into()
    }

    fn introduction(&self) -> String {
        let outputs = (!self.outputs.is_empty()).then(|| format!("Outputs: {}.", self.outputs));
        let paragraphs = self.description.split("\n\n").chain(outputs.as_deref());
        paragraphs.map(|paragraph| wrapped(paragraph, 0) + "\n\n").collect()
    }

    pub fn plain(&self) -> String {
        let field =
            |[name, takes, meaning]: &[String; 3]| (name.clone(), format!("({takes}) {meaning}"));
        format!(
            "{}\n\n{}{}",
            self.title,
            self.introduction(),
            columns(self.fields.iter().map(field))
        )
    }

    fn markdown(&self) -> String {
        let row = |[name, takes, meaning]: &[String; 3]| {
            format!("| `{name}` | {takes} | {} |\n", meaning.replace('|', "\\|"))
        };
        let rows: String = self.fields.iter().map(row).collect();
        let heading = if rows.is_empty() { "" } else { "| field | takes | |\n|---|---|---|\n" };
        format!("\n## {}\n\n{}{heading}{rows}", self.title, self.introduction())
    }
}

fn given(port: &OutputPort) -> String {
    let kinds: Vec<String> = port.known_kinds().iter().map(ToString::to_string).collect();
    if kinds.is_empty() { "any records".into() } else { kinds.join(" or ") }
}

fn list_fields(schema: &FieldSchema, prefix: &str, depth: usize, fields: &mut Vec<[String; 3]>) {
    for name in schema.field_names() {
        let field = schema.field(name);
        let required = if schema.required_names().any(|it| it == name) { ", required" } else { "" };
        let own = field.description().unwrap_or_default();
        let explained = field.choices().filter_map(|(choice, meaning)| {
            meaning
                .filter(|_| !own.contains(&format!("`{choice}`")))
                .map(|it| format!(" `{choice}`: {it}"))
        });
        let meaning = own.to_owned() + &explained.collect::<String>();
        let meaning = meaning.split_whitespace().collect::<Vec<_>>().join(" ");
        fields.push([format!("{prefix}{name}"), field.in_words() + required, meaning]);
        if depth > 1 {
            let is_list = field.field_names().next().is_none();
            let inner = if is_list { field.element() } else { field };
            list_fields(&inner, &format!("{prefix}{name}."), depth - 1, fields);
        }
    }
}
