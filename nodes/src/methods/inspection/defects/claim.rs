//! What an inspection says of the whole part: the count, how much was seen, and what would have been.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch};
use arrow_schema::{ArrowError, Schema, SchemaRef};
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_physics::methods::defects::{Inspection, Standing};
use thermopipe_schemas::figures::{Axis, Curve, Figure};
use thermopipe_schemas::results::Measurement;
use thermopipe_schemas::{Code, Doubt, Flag, Header, field_with_unit, maps};

use super::rows::Material;

pub const COUNT: &str = "indication_count";
/// The depths at which the smallest void is stated, in each decade.
const ROUND_DEPTHS: [f64; 8] = [1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0];
/// They reach from the deepest that is worth asking about up to this share of it.
const SHALLOWEST: f64 = 0.04;
/// The wall differs from the stated one if it is off by this share, and by four uncertainties.
const WALL_TOLERANCE: f64 = 0.2;

/// A depth, and the diameter of the smallest void that would have been found there.
type Limit = (f64, Option<f64>);

pub struct Claim {
    node: String,
    shape: Shape,
    material: Material,
    pub maps: Header,
    pub limits: SchemaRef,
}

impl Claim {
    pub fn new(node: &str, input: &Header, shape: Shape, material: Material) -> Self {
        let wall = ["wall_thickness", "wall_thickness_uncertainty"]
            .map(|name| field_with_unit(name, "m", true));
        let wall = wall.into_iter().filter(|_| material.diffusivity.is_some());
        let values = [field_with_unit("prominence", "1", true)]
            .into_iter()
            .chain(wall)
            .chain(Flag::fields());
        let limits = [("time", "s"), ("depth", "m"), ("smallest_diameter", "m")];
        let limits = Arc::new(Schema::new(
            limits.map(|(name, unit)| field_with_unit(name, unit, true)).to_vec(),
        ));
        Self { node: node.into(), shape, maps: maps::header(input, values), limits, material }
    }

    /// The count is 0 only if nothing speaks against a sound part.
    pub fn results(&self, inspection: &Inspection) -> Vec<Measurement> {
        let (coverage, count) = (&inspection.coverage, inspection.indications.len());
        let wall =
            inspection.sound_wall.and_then(|root| self.material.depth("wall_thickness", Ok(root)));
        let blind = coverage.can_hide.then(|| {
            Code::PartIncomplete.saying(format!(
                "{:.2} % of the part is clipped, not a number or not heated, and could hide a flaw; if \
                 that is no part of it, list it under `ignore`",
                100.0 * (1.0 - coverage.inspected)
            ))
        });
        let unlike = wall.as_ref().and_then(|wall| {
            let (found, stated) = (wall.value()?, self.material.thickness?);
            ((found - stated).abs() > (WALL_TOLERANCE * stated).max(4.0 * wall.uncertainty()?)).then(|| {
                Code::WrongScale.saying(format!(
                    "most of the part cools as a wall of {:.3} mm, so it is not sound, or `thickness` or \
                     `diffusivity` is wrong",
                    1e3 * found
                ))
            })
        });
        let absent = (coverage.absent > 0.0).then(|| {
            Code::LeftOut.saying(format!(
                "{:.2} % of the view has no values, and is taken for the part's surroundings",
                100.0 * coverage.absent
            ))
        });
        let exact = |quantity: &str, value: f64| Measurement::new::<&str>(quantity, "1", value, []);
        let count = match Doubt::merged(blind.into_iter().chain(unlike)) {
            Some(reason) if count == 0 => Measurement::none(COUNT, "1", reason),
            doubt => exact(COUNT, count as f64).doubted(doubt).doubted(absent),
        };
        let shares =
            [exact("inspected_share", coverage.inspected), exact("part_share", coverage.part)];
        [count].into_iter().chain(shares).chain(wall).collect()
    }

    /// It needs the pixel and the diffusivity.
    pub fn smallest_voids(&self, inspection: &Inspection) -> Vec<Limit> {
        let Material {
            pixel: Some(pixel),
            diffusivity: Some(through),
            in_plane: Some(in_plane),
            ..
        } = self.material
        else {
            return Vec::new();
        };
        let Some(limits) = &inspection.limits else { return Vec::new() };
        let deepest = (through.value * limits.deepest()).sqrt();
        let decade = deepest.log10().floor() as i32;
        let round = (decade - 2..=decade)
            .flat_map(|decade| ROUND_DEPTHS.map(|depth| depth / 10_f64.powi(-decade)));
        let limit = |depth: f64| {
            let pixels =
                limits.smallest(depth * depth / through.value, in_plane / pixel.value.powi(2));
            (depth, pixels.map(|pixels| pixels * pixel.value))
        };
        round.filter(|depth| (SHALLOWEST..0.95).contains(&(depth / deepest))).map(limit).collect()
    }

    pub fn limit_rows(
        &self,
        limits: &[Limit],
        time: Option<f64>,
    ) -> Result<RecordBatch, ArrowError> {
        let column = |of: &dyn Fn(&Limit) -> Option<f64>| -> ArrayRef {
            Arc::new(Float64Array::from_iter(limits.iter().map(of)))
        };
        let columns =
            vec![column(&|_| time), column(&|limit| Some(limit.0)), column(&|limit| limit.1)];
        RecordBatch::try_new(self.limits.clone(), columns)
    }

    pub fn map(
        &self,
        inspection: Inspection,
        time: Option<f64>,
    ) -> Result<RecordBatch, ArrowError> {
        let standings = &inspection.coverage.standings;
        let column = |value: &dyn Fn(usize) -> f64| {
            let seen = |(at, standing): (usize, &Standing)| {
                if *standing == Standing::Inspected { value(at) } else { f64::NAN }
            };
            maps::values(standings.iter().enumerate().map(seen))
        };
        let mut columns = vec![column(&|at| inspection.prominence[at].into())];
        if let Some(diffusivity) = self.material.diffusivity {
            let (wall, root) = (inspection.wall.as_ref(), diffusivity.value.sqrt());
            let depth = |at: usize| wall.map_or(f64::NAN, |wall| root * f64::from(wall.depths[at]));
            let own =
                |at: usize| wall.map_or(f64::NAN, |wall| root * f64::from(wall.uncertainties[at]));
            let stated = 0.5 * diffusivity.relative_uncertainty();
            columns.extend([
                column(&depth),
                column(&|at| (own(at).powi(2) + (stated * depth(at)).powi(2)).sqrt()),
            ]);
        }
        let flag = |standing: &Standing| match standing {
            Standing::Inspected => Flag { codes: Default::default(), measured: true },
            Standing::Outside => Flag::none(Code::NoPart),
            Standing::Blind => Flag::none(Code::PartIncomplete),
        };
        columns.extend(Flag::columns(&Vec::from_iter(standings.iter().map(flag))));
        maps::batch(
            &self.maps.schema,
            &self.node,
            time,
            (self.shape.height, self.shape.width),
            columns,
        )
    }
}

/// The `limits`, and each indication's depth, diameter and the uncertainty of that.
pub fn figure(limits: &[Limit], sizes: &[[f64; 3]]) -> Figure {
    let caption = "A void above the line would have been found, nine times in ten or more. Where the \
                   line ends, none would have. An inclusion must be larger.";
    let line = limits.iter().filter_map(|&(depth, diameter)| Some([depth, diameter?]));
    Figure::new("What could be seen", caption, Axis::new("depth", "m"), Axis::new("diameter", "m"))
        .with([
            Curve::new("smallest void").line(line),
            Curve::new("indications").points(sizes.iter().copied()),
        ])
}
