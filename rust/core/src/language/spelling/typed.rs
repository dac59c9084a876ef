//! Words as people type them, in any language.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

const PUNCTUATION: &str = ".,;:!?¡¿…'\"‘’‚“”„«»‹›()[]{}*_/-‐‑–—―•。、，；：！？「」『』（）،؛؟।";
/// These stand between words, with or without spaces, as do "--" and "..".
const SEPARATORS: &str = ",;!?…–—―。、，；！？،؛؟।";
const HYPHENS: [char; 3] = ['-', '‐', '‑'];
/// Transcripts keep these, and in a grammar they may be meant as JSGF's.
const MARKUP: [char; 7] = ['[', ']', '{', '}', '*', '_', '/'];
const APOSTROPHES: [char; 2] = ['\'', '’'];
/// Latin letters that Unicode does not take apart.
const LIGATURES: [(char, &str); 9] = [
    ('ß', "ss"),
    ('æ', "ae"),
    ('œ', "oe"),
    ('ø', "o"),
    ('ł', "l"),
    ('đ', "d"),
    ('ð', "th"),
    ('þ', "th"),
    ('ı', "i"),
];

/// The form in which lexicons hold a word.
pub fn fold(word: &str) -> String {
    word.to_lowercase().replace('’', "'").nfc().collect()
}

pub(super) fn without_accents(folded: &str) -> String {
    let plain: String = folded.nfkd().filter(|&c| !is_combining_mark(c)).collect();
    LIGATURES.iter().fold(plain, |plain, &(ligature, letters)| plain.replace(ligature, letters))
}

/// Of a script that has no spaces between its words: Thai, Lao, Burmese, Khmer, kana and Chinese.
pub fn is_unspaced(letter: char) -> bool {
    matches!(letter, '\u{e00}'..='\u{eff}' | '\u{1000}'..='\u{109f}' | '\u{1780}'..='\u{17ff}')
        || matches!(letter, '\u{3040}'..='\u{30ff}' | '\u{3400}'..='\u{9fff}')
}

/// Also what cannot be seen, and comes along when text is pasted.
pub(super) fn is_punctuation(character: char) -> bool {
    PUNCTUATION.contains(character)
        || matches!(character, '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}')
}

/// The word without the punctuation around it. The sign of "-3" and the point of ".5" stay.
pub fn trim_punctuation(typed: &str) -> &str {
    let typed = typed.trim_end_matches(is_punctuation);
    let word = typed.trim_start_matches(is_punctuation);
    let before = &typed[..typed.len() - word.len()];
    let is_number = word.starts_with(|c: char| c.is_ascii_digit());
    let kept = ["-.", "-", "–", "."].into_iter().find(|kept| before.ends_with(kept));
    let kept = kept.filter(|_| is_number && !before.ends_with("..") && !before.ends_with("--"));
    &typed[before.len() - kept.map_or(0, str::len)..]
}

/// The same, but an abbreviation such as "A.C." keeps its last dot.
fn trimmed_word(typed: &str) -> &str {
    let word = trim_punctuation(typed);
    let start = word.as_ptr().addr() - typed.as_ptr().addr();
    let is_dotted = word.contains('.')
        && word
            .split('.')
            .all(|own| own.chars().count() == 1 && own.starts_with(char::is_alphabetic))
        && typed[start + word.len()..].starts_with('.');
    &typed[start..start + word.len() + usize::from(is_dotted)]
}

/// The words of a text, without their punctuation unless they are known with it.
pub fn typed_words(text: &str, is_known: impl Fn(&str) -> bool) -> Vec<&str> {
    let mut words = Vec::new();
    for typed in text.split_whitespace() {
        match [typed, trim_punctuation(typed)].into_iter().find(|word| is_known(word)) {
            Some(word) => words.push(word),
            None => words.extend(separated(typed).into_iter().map(trimmed_word)),
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

/// The same where only known words can be heard. One may have spaces in it, and an unknown one may
/// be several with hyphens between.
pub fn listed_words(text: &str, is_known: impl Fn(&str) -> bool) -> Vec<&str> {
    if is_known(text) {
        return vec![text];
    } else if !text.contains(MARKUP) && is_known(trim_punctuation(text)) {
        return vec![trim_punctuation(text)];
    }
    let mut words = Vec::new();
    for typed in text.split_whitespace() {
        if typed.matches(MARKUP).count() > trim_punctuation(typed).matches(MARKUP).count() {
            words.push(typed);
            continue;
        }
        for word in typed_words(typed, &is_known) {
            // "-3" and "3-5" are not their digits.
            if is_known(word) || !word.starts_with(char::is_alphabetic) {
                words.push(word);
            } else {
                words.extend(word.split(HYPHENS).filter(|part| !part.is_empty()));
            }
        }
    }
    words
}

/// The parts between separators. Those of "1,000", "3–5" and "–3" belong to the number.
fn separated(typed: &str) -> Vec<&str> {
    let (mut parts, mut start) = (Vec::new(), 0);
    for (offset, sign) in typed.char_indices() {
        let (before, after) = (&typed[..offset], &typed[offset + sign.len_utf8()..]);
        let is_in_number = matches!(sign, ',' | '–')
            && after.strip_prefix('.').unwrap_or(after).starts_with(char::is_numeric)
            && !before.ends_with(char::is_alphabetic);
        let is_doubled =
            matches!(sign, '-' | '.') && (before.ends_with(sign) || after.starts_with(sign));
        if is_doubled || (SEPARATORS.contains(sign) && !is_in_number) {
            parts.push(&typed[start..offset]);
            start = offset + sign.len_utf8();
        }
    }
    parts.push(&typed[start..]);
    parts
}

/// The letters that `text` begins with, up to a capital after a small one, as in "PowerPoint".
pub(super) fn leading_letters(text: &str) -> &str {
    let mut last = None::<char>;
    for (offset, character) in text.char_indices() {
        let goes_on = if APOSTROPHES.contains(&character) {
            last.is_some() && text[offset + character.len_utf8()..].starts_with(char::is_alphabetic)
        } else {
            let is_hump = character.is_uppercase() && last.is_some_and(char::is_lowercase);
            (character.is_alphabetic() || is_combining_mark(character)) && !is_hump
        };
        if !goes_on {
            return &text[..offset];
        }
        last = Some(character);
    }
    text
}
