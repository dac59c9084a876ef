//! Grammars: which word sequences may be heard, and what each one means.
//!
//! Text is parsed into rules, which expand into a network that carries the tags. The network gives
//! a sentence its meaning; the decoder searches the canonical graph of the same sentences.

mod built_in;
mod by_sound;
mod canonical;
mod compile;
mod contexts;
mod foreign;
mod imports;
mod interpret;
mod jsgf;
mod lexer;
mod lists;
mod network;
mod number_ways;
mod numbers;
mod numbers_by_rule;
mod pasted;
mod phrases;
mod range;
mod samples;
mod simplify;
mod syntax;
#[cfg(test)]
mod tests;
mod wake;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;

use super::spelling::Pronunciation;
use super::vocabulary::{Closed, Vocabulary};
use super::wake::{Phrases, key};
use crate::error::Result;
pub use by_sound::ways_of;
use canonical::{Labels, canonical};
pub use imports::{Imports, imported_names};
pub use interpret::Layout;
use interpret::{Said, SlotPlaces};
pub use lists::{List, Lists};
use network::Network;
use syntax::Source;
pub use syntax::excerpt;
pub(super) use syntax::nearest;

/// The longest grammar text, in bytes.
pub const MAX_TEXT_BYTES: usize = 1 << 20;
/// The deepest nesting of groups, operators and rule references. It bounds the call stack.
pub const MAX_DEPTH: usize = 200;
/// The most words, groups, operators and references once every reference is written out.
pub const MAX_EXPANDED_ITEMS: usize = 200_000;

const TOO_AMBIGUOUS: &str = "\
the same words can be read in too many ways to follow them as one, so a sentence may end early at \
a pause; use fewer optional or repeated parts, or no weights inside repeats";

/// A weighted automaton over words. Its sentences are the paths from `start` to `end`.
#[derive(Clone, Debug)]
pub struct WordGraph {
    /// The number of states. Each lies on a path from `start` to `end`.
    pub states: usize,
    pub start: usize,
    /// Has outgoing arcs only if a complete sentence can go on with more words.
    pub end: usize,
    /// Sorted by `from`. In a canonical graph a word has at most one arc from a state, and epsilon
    /// arcs lead only to an `end` that no word leads to. In others they may even form cycles.
    pub arcs: Vec<WordArc>,
    /// What in a grammar's text may not do as its author meant.
    pub warnings: Vec<String>,
    /// The names of all the grammar's contexts, whichever this graph is of.
    pub contexts: Vec<String>,
    /// The states that nothing but a whole wake phrase leads to.
    pub woken: Vec<usize>,
    /// Words that may come before, between and after those of its arcs, and change no state.
    pub skip_words: Range<usize>,
    is_canonical: bool,
    tagged: Arc<Network>,
}

/// Which of a grammar's sentences are wanted.
#[derive(Clone, Copy, Default)]
pub(super) struct Part<'a> {
    /// Without one, those of all contexts.
    pub context: Option<&'a str>,
    /// Words that none of them has.
    pub left_out: &'a [String],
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
        let (warnings, contexts, woken, skip_words, tagged) = Default::default();
        Self {
            states,
            start,
            end,
            arcs,
            warnings,
            contexts,
            woken,
            skip_words,
            is_canonical: false,
            tagged,
        }
    }

    /// Any sequence of the first `words` words, all equally likely.
    pub fn word_loop(words: usize) -> Self {
        let network = Network::word_loop(&Vec::from_iter(0..words));
        Self::simplified(simplify::simplify(&network), Arc::new(network))
    }

    /// Any sequence of these words, with wake phrases.
    pub(super) fn word_loop_with(
        words: &[usize],
        phrases: &Phrases,
        vocabulary: &dyn Vocabulary,
    ) -> Self {
        let network = Network::word_loop(words);
        Self::searched(simplify::simplify(&network), network, phrases, vocabulary)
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
        Self::read(
            text,
            &Imports::new(),
            &Lists::new(),
            &Phrases::default(),
            &mut Closed::new(vocabulary),
        )
    }

    /// As [`Self::parse`], with imports, lists and wake phrases, and for any kind of vocabulary.
    pub(super) fn read(
        text: &str,
        imports: &Imports,
        lists: &Lists,
        phrases: &Phrases,
        vocabulary: &mut dyn Vocabulary,
    ) -> Result<Self> {
        Self::read_part(Part::default(), text, imports, lists, phrases, vocabulary)
    }

    /// As [`Self::read`], with only some of its sentences.
    pub(super) fn read_part(
        Part { context, left_out }: Part,
        text: &str,
        imports: &Imports,
        lists: &Lists,
        phrases: &Phrases,
        vocabulary: &mut dyn Vocabulary,
    ) -> Result<Self> {
        let text = Source::new(text)?.text;
        let text = pasted::with_plain_ranges(pasted::unbracketed(text).as_deref().unwrap_or(text));
        let text = if vocabulary.number_rules().is_some() { pasted::spaced(&text) } else { text };
        let is_list = phrases::is_phrase_list(&text);
        let (text, doubts) =
            if is_list { pasted::tidied(&text, vocabulary) } else { (text, Vec::new()) };
        let source = Source::new(&text)?;
        let grammar = if is_list {
            phrases::parse(source, context, lists, vocabulary)?
        } else {
            imports::link(source, context, imports, lists, vocabulary)?
        };
        let (mut network, lacking) = compile::compile(source, &grammar, vocabulary)?;
        for unwanted in left_out.iter().map(|word| key(word)) {
            let is_kept = |word| key(vocabulary.spelling(word)) != unwanted;
            for edges in &mut network.outgoing {
                edges.retain(|edge| edge.label.word().is_none_or(is_kept));
            }
        }
        let simple = simplify::simplify(&network);
        if simple.arcs.iter().all(|arc| arc.word.is_none()) {
            return Err(source.fault(
                grammar.root.offset,
                "the grammar accepts nothing that can be spoken; give a public rule an \
                 alternative with words and without <VOID>, an empty list, weight 0 or endless recursion",
            ));
        }
        if network.wildcard.is_some_and(|word| simple.accepts_alone(word)) {
            return Err(source.fault(
                source.text.find("<...>").unwrap_or(0),
                "a sentence may be nothing but <...>, so any speech would be a command; give it a \
                 word that must be spoken",
            ));
        }
        let mut warnings = foreign::warnings(&network, &grammar.tags);
        warnings.extend(doubts.into_iter().chain(grammar.warnings).chain(lacking));
        let mut graph = Self::searched(simple, network, phrases, vocabulary);
        graph.warnings.splice(..0, warnings);
        Ok(Self { contexts: grammar.contexts, ..graph })
    }

    /// The graph of a network's sentences, which `simple` has too, and of the phrases.
    fn searched(
        mut simple: simplify::Graph,
        mut network: Network,
        phrases: &Phrases,
        vocabulary: &dyn Vocabulary,
    ) -> Self {
        let key = |word: usize| key(vocabulary.spelling(word));
        for words in &phrases.always {
            let keys: Vec<_> = words.iter().map(|&word| key(word)).collect();
            let is_written =
                interpret::preferred_path(&network, &keys, |own, word| *own == key(word)).is_some();
            let sounds_alike = || {
                let graph = Self::simplified(simplify::simplify(&network), Arc::default());
                let ways = ways_of(words.iter().map(|&word| vocabulary.pronunciations(word)));
                graph.by_sound(&ways, |word| vocabulary.pronunciations(word)).is_some()
            };
            if !is_written && !sounds_alike() {
                wake::add_sentence(&mut network, words);
                simple = simplify::simplify(&network);
            }
        }
        let (simple, network) = (wake::with_wake_phrases(simple, &phrases.wake), Arc::new(network));
        // Words may be numbered as they come, so their spelling gives the order.
        let graph = Self::canonical(&simple, &network, &mut |mut words| {
            words.sort_by_key(|&word| vocabulary.spelling(word));
            words.into_iter().map(|word| (word, vec![word])).collect()
        });
        graph.unwrap_or_else(|| Self {
            warnings: vec![TOO_AMBIGUOUS.into()],
            ..Self::simplified(simple, network)
        })
    }

    /// The canonical graph over other labels, unless it or this one has none within the bounds.
    pub(super) fn relabelled(&self, labels: &mut Labels) -> Option<Self> {
        let Self { states, start, end, is_canonical: true, .. } = *self else { return None };
        let arcs = self.arcs.iter().map(Into::into).collect();
        let graph = simplify::Graph { states, start, end, arcs, woken: self.woken.clone() };
        Some(Self {
            warnings: self.warnings.clone(),
            contexts: self.contexts.clone(),
            ..Self::canonical(&graph, &self.tagged, labels)?
        })
    }

    /// The meaning of a sentence, or `None` if it is not one of the grammar's.
    ///
    /// Of several readings the one written first wins. Time is at most the number of words times
    /// the expanded size of the grammar.
    pub fn interpret(&self, words: &[usize], vocabulary: &[String]) -> Option<Meaning> {
        self.interpret_by(words, |&said, word| said == word, vocabulary)
    }

    /// A sentence that can be said in one of these ways.
    pub(super) fn by_sound<'a>(
        &self,
        ways: &[Pronunciation],
        pronunciations: impl Fn(usize) -> &'a [Pronunciation] + Copy,
    ) -> Option<Vec<usize>> {
        let ends = [self.start, self.end];
        ways.iter().find_map(|way| by_sound::sentence(&self.arcs, ends, way, pronunciations))
    }

    /// For each word of a sentence, whether its meaning hangs on it: those in slots or, where it
    /// fills none, all.
    pub fn key_words(&self, words: &[usize]) -> Vec<bool> {
        let path = interpret::preferred_path(&self.tagged, words, |&said, word| said == word);
        let in_slots = path.map(|path| interpret::in_slots(&self.tagged, &path));
        in_slots.filter(|own| own.contains(&true)).unwrap_or_else(|| vec![true; words.len()])
    }

    /// For each slot that a sentence fills, the words that do so. Those of wildcards are not counted.
    pub fn slot_places(&self, words: &[usize], vocabulary: &[String]) -> SlotPlaces {
        let path = interpret::preferred_path(&self.tagged, words, |&said, word| said == word);
        let found = path.and_then(|path| interpret::meaning(&self.tagged, &path, vocabulary));
        found.map(|(_, places)| places).unwrap_or_default()
    }

    /// Where a sentence has numbers and wildcards. Other words have none.
    pub fn layout(&self, words: &[usize]) -> Layout {
        let has_any = self.wildcard().is_some() || self.has_numbers();
        let path = || interpret::preferred_path(&self.tagged, words, |&said, word| said == word);
        has_any
            .then(path)
            .flatten()
            .map_or_else(Layout::default, |path| interpret::layout(&self.tagged, &path))
    }

    /// How many of these words, from the first on, begin a sentence. Only a canonical graph can tell,
    /// and any other says all.
    pub fn reach(&self, words: &[usize]) -> usize {
        let step = |state: &mut usize, word: &usize| {
            if self.is_canonical && !self.skip_words.contains(word) {
                let leaving = &self.arcs[self.arcs.partition_point(|arc| arc.from < *state)..];
                let mut own = leaving.iter().take_while(|arc| arc.from == *state);
                *state = own.find(|arc| arc.word == Some(*word))?.to;
            }
            Some(())
        };
        words.iter().scan(self.start, step).count()
    }

    /// The word that stands for a stretch of any speech.
    pub fn wildcard(&self) -> Option<usize> {
        self.tagged.wildcard
    }

    /// Whether no word of a command has been spoken in this state.
    pub fn is_before_sentence(&self, state: usize) -> bool {
        state == self.start || self.woken.contains(&state)
    }

    pub fn has_numbers(&self) -> bool {
        !self.tagged.ranges.is_empty()
    }

    pub fn has_list(&self, name: &str) -> bool {
        self.tagged.lists.iter().any(|own| own == name)
    }

    /// As [`Self::interpret`], where `matches` tells which of the grammar's words one said may be.
    pub(super) fn interpret_by<T: Said>(
        &self,
        said: &[T],
        matches: impl Fn(&T, usize) -> bool,
        vocabulary: &[String],
    ) -> Option<Meaning> {
        let path = interpret::preferred_path(&self.tagged, said, matches)?;
        Some(interpret::meaning(&self.tagged, &path, vocabulary)?.0)
    }

    /// As [`Self::interpret`], for words separated by white space.
    pub fn interpret_text(&self, text: &str, vocabulary: &[String]) -> Option<Meaning> {
        let known = Closed::new(vocabulary);
        let typed: Vec<_> = known.split(text).into_iter().map(String::from).collect();
        let matches = |typed: &String, word| {
            Some(word) == self.wildcard() || Some(word) == known.index(typed)
        };
        self.interpret_by(&typed, matches, vocabulary)
    }

    /// Up to `count` distinct sentences, shortest first, leaving out the empty one and wildcards.
    ///
    /// Work is bounded, so a very large `count` may yield fewer than the grammar has.
    pub fn samples(&self, count: usize) -> Vec<Vec<usize>> {
        samples::shortest_sentences(self, count)
    }

    fn canonical(
        graph: &simplify::Graph,
        tagged: &Arc<Network>,
        labels: &mut Labels,
    ) -> Option<Self> {
        let graph = canonical(graph, tagged.is_weighted, labels)?;
        Some(Self { is_canonical: true, tagged: tagged.clone(), ..graph })
    }

    fn simplified(graph: simplify::Graph, tagged: Arc<Network>) -> Self {
        let arcs = graph.arcs.into_iter().map(WordArc::from).collect();
        Self {
            tagged,
            woken: graph.woken,
            ..Self::untagged(graph.states, graph.start, graph.end, arcs)
        }
    }
}
