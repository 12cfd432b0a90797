//! `pipe nodes`.

use thermopipe_nodes::Registry;

use super::{Failure, console};
use crate::reference::manual::{self, Page};
use crate::text::{columns, suggest};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// A node type, such as `lock-in`, or a model, such as `fit depth`
    #[arg(value_name = "TYPE")]
    words: Vec<String>,
    /// Print the whole reference as Markdown
    #[arg(long, conflicts_with = "words")]
    markdown: bool,
}

pub fn run(arguments: &Arguments, registry: &Registry) -> Result<(), Failure> {
    let (pages, wanted) = (manual::pages(registry), arguments.words.join(" "));
    let text = if arguments.markdown {
        manual::markdown(&pages)
    } else if wanted.is_empty() {
        let list = columns(pages.iter().map(|page| (page.title.clone(), page.summary())));
        list + "\n`pipe nodes TYPE` explains one.\n"
    } else {
        let is_wanted =
            |page: &&Page| page.title == wanted || page.title.split(' ').any(|word| word == wanted);
        let found: Vec<String> = pages.iter().filter(is_wanted).map(Page::plain).collect();
        if found.is_empty() {
            let remedy = suggest(&wanted, "types", pages.iter().map(|page| page.title.as_str()));
            return Err(Failure::WrongCall(format!("unknown node type `{wanted}`; {remedy}")));
        }
        found.join("\n")
    };
    console::printed(console::print(&text))
}
