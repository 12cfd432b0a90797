//! The `parts` node: separate parts on a belt, each with a result of its own.

use std::collections::{BTreeMap, VecDeque};

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;

use thermopipe_schemas::Codes;
use thermopipe_schemas::results::{self, Measurement, Place, ResultWriter};
use thermopipe_schemas::units::{Distance, Length};
use thermopipe_schemas::{Code, Doubt};
use thermopipe_schemas::{Kind, Quantity};

use super::rows::{Row, rows};
use super::{diffusivity_across, mean_of};
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal, Run,
};

/// The header's quantity with the shortest gap, if the product comes as separate parts.
pub(super) const GAP: &str = "part_gap";
/// Positions that differ by less, in metres, are the same.
const ROUNDING: f64 = 1e-7;
/// A window with this share of the peak inside its part shows the diffusivity of what it holds: an
/// end face that lies square to the track does not hinder the flow across that.
const MOSTLY_HEATED: f64 = 0.6;
/// An end differs from its part beyond so many standard uncertainties, and this share.
const END_DIFFERS: (f64, f64) = (5.0, 0.05);
/// Where the heat can run on beyond a part's ends, its front reads low and its rear high, by up to this
/// much of the window's unheated share more. Scenes of `kind: belt` show 8 % in all for a share of 0.4.
const END_LEAK: f64 = 0.12;

/// Tells parts from the gaps between them, and gives each part's mean as `<quantity>_mean`.
///
/// The windows are passed on: those inside a part with its name as their `sample`, and the others
/// with no value. A part's first and last window are left out, since an edge may cross them, and
/// so are the next if the edge has disturbed them; but one that clearly differs puts the part in doubt.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PartsConfig {
    /// The shortest gap between two parts. Without it the product is endless, and the results pass
    /// as they are.
    gap: Option<Quantity<Length>>,
    /// How much more to leave out at each end of a part.
    edge: Option<Quantity<Distance>>,
    /// The parts' length. One that seems to have another, as when the laser fails, is doubted.
    length: Option<Quantity<Length>>,
    /// The least and the greatest `peak_rise` of the product, where the bare belt has a wake too.
    peak_rise: Option<[f64; 2]>,
    /// The quantity to average.
    #[serde(default = "diffusivity_across")]
    quantity: String,
}

impl NodeConfig for PartsConfig {
    const TYPE: &'static str = "parts";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Results])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("results", Kind::Results)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        if self.peak_rise.is_some_and(|[least, most]| least >= most) {
            return Err(Refusal::new("the range is empty", "put the lesser first").at("peak_rise"));
        }
        let (writer, mut header) = (context.result_writer(), results::header());
        header.quantities.extend(self.gap.map(|gap| (GAP.into(), gap.measured())));
        let node = Parts {
            config: self,
            writer,
            part: None,
            waiting: VecDeque::new(),
            step: None,
            is_resumed: false,
        };
        Ok(Planned::node(node, vec![header]))
    }
}

/// The rows of one window. The first is that of the quantity.
struct Window {
    position: f64,
    rows: Vec<Row>,
}

impl Window {
    fn peak(&self) -> Option<f64> {
        self.rows.iter().find(|row| row.quantity == "peak_rise")?.value
    }

    /// Whether frames are missing, so that there may have been anything.
    fn is_unseen(&self) -> bool {
        self.rows[0].value.is_none() && self.rows[0].is(Code::NoFrames)
    }
}

#[derive(Default)]
struct Part {
    /// The first and the last window that showed product.
    ends: (f64, f64),
    /// Whether it was under the spot already when the run was restarted.
    lacks_its_front: bool,
    /// The latest of its windows.
    last: Row,
    measured: u32,
    doubted: u32,
    /// Those of all its windows that have a value.
    codes: Codes,
    missed: u32,
    sum: f64,
    /// That of the peaks of its windows with a value.
    peaks: f64,
    /// The windows at its ends, each with its peak.
    edges: Vec<(Row, Option<f64>)>,
    /// The sum of each source's contributions; for the noise, of their squares.
    budget: BTreeMap<String, f64>,
}

impl Part {
    fn name(&self) -> String {
        format!("part at {:.3} m", self.ends.0)
    }

    /// How much of each window at its ends is product, by the heat that it took.
    fn heated_edges(&self) -> impl Iterator<Item = (&Row, Option<f64>)> {
        let usual = Some(self.peaks / f64::from(self.measured)).filter(|usual| *usual > 0.0);
        self.edges.iter().map(move |(row, peak)| (row, usual.map(|it| peak.unwrap_or(0.0) / it)))
    }

    fn odd_end(&self) -> Option<Doubt> {
        let mean = self.sum / f64::from(self.measured);
        let mut heated = self.heated_edges().filter(|(_, share)| *share >= Some(MOSTLY_HEATED));
        heated.find_map(|(row, share)| {
            let (off, uncertainty) = (row.value? - mean, row.uncertainty?);
            let is_front = row.position? < (self.ends.0 + self.ends.1) / 2.0;
            let leak =
                if is_front == (off < 0.0) { END_LEAK * (1.0 - share?).max(0.0) } else { 0.0 };
            (off.abs() > (END_DIFFERS.0 * uncertainty).max((END_DIFFERS.1 + leak) * mean.abs()))
                .then(|| {
                    Code::NotUniform
                        .saying(format!("one of its ends reads {:+.0} %", 100.0 * off / mean))
                })
        })
    }

    /// A doubt if it is not of this `length`, in windows of `step`.
    fn odd_length(&self, length: f64, step: f64) -> Option<Doubt> {
        let empty = self.heated_edges().map(|(_, share)| Some(1.0 - share?.clamp(0.0, 1.0)));
        let (empty, tolerance) = empty.sum::<Option<f64>>().map_or((0.0, 2.5), |it| (it, 1.0));
        let seen = self.ends.1 - self.ends.0 + (1.0 - empty) * step;
        ((seen - length).abs() > tolerance * step).then(|| {
            let (seen, length) = (1e3 * seen, 1e3 * length);
            Code::PartIncomplete.saying(format!("{seen:.0} mm of it were seen, not {length:.0}"))
        })
    }

    fn add(&mut self, row: &Row, peak: Option<f64>) {
        self.last = row.clone();
        let Some(value) = row.value else { return self.missed += 1 };
        self.measured += 1;
        self.doubted += u32::from(row.doubt.is_some());
        self.codes = self.codes | row.doubt.as_ref().map_or(Codes::NONE, Doubt::codes);
        self.sum += value;
        self.peaks += peak.unwrap_or(f64::NAN);
        for (source, amount) in &row.budget {
            let term = if source == "noise" { amount * amount } else { *amount };
            *self.budget.entry(source.clone()).or_default() += term;
        }
    }

    /// Only the noise averages out: the windows share every other error.
    fn mean(&self, doubt: Option<Doubt>) -> Measurement {
        let (quantity, count) = (mean_of(&self.last.quantity), f64::from(self.measured));
        let budget = self.budget.iter().map(|(source, sum)| {
            (source, if source == "noise" { sum.sqrt() } else { *sum } / count)
        });
        let counted = |count: u32, codes: Codes, what| {
            (count > 0).then(|| Doubt::read(codes, &format!("{count} of its windows {what}")))?
        };
        let missed = counted(self.missed, Code::PartIncomplete.into(), "have no value");
        let doubts =
            [missed, counted(self.doubted, self.codes, "are in doubt"), doubt, self.odd_end()];
        let mean = match self.measured {
            0 => Measurement::none(
                &quantity,
                &self.last.unit,
                Code::PartIncomplete.saying("no window inside it has a value"),
            ),
            _ => Measurement::new(&quantity, &self.last.unit, self.sum / count, budget),
        };
        let position = Some((self.ends.0 + self.ends.1) / 2.0);
        let place = Place { time: self.last.time, position, sample: Some(self.name()) };
        mean.doubted(doubts.into_iter().flatten()).at(place)
    }
}

struct Parts {
    config: PartsConfig,
    writer: ResultWriter,
    part: Option<Part>,
    /// The windows that may yet turn out to lie at the part's end, or beyond it.
    waiting: VecDeque<Window>,
    /// The last window's position, and its distance from the one before.
    step: Option<(f64, f64)>,
    /// Whether the run was restarted, and no window has come since.
    is_resumed: bool,
}

impl Parts {
    fn shows_product(&self, window: &Window) -> bool {
        let (peak, range) = (window.peak(), self.config.peak_rise);
        let warm =
            range.is_none_or(|[least, most]| peak.is_some_and(|it| least <= it && it <= most));
        let row = &window.rows[0];
        let is_lit = row.value.is_some() || (row.is(Code::NotSteady) && peak.is_some());
        window.is_unseen() || row.is(Code::Crack) || (warm && is_lit)
    }

    fn take(&mut self, window: Window, gap: f64, given: &mut Vec<Measurement>) {
        let position = window.position;
        self.step = Some((position, self.step.map_or(0.0, |(last, _)| position - last)));
        let lacks_its_front = std::mem::take(&mut self.is_resumed);
        if self.shows_product(&window) {
            let (ends, last) = ((position, position), window.rows[0].clone());
            self.part
                .get_or_insert(Part { ends, lacks_its_front, last, ..Part::default() })
                .ends
                .1 = position;
        }
        self.waiting.push_back(window);
        let Some(end) = self.part.as_ref().map(|part| part.ends.1) else {
            return self.release(f64::INFINITY, given);
        };
        self.release(end - self.edge() - self.step(), given);
        // A gap is sure to hold all of the windows that fit in it, less one.
        if position - end >= (gap - 2.0 * self.step()).max(0.0) + ROUNDING {
            self.end_part(None, given);
        }
    }

    fn step(&self) -> f64 {
        self.step.map_or(0.0, |(_, step)| step)
    }

    fn edge(&self) -> f64 {
        self.config.edge.map_or(0.0, Quantity::si).max(0.0) + ROUNDING
    }

    /// Passes on the waiting windows before `position`.
    fn release(&mut self, position: f64, given: &mut Vec<Measurement>) {
        while let Some(mut window) = self.waiting.pop_front_if(|it| it.position < position) {
            let at = window.position;
            let edge =
                self.edge() + if window.rows[0].is(Code::PartEdge) { self.step() } else { 0.0 };
            let within =
                |part: &Part, margin| part.ends.0 + margin <= at && at <= part.ends.1 - margin;
            match &mut self.part {
                Some(part) if within(part, edge) || window.is_unseen() => {
                    window.rows.iter_mut().for_each(|row| row.sample = Some(part.name()));
                    part.add(&window.rows[0], window.peak());
                }
                part => {
                    let ending = part.as_mut().filter(|part| within(part, 0.0));
                    let at_edge = ending.is_some();
                    if let Some(part) = ending {
                        let mut row = window.rows[0].clone();
                        // What the user leaves out may be anything, such as a tab or a weld.
                        row.value.take_if(|_| self.config.edge.is_some());
                        part.edges.push((row, window.peak()));
                    }
                    let outside = Code::NoPart
                        .saying("no part is seen: is there a gap, or is the laser off?");
                    let note = if at_edge {
                        Code::PartEdge.saying("this is the edge of a part")
                    } else {
                        outside
                    };
                    (window.rows[0].value, window.rows[0].doubt) = (None, Some(note));
                }
            }
            given.extend(window.rows.iter().map(Row::measurement));
        }
    }

    fn end_part(&mut self, doubt: Option<Doubt>, given: &mut Vec<Measurement>) {
        self.release(f64::INFINITY, given);
        let Some(part) = self.part.take() else { return };
        let odd = self.config.length.and_then(|length| part.odd_length(length.si(), self.step()));
        let late = part
            .lacks_its_front
            .then(|| Code::PartIncomplete.saying("it began while the run was down"));
        given.push(part.mean(doubt.or(late).or(odd)));
    }

    fn send(&mut self, given: &[Measurement], out: &mut Outputs) -> Result<(), NodeError> {
        if !given.is_empty() {
            out.send(self.writer.batch(given)?);
        }
        Ok(())
    }
}

impl Node for Parts {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        self.is_resumed = run.resumed().is_some();
        Ok(())
    }

    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let Some(gap) = self.config.gap else {
            out.send(batch);
            return Ok(());
        };
        let (all, mut given): (Vec<Row>, _) = (rows(&batch).collect(), Vec::new());
        for same in all.chunk_by(|a, b| a.position == b.position) {
            let mut rows = same.to_vec();
            rows.sort_by_key(|row| row.quantity != self.config.quantity);
            match rows[0].position.filter(|_| rows[0].quantity == self.config.quantity) {
                Some(position) => self.take(Window { position, rows }, gap.si(), &mut given),
                None => given.extend(rows.iter().map(Row::measurement)),
            }
        }
        self.send(&given, out)
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let mut given = Vec::new();
        self.end_part(
            Some(Code::PartIncomplete.saying("the run ended before the part did")),
            &mut given,
        );
        self.send(&given, out)
    }
}
