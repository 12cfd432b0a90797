//! What is wrong with a pipeline, and how it is shown.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use super::PipelineFile;
use crate::text::printable;

const MOST_SHOWN: usize = 50;
/// The places in each file are counted from a multiple of this, which no text is as long as.
const FILE_SPACING: usize = 1 << 22;

/// One thing to put right.
#[derive(Debug, Clone, PartialEq, serde::Serialize, thiserror::Error)]
#[error("{message}; {remedy}")]
pub struct Fault {
    message: String,
    remedy: String,
    /// The parameter whose value is wrong or missing, beside which a form shows it.
    parameter: Option<String>,
    /// Bytes of the pipeline's text. A fault of the command line alone has none.
    #[serde(skip)]
    span: Option<Range<usize>>,
}

impl Fault {
    pub fn new(message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { message: message.into(), remedy: remedy.into(), parameter: None, span: None }
    }

    pub fn at(self, span: Range<usize>) -> Self {
        Self { span: Some(span), ..self }
    }

    pub fn of_parameter(self, name: Option<&str>) -> Self {
        Self { parameter: name.map(Into::into).or(self.parameter), ..self }
    }

    pub(super) fn moved_by(self, start: usize) -> Self {
        Self { span: self.span.map(|span| start + span.start..start + span.end), ..self }
    }

    fn report<'a>(&'a self, files: &[&'a PipelineFile]) -> Group<'a> {
        let mut group = Group::with_title(Level::ERROR.primary_title(printable(&self.message)));
        if let Some(span) = &self.span {
            let file = files[span.start / FILE_SPACING];
            let (text, span) =
                (file.text.as_str(), span.start % FILE_SPACING..span.end % FILE_SPACING);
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
    /// The pipelines that the first one uses.
    files: Vec<PipelineFile>,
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

    /// Lets faults point into a further file, whose places are counted from the number returned.
    pub(super) fn add_file(&mut self, file: &PipelineFile) -> usize {
        let known = self.files.iter().position(|known| known.label == file.label);
        let index = known.unwrap_or_else(|| {
            self.files.push(file.clone());
            self.files.len() - 1
        });
        (index + 1) * FILE_SPACING
    }

    /// Forgets the faults so far, but not the files that later ones may point into.
    pub fn forgive(&mut self) {
        (self.shown, self.count) = (Vec::new(), 0);
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// As many as are shown.
    pub fn into_vec(self) -> Vec<Fault> {
        self.shown
    }

    /// Each fault with its place in `file`, in the order of the file.
    pub fn render(mut self, file: &PipelineFile, coloured: bool) -> String {
        let renderer = if coloured { Renderer::styled() } else { Renderer::plain() };
        self.shown.sort_by_key(|fault| fault.span.as_ref().map(|span| span.start));
        let files: Vec<&PipelineFile> = std::iter::once(file).chain(&self.files).collect();
        self.shown.iter().map(|fault| renderer.render(&[fault.report(&files)]) + "\n\n").collect()
    }
}
