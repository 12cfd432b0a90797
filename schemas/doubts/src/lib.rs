//! Reasons to distrust a value, or to give none. Programs go by a doubt's code, and people by its
//! note.
//!
//! This crate is internal. It stands alone so that the physics can use it without Arrow.

mod catalogue;
mod codes;

use std::fmt;

pub use catalogue::{Blame, Code};
pub use codes::Codes;

/// One reason or several, with the words for this occasion.
///
/// Plain text becomes a doubt with the code [`Code::Stated`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Doubt {
    codes: Codes,
    note: String,
}

impl Doubt {
    /// A doubt as the columns `doubts` and `note` hold it. Either stands in for the other.
    pub fn read(codes: Codes, note: &str) -> Option<Self> {
        match (codes.is_empty(), note.is_empty()) {
            (true, true) => None,
            (true, false) => Some(note.into()),
            (false, true) => Some(Self { codes, note: codes.messages() }),
            (false, false) => Some(Self { codes, note: note.into() }),
        }
    }

    /// All of `doubts` as one, if there is any.
    pub fn merged(doubts: impl IntoIterator<Item = Self>) -> Option<Self> {
        doubts.into_iter().reduce(Self::and)
    }

    /// Its codes; never none.
    pub fn codes(&self) -> Codes {
        self.codes
    }

    /// Whether `code` is among them.
    pub fn is(&self, code: Code) -> bool {
        self.codes.contains(code)
    }

    /// What a person is told.
    pub fn note(&self) -> &str {
        &self.note
    }

    /// Both, with nothing said twice.
    #[must_use]
    pub fn and(mut self, other: Self) -> Self {
        self.codes = self.codes | other.codes;
        for part in other.note.split("; ") {
            if !self.note.split("; ").any(|said| said == part) {
                self.note = format!("{}; {part}", self.note);
            }
        }
        self
    }

    /// What is left of it without the `cleared` codes. The note may speak of those, so it is then
    /// replaced by the catalogue's.
    pub fn without(self, cleared: Codes) -> Option<Self> {
        match self.codes.without(cleared) {
            kept if kept == self.codes => Some(self),
            kept => Self::read(kept, ""),
        }
    }
}

impl Code {
    /// A doubt of this code, in words that suit the occasion better than the catalogue's.
    pub fn saying(self, note: impl ToString) -> Doubt {
        Doubt { codes: self.into(), note: note.to_string() }
    }
}

impl From<Code> for Doubt {
    fn from(code: Code) -> Self {
        code.saying(format!("{}: {}", code.message(), code.remedy()))
    }
}

impl From<&Doubt> for Doubt {
    fn from(doubt: &Doubt) -> Self {
        doubt.clone()
    }
}

impl From<String> for Doubt {
    fn from(note: String) -> Self {
        Code::Stated.saying(note)
    }
}

impl From<&String> for Doubt {
    fn from(note: &String) -> Self {
        Code::Stated.saying(note)
    }
}

impl From<&str> for Doubt {
    fn from(note: &str) -> Self {
        Code::Stated.saying(note)
    }
}

impl From<Doubt> for String {
    fn from(doubt: Doubt) -> Self {
        doubt.note
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.note)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merging_keeps_every_code_and_repeats_no_words() {
        let speed = Code::WrongSpeed.saying("too fast");
        let both = speed.clone().and("odd".into());
        let again = both.clone().and(speed).and(both);
        assert_eq!(again.note(), "too fast; odd");
        assert_eq!(again.codes().to_string(), "stated wrong_speed");
        let left = again.without(Code::Stated.into()).unwrap();
        assert_eq!(left.note(), Code::WrongSpeed.message());
        assert_eq!(left.without(Code::WrongSpeed.into()), None);
    }
}
