//! Words as people type them, in any language.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

const PUNCTUATION: &str = ".,;:!?¡¿…'\"‘’‚“”„«»‹›()[]{}*_/-‐‑–—。、，！？";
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
