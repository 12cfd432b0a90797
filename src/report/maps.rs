//! Pictures of stored maps and frames: which of them a report shows.

mod frames;
mod history;
mod layers;
mod picture;
pub mod single;
mod stack;

use rayon::prelude::*;
use thermopipe_schemas::figures::Figure;

use self::layers::Layer;
pub use self::layers::Place;
pub use self::picture::{Picture, near, on_one_scale};
pub use self::stack::Stack;
use self::stack::{SHOWN_TIMES, distinct, evenly};
use super::run::Run;
use crate::plan::Layout;
use crate::store::StoreError;

const MOST_MAPS: usize = 40;
/// The column that shows the scene and not what was measured, and so comes after the others.
const BACKDROP: &str = "mean";

/// What is shown of one table.
pub struct Gallery {
    pub table: String,
    pub are_frames: bool,
    /// Whether indications were looked for in what it shows.
    pub is_searched: bool,
    /// Where the figures come from, and what they leave out.
    pub remark: String,
    pub figures: Vec<Figure>,
    /// Its plots against time.
    pub histories: Vec<Figure>,
}

/// With about so many `pixels` in all.
pub fn galleries(run: &Run, pixels: usize) -> Result<Vec<Gallery>, StoreError> {
    let mut tables = [run.tables_of("maps"), run.tables_of("frames")].concat();
    tables.truncate(MOST_MAPS);
    let each = MOST_MAPS / tables.len().max(1);
    let stacks = tables.par_iter().map(|table| Stack::read(run, table, each));
    let stacks: Vec<Stack> = stacks.collect::<Result<_, _>>()?;
    let chosen: Vec<_> =
        stacks.iter().map(|stack| choose(stack, &run.layouts[&stack.table], each)).collect();
    let pixels =
        pixels / chosen.iter().flat_map(|(groups, _)| groups).map(Vec::len).sum::<usize>().max(1);
    let gallery = |(stack, (groups, is_cut)): (&Stack, &(Vec<Vec<Picture>>, bool))| {
        let figures = groups.par_iter().flat_map_iter(|group| on_one_scale(group, pixels));
        let figures: Vec<Figure> = figures.filter(|figure| !figure.is_empty()).collect();
        let shown = groups.iter().map(Vec::len).max().unwrap_or(0);
        let is_marked = figures.iter().any(|figure| !figure.curves.is_empty());
        Gallery {
            table: stack.table.clone(),
            are_frames: stack.are_frames,
            is_searched: stack.indications.is_some(),
            remark: remark(stack, shown, *is_cut, is_marked),
            figures,
            histories: history::figures(stack),
        }
    };
    let galleries = stacks.par_iter().zip(&chosen).map(gallery);
    Ok(galleries.filter(|gallery| !gallery.figures.is_empty()).collect())
}

fn remark(stack: &Stack, shown: usize, is_cut: bool, is_marked: bool) -> String {
    let mut remark = format!("From the table {}", stack.table);
    if stack.times > 1 {
        let of = if stack.has_all_times { "its" } else { "its first" };
        let things = if stack.layers.iter().any(|layer| !layer.place.part.is_empty()) {
            "parts"
        } else {
            "times"
        };
        remark += &format!(": {shown} of {of} {} {things}, on one colour scale", stack.times);
    }
    remark += if is_cut || stack.is_cut { ". It holds more maps than these." } else { "." };
    remark + if is_marked { " Rings mark the indications, by their numbers." } else { "" }
}

/// About `most` pictures, in groups that differ only in time, and whether a layer is left out.
pub fn choose<'a>(
    stack: &'a Stack,
    layout: &'a Layout,
    most: usize,
) -> (Vec<Vec<Picture<'a>>>, bool) {
    let series = stack.series();
    let Some(first) = series.first().map(|layers| layers[0]) else { return (Vec::new(), false) };
    let picture = |layer: &'a Layer, column: usize| {
        Some(Picture { layer, image: layer.images.get(column)?, stack, layout })
    };
    let is_plenty = SHOWN_TIMES
        * series.len()
        * first.images.iter().filter(|image| !image.is_uncertainty()).count()
        <= most;
    let times = if is_plenty || stack.are_frames { SHOWN_TIMES } else { SHOWN_TIMES / 2 };

    let (mut groups, mut count) = (Vec::<Vec<Picture>>::new(), 0);
    let mut is_cut = false;
    for (at, layers) in series.iter().enumerate() {
        let shown = shown_times(stack, layers, times);
        let mut own = Vec::new();
        for (column, image) in layers[0].images.iter().enumerate() {
            // Only the first shows the uncertainties, and what is the same in all, such as a mean.
            let repeats =
                image.is_uncertainty() || first.images.iter().any(|other| other.is_same(image));
            if at == 0 || !repeats {
                let shown = shown.iter().take(if image.is_uncertainty() { 1 } else { times });
                own.push(shown.filter_map(|layer| picture(layer, column)).collect::<Vec<_>>());
            }
        }
        own.retain(|group| {
            group.iter().any(|picture| picture.image.values.iter().any(|value| value.is_finite()))
        });
        count += own.iter().map(Vec::len).sum::<usize>();
        if at > 0 && count > most {
            is_cut = true;
            break;
        }
        groups.extend(own);
    }
    groups.sort_by_key(|group| (group[0].image.is_uncertainty(), group[0].image.name == BACKDROP));
    is_cut |= groups.len() > most.max(3);
    groups.truncate(most.max(3));
    (groups, is_cut)
}

/// So many, spread evenly. Those with the strongest indications come before any other.
fn shown_times<'a>(stack: &Stack, layers: &[&'a Layer], count: usize) -> Vec<&'a Layer> {
    let found = stack.indications.iter().flatten().filter(|_| !stack.are_frames);
    let marked =
        found.filter_map(|found| layers.iter().position(|layer| layer.place.time == found.time));
    let mut places = distinct(marked.chain(evenly(layers.len(), count)), count);
    places.sort_unstable();
    places.into_iter().map(|at| layers[at]).collect()
}
