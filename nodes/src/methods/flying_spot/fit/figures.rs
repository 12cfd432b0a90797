//! The figures of one wake, after Figs. 12, 13 and 15 of Gaverina et al. 2019.

use std::collections::{BTreeMap, HashMap, HashSet};

use thermopipe_physics::methods::flying_spot::evidence::Fitted;
use thermopipe_physics::methods::flying_spot::{Cell, Wake};
use thermopipe_physics::numerics::statistics::Line;
use thermopipe_schemas::Header;
use thermopipe_schemas::figures::{Axis, Colours, Curve, Figure, Raster};

/// Where profiles are cut, as shares of the wake's length.
const CUTS: [f64; 4] = [0.1, 0.25, 0.5, 0.9];
/// Rises below this share of the peak are the bottom of the colour scale, and left off profiles.
const FAINTEST: f64 = 1e-3;

/// The figures of the first wake that was measured soundly, and of the first after it that was not.
pub struct Gallery {
    pixel: f64,
    unit: String,
    shown: [Option<Vec<Figure>>; 2],
}

impl Gallery {
    pub fn new(wakes: &Header) -> Self {
        Self {
            pixel: wakes.quantity("pixel").map_or(1.0, |pixel| pixel.value),
            unit: wakes.image.as_ref().map_or("counts", |image| &image.unit).into(),
            shown: [None, None],
        }
    }

    /// All the figures, if this wake adds to them. `fitted` is asked only then.
    pub fn offer(
        &mut self,
        wake: &Wake,
        is_sound: bool,
        fitted: impl FnOnce() -> Vec<Fitted>,
    ) -> Option<Vec<Figure>> {
        let slot = usize::from(!is_sound);
        if self.shown[slot].is_some() || wake.cells.is_empty() {
            return None;
        }
        let place = wake.window.map_or(format!("pass {}", wake.setting.pass), |window| {
            format!("at {:.1} mm", window.position * self.pixel * 1e3)
        });
        let standing = if is_sound { "" } else { ", in doubt" };
        let mut figures = self.draw(wake, &fitted());
        for figure in &mut figures {
            figure.title = format!("{} ({place}{standing})", figure.title);
        }
        self.shown[slot] = Some(figures);
        if is_sound {
            // What comes before the first sound wake is only the warm-up.
            self.shown[1] = None;
        }
        Some(self.shown.iter().flatten().flatten().cloned().collect())
    }

    fn draw(&self, wake: &Wake, fitted: &[Fitted]) -> Vec<Figure> {
        let mut cells = wake.picture();
        if !fitted.is_empty() {
            let widest = fitted.iter().map(|it| it.cell.lane.abs()).max().unwrap_or(0);
            let first = fitted.iter().map(|it| it.cell.column).min().unwrap_or(0);
            cells.retain(|cell| cell.lane.abs() <= widest && cell.column >= first);
        }
        let top = cells.iter().map(|cell| cell.rise).fold(f64::MIN_POSITIVE, f64::max);
        let grid = Grid::new(&cells, self.pixel);
        let rise = |values: Vec<(Cell, f64)>| Raster {
            range: Some([FAINTEST * top, top]),
            ..grid.raster(Axis::new("rise", &self.unit).log(), values)
        };
        let map = |title: &str, caption: &str| {
            Figure::new(title, caption, behind_the_spot(), across_the_track())
        };
        let of_fit = |value: fn(&Fitted) -> f64| fitted.iter().map(move |it| (it.cell, value(it)));
        let residuals = Raster {
            colours: Colours::Diverging,
            range: Some([-4.0, 4.0]),
            ..grid.raster(Axis::new("residual", "σ"), of_fit(|it| it.residual).collect())
        };
        vec![
            map("Measured wake", "The mean rise in the frame of the spot, in cells that grow with the distance.")
                .showing(rise(cells.iter().map(|cell| (*cell, cell.rise)).collect())),
            map("Model", "The fitted wake. Grey cells are left out: the beam's core, and what is saturated or not yet steady.")
                .showing(rise(of_fit(|it| it.model).collect())),
            map("Residuals", "Data less model, over the standard uncertainty. A sound fit leaves no pattern.")
                .showing(residuals),
            self.profiles(&cells, fitted, FAINTEST * top),
            self.widths(wake),
        ]
    }

    fn profiles(&self, cells: &[Cell], fitted: &[Fitted], faintest: f64) -> Figure {
        let unfitted = cells.iter().map(|&cell| Fitted { cell, model: f64::NAN, residual: 0.0 });
        let all = if fitted.is_empty() { unfitted.collect() } else { fitted.to_vec() };
        let length = all.iter().map(|it| it.cell.xi).fold(0.0, f64::max);
        let cut = |share: f64| {
            let distance = |it: &&Fitted| (it.cell.xi - share * length).abs();
            let nearest = all.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)))?.cell;
            let column = all.iter().filter(|it| it.cell.column == nearest.column);
            let highest = column.clone().map(|it| it.cell.rise).fold(0.0, f64::max);
            let bright = column.filter(move |it| it.cell.rise > faintest.max(0.03 * highest));
            let curve = Curve::new(format!("{:.2} mm behind", nearest.xi * self.pixel * 1e3))
                .points(bright.clone().map(|it| [it.cell.eta * self.pixel, it.cell.rise, 0.0]))
                .line(bright.map(|it| [it.cell.eta * self.pixel, it.model]));
            Some(curve)
        };
        let caption = "Data as points, and the model as lines. Far behind the spot each is a \
                       parabola, which widens as the heat spreads.";
        let rise = Axis::new("rise", &self.unit).log();
        Figure::new("Profiles across the wake", caption, across_the_track(), rise)
            .with(CUTS.into_iter().filter_map(cut))
    }

    fn widths(&self, wake: &Wake) -> Figure {
        let in_si = |(xi, width): (f64, f64)| (xi * self.pixel, width * self.pixel.powi(2));
        let widths: Vec<(f64, f64)> = wake.widths().into_iter().map(in_si).collect();
        let line = Line::through(widths.iter().copied());
        let curve = Curve::new("")
            .points(widths.iter().map(|&(x, width)| [x, width, 0.0]))
            .line(widths.iter().map(|&(x, _)| [x, line.at(x)]));
        let caption = "The published method: far behind the spot, −1 over each parabola's curvature \
                       grows as 4·a·x/v.";
        let width = Axis::new("squared width", "m2");
        Figure::new("Widening", caption, behind_the_spot(), width).with([curve])
    }
}

fn behind_the_spot() -> Axis {
    Axis::new("behind the spot", "m")
}

fn across_the_track() -> Axis {
    Axis::new("across the track", "m")
}

/// The columns and the lanes that hold a cell, each with the mean place of its cells.
struct Grid {
    columns: Vec<(i32, f64)>,
    lanes: Vec<(i32, f64)>,
    /// The cell that each place shows, row by row.
    shown: Vec<Option<(i32, i32)>>,
}

impl Grid {
    fn new(cells: &[Cell], pixel: f64) -> Self {
        let axis = |of: fn(&Cell) -> (i32, f64)| -> Vec<(i32, f64)> {
            let mut sums = BTreeMap::<i32, (f64, f64)>::new();
            for (index, place) in cells.iter().map(of) {
                let (sum, count) = sums.entry(index).or_default();
                (*sum, *count) = (*sum + place, *count + 1.0);
            }
            sums.into_iter().map(|(index, (sum, count))| (index, pixel * sum / count)).collect()
        };
        let (columns, lanes) = (axis(|it| (it.column, it.xi)), axis(|it| (it.lane, it.eta)));
        let filled: HashSet<(i32, i32)> = cells.iter().map(|it| (it.column, it.lane)).collect();
        // Near the spot cells are finer than pixels, so an empty one shows its neighbour.
        let shown = |column: i32, lane: i32| {
            let near =
                [0, -1, 1].into_iter().flat_map(|j| [0, -1, 1].map(|i| (column + i, lane + j)));
            near.into_iter().find(|place| filled.contains(place))
        };
        let places = lanes.iter().flat_map(|lane| columns.iter().map(|it| shown(it.0, lane.0)));
        Self { shown: places.collect(), columns, lanes }
    }

    fn raster(&self, scale: Axis, cells: Vec<(Cell, f64)>) -> Raster {
        let values: HashMap<(i32, i32), f32> = cells
            .into_iter()
            .map(|(cell, value)| ((cell.column, cell.lane), value as f32))
            .collect();
        let edges = |axis: &[(i32, f64)]| {
            let between = axis.windows(2).map(|pair| pair[0].1.midpoint(pair[1].1));
            let [first, last] = [axis.first(), axis.last()].map(|end| end.map(|it| it.1));
            first.into_iter().chain(between).chain(last).collect()
        };
        Raster {
            scale,
            colours: Colours::Sequential,
            range: None,
            columns: edges(&self.columns),
            rows: edges(&self.lanes),
            values: self.shown.iter().map(|&place| values.get(&place?).copied()).collect(),
        }
    }
}
