//! A first pass over a text file, which finds its frames and refuses what could be misread.

use std::path::Path;

use super::dialect::Line;
use super::grid::Grid;
use super::header::Header;
use super::lines::Lines;
use crate::FormatError;

/// A file whose columns all have names is a table, unless it has more than this many.
const WIDEST_TABLE: usize = 12;

/// Rows that follow each other without a break.
#[derive(Debug, Clone, Copy)]
struct Block {
    line: usize,
    rows: u64,
    /// Whether more than an empty line sets it apart.
    announced: bool,
}

/// What the pass finds.
pub(super) struct Survey {
    pub header: Header,
    pub height: u64,
    pub frames: u64,
    pub cut_off: bool,
    pub stamps: Vec<i64>,
    pub doubts: Vec<String>,
    /// Whether an empty line within the only frame was passed over.
    pub has_stray_line: bool,
}

/// What the lines show, before it is known which of them make a frame.
struct Scan {
    header: Header,
    blocks: Vec<Block>,
    stamps: Vec<i64>,
    /// How many cells are empty.
    empty: usize,
    /// Whether each column has a name.
    names: bool,
    cut_off: bool,
    has_labels: bool,
    is_split_by_empty_cells: bool,
}

impl Scan {
    fn read(path: &Path, mut lines: Lines, grid: &Grid) -> Result<Self, FormatError> {
        let (mut header, mut values) = (Header::default(), Vec::new());
        let (mut blocks, mut stamps) = (Vec::<Block>::new(), Vec::new());
        let (mut open, mut announced, mut was_labelled) = (false, false, false);
        let (mut empty, mut names, mut cut_off, mut fault) = (0, false, false, None);
        let (mut has_labels, mut after_empty_cells, mut is_split_by_empty_cells) =
            (false, false, false);
        while let Some(text) = lines.next().map_err(|error| FormatError::io(path, &error))? {
            let line = grid.read(text, &mut values);
            let is_pixels = grid.pixels(&line, &values).is_some();
            if !is_pixels && !matches!(line, Line::Blank(_)) {
                header.read(text);
            }
            if blocks.is_empty() && matches!(line, Line::Text { .. }) {
                names = grid.cells <= WIDEST_TABLE && grid.dialect.names(text) >= grid.width();
            }
            // Only the last line may be broken, and only if the file ends within it.
            if let Some(fault) = fault.take() {
                return Err(fault);
            }
            let count = values.len();
            let mut refuse = |column: usize, cause: String| {
                let remedy = "mend that line, or export the frames again";
                fault = Some(FormatError::new(path, cause, remedy).at(lines.number, column + 1));
                cut_off = !lines.terminated && !blocks.is_empty();
            };
            match line {
                Line::Row { labelled, empty_cells, .. } if is_pixels => {
                    has_labels |= labelled;
                    is_split_by_empty_cells |= after_empty_cells && !announced && !labelled;
                    after_empty_cells = false;
                    if !open || labelled && !was_labelled {
                        blocks.push(Block {
                            line: lines.number,
                            rows: 0,
                            announced: announced || labelled,
                        });
                    }
                    blocks.last_mut().into_iter().for_each(|block| block.rows += 1);
                    stamps.extend(header.stamp.take());
                    (open, announced, was_labelled) = (true, false, labelled);
                    empty += empty_cells;
                    continue;
                }
                Line::Blank(cells) => after_empty_cells |= open && cells >= grid.cells,
                Line::Row { .. } if grid.heads_columns(&values) => announced = true,
                // Optris starts a frame with its width and height.
                Line::Row { labelled: false, .. }
                    if count == 2 && values[0] == grid.width() as f64 =>
                {
                    (header.height, announced) = (Some(values[1] as u64).filter(|&n| n > 0), true);
                }
                Line::Row { labelled: true, .. } if count + 1 == grid.cells && count > 2 => {
                    refuse(0, "the row's first cell is not a number".into());
                }
                Line::Row { labelled, .. }
                    if 2 * count > grid.cells && count > 2 || open && !labelled =>
                {
                    refuse(
                        count.min(grid.cells),
                        format!("the row has {count} numbers, and the others {}", grid.cells),
                    );
                }
                Line::Text { numbers, column, cell }
                    if 2 * numbers >= grid.cells && (numbers > 2 || open) =>
                {
                    refuse(column, format!("`{}` is not a number", cell.escape_debug()));
                }
                _ => announced = true,
            }
            open = false;
        }
        if let Some(fault) = fault.filter(|_| !cut_off) {
            return Err(fault);
        }
        Ok(Self {
            header,
            blocks,
            stamps,
            empty,
            names,
            cut_off,
            has_labels,
            is_split_by_empty_cells,
        })
    }
}

impl Survey {
    pub fn take(path: &Path, lines: Lines, grid: Grid) -> Result<Self, FormatError> {
        let mut scan = Scan::read(path, lines, &grid)?;
        if scan.names && scan.blocks.iter().skip(1).all(|block| !block.announced) {
            let cause = "it is a table with named columns, and not an image";
            return Err(FormatError::new(path, cause, "give a file whose rows are rows of pixels"));
        }
        // A second frame that is longer than the first is no frame, so the line between is a stray one.
        let mut stray = None;
        if let [first, second] = scan.blocks[..]
            && second.rows > first.rows
            && !second.announced
            && scan.header.height.is_none()
        {
            stray = Some(format!("the empty line above line {} is passed over", second.line));
            scan.blocks = vec![Block { rows: first.rows + second.rows, ..first }];
        }
        let (height, frames, short) = split(path, &scan.blocks, scan.header.height)?;
        if let Some(stated) = scan.header.width.filter(|&stated| stated != grid.width() as u64) {
            let cause =
                format!("its header says {stated} columns, and its rows have {}", grid.width());
            return Err(FormatError::damaged(path, cause));
        }
        let (has_stray_line, (before, after)) = (stray.is_some(), grid.margins);
        let doubts = [
            (
                scan.is_split_by_empty_cells,
                "rows of empty cells are taken to lie between frames".into(),
            ),
            (
                before > 0 && !scan.has_labels,
                format!("{before} empty columns on its left are left out"),
            ),
            // Many programs end each row with a separator.
            (after > 1, format!("{after} empty columns on its right are left out")),
            (stray.is_some(), stray.unwrap_or_default()),
            (scan.empty > 0, format!("{} empty cells are read as not a number", scan.empty)),
            (grid.numbered_columns, "its first row counts the columns, and is left out".into()),
            (grid.numbered_rows, "its first column counts the rows, and is left out".into()),
        ];
        let doubts =
            doubts.into_iter().filter_map(|(holds, doubt)| holds.then_some(doubt)).collect();
        // Where nothing gives the height, a lone frame that is cut off cannot be told from a whole one.
        let frames = if scan.cut_off && scan.blocks.len() == 1 && scan.header.height.is_none() {
            0
        } else {
            frames
        };
        Ok(Self {
            header: scan.header,
            height,
            frames,
            cut_off: scan.cut_off || short,
            stamps: scan.stamps,
            doubts,
            has_stray_line,
        })
    }
}

/// The height of a frame, how many are whole, and whether a part of one follows them.
fn split(
    path: &Path,
    blocks: &[Block],
    stated: Option<u64>,
) -> Result<(u64, u64, bool), FormatError> {
    let rows: u64 = blocks.iter().map(|block| block.rows).sum();
    // Some programs leave a line empty after every row.
    let spaced = blocks.iter().skip(1).all(|block| !block.announced) && rows == blocks.len() as u64;
    let first = blocks.first().filter(|_| !spaced).map_or(rows, |block| block.rows);
    let height = stated.unwrap_or(first).max(1);
    let mut above = 0;
    for (k, block) in blocks.iter().enumerate() {
        let is_break = block.announced || stated.is_none() && !spaced;
        let is_last = k + 1 == blocks.len() && (k > 1 || block.announced);
        let odd_length =
            stated.is_none() && !spaced && (block.rows > height || block.rows < height && !is_last);
        if is_break && above % height != 0 || odd_length {
            let cause =
                format!("a frame starts here that does not have the first one's {height} rows");
            let remedy = "put one empty line between frames, and none within a frame";
            return Err(FormatError::new(path, cause, remedy).at(block.line, 1));
        }
        above += block.rows;
    }
    Ok((height, rows / height, !rows.is_multiple_of(height)))
}
