//! The network's scores, alone (`neural`) or added to those of the noise-combined Gaussians (`fused`).

use std::sync::Arc;

use super::{FrameScorer, Method, NewScorer, Prepared, combined};
use crate::acoustic::hmms::PAUSE;
use crate::acoustic::network::Network;
use crate::api::model::Model;
use crate::environment::Observation;
use crate::search::{NoiseStep, Request, Scorer};
use crate::{Combination, Options, Result};

const ALONE_BEAM: f32 = 160.0;
const ALONE_WORD_PENALTY: f32 = 20.0;
/// Beyond the word penalty, for each unit of weight.
const FUSED_BEAM: f32 = 45.0;
/// The language weight, against the word penalty.
const FUSED_LM_SHARE: f32 = 0.55;
/// Only half the prior is divided out: all of it would favour rare states, and so insert words.
const PRIOR_SCALE: f32 = 0.5;
const LOG_POSTERIOR_FLOOR: f32 = -16.0;
/// A state with a lower log posterior is not worth its Gaussians, and scores so far under the pause.
const PRUNED_BELOW: f32 = -9.0;
const PRUNED_COST: f32 = 3.0;
/// Phone models lose words at the higher bar.
const PHONES_PRUNED_BELOW: f32 = -11.0;

pub fn alone(model: &Model) -> Result<Prepared> {
    let network = model.network(Method::Neural)?;
    let scorer = Alone { scores: Scores::new(network, 1.0), steady: NoiseStep::steady() };
    Ok(Prepared {
        network: Some(network.clone()),
        ..Prepared::single(Method::Neural, ALONE_BEAM, ALONE_WORD_PENALTY, scorer)
    })
}

pub fn fused(model: &Model, options: &Options) -> Result<Prepared> {
    let (network, fusion) = (model.network(Method::Fused)?, model.fusion);
    let gaussians = if fusion.tree {
        combined::tree(model, options)
    } else {
        combined::flat(model, options, Combination::Vts)
    };
    let weight = fusion.weight;
    let pruned_below = if model.hmms.has_phones() { PHONES_PRUNED_BELOW } else { PRUNED_BELOW };
    let fuse = |gaussians: &NewScorer| -> NewScorer {
        let (gaussians, network) = (gaussians.clone(), Scores::new(network, weight));
        Arc::new(move || {
            let (gaussians, network) = (gaussians(), network.clone());
            Box::new(Fused {
                gaussians,
                network,
                pruned_below,
                kept: Vec::new(),
                scores: Vec::new(),
            })
        })
    };
    let word_penalty = fusion.word_penalty * (1.0 + weight);
    Ok(Prepared {
        method: Method::Fused,
        beam: 2.0 * word_penalty + FUSED_BEAM * (1.0 + weight),
        word_penalty,
        lm_weight: FUSED_LM_SHARE * word_penalty,
        network: Some(network.clone()),
        scorers: gaussians.scorers.iter().map(fuse).collect(),
        ..gaussians
    })
}

/// Posteriors as scaled likelihoods.
#[derive(Clone)]
struct Scores {
    network: Arc<Network>,
    weight: f32,
    log_posteriors: Arc<[f32]>,
}

impl Scores {
    fn new(network: &Arc<Network>, weight: f32) -> Self {
        Self { network: network.clone(), weight, log_posteriors: Arc::default() }
    }

    fn of(&self, state: u32) -> f32 {
        let log_posterior = self.log_posteriors[state as usize].max(LOG_POSTERIOR_FLOOR);
        self.weight * (log_posterior - PRIOR_SCALE * self.network.log_prior[state as usize])
    }
}

#[derive(Clone)]
struct Alone {
    scores: Scores,
    steady: NoiseStep,
}

impl FrameScorer for Alone {
    fn begin(&mut self, observation: &Observation, _: Option<u32>) {
        self.scores.log_posteriors = observation.log_posteriors.clone();
    }
}

impl Scorer for Alone {
    fn noise(&self) -> &NoiseStep {
        &self.steady
    }

    fn score(&mut self, requests: &[Request], scores: &mut [f32]) {
        requests
            .iter()
            .zip(scores)
            .for_each(|(request, score)| *score = self.scores.of(request.state));
    }
}

struct Fused {
    gaussians: Box<dyn FrameScorer>,
    network: Scores,
    pruned_below: f32,
    kept: Vec<Request>,
    scores: Vec<f32>,
}

impl Fused {
    fn keeps(&self, request: &Request) -> bool {
        request.state == PAUSE
            || self.network.log_posteriors[request.state as usize] > self.pruned_below
    }
}

impl FrameScorer for Fused {
    fn begin(&mut self, observation: &Observation, above: Option<u32>) {
        self.gaussians.begin(observation, above);
        self.network.log_posteriors = observation.log_posteriors.clone();
    }
}

impl Scorer for Fused {
    fn noise(&self) -> &NoiseStep {
        self.gaussians.noise()
    }

    fn score(&mut self, requests: &[Request], scores: &mut [f32]) {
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
            *score = own.copied().unwrap_or(pauses[request.column as usize] - PRUNED_COST)
                + self.network.of(request.state);
        }
        self.kept = kept;
    }
}
