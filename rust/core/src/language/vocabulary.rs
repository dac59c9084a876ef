//! Numbers for the words of a grammar or language model: from a list, or made up as they come.

use std::collections::HashMap;
use std::mem::replace;
use std::sync::Arc;

use unicode_normalization::UnicodeNormalization;

use super::grammar::{excerpt, nearest};
use super::spelling::{NumberRules, Pronunciation, Speller, fold, listed_words, typed_words};
use crate::acoustic::hmms::TALK;
use crate::{Error, Result};

/// The word that stands for a stretch of any speech. Its one unit is [`TALK`].
pub const WILDCARD_WORD: &str = "<...>";

pub trait Vocabulary {
    /// The words of a text, as slices of it.
    fn split<'t>(&self, text: &'t str) -> Vec<&'t str>;

    /// The word's number, if it can be heard. Fails only if the model is damaged.
    fn find(&mut self, word: &str) -> Result<Option<usize>>;

    /// The same, where letter case is an accident of the file and says nothing about the word.
    fn find_in_any_case(&mut self, word: &str) -> Result<Option<usize>> {
        self.find(word)
    }

    /// The same for an English word, which another language's rules must not guess at.
    fn find_english(&mut self, word: &str) -> Result<Option<usize>> {
        self.find(word)
    }

    /// How numbers are said, in a language that is not English.
    fn number_rules(&self) -> Option<Arc<NumberRules>> {
        None
    }

    /// Whether the next word may follow a number, so that "m" may be metres.
    fn expect_unit(&mut self, _is_expected: bool) {}

    /// The ways to say the word with this number, where they are known here.
    fn pronunciations(&self, _number: usize) -> &[Pronunciation] {
        &[]
    }

    /// Whether the model lists this very text as one word.
    fn has_word(&self, text: &str) -> bool;

    /// The number of [`WILDCARD_WORD`].
    fn wildcard(&mut self) -> usize;

    /// The word that has this number.
    fn spelling(&self, number: usize) -> &str;

    /// The cause and the remedy, for a word that cannot be heard.
    fn explain_unknown(&self, word: &str) -> String;

    /// The numbers of a text's words. `fault` places a message at one of them.
    fn phrase(&mut self, text: &str, fault: &dyn Fn(&str, String) -> Error) -> Result<Vec<usize>> {
        let words = self.split(text).into_iter();
        words
            .map(|word| self.find(word)?.ok_or_else(|| fault(word, self.explain_unknown(word))))
            .collect()
    }
}

/// A model's own list of words.
pub struct Closed<'a> {
    words: &'a [String],
    exact: HashMap<&'a str, usize>,
    folded: HashMap<String, usize>,
}

impl<'a> Closed<'a> {
    pub fn new(words: &'a [String]) -> Self {
        // Reversed, so that the first of two words spelled alike is the one kept.
        let indexed = words.iter().enumerate().rev();
        Self {
            words,
            exact: indexed.clone().map(|(index, word)| (word.as_str(), index)).collect(),
            folded: indexed.map(|(index, word)| (fold(word), index)).collect(),
        }
    }

    pub fn index(&self, word: &str) -> Option<usize> {
        self.exact.get(word).or_else(|| self.folded.get(&fold(word))).copied()
    }
}

impl Vocabulary for Closed<'_> {
    fn split<'t>(&self, text: &'t str) -> Vec<&'t str> {
        listed_words(text, |word| self.index(word).is_some())
    }

    fn spelling(&self, number: usize) -> &str {
        self.words.get(number).map_or(WILDCARD_WORD, String::as_str)
    }

    fn has_word(&self, text: &str) -> bool {
        self.index(text).is_some()
    }

    fn wildcard(&mut self) -> usize {
        self.words.len()
    }

    fn find(&mut self, word: &str) -> Result<Option<usize>> {
        Ok(self.index(word))
    }

    fn explain_unknown(&self, word: &str) -> String {
        let cause = format!("the model has no word \"{}\"", excerpt(word));
        match nearest(&fold(word), self.words.iter().map(String::as_str)) {
            Some(near) => format!(
                "{cause}; the nearest is \"{}\". Correct the spelling, or add the word by training or `stentor add-words`",
                excerpt(near)
            ),
            None => format!("{cause}; add it by training or `stentor add-words`"),
        }
    }
}

/// Any word that can be pronounced. Each way to write one has its own number, so that a result
/// gives it back as it was written.
pub struct Open<'a> {
    pub speller: Speller<'a>,
    pub words: Vec<String>,
    pub pronunciations: Vec<Vec<Pronunciation>>,
    /// By its spelling, and whether it is read as a unit.
    numbers: HashMap<(String, bool), usize>,
    follows_number: bool,
    wildcard: Option<usize>,
}

impl<'a> Open<'a> {
    pub fn new(speller: Speller<'a>) -> Self {
        let (words, pronunciations, numbers, follows_number, wildcard) = Default::default();
        Self { speller, words, pronunciations, numbers, follows_number, wildcard }
    }
}

impl Vocabulary for Open<'_> {
    fn split<'t>(&self, text: &'t str) -> Vec<&'t str> {
        typed_words(text, |word| self.speller.is_listed(word))
    }

    fn spelling(&self, number: usize) -> &str {
        &self.words[number]
    }

    fn find(&mut self, word: &str) -> Result<Option<usize>> {
        let follows_number = replace(&mut self.follows_number, word.ends_with(char::is_numeric));
        let key = (word.to_owned(), self.speller.is_unit(word, follows_number));
        if !self.numbers.contains_key(&key) {
            let variants =
                if key.1 { self.speller.unit(word)? } else { self.speller.pronounce(word)? };
            if !variants.is_empty() {
                self.numbers.insert(key.clone(), self.words.len());
                self.words.push(word.into());
                self.pronunciations.push(variants);
            }
        }
        Ok(self.numbers.get(&key).copied())
    }

    fn number_rules(&self) -> Option<Arc<NumberRules>> {
        Some(self.speller.locale()?.numbers.clone().unwrap_or_default())
    }

    fn expect_unit(&mut self, is_expected: bool) {
        self.follows_number = is_expected;
    }

    fn pronunciations(&self, number: usize) -> &[Pronunciation] {
        &self.pronunciations[number]
    }

    fn find_english(&mut self, word: &str) -> Result<Option<usize>> {
        if self.speller.is_english() || self.has_word(word) { self.find(word) } else { Ok(None) }
    }

    fn has_word(&self, text: &str) -> bool {
        self.speller.is_listed(text)
    }

    fn wildcard(&mut self) -> usize {
        *self.wildcard.get_or_insert_with(|| {
            self.words.push(WILDCARD_WORD.into());
            self.pronunciations.push(vec![vec![TALK]]);
            self.words.len() - 1
        })
    }

    /// Markers such as `<noise>` and `[laughter]` are not their words.
    fn find_in_any_case(&mut self, word: &str) -> Result<Option<usize>> {
        let is_marker = word.starts_with(['<', '[']) && !self.speller.is_listed(word);
        if is_marker { Ok(None) } else { self.find(&word.to_lowercase().nfc().collect::<String>()) }
    }

    fn explain_unknown(&self, word: &str) -> String {
        if self.speller.locale().is_some_and(|own| own.pronouncer.is_none()) {
            return format!(
                "\"{}\" has no pronunciation; install eSpeak NG (the package espeak-ng), or give \
                 a --lexicon that `stentor grammar --write-lexicon` has written where it is",
                excerpt(word)
            );
        }
        format!(
            "the model cannot spell \"{}\"; write it as it sounds, in the letters of the model's \
             language, or give its phones in a lexicon (--lexicon)",
            excerpt(word)
        )
    }
}
