//! Second thoughts on a whole utterance.

pub mod equaliser;
