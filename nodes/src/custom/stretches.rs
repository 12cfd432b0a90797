//! The rows of several inputs, cut into stretches of time and brought together.

use arrow_array::{Array, Float64Array, RecordBatch};
use thermopipe_schemas::{Header, Kind, column, own_bytes};

use crate::api::align::{Aligner, Moment};
use crate::{NodeError, PlanContext, Refusal};

const MOST_HELD_BYTES: usize = 1 << 30;
/// A small batch costs more than its rows.
const BATCH_OVERHEAD: usize = 2048;

/// Where one stretch ends and the next begins.
#[derive(Clone, Copy)]
pub enum Cut {
    /// Nowhere: all rows are one.
    Never,
    /// After so many seconds.
    Every(f64),
    /// At each new time.
    EachTime,
}

/// The stretch of one input that has begun.
#[derive(Default)]
struct Open {
    /// Whether the input is one image, which goes with every time.
    is_timeless: bool,
    start: Option<f64>,
    rows: Vec<RecordBatch>,
    bytes: usize,
}

/// An input whose rows have no time goes, whole, with every stretch of the others.
pub struct Stretches {
    cut: Cut,
    open: Vec<Open>,
    aligner: Aligner<Vec<RecordBatch>>,
}

impl Stretches {
    /// For the node's first port. It refuses images of different sizes, and different clocks.
    pub fn new(context: &PlanContext<'_>, cut: Cut) -> Result<Self, Refusal> {
        let (headers, names) = (context.inputs(0), context.input_names(0));
        let size = |header: &Header| {
            let image =
                header.image.as_ref().filter(|_| matches!(header.kind, Kind::Frames | Kind::Maps));
            image.map(|image| format!("{} rows of {} pixels", image.height, image.width))
        };
        let sizes: Vec<_> =
            headers.iter().zip(names).filter_map(|(it, name)| Some((name, size(it)?))).collect();
        if let Some((other, own)) = sizes.iter().find(|it| it.1 != sizes[0].1) {
            let message = format!("`{}` has {}, and `{other}` {own}", sizes[0].0, sizes[0].1);
            return Err(
                Refusal::new(message, "give them one size with `crop` or `bin`").at("input")
            );
        }
        let open = |header: &Header| Open {
            is_timeless: headers.len() > 1
                && header.kind == Kind::Frames
                && header.frame_count == Some(1),
            ..Open::default()
        };
        Ok(Self {
            cut,
            open: headers.iter().map(open).collect(),
            aligner: Aligner::new(headers, names)?,
        })
    }

    /// Takes the next rows of an input.
    pub fn push(&mut self, input: usize, batch: &RecordBatch) -> Result<(), NodeError> {
        let times =
            column::<Float64Array>(batch, "time").ok().filter(|_| !self.open[input].is_timeless);
        let (mut first, row_bytes) = (0, own_bytes(batch) / batch.num_rows().max(1));
        for row in
            times.iter().flat_map(|times| (0..times.len()).filter(|&row| times.is_valid(row)))
        {
            let start = times.and_then(|times| match self.cut {
                Cut::Never => None,
                Cut::Every(every) => Some((times.value(row) / every + 1e-9).floor() * every),
                Cut::EachTime => Some(times.value(row)),
            });
            if start > self.open[input].start {
                self.hold(input, batch.slice(first, row - first), row_bytes)?;
                if self.open[input].start.is_some() {
                    self.close(input);
                }
                (self.open[input].start, first) = (start, row);
            }
        }
        self.hold(input, batch.slice(first, batch.num_rows() - first), row_bytes)
    }

    fn hold(&mut self, input: usize, rows: RecordBatch, row_bytes: usize) -> Result<(), NodeError> {
        if rows.num_rows() > 0 {
            self.open[input].bytes += rows.num_rows() * row_bytes + BATCH_OVERHEAD;
            self.open[input].rows.push(rows);
        }
        if self.open.iter().map(|open| open.bytes).sum::<usize>() > MOST_HELD_BYTES {
            return Err("it needs more than 1 GiB of rows at once; give its query an `every`, or \
                        store the rows and use `pipe sql`"
                .into());
        }
        Ok(())
    }

    fn close(&mut self, input: usize) {
        let Open { start, rows, bytes, .. } = &mut self.open[input];
        if !rows.is_empty() {
            self.aligner.push(input, *start, std::mem::take(rows), std::mem::take(bytes));
        }
    }

    /// No more comes from this input.
    pub fn end(&mut self, input: usize) {
        self.close(input);
        self.aligner.end(input);
    }

    /// The bytes that this input is ahead of the others.
    pub fn backlog(&self, input: usize) -> usize {
        self.aligner.backlog(input)
    }

    /// The start of the next stretch that is complete, and each input's rows in it.
    pub fn next_stretch(&mut self) -> Option<(Option<f64>, Vec<Vec<RecordBatch>>)> {
        let Moment { time, items } = self.aligner.next_moment()?;
        Some((time, items.into_iter().map(Option::unwrap_or_default).collect()))
    }
}
