//! The figures of a rebuilt period, after Figs. 3, 4 and 6 of Pradere et al. 2011.

use thermopipe_physics::imaging::frame::Shape;
use thermopipe_physics::methods::heterodyne::evidence::Group;
use thermopipe_physics::methods::heterodyne::paper::{self, Decay};
use thermopipe_physics::methods::heterodyne::period::Period;
use thermopipe_physics::numerics::statistics::Line;
use thermopipe_schemas::figures::{Axis, Curve, Figure, Raster};

const SIDE: usize = 96;

pub fn draw(period: &Period, groups: &[Vec<Group>], shape: Shape, pixel: f64) -> Vec<Figure> {
    let decays = [0, 1].map(|axis| paper::decay(period, axis).unwrap_or_default());
    let mut figures = vec![spot(period, shape, pixel), cooling(&decays[0])];
    figures.extend(harmonics(groups));
    figures.extend(decays.iter().zip(["x", "y"]).map(|(decay, axis)| modes(decay, axis)));
    figures
}

fn spot(period: &Period, shape: Shape, pixel: f64) -> Figure {
    let values = period.spot(SIDE).into_iter().map(|value| Some(value as f32)).collect();
    let mut image = Raster::of_pixels(Axis::new("rise over its peak", "1"), pixel, SIDE, values);
    image.range = Some([0.0, 1.0]);
    for (edges, pixels) in [(&mut image.columns, shape.width), (&mut image.rows, shape.height)] {
        edges.iter_mut().for_each(|edge| *edge *= pixels as f64 / SIDE as f64);
    }
    let caption = "The rise at the end of the pulse, rebuilt from the spatial modes that are kept. \
                   The spot should lie well inside the image.";
    Figure::new("The spot", caption, Axis::new("x", "m"), Axis::new("y", "m")).showing(image)
}

fn since_the_pulse() -> Axis {
    Axis::new("time since the pulse", "s")
}

fn cooling(decay: &Decay) -> Figure {
    let first = decay.mean.first().copied().unwrap_or(1.0);
    let points = decay.times.iter().zip(&decay.mean).map(|(&time, mean)| [time, mean / first, 0.0]);
    let caption = "The mean rise of the image over its first value. Long after a short pulse, that \
                   of a thick, opaque sample falls as one over the root of the time.";
    Figure::new("Cooling", caption, since_the_pulse().log(), Axis::new("mean rise", "1").log())
        .with([Curve::new("").points(points)])
}

fn harmonics(harmonics: &[Vec<Group>]) -> [Figure; 2] {
    let curve = |groups: &[Group], point: fn(&Group) -> [f64; 3]| {
        let number = groups.first().map_or(0.0, |group| group.harmonic);
        Curve::new(format!("harmonic {number}")).points(groups.iter().map(point))
    };
    let phases = harmonics.iter().map(|groups| {
        curve(groups, |it| [it.decay, it.measured.arg().to_degrees(), it.uncertainty.to_degrees()])
            .line(groups.iter().map(|it| [it.decay, it.model.arg().to_degrees()]))
    });
    let residuals = harmonics.iter().map(|groups| {
        curve(groups, |it| [it.decay, (it.measured / it.model).arg() / it.uncertainty, 0.0])
    });
    let fineness = || Axis::new("decay rate of the mode, α·A·α/ω", "1").log();
    let caption = "Data as points, and the model as lines. Fine modes decay fast, and so lag the \
                   laser less; how much less gives the tensor.";
    [
        Figure::new("Phase of the modes", caption, fineness(), Axis::new("phase", "deg"))
            .with(phases),
        Figure::residuals(fineness()).with(residuals),
    ]
}

fn modes(decay: &Decay, axis: &str) -> Figure {
    let curve = |(order, logarithms): (i32, &Vec<f64>)| {
        let points = || decay.times.iter().copied().zip(logarithms.iter().copied());
        let line = Line::through(points());
        Curve::new(format!("mode {order}"))
            .points(points().map(|(time, value)| [time, value - line.at(0.0), 0.0]))
            .line(points().map(|(time, _)| [time, line.slope() * time]))
    };
    let caption = "The published method: each line's slope is −a·α². Heat that is left from \
                   earlier pulses biases it.";
    let ratio = Axis::new("ln(mode / mean), from its start", "1");
    Figure::new(format!("Decay along {axis}"), caption, since_the_pulse(), ratio)
        .with((1..).zip(&decay.logarithms).map(curve))
}
