//! Results: words with their times, what they mean, and the noise that was decoded beside them.

use std::collections::BTreeMap;

use serde::Serialize;

use super::method::Method;
use crate::decode::segment::NoisePath;
use crate::verify::verdict::{Alternative, Candidate, Doubt, Event, Rejection, Word};

/// What was heard. Times are seconds from the start of the input.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Transcript {
    /// The words, joined by spaces; empty if the input was rejected.
    pub text: String,
    pub words: Vec<Word>,
    /// The probability that all the words are right.
    pub confidence: Option<f32>,
    /// Why there is no text.
    pub rejected: Option<Rejection>,
    /// From the grammar's tags.
    pub intent: Option<String>,
    pub slots: BTreeMap<String, String>,
    /// The next likeliest sentences, best first, if any were asked for.
    pub alternatives: Vec<Alternative>,
    /// The method that ran; never `Auto`.
    pub method: Method,
    /// In `multiset` and `plt`, the set that most of the words were heard with.
    pub model_set: Option<String>,
    /// The estimated speech-to-noise ratio under the words, in the model's mel bands.
    pub snr_db: Option<f32>,
    /// The decoded states of each noise source or layer.
    pub noise: Vec<NoisePath>,
    /// The words of the background talker, if one was listened for.
    pub background: Vec<Word>,
    /// The word graph in HTK's Standard Lattice Format, if it was asked for.
    pub lattice: Option<String>,
    /// In a stream, the seconds of audio consumed when this became final.
    pub at: Option<f64>,
    /// The sentence that was weighed or, without a grammar, each word.
    pub candidates: Vec<Candidate>,
    /// What happened, if this is no utterance's result. It then has no text, and is not rejected.
    pub event: Option<Event>,
    /// The wake phrase, as it was given, that the event is of or that the command followed.
    pub wake: Option<String>,
    /// For each slot, the probability that it is right, if the model could be calibrated.
    pub slot_confidence: BTreeMap<String, f32>,
    /// What most speaks against a whole sentence of the grammar that was turned down.
    pub doubt: Option<Doubt>,
    /// The words of a result that is incomplete.
    pub partial: Option<String>,
    /// Of the utterance's speech, whether or not it was a command.
    pub start: Option<f64>,
    pub end: Option<f64>,
}
