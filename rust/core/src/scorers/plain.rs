//! Gaussians as they were trained: clean for `plain`, and in noise for the methods of a library.

use std::sync::Arc;

use pulp::Simd;

use super::{Alignment, Explanation, FrameScorer, NoiseLabels, Scoring};
use crate::acoustic::hmms::PAUSE;
use crate::acoustic::library::NoisySet;
use crate::environment::Observation;
use crate::features::MAX_CEPSTRA;
use crate::math::mixture::{Bank, Mixtures};
use crate::math::simd::dispatch;
use crate::search::{NoiseStep, Request, Scorer};

pub const BEAM: f32 = 200.0;
pub const WORD_PENALTY: f32 = 40.0;
/// The noise that the input's own pauses show also serves as a pause. Sets trained in noise have
/// broad Gaussians, which would lose weak speech to it without this cost.
pub const TRACKED_PAUSE_COST: f32 = 2.0;

pub fn clean(speech: &Mixtures) -> Scoring {
    let scorer = Plain { tracked_pause_cost: 0.0, ..Plain::new(Arc::new(Bank::new(speech)), 0) };
    Scoring::single(BEAM, WORD_PENALTY, scorer)
}

pub fn multicondition(set: &NoisySet) -> Scoring {
    Scoring::single(BEAM, WORD_PENALTY, Plain::new(set.bank().clone(), 0))
}

/// With one of several sets, which a reviser may replace by another.
pub fn among(sets: &[NoisySet], set: usize) -> Scoring {
    let scorer = Plain::new(sets[set].bank().clone(), set);
    Scoring { labels: NoiseLabels::of_sets(sets), ..Scoring::single(BEAM, WORD_PENALTY, scorer) }
}

#[derive(Clone)]
pub struct Plain {
    speech: Arc<Bank>,
    tracked_pause_cost: f32,
    steady: NoiseStep,
    x: [f32; 3 * MAX_CEPSTRA],
    noise_alone: f32,
}

impl Plain {
    /// The decoded path will name `set` as its noise state.
    pub fn new(speech: Arc<Bank>, set: usize) -> Self {
        let steady = NoiseStep { ids: vec![set as u32], ..NoiseStep::steady() };
        Self {
            speech,
            tracked_pause_cost: TRACKED_PAUSE_COST,
            steady,
            x: [0.0; _],
            noise_alone: f32::MIN,
        }
    }
}

impl FrameScorer for Plain {
    fn begin(&mut self, observation: &Observation, _: Option<u32>) {
        self.x = observation.levelled();
        self.noise_alone = match observation.equalised {
            Some(_) => f32::MIN,
            None => observation.noise_alone() - self.tracked_pause_cost,
        };
    }

    fn explain(&self, frame: Alignment) -> Option<Explanation> {
        levelled_cepstra(frame, self.speech.blocks().dim)
    }
}

/// Digital silence gives nothing.
pub fn levelled_cepstra(frame: Alignment, dim: usize) -> Option<Explanation> {
    let Alignment { observation, state, .. } = frame;
    (!observation.frame.silent)
        .then(|| Explanation::Cepstra { state, cepstra: observation.levelled()[..dim].into() })
}

impl Scorer for Plain {
    fn noise(&self) -> &NoiseStep {
        &self.steady
    }

    fn score(&mut self, requests: &[Request], scores: &mut [f32]) {
        dispatch!(score(self, requests, scores));
    }
}

#[inline(always)]
fn score<S: Simd>(simd: S, plain: &Plain, requests: &[Request], scores: &mut [f32]) {
    for (request, score) in requests.iter().zip(scores) {
        let own = plain.speech.score(simd, request.state as usize, &plain.x);
        *score = if request.state == PAUSE { own.max(plain.noise_alone) } else { own };
    }
}
