//! Lists as people type them, or paste them from word processors, spreadsheets and other recognisers.
//!
//! What is plainly meant is rewritten, line for line. What could be meant either way gets a warning.

use crate::Error;
use crate::language::spelling::{is_roman, is_unspaced};
use crate::language::vocabulary::Vocabulary;

use super::phrases::without_comment;
use super::syntax::{ARROW, excerpt};

/// Beside those that are punctuation anyway. Word's own lie in the area for private use.
const BULLETS: [&str; 14] =
    ["[ ]", "[x]", "[X]", "o\t", "+ ", "☐", "☑", "▪", "◦", "·", "‣", "●", "\u{f0b7}", "\u{f0a7}"];
const COLUMN_MARKS: [&str; 6] = ["\t", ": ", "->", "→", " - ", " – "];
/// How Vosk and Kaldi name any other speech, which is turned down here anyway.
const UNKNOWN: [&str; 2] = ["[unk]", "<unk>"];
/// "3-5" is said as it is written, and "0-100" hardly ever.
const WIDEST_LITERAL: f64 = 9.0;

/// A list in JSON or Python, as Vosk takes it, with a phrase on each line.
pub(super) fn unbracketed(text: &str) -> Option<String> {
    let is_quote = |c| "\"'“”‘’".contains(c);
    let mut rest = text.trim().strip_prefix('[')?.strip_suffix(']')?.trim();
    if let Ok(phrases) = serde_json::from_str::<Vec<String>>(text) {
        return Some(phrases.join("\n"));
    }
    let mut phrases = Vec::new();
    while !rest.is_empty() {
        rest = rest.strip_prefix(is_quote)?;
        let ends = |&(at, quote): &(usize, &str)| {
            rest[at + quote.len()..].trim_start().chars().next().is_none_or(|next| next == ',')
        };
        let (end, quote) = rest.match_indices(is_quote).find(ends)?;
        phrases.push(&rest[..end]);
        rest = rest[end + quote.len()..].trim_start().trim_start_matches(',').trim_start();
    }
    Some(phrases.join("\n"))
}

/// With `0...100`, `0 .. 100` and `0…100` as `0..100`. A count, as in "3... 2... 1", stays.
pub(super) fn with_plain_ranges(text: &str) -> String {
    let is_gap = |c| matches!(c, '.' | '…' | ' ');
    let (mut plain, mut rest) = (String::new(), text);
    while let Some(dots) = rest.find(['.', '…']) {
        let before = rest[..dots].trim_end_matches(' ');
        let after = rest[dots..].trim_start_matches(is_gap);
        let gap = &rest[before.len()..rest.len() - after.len()];
        plain += before;
        let is_range = ["..", "...", "…"].contains(&gap.trim())
            && gap.starts_with(' ') == gap.ends_with(' ')
            && last_number(&plain).zip(first_number(after)).is_some_and(
                |((earlier, a), (b, later))| {
                    let is_series = |beside: &str| beside.starts_with(['.', '…']);
                    a < b
                        && (gap.trim() == ".."
                            || !(earlier.ends_with(['.', '…']) || is_series(later)))
                },
            );
        plain += if is_range { ".." } else { gap };
        rest = after;
    }
    plain + rest
}

/// With spaces around the ranges and choices that stand among letters of a script without any.
pub(super) fn spaced(text: &str) -> String {
    let is_in_range = |c: char| c.is_ascii_digit() || matches!(c, '.' | '-');
    let is_range = |run: Option<&str>| run.is_some_and(|own| own.contains(".."));
    let (mut out, mut last) = (String::new(), ' ');
    for (at, letter) in text.char_indices() {
        let (before, after) = text.split_at(at);
        let begins = is_unspaced(last)
            && (letter == '(' || is_range(after.split(|c| !is_in_range(c)).next()));
        let ends = is_unspaced(letter) && is_range(before.rsplit(|c| !is_in_range(c)).next());
        out.extend((begins || ends).then_some(' ').into_iter().chain([letter]));
        last = letter;
    }
    out
}

/// The lines of a phrase list without what is not spoken, and a warning for each kind of doubt.
pub(super) fn tidied(text: &str, vocabulary: &dyn Vocabulary) -> (String, Vec<String>) {
    let text = text.replace("\r\n", "\n");
    let lines: Vec<_> = text.split(['\n', '\r']).collect();
    let phrases = Vec::from_iter(
        lines.iter().map(|line| without_comment(line).trim()).filter(|own| !own.is_empty()),
    );
    let list = List::of(&phrases, vocabulary);
    let (mut tidy, mut doubts) = (Vec::new(), Vec::<(usize, &str, String, usize)>::new());
    for (number, line) in (1..).zip(lines) {
        let phrase = without_comment(line);
        let (kept, doubt) = match vocabulary.has_word(phrase.trim()) {
            true => (phrase.into(), None),
            false => list.tidied(phrase),
        };
        if let Some(doubt) = doubt.or_else(|| hidden_number(&line[phrase.len()..], phrase)) {
            match doubts.iter_mut().find(|own| own.1 == doubt) {
                Some(earlier) => earlier.3 += 1,
                None => doubts.push((number, doubt, excerpt(line.trim()), 1)),
            }
        }
        tidy.push(kept);
    }
    let warning = |(line, doubt, shown, count): (usize, &str, String, usize)| {
        let more = if count > 1 { format!(" ({count} lines in all)") } else { String::new() };
        Error::Grammar { line, column: 1, message: format!("in \"{shown}\"{more}, {doubt}") }
    };
    (tidy.join("\n"), doubts.into_iter().map(warning).map(|own| own.to_string()).collect())
}

/// What only the whole of a list shows of its lines.
struct List<'a> {
    vocabulary: &'a dyn Vocabulary,
    /// Whether it counts its lines by letters, or by numbers without a mark.
    is_lettered: bool,
    is_counted: bool,
    /// Whether each has a comma or a semicolon, as in a table.
    is_table: bool,
    has_headings: bool,
    has_roman_numerals: bool,
}

impl<'a> List<'a> {
    fn of(phrases: &[&str], vocabulary: &'a dyn Vocabulary) -> Self {
        let labels =
            Vec::from_iter(phrases.iter().filter_map(|own| Some(label(own)?.0.to_lowercase())));
        let items = Vec::from_iter(phrases.iter().filter(|own| !own.ends_with(':')));
        let counted = items.iter().filter_map(|own| Some(own.split_once(char::is_whitespace)?.0));
        let counted = counted.filter_map(|own| own.parse::<usize>().ok());
        Self {
            vocabulary,
            is_lettered: labels.windows(2).any(|pair| pair == ["a", "b"] || pair == ["i", "ii"]),
            is_counted: items.len() > 1 && counted.eq(1..=items.len()),
            is_table: items.len() > 1 && items.iter().all(|own| has_cells(own)),
            has_headings: !items.is_empty(),
            has_roman_numerals: phrases.iter().flat_map(|own| own.split_whitespace()).any(is_roman),
        }
    }

    /// What is left out becomes spaces where that keeps the columns of the rest.
    fn tidied(&self, line: &str) -> (String, Option<&'static str>) {
        let mut phrase = line.trim();
        if phrase.chars().all(|c| "-=_|: ".contains(c)) || UNKNOWN.contains(&phrase) {
            return (String::new(), None);
        } else if phrase.ends_with([':', '：']) && self.has_headings {
            let doubt = "the line is taken for a heading, and left out; put `#` before it or, if \
                         it is a command, remove its colon";
            return (String::new(), Some(doubt));
        }
        let (unmarked, doubt) = self.without_marker(phrase);
        let indent = line[..line.trim_end().len() - unmarked.len()].chars().count();
        phrase = without_threshold(unmarked);
        let cells = phrase.strip_prefix('|').and_then(|own| own.strip_suffix('|'));
        let phrase = cells.map_or(phrase.into(), |own| own.replace('|', "\t"));
        let doubt =
            doubt.or_else(|| self.doubt(phrase.split(ARROW).next().unwrap_or_default().trim()));
        (" ".repeat(indent) + &phrase, doubt)
    }

    fn without_marker<'t>(&self, phrase: &'t str) -> (&'t str, Option<&'static str>) {
        const SPOKEN: &str =
            "the number in front is spoken too; remove it if it only counts the lines";
        let dashless = phrase.strip_prefix(['-', '*']).filter(|own| own.starts_with(" ["));
        let bulleted = dashless.map_or(phrase, str::trim_start);
        let phrase = BULLETS.iter().find_map(|own| bulleted.strip_prefix(own)).unwrap_or(phrase);
        let counted = phrase.split_once('\t').filter(|_| self.is_counted);
        match label(phrase).or(counted) {
            // A recorded word may be named by its numeral.
            Some((label, _)) if self.vocabulary.has_word(label) => (phrase, Some(SPOKEN)),
            Some((label, rest)) if self.is_lettered || !label.contains(char::is_alphabetic) => {
                (rest, None)
            }
            _ => (phrase, (self.is_counted && !self.vocabulary.has_word("1")).then_some(SPOKEN)),
        }
    }

    fn doubt(&self, phrase: &str) -> Option<&'static str> {
        let words = || phrase.split_whitespace().filter(|own| !self.vocabulary.has_word(own));
        let is_choice = |word: &str| {
            let is_word = |part: &str| part.chars().filter(|c| c.is_alphabetic()).count() > 1;
            word == "/" || word.split_once('/').is_some_and(|(a, b)| is_word(a) && is_word(b))
        };
        let is_range = |word: &str| {
            let (first, last) = word.split_once(['-', '–']).unwrap_or_default();
            let ends = first.parse::<f64>().ok().zip(first_number(last));
            ends.is_some_and(|(a, (b, _))| b - a > WIDEST_LITERAL && a < 100.0)
        };
        let doubts = [
            (
                self.is_table || COLUMN_MARKS.iter().any(|mark| phrase.contains(mark)),
                "all of the line is spoken; if its second part is what the first means, write it \
                 as in `lights on => on`",
            ),
            (
                words().any(is_choice),
                "both sides of the slash are spoken; for a choice, write it as in `(on | off)`",
            ),
            (
                words().any(is_range),
                "both numbers are spoken; for any between them, write it as in `0..100`",
            ),
            (
                phrase.contains('(') && !phrase.contains('|'),
                "the words in parentheses must be spoken; put a remark after `#`, and write \
                 `(please |)` for words that may be left out",
            ),
            (
                self.has_roman_numerals
                    && words().skip(1).any(|own| ["I", "V", "X"].contains(&own)),
                "a single I, V or X is read as a letter; for a number, write 1, 5 or 10",
            ),
        ];
        doubts.into_iter().find(|(holds, _)| *holds).map(|(_, doubt)| doubt)
    }
}

/// Whether a comma or a semicolon lies between words, with no space after it as prose would have.
fn has_cells(phrase: &str) -> bool {
    phrase.match_indices([',', ';']).any(|(at, _)| {
        let (before, after) = (&phrase[..at], &phrase[at + 1..]);
        let is_in_number =
            before.ends_with(char::is_numeric) && after.starts_with(char::is_numeric);
        !is_in_number && after.starts_with(|c: char| !c.is_whitespace())
    })
}

/// What counts a line, as in "1. ", "2.1) " or "(a) ", and the rest of it.
fn label(phrase: &str) -> Option<(&str, &str)> {
    let (first, rest) = phrase.split_once(char::is_whitespace)?;
    let label = first.trim_start_matches('(').strip_suffix(['.', ')'])?;
    let is_count =
        |part: &str| (1..=3).contains(&part.len()) && part.bytes().all(|own| own.is_ascii_digit());
    let is_letter = label.len() == 1 && label.starts_with(char::is_alphabetic);
    (label.split('.').all(is_count) || is_letter || is_roman(&label.to_uppercase()))
        .then_some((label, rest))
}

/// PocketSphinx's lists of keywords end each line in one, as in `/1e-20/`.
fn without_threshold(phrase: &str) -> &str {
    let parts = phrase.strip_suffix('/').and_then(|own| own.rsplit_once('/'));
    parts.filter(|(_, number)| number.parse::<f64>().is_ok()).map_or(phrase, |(words, _)| words)
}

fn hidden_number(comment: &str, phrase: &str) -> Option<&'static str> {
    let after = comment.strip_prefix('#')?;
    let is_number = match phrase.trim() {
        "" => after.starts_with(char::is_numeric),
        _ => after.trim().parse::<u32>().is_ok(),
    };
    is_number.then_some("`#` begins a comment; if the number is spoken, write it as in `number 4`")
}

fn is_in_number(character: char) -> bool {
    character.is_ascii_digit() || matches!(character, '-' | '.')
}

/// And the text after it.
fn first_number(text: &str) -> Option<(f64, &str)> {
    let number = &text[..text.find(|c| !is_in_number(c)).unwrap_or(text.len())];
    let number = number.split("..").next()?.trim_end_matches('.');
    let after = &text[number.len()..];
    Some((number.parse().ok()?, if after == "." { "" } else { after }))
}

/// And the text before it.
fn last_number(text: &str) -> Option<(&str, f64)> {
    let number = text[text.trim_end_matches(is_in_number).len()..].rsplit("..").next()?;
    Some((&text[..text.len() - number.len()], number.trim_start_matches('.').parse().ok()?))
}
