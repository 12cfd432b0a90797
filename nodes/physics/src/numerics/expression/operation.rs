//! The operators and functions of a formula.

/// What is done to one, two or three values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Operation {
    Negate,
    Abs,
    Sign,
    Floor,
    Sqrt,
    Exp,
    Ln,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Erf,
    Erfc,
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Hypot,
    Atan2,
    Less,
    LessOrEqual,
    If,
    /// A product that is zero if either factor is, even beside an infinity. Only derivatives
    /// have it: exp(−τ/t) is flat at t = 0, though its argument is not.
    Chain,
}

/// Each function's name, and how many values it takes.
const FUNCTIONS: [(&str, Operation, usize); 24] = {
    use Operation::*;
    [
        ("abs", Abs, 1),
        ("sign", Sign, 1),
        ("floor", Floor, 1),
        ("sqrt", Sqrt, 1),
        ("exp", Exp, 1),
        ("ln", Ln, 1),
        ("log", Ln, 1),
        ("log10", Log10, 1),
        ("sin", Sin, 1),
        ("cos", Cos, 1),
        ("tan", Tan, 1),
        ("asin", Asin, 1),
        ("acos", Acos, 1),
        ("atan", Atan, 1),
        ("sinh", Sinh, 1),
        ("cosh", Cosh, 1),
        ("tanh", Tanh, 1),
        ("erf", Erf, 1),
        ("erfc", Erfc, 1),
        ("min", Min, 2),
        ("max", Max, 2),
        ("hypot", Hypot, 2),
        ("atan2", Atan2, 2),
        ("if", If, 3),
    ]
};

impl Operation {
    /// The function of this name, and how many values it takes.
    pub fn function(name: &str) -> Option<(Self, usize)> {
        let (_, operation, count) = FUNCTIONS.iter().find(|function| function.0 == name)?;
        Some((*operation, *count))
    }

    pub fn function_names() -> String {
        FUNCTIONS.map(|function| function.0).join(", ")
    }
}
