//! What words cost in the search.

use crate::language::Language;
use crate::language::graph::Weights;
use crate::scorers::Scoring;

/// What a word costs beyond its n-gram, before the language weight.
const PENALTY_NATS: f32 = 1.5;
/// Short words of phones fit almost anywhere. Without an n-gram model each costs what it would
/// under a uniform one, within this range of nats.
const PHONE_WORD_NATS: [f32; 2] = [3.0, 6.5];

#[derive(Clone, Copy)]
pub struct WordCosts {
    /// The share of a scorer's language weight that an n-gram model gets.
    lm_share: f32,
    /// Before the language weight. Where there is none, the scorer's word penalty holds.
    in_grammar_nats: Option<f32>,
    in_loop_nats: Option<f32>,
    /// The user's, which hold over all else.
    lm_weight: Option<f32>,
    word_penalty: Option<f32>,
}

impl WordCosts {
    pub const OF_WHOLE_WORDS: Self = Self {
        lm_share: 0.5,
        in_grammar_nats: None,
        in_loop_nats: None,
        lm_weight: None,
        word_penalty: None,
    };

    /// For a model that listens for this many words without a grammar.
    pub fn of_phones(words: usize) -> Self {
        let [least, most] = PHONE_WORD_NATS;
        Self {
            lm_share: 1.0,
            in_grammar_nats: Some(least),
            in_loop_nats: Some(((words as f32).ln() + PENALTY_NATS).clamp(least, most)),
            ..Self::OF_WHOLE_WORDS
        }
    }

    pub fn overridden(self, lm_weight: Option<f32>, word_penalty: Option<f32>) -> Self {
        Self { lm_weight, word_penalty, ..self }
    }

    /// The graph's weights, and what a usual word costs under them.
    pub fn weights(&self, scoring: &Scoring, language: &Language) -> (Weights, f32) {
        let (factor, word_penalty, nats) = if let Some(ngram) = &language.ngram {
            let usual = self.lm_share * scoring.lm_weight;
            (self.lm_weight.unwrap_or(usual), PENALTY_NATS * usual, (ngram.words() as f32).ln())
        } else {
            let nats = if language.is_grammar { self.in_grammar_nats } else { self.in_loop_nats };
            (1.0, nats.map_or(scoring.word_penalty, |nats| scoring.lm_weight * nats), 0.0)
        };
        let word_penalty = self.word_penalty.unwrap_or(word_penalty);
        (Weights { language: factor, word_penalty }, word_penalty + factor * nats)
    }
}
