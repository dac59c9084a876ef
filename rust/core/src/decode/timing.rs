//! How long the decoder may wait before it decides.

use super::endpoint::{Endpoint, Pauses};
use crate::environment::Lookahead;
use crate::scorers::Scoring;

pub struct Timing {
    pub lookahead: Lookahead,
    /// How far back a pass before the last takes its best path as final.
    pub upper_lag_seconds: f32,
    /// A pass settles no more than this at once, so that no chunk of a stream takes long.
    pub max_settled_seconds: f32,
    /// None for a recording, whose one utterance only the input's end ends.
    pub endpoint: Option<Endpoint>,
}

impl Timing {
    pub const RECORDING: Self = Self {
        lookahead: Lookahead { noise_seconds: 3.0, speech_seconds: 2.0, first_speech_seconds: 2.0 },
        upper_lag_seconds: 0.5,
        max_settled_seconds: f32::INFINITY,
        endpoint: None,
    };

    /// A network has already heard 120 ms more than the search, which buys a shorter wait.
    /// Gaussians alone would lose a word to talk if its start were heard at a wrong level.
    pub fn live(scoring: &Scoring, pauses: Pauses) -> Self {
        let (speech_seconds, first_speech_seconds, closing_pause_seconds) =
            if scoring.network.is_some() { (0.12, 0.12, 0.02) } else { (0.06, 0.3, 0.12) };
        Self {
            lookahead: Lookahead { noise_seconds: 0.0, speech_seconds, first_speech_seconds },
            upper_lag_seconds: 0.04,
            max_settled_seconds: 0.1,
            endpoint: Some(Endpoint::new(pauses, closing_pause_seconds)),
        }
    }
}
