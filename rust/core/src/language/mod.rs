//! What may be said: any sequence of the model's words, a grammar, or an n-gram model.

mod arpa;
pub mod grammar;
pub mod graph;
mod homophones;
pub mod lexicon;
pub mod locale;
mod ngram;
mod skip_words;
pub mod spelling;
pub mod vocabulary;
pub mod wake;

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use grammar::{Imports, Lists, Meaning, Part, WordGraph, excerpt, ways_of};
use graph::{Graph, Graphs, Recipe};
use homophones::Homophones;
use lexicon::Lexicon;
pub use ngram::NGram;
use spelling::{Notes, Pronunciation, fold, typed_words};
use vocabulary::{Closed, Open, Vocabulary, WILDCARD_WORD};
use wake::{Phrases, Wake, key};

use crate::acoustic::hmms::{TALK, WordHmms};
use crate::{Error, Result};

/// Repeats make sentences without end. No sample has so many words more than the first.
const MAX_LONGER_SAMPLE: usize = 100;

const NEEDS_GRAMMAR: &str = "\
this model hears the phrases that you type, so it needs a grammar (--grammar FILE) or a language \
model. A grammar can be one phrase a line:

    Lights on
    Lights off
    Open bay 4";

/// All that a language is made from, unless it is an n-gram model.
#[derive(Clone, Default, PartialEq)]
pub struct Definition {
    /// Of a grammar. Without one, any sequence of the model's own words but those that wake.
    pub text: Option<String>,
    pub imports: Imports,
    pub lists: Lists,
    /// The grammar loses every sentence that has one of these words.
    pub left_out: Vec<String>,
    pub wake: Vec<String>,
    pub always: Vec<String>,
    /// Of a grammar. None stands for the usual ones of the model's language.
    pub skip: Option<Vec<String>>,
}

pub struct Language {
    /// Elsewhere a word is its index here. One that the search heard may stand for several that
    /// sound alike; [`Self::as_written`] tells which.
    pub vocabulary: Arc<[String]>,
    /// Of those words.
    pub hmms: Arc<WordHmms>,
    /// How they were pronounced, where they were spelled for this language and are not the model's.
    pub notes: Option<Notes>,
    /// For an n-gram model, its bigrams.
    pub graph: WordGraph,
    pub ngram: Option<NGram>,
    /// With a grammar, an utterance is one sentence, which stands or falls whole.
    pub is_grammar: bool,
    /// With wake phrases, the graph has them too, alone and before each sentence.
    pub wake: Option<Box<Wake>>,
    /// Each of the grammar's, by its name, as a language of its own.
    pub contexts: Vec<(String, Arc<Language>)>,
    homophones: Option<Homophones>,
    graphs: Graphs,
}

impl Language {
    pub fn new(definition: &Definition, lexicon: &Lexicon) -> Result<Self> {
        let whole = Self::of_context(None, definition, lexicon)?;
        let context = |name: &String| {
            Ok((name.clone(), Arc::new(Self::of_context(Some(name), definition, lexicon)?)))
        };
        Ok(Self {
            contexts: whole.graph.contexts.iter().map(context).collect::<Result<_>>()?,
            ..whole
        })
    }

    /// Without a name, all of it.
    pub fn in_context<'a>(self: &'a Arc<Self>, name: Option<&str>) -> Result<&'a Arc<Self>> {
        let Some(name) = name else { return Ok(self) };
        let found = self.contexts.iter().find(|own| own.0 == name).map(|own| &own.1);
        found.ok_or_else(|| {
            let remedy = match &self.graph.contexts[..] {
                [] => "begin one with a line `[name]` or, in JSGF, `context name;`".into(),
                names => format!("choose from {}", names.join(", ")),
            };
            Error::Option(format!("the grammar has no context \"{}\"; {remedy}", excerpt(name)))
        })
    }

    fn of_context(
        context: Option<&str>,
        definition: &Definition,
        lexicon: &Lexicon,
    ) -> Result<Self> {
        let Definition { text, imports, lists, left_out, wake, always, skip } = definition;
        if text.is_none() && wake.is_empty() {
            return match lexicon.own_words {
                0 => Err(Error::Option(NEEDS_GRAMMAR.into())),
                words => Ok(Self::closed(lexicon, (WordGraph::word_loop(words), None))),
            };
        }
        let mut phrases = Phrases::default();
        let mut language = Self::read(lexicon, |vocabulary| {
            phrases = Phrases::read(wake, always, vocabulary)?;
            let graph = match text {
                Some(text) => WordGraph::read_part(
                    Part { context, left_out },
                    text,
                    imports,
                    lists,
                    &phrases,
                    vocabulary,
                )?,
                None => {
                    let words =
                        phrases.other_words(&lexicon.words[..lexicon.own_words], vocabulary)?;
                    WordGraph::word_loop_with(&words, &phrases, vocabulary)
                }
            };
            Ok((graph, None))
        })?;
        if text.is_some() {
            let skipped = skip_words::read(skip.as_deref(), &language, lexicon)?;
            language = Self { is_grammar: true, ..language }.with_homophones_joined();
            let first = language.vocabulary.len();
            language = language.with_words(skipped);
            language.graph.skip_words = first..language.vocabulary.len();
        }
        language.wake = (!wake.is_empty()).then(|| Box::new(Wake::new(wake, phrases, &language)));
        Ok(language)
    }

    /// For a background talker: the grammar in `text`, or any sequence of the model's own words.
    pub fn grammar(text: Option<&str>, imports: &Imports, lexicon: &Lexicon) -> Result<Self> {
        let (text, imports) = (text.map(String::from), imports.clone());
        let definition =
            Definition { text, imports, skip: Some(Vec::new()), ..Definition::default() };
        let language = Self::new(&definition, lexicon)?;
        if language.graph.wildcard().is_some() {
            let message =
                "a background talker cannot say <...>; give that talker a grammar without it";
            return Err(Error::Option(message.into()));
        }
        Ok(language)
    }

    pub fn arpa(text: &str, lexicon: &Lexicon) -> Result<Self> {
        Self::read(lexicon, |words| {
            let ngram = NGram::read(text, words)?;
            Ok((ngram.bigram_graph(), Some(ngram)))
        })
    }

    fn read(
        lexicon: &Lexicon,
        parse: impl FnOnce(&mut dyn Vocabulary) -> Result<(WordGraph, Option<NGram>)>,
    ) -> Result<Self> {
        let Some(mut open) = lexicon.speller().map(Open::new) else {
            return Ok(Self::closed(lexicon, parse(&mut Closed::new(&lexicon.words))?));
        };
        let (graph, ngram) = parse(&mut open)?;
        let hmms = Arc::new(lexicon.hmms.with_words(open.pronunciations));
        Ok(Self {
            notes: Some(open.speller.notes),
            ngram,
            ..Self::over(open.words.into(), hmms, graph)
        })
    }

    fn closed(lexicon: &Lexicon, (graph, ngram): (WordGraph, Option<NGram>)) -> Self {
        let (mut words, mut hmms) = (lexicon.words.clone(), lexicon.hmms.clone());
        if graph.wildcard().is_some() {
            words = [&words[..], &[WILDCARD_WORD.into()]].concat().into();
            hmms =
                Arc::new(hmms.with_words([&hmms.pronunciations[..], &[vec![vec![TALK]]]].concat()));
        }
        Self { ngram, ..Self::over(words, hmms, graph) }
    }

    fn over(vocabulary: Arc<[String]>, hmms: Arc<WordHmms>, graph: WordGraph) -> Self {
        let (notes, ngram, wake, contexts, homophones, graphs) = Default::default();
        Self {
            vocabulary,
            hmms,
            notes,
            graph,
            ngram,
            is_grammar: false,
            wake,
            contexts,
            homophones,
            graphs,
        }
    }

    fn with_homophones_joined(self) -> Self {
        let found = Homophones::find(&self.graph, &self.vocabulary, &self.hmms.pronunciations);
        let Some((homophones, graph)) = found else { return self };
        let sounds = homophones.sounds.iter();
        let named = sounds.map(|(ways, words)| (self.vocabulary[words[0]].clone(), ways.clone()));
        let named = named.collect();
        Self { graph, homophones: Some(homophones), ..self.with_words(named) }
    }

    /// These come after those that it has.
    fn with_words(self, words: Vec<(String, Vec<Pronunciation>)>) -> Self {
        if words.is_empty() {
            return self;
        }
        let mut all = (self.vocabulary.to_vec(), self.hmms.pronunciations.clone());
        all.extend(words);
        Self { vocabulary: all.0.into(), hmms: Arc::new(self.hmms.with_words(all.1)), ..self }
    }

    /// Its words spelled out, for the search.
    pub fn spelled(&self, recipe: Recipe) -> Result<Arc<Graph>> {
        self.graphs.get(recipe, &self.graph, &self.hmms)
    }

    /// The grammar's own words for those that the search heard, one for each that is not skipped.
    pub fn as_written(&self, words: &[usize]) -> Vec<usize> {
        let words: Vec<_> = words.iter().copied().filter(|&word| !self.is_skipped(word)).collect();
        match &self.homophones {
            Some(homophones) => homophones.as_written(&words),
            None => words,
        }
    }

    pub fn is_skipped(&self, word: usize) -> bool {
        self.graph.skip_words.contains(&word)
    }

    /// Whether it is a word of the text, and no wildcard's.
    pub fn is_spoken(&self, word: usize) -> bool {
        self.graph.wildcard() != Some(word)
    }

    /// The words of a text, each with its places among those spoken. A number of a range is one.
    pub fn tokens(&self, words: &[usize]) -> Vec<(Range<usize>, String)> {
        let written = self.as_written(words);
        let spoken = written.iter().filter(|&&word| self.is_spoken(word));
        let token =
            |(place, &word): (usize, &usize)| (place..place + 1, self.vocabulary[word].clone());
        let mut tokens: Vec<_> = spoken.enumerate().map(token).collect();
        for (places, numeral) in self.graph.layout(&written).numbers.into_iter().rev() {
            tokens.splice(places.clone(), [(places, numeral)]);
        }
        tokens
    }

    pub fn text(&self, words: &[usize]) -> String {
        self.tokens(words).into_iter().map(|(_, text)| text).collect::<Vec<_>>().join(" ")
    }

    /// Whether `other` could take that place among the words that the search heard, and the result
    /// would not fill the same slots alike.
    pub fn is_other_choice(&self, words: &[usize], place: usize, other: usize) -> bool {
        if !self.is_grammar {
            return true;
        }
        let changed = [&words[..place], &[other], &words[place + 1..]].concat();
        let slots = |words: &[usize]| self.interpret(words).filter(|own| !own.slots.is_empty());
        !self.is_skipped(other)
            && self.graph.reach(&changed) >= self.graph.reach(words).max(place + 1)
            && slots(words).is_none_or(|own| Some(own) != slots(&changed))
    }

    /// Up to `count` sentences, shortest first.
    pub fn samples(&self, count: usize) -> Vec<String> {
        let graph = self.homophones.as_ref().map_or(&self.graph, |own| &own.written);
        // A number has several readings.
        let readings = graph.samples(count.saturating_mul(if graph.has_numbers() { 8 } else { 1 }));
        let longest = readings.first().map_or(0, Vec::len) + MAX_LONGER_SAMPLE;
        let short = readings.iter().take_while(|words| words.len() <= longest);
        let (texts, mut seen) = (short.map(|words| self.text(words)), HashSet::new());
        texts.filter(|text| seen.insert(text.clone())).take(count).collect()
    }

    /// What a sentence means, or `None` if it cannot be said.
    pub fn interpret(&self, words: &[usize]) -> Option<Meaning> {
        if self.is_grammar || self.wake.is_some() {
            self.graph.interpret(&self.as_written(words), &self.vocabulary)
        } else {
            Some(Meaning::default())
        }
    }

    /// The text that a result has for a sentence which sounds like the typed one.
    pub fn written(&self, text: &str, lexicon: &Lexicon) -> Result<Option<String>> {
        let words = Vec::from_iter(typed_words(text, |_| false).into_iter().map(String::from));
        let ways = ways_of(lexicon.pronounce(&words)?.iter().map(Vec::as_slice));
        let found = self.graph.by_sound(&ways, |word| &self.hmms.pronunciations[word]);
        Ok(found.map(|words| self.text(&words)))
    }

    /// The same for a typed sentence of a grammar.
    pub fn interpret_text(&self, text: &str) -> Option<Meaning> {
        if self.notes.is_none() {
            return self.graph.interpret_text(text, &self.vocabulary);
        }
        let keys: Vec<_> = self.vocabulary.iter().map(|word| key(word)).collect();
        let is_written = |typed: &str| self.vocabulary.iter().any(|own| fold(own) == fold(typed));
        let typed: Vec<_> = typed_words(text, is_written).into_iter().map(key).collect();
        let matches = |typed: &String, word| !self.is_spoken(word) || *typed == keys[word];
        self.graph.interpret_by(&typed, matches, &self.vocabulary)
    }
}
