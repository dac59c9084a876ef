//! What the Gaussians and the network say for and against a decoded word.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use crate::acoustic::hmms::{PAUSE, WordHmms};
use crate::environment::WordFit;
use crate::features::Settings;

pub const GAUSSIAN_FEATURES: usize = 7;
pub const ALL_FEATURES: usize = 13;
/// Only this much of a word's end is kept for the network's evidence.
const MAX_SECONDS: f32 = 4.0;
/// A peak of the posteriors is their mean over this long.
const PEAK_SECONDS: f32 = 0.08;
/// The lead that a word is credited with when the beam has dropped all its rivals.
const UNRIVALLED: f32 = 150.0;

/// Past this ratio a word is clear of the noise, and a quieter room tells nothing more.
const CLEAR_OF_NOISE: f32 = 25.0;

/// The frames of the word being decoded.
pub struct WordEvidence {
    max_frames: usize,
    peak_frames: usize,
    frames: usize,
    /// Those that it has gone through.
    states: Vec<u32>,
    posteriors: VecDeque<(u32, Arc<[f32]>)>,
}

/// Large likelihood ratios say little more than moderate ones.
fn squashed(x: f32) -> f32 {
    x.signum() * x.abs().ln_1p()
}

impl WordEvidence {
    pub fn new(features: Settings) -> Self {
        Self {
            max_frames: features.frames_in(MAX_SECONDS),
            peak_frames: features.frames_in(PEAK_SECONDS),
            frames: 0,
            states: Vec::new(),
            posteriors: VecDeque::new(),
        }
    }

    pub fn frame(&mut self, state: u32, log_posteriors: &Arc<[f32]>) {
        self.frames += 1;
        if self.states.last() != Some(&state) {
            self.states.push(state);
        }
        if !log_posteriors.is_empty() {
            self.posteriors.push_back((state, log_posteriors.clone()));
            self.posteriors.drain(..self.posteriors.len().saturating_sub(self.max_frames));
        }
    }

    /// `lead` is over the best other word that could have ended with it.
    pub fn features(&self, hmms: &WordHmms, fit: WordFit, lead: Option<f32>) -> Vec<f32> {
        let states = &self.states;
        let usual_frames: f32 =
            states.iter().map(|&state| 1.0 / (1.0 - hmms.stay[state as usize])).sum();
        let mut features = vec![
            1.0,
            squashed((fit.over_noise * fit.frames / 10.0).min(CLEAR_OF_NOISE)),
            squashed(fit.over_noise.min(CLEAR_OF_NOISE)),
            // With no network to outvote it, one click in a word must not condemn it.
            squashed(if self.posteriors.is_empty() {
                fit.over_filler_floored
            } else {
                fit.over_filler
            }),
            (fit.level_db / 10.0).min(0.0),
            squashed(lead.unwrap_or(UNRIVALLED).min(UNRIVALLED) / 10.0),
            (self.frames.max(1) as f32 / usual_frames.max(1.0)).ln().abs(),
        ];
        if self.posteriors.is_empty() {
            return features;
        }
        let series = |of: &dyn Fn(usize, &[f32]) -> f32| {
            self.posteriors.iter().map(|(state, p)| of(*state as usize, p)).collect::<Vec<_>>()
        };
        let distinct: BTreeSet<_> = states.iter().copied().collect();
        let own = series(&|_, p| distinct.iter().map(|&state| p[state as usize].exp()).sum());
        let other = series(&|_, p| p[p.len() - 1].exp());
        let pause = series(&|_, p| p[PAUSE as usize].exp());
        let on_path = series(&|state, p| p[state].max(-8.0));
        let mean = |values: &[f32]| values.iter().sum::<f32>() / values.len() as f32;
        let peak = |values: &[f32]| {
            values.windows(values.len().min(self.peak_frames)).map(mean).fold(0.0, f32::max)
        };
        let log_odds = |p: f32| ((p + 0.003) / (1.003 - p)).ln() / 2.0;
        // Other words that begin like this one give themselves away towards the end.
        let late = own.len() / 2;
        let against_other = mean(&own[late..]) / (mean(&own[late..]) + mean(&other[late..]) + 1e-4);
        features.extend([
            log_odds(mean(&own)),
            log_odds(peak(&own)),
            log_odds(against_other),
            log_odds(peak(&other)),
            log_odds(mean(&pause)),
            mean(&on_path) + 2.0,
        ]);
        features
    }
}
