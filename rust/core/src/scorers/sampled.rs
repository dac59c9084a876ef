//! Talk for a scorer that has no model of it: in each frame, the best of a sample of its states.

use crate::acoustic::hmms::TALK;
use crate::search::{NoiseStep, Request, Scorer};

const SAMPLE: usize = 24;
/// In nats a frame. The best of any states would beat a word that is only a little off.
const HANDICAP: f32 = 8.0;

pub struct SampledTalk {
    states: Vec<u32>,
    requests: Vec<Request>,
    scores: Vec<f32>,
}

impl SampledTalk {
    /// For a model with so many speech states, the pause among them.
    pub fn new(states: usize) -> Self {
        let states = (1..states as u32).step_by(states.div_ceil(SAMPLE).max(1)).collect();
        Self { states, requests: Vec::new(), scores: Vec::new() }
    }

    pub fn beside<'a>(&'a mut self, scorer: &'a mut dyn Scorer) -> impl Scorer {
        WithTalk { talk: self, scorer }
    }
}

struct WithTalk<'a> {
    talk: &'a mut SampledTalk,
    scorer: &'a mut dyn Scorer,
}

impl Scorer for WithTalk<'_> {
    fn noise(&self) -> &NoiseStep {
        self.scorer.noise()
    }

    fn score(&mut self, requests: &[Request], scores: &mut [f32]) {
        let SampledTalk { states, requests: asked, scores: found } = self.talk;
        asked.clear();
        for request in requests {
            match request.state {
                TALK => asked.extend(states.iter().map(|&state| Request { state, ..*request })),
                _ => asked.push(*request),
            }
        }
        found.resize(asked.len(), 0.0);
        self.scorer.score(asked, found);
        let mut found = found.iter().copied();
        for (request, score) in requests.iter().zip(scores) {
            let (count, handicap) =
                if request.state == TALK { (states.len(), HANDICAP) } else { (1, 0.0) };
            *score = found.by_ref().take(count).fold(-1e9, f32::max) - handicap;
        }
    }
}
