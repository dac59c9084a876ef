//! The pronunciation of any word: by a packed dictionary, or else by letter-to-sound rules.

mod dictionary;
mod english;
mod ipa;
mod number_rules;
mod rules;
mod speller;
mod typed;
mod units;

use dictionary::Dictionary;
pub use english::{is_roman, number_name, ordinal_name};
pub use ipa::{Inventory, Ways};
pub use number_rules::{MAX_STEPS, NumberRules, Part, SPELLED_UNDER};
use rules::Rules;
pub use speller::{Notes, Speller};
pub use typed::{fold, is_unspaced, listed_words, trim_punctuation, typed_words};

use crate::Result;
use crate::format::Section;

/// One way to say a word, as the model numbers its phones.
pub type Pronunciation = Vec<u32>;

pub struct Spelling {
    pub dictionary: Dictionary,
    pub rules: Rules,
    /// Numbers, signs and acronyms are read as in English.
    english: bool,
}

impl Spelling {
    /// For a model whose phones, with the pause, are this many.
    pub fn read(section: &Section, phones: usize) -> Result<Self> {
        Ok(Self {
            dictionary: Dictionary::read(&section.child("dictionary"), phones)?,
            rules: Rules::read(&section.child("rules"), phones)?,
            english: section.get("english")?,
        })
    }
}

fn are_phones(numbers: &[u8], phones: usize) -> bool {
    numbers.iter().all(|&number| (1..phones).contains(&number.into()))
}
