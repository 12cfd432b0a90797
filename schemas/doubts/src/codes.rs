//! A set of codes, small enough to keep for every pixel.

use std::fmt;
use std::ops::BitOr;

use crate::Code;

/// Any number of codes. As text, their names in alphabetical order, with a space between.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Codes([u64; 2]);

const _: () = assert!(Code::ALL.len() <= 128);

impl Codes {
    /// The empty set.
    pub const NONE: Self = Self([0; 2]);

    /// The set of one.
    pub const fn of(code: Code) -> Self {
        let bit = 1_u128 << code as u32;
        Self([bit as u64, (bit >> 64) as u64])
    }

    /// Reads a list of names. A name that is not in the catalogue counts as [`Code::Stated`].
    pub fn parse(text: &str) -> Self {
        let names = text.split([' ', ',']).filter(|name| !name.is_empty());
        names.map(|name| Code::named(name).unwrap_or(Code::Stated)).collect()
    }

    /// Whether it holds none.
    pub fn is_empty(self) -> bool {
        self == Self::NONE
    }

    /// Whether it holds `code`.
    pub fn contains(self, code: Code) -> bool {
        self.without(code.into()) != self
    }

    /// Those that are not among the `others`.
    #[must_use]
    pub fn without(self, others: Self) -> Self {
        Self([self.0[0] & !others.0[0], self.0[1] & !others.0[1]])
    }

    /// In the order of the catalogue.
    pub fn iter(self) -> impl Iterator<Item = Code> {
        Code::ALL.iter().copied().filter(move |&code| self.contains(code))
    }

    /// The catalogue's message for each.
    pub fn messages(self) -> String {
        self.iter().map(Code::message).collect::<Vec<_>>().join("; ")
    }
}

impl From<Code> for Codes {
    fn from(code: Code) -> Self {
        Self::of(code)
    }
}

impl BitOr for Codes {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self([self.0[0] | other.0[0], self.0[1] | other.0[1]])
    }
}

impl<C: Into<Codes>> FromIterator<C> for Codes {
    fn from_iter<I: IntoIterator<Item = C>>(codes: I) -> Self {
        codes.into_iter().map(Into::into).fold(Self::NONE, Self::bitor)
    }
}

impl fmt::Display for Codes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut names: Vec<&str> = self.iter().map(Code::name).collect();
        names.sort_unstable();
        f.write_str(&names.join(" "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_code_is_read_back_by_its_own_name() {
        for &code in Code::ALL {
            assert_eq!(Codes::parse(code.name()).iter().collect::<Vec<_>>(), [code]);
        }
        assert_eq!(Codes::parse("saturated, my_own").to_string(), "saturated stated");
    }
}
