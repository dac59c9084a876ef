//! The settings that differ between models of whole words and models of phones.

use crate::acoustic::hmms::WordHmms;
use crate::decode::costs::WordCosts;

#[derive(Clone, Copy)]
pub struct Tuning {
    /// Whole words gain from a close floor under their scores; it would blur two phones.
    pub outlier_in_word: f32,
    /// In loud noise a short word of phones leaves too little evidence to pay its usual cost.
    pub faint_gain: f32,
    /// Of log posteriors. Phone models lose words at the higher bar.
    pub pruned_below: f32,
    /// In nats a frame. The search only clears away what is plainly talk, and the verifier does the
    /// rest: the words of a few takes fit a stranger far worse than talk at large does.
    pub talk_handicap: f32,
    /// A whole word that began at a breath is far ahead when the true one begins, and a grammar has
    /// no second word to make up for it. A network is less taken in, and needs only the second factor.
    pub sentence_beam_factors: [f32; 2],
    pub word_costs: WordCosts,
}

impl Tuning {
    pub fn new(hmms: &WordHmms, own_words: usize) -> Self {
        if hmms.has_phones() {
            Self {
                outlier_in_word: 30.0,
                faint_gain: 0.8,
                pruned_below: -11.0,
                talk_handicap: 3.0,
                sentence_beam_factors: [1.0; 2],
                word_costs: WordCosts::of_phones(own_words),
            }
        } else {
            Self {
                outlier_in_word: 12.0,
                faint_gain: 0.0,
                pruned_below: -7.0,
                talk_handicap: 7.0,
                sentence_beam_factors: [2.5, 1.5],
                word_costs: WordCosts::OF_WHOLE_WORDS,
            }
        }
    }
}
