//! What a window's wake shows beside the diffusivity: how it cools, and where its flanks break off.
//!
//! A delamination holds the heat near the surface, so the far wake is warmer. Its width, and with
//! that the diffusivity, stays the same, and the fit leaves the height at each age free.
//! A crack beside the track keeps the heat from what lies beyond, which the fit takes for an edge.

use thermopipe_physics::methods::flying_spot::{Cell, Wake};
use thermopipe_physics::numerics::statistics::{deviation, median};

/// The near and the far part of the wake, as shares of its length.
const PARTS: [(f64, f64); 2] = [(0.1, 0.3), (0.6, 1.0)];
/// The far wake must exceed so many times a pixel's noise. A dark map that has drifted by half of that
/// noise then changes its heat by a tenth.
const CLEAR: f64 = 8.0;
/// A column counts if it has a cell within so many pixels of the track. Under an oblique wake, those in
/// the corner of the view have none.
const ON_TRACK: f64 = 1.5;
/// No heat reaches so many pixels and widths aside, or so many pixels and lengths ahead of the spot.
const COLD: [(f64, f64); 2] = [(4.0, 4.0), (8.0, 10.0)];
/// A column's heat is summed where it has this share of its ridge, so that the background adds little.
const BODY: f64 = 0.1;
/// A column is left out if it comes within this share of the highest value, which may be the camera's limit.
const UNSATURATED: f64 = 0.9;
/// The flanks are compared at these distances from the ridge, in standard widths of the far wake:
/// the first, the step, and the last, where a wake has 0.2 % of its ridge.
const DISTANCES: (f64, f64, f64) = (0.5, 0.125, 3.5);
/// A flank breaks off where it has less than this share of the other. A crack that passes half of the
/// heat leaves 0.5 just behind it.
const BROKEN: f64 = 0.7;
/// A break shows only so many widths behind it, since a lane averages both its sides. Simulated cracks
/// were found up to 0.35 widths short of the last distance at which the flanks are clear.
const SMEAR: f64 = 0.4;
/// The other counts as having at least this share of a Gaussian, in case both break off.
const LEAST_GAUSSIAN: f64 = 0.5;
/// What two flanks may differ by anyway: standard deviations of their noise, a share of the ridge for
/// the optics' ghosts, and a share of one pixel's noise for the drift of the dark map.
const MARGIN: (f64, f64, f64) = (5.0, 0.004, 0.15);

pub struct FarWake<'a> {
    wake: &'a Wake,
    /// The diffusivity over the speed, in pixels.
    length: f64,
    /// The columns of the near and of the far part.
    parts: [Vec<Column<'a>>; 2],
    /// How far behind the spot the view ends, in pixels.
    pub end: f64,
    /// How uneven the product is before it is heated, as a standard deviation.
    texture: f64,
}

/// The cells at one distance behind the spot, in order across the track.
struct Column<'a> {
    cells: &'a [Cell],
    ridge: &'a Cell,
    /// The eta of the middle of its upper half.
    centre: f64,
}

/// Both flanks at one distance from the ridge.
struct Flanks {
    colder: f64,
    /// What that would have on whole product.
    due: f64,
    margin: f64,
}

impl<'a> Column<'a> {
    fn new(cells: &'a [Cell]) -> Option<Self> {
        let ridge = cells.iter().max_by(|a, b| a.rise.total_cmp(&b.rise))?;
        let weight = |cell: &Cell| cell.samples * (cell.rise - ridge.rise / 2.0).max(0.0);
        let moment: f64 = cells.iter().map(|cell| weight(cell) * cell.eta).sum();
        let centre = moment / cells.iter().map(weight).sum::<f64>();
        centre.is_finite().then_some(Self { cells, ridge, centre })
    }

    /// The rise summed across the track, over that of a half-space, in which it falls as the root of the age.
    fn heat(&self) -> f64 {
        let above = |cell: &Cell| (cell.rise - BODY * self.ridge.rise).max(0.0);
        let strip =
            |pair: &[Cell]| (pair[1].eta - pair[0].eta) * (above(&pair[0]) + above(&pair[1]));
        self.cells.windows(2).map(strip).sum::<f64>() / 2.0 * self.ridge.xi.sqrt()
    }

    /// The rise at a distance `aside` of the centre, and a cell there. It is `None` beyond the view
    /// and under a mask.
    fn at(&self, aside: f64) -> Option<(f64, &Cell)> {
        // The view's edge may cut a cell obliquely, which leaves it the heat of another age.
        let place = |cell: &Cell| (cell.eta - self.centre) * (self.ridge.xi / cell.xi).sqrt();
        let pair = self
            .cells
            .windows(2)
            .find(|pair| (place(&pair[0])..place(&pair[1])).contains(&aside))?;
        let (a, b) = (&pair[0], &pair[1]);
        let share = (aside - place(a)) / (place(b) - place(a));
        // Lanes are half a pixel wide near the track, so every other one may be empty.
        (b.lane - a.lane <= 2).then_some((a.rise + share * (b.rise - a.rise), a))
    }
}

impl<'a> FarWake<'a> {
    /// `None` if it is too faint to tell anything. `length` is the diffusivity over the speed, in pixels.
    pub fn new(wake: &'a Wake, length: f64) -> Option<Self> {
        let is_on_track = |cell: &&Cell| cell.eta.abs() <= ON_TRACK;
        let end = wake.cells.iter().filter(is_on_track).map(|cell| cell.xi).fold(0.0, f64::max);
        let limit = UNSATURATED * wake.cells.iter().map(|cell| cell.peak).fold(0.0, f64::max);
        let parts = PARTS.map(|(from, to)| {
            let columns = wake.cells.chunk_by(|a, b| a.column == b.column);
            let is_within = |cell: &Cell| (from * end..=to * end).contains(&cell.xi);
            let within =
                columns.filter(|cells| cells.iter().find(is_on_track).is_some_and(is_within));
            Vec::from_iter(
                within.filter_map(Column::new).filter(|column| column.ridge.peak < limit),
            )
        });
        let ridge = median(parts[1].iter().map(|column| column.ridge.rise))?;
        let mut far = Self { wake, length, parts, end, texture: 0.0 };
        far.texture = far.unevenness().unwrap_or(0.0).max(wake.setting.noise.texture);
        (ridge > CLEAR * (wake.setting.noise.frame + far.texture)).then_some(far)
    }

    /// The scatter of the cells that no heat reaches, beyond their noise.
    fn unevenness(&self) -> Option<f64> {
        let aside = COLD[0].0 + COLD[0].1 * self.width();
        let ahead = COLD[1].0 + COLD[1].1 * self.length;
        let cold =
            || self.wake.cells.iter().filter(|cell| cell.eta.abs() > aside || cell.xi < -ahead);
        let scatter = deviation(cold().map(|cell| cell.rise))?;
        Some((scatter.powi(2) - median(cold().map(|cell| self.variance(cell)))?).max(0.0).sqrt())
    }

    /// That of a cell's rise, from the camera's noise.
    fn variance(&self, cell: &Cell) -> f64 {
        let errors = self.wake.setting.noise;
        errors.frame.powi(2) / cell.samples + errors.dark.powi(2) / cell.pixels.max(1.0)
    }

    /// Its standard width where the view ends, in pixels. The heat has gone as deep.
    pub fn width(&self) -> f64 {
        (2.0 * self.length * self.end).sqrt()
    }

    /// How many times as much heat it keeps at the surface as a half-space would.
    pub fn kept_heat(&self) -> Option<f64> {
        self.far_over_near(Column::heat)
    }

    /// The same for a sheet of this `thickness`, in pixels, whose faces mirror the heat (Carslaw and
    /// Jaeger's series of images).
    pub fn kept_by_a_sheet(&self, thickness: f64) -> Option<f64> {
        self.far_over_near(|column| {
            // Beyond this the heat is even through the sheet, and the series converges slowly.
            let depths = (self.length * column.ridge.xi).sqrt() / thickness;
            let image = |order: u8| (-(f64::from(order) / depths).powi(2)).exp();
            match depths > 1.0 {
                true => std::f64::consts::PI.sqrt() * depths,
                false => 1.0 + 2.0 * (1..=4).map(image).sum::<f64>(),
            }
        })
    }

    fn far_over_near(&self, of: impl Fn(&Column<'a>) -> f64) -> Option<f64> {
        let [near, far] = self.parts.each_ref().map(|columns| median(columns.iter().map(&of)));
        Some(far? / near?).filter(|ratio| ratio.is_finite())
    }

    /// The least distance from the track, in widths, at which a flank breaks off. A `strictness` below
    /// 1 also finds a break that is only nearly clear.
    pub fn edge(&self, strictness: f64) -> Option<f64> {
        let share = 1.0 - strictness * (1.0 - BROKEN);
        let is_broken =
            |flanks: &Flanks| flanks.colder < share * flanks.due - strictness * flanks.margin;
        self.flanks().find(|(_, flanks)| is_broken(flanks)).map(|(distance, _)| distance)
    }

    /// The greatest distance, in widths, at which a crack that passes no heat would be found.
    pub fn reach(&self) -> f64 {
        let clear = self.flanks().filter(|(_, flanks)| BROKEN * flanks.due > flanks.margin);
        clear.last().map_or(0.0, |(distance, _)| distance - SMEAR)
    }

    fn flanks(&self) -> impl Iterator<Item = (f64, Flanks)> {
        let (first, step, last) = DISTANCES;
        let distances =
            (0..=((last - first) / step) as u8).map(move |count| first + step * f64::from(count));
        distances.filter_map(|distance| Some((distance, self.flanks_at(distance * self.width())?)))
    }

    fn flanks_at(&self, pixels: f64) -> Option<Flanks> {
        let of_column = |column: &Column<'_>| {
            let ((left, one), (right, other)) = (column.at(-pixels)?, column.at(pixels)?);
            let ridge = column.ridge;
            let gaussian = ridge.rise * (-pixels.powi(2) / (4.0 * self.length * ridge.xi)).exp();
            Some([
                1.0,
                left,
                right,
                gaussian,
                ridge.rise,
                self.variance(one) + self.variance(other),
            ])
        };
        let add = |sums: [f64; 6], terms: [f64; 6]| std::array::from_fn(|at| sums[at] + terms[at]);
        let [count, left, right, gaussian, ridge, variance] =
            self.parts[1].iter().filter_map(of_column).reduce(add)?;
        // A texture runs along the lanes, so all columns share it.
        let noise = (variance + 2.0 * (count * self.texture).powi(2)).sqrt();
        Some(Flanks {
            colder: left.min(right),
            due: left.max(right).max(LEAST_GAUSSIAN * gaussian),
            margin: MARGIN.0 * noise
                + MARGIN.1 * ridge
                + MARGIN.2 * count * self.wake.setting.noise.frame,
        })
    }
}
