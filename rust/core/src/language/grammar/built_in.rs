//! The rules that every grammar has, for the answers of a dialogue. Each gives a slot a plain value.
//!
//! Their words are English. A way to say something is left out where the model lacks its words.

use std::ops::RangeInclusive;

use super::range::NumberRange;
use super::syntax::{Expression, Kind, Source, Tag, WrittenTag};
use crate::error::Result;
use crate::language::spelling::{number_name, ordinal_name};
use crate::language::vocabulary::Vocabulary;

pub(super) const NAMES: [&str; 7] =
    ["yes_no", "digits", "letters", "nato", "ordinal", "duration", "time"];
const USUAL_LENGTHS: RangeInclusive<usize> = 1..=12;
const MAX_LENGTH: usize = 32;
const USUAL_ORDINALS: RangeInclusive<usize> = 1..=31;
const MAX_ORDINAL: usize = 100;

const YES: &str = "yes|yeah|yep|correct|affirmative";
const NO: &str = "no|nope|negative|wrong|incorrect|not correct";
const NATO: &str = "alpha bravo charlie delta echo foxtrot golf hotel india juliet kilo lima mike \
                    november oscar papa quebec romeo sierra tango uniform victor whiskey x-ray \
                    yankee zulu";

/// None if the model lacks the words.
type Ways = Option<Expression>;

/// None if no rule has this name, which may end in a count, as in `digits:4` or `digits:3-6`.
pub(super) fn rule<'a>(
    name: &str,
    (source, offset): (Source<'a>, usize),
    vocabulary: &mut dyn Vocabulary,
    tags: &mut Vec<WrittenTag<'a>>,
) -> Result<Option<Expression>> {
    let (name, count) = name.split_once(':').map_or((name, None), |(own, n)| (own, Some(n)));
    let Some(&name) = NAMES.iter().find(|own| **own == name) else { return Ok(None) };
    let counts = |usual: RangeInclusive<usize>, least_of_one: fn(usize) -> usize, most: usize| {
        let Some(count) = count else { return Ok(usual) };
        let (first, last) = count.split_once('-').unwrap_or(("", count));
        let last = last.parse().ok().filter(|own| (1..=most).contains(own));
        let first = if first.is_empty() { last.map(least_of_one) } else { first.parse().ok() };
        let message =
            format!("<{name}:…> takes a count up to {most}, as in <{name}:4> or <{name}:3-6>");
        let counts =
            first.zip(last).map(|(a, b)| a..=b).filter(|own| *own.start() > 0 && !own.is_empty());
        counts.ok_or_else(|| source.fault(offset, message))
    };
    let lengths = || counts(USUAL_LENGTHS, |own| own, MAX_LENGTH);
    let mut builder = Builder { source, offset, vocabulary, tags };
    let (ways, value): (_, fn(&[String]) -> String) = match name {
        "digits" => (builder.digits(lengths()?), concatenated),
        "letters" => (builder.letters(lengths()?, |letter, _| format!("{letter}.")), concatenated),
        "nato" => (builder.letters(lengths()?, |_, word| word.into()), concatenated),
        "ordinal" => (builder.ordinals(counts(USUAL_ORDINALS, |_| 1, MAX_ORDINAL)?), concatenated),
        _ if count.is_some() => {
            return Err(source.fault(offset, format!("<{name}> takes no count; leave it out")));
        }
        "yes_no" => (any([builder.words(YES, "yes"), builder.words(NO, "no")]), concatenated),
        "duration" => (builder.duration(), seconds_of),
        _ => (builder.time(), time_of),
    };
    let message =
        format!("the model lacks the English words of <{name}>; write a rule of your own");
    let ways = ways.ok_or_else(|| source.fault(offset, message))?;
    ways.tagged(Tag::Computed { name, value }, source, tags).map(Some)
}

struct Builder<'a, 'b> {
    source: Source<'a>,
    offset: usize,
    vocabulary: &'b mut dyn Vocabulary,
    tags: &'b mut Vec<WrittenTag<'a>>,
}

impl Builder<'_, '_> {
    /// Any of the phrases between the bars, as this part of the value.
    fn words(&mut self, phrases: &str, part: &str) -> Ways {
        let phrase = |phrase: &str| {
            let words = phrase.split(' ').map(|word| self.vocabulary.find_english(word).ok()?);
            Some(Expression::phrase(self.offset, &words.collect::<Option<Vec<_>>>()?))
        };
        let ways = any(Vec::from_iter(phrases.split('|').map(phrase)))?;
        ways.tagged(Tag::Value(part.into()), self.source, self.tags).ok()
    }

    /// So many symbols, each as its phrases and its value. "Double" and "triple" may repeat one.
    fn string(&mut self, symbols: &[(String, String)], lengths: RangeInclusive<usize>) -> Ways {
        let repeats = [(1, ""), (2, "double "), (3, "triple ")].into_iter();
        let item = |(times, before): (usize, &str)| {
            let each = symbols.iter().map(|(phrases, value)| {
                let phrases =
                    Vec::from_iter(phrases.split('|').map(|own| format!("{before}{own}")));
                self.words(&phrases.join("|"), &value.repeat(times))
            });
            Some((times, any(Vec::from_iter(each))?))
        };
        let items = Vec::from_iter(repeats.filter_map(item));
        (!items.is_empty())
            .then(|| Expression::unchecked(self.offset, Kind::Counted { items, lengths }))
    }

    fn digits(&mut self, lengths: RangeInclusive<usize>) -> Ways {
        let symbol = |digit: i64| {
            let numeral = digit.to_string();
            // A recorded word may be named by its numeral, and then be of any language.
            let phrases = match digit {
                _ if self.vocabulary.has_word(&numeral) => numeral.clone(),
                0 => "zero|oh".into(),
                _ => number_name(digit),
            };
            (phrases, numeral)
        };
        self.string(&Vec::from_iter((0..10).map(symbol)), lengths)
    }

    fn letters(&mut self, lengths: RangeInclusive<usize>, name: fn(char, &str) -> String) -> Ways {
        let symbol = |(letter, word): (char, &str)| (name(letter, word), letter.to_string());
        self.string(&Vec::from_iter(('A'..='Z').zip(NATO.split(' ')).map(symbol)), lengths)
    }

    fn ordinals(&mut self, places: RangeInclusive<usize>) -> Ways {
        any(Vec::from_iter(
            places.map(|own| self.words(&ordinal_name(own as i64), &own.to_string())),
        ))
    }

    fn duration(&mut self) -> Ways {
        let units = [("hour", 3600, "1..48"), ("minute", 60, "1..120"), ("second", 1, "1..120")];
        let mut lengths = Vec::new();
        for first in 0..units.len() {
            let mut parts = vec![self.amount(units[first])];
            for &unit in &units[first + 1..] {
                let and = optional(self.words("and", ""));
                parts.push(optional(sequence([and, self.amount(unit)])));
            }
            lengths.push(sequence(parts));
        }
        let set = [
            ("half an hour|a half hour", 1800),
            ("a quarter of an hour|quarter of an hour", 900),
            ("three quarters of an hour", 2700),
            ("an hour and a half", 5400),
            ("half a minute", 30),
            ("a minute and a half", 90),
        ];
        lengths.extend(set.map(|(phrases, seconds)| self.words(phrases, &format!("*{seconds}"))));
        any(lengths)
    }

    fn amount(&mut self, (unit, seconds, range): (&str, u32, &str)) -> Ways {
        let (factor, article) = (format!("*{seconds}"), if unit == "hour" { "an" } else { "a" });
        let number = Expression::unchecked(
            self.offset,
            Kind::Range(NumberRange::parse(range, false)?.ok()?),
        );
        let half = optional(self.words("and a half", "0.5").filter(|_| seconds > 1));
        let counted =
            sequence([Some(number), half, self.words(&format!("{unit}s|{unit}"), &factor)]);
        any([counted, self.words(&format!("{article} {unit}"), &factor)])
    }

    fn time(&mut self) -> Ways {
        let (hours, half_day) = (|own: &mut Self| own.numbers("h", 1..=12, ""), Self::half_day);
        let minutes =
            |own: &mut Self| any([own.numbers("m", 1..=9, "oh "), own.numbers("m", 10..=59, "")]);
        let past = sequence([self.numbers("m", 1..=29, ""), self.words("past|minutes past", "")]);
        let to = sequence([self.numbers("m-", 1..=29, ""), self.words("to|minutes to", "")]);
        let before = any([
            past,
            to,
            self.words("half past", "m30"),
            self.words("quarter past|a quarter past", "m15"),
            self.words("quarter to|a quarter to", "m-15"),
        ]);
        let after = any([minutes(self), self.words("o'clock", "")]);
        let late = any([
            self.numbers("h", 13..=23, ""),
            self.numbers("h", 1..=9, "oh "),
            self.words("zero", "h0"),
        ]);
        any([
            sequence([hours(self), optional(after), optional(half_day(self))]),
            sequence([before, hours(self), optional(half_day(self))]),
            sequence([late, any([minutes(self), self.words("hundred|hundred hours", "")])]),
            self.words("noon|midday", "h12"),
            self.words("midnight", "h0"),
        ])
    }

    fn half_day(&mut self) -> Ways {
        any([
            self.words("a.m.|in the morning", "am"),
            self.words("p.m.|in the afternoon|in the evening", "pm"),
            self.words("at night", "night"),
        ])
    }

    /// Each with its numeral after the `mark` for a part of the value.
    fn numbers(&mut self, mark: &str, numbers: RangeInclusive<i64>, before: &str) -> Ways {
        let one = |own| {
            self.words(
                &(before.to_owned() + &number_name(own).replace('-', " ")),
                &format!("{mark}{own}"),
            )
        };
        any(Vec::from_iter(numbers.map(one)))
    }
}

fn any(ways: impl IntoIterator<Item = Ways>) -> Ways {
    let items = Vec::from_iter(ways.into_iter().flatten());
    Some(Expression::unchecked(items.first()?.offset, Kind::any_of(items)))
}

fn sequence(ways: impl IntoIterator<Item = Ways>) -> Ways {
    let items = ways.into_iter().collect::<Option<Vec<_>>>()?;
    Some(Expression::unchecked(items.first()?.offset, Kind::Sequence(items)))
}

fn optional(ways: Ways) -> Ways {
    Some(match ways {
        Some(item) => Expression::unchecked(item.offset, Kind::Optional(Box::new(item))),
        None => Expression::phrase(0, &[]),
    })
}

fn concatenated(parts: &[String]) -> String {
    parts.concat()
}

/// Numbers add up, until a part such as `*60` gives their unit.
fn seconds_of(parts: &[String]) -> String {
    let (mut total, mut count) = (0.0, None::<f64>);
    for part in parts {
        match (part.strip_prefix('*').map(str::parse::<f64>), part.parse::<f64>()) {
            (Some(Ok(unit)), _) => total += unit * count.take().unwrap_or(1.0),
            (_, Ok(number)) => *count.get_or_insert(0.0) += number,
            _ => {}
        }
    }
    total.to_string()
}

/// On a clock of 24 hours. Without a half of the day, the hour is as it was said.
fn time_of(parts: &[String]) -> String {
    let number = |mark| parts.iter().find_map(|own| own.strip_prefix(mark)?.parse::<i32>().ok());
    let (hour, minutes) = (number('h').unwrap_or(0), number('m').unwrap_or(0));
    let hour = match parts.last().map(String::as_str) {
        Some("am") => hour % 12,
        Some("night") if hour % 12 < 6 => hour % 12,
        Some("pm" | "night") => hour % 12 + 12,
        _ if hour == 1 && minutes < 0 => 13,
        _ => hour,
    };
    let minutes = (60 * hour + minutes).rem_euclid(24 * 60);
    format!("{:02}:{:02}", minutes / 60, minutes % 60)
}
