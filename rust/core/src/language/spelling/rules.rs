//! Letter-to-sound rules: a back-off n-gram model over graphones (Bisani and Ney, 2008).
//!
//! A graphone is a letter with the phones, none to two, that it stands for. Words are read from
//! their end. Costs are whole numbers, in quarters of a nat.

use miniz_oxide::inflate::decompress_to_vec_zlib_with_limit as inflate;

use super::{Pronunciation, are_phones};
use crate::Result;
use crate::format::Section;

const MAX_ORDER: usize = 10;
const MAX_GRAMS: usize = 1 << 22;
const BEAM: usize = 24;
/// A second guess is kept if it costs at most this much more than the first.
const CLOSE: u32 = 3;
/// The token before and after a word. Graphone n is token n + 1.
const BOUNDARY: usize = 0;

pub struct Rules {
    /// Of each graphone. The letters are sorted.
    letters: Vec<char>,
    phones: Vec<Vec<u8>>,
    order: usize,
    /// The trie, breadth first from the empty n-gram: each one's last token, its cost, its cost of
    /// backing off as a context, and where its children begin.
    tokens: Vec<u16>,
    costs: Vec<u8>,
    back_offs: Vec<u8>,
    first_children: Vec<u32>,
}

/// The n-grams of the last 0, 1, 2 ... tokens, where the trie has them.
type Contexts = [Option<u32>; MAX_ORDER];

struct Hypothesis {
    cost: u32,
    contexts: Contexts,
    phones: Vec<u8>,
}

impl Rules {
    pub(super) fn read(section: &Section, phone_count: usize) -> Result<Self> {
        let letters: Vec<char> = section.get::<String>("letters")?.chars().collect();
        let (phones, order): (Vec<Vec<u8>>, _) = (section.get("phones")?, section.get("order")?);
        let planes = inflate(section.bytes("trie", &[section.get("size")?])?, 6 * MAX_GRAMS);
        let planes = planes.unwrap_or_default();
        let check = |holds: bool, key| holds.then_some(()).ok_or_else(|| section.invalid(key));
        check(letters.is_sorted() && letters.len() == phones.len(), "letters")?;
        check(phones.iter().all(|own| own.len() <= 2 && are_phones(own, phone_count)), "phones")?;
        check((1..=MAX_ORDER).contains(&order), "order")?;
        check(!planes.is_empty() && planes.len().is_multiple_of(6), "trie")?;

        let grams = planes.len() / 6;
        let plane = |index: usize| &planes[index * grams..][..grams];
        let wide = |high| plane(high).iter().zip(plane(high + 1));
        let wide = |high| wide(high).map(|(&high, &low)| u16::from_be_bytes([high, low]));
        let mut first_children = Vec::with_capacity(grams + 1);
        first_children.push(1u32);
        for (gram, children) in wide(2).enumerate() {
            first_children.push(first_children[gram].saturating_add(children.into()));
        }
        check(first_children[grams] as usize == grams, "trie")?;
        let (tokens, costs, back_offs) = (wide(0).collect(), plane(4).into(), plane(5).into());
        Ok(Self { letters, phones, order, tokens, costs, back_offs, first_children })
    }

    /// The best pronunciation, and the next if it is close. None if a letter is unknown.
    pub fn guess(&self, word: &str) -> Vec<Pronunciation> {
        let nothing = std::array::from_fn(|length| (length == 0).then_some(0));
        let contexts = self.step(&nothing, BOUNDARY).1;
        let mut beam = vec![Hypothesis { cost: 0, contexts, phones: Vec::new() }];
        for letter in word.chars().rev() {
            beam = self.extend(&beam, letter);
        }
        beam.retain(|hypothesis| !hypothesis.phones.is_empty());
        for hypothesis in &mut beam {
            hypothesis.cost += self.step(&hypothesis.contexts, BOUNDARY).0;
        }
        beam.sort_by_key(|hypothesis| hypothesis.cost);
        let Some(best) = beam.first() else { return Vec::new() };
        let next = beam.iter().find(|other| other.phones != best.phones);
        let guesses = [best].into_iter().chain(next.filter(|next| next.cost <= best.cost + CLOSE));
        guesses.map(|guess| guess.phones.iter().map(|&phone| phone.into()).collect()).collect()
    }

    fn extend(&self, beam: &[Hypothesis], letter: char) -> Vec<Hypothesis> {
        let graphones = self.letters.partition_point(|&own| own < letter)
            ..self.letters.partition_point(|&own| own <= letter);
        let mut offers = Vec::new();
        for from in beam {
            for graphone in graphones.clone() {
                let (cost, contexts) = self.step(&from.contexts, graphone + 1);
                offers.push((from.cost + cost, contexts, graphone, from));
            }
        }
        offers.sort_by_key(|offer| offer.0);
        let best = offers.into_iter().take(BEAM);
        best.map(|(cost, contexts, graphone, from)| {
            let phones = [&self.phones[graphone][..], &from.phones].concat();
            Hypothesis { cost, contexts, phones }
        })
        .collect()
    }

    /// The token's cost in the longest context that has it, plus the back-offs of those longer
    /// still; and the contexts after it.
    fn step(&self, contexts: &Contexts, token: usize) -> (u32, Contexts) {
        let (mut cost, mut after) = (0, [None; MAX_ORDER]);
        after[0] = Some(0);
        for (length, context) in contexts[..self.order].iter().enumerate() {
            let Some(context) = context.map(|context| context as usize) else { continue };
            let gram = self.child(context, token);
            cost = match gram {
                Some(gram) => self.costs[gram as usize].into(),
                None => cost + u32::from(self.back_offs[context]),
            };
            if length + 1 < self.order {
                after[length + 1] = gram;
            }
        }
        (cost, after)
    }

    fn child(&self, gram: usize, token: usize) -> Option<u32> {
        let (first, end) = (self.first_children[gram], self.first_children[gram + 1]);
        let children = &self.tokens[first as usize..end as usize];
        Some(first + children.binary_search(&token.try_into().ok()?).ok()? as u32)
    }
}
