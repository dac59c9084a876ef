//! Ranges of numbers as they are written: `0..250`, `-5..5..0.5`.

use super::syntax::excerpt;
use crate::language::spelling::trim_punctuation;

/// Numbers lie under a thousand million, and have at most so many decimals.
const MAX_DIGITS: usize = 9;
const MAX_DECIMALS: usize = 4;
const MAX_NUMBERS: i64 = 3_000_000;

/// All but `decimals` count in units of the last decimal place.
#[derive(Clone, Copy, Debug)]
pub(super) struct NumberRange {
    first: i64,
    last: i64,
    step: i64,
    pub decimals: u32,
    has_decimal_comma: bool,
}

/// `0..100%` and `$0..100` as their numbers, and what is said after them.
pub(super) fn split_unit(word: &str) -> (&str, &str) {
    let numbers = word.trim_start_matches(['$', '€', '£', '¥']);
    if numbers.len() < word.len() {
        return (numbers, &word[..word.len() - numbers.len()]);
    }
    let is_unit = |c: char| c.is_alphabetic() || "%°℃℉$€£¥".contains(c);
    match word.split_at(word.find(is_unit).unwrap_or(word.len())) {
        (numbers, unit) if !unit.contains(char::is_numeric) => (numbers, unit),
        _ => (word, ""),
    }
}

impl NumberRange {
    /// None if the word is not meant as a range; otherwise the range, or what is wrong with it.
    pub fn parse(word: &str, has_decimal_comma: bool) -> Option<Result<Self, String>> {
        let word = with_point(trim_punctuation(word), has_decimal_comma).replace(['−', '–'], "-");
        let (before, after) = word.split_once("..")?;
        let is_digit = |c: char| c.is_ascii_digit();
        let is_meant = before.ends_with(is_digit)
            && after.trim_start_matches(['-', '+']).starts_with(is_digit);
        let fault = |why| format!("the range {} {why}", excerpt(&word));
        let parts = Vec::from_iter(word.split(".."));
        is_meant.then(|| Self::of(&parts, has_decimal_comma).map_err(fault))
    }

    fn of(parts: &[&str], has_decimal_comma: bool) -> Result<Self, &'static str> {
        let numerals: Option<Vec<_>> = parts.iter().map(|part| Numeral::parse(part)).collect();
        let numerals = numerals.filter(|own| own.len() <= 3).ok_or(
            "is not first..last or first..last..step; write it like 0..1000 or -5..5..0.5",
        )?;
        let decimals = numerals.iter().map(|own| own.fraction.len()).max().unwrap_or(0);
        let units: Option<Vec<_>> = numerals.iter().map(|own| own.units(decimals)).collect();
        let units = units.filter(|_| decimals <= MAX_DECIMALS).ok_or(
            "has too many digits; keep to 9 before the point and 4 after it, or repeat a digit, \
             as in (0..9)+",
        )?;
        let (first, last, step) = (units[0], units[1], units.get(2).copied().unwrap_or(1));
        if last < first {
            Err("runs backwards; write the smaller number first")
        } else if step <= 0 {
            Err("never gets on; give a step above zero")
        } else if (last - first) / step >= MAX_NUMBERS {
            Err("has over 3 million numbers; narrow it, or give it a larger step")
        } else {
            Ok(Self { first, last, step, decimals: decimals as u32, has_decimal_comma })
        }
    }

    /// In rising order.
    pub fn values(self) -> impl Iterator<Item = i64> {
        (self.first..=self.last).step_by(self.step as usize)
    }

    /// The value of a numeral, if it is one of these.
    pub fn find(self, numeral: &str) -> Option<i64> {
        let numeral = with_point(numeral, self.has_decimal_comma);
        let value = Numeral::parse(&numeral)?.units(self.decimals as usize)?;
        ((self.first..=self.last).contains(&value) && (value - self.first) % self.step == 0)
            .then_some(value)
    }

    /// Without trailing zeros: "2.5", and "2".
    pub fn numeral(self, value: i64) -> String {
        let (unit, places) = (10i64.pow(self.decimals), self.decimals as usize);
        let sign = if value < 0 { "-" } else { "" };
        let fraction = format!(".{:0places$}", value.abs() % unit);
        let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
        format!("{sign}{}{fraction}", value.abs() / unit)
    }
}

fn with_point(numbers: &str, has_decimal_comma: bool) -> String {
    numbers.replace(',', if has_decimal_comma { "." } else { "," })
}

struct Numeral<'a> {
    sign: i64,
    whole: &'a str,
    fraction: &'a str,
}

impl<'a> Numeral<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        let is_digit = |c: char| c.is_ascii_digit();
        let sign = if text.starts_with('-') { -1 } else { 1 };
        (digits.ends_with(is_digit) && whole.chars().chain(fraction.chars()).all(is_digit))
            .then_some(Self { sign, whole, fraction })
    }

    /// None if it is too large, or finer than that.
    fn units(&self, decimals: usize) -> Option<i64> {
        let (whole, fraction) = (self.whole, self.fraction.trim_end_matches('0'));
        let fits = whole.len() <= MAX_DIGITS && fraction.len() <= decimals.min(MAX_DECIMALS);
        let digits = fits.then(|| format!("{whole}{fraction:0<0$}", decimals.min(MAX_DECIMALS)))?;
        Some(self.sign * format!("0{digits}").parse::<i64>().ok()?)
    }
}
