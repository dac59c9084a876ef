//! The automaton that keeps a grammar's tags and the order of its alternatives.

use super::range::NumberRange;
use super::syntax::Tag;

#[derive(Debug, Default)]
pub(super) struct Network {
    pub start: usize,
    pub end: usize,
    /// The edges out of each state, the preferred one first.
    pub outgoing: Vec<Vec<Edge>>,
    pub tags: Vec<Tag>,
    pub ranges: Vec<NumberRange>,
    /// The names of the application's lists that it has.
    pub lists: Vec<String>,
    /// The word that stands for a stretch of any speech, if it has a wildcard.
    pub wildcard: Option<usize>,
    /// Whether some alternatives were given unequal weights.
    pub is_weighted: bool,
}

impl Network {
    pub fn is_spoken(&self, word: usize) -> bool {
        self.wildcard != Some(word)
    }

    /// Any sequence of these words, all equally likely.
    pub fn word_loop(words: &[usize]) -> Self {
        let log_weight = -(words.len() as f64).ln();
        let edge = |&word| Edge { from: 0, to: 0, label: Label::Word(word), log_weight };
        Self { outgoing: vec![words.iter().map(edge).collect()], ..Self::default() }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub from: usize,
    pub to: usize,
    pub label: Label,
    pub log_weight: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Label {
    Word(usize),
    Epsilon,
    /// Begins the span of a tagged item or of a rule.
    Open {
        span: usize,
        tag: Option<usize>,
    },
    /// Ends the latest such span, and with it any that right recursion has left open inside it.
    Close {
        span: usize,
    },
    /// A wildcard, whether or not any speech follows.
    Wildcard,
    /// A number is the sum of the amounts between its beginning and its end.
    BeginNumber,
    Amount(i64),
    EndNumber {
        range: usize,
    },
    /// A number typed in digits. It cannot be heard.
    Numeral {
        range: usize,
    },
}

impl Label {
    pub fn word(self) -> Option<usize> {
        if let Self::Word(word) = self { Some(word) } else { None }
    }
}
