//! What a report holds, in order. It becomes HTML, or a file for each figure.

use std::collections::HashSet;

use rayon::prelude::*;
use thermopipe_schemas::figures::Figure;

use super::words::file_stem;
use super::{graph, html, plot};
use crate::plan::Graph;

#[derive(Default)]
pub struct Page {
    blocks: Vec<Block>,
}

enum Block {
    Html(String),
    /// Side by side, in an element of this class.
    Exhibits(&'static str, Vec<Exhibit>),
}

/// A drawing, under the name by which it is exported.
pub struct Exhibit {
    pub name: String,
    pub content: Content,
}

pub enum Content {
    Figure(Box<Figure>),
    Graph(Graph),
}

impl Exhibit {
    pub fn title(&self) -> &str {
        match &self.content {
            Content::Figure(figure) => &figure.title,
            Content::Graph(_) => "Nodes and tables",
        }
    }

    pub fn drawing(&self) -> String {
        match &self.content {
            Content::Figure(figure) => plot::drawing(figure),
            Content::Graph(nodes) => graph::draw(nodes),
        }
    }

    fn html(&self) -> String {
        let caption = match &self.content {
            Content::Figure(figure) => figure.caption.as_str(),
            Content::Graph(_) => "",
        };
        html::figure(&self.drawing(), self.title(), caption, &self.name)
    }
}

impl Page {
    pub fn html(&mut self, html: String) -> &mut Self {
        self.blocks.extend((!html.is_empty()).then_some(Block::Html(html)));
        self
    }

    pub fn plots(&mut self, figures: impl IntoIterator<Item = Figure>) -> &mut Self {
        self.figures("plots", "", figures)
    }

    /// Maps, whose names begin with a `prefix`.
    pub fn maps(&mut self, prefix: &str, figures: Vec<Figure>) -> &mut Self {
        // Maps stand three abreast, and plots two.
        let is_large = matches!(figures.len(), 1 | 2 | 4) || figures.iter().any(plot::is_broad);
        self.figures(if is_large { "plots" } else { "maps" }, prefix, figures)
    }

    fn figures(
        &mut self,
        class: &'static str,
        prefix: &str,
        figures: impl IntoIterator<Item = Figure>,
    ) -> &mut Self {
        let exhibit = |figure: Figure| Exhibit {
            name: file_stem(&format!("{prefix} {}", figure.title)),
            content: Content::Figure(figure.into()),
        };
        let exhibits: Vec<Exhibit> = figures.into_iter().map(exhibit).collect();
        self.blocks.extend((!exhibits.is_empty()).then_some(Block::Exhibits(class, exhibits)));
        self
    }

    pub fn graph(&mut self, graph: &Graph) -> &mut Self {
        let exhibit = Exhibit { name: "graph".into(), content: Content::Graph(graph.clone()) };
        self.blocks.push(Block::Exhibits("graph", vec![exhibit]));
        self
    }

    pub fn append(&mut self, other: Self) -> &mut Self {
        self.blocks.extend(other.blocks);
        self
    }

    /// A section, unless its `body` is empty.
    pub fn section(&mut self, heading: &str, body: Self) -> &mut Self {
        if body.blocks.is_empty() {
            return self;
        }
        let start = format!("<section><h2>{}</h2>\n", html::text(heading));
        self.html(start).append(body).html("</section>\n".into())
    }

    /// A page with what `fill` adds to it.
    pub fn with(fill: impl FnOnce(&mut Self) -> &mut Self) -> Self {
        let mut page = Self::default();
        fill(&mut page);
        page
    }

    pub fn into_html(mut self) -> String {
        self.make_names_distinct();
        let draw = |block: &Block| match block {
            Block::Html(html) => html.clone(),
            Block::Exhibits(class, exhibits) => {
                let drawn: Vec<String> = exhibits.par_iter().map(Exhibit::html).collect();
                format!("<div class=\"{class}\">{}</div>", html::grid(drawn))
            }
        };
        self.blocks.par_iter().map(draw).collect::<Vec<_>>().concat()
    }

    pub fn into_exhibits(mut self) -> Vec<Exhibit> {
        self.make_names_distinct();
        let exhibits = |block| match block {
            Block::Html(_) => Vec::new(),
            Block::Exhibits(_, exhibits) => exhibits,
        };
        self.blocks.into_iter().flat_map(exhibits).collect()
    }

    fn make_names_distinct(&mut self) {
        let mut taken = HashSet::new();
        for block in &mut self.blocks {
            let Block::Exhibits(_, exhibits) = block else { continue };
            for exhibit in exhibits {
                let (stem, mut number) = (exhibit.name.clone(), 1);
                while !taken.insert(exhibit.name.clone()) {
                    number += 1;
                    exhibit.name = format!("{stem}_{number}");
                }
            }
        }
    }
}
