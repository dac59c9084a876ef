//! The automaton that keeps a grammar's tags and the order of its alternatives.

use super::syntax::Tag;

#[derive(Debug, Default)]
pub(super) struct Network {
    pub start: usize,
    pub end: usize,
    /// The edges out of each state, the preferred one first.
    pub outgoing: Vec<Vec<Edge>>,
    pub tags: Vec<Tag>,
    /// Whether some alternatives were given unequal weights.
    pub is_weighted: bool,
}

impl Network {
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
}
