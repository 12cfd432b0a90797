//! What ImageJ, OME and tifffile write into a TIFF's description.

use crate::calibration::{Calibration, Scale};

/// How the images of a file are to be taken.
#[derive(Debug, Default)]
pub(super) struct Note {
    /// How many there are.
    pub images: Option<u64>,
    /// How many channels or slices each moment has, and how many images of one follow each other.
    pub channels: Option<(u64, u64)>,
    /// The seconds between frames.
    pub interval: Option<f64>,
    pub calibration: Calibration,
    pub doubt: Option<&'static str>,
}

impl Note {
    /// `pixels` is the size of one image.
    pub fn read(text: &str, pixels: u64) -> Self {
        let note = match text.strip_prefix("{\"shape\": [").and_then(|rest| rest.split_once(']')) {
            Some((sizes, _)) => of_shape(sizes, pixels),
            None if text.starts_with("ImageJ=") => Some(of_imagej(text)),
            None => of_ome(text),
        };
        let mut note = note.unwrap_or_default();
        note.interval.take_if(|interval| !(1e-9..1e6).contains(interval));
        note
    }
}

/// From the sizes of the axes, the quickest first. A lone axis is time, whatever it is called:
/// writers that are not told call it channels or slices.
fn channels(sizes: &[u64], time: usize) -> Option<(u64, u64)> {
    let product = |sizes: &[u64]| sizes.iter().fold(1, |all: u64, &size| all.saturating_mul(size));
    let time = Some(time).filter(|&time| sizes[time] > 1).or(sizes.iter().rposition(|&n| n > 1))?;
    let (quicker, slower) = (product(&sizes[..time]), product(&sizes[time + 1..]));
    let run = if quicker > 1 { 1 } else { sizes[time] };
    Some((quicker.saturating_mul(slower), run)).filter(|(count, _)| *count > 1)
}

fn seconds(unit: Option<&str>) -> Option<f64> {
    match unit {
        None | Some("s" | "sec") => Some(1.0),
        Some("ms" | "msec") => Some(1e-3),
        Some("us" | "µs") => Some(1e-6),
        Some("min") => Some(60.0),
        Some(_) => None,
    }
}

fn of_shape(sizes: &str, pixels: u64) -> Option<Note> {
    let sizes = sizes.rsplit(',').map(|size| size.trim().parse().ok());
    let (mut sizes, mut inner): (Vec<u64>, u64) = (sizes.collect::<Option<_>>()?, 1);
    while inner < pixels && !sizes.is_empty() {
        inner = inner.checked_mul(sizes.remove(0))?;
    }
    let images = sizes.iter().try_fold(1, |all: u64, &size| all.checked_mul(size));
    let longest = (0..sizes.len()).max_by_key(|&axis| sizes[axis]);
    Some(Note {
        images,
        channels: longest.and_then(|time| channels(&sizes, time)),
        ..Note::default()
    })
}

fn of_imagej(text: &str) -> Note {
    let value = |key: &str| text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('='));
    let number = |key: &str| value(key)?.parse::<f64>().ok().filter(|number| number.is_finite());
    let count = |key| value(key)?.parse::<u64>().ok();
    // Its functions 0 to 3 are the polynomials of degree 1 to 4.
    let degree = count("cf").filter(|&function| function <= 3).map(|function| function + 1);
    let terms = degree.and_then(|degree| (0..=degree).map(|k| number(&format!("c{k}"))).collect());
    let is_known = terms.is_some() || value("cf").is_none();
    let unit = value("vunit").filter(|_| is_known).map(|unit| unit.replace("\\u00B0", "°"));
    Note {
        images: count("images"),
        channels: channels(&["channels", "slices", "frames"].map(|key| count(key).unwrap_or(1)), 2),
        interval: number("finterval").zip(seconds(value("tunit"))).map(|(own, unit)| own * unit),
        calibration: Calibration {
            marks: Vec::new(),
            packing: terms.map(Scale::Polynomial),
            kelvin: unit.as_deref().and_then(Scale::of_unit),
        },
        doubt: (!is_known).then_some("its calibration is no polynomial, and is not applied"),
    }
}

fn of_ome(text: &str) -> Option<Note> {
    let mut elements = text.split('<').filter(|element| {
        element.split_once(' ').is_some_and(|(name, _)| name.rsplit(':').next() == Some("Pixels"))
    });
    let pixels = elements.next()?;
    let value = |key: &str| pixels.split_once(&format!(" {key}=\""))?.1.split('"').next();
    let order = value("DimensionOrder")?.strip_prefix("XY")?;
    let sizes = order.chars().map(|axis| value(&format!("Size{axis}"))?.parse().ok());
    let mut sizes: Vec<u64> = sizes.collect::<Option<_>>()?;
    // Further images in one file are further recordings.
    sizes.push(1 + elements.count() as u64);
    let increment = value("TimeIncrement").and_then(|own| own.parse::<f64>().ok());
    Some(Note {
        channels: channels(&sizes, order.chars().position(|axis| axis == 'T')?),
        interval: increment.zip(seconds(value("TimeIncrementUnit"))).map(|(own, unit)| own * unit),
        ..Note::default()
    })
}
