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

/// A part of a report for a notebook, with styles that reach nothing around it.
pub fn fragment(body: &str) -> String {
    // The further classes keep a notebook from typesetting a name with dollars as a formula.
    format!(
        "<style>.thermopipe {{ {} padding: 12px 16px; max-width: 1000px; }}</style>\n\
         <div class=\"thermopipe tex2jax_ignore mathjax_ignore\">{body}</div>\n",
        STYLE.replace(":root {", "& {").replace("\nbody {", "\n& {")
    )
}

/// A paragraph of plain text, in the style `class`.
pub fn paragraph(class: &str, plain: &str) -> String {
    format!("<p class=\"{class}\">{}</p>\n", text(plain))
}

/// A status as a word in its colour.
pub fn badge(status: &str) -> String {
    format!("<span class=\"badge {}\">{}</span>", colour(status), text(status))
}

/// The same, with how many have it.
pub fn counted_badge(count: usize, status: &str) -> String {
    format!("<span class=\"badge {}\">{count} {}</span>", colour(status), text(status))
}

fn colour(status: &str) -> &'static str {
    match status {
        "ok" | "pass" | "finished" => "good",
        "warn" | "stopped" | "running" => "doubt",
        "fail" | "failed" => "bad",
        _ => "absent",
    }
}

/// A table under plain `headings`, whose cells are HTML. A column without content is left out.
///
/// On a narrow screen, one of the class `stacked` gives each cell its heading, and one of the
/// class `flowing` drops the headings. Either way no column is out of sight.
pub fn table<S: AsRef<str>>(class: &str, headings: &[S], rows: &[Vec<String>]) -> String {
    /// More columns than these need smaller letters on paper.
    const MANY: usize = 7;
    if rows.is_empty() {
        return String::new();
    }
    let filled: Vec<usize> =
        (0..headings.len()).filter(|&at| rows.iter().any(|row| !row[at].is_empty())).collect();
    let headings: Vec<String> = headings.iter().map(|heading| text(heading.as_ref())).collect();
    let cell = |at: usize, content: &str| {
        let is_prose = matches!(headings[at].as_str(), "note" | "message");
        let prose = if is_prose { " class=\"prose\"" } else { "" };
        match class.contains("stacked") {
            true => format!("<td{prose} data-heading=\"{}\">{content}</td>", headings[at]),
            false => format!("<td{prose}>{content}</td>"),
        }
    };
    let head: String = filled.iter().map(|&at| format!("<th>{}</th>", headings[at])).collect();
    let line = |row: &Vec<String>| {
        format!("<tr>{}</tr>\n", filled.iter().map(|&at| cell(at, &row[at])).collect::<String>())
    };
    let many = if filled.len() > MANY { " many" } else { "" };
    format!(
        "<div class=\"wide\"><table class=\"{class}{many}\"><thead><tr>{head}</tr></thead>\n{}</table></div>\n",
        rows.iter().map(line).collect::<String>()
    )
}

/// A small heading of plain text.
pub fn heading(plain: &str) -> String {
    format!("<h3>{}</h3>", text(plain))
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

/// A drawing that can be saved under a `name`, with its plain title and caption.
pub fn figure(svg: &str, title: &str, caption: &str, name: &str) -> String {
    format!(
        "<figure data-name=\"{}\">{}{svg}<figcaption>{}</figcaption></figure>\n",
        text(name),
        heading(title),
        text(caption)
    )
}
