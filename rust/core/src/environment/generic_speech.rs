//! Words are not known when the levels are needed, so one mixture stands in for all speech.

use std::sync::{Arc, OnceLock};

use pulp::Simd;

use crate::acoustic::cache::CombinedModels;
use crate::acoustic::combine::{Combiner, NoiseGaussian};
use crate::acoustic::noise::NoiseModel;
use crate::acoustic::snr::Snr;
use crate::features::{Frame, MAX_CEPSTRA, Settings};
use crate::math::packed::{Packed, best_of};

/// Learned noise is soon replaced, and keeps the words under it for a few ratios only.
const COMBINED_BYTES: usize = 1 << 18;

/// Any speech under each state of a small flat noise HMM, at every speech-to-noise ratio.
pub struct GenericSpeech {
    pub settings: Settings,
    combiner: Arc<Combiner>,
    pub noise: Arc<NoiseModel>,
    pub gaussians: Vec<NoiseGaussian>,
    pub log_prior: Vec<f32>,
    /// The noise states as one mixture.
    pub alone: Packed,
    under_speech: [OnceLock<Vec<Packed>>; Snr::COUNT],
    combined: OnceLock<Arc<CombinedModels>>,
}

impl GenericSpeech {
    /// `combiner` holds the one mixture of any speech, and `noise` has one Gaussian a state.
    pub fn new(settings: Settings, combiner: Arc<Combiner>, noise: NoiseModel) -> Self {
        let log_prior = noise.hmms[0].prior.iter().map(|p| p.ln()).collect();
        let alone = Packed::of_state(&noise.densities.merged(&noise.hmms[0].prior), 0);
        Self {
            settings,
            gaussians: (0..noise.nodes.len())
                .map(|g| combiner.noise(&noise.densities, g))
                .collect(),
            combiner,
            noise: Arc::new(noise),
            log_prior,
            alone,
            under_speech: Default::default(),
            combined: OnceLock::new(),
        }
    }

    pub fn with_noise(&self, noise: NoiseModel) -> Self {
        Self::new(self.settings, self.combiner.clone(), noise)
    }

    /// The passes over a frame share these, if they have the same speech.
    pub fn combined(&self, speech: &Arc<Combiner>) -> Arc<CombinedModels> {
        let new = || {
            Arc::new(CombinedModels::new(speech.clone(), self.noise.clone(), COMBINED_BYTES, false))
        };
        let shared = self.combined.get_or_init(new);
        if Arc::ptr_eq(&shared.combiner, speech) { shared.clone() } else { new() }
    }

    /// One mixture for each noise state.
    pub fn under_speech(&self, snr: Snr) -> &[Packed] {
        let combine = |noise| self.combiner.packed(0, noise, snr.db());
        self.under_speech[usize::from(snr.0)]
            .get_or_init(|| self.gaussians.iter().map(combine).collect())
    }

    /// The best score of `x` as any speech at `snr`, and the noise state that gives it.
    #[inline(always)]
    pub fn likeliest_under_speech<S: Simd>(&self, simd: S, snr: Snr, x: &[f32]) -> (f32, usize) {
        let mut best = (f32::MIN, 0);
        for (state, bank) in self.under_speech(snr).iter().enumerate() {
            let score = self.log_prior[state] + bank.best(simd, x);
            best = if score > best.0 { (score, state) } else { best };
        }
        best
    }
}

impl super::Noise {
    /// The frame's cepstra, brought to the noise model's own level.
    pub fn levelled(&self, frame: &Frame) -> [f32; 3 * MAX_CEPSTRA] {
        let mut x = frame.cepstra;
        x[0] -= self.gain_db * self.generic_speech.settings.c0_per_db();
        x
    }
}

impl super::Observation {
    /// The frame's log-likelihood with no speech in it, in the likeliest noise state.
    pub fn noise_alone(&self) -> f32 {
        let mut best = f32::MIN;
        self.noises().for_each(|noise| {
            best_of(&noise.generic_speech.alone, &noise.levelled(&self.frame), &mut best)
        });
        best
    }
}
