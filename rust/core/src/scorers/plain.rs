//! Gaussians as they were trained: clean for `plain`, and in noise for the methods of a library.

use std::sync::Arc;

use pulp::Simd;

use super::{FrameScorer, Method, Prepared};
use crate::Result;
use crate::acoustic::hmms::PAUSE;
use crate::api::model::Model;
use crate::environment::Observation;
use crate::features::MAX_CEPSTRA;
use crate::math::mixture::Bank;
use crate::math::simd::dispatch;
use crate::search::{NoiseStep, Request, Scorer};

pub const BEAM: f32 = 200.0;
pub const WORD_PENALTY: f32 = 40.0;
/// The noise that the input's own pauses show also serves as a pause. Sets trained in noise have
/// broad Gaussians, which would lose weak speech to it without this cost.
pub const TRACKED_PAUSE_COST: f32 = 2.0;

pub fn clean(model: &Model) -> Prepared {
    let scorer =
        Plain { tracked_pause_cost: 0.0, ..Plain::new(Arc::new(Bank::new(&model.speech)), 0) };
    Prepared::single(Method::Plain, BEAM, WORD_PENALTY, scorer)
}

pub fn multicondition(model: &Model) -> Result<Prepared> {
    let method = Method::Multicondition;
    let set = model.library.multicondition.as_ref().ok_or_else(|| method.lacking())?;
    Ok(Prepared::single(method, BEAM, WORD_PENALTY, Plain::new(set.bank().clone(), 0)))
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

    fn explain(&self, observation: &Observation, state: u32, _: u32) -> Vec<f32> {
        levelled_with_state(observation, state, self.speech.blocks().dim)
    }
}

/// What a distribution to equalise from is made of. Digital silence gives nothing.
pub fn levelled_with_state(observation: &Observation, state: u32, dim: usize) -> Vec<f32> {
    let row = [&[state as f32], &observation.levelled()[..dim]].concat();
    if observation.frame.silent { Vec::new() } else { row }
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
