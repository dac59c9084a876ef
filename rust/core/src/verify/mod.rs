//! Whether to believe what was decoded: evidence, context, confidence and rejection. It knows no
//! method.

pub mod alternatives;
pub mod context;
pub mod evidence;
pub mod verifier;
pub mod weights;

use std::ops::Range;

use evidence::Evidence;

/// A word as decoded, before any is rejected.
pub struct WordHypothesis {
    /// Its place in the vocabulary.
    pub index: usize,
    pub frames: Range<usize>,
    pub evidence: Evidence,
    /// Other words of the grammar that could have ended with it, and how far behind they were.
    pub rivals: Vec<(usize, f32)>,
    /// Both in its last frame.
    pub snr_db: f32,
    pub noise_state: u32,
}

pub fn indices<'a>(words: impl IntoIterator<Item = &'a WordHypothesis>) -> Vec<usize> {
    words.into_iter().map(|word| word.index).collect()
}
