//! Doubts in records: the columns `status`, `note` and `doubts`.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch, StringArray};
use arrow_schema::{ArrowError, DataType, Field};
pub use thermopipe_doubts::{Blame, Code, Codes, Doubt};

/// The column that is `ok`, `warn` or `none`.
pub const STATUS: &str = "status";
/// The column that tells a person why.
pub const NOTE: &str = "note";
/// The column of codes, which is null where there is none.
pub const DOUBTS: &str = "doubts";

/// The field [`DOUBTS`].
pub fn field() -> Field {
    Field::new(DOUBTS, DataType::Utf8, true)
}

/// The standing of one pixel of a map.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Flag {
    /// Why it is doubted, or has no value.
    pub codes: Codes,
    /// Whether it has a value.
    pub measured: bool,
}

impl Flag {
    /// A value that nothing casts doubt on.
    pub const OK: Self = Self { codes: Codes::NONE, measured: true };

    /// A value in doubt.
    pub const fn warn(code: Code) -> Self {
        Self { codes: Codes::of(code), measured: true }
    }

    /// No value.
    pub const fn none(code: Code) -> Self {
        Self { codes: Codes::of(code), measured: false }
    }

    /// That of a value which is made of both.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self { codes: self.codes | other.codes, measured: self.measured && other.measured }
    }

    /// `ok`, `warn` or `none`.
    pub fn status(self) -> &'static str {
        match (self.measured, self.codes.is_empty()) {
            (false, _) => "none",
            (true, false) => "warn",
            (true, true) => "ok",
        }
    }

    /// The fields that hold flags. A pixel's note is empty and never null, since it is no value.
    pub fn fields() -> [Field; 3] {
        [
            Field::new(STATUS, DataType::Utf8, false),
            Field::new(NOTE, DataType::Utf8, false),
            field(),
        ]
    }

    /// The columns of [`Self::fields`].
    pub fn columns(flags: &[Self]) -> [ArrayRef; 3] {
        let mut columns = [(); 3].map(|()| StringBuilder::with_capacity(flags.len(), 0));
        let mut known: Vec<(Codes, String, String)> = Vec::new();
        for run in flags.chunk_by(PartialEq::eq) {
            let codes = run[0].codes;
            let place = known.iter().position(|texts| texts.0 == codes).unwrap_or_else(|| {
                known.push((codes, codes.messages(), codes.to_string()));
                known.len() - 1
            });
            columns[0].append_value_n(run[0].status(), run.len());
            columns[1].append_value_n(&known[place].1, run.len());
            match codes.is_empty() {
                true => columns[2].append_nulls(run.len()),
                false => columns[2].append_value_n(&known[place].2, run.len()),
            }
        }
        columns.map(|mut column| Arc::new(column.finish()) as ArrayRef)
    }
}

/// A view of what the rows of any batch say of their own standing. It needs none of the columns.
#[derive(Debug, Clone, Copy)]
pub struct RowDoubts<'a> {
    columns: [Option<&'a StringArray>; 3],
    rows: usize,
}

impl<'a> RowDoubts<'a> {
    /// Views `batch`.
    pub fn of(batch: &'a RecordBatch) -> Self {
        let column = |name| batch.column_by_name(name)?.as_string_opt::<i32>();
        Self { columns: [STATUS, NOTE, DOUBTS].map(column), rows: batch.num_rows() }
    }

    fn texts(&self, row: usize) -> [&'a str; 3] {
        self.columns.map(|texts| texts.filter(|it| it.is_valid(row)).map_or("", |it| it.value(row)))
    }

    /// A row's flag. A status or a note without a code counts as [`Code::Stated`].
    pub fn flag(&self, row: usize) -> Flag {
        let [status, note, codes] = self.texts(row);
        let (codes, is_doubted) = (Codes::parse(codes), matches!(status, "warn" | "none"));
        let is_stated = codes.is_empty() && (is_doubted || !note.is_empty());
        Flag {
            codes: if is_stated { Code::Stated.into() } else { codes },
            measured: status != "none",
        }
    }

    /// A row's doubt.
    pub fn doubt(&self, row: usize) -> Option<Doubt> {
        Doubt::read(self.flag(row).codes, self.texts(row)[1])
    }

    /// The first row of each different standing, and for every row which of these it has.
    pub fn distinct(&self) -> (Vec<usize>, Vec<u32>) {
        if self.columns.iter().all(Option::is_none) {
            return (Vec::from_iter(0..self.rows.min(1)), vec![0; self.rows]);
        }
        let (mut firsts, mut known) = (Vec::new(), HashMap::new());
        let mut previous = None;
        let kind_of = |row: usize| {
            let texts = self.texts(row);
            let kind = match previous {
                Some((before, kind)) if are_equal(before, texts) => kind,
                _ => *known.entry(texts).or_insert_with(|| {
                    firsts.push(row);
                    firsts.len() as u32 - 1
                }),
            };
            previous = Some((texts, kind));
            kind
        };
        let kinds = (0..self.rows).map(kind_of).collect();
        (firsts, kinds)
    }

    /// Every row's flag.
    pub fn flags(&self) -> Vec<Flag> {
        let (firsts, kinds) = self.distinct();
        let flags: Vec<Flag> = firsts.into_iter().map(|row| self.flag(row)).collect();
        kinds.into_iter().map(|kind| flags[kind as usize]).collect()
    }
}

/// Two empty texts are not handed to `memcmp`. They point at no memory, and with AVX-512 it then
/// takes a hundred times as long, which a map would pay for nearly every pixel.
fn are_equal(one: [&str; 3], other: [&str; 3]) -> bool {
    one.iter().zip(other).all(|(a, b)| a.len() == b.len() && (a.is_empty() || *a == b))
}

/// `batch` with `change` made to the doubt of each row, and a status that follows from that. A
/// batch without the column [`DOUBTS`] stays as it is.
pub fn rewritten(
    batch: &RecordBatch,
    change: impl Fn(usize, Option<Doubt>) -> Option<Doubt>,
) -> Result<RecordBatch, ArrowError> {
    let (rows, schema) = (RowDoubts::of(batch), batch.schema());
    if rows.columns[2].is_none() {
        return Ok(batch.clone());
    }
    let (firsts, kinds) = rows.distinct();
    let own: Vec<_> = firsts.into_iter().map(|row| rows.doubt(row)).collect();
    let note_may_be_null = schema.field_with_name(NOTE).is_ok_and(Field::is_nullable);
    let mut texts = [(); 3].map(|()| StringBuilder::new());
    let mut names = HashMap::new();
    for (row, kind) in kinds.into_iter().enumerate() {
        let doubt = change(row, own[kind as usize].clone());
        texts[0].append_value(match (rows.texts(row)[0], &doubt) {
            ("ok" | "warn" | "", Some(_)) => "warn",
            ("warn" | "", None) => "ok",
            (other, _) => other,
        });
        let note = doubt.as_ref().map(Doubt::note);
        texts[1].append_option(note.or((!note_may_be_null).then_some("")));
        let codes = doubt.map(|doubt| doubt.codes());
        texts[2].append_option(codes.map(|it| names.entry(it).or_insert_with(|| it.to_string())));
    }
    let mut columns = batch.columns().to_vec();
    for ((name, mut texts), held) in [STATUS, NOTE, DOUBTS].into_iter().zip(texts).zip(rows.columns)
    {
        if held.is_some() {
            columns[schema.index_of(name)?] = Arc::new(texts.finish());
        }
    }
    RecordBatch::try_new(schema, columns)
}
