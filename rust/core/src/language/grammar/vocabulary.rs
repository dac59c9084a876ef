//! Finding the model's words by their spelling.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::syntax::{excerpt, nearest};

pub struct Vocabulary<'a> {
    words: &'a [String],
    exact: HashMap<&'a str, usize>,
    folded: HashMap<String, usize>,
}

impl<'a> Vocabulary<'a> {
    pub fn new(words: &'a [String]) -> Self {
        // Reversed, so that the first of two words spelled alike is the one kept.
        let indexed = words.iter().enumerate().rev();
        Self {
            words,
            exact: indexed.clone().map(|(index, word)| (word.as_str(), index)).collect(),
            folded: indexed.map(|(index, word)| (fold(word), index)).collect(),
        }
    }

    /// The text as one word if it is one, else as several. The error is the first unknown word.
    pub fn phrase<'t>(&self, text: &'t str) -> Result<Vec<usize>, &'t str> {
        match self.find(text) {
            Some(word) => Ok(vec![word]),
            None => text.split_whitespace().map(|word| self.find(word).ok_or(word)).collect(),
        }
    }

    /// The message for a word that the model lacks.
    pub fn explain_unknown(&self, word: &str) -> String {
        let cause = format!("the model has no word \"{}\"", excerpt(word));
        match nearest(&fold(word), self.words.iter().map(String::as_str)) {
            Some(near) => format!(
                "{cause}; the nearest is \"{}\". Correct the spelling, or add the word by training or `stentor add-words`",
                excerpt(near)
            ),
            None => format!("{cause}; add it by training or `stentor add-words`"),
        }
    }

    pub fn find(&self, word: &str) -> Option<usize> {
        self.exact.get(word).or_else(|| self.folded.get(&fold(word))).copied()
    }
}

fn fold(word: &str) -> String {
    word.to_lowercase().nfc().collect()
}
