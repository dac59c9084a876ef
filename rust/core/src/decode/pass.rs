//! One run of the search over frames, with one scorer.

use std::sync::Arc;

use crate::acoustic::hmms::PAUSE;
use crate::environment::Observation;
use crate::language::graph::Graph;
use crate::scorers::FrameScorer;
use crate::search::{Beam, NoiseStep, Request, Scorer, Search, Step};

/// A pass takes its best path as final this many frames back.
pub const LAG_FRAMES: usize = 150;
/// What a frame without sound costs a word.
const SILENCE_COST: f32 = 5.0;
const CUT_OFF_FRAMES: usize = 12;

/// A frame on its way through the passes.
pub struct Decided {
    pub observation: Observation,
    /// The noise state from each pass so far.
    pub noise: Vec<u32>,
}

pub struct Pass {
    pub scorer: Box<dyn FrameScorer>,
    pub search: Search,
}

impl Pass {
    pub fn new(scorer: Box<dyn FrameScorer>, graph: &Arc<Graph>, beam: Beam) -> Self {
        Self { scorer, search: Search::new(graph.clone(), beam) }
    }

    /// `above` is the noise state that the previous pass decoded in this frame.
    pub fn step(&mut self, observation: &Observation, above: Option<u32>) {
        self.scorer.begin(observation, above);
        if observation.frame.silent {
            self.search.step(&mut Silence(self.scorer.noise()));
        } else {
            self.search.step(&mut *self.scorer);
        }
        self.scorer.searched(&mut self.search.latest());
    }

    /// Hands out the rest of the path, with some frames beyond the last, and gives its score.
    /// Unless a sentence is owed, that is the best path wherever it ends.
    pub fn finish(&mut self, owes_sentence: bool, path: &mut Vec<Step>) -> f64 {
        // Frames of nothing let a word finish that the end of the input has cut off.
        let unchanged = self.scorer.noise().unchanged();
        (0..CUT_OFF_FRAMES).for_each(|_| self.search.step(&mut Silence(&unchanged)));
        let ended = if owes_sentence { self.search.finish(path) } else { None };
        ended.unwrap_or_else(|| self.search.abandon(path))
    }
}

/// Digital silence is a pause, whatever the models make of it. A short dropout may fall in a word.
struct Silence<'a>(&'a NoiseStep);

impl Scorer for Silence<'_> {
    fn noise(&self) -> &NoiseStep {
        self.0
    }

    fn score(&mut self, requests: &[Request], scores: &mut [f32]) {
        for (request, score) in requests.iter().zip(scores) {
            *score = if request.state == PAUSE { 0.0 } else { -SILENCE_COST };
        }
    }
}
