//! Whether to believe what was decoded: evidence, confidence and rejection. It knows no method.

pub mod alternatives;
pub mod confidence;
pub mod evidence;
pub mod verifier;

use confidence::Verdict;

/// A word as decoded, before any is rejected.
pub struct WordHypothesis {
    /// Its place in the vocabulary.
    pub index: usize,
    /// In seconds.
    pub start: f64,
    pub end: f64,
    pub evidence: Vec<f32>,
    pub verdict: Verdict,
    /// Other words that could have ended with it, and how far behind they were.
    pub rivals: Vec<(usize, f32)>,
    /// Both in its last frame.
    pub snr_db: f32,
    pub noise_state: u32,
}

pub fn indices(words: &[WordHypothesis]) -> Vec<usize> {
    words.iter().map(|word| word.index).collect()
}
