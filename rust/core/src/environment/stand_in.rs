//! Words are not known when the levels are needed, so one mixture stands in for all speech.

use std::sync::{Arc, OnceLock};

use pulp::Simd;

use super::Snr;
use crate::combine::Combiner;
use crate::features::{Frame, MAX_CEPSTRA, Settings};
use crate::mixture::Bank;
use crate::noise::NoiseModel;
use crate::simd::kernel;

/// Any speech under each state of a small flat noise HMM, at every speech-to-noise ratio.
pub struct StandIn {
    pub settings: Settings,
    combiner: Arc<Combiner>,
    pub noise: Arc<NoiseModel>,
    pub log_prior: Vec<f32>,
    pub alone: Bank,
    under_speech: [OnceLock<Vec<Bank>>; Snr::COUNT],
}

impl StandIn {
    /// `combiner` holds the one mixture of any speech, and `noise` has one Gaussian a state.
    pub fn new(settings: Settings, combiner: Arc<Combiner>, noise: NoiseModel) -> Self {
        let log_prior = noise.hmms[0].prior.iter().map(|p| p.ln()).collect();
        let alone = Bank::new(&noise.densities);
        Self {
            settings,
            combiner,
            noise: Arc::new(noise),
            log_prior,
            alone,
            under_speech: Default::default(),
        }
    }

    pub fn with_noise(&self, noise: NoiseModel) -> Self {
        Self::new(self.settings, self.combiner.clone(), noise)
    }

    /// One bank for each noise state.
    pub fn under_speech(&self, snr: Snr) -> &[Bank] {
        let noise = &self.noise.densities;
        let combine = |g| {
            Bank::from_moments(self.combiner.combine(noise.mean(g), noise.variance(g), snr.db()))
        };
        self.under_speech[usize::from(snr.0)]
            .get_or_init(|| (0..noise.states()).map(combine).collect())
    }

    /// The best score of `x` as any speech at `snr`, and the noise state that gives it.
    #[inline(always)]
    pub fn likeliest_under_speech<S: Simd>(&self, simd: S, snr: Snr, x: &[f32]) -> (f32, usize) {
        let mut best = (f32::MIN, 0);
        for (state, bank) in self.under_speech(snr).iter().enumerate() {
            let score = self.log_prior[state] + bank.best_gaussian(simd, 0, x);
            best = if score > best.0 { (score, state) } else { best };
        }
        best
    }
}

impl super::Noise {
    /// The frame's cepstra, brought to the noise model's own level.
    pub fn levelled(&self, frame: &Frame) -> [f32; 3 * MAX_CEPSTRA] {
        let mut x = frame.cepstra;
        x[0] -= self.gain_db * self.stand_in.settings.c0_per_db();
        x
    }
}

impl super::Observation {
    /// The frame's log-likelihood with no speech in it, in the likeliest noise state.
    pub fn noise_alone(&self) -> f32 {
        let mut best = f32::MIN;
        self.noises()
            .for_each(|noise| best_alone(&noise.stand_in, &noise.levelled(&self.frame), &mut best));
        best
    }
}

kernel! {
    fn best_alone<'a>(simd, stand_in: &'a StandIn, x: &'a [f32], best: &'a mut f32) {
        for (state, prior) in stand_in.log_prior.iter().enumerate() {
            *best = best.max(prior + stand_in.alone.best_gaussian(simd, state, x));
        }
    }
}
