//! The words that a model can hear, and lexicons in CMUdict's format that add to them.

use std::collections::HashMap;
use std::fmt::Write;
use std::sync::Arc;

use super::grammar::excerpt;
use super::locale::{Locale, Locales, Pronouncer, is_english};
use super::spelling::{Notes, Pronunciation, Speller, Spelling, Ways, fold};
use super::vocabulary::Closed;
use crate::acoustic::hmms::{MAX_PHONES, WordHmms};
use crate::format::Section;
use crate::{Error, Result};

/// Of one word.
const MAX_VARIANTS: usize = 64;

#[derive(Clone)]
pub struct Lexicon {
    /// The model's own words, then those that only a grammar or language model brings in.
    pub words: Arc<[String]>,
    pub own_words: usize,
    /// Of those words.
    pub hmms: Arc<WordHmms>,
    /// The pause, and the phones that have states; none if words are modelled whole.
    phones: Vec<String>,
    /// For all other words.
    spelling: Option<Arc<Spelling>>,
    /// Of a multilingual model: all its languages, and the one that is chosen, unless that is English.
    locales: Option<Arc<Locales>>,
    locale: Option<Arc<Locale>>,
}

impl Lexicon {
    /// That of a model with this many speech states.
    pub fn read(root: &Section, states: usize) -> Result<Self> {
        let (hmms, mut words): (_, Vec<String>) =
            (WordHmms::read(root, states)?, root.get("words")?);
        let own_words = words.len();
        let list = |key| root.optional("phones", |phones| phones.get::<Vec<String>>(key));
        words.extend(list("more_words")?.unwrap_or_default());
        let mut phones = list("names")?.unwrap_or_default();
        phones.truncate(hmms.phones());
        let spelling = root.optional("spelling", |own| Spelling::read(own, phones.len()))?;
        if (own_words == 0 && spelling.is_none()) || hmms.pronunciations.len() != words.len() {
            return Err(root.invalid("words"));
        }
        let (words, hmms, spelling) = (words.into(), Arc::new(hmms), spelling.map(Arc::new));
        let locales = root.optional("locales", |own| Locales::read(own, phones.len()))?;
        Ok(Self {
            words,
            own_words,
            hmms,
            phones,
            spelling,
            locales: locales.map(Arc::new),
            locale: None,
        })
    }

    /// For the language with this code. Its words come from the `pronouncer`, unless a lexicon has
    /// them. A model of recorded words, or of a language of its own, stays as it is.
    pub fn in_language(&self, code: Option<&str>, pronouncer: Option<Pronouncer>) -> Result<Self> {
        let Some(code) = code.filter(|own| !is_english(own)) else { return Ok(self.clone()) };
        match &self.locales {
            Some(locales) => {
                let locale = Some(Arc::new(Locale { pronouncer, ..locales.get(code)? }));
                Ok(Self { locale, ..self.clone() })
            }
            None if self.speller().is_some_and(|own| own.is_english()) => {
                Err(Error::Option(format!(
                    "this model reads English alone, not \"{}\"; run `stentor download multilingual`, \
                 and use builtin:multilingual",
                    excerpt(code)
                )))
            }
            None => Ok(self.clone()),
        }
    }

    /// With the words of a user's lexicon, whose pronunciations take the place of its own.
    pub fn with(&self, text: Option<&str>) -> Result<Self> {
        let Some(text) = text else { return Ok(self.clone()) };
        if !self.hmms.has_phones() {
            return Err(Error::Option(
                "the model knows whole words, not phones, so a lexicon is of no use to it; leave the lexicon out".into(),
            ));
        }
        let (mut words, mut pronunciations) =
            (self.words.to_vec(), self.hmms.pronunciations.clone());
        let numbers: HashMap<_, _> = self.words.iter().map(|word| fold(word)).zip(0..).collect();
        for (word, lines) in parse(text, |field| self.ways(field))? {
            let all = lines.iter().flat_map(|fields| Ways::joined(fields).pronunciations());
            let variants = all.filter(|own| own.len() <= MAX_PHONES).take(MAX_VARIANTS);
            let variants = Vec::from_iter(variants);
            if variants.is_empty() {
                let message = format!(
                    "the lexicon must give \"{}\" 1 to {MAX_PHONES} sounds",
                    excerpt(&word)
                );
                return Err(Error::Grammar { line: line_of(&word, text), column: 1, message });
            }
            if let Some(&number) = numbers.get(&word) {
                pronunciations[number] = variants;
            } else {
                words.push(word);
                pronunciations.push(variants);
            }
        }
        let hmms = Arc::new(self.hmms.with_words(pronunciations));
        Ok(Self { words: words.into(), hmms, ..self.clone() })
    }

    /// All that the numbers of its language are made of, unless that is English.
    pub fn number_texts(&self) -> Vec<String> {
        self.locale.iter().flat_map(|own| &own.numbers).flat_map(|own| own.texts()).collect()
    }

    /// None unless the model can spell.
    pub fn speller(&self) -> Option<Speller<'_>> {
        let foreign = self.locale.as_deref().zip(self.locales.as_ref().map(|own| &own.inventory));
        Some(Speller::new(self.spelling.as_ref()?, &self.words, &self.hmms.pronunciations, foreign))
    }

    /// Each word's ways to be said, as a grammar would get them; none if it cannot be heard.
    pub fn pronounce(&self, words: &[String]) -> Result<Vec<Vec<Pronunciation>>> {
        if let Some(mut speller) = self.speller() {
            return words.iter().map(|word| speller.pronounce(word)).collect();
        }
        let listed = Closed::new(&self.words);
        let variants = |word: &String| Some(self.hmms.pronunciations[listed.index(word)?].clone());
        Ok(words.iter().map(|word| variants(word).unwrap_or_default()).collect())
    }

    /// The notes as the text of a lexicon: readings as comments, and guesses as entries.
    pub fn describe(&self, notes: &Notes) -> String {
        let mut text = String::new();
        for (typed, readings) in &notes.readings {
            let shown = |reading: &String| match reading.as_str() {
                "" => "(nothing)".into(),
                reading => reading.replace('.', ""),
            };
            let readings: Vec<_> = readings.iter().map(shown).collect();
            let _ = writeln!(text, "# \"{typed}\" is read as: {}", readings.join(" | "));
        }
        if !notes.guesses.is_empty() {
            text += "# These are guesses. To correct one, put its line in a file for --lexicon.\n";
        }
        for (word, variants) in &notes.guesses {
            for (number, phones) in (1..).zip(variants) {
                let names: Vec<_> = phones.iter().map(|&own| &*self.phones[own as usize]).collect();
                let variant = if number > 1 { format!("({number})") } else { String::new() };
                let _ = writeln!(text, "{word}{variant} {}", names.join(" "));
            }
        }
        text
    }

    /// Of one of the model's phones or, for a multilingual model, of any sounds in IPA.
    fn ways(&self, field: &str) -> std::result::Result<Ways, String> {
        match (self.phone(field), &self.locales) {
            (Err(_), Some(locales)) => locales.inventory.ways(field).map_err(|letter| {
                format!("the lexicon has \"{letter}\", which is no letter of IPA; write as in `Tür t yː ɐ`")
            }),
            (found, _) => found.map(|phone| Ways::of_phones(vec![phone])),
        }
    }

    fn phone(&self, name: &str) -> std::result::Result<u32, String> {
        let names = self.phones.get(1..).unwrap_or_default();
        names.iter().position(|own| own == name).map(|index| index as u32 + 1).ok_or_else(|| {
            format!(
                "the lexicon has the phone \"{}\", which the model lacks; use one of {}",
                excerpt(name),
                names.join(" ")
            )
        })
    }
}

/// Words with their pronunciations, in the order that they first appear.
pub type Entries<Phone> = Vec<(String, Vec<Vec<Phone>>)>;

/// Words are folded, and fillers such as `<sil>` left out. `phone` may refuse one, with a message.
pub fn parse<Phone: PartialEq>(
    text: &str,
    phone: impl Fn(&str) -> std::result::Result<Phone, String>,
) -> Result<Entries<Phone>> {
    let (mut entries, mut places) = (Entries::new(), HashMap::new());
    let text = text.replace(['\u{200b}', '\u{feff}'], "");
    let has_probabilities = has_probabilities(&text);
    for (line, word, fields) in lines(&text) {
        let fault = |message| Error::Grammar { line, column: 1, message };
        let first_phone = if has_probabilities { probabilities(&fields) } else { 0 };
        let names = fields[first_phone..].iter().filter(|field| !is_fraction(field));
        let names = names.map(|name| without_stress(name));
        let phones: Vec<_> = names.map(|name| phone(name).map_err(fault)).collect::<Result<_>>()?;
        let place = *places.entry(fold(without_variant(word))).or_insert_with_key(|word| {
            entries.push((word.clone(), Vec::new()));
            entries.len() - 1
        });
        let variants = &mut entries[place].1;
        if !(1..=MAX_PHONES).contains(&phones.len()) || variants.len() == MAX_VARIANTS {
            return Err(fault(format!(
                "in a lexicon, write a word and then 1 to {MAX_PHONES} phones, with spaces \
                 between, and at most {MAX_VARIANTS} lines for a word"
            )));
        }
        if !variants.contains(&phones) {
            variants.push(phones);
        }
    }
    Ok(entries)
}

/// Each entry's line, its word, and the fields after that.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str, Vec<&str>)> {
    (1..).zip(text.lines()).filter_map(|(line, text)| {
        let is_comment = |field: &str| field == "#" || field.starts_with("##");
        let mut fields = text.split_whitespace().take_while(|field| !is_comment(field));
        let is_word = |word: &&str| !word.starts_with(";;;") && !word.starts_with('<');
        Some((line, fields.next().filter(is_word)?, fields.collect()))
    })
}

fn line_of(word: &str, text: &str) -> usize {
    lines(text).find(|own| fold(without_variant(own.1)) == word).map_or(1, |own| own.0)
}

/// "zero(2)" is "zero".
fn without_variant(word: &str) -> &str {
    match word.strip_suffix(')').and_then(|rest| rest.rsplit_once('(')) {
        Some((stem, number)) if !stem.is_empty() && is_number(number) => stem,
        _ => word,
    }
}

/// On an ARPAbet vowel; the tones of other alphabets stay.
fn without_stress(phone: &str) -> &str {
    match phone.as_bytes() {
        [first, second, b'0'..=b'2']
            if b"AEIOU".contains(first) && b"AEHORWXY".contains(second) =>
        {
            &phone[..2]
        }
        _ => phone,
    }
}

/// As Kaldi's `lexiconp.txt` has. A phone may be named "1" too, as in X-SAMPA, so the whole file
/// decides: some word is followed by a fraction, or all are by 0 or 1. If phones are numbered, a
/// few words that begin alike prove nothing.
fn has_probabilities(text: &str) -> bool {
    const FEW: usize = 3;
    let is_numbered = |fields: &[&str]| fields.len() > 1 && fields.iter().all(|own| is_number(own));
    lines(text).any(|(_, _, fields)| fields.first().is_some_and(|first| is_fraction(first)))
        || (lines(text).all(|(_, _, fields)| probabilities(&fields) > 0)
            && (lines(text).count() > FEW || !lines(text).all(|(_, _, own)| is_numbered(&own))))
}

/// How many fields come before the phones: a probability, or with it the three numbers for pauses
/// of `lexiconp_silprob.txt`.
fn probabilities(fields: &[&str]) -> usize {
    let numbers = fields.iter().take_while(|field| is_number(field) || is_fraction(field)).count();
    match fields {
        _ if numbers >= 4 && fields[1..4].iter().any(|field| is_fraction(field)) => 4,
        [first, ..] if is_fraction(first) || matches!(*first, "0" | "1") => 1,
        _ => 0,
    }
}

/// A number with a point or an exponent, such as "0.5", "1." or "5e-05".
fn is_fraction(field: &str) -> bool {
    field.contains(['.', 'e', 'E']) && field.parse::<f64>().is_ok()
}

fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
