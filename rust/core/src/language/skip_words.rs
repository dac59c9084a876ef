//! Words that people say around and inside a command without meaning anything by them.

use std::collections::HashSet;

use super::Language;
use super::grammar::excerpt;
use super::lexicon::Lexicon;
use super::spelling::{Pronunciation, typed_words};
use super::wake::key;
use crate::acoustic::hmms::MAX_PHONES;
use crate::{Error, Result};

const ENGLISH: [&str; 8] = ["please", "thanks", "thank you", "um", "uh", "er", "erm", "hmm"];
/// Each turns a command into its opposite, or takes it back. So does any word that ends in "n't".
const NEGATIONS: [&str; 11] = [
    "no", "not", "never", "nor", "neither", "none", "nothing", "cannot", "dont", "without",
    "except",
];
/// Each state of the grammar gets a copy of them all.
const MAX_PHRASES: usize = 32;
const MAX_WAYS: usize = 4;

/// Each phrase as one word, with its ways to be said: those `given`, or the usual ones of the
/// model's language. One whose words the grammar uses is left out.
pub fn read(
    given: Option<&[String]>,
    grammar: &Language,
    lexicon: &Lexicon,
) -> Result<Vec<(String, Vec<Pronunciation>)>> {
    let usual = || match lexicon.speller() {
        Some(speller) if speller.is_english() => ENGLISH.map(String::from).into(),
        speller => {
            speller.and_then(|own| own.locale()).map_or(Vec::new(), |own| own.skip_words.clone())
        }
    };
    let phrases: Vec<String> = given.map_or_else(usual, Vec::from);
    if phrases.len() > MAX_PHRASES {
        return Err(Error::Option(format!("give at most {MAX_PHRASES} skip words")));
    }
    let used: HashSet<_> = grammar.graph.arcs.iter().filter_map(|arc| arc.word).collect();
    let used: HashSet<_> = used.into_iter().map(|word| key(&grammar.vocabulary[word])).collect();
    let mut found = Vec::new();
    for phrase in phrases {
        let words: Vec<_> = typed_words(&phrase, |_| false).into_iter().map(key).collect();
        match ways_to_say(&words, lexicon)? {
            Ok(_) if words.iter().all(|word| used.contains(word)) => {}
            Ok(ways) => found.push((phrase, ways)),
            Err(why) if given.is_some() => {
                return Err(Error::Option(format!(
                    "the skip word \"{}\": {why}",
                    excerpt(&phrase)
                )));
            }
            Err(_) => {}
        }
    }
    Ok(found)
}

/// Or why they cannot be skipped. It fails only if the model is damaged.
fn ways_to_say(
    words: &[String],
    lexicon: &Lexicon,
) -> Result<std::result::Result<Vec<Pronunciation>, &'static str>> {
    let locale = lexicon.speller().and_then(|own| own.locale());
    let is_negation = |word: &String| match locale {
        Some(locale) => locale.negations.contains(word),
        None => NEGATIONS.contains(&word.as_str()) || word.replace('’', "'").ends_with("n't"),
    };
    if words.iter().any(is_negation) {
        return Ok(Err("it would change what a command means; leave it out"));
    }
    let ways = lexicon.pronounce(words)?.iter().fold(vec![Vec::new()], |ways, variants| {
        let longer =
            ways.iter().flat_map(|way| variants.iter().map(move |own| [&way[..], own].concat()));
        longer.take(MAX_WAYS).collect()
    });
    Ok(match &ways[..] {
        [] => Err("the model cannot hear it; give one of its words, or one that it can spell"),
        _ if ways.iter().any(|way| !(1..=MAX_PHONES).contains(&way.len())) => {
            Err("it must be a word or a few; give each phrase apart")
        }
        _ => Ok(ways),
    })
}
