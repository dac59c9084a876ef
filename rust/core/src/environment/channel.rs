//! The colour that a microphone or a room gives to speech, against that of the takes.

use super::Observation;
use crate::acoustic::speech::SpeechModel;
use crate::features::{Analysis, NATS_PER_DB};

/// The channel stays flat as if this much clear speech had shown it so, and older speech fades.
const PRIOR_SECONDS: f32 = 1.5;
const MEMORY_SECONDS: f32 = 15.0;
/// Only these cepstra follow it: the first is the level, and finer detail is the voice's.
const SMOOTH: std::ops::Range<usize> = 1..7;
/// Models are combined anew once it has moved by this much, as the root mean square over the bands.
const STEP_DB: f32 = 2.5;

/// For each band: Σ g·(x − μ) and Σ g², where g = ∂μ/∂channel is the speech's share of the power.
#[derive(Clone, Default)]
pub struct Residuals(Vec<(f32, f32)>);

impl Residuals {
    /// A word's frames, each with the state of `speech` that it was decoded in.
    pub fn add(&mut self, word: &[(&Observation, u32)], speech: &SpeechModel, analysis: &Analysis) {
        let Some((last, _)) = word.last() else { return };
        let mut noise = vec![0.0f32; analysis.settings.bands];
        for own in last.noises() {
            let (model, gain) = (own.model(), own.gain_db * NATS_PER_DB);
            let mean = model.densities.merged(&model.hmms[0].prior).average(0);
            let bands = noise.iter_mut().zip(analysis.log_spectrum(&mean));
            bands.for_each(|(power, own)| *power = power.max((own + gain).exp()));
        }
        self.0.resize(noise.len(), (0.0, 0.0));
        for stay in word.chunk_by(|a, b| a.1 == b.1) {
            let spectrum = speech.all.mean_spectrum(stay[0].1 as usize);
            for (observation, _) in stay.iter().filter(|(own, _)| !own.frame.silent) {
                for (band, (gradient, curvature)) in self.0.iter_mut().enumerate() {
                    let speech = (spectrum[band] + observation.speech_db * NATS_PER_DB).exp();
                    let total = speech + noise[band] + f32::MIN_POSITIVE;
                    *gradient += speech / total * (observation.frame.log_mel[band] - total.ln());
                    *curvature += (speech / total).powi(2);
                }
            }
        }
    }
}

/// It takes one Gauss-Newton step for each command.
#[derive(Default)]
pub struct Channel {
    /// The cepstra that the models have been given.
    applied: Vec<f32>,
    /// As residuals, but against a flat channel.
    sums: Vec<(f32, f32)>,
}

impl Channel {
    pub fn learn(&mut self, residuals: &Residuals, analysis: &Analysis) {
        let memory = analysis.settings.frames_in(MEMORY_SECONDS) as f32;
        self.sums.resize(analysis.settings.bands, (0.0, 0.0));
        let steps = residuals.0.iter().zip(analysis.log_spectrum(&self.applied));
        for ((sum, weight), (&(gradient, curvature), applied)) in self.sums.iter_mut().zip(steps) {
            let retention = (-curvature / memory).exp();
            *sum = *sum * retention + gradient + curvature * applied;
            *weight = *weight * retention + curvature;
        }
    }

    /// The cepstra to add to the speech's means, if they are far enough from the last ones.
    pub fn moved(&mut self, analysis: &Analysis) -> Option<&[f32]> {
        let (bands, prior) =
            (analysis.settings.bands, analysis.settings.frames_in(PRIOR_SECONDS) as f32);
        let (total, weight) =
            self.sums.iter().fold((0.0, 1e-6), |(a, b), own| (a + own.0, b + own.1));
        let colour = |&(sum, own): &(f32, f32)| (sum - own * total / weight) / (own + prior);
        let cepstrum = |(k, basis): (usize, &[f32])| match SMOOTH.contains(&k) {
            true => basis.iter().zip(self.sums.iter().map(colour)).map(|(a, b)| a * b).sum(),
            false => 0.0,
        };
        let cepstra: Vec<f32> =
            analysis.dct.chunks_exact(bands).enumerate().map(cepstrum).collect();
        self.applied.resize(cepstra.len(), 0.0);
        let square: f32 = cepstra.iter().zip(&self.applied).map(|(a, b)| (a - b).powi(2)).sum();
        let is_far = (square / bands as f32).sqrt() > STEP_DB * NATS_PER_DB;
        is_far.then(|| {
            self.applied = cepstra;
            &self.applied[..]
        })
    }
}
