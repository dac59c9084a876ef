//! The verifier's weights. They are fitted once, on real speech, talk and music, and come with the
//! engine; a model only shifts their odds a little.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::Deserialize;

use super::evidence::{Evidence, Kind};
use crate::math::perceptron::{Perceptron, sigmoid};

/// `make verifier` fits them.
static WEIGHTS: LazyLock<Weights> = LazyLock::new(|| {
    serde_json::from_str(include_str!("../../data/verifier.json")).expect("a test reads it")
});

/// The log-odds of a word without any evidence, and the bounds on all others.
const WORD_LIMIT: f32 = 10.0;
/// No training, however odd its takes, moves the odds further.
const MAX_SHIFT: f32 = 3.0;
const KINDS: [Kind; 4] = [Kind::Gaussians, Kind::Network, Kind::General, Kind::Phones];

#[derive(Deserialize)]
struct Weights {
    /// The log-odds that a word was said and not anything else; and that it was, if a command was.
    words: BTreeMap<Kind, Perceptron>,
    /// That a sentence is a command rightly heard: as it ends, and with what follows it.
    at_once: Perceptron,
    after_waiting: Perceptron,
}

/// What a model's own takes have shown.
#[derive(Clone, Copy, Deserialize)]
pub struct Calibration {
    /// False if too few were recorded to hold any aside.
    measured: bool,
    /// Added to the log-odds of a command, and to those of a word's confidence.
    #[serde(default)]
    shift: f32,
    #[serde(default)]
    confidence_shift: f32,
}

/// A word's standing, whatever lies around it.
#[derive(Clone, Copy)]
pub struct Standing {
    pub log_odds: f32,
    pub confidence: Option<f32>,
}

impl Calibration {
    pub fn is_sound(&self) -> bool {
        [self.shift, self.confidence_shift].iter().all(|shift| shift.abs() <= MAX_SHIFT)
    }

    pub fn standing(&self, evidence: &Evidence) -> Standing {
        let outputs = match evidence.features.is_empty() {
            true => vec![-WORD_LIMIT; 2],
            false => WEIGHTS.words[&evidence.kind].apply(&evidence.features),
        };
        let probability = sigmoid(outputs[1] + self.confidence_shift);
        Standing {
            log_odds: outputs[0].clamp(-WORD_LIMIT, WORD_LIMIT),
            confidence: self
                .measured
                .then_some((probability * 1e3).round().clamp(1.0, 999.0) / 1e3),
        }
    }

    /// `features` are the sentence's, with what comes before it and perhaps after it.
    pub fn log_odds(&self, kind: Kind, features: &[f32], has_waited: bool) -> f32 {
        let perceptron = if has_waited { &WEIGHTS.after_waiting } else { &WEIGHTS.at_once };
        let x = [&KINDS.map(|own| f32::from(own == kind))[..], features].concat();
        perceptron.apply(&x)[0] + self.shift
    }
}
