//! From a formula's text to its terms, by recursive descent.

use super::operation::Operation;
use super::{ExpressionError, Fault, MAX_DEPTH, MAX_LENGTH, ScaledUnit, Term, TermKind, fault_at};

/// The place of a term among those read so far.
type Parsed = Result<usize, ExpressionError>;

pub(super) fn terms(text: &str, names: &[String]) -> Result<Vec<Term>, ExpressionError> {
    let mut parser = Parser { text, names, at: 0, depth: 0, terms: Vec::new() };
    if text.chars().count() > MAX_LENGTH {
        return Err(parser.fault(Fault::TooLong));
    }
    parser.comparison()?;
    match parser.rest().is_empty() {
        true => Ok(parser.terms),
        false => Err(parser.expected("an operator")),
    }
}

struct Parser<'a> {
    text: &'a str,
    names: &'a [String],
    /// The bytes that have been read.
    at: usize,
    depth: usize,
    terms: Vec<Term>,
}

impl<'a> Parser<'a> {
    /// What is left, once spaces have been passed.
    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.at..].trim_start();
        self.at = self.text.len() - rest.len();
        rest
    }

    fn take(&mut self, sign: &str) -> bool {
        let found = self.rest().starts_with(sign);
        self.at += if found { sign.len() } else { 0 };
        found
    }

    fn take_one_of<T: Copy>(&mut self, signs: &[(&str, T)]) -> Option<T> {
        signs.iter().find(|(sign, _)| self.take(sign)).map(|&(_, meaning)| meaning)
    }

    fn fault(&self, fault: Fault) -> ExpressionError {
        fault_at(self.text, self.at, fault)
    }

    fn expected(&mut self, expected: &'static str) -> ExpressionError {
        let found = self.rest().chars().next().map_or("its end".into(), |next| format!("`{next}`"));
        self.fault(Fault::Syntax { expected, found })
    }

    fn push(&mut self, start: usize, kind: TermKind) -> usize {
        let end = self.text[..self.at].trim_end().len();
        self.terms.push(Term { kind, span: start..end });
        self.terms.len() - 1
    }

    fn join(&mut self, operation: Operation, left: usize, right: usize) -> usize {
        let start = self.terms[left.min(right)].span.start;
        self.push(start, TermKind::Apply(operation, vec![left, right]))
    }

    fn comparison(&mut self) -> Parsed {
        use Operation::{Less, LessOrEqual};
        let signs = [
            ("<=", (LessOrEqual, false)),
            (">=", (LessOrEqual, true)),
            ("<", (Less, false)),
            (">", (Less, true)),
        ];
        let left = self.sum()?;
        let Some((operation, reversed)) = self.take_one_of(&signs) else { return Ok(left) };
        let right = self.sum()?;
        let (lesser, greater) = if reversed { (right, left) } else { (left, right) };
        Ok(self.join(operation, lesser, greater))
    }

    fn sum(&mut self) -> Parsed {
        use Operation::{Add, Subtract};
        self.series(&[("+", Add), ("-", Subtract), ("\u{2212}", Subtract)], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.series(&[("*", Operation::Multiply), ("/", Operation::Divide)], Self::signed)
    }

    fn series(&mut self, signs: &[(&str, Operation)], item: fn(&mut Self) -> Parsed) -> Parsed {
        let mut left = item(self)?;
        while let Some(operation) = self.take_one_of(signs) {
            let right = item(self)?;
            left = self.join(operation, left, right);
        }
        Ok(left)
    }

    /// Every recursion passes through here. A power binds more tightly than a sign.
    fn signed(&mut self) -> Parsed {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(self.fault(Fault::TooDeep));
        }
        let start = self.text.len() - self.rest().len();
        let term = if self.take("-") || self.take("\u{2212}") {
            let inner = self.signed()?;
            self.negated(start, inner)
        } else if self.take("+") {
            self.signed()?
        } else {
            let base = self.atom()?;
            match self.take("^") || self.take("**") {
                true => {
                    self.signed().map(|exponent| self.join(Operation::Power, base, exponent))?
                }
                false => base,
            }
        };
        self.depth -= 1;
        Ok(term)
    }

    /// A sign is a part of its number, since −5 °C is not the negative of 5 °C.
    fn negated(&mut self, start: usize, inner: usize) -> usize {
        if let Term { kind: TermKind::Number(value, _), span } = &mut self.terms[inner] {
            (*value, span.start) = (-*value, start);
            return inner;
        }
        self.push(start, TermKind::Apply(Operation::Negate, vec![inner]))
    }

    fn atom(&mut self) -> Parsed {
        let rest = self.rest();
        let start = self.at;
        match rest.chars().next() {
            Some('(') => {
                self.at += 1;
                let inner = self.comparison()?;
                if !self.take(")") {
                    return Err(self.expected("`)`"));
                }
                self.terms[inner].span = start..self.at;
                Ok(inner)
            }
            Some('0'..='9' | '.') => self.number(),
            Some(first) if first.is_alphabetic() || matches!(first, '_' | '"') => self.name(),
            _ => Err(self.expected("a number, a name or `(`")),
        }
    }

    fn number(&mut self) -> Parsed {
        let (rest, start) = (self.rest(), self.at);
        let mut length = length_of(rest, |c| c.is_ascii_digit() || c == '.');
        if let Some(exponent) = rest[length..].strip_prefix(['e', 'E']) {
            let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            let count = length_of(digits, |c| c.is_ascii_digit());
            length = if count > 0 { rest.len() - digits.len() + count } else { length };
        }
        let Some(value) = rest[..length].parse::<f64>().ok().filter(|value| value.is_finite())
        else {
            let found = format!("`{}`", &rest[..length]);
            return Err(self.fault(Fault::Syntax { expected: "a number", found }));
        };
        self.at += length;
        let unit = self.unit()?;
        Ok(self.push(start, TermKind::Number(value, unit)))
    }

    /// The unit after a number. It runs on over a `/` without spaces, unless a name follows that.
    fn unit(&mut self) -> Result<Option<ScaledUnit>, ExpressionError> {
        let rest = self.rest();
        let is_name = |text: &str| self.names.iter().any(|name| name == word(text));
        let mut length = symbol_length(rest);
        if length > 0 && is_name(rest) {
            return Err(self.fault(Fault::NameAsUnit(word(rest).into())));
        }
        while let Some(next) = rest[length..].strip_prefix('/')
            && !is_name(next)
            && symbol_length(next) >= word(next).len().max(1)
            && ScaledUnit::known(&next[..symbol_length(next)]).is_ok()
        {
            length += 1 + symbol_length(next);
        }
        if length == 0 {
            return Ok(None);
        }
        let unit = ScaledUnit::known(&rest[..length]);
        let unit = unit.map_err(|unknown| self.fault(Fault::UnknownUnit(unknown.0)))?;
        self.at += length;
        Ok(Some(unit))
    }

    fn name(&mut self) -> Parsed {
        let (start, mut name) = (self.at, String::new());
        loop {
            let rest = &self.text[self.at..];
            let quoted = rest.strip_prefix('"').map(|inside| inside.split_once('"'));
            let (part, length) = match quoted {
                Some(Some((inside, _))) => (inside, inside.len() + 2),
                Some(None) => return Err(self.expected("a name between two `\"`")),
                None => (word(rest), word(rest).len()),
            };
            name += part;
            self.at += length;
            if !self.text[self.at..].starts_with('.') {
                break;
            }
            name.push('.');
            self.at += 1;
        }
        let kind = match (self.names.iter().position(|known| *known == name), name.as_str()) {
            _ if self.take("(") => self.call(start, name)?,
            (Some(place), _) => TermKind::Name(place),
            (None, "pi" | "π") => TermKind::Number(std::f64::consts::PI, None),
            (None, "nan") => TermKind::Number(f64::NAN, None),
            (None, _) => return Err(fault_at(self.text, start, Fault::UnknownName(name))),
        };
        Ok(self.push(start, kind))
    }

    fn call(&mut self, start: usize, function: String) -> Result<TermKind, ExpressionError> {
        let Some((operation, wanted)) = Operation::function(&function) else {
            return Err(fault_at(self.text, start, Fault::UnknownFunction(function)));
        };
        let mut arguments = vec![self.comparison()?];
        while self.take(",") {
            arguments.push(self.comparison()?);
        }
        if !self.take(")") {
            return Err(self.expected("`,` or `)`"));
        }
        match arguments.len() {
            given if given == wanted => Ok(TermKind::Apply(operation, arguments)),
            given => Err(fault_at(self.text, start, Fault::Arguments { function, wanted, given })),
        }
    }
}

/// The bytes at the start of `text` whose characters all `belong`.
fn length_of(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.find(|character| !belongs(character)).unwrap_or(text.len())
}

fn word(text: &str) -> &str {
    &text[..length_of(text, |c| c.is_alphanumeric() || c == '_')]
}

/// Of one symbol of a unit with its power, as in `mm2`, `m^-1` or `s0.5`.
fn symbol_length(text: &str) -> usize {
    let letters = length_of(text, |c| c.is_alphabetic() || matches!(c, '%' | '°'));
    let after = &text[letters..];
    let power = after.strip_prefix("^-").or(after.strip_prefix('^')).unwrap_or(after);
    match length_of(power, |c| c.is_ascii_digit() || matches!(c, '.' | '²' | '³')) {
        digits if letters > 0 && digits > 0 => text.len() - power.len() + digits,
        _ => letters,
    }
}
