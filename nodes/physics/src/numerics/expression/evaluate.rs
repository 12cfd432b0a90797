//! Runs a program, one step at a time over a piece of a row that stays in the cache.

use std::f64::consts::LOG10_E;

use super::operation::Operation;
use super::program::{Program, Step};
use crate::numerics::float::Float;
use crate::numerics::simd::vectorised;

/// Values in a piece. A few registers of this length fit the first cache.
const PIECE: usize = 1024;

/// What a name stands for.
#[derive(Debug, Clone, Copy)]
pub enum Operand<'a, T> {
    /// The same for every place. What hangs only on such numbers is reckoned in 64 bits.
    Number(f64),
    /// One value for each place.
    Row(&'a [T]),
}

/// The memory of an evaluation, which the next can use again.
#[derive(Debug, Default)]
pub struct Registers<T> {
    rows: Vec<Vec<T>>,
    /// For each step, its value if that is the same everywhere.
    numbers: Vec<Option<f64>>,
}

impl Program {
    /// Fills `out` with a row of values, and then as long a row of each derivative. A value that is
    /// not finite becomes NaN.
    pub fn evaluate(
        &self,
        names: &[Operand<'_, f64>],
        registers: &mut Registers<f64>,
        out: &mut [f64],
    ) {
        self.run(names, registers, out);
    }

    pub(crate) fn run<T: Float>(
        &self,
        names: &[Operand<'_, T>],
        registers: &mut Registers<T>,
        out: &mut [T],
    ) {
        let Registers { rows, numbers } = registers;
        self.fold_numbers(names, numbers);
        rows.resize(self.registers.iter().max().map_or(0, |last| last + 1), Vec::new());
        let length = out.len() / self.outputs.len();
        for start in (0..length).step_by(PIECE) {
            let count = PIECE.min(length - start);
            for (place, step) in self.steps.iter().enumerate() {
                let (Step::Apply(operation, arguments), None) = (step, numbers[place]) else {
                    continue;
                };
                let mut row = std::mem::take(&mut rows[self.registers[place]]);
                row.resize(count, T::ZERO);
                let operands = [0, 1, 2].map(|at| {
                    self.operand(
                        arguments[at.min(arguments.len() - 1)],
                        names,
                        numbers,
                        rows,
                        start,
                    )
                });
                vectorised(
                    #[inline(always)]
                    || apply(*operation, operands, &mut row),
                );
                rows[self.registers[place]] = row;
            }
            for (&step, out) in self.outputs.iter().zip(out.chunks_exact_mut(length)) {
                let values = self.operand(step, names, numbers, rows, start);
                vectorised(
                    #[inline(always)]
                    || each(values, &mut out[start..start + count], T::finite_or_nan),
                );
            }
        }
    }

    fn fold_numbers<T>(&self, names: &[Operand<'_, T>], numbers: &mut Vec<Option<f64>>) {
        numbers.clear();
        for step in &self.steps {
            numbers.push(match step {
                Step::Number(bits) => Some(f64::from_bits(*bits)),
                Step::Name(place) => match names[*place] {
                    Operand::Number(value) => Some(value),
                    Operand::Row(_) => None,
                },
                Step::Apply(operation, arguments) => {
                    match [0, 1, 2].map(|at| numbers[arguments[at.min(arguments.len() - 1)]]) {
                        [Some(x), Some(y), Some(z)] => {
                            Some(apply_to_numbers(*operation, &[x, y, z]))
                        }
                        _ => None,
                    }
                }
            });
        }
    }

    fn operand<'a, T>(
        &self,
        step: usize,
        names: &[Operand<'a, T>],
        numbers: &[Option<f64>],
        rows: &'a [Vec<T>],
        start: usize,
    ) -> Operand<'a, T> {
        match (numbers[step], &self.steps[step]) {
            (Some(value), _) => Operand::Number(value),
            (None, Step::Name(place)) if let Operand::Row(row) = names[*place] => {
                Operand::Row(&row[start..])
            }
            (None, _) => Operand::Row(&rows[self.registers[step]]),
        }
    }
}

pub(super) fn apply_to_numbers(operation: Operation, values: &[f64]) -> f64 {
    let mut result = [0.0];
    apply(
        operation,
        [0, 1, 2].map(|at| Operand::Number(values[at.min(values.len() - 1)])),
        &mut result,
    );
    result[0]
}

/// Every operation gives NaN if a value that it uses is NaN, so that a pixel which is clipped or
/// masked never becomes a number.
#[inline(always)]
fn apply<T: Float>(operation: Operation, [x, y, z]: [Operand<'_, T>; 3], out: &mut [T]) {
    use Operation::*;
    macro_rules! one {
        (|$x:ident| $value:expr) => {
            each(
                x,
                out,
                #[inline(always)]
                |$x: T| $value,
            )
        };
    }
    macro_rules! two {
        (|$x:ident, $y:ident| $value:expr) => {
            each_pair(
                x,
                y,
                out,
                #[inline(always)]
                |$x: T, $y: T| $value,
            )
        };
    }
    match operation {
        Negate => one!(|x| -x),
        Abs => one!(|x| x.abs()),
        Sign => one!(|x| unless_nan(x, x, truth::<T>(x > T::ZERO) - truth(x < T::ZERO))),
        Floor => one!(|x| x.floor()),
        Sqrt => one!(|x| x.sqrt()),
        Exp => one!(|x| x.exp()),
        Ln => one!(|x| x.ln()),
        Log10 => one!(|x| x.ln() * T::nearest(LOG10_E)),
        Sin => one!(|x| x.sin()),
        Cos => one!(|x| x.cos()),
        Tan => one!(|x| x.sin() / x.cos()),
        Asin => one!(|x| T::nearest(x.wide().asin())),
        Acos => one!(|x| T::nearest(x.wide().acos())),
        Atan => one!(|x| x.atan()),
        Sinh => one!(|x| T::nearest(x.wide().sinh())),
        Cosh => one!(|x| (x.exp() + (-x).exp()) * T::nearest(0.5)),
        Tanh => one!(|x| x.tanh()),
        Erf => one!(|x| T::nearest(libm::erf(x.wide()))),
        Erfc => one!(|x| T::nearest(libm::erfc(x.wide()))),
        Add => two!(|x, y| x + y),
        Subtract => two!(|x, y| x - y),
        Multiply => two!(|x, y| x * y),
        Chain => two!(|x, y| if (x == T::ZERO) | (y == T::ZERO) { T::ZERO } else { x * y }),
        Divide => two!(|x, y| x / y),
        Power => two!(|x, y| unless_nan(x, y, x.powf(y))),
        Min => two!(|x, y| unless_nan(x, y, if y < x { y } else { x })),
        Max => two!(|x, y| unless_nan(x, y, if y > x { y } else { x })),
        Hypot => two!(|x, y| (x * x + y * y).sqrt()),
        Atan2 => two!(|x, y| x.atan2(y)),
        Less => two!(|x, y| unless_nan(x, y, truth(x < y))),
        LessOrEqual => two!(|x, y| unless_nan(x, y, truth(x <= y))),
        If => choose(x, y, z, out),
    }
}

#[inline(always)]
fn truth<T: Float>(holds: bool) -> T {
    if holds { T::ONE } else { T::ZERO }
}

#[inline(always)]
fn unless_nan<T: Float>(x: T, y: T, value: T) -> T {
    if x.is_nan() | y.is_nan() { T::NAN } else { value }
}

#[inline(always)]
fn each<T: Float>(x: Operand<'_, T>, out: &mut [T], function: impl Fn(T) -> T) {
    match x {
        Operand::Number(x) => out.fill(function(T::nearest(x))),
        Operand::Row(row) => {
            for (out, &x) in out.iter_mut().zip(row) {
                *out = function(x);
            }
        }
    }
}

#[inline(always)]
fn each_pair<T: Float>(
    x: Operand<'_, T>,
    y: Operand<'_, T>,
    out: &mut [T],
    function: impl Fn(T, T) -> T,
) {
    match (x, y) {
        (Operand::Number(x), _) => each(
            y,
            out,
            #[inline(always)]
            |y| function(T::nearest(x), y),
        ),
        (_, Operand::Number(y)) => each(
            x,
            out,
            #[inline(always)]
            |x| function(x, T::nearest(y)),
        ),
        (Operand::Row(x), Operand::Row(y)) => {
            for ((out, &x), &y) in out.iter_mut().zip(x).zip(y) {
                *out = function(x, y);
            }
        }
    }
}

/// The branch that is not taken may be NaN.
#[inline(always)]
fn choose<T: Float>(
    condition: Operand<'_, T>,
    taken: Operand<'_, T>,
    other: Operand<'_, T>,
    out: &mut [T],
) {
    // Each branch is −0 where the other counts, which leaves any value as it is when added.
    let nothing = -T::ZERO;
    let mut others = [T::ZERO; 64];
    each_pair(
        condition,
        taken,
        out,
        #[inline(always)]
        |holds, value| unless_nan(holds, holds, if holds == T::ZERO { nothing } else { value }),
    );
    for (out, start) in out.chunks_mut(others.len()).zip((0..).step_by(others.len())) {
        let [condition, other] = [condition, other].map(|operand| match operand {
            Operand::Row(row) => Operand::Row(&row[start..]),
            number => number,
        });
        each_pair(
            condition,
            other,
            &mut others[..out.len()],
            #[inline(always)]
            |holds, value| {
                if holds == T::ZERO { value } else { nothing }
            },
        );
        for (out, &other) in out.iter_mut().zip(&others) {
            *out = *out + other;
        }
    }
}
