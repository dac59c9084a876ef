//! From a typed word to its pronunciations.

use std::collections::{BTreeMap, HashMap};

use super::typed::{fold, is_punctuation, leading_letters, without_accents};
use super::{Inventory, Pronunciation, Spelling, english, units};
use crate::Result;
use crate::acoustic::hmms::MAX_PHONES;
use crate::language::locale::Locale;

/// Of a typed word. It bounds the work on one.
const MAX_CHARACTERS: usize = 100;
/// The variants of a word's parts multiply, so only the likeliest are kept: of one reading, and of
/// the whole word.
const READING_VARIANTS: usize = 4;
const WORD_VARIANTS: usize = 16;

/// The ways to say something, the likeliest first. There are none if it cannot be said.
type Variants = Vec<Pronunciation>;

/// What was not simply looked up, for the user to check.
#[derive(Clone, Debug, Default)]
pub struct Notes {
    /// By the rules, for words and parts of words as a lexicon would list them.
    pub guesses: BTreeMap<String, Variants>,
    /// Of numbers, signs and acronyms, such as "fourth" for "4th".
    pub readings: BTreeMap<String, Vec<String>>,
}

pub struct Speller<'a> {
    spelling: &'a Spelling,
    /// Folded words whose pronunciations are given, and override all others.
    listed: HashMap<String, &'a [Pronunciation]>,
    /// Another language than that of the spelling, and the sounds of the model's phones.
    foreign: Option<(&'a Locale, &'a Inventory)>,
    /// Of readings: a long list of numbers has the same few again and again.
    plain_words: HashMap<String, Variants>,
    pub notes: Notes,
}

impl<'a> Speller<'a> {
    pub fn new(
        spelling: &'a Spelling,
        words: &[String],
        pronunciations: &'a [Variants],
        foreign: Option<(&'a Locale, &'a Inventory)>,
    ) -> Self {
        let listed = words.iter().zip(pronunciations).map(|(word, own)| (fold(word), &own[..]));
        Self {
            spelling,
            listed: listed.collect(),
            foreign,
            plain_words: HashMap::new(),
            notes: Notes::default(),
        }
    }

    pub fn is_listed(&self, word: &str) -> bool {
        self.listed.contains_key(&fold(word))
    }

    pub fn is_english(&self) -> bool {
        self.spelling.english && self.foreign.is_none()
    }

    pub fn locale(&self) -> Option<&'a Locale> {
        self.foreign.map(|(locale, _)| locale)
    }

    /// Fails only if the model is damaged, or the language's pronouncer does.
    pub fn pronounce(&mut self, word: &str) -> Result<Variants> {
        let mut variants = if self.is_listed(word) {
            self.look_up(&fold(word))?
        } else if word.chars().count() > MAX_CHARACTERS {
            Vec::new()
        } else if let Some(locale) = self.locale() {
            self.in_language(word, locale)?
        } else if leading_letters(word) == word {
            self.letters(word)?
        } else {
            match self.look_up(&fold(word))? {
                found if found.is_empty() => self.compound(word)?,
                found => found,
            }
        };
        variants.retain(|phones| (1..=MAX_PHONES).contains(&phones.len()));
        Ok(variants)
    }

    pub fn is_unit(&self, word: &str, follows_number: bool) -> bool {
        self.is_english()
            && (units::is_plain(word) || follows_number && units::readings(word).is_some())
            && !self.is_listed(word)
    }

    /// By its names, and as it would be said otherwise: "kg" is also "k g".
    pub fn unit(&mut self, symbol: &str) -> Result<Variants> {
        let mut readings = units::readings(symbol).unwrap_or_default();
        if units::is_plain(symbol) {
            readings.extend(english::letter_names(&symbol.to_lowercase()));
            return self.readings(symbol, readings);
        }
        Ok(interleaved(&[self.readings(symbol, readings)?, self.pronounce(symbol)?]))
    }

    /// Runs of letters, numbers and signs, one after another. Punctuation between them is silent.
    fn compound(&mut self, word: &str) -> Result<Variants> {
        let (mut variants, mut rest) = (vec![Vec::new()], word);
        while let Some(first) = rest.chars().next() {
            let (before, letters) = (&word[..word.len() - rest.len()], leading_letters(rest));
            let read = self.spelling.english.then(|| english::read(before, rest)).flatten();
            let (part, bytes) = match read {
                Some((readings, after)) => {
                    let typed = &rest[..rest.len() - after.len()];
                    (self.readings(typed, readings)?, typed.len())
                }
                None if self.is_unit(rest, true) && before.ends_with(char::is_numeric) => {
                    (self.unit(rest)?, rest.len())
                }
                None if !letters.is_empty() => (self.letters(letters)?, letters.len()),
                None if is_punctuation(first) => (vec![Vec::new()], first.len_utf8()),
                None => {
                    let bytes = rest.find(|c: char| !c.is_numeric()).unwrap_or(rest.len());
                    let bytes = bytes.max(first.len_utf8());
                    (self.look_up(&rest[..bytes])?, bytes)
                }
            };
            (variants, rest) = (product(&variants, &part, WORD_VARIANTS), &rest[bytes..]);
        }
        Ok(variants)
    }

    /// Numerals by the language's rules, and what stands between them by its pronouncer.
    fn in_language(&mut self, word: &str, locale: &Locale) -> Result<Variants> {
        let (mut variants, mut rest) = (vec![Vec::new()], word);
        while !rest.is_empty() {
            let is_hyphen = rest.len() < word.len() && !rest.starts_with(char::is_numeric);
            let numbers = locale.numbers.as_ref().filter(|_| !is_hyphen);
            let (part, bytes) = match numbers.and_then(|own| own.read(rest)) {
                Some((readings, after)) => {
                    let typed = &rest[..rest.len() - after.len()];
                    (self.readings(typed, readings)?, typed.len())
                }
                None => {
                    let is_digit = rest.starts_with(|c: char| c.is_ascii_digit());
                    let bytes = rest.find(|c: char| c.is_ascii_digit() != is_digit);
                    let own = &rest[..bytes.unwrap_or(rest.len())];
                    match own.chars().all(is_punctuation) {
                        true => (vec![Vec::new()], own.len()),
                        false => (self.plain_word(own)?, own.len()),
                    }
                }
            };
            (variants, rest) = (product(&variants, &part, WORD_VARIANTS), &rest[bytes..]);
        }
        Ok(variants)
    }

    /// A run of letters as a word, as an acronym, or as both.
    fn letters(&mut self, typed: &str) -> Result<Variants> {
        let word = fold(typed);
        let found = self.look_up(&word)?;
        let is_settled =
            self.is_listed(&word) || (!found.is_empty() && !english::is_acronym(typed));
        let names = (self.spelling.english && !is_settled).then(|| english::letter_names(typed));
        let Some(names) = names.flatten() else { return Ok(self.or_guess(word, found)) };
        let as_word = if english::has_vowel(&word) { self.or_guess(word, found) } else { found };
        let readings = [english::roman_numeral(typed), vec![names]].concat();
        Ok(interleaved(&[as_word, self.readings(typed, readings)?]))
    }

    fn readings(&mut self, typed: &str, readings: Vec<String>) -> Result<Variants> {
        if self.is_listed(typed) {
            return self.look_up(&fold(typed));
        }
        let mut each = Vec::new();
        for reading in &readings {
            let mut variants = vec![Vec::new()];
            for word in reading.split_whitespace() {
                variants = product(&variants, &self.plain_word(word)?, READING_VARIANTS);
            }
            each.push(variants);
        }
        let noted = self.notes.readings.entry(typed.into()).or_default();
        for reading in readings {
            noted.extend((!noted.contains(&reading)).then_some(reading));
        }
        Ok(interleaved(&each))
    }

    /// A word of a reading. Not every dictionary writes the name of a letter with a dot.
    fn plain_word(&mut self, word: &str) -> Result<Variants> {
        if !self.plain_words.contains_key(word) {
            let found = self.new_plain_word(word)?;
            self.plain_words.insert(word.into(), found);
        }
        Ok(self.plain_words[word].clone())
    }

    fn new_plain_word(&mut self, word: &str) -> Result<Variants> {
        if let Some((locale, inventory)) = self.foreign.filter(|_| !self.is_listed(word)) {
            let said = locale.pronouncer.as_ref().map_or(Ok(Vec::new()), |own| own.0(word))?;
            let ways = said.iter().filter_map(|ipa| inventory.ways(ipa).ok());
            return Ok(interleaved(&Vec::from_iter(
                ways.map(|own| own.pronunciations().collect()),
            )));
        }
        let (mut found, undotted) = (self.look_up(&fold(word))?, word.replace('.', ""));
        if found.is_empty() {
            found = self.look_up(&undotted)?;
        }
        Ok(self.or_guess(undotted, found))
    }

    fn look_up(&self, word: &str) -> Result<Variants> {
        if let Some(listed) = self.listed.get(word) {
            return Ok(listed.to_vec());
        }
        match self.spelling.dictionary.find(word)? {
            found if found.is_empty() && !word.is_ascii() => {
                self.spelling.dictionary.find(&without_accents(word))
            }
            found => Ok(found),
        }
    }

    fn or_guess(&mut self, word: String, found: Variants) -> Variants {
        if !found.is_empty() {
            return found;
        }
        let mut guesses = self.spelling.rules.guess(&word);
        if guesses.is_empty() {
            guesses = self.spelling.rules.guess(&without_accents(&word));
        }
        self.notes.guesses.insert(word, guesses.clone());
        guesses
    }
}

/// Each of `first` followed by each of `second`, by the sum of their ranks.
fn product(first: &Variants, second: &Variants, most: usize) -> Variants {
    let mut pairs: Vec<_> =
        (0..first.len()).flat_map(|i| (0..second.len()).map(move |j| (i, j))).collect();
    pairs.sort_by_key(|&(i, j)| i + j);
    distinct(pairs.into_iter().map(|(i, j)| [&first[i][..], &second[j]].concat()), most)
}

/// The first of each list, then the second of each, and so on.
fn interleaved(lists: &[Variants]) -> Variants {
    let ranks =
        (0..WORD_VARIANTS).flat_map(|rank| lists.iter().filter_map(move |own| own.get(rank)));
    distinct(ranks.cloned(), WORD_VARIANTS)
}

fn distinct(variants: impl Iterator<Item = Pronunciation>, most: usize) -> Variants {
    let mut kept = Vec::new();
    for variant in variants {
        if kept.len() == most {
            break;
        } else if !kept.contains(&variant) {
            kept.push(variant);
        }
    }
    kept
}
