//! The ways to say the numbers of a range in English, as one expression.

use std::collections::HashMap;
use std::ops::Deref;

use super::number_ways::{Builder, Ways, between, split};
use super::range::NumberRange;
use super::syntax::{Expression, Kind, Source};
use crate::error::Result;
use crate::language::spelling::number_name;
use crate::language::vocabulary::Vocabulary;

const SCALES: [(i64, &str); 3] = [(1_000_000, "million"), (1000, "thousand"), (100, "hundred")];
const OTHER_WORDS: [&str; 8] = ["oh", "a", "and", "point", "half", "minus", "negative", "plus"];
/// Of a range, so many numbers are tried for one that the model cannot say.
const TRIED: usize = 500;

/// The expression, and a warning if some numbers cannot be said.
pub(super) fn spoken(
    range: NumberRange,
    vocabulary: &mut dyn Vocabulary,
    source: Source,
    offset: usize,
) -> Result<(Expression, Option<String>)> {
    let (mut words, mut names) = (HashMap::new(), HashMap::new());
    for word in OTHER_WORDS.into_iter().chain(SCALES.map(|scale| scale.1)) {
        words.insert(word, vocabulary.find_english(word)?);
    }
    for value in (0..20).chain((20..100).step_by(10)) {
        // A recorded word may be named by its numeral, and then be of any language.
        let found = match vocabulary.find_english(&number_name(value))? {
            None => vocabulary.find_english(&value.to_string())?,
            found => found,
        };
        names.insert(value, found);
    }
    let has_all = words.values().chain(names.values()).all(Option::is_some);
    let (values, builder) = (range.values().collect::<Vec<_>>(), Builder::at(offset));
    let has_negatives = values[0] < 0;
    let reader = Reader { words, names, has_all, has_negatives, range, builder };
    let ways = reader.signed(&values);
    reader.check_size(source)?;
    let remedy = "it needs English words such as \"five\", \"twenty\", \"hundred\", \"point\" and \
                  \"minus\", or words named by digits; add them by training or `stentor add-words`";
    let nothing =
        || source.fault(offset, format!("the model can say no number of the range: {remedy}"));
    let tried = values.iter().step_by(values.len().div_ceil(TRIED)).chain(values.last());
    let lacking = tried.filter(|_| !has_all).find(|&&value| reader.signed(&[value]).is_none());
    let warning = lacking.map(|&value| {
        let numeral = range.numeral(value);
        let message = format!("the model cannot say all of the range, such as {numeral}: {remedy}");
        source.fault(offset, message).to_string()
    });
    Ok((ways.ok_or_else(nothing)?, warning))
}

/// Its methods take values in rising order. `worth` is what a value of 1 adds to the number.
struct Reader {
    words: HashMap<&'static str, Option<usize>>,
    names: HashMap<i64, Option<usize>>,
    has_all: bool,
    has_negatives: bool,
    range: NumberRange,
    builder: Builder,
}

impl Deref for Reader {
    type Target = Builder;

    fn deref(&self) -> &Builder {
        &self.builder
    }
}

impl Reader {
    fn signed(&self, values: &[i64]) -> Ways {
        let (negative, others) = split(values, 0);
        let sizes: Vec<_> = negative.iter().rev().map(|value| -value).collect();
        let minus = self.any([self.word("minus"), self.word("negative")]);
        let plus = self.any([self.nothing(), self.word("plus").filter(|_| self.has_negatives)]);
        self.any([
            self.all([plus, self.decimal(others, 1)]),
            self.all([minus, self.decimal(&sizes, -1)]),
        ])
    }

    fn decimal(&self, values: &[i64], sign: i64) -> Ways {
        let (unit, mut ways) = (10i64.pow(self.range.decimals), Vec::new());
        for (wholes, fractions) in self.grouped(values, unit) {
            let half = (unit > 1 && fractions.contains(&(unit / 2))).then(|| {
                let half = self.adding(self.word("half"), sign * unit / 2);
                self.all([self.word("and"), self.word("a"), half])
            });
            let none = self.nothing().filter(|_| fractions[0] == 0);
            let after = self.any([none, self.point(&fractions, sign), half.flatten()]);
            ways.push(self.all([self.whole(&wholes, sign * unit), after]));
            if wholes[0] == 0 {
                let before = self.any([self.nothing(), self.word("oh")]);
                ways.push(self.all([before, self.point(&fractions, sign)]));
            }
        }
        self.any(ways)
    }

    /// "point two five" and "point twenty five". Zeros at the end may be left out.
    fn point(&self, fractions: &[i64], sign: i64) -> Ways {
        let mut ways = Vec::new();
        for places in 1..=self.range.decimals {
            let unit = 10i64.pow(self.range.decimals - places);
            let round = fractions.iter().filter(|&own| own % unit == 0);
            let values: Vec<_> = round.map(|own| own / unit).collect();
            ways.push(self.digits(&values, places, sign * unit));
            if places == 2 {
                ways.push(self.cardinal(split(&values, 10).1, sign * unit, false));
            }
        }
        self.all([self.word("point"), self.any(ways)])
    }

    fn whole(&self, values: &[i64], worth: i64) -> Ways {
        let (zero, others) = split(values, 1);
        let mut ways = vec![
            zero.first().and_then(|_| self.name(0, worth).or_else(|| self.word("oh"))),
            self.cardinal(others, worth, true),
            self.in_pairs(between(values, 100, 10_000), worth),
        ];
        // Few say "two five" for 25, and "to five" sounds the same.
        for places in if self.has_all { 3..=4 } else { 2..=9 } {
            let own = between(values, 10i64.pow(places - 1), 10i64.pow(places));
            ways.push(self.digits(own, places, worth));
        }
        self.any(ways)
    }

    /// Of values from 1. If they begin the number, "a hundred" is "one hundred".
    fn cardinal(&self, mut values: &[i64], worth: i64, begins: bool) -> Ways {
        let mut ways = Vec::new();
        for (unit, name) in SCALES {
            let own;
            (values, own) = split(values, unit);
            for (counts, rests) in self.grouped(own, unit) {
                let article = self.word("a").filter(|_| begins && counts[0] == 1);
                let count = self.any([
                    self.cardinal(&counts, worth * unit, begins),
                    self.adding(article, worth * unit),
                ]);
                ways.push(self.all([count, self.word(name), self.rest(&rests, worth)]));
            }
        }
        let (small, large) = split(values, 20);
        ways.extend(small.iter().map(|&value| self.name(value, worth)));
        for (tens, ones) in self.grouped(large, 10) {
            let one = |&own: &i64| if own == 0 { self.nothing() } else { self.name(own, worth) };
            let tens = self.any(tens.iter().map(|own| self.name(10 * own, worth)));
            ways.push(self.all([tens, self.any(ones.iter().map(one))]));
        }
        self.any(ways)
    }

    /// What follows "hundred", "thousand" or "million".
    fn rest(&self, values: &[i64], worth: i64) -> Ways {
        let (small, large) = split(split(values, 1).1, 100);
        let and = self.any([self.nothing(), self.word("and")]);
        self.any([
            self.nothing().filter(|_| values[0] == 0),
            self.all([and, self.cardinal(small, worth, false)]),
            self.cardinal(large, worth, false),
        ])
    }

    /// "one oh five", "two fifty", "nineteen eighty four" and "twelve hundred".
    fn in_pairs(&self, values: &[i64], worth: i64) -> Ways {
        let mut ways = Vec::new();
        for (mut counts, rests) in self.grouped(values, 100) {
            let ones = self.cardinal(between(&rests, 1, 10), worth, false);
            let last = self.any([
                self.all([self.word("oh"), ones]),
                self.cardinal(split(&rests, 10).1, worth, false),
            ]);
            ways.push(self.all([self.cardinal(&counts, 100 * worth, false), last]));
            counts.retain(|count| *count > 10 && count % 10 != 0);
            let count = self.cardinal(&counts, 100 * worth, false);
            ways.push(self.all([count, self.word("hundred"), self.rest(&rests, worth)]));
        }
        self.any(ways)
    }

    /// Digit by digit, with zeros before them to fill the places.
    fn digits(&self, values: &[i64], places: u32, worth: i64) -> Ways {
        let Some(unit) = places.checked_sub(1).map(|own| 10i64.pow(own)) else {
            return self.nothing();
        };
        let digit = |&own: &i64| {
            self.any([self.name(own, worth * unit), self.word("oh").filter(|_| own == 0)])
        };
        self.any(self.grouped(values, unit).into_iter().map(|(firsts, rests)| {
            self.all([self.any(firsts.iter().map(digit)), self.digits(&rests, places - 1, worth)])
        }))
    }

    fn name(&self, value: i64, worth: i64) -> Ways {
        self.adding(self.node(Kind::Word(self.names[&value]?)), value * worth)
    }

    fn word(&self, word: &str) -> Ways {
        self.node(Kind::Word(self.words[word]?))
    }
}
