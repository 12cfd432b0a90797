//! Figures as files of their own.

use std::path::{Path, PathBuf};

use resvg::{tiny_skia, usvg};
use thermopipe_schemas::figures::{Colours, Figure};

use super::page::Content;
pub use super::page::Exhibit;
use super::run::Run;
use super::words::file_stem;
use super::{maps, plot, units};
use crate::store::StoreError;

/// A PNG's pixels for each of the drawing's: 500 dots per inch in one column of a paper.
const PNG_SCALE: f32 = 4.0;
/// A larger PNG, as of a graph of very many nodes, gets fewer.
const MOST_PNG_PIXELS: f32 = 4e7;
/// Of all maps together. Unlike a page, a file need not be small.
const MOST_MAP_PIXELS: usize = 60_000_000;

#[derive(Debug, thiserror::Error)]
pub enum ExportError {
    #[error("`{0}` is no name for a picture; end it in .png or .svg")]
    UnknownFormat(PathBuf),
    #[error("cannot write `{0}`: {1}")]
    Unwritable(PathBuf, std::io::Error),
    #[error("cannot draw `{0}`; write it as .svg")]
    Undrawable(PathBuf),
    /// What was asked for is not there, or is not one thing.
    #[error("{0}")]
    Choice(String),
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// Writes the figure in the format that the extension of `out` names.
pub fn write(figure: &Figure, out: &Path) -> Result<(), ExportError> {
    write_drawing(plot::drawing(figure), out)
}

/// Each figure of the report of one run, or of a comparison of several.
pub fn of_report(folders: &[PathBuf]) -> Result<Vec<Exhibit>, StoreError> {
    Ok(super::compose(folders, MOST_MAP_PIXELS)?.1.into_exhibits())
}

/// The map of a `column` whose `keys` have the values that were typed.
pub fn map(
    folder: &Path,
    table: Option<&str>,
    column: &str,
    keys: &[(String, String)],
) -> Result<Exhibit, ExportError> {
    maps::single::map(&Run::open(folder)?, table, column, keys).map(named)
}

/// The stored frame with this `index` in the recording.
pub fn frame(
    folder: &Path,
    table: Option<&str>,
    index: u64,
    keys: &[(String, String)],
) -> Result<Exhibit, ExportError> {
    maps::single::frame(&Run::open(folder)?, table, index, keys).map(named)
}

fn named(figure: Figure) -> Exhibit {
    Exhibit { name: file_stem(&figure.title), content: Content::Figure(figure.into()) }
}

impl Exhibit {
    /// Writes it in the format that the extension of `out` names.
    pub fn write(&self, out: &Path) -> Result<(), ExportError> {
        match &self.content {
            Content::Figure(figure) => write(figure, out),
            Content::Graph(_) => write_drawing(self.drawing(), out),
        }
    }

    /// The ends of its colour bar, if it has one, and their unit.
    pub fn limits(&self) -> Option<([f64; 2], &str)> {
        let Content::Figure(figure) = &self.content else { return None };
        let image = figure.image.as_ref()?;
        Some((plot::limits::of(figure, image), &image.scale.unit))
    }

    /// Gives its colour bar the ends that were `typed`.
    pub fn set_limits(&mut self, typed: [&str; 2]) -> Result<(), ExportError> {
        let refusal = |why: &str| {
            ExportError::Choice(format!("--limits does not suit `{}`: {why}", self.name))
        };
        let image = match &mut self.content {
            Content::Figure(figure) => figure.image.as_mut(),
            Content::Graph(_) => None,
        };
        let image = image
            .ok_or_else(|| refusal("it has no colour bar; choose a map with --figure or --map"))?;
        let unit = image.scale.unit.as_str();
        let [Some(low), Some(high)] = typed.map(|end| units::read(end, unit)) else {
            let of = if unit == "1" { "without a unit".into() } else { format!("in {unit}") };
            return Err(refusal(&format!("write two numbers {of}, as in --limits=LOW,HIGH")));
        };
        if high - low <= 1e-9 * high.abs().max(low.abs()) {
            return Err(refusal("write the lower limit first, and a higher one after it"));
        }
        if image.scale.logarithmic && low <= 0.0 {
            return Err(refusal("its scale is logarithmic, so write limits above zero"));
        }
        let is_phase = unit == "deg" && image.scale.name.ends_with("phase");
        if is_phase {
            let middle = low.midpoint(high) as f32;
            image.values.iter_mut().flatten().for_each(|phase| *phase = maps::near(*phase, middle));
        }
        // Colours that meet at both ends, or are pale in the middle, would mislead on other limits.
        image.colours = match image.colours {
            _ if is_phase && high - low == 360.0 => Colours::Cyclic,
            Colours::Diverging if low == -high => Colours::Diverging,
            _ => Colours::Sequential,
        };
        image.range = Some([low, high]);
        Ok(())
    }
}

fn write_drawing(svg: String, out: &Path) -> Result<(), ExportError> {
    let bytes = match out.extension().map(|extension| extension.to_ascii_lowercase()) {
        Some(extension) if extension == "svg" => svg.into_bytes(),
        Some(extension) if extension == "png" => {
            png(&svg).ok_or_else(|| ExportError::Undrawable(out.into()))?
        }
        _ => return Err(ExportError::UnknownFormat(out.into())),
    };
    std::fs::write(out, bytes).map_err(|error| ExportError::Unwritable(out.into(), error))
}

/// With the program's own font, so that it looks the same on a machine that has none.
fn png(svg: &str) -> Option<Vec<u8>> {
    let fonts = usvg::FontdbResolver::new(|| {
        let mut fonts = usvg::fontdb::Database::new();
        fonts.load_font_data(dejavu::sans::regular().into());
        fonts.load_font_data(dejavu::sans::bold().into());
        fonts.set_sans_serif_family("DejaVu Sans");
        fonts
    });
    let resolvers = usvg::Resolvers { font: &fonts, ..Default::default() };
    let tree = usvg::Tree::from_str(svg, &usvg::Options::default(), &resolvers).ok()?;
    let (width, height) = (tree.size().width(), tree.size().height());
    let scale = PNG_SCALE.min((MOST_PNG_PIXELS / (width * height)).sqrt());
    let mut pixels = tiny_skia::Pixmap::new((scale * width) as u32, (scale * height) as u32)?;
    resvg::render(&tree, tiny_skia::Transform::from_scale(scale, scale), &mut pixels.as_mut());
    pixels.encode_png().ok()
}
