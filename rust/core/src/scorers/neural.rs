//! The network's scores, alone (`neural`) or added to those of the noise-combined Gaussians (`fused`).

use std::sync::Arc;

use serde::Deserialize;

use super::{Feedback, FrameScorer, NewScorer, Scoring, copies};
use crate::acoustic::hmms::{PAUSE, TALK};
use crate::acoustic::network::Network;
use crate::environment::Observation;
use crate::math::simd::highest;
use crate::search::{NoiseStep, Request, Scorer};

const ALONE_BEAM: f32 = 160.0;
const ALONE_WORD_PENALTY: f32 = 20.0;
const FUSED_BEAM: f32 = 45.0;
/// The language weight, against the word penalty.
const FUSED_LM_SHARE: f32 = 0.55;
/// Only half the prior is divided out: all of it would favour rare states, and so insert words.
const PRIOR_SCALE: f32 = 0.5;
const LOG_POSTERIOR_FLOOR: f32 = -16.0;
/// Talk scores as the likeliest class of speech, less this many nats a frame.
const TALK_HANDICAP: f32 = 4.0;
/// A state that is not worth its Gaussians scores so far under the pause.
const PRUNED_COST: f32 = 3.0;

/// How the network and the Gaussians are heard together, as set on speech held aside.
#[derive(Clone, Copy, Deserialize)]
pub struct Fusion {
    /// Of the network's scores; the Gaussians' have weight one.
    pub weight: f32,
    /// For each unit of weight.
    pub word_penalty: f32,
    /// Use the noise tree, not the flat HMM.
    pub tree: bool,
    /// Beyond the word penalty, for each unit of weight.
    #[serde(default = "usual_beam")]
    pub beam: f32,
    /// The share of the log prior that is taken from the log posteriors.
    #[serde(default = "usual_prior_scale")]
    pub prior_scale: f32,
    /// The most that the Gaussians of talk lead those of the model's own speech, in nats a frame.
    #[serde(default)]
    pub most_talk_lead: Option<f32>,
}

fn usual_beam() -> f32 {
    FUSED_BEAM
}

fn usual_prior_scale() -> f32 {
    PRIOR_SCALE
}

impl Fusion {
    /// Whether the network outweighs the Gaussians. A second and a third noise state in a frame then
    /// gain nothing on the development clips, orders and five-take streams.
    pub fn is_led_by_network(&self) -> bool {
        self.weight > 1.0
    }

    pub fn is_sound(&self) -> bool {
        let amounts = [self.weight, self.word_penalty, self.most_talk_lead.unwrap_or(0.0)];
        amounts.iter().all(|value| (0.0..=100.0).contains(value))
            && (1.0..=1000.0).contains(&self.beam)
            && (0.0..=1.0).contains(&self.prior_scale)
    }
}

pub fn alone(network: &Arc<Network>) -> Scoring {
    let scorer =
        Alone { scores: Scores::new(network, 1.0, PRIOR_SCALE), steady: NoiseStep::steady() };
    Scoring {
        network: Some(network.clone()),
        ..Scoring::single(ALONE_BEAM, ALONE_WORD_PENALTY, scorer)
    }
}

/// The Gaussians are spared the states whose log posterior is `pruned_below` or less.
pub fn fused(
    network: &Arc<Network>,
    gaussians: Scoring,
    fusion: Fusion,
    pruned_below: f32,
) -> Scoring {
    let weight = fusion.weight;
    let fuse = |gaussians: &NewScorer| -> NewScorer {
        let (gaussians, network) =
            (gaussians.clone(), Scores::new(network, weight, fusion.prior_scale));
        Arc::new(move || {
            let (gaussians, network) = (gaussians(), network.clone());
            Box::new(Fused {
                gaussians,
                network,
                pruned_below,
                stands_for: 1,
                held: NoiseStep::steady(),
                kept: Vec::new(),
                scores: Vec::new(),
            })
        })
    };
    let word_penalty = fusion.word_penalty * (1.0 + weight);
    let scores = Scores::new(network, 1.0 + weight, fusion.prior_scale);
    Scoring {
        beam: 2.0 * word_penalty + fusion.beam * (1.0 + weight),
        word_penalty,
        lm_weight: FUSED_LM_SHARE * word_penalty,
        network: Some(network.clone()),
        is_led_by_network: fusion.is_led_by_network(),
        networks_alone: Some(copies(Alone { scores, steady: NoiseStep::steady() })),
        passes: gaussians.passes.iter().map(fuse).collect(),
        ..gaussians
    }
}

/// Posteriors as scaled likelihoods.
#[derive(Clone)]
struct Scores {
    network: Arc<Network>,
    weight: f32,
    prior_scale: f32,
    log_posteriors: Arc<[f32]>,
    talk: f32,
}

impl Scores {
    fn new(network: &Arc<Network>, weight: f32, prior_scale: f32) -> Self {
        let (network, log_posteriors) = (network.clone(), Arc::default());
        Self { network, weight, prior_scale, log_posteriors, talk: 0.0 }
    }

    fn begin(&mut self, observation: &Observation) {
        let log_posteriors = &observation.network.log_posteriors;
        // One step of the network stands for several frames.
        if !Arc::ptr_eq(&self.log_posteriors, log_posteriors) {
            self.log_posteriors = log_posteriors.clone();
            let top = highest(&log_posteriors[1..]);
            let likeliest =
                1 + log_posteriors[1..].iter().position(|&own| own == top).unwrap_or(0) as u32;
            self.talk = self.of(likeliest) - self.weight * TALK_HANDICAP;
        }
    }

    fn score(&self, requests: &[Request], scores: &mut [f32]) {
        requests.iter().zip(scores).for_each(|(request, score)| *score = self.of(request.state));
    }

    fn of(&self, state: u32) -> f32 {
        if state == TALK {
            return self.talk;
        }
        let log_posterior = self.log_posteriors[state as usize].max(LOG_POSTERIOR_FLOOR);
        self.weight * (log_posterior - self.prior_scale * self.network.log_prior[state as usize])
    }
}

#[derive(Clone)]
struct Alone {
    scores: Scores,
    steady: NoiseStep,
}

impl FrameScorer for Alone {
    fn begin(&mut self, observation: &Observation, _: Option<u32>) {
        self.scores.begin(observation);
    }

    fn knows_talk(&self) -> bool {
        true
    }
}

impl Scorer for Alone {
    fn noise(&self) -> &NoiseStep {
        &self.steady
    }

    fn score(&mut self, requests: &[Request], scores: &mut [f32]) {
        self.scores.score(requests, scores);
    }
}

struct Fused {
    gaussians: Box<dyn FrameScorer>,
    network: Scores,
    pruned_below: f32,
    stands_for: u8,
    /// The noise in frames that the Gaussians do not hear.
    held: NoiseStep,
    kept: Vec<Request>,
    scores: Vec<f32>,
}

impl Fused {
    fn keeps(&self, request: &Request) -> bool {
        matches!(request.state, PAUSE | TALK)
            || self.network.log_posteriors[request.state as usize] > self.pruned_below
    }
}

impl FrameScorer for Fused {
    fn begin(&mut self, observation: &Observation, above: Option<u32>) {
        self.stands_for = observation.stands_for;
        if self.stands_for > 0 {
            self.gaussians.begin(observation, above);
            self.held.ids.clone_from(&self.gaussians.noise().ids);
        }
        self.network.begin(observation);
    }

    fn adapt(&mut self, feedback: Feedback) {
        self.gaussians.adapt(feedback);
    }

    fn knows_talk(&self) -> bool {
        true
    }
}

impl Scorer for Fused {
    fn noise(&self) -> &NoiseStep {
        if self.stands_for > 0 { self.gaussians.noise() } else { &self.held }
    }

    fn score(&mut self, requests: &[Request], scores: &mut [f32]) {
        if self.stands_for == 0 {
            return self.network.score(requests, scores);
        }
        // The pause under each column comes first, for the states that are pruned.
        let (mut kept, columns) = (std::mem::take(&mut self.kept), self.noise().ids.len());
        kept.clear();
        kept.extend((0..columns as u32).map(|column| Request { state: PAUSE, column }));
        kept.extend_from_slice(requests);
        let mut end = columns;
        for request in requests {
            kept[end] = *request;
            end += usize::from(self.keeps(request));
        }
        kept.truncate(end);
        self.scores.resize(kept.len(), 0.0);
        self.gaussians.score(&kept, &mut self.scores);
        let (pauses, mut found) = (&self.scores[..columns], self.scores[columns..].iter());
        for (request, score) in requests.iter().zip(scores) {
            let own = self.keeps(request).then(|| found.next()).flatten();
            let own = own.copied().unwrap_or(pauses[request.column as usize] - PRUNED_COST);
            *score = f32::from(self.stands_for) * own + self.network.of(request.state);
        }
        self.kept = kept;
    }
}
