//! What one pass over frames has found, in words and numbers.

use serde::Serialize;
use thermopipe_nodes::survey::{Course, Health, Heating, Reach, Survey};

use super::still::Still;
use super::{About, Reel, ReelError};
use crate::memory::{ROOM, amount};
use crate::report::units::significant;

/// An interval of more than so many usual ones has lost a frame.
const GAP: f64 = 1.5;

/// The sums of a pass, and what follows from them.
pub struct Findings {
    pub survey: Survey,
    pub health: Health,
    pub heating: Option<Heating>,
    /// The frames that come after a gap in time.
    pub gaps: Vec<usize>,
    /// Why the pass ended before the last frame.
    pub fault: Option<ReelError>,
}

/// The findings as `pipe info --json` gives them. What cannot be told is null.
#[derive(Default, Serialize)]
pub struct Summary {
    least: Option<f32>,
    greatest: Option<f32>,
    /// That of those two.
    range_unit: Option<String>,
    dead_pixels: Option<usize>,
    clipped_pixels: Option<usize>,
    missing_pixels: Option<usize>,
    repeated_frames: Option<usize>,
    gaps: Option<usize>,
    heating: Option<String>,
    heating_start_frame: Option<usize>,
    heating_start_s: Option<f64>,
}

#[derive(Debug, thiserror::Error)]
#[error("a pass over its frames would take {0}, which is more than there is room for")]
pub struct TooLarge(String);

impl Findings {
    /// `go_on` is asked after each frame.
    pub fn of(reel: &dyn Reel, go_on: &dyn Fn() -> bool) -> Result<Self, TooLarge> {
        let about = reel.about();
        let bytes = about.shape.pixel_count() * Survey::PIXEL_BYTES;
        if bytes > ROOM.share(2) {
            return Err(TooLarge(amount(bytes as u64)));
        }
        let mut survey = Survey::new(about.shape);
        let passed = reel.pass(&mut |frame| {
            survey.push(frame);
            go_on()
        });
        let times = &about.places[..survey.moments().len()];
        let (health, heating, gaps) = (survey.health(), survey.heating(times), gaps(times));
        Ok(Self { survey, health, heating, gaps, fault: passed.err() })
    }

    /// The image that shows most of the heating, if there is any.
    pub fn telling(&self) -> Option<Still> {
        if self.heating.as_ref()?.reach != Reach::Area {
            return Some(Still::Rise);
        }
        // An even heating has a blank rise, and its flaws stand out only later.
        let contrasts =
            self.survey.moments().iter().map(|moment| moment.peak_rise - moment.mean_rise);
        contrasts
            .enumerate()
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(frame, _)| Still::Change(frame))
    }

    pub fn repeats(&self) -> impl Iterator<Item = usize> {
        let moments = self.survey.moments().iter().enumerate();
        moments.filter(|(_, moment)| moment.is_repeat).map(|(frame, _)| frame)
    }

    pub fn summary(&self, about: &About) -> Summary {
        let Health { range, clipped, dead, missing, .. } = &self.health;
        let start = self.heating.as_ref().and_then(|heating| heating.start);
        Summary {
            least: range.map(|[least, _]| least),
            greatest: range.map(|[_, greatest]| greatest),
            range_unit: Some(about.quantity.unit.clone()),
            dead_pixels: dead.as_ref().map(Vec::len),
            clipped_pixels: Some(clipped.len()),
            missing_pixels: Some(missing.len()),
            repeated_frames: Some(self.repeats().count()),
            gaps: about.is_timed().then_some(self.gaps.len()),
            heating: self.heating.as_ref().map(|heating| in_words(heating, about.is_timed())),
            heating_start_frame: start,
            heating_start_s: start.filter(|_| about.is_timed()).map(|frame| about.places[frame]),
        }
    }

    /// Each finding's name and its text.
    pub fn rows(&self, about: &About) -> Vec<(&'static str, String)> {
        let summary = self.summary(about);
        let counted = |count: usize, thing: &str| match count {
            0 => "none".into(),
            1 => format!("1 {thing}"),
            _ => format!("{count} {thing}s"),
        };
        let pixels = |count| counted(count, "pixel");
        let range = self.health.range.map(|ends| ends.map(|end| significant(end.into(), 5)));
        let clipped = pixels(self.health.clipped.len())
            + &self.health.ceiling.map_or(String::new(), |ceiling| {
                format!(", at {ceiling}, in {}", counted(self.health.clipped_frames.len(), "frame"))
            });
        let time = summary.heating_start_s.map(|time| format!(", at {} s", significant(time, 6)));
        let start = summary
            .heating_start_frame
            .map(|frame| format!("frame {frame}{}", time.unwrap_or_default()));
        let is_film = self.survey.moments().len() > 1;
        let some = |count: Option<usize>| count.filter(|&count| count > 0);
        let rows = [
            (
                "range",
                range.map(|[least, greatest]| {
                    format!("{least} to {greatest} {}", about.quantity.unit)
                }),
            ),
            ("dead", summary.dead_pixels.map(pixels)),
            ("clipped", Some(clipped)),
            ("no value", some(summary.missing_pixels).map(pixels)),
            ("frozen", some(summary.repeated_frames).map(|count| counted(count, "frame"))),
            ("gaps", some(summary.gaps).map(|count| count.to_string())),
            ("heating", summary.heating.or(is_film.then(|| "none is seen".into()))),
            ("begins", start),
        ];
        rows.into_iter().filter_map(|(name, text)| Some((name, text?))).collect()
    }
}

fn gaps(times: &[f64]) -> Vec<usize> {
    let interval = |frame: usize| times[frame] - times[frame - 1];
    let mut intervals: Vec<f64> = (1..times.len()).map(interval).collect();
    intervals.sort_by(f64::total_cmp);
    (1..times.len())
        .filter(|&frame| interval(frame) > GAP * intervals[intervals.len() / 2])
        .collect()
}

fn in_words(heating: &Heating, is_timed: bool) -> String {
    let place = match heating.reach {
        Reach::Area => "over an area",
        Reach::Spot => "in one spot",
        Reach::MovingSpot => return "a spot that moves".into(),
    };
    match &heating.course {
        Course::Pulse => format!("a pulse, {place}"),
        Course::Pulses => format!("pulses that repeat, {place}"),
        Course::Lasting => format!("a lasting rise, {place}"),
        Course::Tones(tones) => {
            let listed = Vec::from_iter(tones.iter().take(4).map(f64::to_string)).join(", ");
            format!(
                "periodic at {listed} {}, {place}",
                if is_timed { "Hz" } else { "cycles a frame" }
            )
        }
    }
}
