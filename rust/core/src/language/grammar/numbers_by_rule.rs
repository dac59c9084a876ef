//! The ways to say the numbers of a range by a language's rules, in all their genders and cases.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::mem::discriminant;

use super::number_ways::{Builder, Ways, split};
use super::range::NumberRange;
use super::syntax::{Expression, Kind, Source};
use crate::error::{Error, Result};
use crate::language::spelling::{MAX_STEPS, NumberRules, Part, SPELLED_UNDER};
use crate::language::vocabulary::Vocabulary;

pub(super) fn spoken(
    range: NumberRange,
    rules: &NumberRules,
    vocabulary: &mut dyn Vocabulary,
    source: Source,
    offset: usize,
) -> Result<Expression> {
    let (vocabulary, failure) = (RefCell::new(vocabulary), RefCell::new(None));
    let reader =
        Reader { rules, range, vocabulary, failure, builder: Builder::at(offset), source, offset };
    let ways = reader.signed(&Vec::from_iter(range.values()));
    reader.builder.check_size(source)?;
    if let Some(error) = reader.failure.take() {
        return Err(error);
    }
    ways.ok_or_else(|| {
        let message = "there are no rules for these numbers in this language; write them as \
                       words, as in `(eins {n=1} | zwei {n=2})`";
        source.fault(offset, message)
    })
}

/// Its methods take values in rising order. `worth` is what a value of 1 adds to the number.
struct Reader<'a, 'v> {
    rules: &'a NumberRules,
    range: NumberRange,
    vocabulary: RefCell<&'v mut dyn Vocabulary>,
    /// The first word that could not be pronounced.
    failure: RefCell<Option<Error>>,
    builder: Builder,
    source: Source<'a>,
    offset: usize,
}

impl Reader<'_, '_> {
    fn signed(&self, values: &[i64]) -> Ways {
        let (negative, others) = split(values, 0);
        let sizes = Vec::from_iter(negative.iter().rev().map(|value| -value));
        let minus = sizes.first().and_then(|_| self.texts(&self.rules.minus));
        self.builder
            .any([self.decimal(others, 1), self.builder.all([minus, self.decimal(&sizes, -1)])])
    }

    fn decimal(&self, values: &[i64], sign: i64) -> Ways {
        let (unit, builder) = (10i64.pow(self.range.decimals), &self.builder);
        builder.any(builder.grouped(values, unit).into_iter().map(|(wholes, fractions)| {
            let none = builder.nothing().filter(|_| fractions[0] == 0);
            let whole = self.cardinal(&wholes, &self.rules.forms, sign * unit, MAX_STEPS);
            builder.all([whole, builder.any([none, self.point(&fractions, sign)])])
        }))
    }

    /// Digit by digit, and as a number. Zeros at the end may be left out.
    fn point(&self, fractions: &[i64], sign: i64) -> Ways {
        let (builder, mut ways) = (&self.builder, Vec::new());
        for places in 1..=self.range.decimals {
            let unit = 10i64.pow(self.range.decimals - places);
            let round = fractions.iter().filter(|&own| own % unit == 0);
            let values = Vec::from_iter(round.map(|own| own / unit));
            let number = |values| self.cardinal(values, &self.rules.forms, sign * unit, MAX_STEPS);
            ways.push(self.digits(&values, places, sign * unit));
            if places == 2 {
                ways.push(number(split(&values, 10).1));
            }
            if let Some(names) = self.rules.places.get(places as usize - 1) {
                ways.push(builder.all([number(&values), self.texts(names)]));
            }
        }
        let ways = builder.any(ways)?;
        builder.all([self.texts(&self.rules.point), Some(ways)])
    }

    fn digits(&self, values: &[i64], places: u32, worth: i64) -> Ways {
        let builder = &self.builder;
        let Some(unit) = places.checked_sub(1).map(|own| 10i64.pow(own)) else {
            return builder.nothing();
        };
        builder.any(builder.grouped(values, unit).into_iter().map(|(firsts, rests)| {
            let first = self.cardinal(&firsts, &self.rules.forms, worth * unit, MAX_STEPS);
            builder.all([first, self.digits(&rests, places - 1, worth)])
        }))
    }

    fn cardinal(&self, values: &[i64], sets: &BTreeSet<usize>, worth: i64, steps: usize) -> Ways {
        let (builder, steps) = (&self.builder, steps.checked_sub(1)?);
        let (small, mut large) = split(values, SPELLED_UNDER);
        let mut ways = Vec::from_iter(small.iter().map(|&value| {
            builder.adding(self.texts(&self.rules.spelled(value, sets)), value * worth)
        }));
        while let Some(&first) = large.first() {
            let rules = Vec::from_iter(sets.iter().filter_map(|&set| self.rules.rule(set, first)));
            let own;
            (own, large) = split(large, rules.iter().map(|rule| rule.2).min().unwrap_or(i64::MAX));
            let mut shapes = BTreeMap::<_, Vec<_>>::new();
            for (divisor, parts, _) in rules {
                for (is_round, parts) in [true, false].into_iter().zip(parts) {
                    merge(shapes.entry((divisor, is_round)).or_default(), parts);
                }
            }
            for ((divisor, is_round), shapes) in shapes {
                let is_its_own = |value: &i64| (value % divisor == 0) == is_round;
                let own = Vec::from_iter(own.iter().copied().filter(is_its_own));
                ways.extend(
                    shapes.iter().map(|parts| self.by_rule(&own, parts, divisor, worth, steps)),
                );
            }
        }
        builder.any(ways)
    }

    fn by_rule(
        &self,
        values: &[i64],
        parts: &[Part],
        divisor: i64,
        worth: i64,
        steps: usize,
    ) -> Ways {
        let builder = &self.builder;
        let has = |kind: fn(BTreeSet<usize>) -> Part| {
            parts.iter().any(|own| discriminant(own) == discriminant(&kind(BTreeSet::new())))
        };
        let said = |quotients: &[i64], rests: &[i64]| {
            builder.all(parts.iter().map(|part| match part {
                Part::Text(texts) => self.texts(texts),
                Part::Quotient(sets) => self.cardinal(quotients, sets, worth * divisor, steps),
                Part::Remainder(sets) => self.cardinal(rests, sets, worth, steps),
                Part::Number(sets) => self.cardinal(values, sets, worth, steps),
            }))
        };
        if has(Part::Number) {
            return values.first().and_then(|_| said(&[], &[]));
        }
        // What no part says is in the rule's own words, as in "doscientos".
        builder.any(builder.grouped(values, divisor).into_iter().map(|(quotients, rests)| {
            let (quotient, rest) = (!has(Part::Quotient), !has(Part::Remainder));
            let is_ambiguous = (quotient && quotients.len() > 1) || (rest && rests.len() > 1);
            let implied = i64::from(quotient) * quotients[0] * divisor + i64::from(rest) * rests[0];
            builder.adding(said(&quotients, &rests), implied * worth).filter(|_| !is_ambiguous)
        }))
    }

    /// Any one of them.
    fn texts<'t>(&self, texts: impl IntoIterator<Item = &'t String>) -> Ways {
        let phrase = |text: &String| {
            let fault = |_: &str, why| self.source.fault(self.offset, why);
            let found = self.vocabulary.borrow_mut().phrase(text, &fault);
            let words =
                found.map_err(|own| _ = self.failure.borrow_mut().get_or_insert(own)).ok()?;
            self.builder.all(words.into_iter().map(|word| self.builder.node(Kind::Word(word))))
        };
        self.builder.any(texts.into_iter().map(phrase))
    }
}

/// Rules whose parts are of the same kinds become one, with the choices of both in each place. A
/// number may then change its case midway, but the cases do not multiply the expression.
fn merge(shapes: &mut Vec<Vec<Part>>, parts: &[Part]) {
    let is_alike =
        |own: &&mut Vec<Part>| own.iter().map(discriminant).eq(parts.iter().map(discriminant));
    let Some(shape) = shapes.iter_mut().find(is_alike) else {
        return shapes.extend((!parts.is_empty()).then(|| parts.to_vec()));
    };
    for pair in shape.iter_mut().zip(parts) {
        match pair {
            (Part::Text(all), Part::Text(own)) => all.extend(own.iter().cloned()),
            (
                Part::Quotient(all) | Part::Remainder(all) | Part::Number(all),
                Part::Quotient(own) | Part::Remainder(own) | Part::Number(own),
            ) => all.extend(own),
            _ => {}
        }
    }
}
