//! The ARPA text format of back-off n-gram models.

use std::collections::{BTreeSet, HashMap};
use std::f32::consts::LN_10;

use super::ngram::{END, NGram, START};
use super::vocabulary::{Closed, Vocabulary};
use crate::{Error, Result};

const MAX_ORDER: usize = 10;
const MAX_GRAMS: usize = 20_000_000;

fn fault(line: usize, message: impl Into<String>) -> Error {
    Error::Grammar { line, column: 1, message: message.into() }
}

impl NGram {
    /// Words match the vocabulary's in any letter case. `<unk>` is never heard.
    pub fn parse(text: &str, vocabulary: &[String]) -> Result<Self> {
        Self::read(text, &mut Closed::new(vocabulary))
    }

    /// As [`Self::parse`], for any kind of vocabulary.
    pub(super) fn read(text: &str, vocabulary: &mut dyn Vocabulary) -> Result<Self> {
        let is_blank = |c: char| c.is_ascii_whitespace() || c == '\u{feff}';
        let lines = (1..).zip(text.lines().map(|line| line.trim_matches(is_blank)));
        // A preamble may quote the markers, but not this one on a line of its own.
        let mut lines = lines.skip_while(|(_, line)| !line.eq_ignore_ascii_case("\\data\\"));
        let (mut last, _) = lines.next().ok_or_else(|| {
            fault(1, "no line says `\\data\\`, so this is no ARPA file; make one with `stentor lm`")
        })?;

        let mut reader = Reader {
            vocabulary,
            damage: None,
            known: HashMap::new(),
            missing: BTreeSet::new(),
            promised: Vec::new(),
            found: Vec::new(),
            ngram: Self::empty(),
        };
        for (number, line) in lines.filter(|(_, line)| !line.is_empty()) {
            last = number;
            if line.eq_ignore_ascii_case("\\end\\") {
                return reader.finish().map_err(|message| fault(number, message));
            }
            reader.line(line).map_err(|message| fault(number, message))?;
            reader.damage.take().map_or(Ok(()), Err)?;
        }
        Err(fault(last, "the file ends before `\\end\\`, so it was cut short; copy it again"))
    }
}

struct Reader<'a> {
    vocabulary: &'a mut dyn Vocabulary,
    /// What a look-up found wrong with the model, which is no fault of the line.
    damage: Option<Error>,
    known: HashMap<&'a str, Option<u32>>,
    missing: BTreeSet<&'a str>,
    /// The number of n-grams of each order: by the header, and in the sections begun so far.
    promised: Vec<usize>,
    found: Vec<usize>,
    ngram: NGram,
}

type Outcome<T = ()> = std::result::Result<T, String>;

impl<'a> Reader<'a> {
    fn line(&mut self, line: &'a str) -> Outcome {
        if line.starts_with('\\') {
            self.found.push(0);
            let expected = format!("\\{}-grams:", self.found.len());
            if self.found.len() > self.promised.len() || !line.eq_ignore_ascii_case(&expected) {
                return Err(
                    "this section does not follow from the header; list the orders from 1 up"
                        .into(),
                );
            }
            return Ok(());
        }
        if self.found.is_empty() { self.count(line) } else { self.gram(line) }
    }

    fn count(&mut self, line: &str) -> Outcome {
        let (order, compact) =
            (self.promised.len() + 1, line.to_lowercase().replace([' ', '\t'], ""));
        let count = compact
            .strip_prefix(&format!("ngram{order}="))
            .and_then(|count| count.parse::<usize>().ok());
        let count = count.ok_or_else(|| {
            format!("expected `ngram {order}=COUNT` or `\\1-grams:`; correct the header")
        })?;
        if order > MAX_ORDER || count.saturating_add(self.promised.iter().sum()) > MAX_GRAMS {
            return Err(format!(
                "the limits are {MAX_GRAMS} n-grams and order {MAX_ORDER}; prune the model"
            ));
        }
        self.promised.push(count);
        Ok(())
    }

    fn gram(&mut self, line: &'a str) -> Outcome {
        let (order, fields): (_, Vec<_>) =
            (self.found.len(), line.split_ascii_whitespace().collect());
        let number = |field: &str, most: f32| {
            let value = field.parse::<f32>().ok().filter(|&value| value <= most);
            value.map(|value| value.max(-99.0) * LN_10)
        };
        let back_off = fields.get(order + 1).map_or(Some(0.0), |field| number(field, 99.0));
        let (Some(log_probability), Some(back_off), true) =
            (number(fields[0], 1e-3), back_off, (order + 1..=order + 2).contains(&fields.len()))
        else {
            return Err(format!(
                "expected a log10 probability, {order} word(s) and perhaps a back-off weight, with decimal points; correct the line"
            ));
        };
        self.found[order - 1] += 1;
        if self.found[order - 1] > self.promised[order - 1] {
            return Err(format!(
                "there are more {order}-grams than the header says; correct its count"
            ));
        }
        let words: Vec<_> = fields[1..=order].iter().map(|word| self.word(word)).collect();
        if let Some(words) = words.into_iter().collect::<Option<Vec<_>>>() {
            let is_longest = order == self.promised.len();
            self.ngram.insert(&words, log_probability, if is_longest { 0.0 } else { back_off });
        }
        Ok(())
    }

    fn word(&mut self, word: &'a str) -> Option<u32> {
        *self.known.entry(word).or_insert_with(|| match word.to_ascii_lowercase().as_str() {
            "<s>" => Some(START),
            "</s>" => Some(END),
            "<unk>" => None,
            _ => {
                let found = self.vocabulary.find_in_any_case(word);
                let index = found.map_err(|error| self.damage = Some(error)).ok()?;
                let index = index.map(|index| index as u32);
                self.missing.extend(index.is_none().then_some(word));
                index
            }
        })
    }

    fn finish(mut self) -> Outcome<NGram> {
        self.found.resize(self.promised.len(), 0);
        if let Some((order, (found, promised))) =
            (1..).zip(self.found.iter().zip(&self.promised)).find(|(_, (a, b))| a != b)
        {
            return Err(format!(
                "there are {found} {order}-grams, and the header says {promised}; copy the file again"
            ));
        }
        if self.ngram.words() == 0 {
            return Err(
                "the model can spell none of its words; add them with `stentor add-words`".into()
            );
        }
        self.ngram.link_suffixes();
        self.ngram.missing = self.missing.into_iter().map(String::from).collect();
        Ok(self.ngram)
    }
}
