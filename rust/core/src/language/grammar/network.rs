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
