//! How English reads numbers, signs and acronyms. A reading is words with spaces between.

use num2words::Num2Words;

/// Longer numbers are read digit by digit.
const MAX_DIGITS: usize = 12;
/// More capitals than this are a word that is shouted.
const MAX_ACRONYM_LETTERS: usize = 5;
const SIGNS: [(&str, &[&str]); 13] = [
    ("%", &["percent"]),
    ("&", &["and"]),
    ("+", &["plus"]),
    ("=", &["equals"]),
    ("@", &["at"]),
    ("#", &["number", "sharp", "hash"]),
    ("×", &["times", "by"]),
    ("°C", &["degrees celsius", "degrees"]),
    ("°F", &["degrees fahrenheit", "degrees"]),
    ("℃", &["degrees celsius", "degrees"]),
    ("℉", &["degrees fahrenheit", "degrees"]),
    ("°", &["degrees", "degree"]),
    ("¢", &["cents", "cent"]),
];
/// Each with its name, and that of a hundredth.
const CURRENCIES: [(char, [&str; 2], &str); 4] = [
    ('$', ["dollars", "dollar"], "cents"),
    ('€', ["euros", "euro"], "cents"),
    ('£', ["pounds", "pound"], "pence"),
    ('¥', ["yen", "yuan"], ""),
];
const FRACTIONS: [(char, i64, i64); 6] =
    [('½', 1, 2), ('⅓', 1, 3), ('⅔', 2, 3), ('¼', 1, 4), ('¾', 3, 4), ('⅛', 1, 8)];
const ROMAN_ONES: [&str; 10] = ["", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX"];

/// The readings of the number or sign that `text` begins with, and the text after it.
pub fn read<'a>(before: &str, text: &'a str) -> Option<(Vec<String>, &'a str)> {
    let follows_number = before.ends_with(|c: char| c.is_ascii_digit());
    let before_number = |rest: &&str| !digits(rest.strip_prefix('.').unwrap_or(rest)).0.is_empty();
    if let Some(rest) = text.strip_prefix(['-', '−', '–']).filter(before_number) {
        return match (before.is_empty(), follows_number) {
            (true, _) => Some((owned(&["minus", "negative"]), rest)),
            (_, true) => Some((owned(&["", "to", "dash"]), rest)),
            _ => None,
        };
    }
    if let Some((fraction, rest)) = digits_after('.', text) {
        return (before.ends_with(|c: char| !c.is_alphabetic()) || before.is_empty())
            .then(|| (joined(&owned(&["point"]), &one_by_one(fraction)), rest));
    }
    if let Some(rest) = text.strip_prefix('#').filter(before_number) {
        return Some((owned(&["", "number", "hash"]), rest));
    }
    let vulgar = |&(sign, above, below): &(char, i64, i64)| {
        let (rest, readings) = (text.strip_prefix(sign)?, fraction(above, below)?);
        let and = if follows_number { owned(&["and"]) } else { owned(&["", "and"]) };
        Some((joined(&and, &readings), rest))
    };
    let sign = |&(sign, readings): &(&str, _)| Some((owned(readings), text.strip_prefix(sign)?));
    (SIGNS.iter().find_map(sign).or_else(|| FRACTIONS.iter().find_map(vulgar)))
        .or_else(|| money(text))
        .or_else(|| number(text))
}

/// Of a number that has one word.
pub fn number_name(value: i64) -> String {
    Num2Words::new(value).to_words().unwrap_or_default()
}

pub fn ordinal_name(value: i64) -> String {
    words(value, true).into_iter().flatten().next().unwrap_or_default()
}

/// From II to XXXIX, but for those of one letter.
pub fn is_roman(word: &str) -> bool {
    !roman_numeral(word).is_empty()
}

/// Its readings, if it is one.
pub(super) fn roman_numeral(word: &str) -> Vec<String> {
    let ones = word.trim_start_matches('X');
    let tens = word.len() - ones.len();
    let value =
        ROMAN_ONES.iter().position(|own| *own == ones).map(|ones| (10 * tens + ones) as i64);
    let value = value.filter(|_| word.len() > 1 && tens < 4).into_iter();
    value
        .flat_map(|own| [false, true].map(|is_ordinal| words(own, is_ordinal)))
        .flatten()
        .flatten()
        .collect()
}

/// A few capitals, perhaps in the plural.
pub fn is_acronym(word: &str) -> bool {
    let letters = singular(word);
    (2..=MAX_ACRONYM_LETTERS).contains(&letters.len())
        && letters.bytes().all(|letter| letter.is_ascii_uppercase())
}

/// The reading of an acronym or of a word without vowels, with the letters' names as CMUdict writes
/// them: "TVs" is "t. v.'s".
pub fn letter_names(word: &str) -> Option<String> {
    let letters = if is_acronym(word) { singular(word) } else { word };
    if !letters.bytes().all(|c| c.is_ascii_alphabetic()) || (has_vowel(word) && !is_acronym(word)) {
        return None;
    }
    let names: Vec<_> = letters.to_lowercase().chars().map(|letter| format!("{letter}.")).collect();
    Some(names.join(" ") + if letters == word { "" } else { "'s" })
}

fn singular(word: &str) -> &str {
    ["'s", "’s", "s"].iter().find_map(|ending| word.strip_suffix(ending)).unwrap_or(word)
}

pub fn has_vowel(word: &str) -> bool {
    word.contains(|letter| "aeiouyAEIOUY".contains(letter))
}

/// A currency is said after its amount, wherever its sign stands.
fn money(text: &str) -> Option<(Vec<String>, &str)> {
    let (sign, names, hundredth) = CURRENCIES.iter().find(|own| text.starts_with(own.0))?;
    let (names, amount) = (owned(names), &text[sign.len_utf8()..]);
    let (whole, rest) = digits(amount);
    if let Some((cents, rest)) = digits_after('.', rest).filter(|(own, _)| own.len() == 2) {
        let (whole, cents) = (number(whole)?.0, words(cents.parse().ok()?, false)?);
        let named = joined(&whole, &names);
        let in_full =
            joined(&joined(&named, &owned(&["and"])), &joined(&cents, &owned(&[hundredth])));
        let ways = [joined(&named, &cents), in_full, joined(&whole, &cents)];
        return Some((if cents == ["zero"] { named } else { ways.concat() }, rest));
    }
    Some(number(amount).map_or((names.clone(), amount), |(own, rest)| (joined(&own, &names), rest)))
}

fn number(text: &str) -> Option<(Vec<String>, &str)> {
    let (first, mut rest) = Some(digits(text)).filter(|(first, _)| !first.is_empty())?;
    let mut whole = first.to_owned();
    while let Some((group, after)) = digits_after(',', rest).filter(|(group, _)| group.len() == 3) {
        (whole, rest) = (whole + group, after);
    }
    if let Some((minutes, rest)) = digits_after(':', rest).filter(|(own, _)| own.len() == 2) {
        let hours = words(whole.parse().ok()?, false)?;
        return Some((joined(&hours, &last_pair(minutes, &["o'clock", "", "hundred"])?), rest));
    }
    let value = whole.parse::<i64>().ok().filter(|_| whole.len() <= MAX_DIGITS);
    let Some(value) = value.filter(|value| value.to_string() == whole) else {
        return Some((one_by_one(&whole), rest));
    };
    if let Some((fraction, rest)) = digits_after('.', rest) {
        return Some((decimal(value, fraction)?, rest));
    }
    // A decimal comma, unless it is one of a row. Read as two numbers, it is those too.
    if let Some((fraction, after)) = digits_after(',', rest)
        && whole == first
        && digits_after(',', after).is_none()
    {
        let apart = joined(&words(value, false)?, &owned(&["", "comma"]));
        return Some((
            [decimal(value, fraction)?, joined(&apart, &number(fraction)?.0)].concat(),
            after,
        ));
    }
    if let Some((below, rest)) = digits_after('/', rest)
        && let Some(below) = below.parse().ok().filter(|&below| value < below && below <= 16)
    {
        return Some((fraction(value, below)?, rest));
    }
    let (ending, after) =
        rest.split_at(rest.find(|c: char| !c.is_alphabetic()).unwrap_or(rest.len()));
    if ["st", "nd", "rd", "th"].contains(&&*ending.to_lowercase()) {
        return Some((words(value, true)?, after));
    }
    let mut readings = words(value, false)?;
    // Without commas it may be a name, as of a room or a year.
    if (3..=4).contains(&first.len()) && whole == first && value % 1000 != 0 {
        let last = last_pair(&first[first.len() - 2..], &["hundred"])?;
        readings.extend(joined(&words(value / 100, false)?, &last));
    }
    if whole == first && (first.len() >= 3 || value == 0) {
        readings.extend(one_by_one(first));
    }
    Some((readings, rest))
}

/// "105" is "one hundred five", "one hundred and five" and "a hundred and five".
fn words(value: i64, is_ordinal: bool) -> Option<Vec<String>> {
    let plain = |value: i64, is_ordinal| {
        let number = Num2Words::new(value);
        let text = if is_ordinal { number.ordinal() } else { number }.to_words().ok()?;
        Some(text.replace('-', " ").replace(" and ", " "))
    };
    let (mut readings, last) = (vec![plain(value, is_ordinal)?], value % 100);
    if value > 100 && last > 0 {
        readings.push(format!("{} and {}", plain(value - last, false)?, plain(last, is_ordinal)?));
    }
    let with_article = readings.last()?.strip_prefix("one ").map(|rest| format!("a {rest}"));
    readings.extend(with_article);
    Some(readings)
}

fn decimal(whole: i64, fraction: &str) -> Option<Vec<String>> {
    let before = if whole == 0 { owned(&["zero", "", "oh"]) } else { words(whole, false)? };
    let mut after = joined(&owned(&["point"]), &one_by_one(fraction));
    if fraction.len() == 2 && !fraction.starts_with('0') {
        after.extend(joined(&owned(&["point"]), &last_pair(fraction, &[])?));
    }
    after.extend((whole > 0 && fraction == "5").then(|| "and a half".into()));
    Some(joined(&before, &after))
}

fn fraction(above: i64, below: i64) -> Option<Vec<String>> {
    let parts = match below {
        2 => owned(&["half"]),
        4 => owned(&["quarter", "fourth"]),
        _ => words(below, true)?,
    };
    if above == 1 {
        return Some(joined(&owned(&["one", "a", ""]), &parts));
    }
    let plural: Vec<_> = parts.into_iter().map(|part| part + "s").collect();
    Some(joined(&words(above, false)?, &plural))
}

/// The last two digits of a year or a time, where "00" is `round`.
fn last_pair(pair: &str, round: &[&str]) -> Option<Vec<String>> {
    match pair.parse().ok()? {
        0 => Some(owned(round)),
        value @ ..10 => Some(joined(&owned(&["oh"]), &words(value, false)?)),
        value => words(value, false),
    }
}

fn one_by_one(digits: &str) -> Vec<String> {
    let names = digits.bytes().filter_map(|digit| words((digit - b'0').into(), false)?.pop());
    let reading = names.collect::<Vec<_>>().join(" ");
    let with_oh = digits.contains('0').then(|| reading.replace("zero", "oh"));
    [reading].into_iter().chain(with_oh).collect()
}

/// The digits that `text` begins with, and the rest.
fn digits(text: &str) -> (&str, &str) {
    text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()))
}

fn digits_after(mark: char, text: &str) -> Option<(&str, &str)> {
    Some(digits(text.strip_prefix(mark)?)).filter(|(digits, _)| !digits.is_empty())
}

/// Each of the first readings, followed by each of the second.
fn joined(first: &[String], second: &[String]) -> Vec<String> {
    let pairs = first.iter().flat_map(|a| second.iter().map(move |b| format!("{a} {b}")));
    pairs.map(|reading| reading.trim().into()).collect()
}

fn owned(readings: &[&str]) -> Vec<String> {
    readings.iter().map(|&reading| reading.into()).collect()
}
