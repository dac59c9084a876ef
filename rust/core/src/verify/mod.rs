//! Whether to believe what was decoded. All that decides a verdict is here, and it knows no method.
//!
//! A segment gives the evidence for each of its words, and segments make an utterance. The wake gate
//! finds its sentences, the verifier their odds, and the judge hands out the verdicts.

mod alternatives;
mod context;
pub mod contours;
pub mod evidence;
mod gate;
pub mod inputs;
pub mod judge;
mod likeness;
mod neighbours;
mod other_meanings;
pub mod posteriors;
mod prior;
pub mod utterance;
pub mod verdict;
pub mod verifier;
pub mod weights;
