//! What is wrong with a pipeline, and how it is shown.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use super::PipelineFile;
use crate::text::printable;

const MOST_SHOWN: usize = 50;

/// One thing to put right.
#[derive(Debug, Clone, PartialEq)]
pub struct Fault {
    message: String,
    remedy: String,
    /// Bytes of the pipeline's text. A fault of the command line alone has none.
    span: Option<Range<usize>>,
}

impl Fault {
    pub fn new(message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { message: message.into(), remedy: remedy.into(), span: None }
    }

    pub fn at(self, span: Range<usize>) -> Self {
        Self { span: Some(span), ..self }
    }

    fn report<'a>(&'a self, file: &'a PipelineFile) -> Group<'a> {
        let mut group = Group::with_title(Level::ERROR.primary_title(printable(&self.message)));
        if let Some(span) = &self.span {
            let text = file.text.as_str();
            let start = text.floor_char_boundary(span.start);
            let line_end = text[start..].find(['\r', '\n']).map_or(text.len(), |n| start + n);
            let end = text.floor_char_boundary(span.end.clamp(start, line_end));
            let snippet = Snippet::source(text).path(printable(&file.label));
            group = group.element(snippet.annotation(AnnotationKind::Primary.span(start..end)));
        }
        group.element(Level::HELP.message(printable(&self.remedy)))
    }
}

/// Every fault found so far.
#[derive(Debug, Default)]
pub struct Faults {
    shown: Vec<Fault>,
    count: usize,
}

impl Faults {
    pub fn add(&mut self, fault: Fault) {
        if !self.shown.contains(&fault) {
            self.count += 1;
            if self.shown.len() < MOST_SHOWN {
                self.shown.push(fault);
            }
        }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Each fault with its place in `file`, in the order of the file.
    pub fn render(mut self, file: &PipelineFile, coloured: bool) -> String {
        let renderer = if coloured { Renderer::styled() } else { Renderer::plain() };
        self.shown.sort_by_key(|fault| fault.span.as_ref().map(|span| span.start));
        self.shown.iter().map(|fault| renderer.render(&[fault.report(file)]) + "\n\n").collect()
    }
}
