//! The settings that differ between models of whole words and models of phones.

use crate::acoustic::hmms::WordHmms;
use crate::decode::costs::WordCosts;

pub struct Tuning {
    /// Whole words gain from a close floor under their scores; it would blur two phones.
    pub outlier_in_word: f32,
    /// In loud noise a short word of phones leaves too little evidence to pay its usual cost.
    pub faint_gain: f32,
    /// Of log posteriors. Phone models lose words at the higher bar.
    pub pruned_below: f32,
    pub word_costs: WordCosts,
}

impl Tuning {
    pub fn new(hmms: &WordHmms, own_words: usize) -> Self {
        if hmms.has_phones() {
            Self {
                outlier_in_word: 30.0,
                faint_gain: 0.8,
                pruned_below: -11.0,
                word_costs: WordCosts::of_phones(own_words),
            }
        } else {
            Self {
                outlier_in_word: 12.0,
                faint_gain: 0.0,
                pruned_below: -9.0,
                word_costs: WordCosts::OF_WHOLE_WORDS,
            }
        }
    }
}
