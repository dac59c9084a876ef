//! How a language says whole numbers, as rules of the kind that CLDR has.

use std::collections::BTreeSet;

use serde::Deserialize;

/// No rules of CLDR's refer to each other more often.
pub const MAX_STEPS: usize = 24;
/// Smaller numbers are spelled out whole, since rules join their parts within words: "ventuno".
pub const SPELLED_UNDER: i64 = 100;
const MAX_READINGS: usize = 32;

#[derive(Default, Deserialize)]
pub struct NumberRules {
    /// Each in rising order of its bases.
    sets: Vec<Vec<Rule>>,
    /// The sets of the cardinal numbers, in each gender and case.
    pub forms: BTreeSet<usize>,
    pub minus: Vec<String>,
    pub point: Vec<String>,
    /// What may follow one decimal, and two: "tenths" and "hundredths".
    pub places: Vec<Vec<String>>,
    pub has_decimal_comma: bool,
}

/// For the numbers from its base on: the base, a divisor, and the parts of a number that the
/// divisor leaves no remainder of, and of the others. Without parts, it cannot be said.
#[derive(Deserialize)]
struct Rule(i64, i64, Vec<Part>, Vec<Part>);

#[derive(Clone, Deserialize, Eq, Ord, PartialEq, PartialOrd)]
pub enum Part {
    /// Any one of these.
    #[serde(rename = "t")]
    Text(BTreeSet<String>),
    /// By any one of these sets.
    #[serde(rename = "q")]
    Quotient(BTreeSet<usize>),
    #[serde(rename = "r")]
    Remainder(BTreeSet<usize>),
    #[serde(rename = "n")]
    Number(BTreeSet<usize>),
}

impl NumberRules {
    /// Its divisor and parts, and the base of the rule after it.
    pub fn rule(&self, set: usize, value: i64) -> Option<(i64, [&[Part]; 2], i64)> {
        let rules = self.sets.get(set)?;
        let (earlier, later) = rules.split_at(rules.partition_point(|own| own.0 <= value));
        let Rule(_, divisor, round, other) = earlier.last().filter(|own| own.1 > 0)?;
        Some((*divisor, [round, other], later.first().map_or(i64::MAX, |own| own.0)))
    }

    /// By any of these sets, as it is written.
    pub fn spelled(&self, value: i64, sets: &BTreeSet<usize>) -> Vec<String> {
        self.spelled_within(value, sets, &mut (MAX_READINGS * MAX_READINGS), MAX_STEPS)
    }

    /// The readings of the numeral that `text` begins with, and the text after it.
    pub fn read<'t>(&self, text: &'t str) -> Option<(Vec<String>, &'t str)> {
        let digits = |text: &'t str| {
            text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()))
        };
        let unsigned = text.strip_prefix(['-', '−', '–']);
        let (first, mut rest) = digits(unsigned.unwrap_or(text));
        let (mut whole, mut fraction) = (first.to_owned(), "");
        let between_thousands = if self.has_decimal_comma { '.' } else { ',' };
        while let Some((own, after)) = rest.strip_prefix(['.', ',']).map(digits)
            && !own.is_empty()
            && fraction.is_empty()
        {
            match rest.starts_with(between_thousands) && own.len() == 3 && first != "0" {
                true => whole += own,
                false => fraction = own,
            }
            rest = after;
        }
        let by_digits = |own: &str| {
            let names = own.bytes().map(|digit| self.plainly((digit - b'0').into()));
            Some(names.collect::<Option<Vec<_>>>()?.join(" ")).filter(|own| !own.is_empty())
        };
        let in_full = |own: &str| {
            let value = own.parse().ok().filter(|_| own == "0" || !own.starts_with('0'));
            value.map(|value| self.spelled(value, &self.forms)).unwrap_or_default()
        };
        let mut readings = in_full(&whole);
        readings.extend(by_digits(&whole).filter(|_| readings.is_empty() || whole.len() > 2));
        if !fraction.is_empty() {
            let mut after = Vec::from_iter(by_digits(fraction));
            after.extend(in_full(fraction).into_iter().take(usize::from(fraction.len() > 1)));
            readings = product(&product(&readings, &self.point, " "), &after, " ");
        }
        if unsigned.is_some() {
            readings = product(&self.minus, &readings, " ");
        }
        (!readings.is_empty()).then_some((readings, rest))
    }

    /// All that its numbers are made of.
    pub fn texts(&self) -> Vec<String> {
        let parts = self.sets.iter().flatten().flat_map(|rule| rule.2.iter().chain(&rule.3));
        let written =
            parts.filter_map(|own| if let Part::Text(own) = own { Some(own) } else { None });
        let signs = [&self.minus, &self.point].into_iter().chain(&self.places).flatten();
        let small = (0..SPELLED_UNDER).flat_map(|value| self.spelled(value, &self.forms));
        written.flatten().chain(signs).cloned().chain(small).collect()
    }

    /// The first form is that of counting.
    fn plainly(&self, value: i64) -> Option<String> {
        self.spelled(value, &self.forms.first().copied().into_iter().collect()).into_iter().next()
    }

    fn spelled_within(
        &self,
        value: i64,
        sets: &BTreeSet<usize>,
        work_left: &mut usize,
        steps_left: usize,
    ) -> Vec<String> {
        let mut found = Vec::new();
        for (divisor, parts, _) in sets.iter().filter_map(|&set| self.rule(set, value)) {
            let parts = parts[usize::from(value % divisor != 0)];
            if parts.is_empty() || steps_left == 0 || *work_left == 0 {
                continue;
            }
            *work_left -= 1;
            let mut texts = vec![String::new()];
            for part in parts {
                let mut by =
                    |value, sets| self.spelled_within(value, sets, work_left, steps_left - 1);
                let next = match part {
                    Part::Text(own) => own.iter().cloned().collect(),
                    Part::Quotient(sets) => by(value / divisor, sets),
                    Part::Remainder(sets) => by(value % divisor, sets),
                    Part::Number(sets) => by(value, sets),
                };
                texts = product(&texts, &next, "");
            }
            for text in texts {
                found.extend((!found.contains(&text)).then_some(text));
            }
        }
        found
    }
}

fn product(first: &[String], second: &[String], between: &str) -> Vec<String> {
    let all = first.iter().flat_map(|a| second.iter().map(move |b| format!("{a}{between}{b}")));
    all.take(MAX_READINGS).collect()
}
