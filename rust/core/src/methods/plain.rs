//! Clean Gaussians for the words, and a pause that tracks the noise: the baseline.

use std::sync::Arc;

use super::{FrameScorer, Method, Prepared};
use crate::environment::Observation;
use crate::features::MAX_CEPSTRA;
use crate::graph::PAUSE;
use crate::mixture::Bank;
use crate::model::Model;
use crate::search::{NoiseStep, Request, Scorer};
use crate::simd::kernel;

const BEAM: f32 = 200.0;
const WORD_PENALTY: f32 = 40.0;

pub fn prepare(model: &Model) -> Prepared {
    let scorer = Plain {
        speech: Arc::new(Bank::new(&model.speech)),
        c0_per_db: model.analysis.settings.c0_per_db(),
        steady: NoiseStep::steady(),
        x: [0.0; _],
        noise_alone: 0.0,
    };
    Prepared::single(Method::Plain, BEAM, WORD_PENALTY, scorer)
}

#[derive(Clone)]
struct Plain {
    speech: Arc<Bank>,
    c0_per_db: f32,
    steady: NoiseStep,
    x: [f32; 3 * MAX_CEPSTRA],
    noise_alone: f32,
}

impl FrameScorer for Plain {
    fn begin(&mut self, observation: &Observation, _: Option<u32>) {
        self.x = observation.frame.cepstra;
        self.x[0] -= observation.speech_db * self.c0_per_db;
        self.noise_alone = observation.noise_alone();
    }
}

impl Scorer for Plain {
    fn noise(&self) -> &NoiseStep {
        &self.steady
    }

    fn score(&mut self, requests: &[Request], scores: &mut [f32]) {
        score(self, requests, scores);
    }
}

kernel! {
    fn score<'a>(simd, plain: &'a Plain, requests: &'a [Request], scores: &'a mut [f32]) {
        for (request, score) in requests.iter().zip(scores) {
            let clean = plain.speech.score(simd, request.state as usize, &plain.x);
            *score = if request.state == PAUSE { clean.max(plain.noise_alone) } else { clean };
        }
    }
}
