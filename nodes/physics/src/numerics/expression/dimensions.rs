//! Dimensional analysis. A name without a unit takes the one that its place calls for.
//!
//! Such a name starts with a base unit of its own, and each sum or function is then a linear
//! equation in the powers, which is solved as it is met.

use super::evaluate::apply_to_numbers;
use super::operation::Operation;
use super::unit::{ANGLE, COUNTS};
use super::{Expression, ExpressionError, Fault, ScaledUnit, TermKind, Unit, fault_at};

/// Starts the name of a base unit that is still to be found. No stated unit holds it.
const UNKNOWN: char = '\0';

/// A formula whose units agree.
#[derive(Debug, Clone)]
pub struct Checked {
    pub(super) expression: Expression,
    /// That of each name, as it was stated or found.
    pub units: Vec<ScaledUnit>,
    /// That of the result.
    pub unit: Unit,
    /// For each name, whether its unit hangs on one that nothing settles. Such a unit is taken as 1.
    pub unsettled: Vec<bool>,
    /// The same for the result.
    pub is_unsettled: bool,
}

impl Expression {
    /// Checks that the units agree, given those of the names.
    pub fn check(&self, units: &[Option<ScaledUnit>]) -> Result<Checked, ExpressionError> {
        self.analysed(units, None)
    }

    /// The same for a formula that must give `wanted`, which is `None` for data without a unit.
    pub fn check_against(
        &self,
        units: &[Option<ScaledUnit>],
        wanted: Option<&Unit>,
    ) -> Result<Checked, ExpressionError> {
        self.analysed(units, Some(wanted.cloned().unwrap_or_else(|| unknown(units.len()))))
    }

    fn analysed(
        &self,
        stated: &[Option<ScaledUnit>],
        wanted: Option<Unit>,
    ) -> Result<Checked, ExpressionError> {
        let of_name = |(place, unit): (usize, &Option<ScaledUnit>)| {
            unit.clone().unwrap_or_else(|| unknown(place).into())
        };
        let names: Vec<ScaledUnit> = stated.iter().enumerate().map(of_name).collect();
        let mut analysis = Analysis {
            expression: self,
            of_terms: Vec::new(),
            constants: Vec::new(),
            solved: Vec::new(),
            is_in_radians: false,
        };
        for is_in_radians in self.within_trigonometry() {
            analysis.is_in_radians = is_in_radians;
            analysis.next_term(&names)?;
        }
        analysis.refuse_scaled_angles()?;
        let found = analysis.unit_of(self.terms.len() - 1);
        if let Some(wanted) = wanted.as_ref().filter(|wanted| !analysis.equate(&found, wanted)) {
            let words = |unit: &Unit| format!("a value that is {}", settled(unit).in_words());
            let fault = Fault::WrongResult { found: words(&found), wanted: words(wanted) };
            return Err(fault_at(&self.text, 0, fault));
        }
        let unit = analysis.resolved(&wanted.unwrap_or(found));
        let resolved = |name: &ScaledUnit| analysis.resolved(&name.unit);
        let settle = |name: &ScaledUnit| ScaledUnit { unit: settled(&resolved(name)), ..*name };
        Ok(Checked {
            expression: self.clone(),
            units: names.iter().map(settle).collect(),
            unsettled: names.iter().map(|name| is_unsettled(&resolved(name))).collect(),
            is_unsettled: is_unsettled(&unit),
            unit: settled(&unit),
        })
    }

    /// For each term, whether it is a part of the argument of a sine, a cosine or a tangent.
    fn within_trigonometry(&self) -> Vec<bool> {
        let mut within = vec![false; self.terms.len()];
        for (place, term) in self.terms.iter().enumerate().rev() {
            if let TermKind::Apply(operation, arguments) = &term.kind {
                let takes_angle =
                    matches!(operation, Operation::Sin | Operation::Cos | Operation::Tan);
                arguments.iter().for_each(|&inner| within[inner] = takes_angle || within[place]);
            }
        }
        within
    }
}

fn unknown(place: usize) -> Unit {
    Unit::base(&format!("{UNKNOWN}{place:06}"))
}

fn is_unsettled(unit: &Unit) -> bool {
    unit.powers().any(|(base, _)| base.starts_with(UNKNOWN))
}

fn settled(unit: &Unit) -> Unit {
    let unknowns = unit.powers().filter(|(base, _)| base.starts_with(UNKNOWN));
    unknowns.fold(unit.clone(), |unit, (base, _)| unit.without(base))
}

struct Analysis<'a> {
    expression: &'a Expression,
    of_terms: Vec<Unit>,
    /// The value of each term that holds only pure numbers.
    constants: Vec<Option<f64>>,
    /// Each unknown base that has been found, in terms of those that had not been by then.
    solved: Vec<(String, Unit)>,
    /// Whether a bare number at the present term would be read as radians.
    is_in_radians: bool,
}

impl Analysis<'_> {
    fn resolved(&self, unit: &Unit) -> Unit {
        let substitute = |unit: Unit, (base, value): &(String, Unit)| {
            unit.without(base).times(value, unit.power_of(base))
        };
        self.solved.iter().fold(unit.clone(), substitute)
    }

    fn unit_of(&self, term: usize) -> Unit {
        self.resolved(&self.of_terms[term])
    }

    fn text_of(&self, term: usize) -> String {
        self.expression.text[self.expression.terms[term].span.clone()].into()
    }

    fn fault(&self, term: usize, fault: Fault) -> ExpressionError {
        fault_at(&self.expression.text, self.expression.terms[term].span.start, fault)
    }

    /// Makes two units equal, if they can be. Counts and angles are pure numbers at heart, so either
    /// may stand beside one, though not beside the other.
    fn equate(&mut self, left: &Unit, right: &Unit) -> bool {
        let ratio = self.resolved(&left.times(right, -1.0));
        let Some((base, power)) = ratio.powers().find(|(base, _)| base.starts_with(UNKNOWN)) else {
            return ratio.without(COUNTS).is_pure() || ratio.without(ANGLE).is_pure();
        };
        let rest = if self.is_in_radians { ratio.without(ANGLE) } else { ratio.clone() };
        self.solved.push((base.into(), Unit::default().times(&rest.without(base), -1.0 / power)));
        true
    }

    /// The unit of two terms that must share one.
    fn shared(&mut self, left: usize, right: usize) -> Result<Unit, ExpressionError> {
        for (number, other) in [(left, right), (right, left)] {
            let unit = self.unit_of(other);
            match self.constants[number] {
                Some(value) if value == 0.0 || value.is_nan() => return Ok(unit),
                Some(_) if !is_unsettled(&unit) && !unit.is_uncalibrated() => {
                    let is_typed = self.text_of(number).parse::<f64>().is_ok();
                    if is_typed {
                        let (text, unit) = (self.text_of(number), unit.to_string());
                        return Err(self.fault(number, Fault::BareNumber { number: text, unit }));
                    }
                }
                _ => {}
            }
        }
        if !self.equate(&self.unit_of(left), &self.unit_of(right)) {
            let [left_unit, right_unit] = [left, right].map(|term| self.unit_of(term).in_words());
            let texts = (self.text_of(left), self.text_of(right));
            let fault = Fault::MixedUnits { left: texts.0, left_unit, right: texts.1, right_unit };
            return Err(self.fault(right, fault));
        }
        let units = [left, right].map(|term| self.unit_of(term));
        Ok(units.into_iter().rev().max_by_key(|unit| unit.powers().count()).unwrap_or_default())
    }

    fn pure(&mut self, term: usize) -> Result<Unit, ExpressionError> {
        if self.equate(&self.unit_of(term), &Unit::default()) {
            return Ok(Unit::default());
        }
        let unit = self.unit_of(term).to_string();
        Err(self.fault(term, Fault::NotPure { term: self.text_of(term), unit }))
    }

    fn next_term(&mut self, names: &[ScaledUnit]) -> Result<(), ExpressionError> {
        let (unit, constant) = match &self.expression.terms[self.of_terms.len()].kind {
            TermKind::Number(value, None) => (Unit::default(), Some(*value)),
            TermKind::Number(_, Some(written)) => (written.unit.clone(), None),
            TermKind::Name(place) => (names[*place].unit.clone(), None),
            TermKind::Apply(operation, arguments) => {
                let values: Option<Vec<f64>> =
                    arguments.iter().map(|&term| self.constants[term]).collect();
                let constant = values.map(|values| apply_to_numbers(*operation, &values));
                (self.applied(*operation, arguments)?, constant)
            }
        };
        self.of_terms.push(unit);
        self.constants.push(constant);
        Ok(())
    }

    fn applied(
        &mut self,
        operation: Operation,
        arguments: &[usize],
    ) -> Result<Unit, ExpressionError> {
        use Operation::*;
        let (first, last) = (arguments[0], arguments[arguments.len() - 1]);
        let (one, angle) = (Unit::default(), Unit::base(ANGLE));
        Ok(match operation {
            Negate | Abs => self.unit_of(first),
            Sign => one,
            Sqrt => one.times(&self.unit_of(first), 0.5),
            Sin | Cos | Tan => {
                let outside = std::mem::replace(&mut self.is_in_radians, true);
                let unit = self.pure(first);
                self.is_in_radians = outside;
                unit?
            }
            Floor | Exp | Ln | Log10 | Sinh | Cosh | Tanh | Erf | Erfc => self.pure(first)?,
            Asin | Acos | Atan => self.pure(first).and(Ok(angle))?,
            Add | Subtract | Min | Max | Hypot => self.shared(first, last)?,
            Atan2 => self.shared(first, last).and(Ok(angle))?,
            Less | LessOrEqual => self.shared(first, last).and(Ok(one))?,
            If => self.shared(arguments[1], last)?,
            Multiply | Chain => self.unit_of(first).times(&self.unit_of(last), 1.0),
            Divide => self.unit_of(first).times(&self.unit_of(last), -1.0),
            Power => match self.constants[last].filter(|exponent| exponent.is_finite()) {
                Some(exponent) => one.times(&self.unit_of(first), exponent),
                None => self.pure(first).and(self.pure(last))?,
            },
        })
    }

    /// `cos(phase * pi / 180)` is right in most programs, and would convert twice here.
    fn refuse_scaled_angles(&self) -> Result<(), ExpressionError> {
        let factors = self.expression.terms.iter().flat_map(|term| match &term.kind {
            TermKind::Apply(Operation::Multiply | Operation::Divide, factors) => &factors[..],
            _ => &[],
        });
        let has_angle = factors.clone().any(|&term| self.unit_of(term).power_of(ANGLE) != 0.0);
        let is_conversion = |term: &&usize| matches!(self.constants[**term], Some(180.0 | 360.0));
        match factors.clone().find(is_conversion).filter(|_| has_angle) {
            Some(&term) => Err(self.fault(term, Fault::AngleScaled(self.text_of(term)))),
            None => Ok(()),
        }
    }
}
