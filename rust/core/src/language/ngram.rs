//! A back-off n-gram model of any order, as an automaton over its contexts.

use std::collections::HashMap;

use crate::language::grammar::{WordArc, WordGraph};

/// Stand beside the model's words.
pub const START: u32 = u32::MAX;
pub const END: u32 = u32::MAX - 1;
/// ARPA files write ln 0 as about this.
const IMPOSSIBLE: f32 = -200.0;

/// An n-gram, which is also the context of longer ones. Logarithms are natural.
struct Gram {
    prefix: u32,
    word: u32,
    order: usize,
    /// None if the file has longer ones that begin with it, but not itself.
    log_probability: Option<f32>,
    back_off: f32,
    /// The longest gram that it ends in.
    suffix: u32,
    is_extended: bool,
}

pub struct NGram {
    /// The first is the empty context.
    grams: Vec<Gram>,
    by_prefix: HashMap<(u32, u32), u32>,
    pub order: usize,
    /// The file's words that the model cannot spell, and whose n-grams were left out.
    pub missing: Vec<String>,
}

impl NGram {
    pub(super) fn empty() -> Self {
        let root = Gram {
            prefix: 0,
            word: 0,
            order: 0,
            log_probability: None,
            back_off: 0.0,
            suffix: 0,
            is_extended: true,
        };
        Self { grams: vec![root], by_prefix: HashMap::new(), order: 0, missing: Vec::new() }
    }

    /// Of two entries for the same words, as `US` and `us` are, the likelier stays.
    pub(super) fn insert(&mut self, words: &[u32], log_probability: f32, back_off: f32) {
        let mut at = 0;
        for (order, &word) in (1..).zip(words) {
            self.grams[at as usize].is_extended = true;
            at = *self.by_prefix.entry((at, word)).or_insert_with(|| {
                let (log_probability, back_off, is_extended) = (None, 0.0, false);
                self.grams.push(Gram {
                    prefix: at,
                    word,
                    order,
                    log_probability,
                    back_off,
                    suffix: 0,
                    is_extended,
                });
                self.grams.len() as u32 - 1
            });
        }
        let gram = &mut self.grams[at as usize];
        if gram.log_probability.is_none_or(|held| log_probability > held) {
            (gram.log_probability, gram.back_off) = (Some(log_probability), back_off);
        }
        self.order = self.order.max(words.len());
    }

    pub(super) fn link_suffixes(&mut self) {
        for order in 2..=self.order {
            for index in 0..self.grams.len() {
                let Gram { prefix, word, order: own, .. } = self.grams[index];
                if own == order {
                    let shorter =
                        self.contexts(prefix).skip(1).find_map(|context| self.find(context, word));
                    self.grams[index].suffix = shorter.unwrap_or(0);
                }
            }
        }
    }

    fn find(&self, context: u32, word: u32) -> Option<u32> {
        self.by_prefix.get(&(context, word)).copied()
    }

    /// A context, and the ever shorter ones that it backs off to.
    fn contexts(&self, context: u32) -> impl Iterator<Item = u32> {
        std::iter::successors(Some(context), |&at| {
            (at != 0).then(|| self.grams[at as usize].suffix)
        })
    }

    /// The shortest context that predicts as `gram` does.
    fn as_context(&self, gram: u32) -> u32 {
        let matters = |&at: &u32| {
            self.grams[at as usize].is_extended || self.grams[at as usize].back_off != 0.0
        };
        self.contexts(gram).find(matters).unwrap_or(0)
    }

    /// The context after one word alone, or at the start of a sentence.
    pub fn after(&self, word: Option<u32>) -> u32 {
        self.find(0, word.unwrap_or(START)).map_or(0, |gram| self.as_context(gram))
    }

    /// ln P(word | context), and the next context.
    pub fn step(&self, context: u32, word: u32) -> (f32, u32) {
        let (mut backed_off, mut next) = (0.0, None);
        for context in self.contexts(context) {
            if let Some(gram) = self.find(context, word) {
                let next = *next.get_or_insert_with(|| self.as_context(gram));
                if let Some(own) = self.grams[gram as usize].log_probability {
                    return (backed_off + own, next);
                }
            }
            backed_off += self.grams[context as usize].back_off;
        }
        (if word == END { 0.0 } else { IMPOSSIBLE }, 0)
    }

    /// ln P(end of sentence | context); zero if the model knows no end.
    pub fn end(&self, context: u32) -> f32 {
        self.step(context, END).0
    }

    /// A word's weight in the graph of bigrams, where a path may back off even if it need not.
    pub fn first_pass(&self, previous: Option<u32>, word: u32) -> f32 {
        let context = self.after(previous);
        self.step(context, word).0.max(self.grams[context as usize].back_off + self.step(0, word).0)
    }

    /// How many words it can predict.
    pub fn words(&self) -> usize {
        self.grams.iter().filter(|gram| gram.order == 1 && gram.word < END).count()
    }

    /// A state for each word that is a context, which backs off to the state of unigrams.
    pub fn bigram_graph(&self) -> WordGraph {
        const END_STATE: usize = 1;
        let mut states = HashMap::from([(0, 0)]);
        let mut state = |context: u32| {
            let next = states.len() + 1;
            *states.entry(context).or_insert(next)
        };
        let mut arcs =
            vec![WordArc { from: 0, to: END_STATE, word: None, log_weight: self.end(0) }];
        for (index, gram) in
            (0..).zip(&self.grams).filter(|(_, gram)| (1..=2).contains(&gram.order))
        {
            if gram.order == 1 && gram.word != END && self.as_context(index) == index {
                arcs.push(WordArc {
                    from: state(index),
                    to: 0,
                    word: None,
                    log_weight: gram.back_off,
                });
            }
            let Some(log_weight) = gram.log_probability.filter(|&p| p > IMPOSSIBLE) else {
                continue;
            };
            let from = state(gram.prefix);
            match gram.word {
                START => {}
                END => arcs.push(WordArc { from, to: END_STATE, word: None, log_weight }),
                word => {
                    let to = state(self.after(Some(word)));
                    arcs.push(WordArc { from, to, word: Some(word as usize), log_weight });
                }
            }
        }
        let start = state(self.after(None));
        WordGraph::untagged(states.len() + 1, start, END_STATE, arcs)
    }
}
