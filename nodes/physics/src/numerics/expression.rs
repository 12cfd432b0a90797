//! Formulas as users type them, with units.
//!
//! An [`Expression`] is parsed, its units are checked, and it becomes a [`Program`] that works on
//! whole rows of numbers, and gives derivatives too. The parser is our own because a fault needs its
//! place in the text, and a number its unit, and the libraries keep neither.

mod dimensions;
mod evaluate;
mod operation;
mod parse;
mod program;
#[cfg(test)]
mod tests;
mod unit;

use std::ops::Range;

pub use self::dimensions::Checked;
pub use self::evaluate::{Operand, Registers};
use self::operation::Operation;
pub use self::program::Program;
pub use self::unit::{ScaledUnit, Unit, UnknownUnit};

/// Characters in a formula.
pub const MAX_LENGTH: usize = 2000;
/// Levels of brackets, signs and powers.
pub const MAX_DEPTH: usize = 50;

/// A formula whose names are all known.
#[derive(Debug, Clone)]
pub struct Expression {
    text: String,
    /// Each after its arguments, so the last is the whole.
    terms: Vec<Term>,
}

#[derive(Debug, Clone)]
struct Term {
    kind: TermKind,
    /// Its bytes in the text.
    span: Range<usize>,
}

#[derive(Debug, Clone)]
enum TermKind {
    /// As it was typed, with its unit if it has one.
    Number(f64, Option<ScaledUnit>),
    /// By its place among the names.
    Name(usize),
    /// With the places of its arguments among the terms.
    Apply(Operation, Vec<usize>),
}

/// What is wrong with a formula, and where.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{fault}, at character {character}")]
pub struct ExpressionError {
    /// What is wrong.
    pub fault: Fault,
    /// Counted from 1.
    pub character: usize,
}

/// A kind of mistake in a formula. Each text is a part of the formula, or a unit in words.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[allow(missing_docs)]
pub enum Fault {
    #[error("the formula has more than {MAX_LENGTH} characters")]
    TooLong,
    #[error("the formula has more than {MAX_DEPTH} levels")]
    TooDeep,
    #[error("expected {expected}, and found {found}")]
    Syntax { expected: &'static str, found: String },
    #[error("`{0}` is not known")]
    UnknownName(String),
    #[error("`{0}` is no function")]
    UnknownFunction(String),
    #[error("`{0}` follows a number, and is no unit")]
    UnknownUnit(String),
    #[error("`{0}` follows a number, and is a name")]
    NameAsUnit(String),
    #[error("`{function}` takes {wanted} values, not {given}")]
    Arguments { function: String, wanted: usize, given: usize },
    #[error("`{left}` is {left_unit}, and `{right}` is {right_unit}")]
    MixedUnits { left: String, left_unit: String, right: String, right_unit: String },
    #[error("`{number}` has no unit, and stands beside a value in {unit}")]
    BareNumber { number: String, unit: String },
    #[error("`{term}` is in {unit}, where a pure number is needed")]
    NotPure { term: String, unit: String },
    #[error("an angle is scaled by `{0}`, though angles convert by themselves")]
    AngleScaled(String),
    #[error("the formula gives {found}, and should give {wanted}")]
    WrongResult { found: String, wanted: String },
}

impl Fault {
    /// What to do about it. `names` are those that the formula could have used.
    pub fn remedy(&self, names: &[String]) -> String {
        match self {
            Self::TooLong | Self::TooDeep => "split it over several nodes".into(),
            Self::Syntax { .. } => "write it as in `b + a * exp(-t / 2.5s)`".into(),
            Self::UnknownName(name) if ScaledUnit::known(name).is_ok() => {
                format!("write the unit as `1{name}`, or use one of: {}", names.join(", "))
            }
            Self::UnknownName(_) => format!("use one of: {}", names.join(", ")),
            Self::UnknownFunction(_) => format!("use one of: {}", Operation::function_names()),
            Self::UnknownUnit(_) => "write a unit such as `mm`, `s`, `K` or `W/m2`".into(),
            Self::NameAsUnit(name) => {
                format!("put `*` before `{name}` or, if the unit is meant, choose another name")
            }
            Self::Arguments { .. } => "separate the values with commas".into(),
            Self::MixedUnits { .. } => "give both the same unit".into(),
            Self::BareNumber { number, unit } => {
                format!("write `{number}{}`", unit.strip_prefix('1').unwrap_or(unit))
            }
            Self::NotPure { .. } => "divide it by a value in that unit, as in `t / 1s`".into(),
            Self::AngleScaled(number) => {
                format!("leave the conversion out, or write `{number}deg`")
            }
            Self::WrongResult { .. } => "give its numbers their units, as in `2mm`".into(),
        }
    }
}

impl Expression {
    /// Reads `text`, which may use `names`.
    pub fn parse(text: &str, names: &[String]) -> Result<Self, ExpressionError> {
        Ok(Self { terms: parse::terms(text, names)?, text: text.into() })
    }

    /// Whether it uses the name at this place.
    pub fn uses(&self, name: usize) -> bool {
        self.terms.iter().any(|term| matches!(term.kind, TermKind::Name(used) if used == name))
    }
}

fn fault_at(text: &str, byte: usize, fault: Fault) -> ExpressionError {
    ExpressionError { fault, character: text[..byte].chars().count() + 1 }
}
