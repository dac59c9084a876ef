//! Builds the expression of a range's numbers, in any language.
//!
//! Numbers whose rests are the same share them, as all hundreds share "one" to "ninety nine". So the
//! expression grows with the digits of a range, and not with its numbers. Each word carries what it
//! adds to the number.

use std::cell::Cell;
use std::collections::BTreeMap;

use super::MAX_EXPANDED_ITEMS;
use super::syntax::{Expression, Kind, Source};
use crate::error::Result;

/// None if the model lacks the words.
pub(super) type Ways = Option<Expression>;

pub(super) struct Builder {
    offset: usize,
    items: Cell<usize>,
}

impl Builder {
    pub fn at(offset: usize) -> Self {
        Self { offset, items: Cell::new(0) }
    }

    /// Of all that has been built since it was last asked.
    pub fn check_size(&self, source: Source) -> Result<()> {
        let message = "the range's step leaves its numbers too little in common; choose a round \
                       step, or narrow the range";
        match self.items.replace(0) > MAX_EXPANDED_ITEMS {
            true => Err(source.fault(self.offset, message)),
            false => Ok(()),
        }
    }

    /// The quotients by `unit` that have the same remainders, with those. There are none once the
    /// expression is too large.
    pub fn grouped(&self, values: &[i64], unit: i64) -> Vec<(Vec<i64>, Vec<i64>)> {
        let mut groups = BTreeMap::<Vec<_>, Vec<_>>::new();
        if self.items.get() <= MAX_EXPANDED_ITEMS {
            for run in values.chunk_by(|a, b| a / unit == b / unit) {
                let rests = run.iter().map(|own| own % unit).collect();
                groups.entry(rests).or_default().push(run[0] / unit);
            }
        }
        groups.into_iter().map(|(rests, quotients)| (quotients, rests)).collect()
    }

    pub fn adding(&self, word: Ways, amount: i64) -> Ways {
        self.all([word, self.node(Kind::Amount(amount))])
    }

    pub fn nothing(&self) -> Ways {
        self.all([])
    }

    pub fn all(&self, parts: impl IntoIterator<Item = Ways>) -> Ways {
        self.node(Kind::Sequence(parts.into_iter().collect::<Option<_>>()?))
    }

    pub fn any(&self, ways: impl IntoIterator<Item = Ways>) -> Ways {
        let mut ways: Vec<_> = ways.into_iter().flatten().collect();
        if ways.len() <= 1 { ways.pop() } else { self.node(Kind::any_of(ways)) }
    }

    pub fn node(&self, kind: Kind) -> Ways {
        self.items.set(self.items.get() + 1);
        Some(Expression::unchecked(self.offset, kind))
    }
}

/// Those under `bound`, and the others.
pub(super) fn split(values: &[i64], bound: i64) -> (&[i64], &[i64]) {
    values.split_at(values.partition_point(|&value| value < bound))
}

pub(super) fn between(values: &[i64], least: i64, bound: i64) -> &[i64] {
    split(split(values, least).1, bound).0
}
