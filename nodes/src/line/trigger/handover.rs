//! Finds the frames at a part's start that still show the part before, as they do if its id comes
//! a little early.
//!
//! Such frames go on smoothly from those before the part, until the image changes abruptly. A flash
//! does that too, and needs the frames before it as its baseline. But no heating makes anything
//! colder, and after none does the image stand still.

use thermopipe_physics::imaging::frame::{Frame, Shape};
use thermopipe_physics::numerics::statistics::median;

/// The frames before a part that tell how smoothly the image changes.
pub const HISTORY: usize = 16;
/// A frame is predicted by a parabola through so many before it.
const ORDER: usize = 3;
/// The side of the cells that are compared, in pixels: that of the smallest indication.
const CELL: usize = 3;
/// A change is abrupt at so many times the usual one. For normal noise that is 6.4 standard deviations.
const CLEAR: f32 = 8.0;
/// A fall counts if it is this share of the greatest rise, since a flash may lower a camera's level
/// elsewhere in the image.
const LEAST_FALL: f32 = 0.2;
/// After a rise, the image stands still if it changes by less than this share of that from frame to
/// frame. After a flash or under a lamp that was just lit, it changes by 0.13 or more, twice over.
const STILL: f32 = 0.1;

/// What a part's first frames show. Each number is that of the first frame which is surely its own.
#[derive(Debug, PartialEq)]
pub enum Handover {
    /// Nothing speaks against any of them.
    Clean,
    /// The frames before this one show something else.
    Late(usize),
    /// The image grows warmer there, by a heating or because the next part is warmer.
    Unclear(usize),
}

/// `frames` are the part's first ones, of which at most the first `head` may be another's.
pub fn find(before: &[Frame], frames: &[Frame], head: usize, shape: Shape) -> Handover {
    if before.len() < HISTORY / 2 {
        return Handover::Clean;
    }
    let images: Vec<Vec<f32>> =
        before.iter().chain(frames).map(|frame| cells(frame, shape)).collect();
    let step = |at: usize| combined(&images[at - 1..=at], &[-1.0, 1.0]);
    let miss = |at: usize| combined(&images[at - ORDER..=at], &[-1.0, 3.0, -3.0, 1.0]);
    let (start, last) = (before.len(), images.len().min(before.len() + head + 1) - 1);
    let usual_miss = usual((ORDER..start).map(miss), &images[0]);
    let abrupt =
        |at| Some((at, Change::of(&miss(at), &usual_miss))).filter(|(_, change)| change.is_any());
    let Some((first, change)) = (start..=last).find_map(abrupt).filter(|(at, _)| *at > start)
    else {
        return Handover::Clean;
    };
    let usual_step = usual((1..start).map(step), &images[0]);
    let later = || (first + 1..images.len()).map(|at| Change::of(&step(at), &usual_step));
    if change.is_colder() {
        // While the parts move, something gets colder in each frame.
        let moving = later().take(last - first).take_while(Change::is_colder).count();
        return Handover::Late(first + moving - start);
    }
    let is_still = |next: &Change| next.rise.max(next.fall) < STILL * change.rise;
    let still = later().take_while(is_still).count();
    let is_heated_later = later().nth(still).is_some_and(|next| !next.is_colder());
    match still >= 2 && is_heated_later {
        true => Handover::Late(first - start),
        false => Handover::Unclear(first - start),
    }
}

/// The greatest rise and fall of those cells that change by far more than usual.
struct Change {
    rise: f32,
    fall: f32,
}

impl Change {
    fn of(changes: &[f32], usual: &[f32]) -> Self {
        let clear =
            changes.iter().zip(usual).filter(|(change, usual)| change.abs() > CLEAR * **usual);
        let (rise, fall) = clear.fold((0.0_f32, 0.0_f32), |(rise, fall), (&change, _)| {
            (rise.max(change), fall.max(-change))
        });
        Self { rise, fall }
    }

    fn is_any(&self) -> bool {
        self.rise > 0.0 || self.fall > 0.0
    }

    fn is_colder(&self) -> bool {
        self.fall > LEAST_FALL * self.rise
    }
}

/// The sum of the pixels in each cell.
fn cells(frame: &Frame, Shape { height, width }: Shape) -> Vec<f32> {
    let (mut line, mut sums) = (vec![0.0; width], Vec::new());
    for top in (0..height).step_by(CELL) {
        let mut band = vec![0.0; width];
        for row in top..height.min(top + CELL) {
            frame.read(row * width, &mut line);
            band.iter_mut().zip(&line).for_each(|(sum, value)| *sum += value);
        }
        sums.extend(band.chunks(CELL).map(|cell| cell.iter().sum::<f32>()));
    }
    sums
}

fn combined(images: &[Vec<f32>], weights: &[f32]) -> Vec<f32> {
    let mut sums = vec![0.0; images[0].len()];
    for (image, weight) in images.iter().zip(weights) {
        sums.iter_mut().zip(image).for_each(|(sum, value)| *sum += weight * value);
    }
    sums
}

/// The mean size of each cell's `changes`. Few frames tell that badly, so it is at least that of a
/// typical cell, and what rounding leaves of the cell's `levels`.
fn usual(changes: impl ExactSizeIterator<Item = Vec<f32>>, levels: &[f32]) -> Vec<f32> {
    let (count, mut sizes) = (changes.len() as f32, vec![0.0; levels.len()]);
    for change in changes {
        sizes.iter_mut().zip(change).for_each(|(size, change)| *size += change.abs() / count);
    }
    let typical = median(sizes.iter().map(|&size| f64::from(size))).unwrap_or(0.0) as f32;
    let rounding = |level: &f32| CLEAR * f32::EPSILON * level.abs();
    sizes.iter().zip(levels).map(|(size, level)| size.max(typical).max(rounding(level))).collect()
}
