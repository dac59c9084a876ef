//! Wake phrases, and the commands that need none, among the words that were heard.

use std::ops::Range;

use super::Language;
use super::grammar::{WordGraph, excerpt, ways_of};
use super::spelling::{fold, trim_punctuation};
use super::vocabulary::Vocabulary;
use crate::{Error, Result};

/// Each phrase as the numbers of its words.
#[derive(Default)]
pub struct Phrases {
    pub wake: Vec<Vec<usize>>,
    pub always: Vec<Vec<usize>>,
}

impl Phrases {
    pub fn read(
        wake: &[String],
        always: &[String],
        vocabulary: &mut dyn Vocabulary,
    ) -> Result<Self> {
        let mut read = |texts: &[String], kind: &str| -> Result<Vec<_>> {
            let one = |text: &String| {
                let fault = |why| Error::Option(format!("the {kind} \"{}\": {why}", excerpt(text)));
                let words = vocabulary.phrase(text, &|_, why| fault(why))?;
                if words.is_empty() {
                    return Err(fault("it has no word; give the words that are spoken".into()));
                }
                Ok(words)
            };
            texts.iter().map(one).collect()
        };
        Ok(Self { wake: read(wake, "wake phrase")?, always: read(always, "always live phrase")? })
    }

    /// The numbers of those words that are in no wake phrase.
    pub fn other_words(
        &self,
        words: &[String],
        vocabulary: &mut dyn Vocabulary,
    ) -> Result<Vec<usize>> {
        let waking = self.wake.iter().flatten().map(|&word| key(vocabulary.spelling(word)));
        let waking: Vec<_> = waking.collect();
        let others = words.iter().filter(|word| !waking.contains(&key(word)));
        others.filter_map(|word| vocabulary.find(word).transpose()).collect()
    }
}

pub struct Wake {
    /// Any of the same words, as a sentence: a wake phrase stands or falls whole, also where
    /// commands have no grammar.
    pub language: Language,
    /// Each as the user gave it, and its words.
    pub phrases: Vec<(String, Vec<usize>)>,
    always: Vec<Vec<usize>>,
}

impl Wake {
    pub fn new(given: &[String], phrases: Phrases, of: &Language) -> Self {
        let graph = WordGraph::word_loop(of.vocabulary.len());
        let language = Language::over(of.vocabulary.clone(), of.hmms.clone(), graph);
        Self {
            language: Language { is_grammar: true, ..language },
            phrases: given.iter().cloned().zip(phrases.wake).collect(),
            always: phrases.always,
        }
    }

    /// The longest wake phrase that the words begin with, and how many of them it takes.
    pub fn leading(&self, words: &[usize]) -> Option<(&str, usize)> {
        let found = self.phrases.iter().rev().filter(|(_, own)| self.begins_with(words, own));
        found.map(|(given, own)| (given.as_str(), own.len())).max_by_key(|found| found.1)
    }

    /// Where the words hold phrases that need no waking. A grammar's sentence must be one.
    pub fn always_live(&self, words: &[usize], language: &Language) -> Vec<Range<usize>> {
        if language.is_grammar {
            let (text, heard) = (key(&language.text(words)), sounds(words, language));
            let is_live = self.always.iter().any(|own| {
                without_last_zeros(&key(&language.text(own))) == without_last_zeros(&text)
                    || sounds(own, language).iter().any(|way| heard.contains(way))
            });
            return Vec::from_iter(is_live.then_some(0..words.len()));
        }
        let at = |first: usize| {
            let found =
                self.always.iter().filter(move |own| self.begins_with(&words[first..], own));
            found.map(move |own| first..first + own.len())
        };
        (0..words.len()).flat_map(at).collect()
    }

    fn begins_with(&self, words: &[usize], phrase: &[usize]) -> bool {
        let key = |&word: &usize| key(&self.language.vocabulary[word]);
        words.get(..phrase.len()).is_some_and(|own| own.iter().map(key).eq(phrase.iter().map(key)))
    }
}

/// The form in which a phrase is compared: without case and punctuation.
pub fn key(text: &str) -> String {
    let words: Vec<_> = text.split_whitespace().map(|word| fold(trim_punctuation(word))).collect();
    words.join(" ")
}

/// A range writes "2.50" as "2.5".
fn without_last_zeros(text: &str) -> Vec<&str> {
    let is_decimal = |word: &str| word.contains('.') && word.parse::<f64>().is_ok();
    let plain = |word| match is_decimal(word) {
        true => str::trim_end_matches(word, '0').trim_end_matches('.'),
        false => word,
    };
    text.split(' ').map(plain).collect()
}

/// The ways to say the words, which "bay 4" and "bay four" share.
fn sounds(words: &[usize], language: &Language) -> Vec<Vec<u32>> {
    let spoken = words.iter().filter(|&&word| language.is_spoken(word));
    ways_of(spoken.map(|&word| &language.hmms.pronunciations[word][..]))
}
