//! The page around a report, and the one way in which text gets into it.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use sha2::{Digest, Sha256};

use crate::text::printable;

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("save.js");
/// A longer text is cut, so that no name or note can swell the page.
const LONGEST_TEXT: usize = 2000;

/// `plain` as text in HTML or SVG, between tags or in a quoted attribute.
pub fn text(plain: &str) -> String {
    let shown = &plain[..plain.floor_char_boundary(LONGEST_TEXT)];
    let mut escaped = String::with_capacity(shown.len());
    for c in printable(shown).chars() {
        match c {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            other => escaped.push(other),
        }
    }
    escaped + if shown.len() < plain.len() { "…" } else { "" }
}

/// A whole page. Its policy lets it fetch nothing, and run no script but its own.
pub fn page(title: &str, body: &str) -> String {
    let (title, hash) = (text(title), BASE64_STANDARD.encode(Sha256::digest(SCRIPT)));
    format!(
        "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; \
         img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{hash}'\">\n\
         <title>{title}</title>\n<style>{STYLE}</style></head>\n\
         <body><main>\n{body}</main><script>{SCRIPT}</script></body></html>\n"
    )
}

/// A section, unless its `body` is empty.
pub fn section(heading: &str, body: &str) -> String {
    if body.is_empty() {
        return String::new();
    }
    format!("<section><h2>{}</h2>\n{body}</section>\n", text(heading))
}

/// A paragraph of plain text, in the style `class`.
pub fn paragraph(class: &str, plain: &str) -> String {
    format!("<p class=\"{class}\">{}</p>\n", text(plain))
}

/// A status as a word in its colour.
pub fn badge(status: &str) -> String {
    let class = match status {
        "ok" | "pass" | "finished" => "good",
        "warn" | "stopped" | "running" => "doubt",
        "fail" | "failed" => "bad",
        _ => "absent",
    };
    format!("<span class=\"badge {class}\">{}</span>", text(status))
}

/// A table under plain `headings`, whose cells are HTML. A column without content is left out.
pub fn table<S: AsRef<str>>(class: &str, headings: &[S], rows: &[Vec<String>]) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let filled: Vec<usize> =
        (0..headings.len()).filter(|&at| rows.iter().any(|row| !row[at].is_empty())).collect();
    let line = |tag: &str, cell: &dyn Fn(usize) -> String| {
        let cells: String =
            filled.iter().map(|&at| format!("<{tag}>{}</{tag}>", cell(at))).collect();
        format!("<tr>{cells}</tr>\n")
    };
    let head = line("th", &|at| text(headings[at].as_ref()));
    let body: String = rows.iter().map(|row| line("td", &|at| row[at].clone())).collect();
    format!("<div class=\"wide\"><table class=\"{class}\">{head}{body}</table></div>\n")
}

/// Something that stays closed until the reader opens it.
pub fn folded(summary: &str, body: &str) -> String {
    format!("<details><summary>{}</summary>{body}</details>\n", text(summary))
}

/// Figures side by side.
pub fn grid(figures: impl IntoIterator<Item = String>) -> String {
    let figures: String = figures.into_iter().collect();
    if figures.is_empty() { figures } else { format!("<div class=\"grid\">{figures}</div>\n") }
}

/// A drawing that can be saved, with its plain title and caption.
pub fn figure(svg: &str, title: &str, caption: &str) -> String {
    format!(
        "<figure><h3>{}</h3>{svg}<figcaption>{}</figcaption></figure>\n",
        text(title),
        text(caption)
    )
}
