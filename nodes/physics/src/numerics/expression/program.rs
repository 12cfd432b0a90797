//! From a formula's terms to a list of steps, with those of its derivatives.

use std::collections::HashMap;
use std::f64::consts::{FRAC_2_SQRT_PI, LN_10};

use super::evaluate::apply_to_numbers;
use super::operation::Operation::{self, *};
use super::{Checked, TermKind};

/// A whole power up to this is made of products, which are faster, and exact for negative bases.
const MAX_MULTIPLIED_POWER: f64 = 16.0;

/// The steps that give a formula's value and some of its derivatives. Each is done once.
#[derive(Debug, Clone)]
pub struct Program {
    /// Each after its arguments.
    pub(super) steps: Vec<Step>,
    /// The register in which each step leaves a row.
    pub(super) registers: Vec<usize>,
    /// The steps that give the value, and then each derivative.
    pub(super) outputs: Vec<usize>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum Step {
    /// The bits of an `f64`.
    Number(u64),
    Name(usize),
    Apply(Operation, Vec<usize>),
}

impl Checked {
    /// The program for its value, and for its derivatives by the names at the places `by`. It takes
    /// values in the names' own units, and gives them in the stored one.
    pub fn program(&self, by: &[usize]) -> Program {
        let (mut builder, mut steps) = (Builder::default(), Vec::<usize>::new());
        for term in &self.expression.terms {
            steps.push(match &term.kind {
                TermKind::Number(value, None) => builder.number(*value),
                TermKind::Number(value, Some(written)) => {
                    builder.number(written.to_stored(*value) * written.unit.to_radians())
                }
                TermKind::Name(place) => {
                    let (written, name) = (&self.units[*place], builder.step(Step::Name(*place)));
                    let scaled = builder.scaled(name, written.size * written.unit.to_radians());
                    let zero = builder.number(written.zero);
                    builder.apply(Add, &[scaled, zero])
                }
                TermKind::Apply(operation, arguments) => {
                    let arguments: Vec<usize> = arguments.iter().map(|&term| steps[term]).collect();
                    builder.apply(*operation, &arguments)
                }
            });
        }
        let value = builder.scaled(steps[steps.len() - 1], 1.0 / self.unit.to_radians());
        let derivatives = by.iter().map(|&name| builder.derivative(value, name));
        let outputs = [value].into_iter().chain(derivatives).collect();
        Program::new(builder.steps, outputs)
    }
}

impl Program {
    /// Keeps the steps that the outputs need, and uses a register again once it has been read.
    fn new(mut steps: Vec<Step>, outputs: Vec<usize>) -> Self {
        let mut last_read: Vec<Option<usize>> = vec![None; steps.len()];
        outputs.iter().for_each(|&output| last_read[output] = Some(usize::MAX));
        for place in (0..steps.len()).rev() {
            match (&steps[place], last_read[place]) {
                (Step::Apply(_, arguments), Some(_)) => {
                    arguments.iter().for_each(|&read| _ = last_read[read].get_or_insert(place));
                }
                (_, None) => steps[place] = Step::Number(0),
                _ => {}
            }
        }
        let (mut registers, mut free, mut count) = (vec![0; steps.len()], Vec::new(), 0);
        for (place, step) in steps.iter().enumerate() {
            let Step::Apply(_, arguments) = step else { continue };
            registers[place] = free.pop().unwrap_or(count);
            count = count.max(registers[place] + 1);
            for &read in arguments {
                let is_spent = last_read[read].take_if(|last| *last == place).is_some();
                free.extend(
                    (is_spent && matches!(steps[read], Step::Apply(..))).then(|| registers[read]),
                );
            }
        }
        Self { steps, registers, outputs }
    }
}

#[derive(Default)]
struct Builder {
    steps: Vec<Step>,
    places: HashMap<Step, usize>,
}

impl Builder {
    fn step(&mut self, step: Step) -> usize {
        *self.places.entry(step).or_insert_with_key(|step| {
            self.steps.push(step.clone());
            self.steps.len() - 1
        })
    }

    fn number(&mut self, value: f64) -> usize {
        self.step(Step::Number(value.to_bits()))
    }

    fn value_of(&self, step: usize) -> Option<f64> {
        if let Step::Number(bits) = self.steps[step] { Some(f64::from_bits(bits)) } else { None }
    }

    fn scaled(&mut self, step: usize, factor: f64) -> usize {
        let factor = self.number(factor);
        self.apply(Multiply, &[step, factor])
    }

    /// A product with zero is not simplified, since it must stay NaN where its other factor is.
    fn apply(&mut self, operation: Operation, arguments: &[usize]) -> usize {
        let values: Vec<Option<f64>> = arguments.iter().map(|&step| self.value_of(step)).collect();
        if let Some(values) = values.iter().copied().collect::<Option<Vec<f64>>>() {
            return self.number(apply_to_numbers(operation, &values));
        }
        match (operation, &values[..]) {
            (Add | Subtract, [_, Some(0.0)])
            | (Multiply | Divide | Chain | Power, [_, Some(1.0)]) => arguments[0],
            (Add, [Some(0.0), _]) | (Multiply | Chain, [Some(1.0), _]) => arguments[1],
            (Power, [_, Some(0.5)]) => self.apply(Sqrt, &arguments[..1]),
            (Power, &[_, Some(exponent)])
                if exponent.fract() == 0.0
                    && (1.0..=MAX_MULTIPLIED_POWER).contains(&exponent.abs()) =>
            {
                self.whole_power(arguments[0], exponent as i32)
            }
            _ => self.step(Step::Apply(operation, arguments.to_vec())),
        }
    }

    fn whole_power(&mut self, base: usize, exponent: i32) -> usize {
        match exponent {
            1 => base,
            ..=0 => {
                let arguments = [self.number(1.0), self.whole_power(base, -exponent)];
                self.apply(Divide, &arguments)
            }
            _ => {
                let halves = [exponent / 2, exponent - exponent / 2]
                    .map(|half| self.whole_power(base, half));
                self.apply(Multiply, &halves)
            }
        }
    }

    /// Forward differentiation. `None` stands for a step that does not depend on the name.
    fn derivative(&mut self, of: usize, name: usize) -> usize {
        let mut slopes: Vec<Option<usize>> = Vec::new();
        for place in 0..=of {
            slopes.push(match self.steps[place].clone() {
                Step::Number(_) => None,
                Step::Name(other) => (other == name).then(|| self.number(1.0)),
                Step::Apply(operation, arguments) => {
                    let inner: Vec<Option<usize>> =
                        arguments.iter().map(|&step| slopes[step]).collect();
                    self.slope(place, operation, &arguments, &inner)
                }
            });
        }
        slopes[of].unwrap_or_else(|| self.number(0.0))
    }

    fn slope(
        &mut self,
        own: usize,
        operation: Operation,
        arguments: &[usize],
        inner: &[Option<usize>],
    ) -> Option<usize> {
        inner.iter().flatten().next()?;
        let zero = self.number(0.0);
        // The branch that is not taken may have no value, so its slope is chosen, and not weighted.
        let (condition, branches) = match operation {
            If => (arguments[0], [inner[1], inner[2]]),
            Min => (self.apply(LessOrEqual, arguments), [inner[0], inner[1]]),
            Max => (self.apply(Less, arguments), [inner[1], inner[0]]),
            Sign | Floor | Less | LessOrEqual => return None,
            _ => {
                let mut sum = zero;
                for (place, slope) in inner.iter().enumerate() {
                    let Some(slope) = *slope else { continue };
                    let partial = self.partial(own, operation, arguments, place);
                    let term = self.apply(Chain, &[partial, slope]);
                    sum = self.apply(Add, &[sum, term]);
                }
                return Some(sum);
            }
        };
        let [taken, other] = branches.map(|slope| slope.unwrap_or(zero));
        Some(self.apply(If, &[condition, taken, other]))
    }

    /// The derivative of the step `own` by its argument at `place`.
    fn partial(
        &mut self,
        own: usize,
        operation: Operation,
        arguments: &[usize],
        place: usize,
    ) -> usize {
        let (x, y, one) = (arguments[0], arguments[arguments.len() - 1], self.number(1.0));
        let (top, bottom, factor) = match (operation, place) {
            (Negate, _) | (Subtract, 1) => (one, one, -1.0),
            (Multiply | Chain, _) => (arguments[1 - place], one, 1.0),
            (Divide, 0) => (one, y, 1.0),
            (Divide, _) => (own, y, -1.0),
            (Abs, _) => (self.apply(Sign, &[x]), one, 1.0),
            (Sqrt, _) => (one, own, 0.5),
            (Exp, _) => (own, one, 1.0),
            (Ln, _) => (one, x, 1.0),
            (Log10, _) => (one, x, 1.0 / LN_10),
            (Sin, _) => (self.apply(Cos, &[x]), one, 1.0),
            (Cos, _) => (self.apply(Sin, &[x]), one, -1.0),
            (Sinh, _) => (self.apply(Cosh, &[x]), one, 1.0),
            (Cosh, _) => (self.apply(Sinh, &[x]), one, 1.0),
            (Tan, _) => (self.one_and_square(Add, own), one, 1.0),
            (Tanh, _) => (self.one_and_square(Subtract, own), one, 1.0),
            (Atan, _) => (one, self.one_and_square(Add, x), 1.0),
            (Asin | Acos, _) => {
                let rest = self.one_and_square(Subtract, x);
                (one, self.apply(Sqrt, &[rest]), if operation == Asin { 1.0 } else { -1.0 })
            }
            (Erf | Erfc, _) => {
                let square = self.whole_power(x, 2);
                let exponent = self.apply(Negate, &[square]);
                let sign = if operation == Erf { 1.0 } else { -1.0 };
                (self.apply(Exp, &[exponent]), one, sign * FRAC_2_SQRT_PI)
            }
            (Hypot, _) => (arguments[place], own, 1.0),
            (Atan2, _) => {
                let length = self.apply(Hypot, arguments);
                (arguments[1 - place], self.whole_power(length, 2), [1.0, -1.0][place])
            }
            (Power, 0) => {
                let less = self.apply(Subtract, &[y, one]);
                let power = self.apply(Power, &[x, less]);
                (self.apply(Multiply, &[y, power]), one, 1.0)
            }
            (Power, _) => {
                let logarithm = self.apply(Ln, &[x]);
                (self.apply(Chain, &[own, logarithm]), one, 1.0)
            }
            (Add | Subtract, _) => (one, one, 1.0),
            (Sign | Floor | Less | LessOrEqual | If | Min | Max, _) => (one, one, 0.0),
        };
        let ratio = self.apply(Divide, &[top, bottom]);
        self.scaled(ratio, factor)
    }

    /// 1 + x² or 1 − x².
    fn one_and_square(&mut self, operation: Operation, x: usize) -> usize {
        let arguments = [self.number(1.0), self.whole_power(x, 2)];
        self.apply(operation, &arguments)
    }
}
