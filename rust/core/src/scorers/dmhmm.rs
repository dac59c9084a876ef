//! Discrete-mixture HMMs: a frame is quantised once, and each state's score is looked up.

use std::sync::Arc;

use pulp::Simd;

use super::plain::{TRACKED_PAUSE_COST, levelled_cepstra};
use super::{Alignment, Explanation, FrameScorer, Scoring};
use crate::acoustic::discrete::{Discrete, Tables, score_codes};
use crate::acoustic::hmms::PAUSE;
use crate::acoustic::noise::{MAX_LEARNED_STATES, NoiseModel};
use crate::environment::Observation;
use crate::features::Settings;
use crate::math::simd::dispatch;
use crate::search::{NoiseStep, Request, Scorer};

const BEAM: f32 = 150.0;
const WORD_PENALTY: f32 = 30.0;
const LM_WEIGHT: f32 = 10.0;

pub fn scoring(speech: Arc<Discrete>, features: Settings) -> Scoring {
    let scorer = Dmhmm {
        speech,
        dim: 3 * features.cepstra,
        c0_per_db: features.c0_per_db(),
        steady: NoiseStep::steady(),
        codes: Vec::new(),
        tracked: None,
        noise_alone: f32::MIN,
    };
    Scoring { lm_weight: LM_WEIGHT, ..Scoring::single(BEAM, WORD_PENALTY, scorer) }
}

#[derive(Clone)]
struct Dmhmm {
    speech: Arc<Discrete>,
    dim: usize,
    c0_per_db: f32,
    steady: NoiseStep,
    codes: Vec<u8>,
    /// The noise of the pauses, its level against the speech, and its states in discrete form.
    tracked: Option<(Arc<NoiseModel>, f32, Arc<Tables>)>,
    noise_alone: f32,
}

impl Dmhmm {
    fn score_tracked_noise(&mut self, observation: &Observation) -> f32 {
        let (noise, level_db) =
            (observation.learned.model(), observation.learned.gain_db - observation.speech_db);
        self.tracked.take_if(|(held, held_db, _)| {
            !Arc::ptr_eq(held, noise) || (*held_db - level_db).abs() > 1.0
        });
        let (_, _, tables) = self.tracked.get_or_insert_with(|| {
            let mut densities = noise.densities.clone();
            (0..densities.states())
                .for_each(|g| densities.mean_mut(g)[0] += level_db * self.c0_per_db);
            let (sizes, probabilities) =
                (vec![1; densities.states()], self.speech.codebooks.convert(&densities));
            let tables =
                Tables::new(&sizes, &noise.hmms[0].prior, &probabilities, self.speech.floor);
            (noise.clone(), level_db, Arc::new(tables))
        });
        let mut scores = [f32::MIN; MAX_LEARNED_STATES];
        score_codes(tables, &self.codes, &mut scores[..noise.nodes.len()]);
        scores.into_iter().fold(f32::MIN, f32::max) - TRACKED_PAUSE_COST
    }
}

impl FrameScorer for Dmhmm {
    fn begin(&mut self, observation: &Observation, _: Option<u32>) {
        self.codes.clear();
        self.speech.codebooks.quantise(&observation.levelled(), &mut self.codes);
        self.noise_alone = match observation.equalised {
            Some(_) => f32::MIN,
            None => self.score_tracked_noise(observation),
        };
    }

    fn explain(&self, frame: Alignment) -> Option<Explanation> {
        levelled_cepstra(frame, self.dim)
    }
}

impl Scorer for Dmhmm {
    fn noise(&self) -> &NoiseStep {
        &self.steady
    }

    fn score(&mut self, requests: &[Request], scores: &mut [f32]) {
        dispatch!(score(self, requests, scores));
    }
}

#[inline(always)]
fn score<S: Simd>(simd: S, scorer: &Dmhmm, requests: &[Request], scores: &mut [f32]) {
    for (request, score) in requests.iter().zip(scores) {
        let own = scorer.speech.tables.score(simd, request.state as usize, &scorer.codes);
        *score = if request.state == PAUSE { own.max(scorer.noise_alone) } else { own };
    }
}
