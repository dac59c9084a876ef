//! How sure a decoded word is: its evidence through logistic models that training has fitted to
//! speech held aside.

use serde::Deserialize;

use super::evidence::{ALL_FEATURES, GAUSSIAN_FEATURES};

/// Weights for the features of a word's evidence, each giving log-odds.
#[derive(Clone, Deserialize)]
pub struct Heads {
    /// That the word is right, given that commands are being spoken.
    pub correct: Vec<f32>,
    /// That it is a command rightly heard, and not other speech.
    pub not_other: Vec<f32>,
    /// That it is a command rightly heard, and not noise.
    pub not_noise: Vec<f32>,
    /// The log-odds that a word needs against other speech, and against noise.
    pub thresholds: [f32; 2],
}

#[derive(Clone, Deserialize)]
pub struct Calibration {
    gaussians: Heads,
    network: Heads,
    /// False if too few takes were recorded to hold any aside, and the weights are only a guess.
    measured: bool,
}

/// A word's standing.
#[derive(Clone, Copy)]
pub struct Verdict {
    pub confidence: Option<f32>,
    pub margins: Margins,
}

/// By how much a word's log-odds pass their thresholds.
#[derive(Clone, Copy)]
pub struct Margins {
    pub not_other: f32,
    pub not_noise: f32,
}

impl Margins {
    pub fn pass(self) -> bool {
        self.not_other > 0.0 && self.not_noise > 0.0
    }

    pub fn raised_by(self, log_odds: f32) -> Self {
        Self { not_other: self.not_other + log_odds, not_noise: self.not_noise + log_odds }
    }
}

impl Calibration {
    pub fn is_sound(&self) -> bool {
        [(&self.gaussians, GAUSSIAN_FEATURES), (&self.network, ALL_FEATURES)].iter().all(
            |(heads, size)| {
                [&heads.correct, &heads.not_other, &heads.not_noise]
                    .iter()
                    .all(|weights| weights.len() == *size && weights.iter().all(|w| w.abs() < 1e4))
            },
        )
    }

    pub fn verdict(&self, features: &[f32]) -> Verdict {
        let heads = if features.len() == ALL_FEATURES { &self.network } else { &self.gaussians };
        let log_odds =
            |weights: &[f32]| weights.iter().zip(features).map(|(w, x)| w * x).sum::<f32>();
        let probability = 1.0 / (1.0 + (-log_odds(&heads.correct)).exp());
        Verdict {
            confidence: self
                .measured
                .then_some((probability * 1e3).round().clamp(1.0, 999.0) / 1e3),
            margins: Margins {
                not_other: log_odds(&heads.not_other) - heads.thresholds[0],
                not_noise: log_odds(&heads.not_noise) - heads.thresholds[1],
            },
        }
    }
}
