//! The doubts of a query's rows, as the 64 marks that the query can follow.

use std::collections::HashMap;

use arrow_array::{RecordBatch, UInt64Array};
use thermopipe_schemas::Doubt;
use thermopipe_schemas::doubts::{Flag, RowDoubts};
use thermopipe_sql::MarkedRows;

/// So many marks stand for one note each. Further doubts are told apart by their codes alone.
const WITH_THEIR_NOTE: usize = 32;
const MOST_MARKS: usize = 64;

/// What each mark stands for: a doubt, and whether its rows have a value.
#[derive(Default)]
pub struct Marks {
    meanings: Vec<(Doubt, bool)>,
    known: HashMap<(Flag, String), usize>,
}

impl Marks {
    pub fn mark(&mut self, rows: RecordBatch) -> MarkedRows {
        let standing = RowDoubts::of(&rows);
        let (firsts, kinds) = standing.distinct();
        let bits = firsts
            .into_iter()
            .map(|row| standing.doubt(row).map_or(0, |it| 1 << self.place(standing.flag(row), it)));
        let bits: Vec<u64> = bits.collect();
        let marks = || UInt64Array::from_iter_values(kinds.iter().map(|&kind| bits[kind as usize]));
        MarkedRows { marks: bits.iter().any(|&bit| bit != 0).then(marks), rows }
    }

    fn place(&mut self, flag: Flag, mut doubt: Doubt) -> usize {
        if self.meanings.len() >= WITH_THEIR_NOTE
            && !self.known.contains_key(&(flag, doubt.note().into()))
        {
            doubt = Doubt::read(flag.codes, "").unwrap_or(doubt);
        }
        *self.known.entry((flag, doubt.note().into())).or_insert_with(|| {
            // The last mark is shared, which can only put more rows in doubt.
            let shared = (self.meanings.len() == MOST_MARKS).then(|| self.meanings.pop()).flatten();
            self.meanings.push(match shared {
                Some((other, measured)) => (other.and(doubt), measured || flag.measured),
                None => (doubt, flag.measured),
            });
            self.meanings.len() - 1
        })
    }

    /// The doubt about a row with these `marks`. A value owes nothing to rows that have none.
    pub fn doubt(&self, marks: u64, has_value: bool) -> Option<Doubt> {
        let marked = self.meanings.iter().enumerate().filter(|(place, _)| marks >> place & 1 == 1);
        let mut doubts: Vec<&Doubt> =
            marked.filter(|(_, it)| it.1 || !has_value).map(|(_, it)| &it.0).collect();
        doubts.sort_by_key(|doubt| doubt.note());
        Doubt::merged(doubts.into_iter().cloned())
    }
}
