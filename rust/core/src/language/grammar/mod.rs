//! Grammars: which word sequences may be heard, and what each one means.
//!
//! Text is parsed into rules, which expand into a network that carries the tags. The network gives
//! a sentence its meaning; a much smaller graph of the same sentences is what the decoder searches.

mod compile;
mod interpret;
mod jsgf;
mod lexer;
mod network;
mod phrases;
mod samples;
mod simplify;
mod syntax;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;

use super::vocabulary::{Closed, Vocabulary};
use crate::error::Result;
use network::{Edge, Label, Network};
use syntax::Source;
pub(super) use syntax::{excerpt, nearest};

/// The longest grammar text, in bytes.
pub const MAX_TEXT_BYTES: usize = 1 << 20;
/// The deepest nesting of groups, operators and rule references. It bounds the call stack.
pub const MAX_DEPTH: usize = 200;
/// The most words, groups, operators and references once every reference is written out.
pub const MAX_EXPANDED_ITEMS: usize = 200_000;

/// A weighted automaton over words. Its sentences are the paths from `start` to `end`.
#[derive(Clone, Debug)]
pub struct WordGraph {
    /// The number of states. Each lies on a path from `start` to `end`.
    pub states: usize,
    pub start: usize,
    /// Has outgoing arcs only if a complete sentence can go on with more words.
    pub end: usize,
    /// Sorted by `from`. Epsilon arcs may form cycles.
    pub arcs: Vec<WordArc>,
    tagged: Arc<Network>,
}

/// One step of a [`WordGraph`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WordArc {
    pub from: usize,
    pub to: usize,
    /// An index into the vocabulary, or `None` for an epsilon arc.
    pub word: Option<usize>,
    /// A natural logarithm, finite, and in a grammar at most zero.
    pub log_weight: f32,
}

/// What a sentence asks for, according to the tags along it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Meaning {
    pub intent: Option<String>,
    pub slots: BTreeMap<String, String>,
}

impl WordGraph {
    /// A graph whose sentences have no meaning to interpret.
    pub fn untagged(states: usize, start: usize, end: usize, mut arcs: Vec<WordArc>) -> Self {
        arcs.sort_by_key(|arc| arc.from);
        Self { states, start, end, arcs, tagged: Arc::default() }
    }

    /// Any sequence of the first `words` words, all equally likely.
    pub fn word_loop(words: usize) -> Self {
        let log_weight = -(words as f64).ln();
        let edges =
            (0..words).map(|word| Edge { from: 0, to: 0, label: Label::Word(word), log_weight });
        Self::from_network(Network { outgoing: vec![edges.collect()], ..Network::default() })
    }

    /// These words in this order, and nothing else.
    pub fn sentence(words: &[usize]) -> Self {
        let arc = |(from, &word)| WordArc { from, to: from + 1, word: Some(word), log_weight: 0.0 };
        Self::untagged(words.len() + 1, 0, words.len(), words.iter().enumerate().map(arc).collect())
    }

    /// Compiles JSGF or, where the text is plainly not JSGF, a list with one phrase a line.
    ///
    /// # Errors
    ///
    /// Every fault is an [`Error::Grammar`](crate::error::Error::Grammar).
    pub fn parse(text: &str, vocabulary: &[String]) -> Result<Self> {
        Self::read(text, &mut Closed::new(vocabulary))
    }

    /// As [`Self::parse`], for any kind of vocabulary.
    pub(super) fn read(text: &str, vocabulary: &mut dyn Vocabulary) -> Result<Self> {
        let source = Source::new(text)?;
        let grammar = if phrases::is_phrase_list(source) {
            phrases::parse(source, vocabulary)?
        } else {
            jsgf::parse(source, vocabulary)?
        };
        let graph = Self::from_network(compile::compile(source, &grammar)?);
        if graph.arcs.iter().all(|arc| arc.word.is_none()) {
            return Err(source.fault(
                grammar.root.offset,
                "the grammar accepts nothing that can be spoken; give a public rule an \
                 alternative with words and without <VOID>, weight 0 or endless recursion",
            ));
        }
        Ok(graph)
    }

    /// The meaning of a sentence, or `None` if it is not one of the grammar's.
    ///
    /// Of several readings the one written first wins. Time is at most the number of words times
    /// the expanded size of the grammar.
    pub fn interpret(&self, words: &[usize], vocabulary: &[String]) -> Option<Meaning> {
        self.interpret_by(words, |&said, word| said == word, vocabulary)
    }

    /// As [`Self::interpret`], where `matches` tells which of the grammar's words one said may be.
    pub(super) fn interpret_by<T>(
        &self,
        said: &[T],
        matches: impl Fn(&T, usize) -> bool,
        vocabulary: &[String],
    ) -> Option<Meaning> {
        let path = interpret::preferred_path(&self.tagged, said, matches)?;
        interpret::meaning(&self.tagged, &path, vocabulary)
    }

    /// As [`Self::interpret`], for words separated by white space.
    pub fn interpret_text(&self, text: &str, vocabulary: &[String]) -> Option<Meaning> {
        let known = Closed::new(vocabulary);
        let words = known.split(text).into_iter().map(|word| known.index(word));
        self.interpret(&words.collect::<Option<Vec<_>>>()?, vocabulary)
    }

    /// Up to `count` distinct sentences, shortest first, leaving out the empty one.
    ///
    /// Work is bounded, so a very large `count` may yield fewer than the grammar has.
    pub fn samples(&self, count: usize) -> Vec<Vec<usize>> {
        samples::shortest_sentences(self, count)
    }

    fn from_network(network: Network) -> Self {
        let simplify::Graph { states, start, end, arcs } = simplify::simplify(&network);
        let arcs = arcs.into_iter().map(WordArc::from).collect();
        Self { states, start, end, arcs, tagged: Arc::new(network) }
    }
}
