//! The `lanes` node: the waves of a moving web, for each lane of each window of product.

use std::collections::BTreeMap;

use num_complex::Complex64;
use schemars::JsonSchema;
use serde::Deserialize;
use std::num::NonZeroU8;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array};
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_schemas::maps::{self, Map, SharedErrors};
use thermopipe_schemas::units::{Angle, Length, Speed};
use thermopipe_schemas::{Code, Codes, Flag, Header, Kind, Measured, Quantity, field_with_unit};

use crate::api::images::shape_of;
use crate::api::planning::required_quantity;
use crate::signal::lock_in::columns::waves;
use crate::signal::lock_in::{PERIODS_PER_MAP, WEB_SPEED};
use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal,
};

/// A pixel counts for a window if its product reaches no further beyond that than this share of it.
const OVERHANG: f64 = 0.05;
/// A lane must have been seen, at each frequency, within this share of the window from both its ends.
const UNSEEN_END: f64 = 0.15;
/// After a longer break, the windows that were missed are not given one by one.
const MOST_MISSED: i64 = 1000;

/// Gathers a lock-in's maps of a moving web into one pixel for each lane, and one map for each
/// window of product.
///
/// The lock-in needs `every`, so short that the web moves by no more than a window meanwhile.
/// Position 0 is the product at the upstream pixels' centres at time 0.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LanesConfig {
    /// The web's speed.
    speed: Quantity<Speed>,
    /// Where it moves in the image, from +x towards +y: `90deg` is down.
    direction: Quantity<Angle>,
    /// The number of equal strips across the view.
    lanes: NonZeroU8,
    /// The length of product that gives one map.
    window: Quantity<Length>,
}

impl NodeConfig for LanesConfig {
    const TYPE: &'static str = "lanes";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Maps])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("maps", Kind::Maps)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let stretch = input.quantity(PERIODS_PER_MAP).zip(input.quantity("frequency"));
        let waves = input.maps.as_ref().filter(|it| it.waves.is_some() && !it.order.is_empty());
        let (Some((periods, lowest)), Some(columns)) = (stretch, waves) else {
            let remedy = "give it a `lock-in` with stated frequencies and `every`";
            return Err(Refusal::new("it needs a series of maps of waves", remedy).at("input"));
        };
        let (speed, window) = (self.speed.si(), self.window.si());
        let travel = speed * periods.value / lowest.value;
        if travel > (1.0 + OVERHANG) * window {
            let message = format!("the web moves by {:.1} mm during one map", 1e3 * travel);
            let remedy = "lengthen the window to that, or raise the lowest frequency";
            return Err(Refusal::new(message, remedy).at("window"));
        }
        let pixel = required_quantity(input, "pixel", "1mm")?.value;
        let lanes = usize::from(self.lanes.get());
        let sites = sites(shape_of(input)?, self.direction.si().to_radians(), lanes, pixel);
        if (0..lanes).any(|lane| sites.iter().all(|site| site.1 != lane)) {
            return Err(Refusal::new("a lane has no pixel", "ask for fewer").at("lanes"));
        }
        let fields = [("amplitude", input.unit()), ("phase", "deg"), ("phase_uncertainty", "deg")];
        let fields = fields.map(|(name, unit)| field_with_unit(name, unit, true));
        let key = field_with_unit("frequency", "Hz", false);
        let mut header = maps::header(input, [key].into_iter().chain(fields).chain(Flag::fields()));
        header.image.iter_mut().for_each(|image| (image.height, image.width) = (1, lanes));
        if let Some(own) = &mut header.maps {
            (own.waves, own.order, own.count) =
                (columns.waves, columns.order.clone(), columns.count);
        }
        header.quantities.remove("pixel");
        header.quantities.insert(WEB_SPEED.into(), Measured::exact(speed));
        let node = Lanes {
            name: context.name().into(),
            frequencies: columns.order.clone(),
            view: sites.iter().map(|site| site.0).fold(0.0, f64::max),
            header: header.clone(),
            sites,
            lanes,
            speed,
            window,
            travel,
            sums: BTreeMap::new(),
            next: None,
        };
        Ok(Planned::node(node, vec![header]))
    }
}

/// For each pixel, its distance from the upstream ones, and its lane. Lanes count from the left of
/// the image, or from its top if the web moves sideways.
fn sites(shape: Shape, direction: f64, lanes: usize, pixel: f64) -> Vec<(f64, usize)> {
    let (sin, cos) = direction.sin_cos();
    let side = if sin.abs() >= cos.abs() { sin.signum() } else { -cos.signum() };
    let points = (0..shape.pixel_count()).map(|pixel| shape.point(pixel));
    let points: Vec<_> =
        points.map(|(x, y)| (x * cos + y * sin, side * (x * sin - y * cos))).collect();
    let upstream = points.iter().map(|it| it.0).fold(f64::MAX, f64::min);
    let (left, right) =
        points.iter().fold((f64::MAX, f64::MIN), |ends, it| (ends.0.min(it.1), ends.1.max(it.1)));
    let lane = |across: f64| ((across - left + 0.5) / (right - left + 1.0) * lanes as f64) as usize;
    points.iter().map(|&(along, across)| ((along - upstream) * pixel, lane(across))).collect()
}

/// One frequency in one lane of one window.
#[derive(Clone, Default)]
struct Sum {
    wave: Complex64,
    count: f64,
    /// The variance of each part of the sum, from what its pixels do not share.
    variance: f64,
    shared: SharedErrors,
    codes: Codes,
    /// Whether the window's start and its end were seen.
    ends: [bool; 2],
}

impl Sum {
    /// The amplitude, the phase and its uncertainty.
    fn values(&self) -> Option<[f64; 3]> {
        let size = Some(self.wave.norm() / self.count).filter(|_| self.ends == [true; 2])?;
        let noise = self.variance.sqrt().atan2(self.wave.norm()).to_degrees();
        Some([size, self.wave.arg().to_degrees(), noise.hypot(self.shared.of("phase", size))])
    }
}

struct Lanes {
    name: String,
    header: Header,
    frequencies: Vec<f64>,
    sites: Vec<(f64, usize)>,
    lanes: usize,
    speed: f64,
    /// The lengths of a window, of the view, and of what passes during one map.
    window: f64,
    view: f64,
    travel: f64,
    /// By window; then by frequency and lane.
    sums: BTreeMap<i64, Vec<Sum>>,
    /// The first window that has not been given.
    next: Option<i64>,
}

impl Lanes {
    fn add(&mut self, map: &Map, tone: usize, upstream: f64) -> Result<(), NodeError> {
        let (flags, shared, count) = (map.flags(), map.shared_errors(), self.frequencies.len());
        let noises = map.image("amplitude_uncertainty")?;
        for (pixel, wave) in waves(map)?.into_iter().enumerate() {
            let (behind, lane) = self.sites[pixel];
            let place = (upstream - behind) / self.window;
            let (window, half) = (place.floor(), self.travel / self.window / 2.0);
            let (from, to) = (place - window - half, place - window + half);
            let is_late = Some(window as i64) < self.next;
            if from < -OVERHANG || to > 1.0 + OVERHANG || is_late || !wave.is_finite() {
                continue;
            }
            let sums = self.sums.entry(window as i64);
            let sum = &mut sums.or_insert_with(|| vec![Sum::default(); count * self.lanes])
                [tone * self.lanes + lane];
            sum.wave += wave;
            sum.count += 1.0;
            sum.variance += noises[pixel].powi(2);
            sum.shared = shared;
            sum.codes = sum.codes | flags[pixel].codes.without(Code::WithinNoise.into());
            sum.ends = [sum.ends[0] || from < UNSEEN_END, sum.ends[1] || to > 1.0 - UNSEEN_END];
        }
        Ok(())
    }

    /// Gives the windows before `end`, with no value where they were not seen.
    fn give(&mut self, end: i64, out: &mut Outputs) -> Result<(), NodeError> {
        let Some(next) = self.next.filter(|&next| next < end) else { return Ok(()) };
        for window in next.max(end - MOST_MISSED)..end {
            let unseen = || vec![Sum::default(); self.frequencies.len() * self.lanes];
            let sums = self.sums.remove(&window).unwrap_or_else(unseen);
            let time = Some((window as f64 + 0.5) * self.window / self.speed);
            for (&frequency, lanes) in self.frequencies.iter().zip(sums.chunks(self.lanes)) {
                let key = Float64Array::from_value(frequency, self.lanes);
                let values = |at: usize| {
                    lanes.iter().map(move |it| it.values().map_or(f64::NAN, |own| own[at]))
                };
                let flag = |sum: &Sum| match sum.values() {
                    Some(_) => Flag { codes: sum.codes, measured: true },
                    None => Flag::none(Code::NoData),
                };
                let mut columns: Vec<ArrayRef> = vec![Arc::new(key)];
                columns.extend((0..3).map(|at| maps::values(values(at))));
                columns.extend(Flag::columns(&Vec::from_iter(lanes.iter().map(flag))));
                out.send(maps::batch(
                    &self.header.schema,
                    &self.name,
                    time,
                    (1, self.lanes),
                    columns,
                )?);
            }
        }
        self.sums = self.sums.split_off(&end);
        self.next = Some(end);
        Ok(())
    }
}

impl Node for Lanes {
    fn maps(&mut self, _: Input, maps: Vec<Map>, out: &mut Outputs) -> Result<(), NodeError> {
        let Some(upstream) = maps[0].time.map(|time| time * self.speed) else { return Ok(()) };
        // The product that is in view at the start has no position, or has been given before.
        let first = (upstream - self.travel / 2.0) / self.window;
        self.next.get_or_insert((first - UNSEEN_END).ceil() as i64);
        for map in &maps {
            let tone = self.frequencies.iter().position(|&own| Some(own) == map.key);
            tone.map_or(Ok(()), |tone| self.add(map, tone, upstream))?;
        }
        // The next map begins where this one ends, and no pixel of it lies within these windows.
        let passed = (upstream + 1.5 * self.travel - self.view) / self.window - OVERHANG;
        self.give(passed.ceil() as i64 - 1, out)
    }

    fn event(&mut self, _: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        if let Event::Gap { until, .. } = event {
            let passed = (until * self.speed - self.travel - self.view) / self.window;
            self.give(passed.floor() as i64, out)?;
        }
        out.event(event);
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.sums.keys().next_back().copied().map_or(Ok(()), |last| self.give(last + 1, out))
    }
}
