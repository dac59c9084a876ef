//! Klatt's noise masking: whatever lies under the tracked noise, observed or modelled, is raised to it.

use std::f32::consts::PI;
use std::sync::Arc;

use pulp::Simd;

use super::{FrameScorer, Scoring};
use crate::acoustic::noise::NoiseModel;
use crate::environment::Observation;
use crate::features::{Analysis, MAX_BANDS, NATS_PER_DB};
use crate::math::mixture::{Blocks, MAX_GAUSSIANS, Mixtures};
use crate::math::simd::{LANES, Lanes, Vector, dispatch, log_sum_exp};
use crate::search::{NoiseStep, Request, Scorer};

const BEAM: f32 = 250.0;
const WORD_PENALTY: f32 = 40.0;

/// `speech` is over log-mel energies.
pub fn scoring(analysis: Arc<Analysis>, speech: &Mixtures) -> Scoring {
    let scorer = Klatt {
        analysis,
        speech: Arc::new(Masked::new(speech)),
        steady: NoiseStep::steady(),
        tracked: None,
        mask: [0.0; _],
        x: [0.0; _],
    };
    Scoring::single(BEAM, WORD_PENALTY, scorer)
}

/// Mixtures over static log-mel energies: ln w − ½ Σ ln 2πσ², then pairs of (μ, −1/2σ²).
pub struct Masked(Blocks);

impl Masked {
    /// The deltas of `mixtures` go unused: masking says nothing of them.
    pub fn new(mixtures: &Mixtures) -> Self {
        let mut blocks = Blocks::moments(mixtures);
        for block in blocks.all_mut() {
            let (constant, pairs) = block.split_at_mut(1);
            for row in pairs[..mixtures.dim].iter_mut().skip(1).step_by(2) {
                constant[0] = Lanes(std::array::from_fn(|lane| {
                    constant[0].0[lane] - 0.5 * (2.0 * PI * row.0[lane]).ln()
                }));
                *row = Lanes(row.0.map(|variance| -0.5 / variance));
            }
        }
        Self(blocks)
    }
}

#[derive(Clone)]
struct Klatt {
    analysis: Arc<Analysis>,
    speech: Arc<Masked>,
    steady: NoiseStep,
    /// The learned noise, and the mean log spectrum of its commonest state.
    tracked: Option<(Arc<NoiseModel>, Vec<f32>)>,
    /// Both at the level of the speech model.
    mask: [f32; MAX_BANDS],
    x: [f32; MAX_BANDS],
}

impl FrameScorer for Klatt {
    fn begin(&mut self, observation: &Observation, _: Option<u32>) {
        let noise = observation.learned.model();
        self.tracked.take_if(|(held, _)| !Arc::ptr_eq(held, noise));
        let (_, spectrum) = self.tracked.get_or_insert_with(|| {
            let commonest =
                noise.hmms[0].prior.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1));
            (
                noise.clone(),
                noise
                    .log_mel_densities(&self.analysis)
                    .mean(commonest.map_or(0, |state| state.0))
                    .into(),
            )
        });
        for (band, mean) in spectrum.iter().enumerate().take(self.analysis.settings.bands) {
            self.mask[band] =
                mean + (observation.learned.gain_db - observation.speech_db) * NATS_PER_DB;
            self.x[band] = observation.frame.log_mel[band] - observation.speech_db * NATS_PER_DB;
        }
    }
}

impl Scorer for Klatt {
    fn noise(&self) -> &NoiseStep {
        &self.steady
    }

    fn score(&mut self, requests: &[Request], scores: &mut [f32]) {
        score_masked(
            &self.speech,
            &self.x[..self.analysis.settings.bands],
            &self.mask,
            requests,
            scores,
        );
    }
}

/// N(max(x, mask); max(μ, mask), σ²)
pub fn score_masked(
    speech: &Masked,
    x: &[f32],
    mask: &[f32],
    requests: &[Request],
    scores: &mut [f32],
) {
    dispatch!(score_masked_with(speech, x, mask, requests, scores));
}

#[inline(always)]
fn score_masked_with<S: Simd>(
    simd: S,
    speech: &Masked,
    x: &[f32],
    mask: &[f32],
    requests: &[Request],
    scores: &mut [f32],
) {
    let mut terms = [Lanes::default(); MAX_GAUSSIANS / LANES];
    for (request, score) in requests.iter().zip(scores) {
        let blocks = speech.0.of_state(request.state as usize);
        let terms = &mut terms[..blocks.len()];
        for (block, term) in blocks.zip(&mut *terms) {
            for part in 0..Vector::<S>::PARTS {
                let mut sum = Vector::load(simd, &block[0], part);
                for ((pair, x), &mask) in block[1..].chunks_exact(2).zip(x).zip(mask) {
                    let gap = Vector::load(simd, &pair[0], part).max(mask) - x.max(mask);
                    sum = (gap * gap).mul_add(Vector::load(simd, &pair[1], part), sum);
                }
                sum.store(term, part);
            }
        }
        *score = log_sum_exp(simd, terms);
    }
}
