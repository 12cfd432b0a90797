//! Finding the recording among a file's arrays.

use std::collections::BTreeMap;
use std::path::Path;

use super::Array;
use crate::FormatError;

/// How many a message lists.
const LISTED: usize = 8;

/// Something that could be read as frames.
pub(super) struct Candidate {
    pub name: String,
    /// One array, or a list of images in order.
    pub arrays: Vec<usize>,
    /// As the user's tool shows it; a list's length comes last.
    shape: Vec<u64>,
}

impl Candidate {
    /// Masks and colour pictures often lie beside a recording, and must not make it ambiguous.
    fn rank(&self) -> u8 {
        match self.shape.len() {
            2 => 0,
            _ if self.shape.iter().all(|&size| size > 3) => 2,
            _ => 1,
        }
    }
}

/// The candidate called `wanted`, or else the only one.
pub(super) fn recording(
    path: &Path,
    arrays: &[Array],
    wanted: Option<&str>,
) -> Result<Candidate, FormatError> {
    let mut all = candidates(arrays);
    all.sort_by_key(|candidate| std::cmp::Reverse(candidate.rank()));
    let Some(best) = all.first().map(Candidate::rank) else {
        let remedy = "save the frames as one array of real numbers with three axes";
        return Err(FormatError::new(path, "it holds no image and no recording", remedy));
    };
    let plain = |name: &str| name.replace('/', ".").trim_start_matches('.').to_owned();
    let found = match wanted {
        Some(name) => all.iter().position(|candidate| plain(&candidate.name) == plain(name)),
        None => all.get(1).is_none_or(|second| second.rank() < best).then_some(0),
    };
    if let Some(place) = found {
        return Ok(all.swap_remove(place));
    }
    let listed = all.iter().take_while(|candidate| candidate.rank() == best).take(LISTED);
    let names: Vec<String> = listed.map(|it| format!("`{}` {:?}", it.name, it.shape)).collect();
    let cause = wanted.map_or_else(
        || "it holds more than one array that could be the recording".into(),
        |name| format!("it holds no frames called `{name}`"),
    );
    Err(FormatError::new(path, cause, format!("name one as `dataset`: {}", names.join(", "))))
}

fn candidates(arrays: &[Array]) -> Vec<Candidate> {
    let mut all = Vec::new();
    let mut lists: BTreeMap<_, Vec<(u64, usize)>> = BTreeMap::new();
    for (index, array) in arrays.iter().enumerate() {
        let shape: Vec<u64> = array.shown_axes().iter().map(|&axis| array.shape[axis]).collect();
        if shape.len() > 3 || shape.contains(&0) || shape.iter().filter(|&&n| n > 1).count() < 2 {
            continue;
        }
        if let (2, Some((list, number))) = (shape.len(), numbered(&array.name)) {
            lists.entry((list, shape.clone())).or_default().push((number, index));
        }
        all.push(Candidate { name: array.name.clone(), arrays: vec![index], shape });
    }
    for ((name, mut shape), mut images) in lists.into_iter().filter(|(_, list)| list.len() > 1) {
        images.sort_unstable();
        shape.push(images.len() as u64);
        all.push(Candidate { name, arrays: images.iter().map(|image| image.1).collect(), shape });
    }
    all
}

/// The list that `c{3}`, `s(3).image` or `frame_3` is in (`c`, `s.image`, `frame_*`), and its place.
pub(super) fn numbered(name: &str) -> Option<(String, u64)> {
    let is_digit = |c: char| c.is_ascii_digit();
    let end = name.rfind(['}', ')']).or_else(|| name.rfind(is_digit).map(|last| last + 1))?;
    let (head, after) = name.split_at(end);
    let before = head.trim_end_matches(is_digit);
    let number = head[before.len()..].parse().ok()?;
    Some(match (before.strip_suffix(['{', '(']), after.strip_prefix(['}', ')'])) {
        (Some(before), Some(after)) => (format!("{before}{after}"), number),
        _ => (format!("{before}*{after}"), number),
    })
}
