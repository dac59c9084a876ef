//! One run of the search over frames, with one scorer.

use std::sync::Arc;

use super::task::Task;
use crate::acoustic::hmms::PAUSE;
use crate::environment::Observation;
use crate::language::graph::{Ending, Graph};
use crate::scorers::sampled::SampledTalk;
use crate::scorers::{Feedback, FrameScorer};
use crate::search::{Beam, NoiseStep, Request, Scorer, Search, Step};

/// A pass takes its best path as final this far back.
const LAG_SECONDS: f32 = 1.5;
/// What a frame without sound costs a word, as a share of the method's usual beam.
const SILENCE_SHARE: f32 = 0.05;
/// So much silence is added to let a word finish that the end of the input has cut off.
const CUT_OFF_SECONDS: f32 = 0.12;

/// In a pause this long, and in some frames after it, half a sentence may be given up.
const RESTART_SECONDS: [f32; 2] = [0.3, 0.4];

/// A frame on its way through the passes.
#[derive(Clone)]
pub struct DecodedFrame {
    pub observation: Observation,
    /// The noise state from each pass so far.
    pub noise: Vec<u32>,
}

impl DecodedFrame {
    /// Before any pass.
    pub fn new(observation: Observation) -> Self {
        Self { observation, noise: Vec::new() }
    }
}

pub struct Pass {
    pub scorer: Box<dyn FrameScorer>,
    sampled_talk: SampledTalk,
    pub search: Search,
    pub lag_frames: usize,
    cut_off_frames: usize,
    silence_cost: f32,
    /// What it costs to give up half a sentence, if that may be done.
    pub restart_cost: Option<f32>,
    restart_frames: [usize; 2],
}

impl Pass {
    pub fn new(scorer: Box<dyn FrameScorer>, graph: &Arc<Graph>, beam: Beam, task: &Task) -> Self {
        let features = task.features;
        Self {
            scorer,
            sampled_talk: SampledTalk::new(task.language.hmms.stay.len()),
            silence_cost: SILENCE_SHARE * task.scoring.beam,
            search: Search::new(graph.clone(), beam),
            lag_frames: features.frames_in(LAG_SECONDS),
            cut_off_frames: features.frames_in(CUT_OFF_SECONDS),
            restart_cost: None,
            restart_frames: RESTART_SECONDS.map(|seconds| features.frames_in(seconds)),
        }
    }

    pub fn step(&mut self, frame: &DecodedFrame) {
        let observation = &frame.observation;
        self.scorer.begin(observation, frame.noise.last().copied());
        if observation.frame.silent {
            self.search.step(&mut Silence(self.scorer.noise(), self.silence_cost));
        } else if self.scorer.knows_talk() {
            self.search.step(&mut *self.scorer);
        } else {
            self.search.step(&mut self.sampled_talk.beside(&mut *self.scorer));
        }
        self.scorer.adapt(Feedback::BestPath(&mut self.search.latest()));
        if self.search.ending() == Some(Ending::Incomplete) {
            self.offer_restart();
        }
    }

    /// Lets another sentence begin beside the best path, if that has just paused after a word.
    pub fn offer_restart(&mut self) {
        let Some(cost) = self.restart_cost else { return };
        let [least, most] = self.restart_frames;
        let last_word = self.search.latest().take(most).position(|step| !step.is_pause());
        if last_word.is_some_and(|paused| {
            paused >= least
                && self.search.latest().nth(paused).is_some_and(|own| own.word().is_some())
        }) {
            self.search.offer_restart(cost);
        }
    }

    /// Those on its best path that are not settled, since it last gave up half a sentence.
    pub fn words(&self) -> Vec<usize> {
        let steps = self.search.latest().take_while(|&step| step != Step::Restart);
        let mut words: Vec<_> = steps.filter_map(|step| step.word()).collect();
        words.reverse();
        words
    }

    /// The likeliest noise state in a frame that is not searched. [`Self::resume`] must come before
    /// the next one that is.
    pub fn follow_noise(&mut self, observation: &Observation, above: Option<u32>) -> u32 {
        self.scorer.begin(&Observation { stands_for: 1, ..observation.clone() }, above);
        self.scorer.noise().ids[0]
    }

    /// Begins the search afresh, in the noise as it was last followed.
    pub fn resume(&mut self) {
        self.search.start_over(self.scorer.noise().ids.len());
    }

    /// Hands out the rest of the path, with some frames beyond the last, and gives its score.
    pub fn finish(&mut self, path: &mut Vec<Step>) -> f64 {
        let unchanged = self.scorer.noise().unchanged();
        (0..self.cut_off_frames)
            .for_each(|_| self.search.step(&mut Silence(&unchanged, self.silence_cost)));
        self.search.conclude(path)
    }
}

/// Digital silence is a pause, whatever the models make of it. A short dropout may fall in a word.
struct Silence<'a>(&'a NoiseStep, f32);

impl Scorer for Silence<'_> {
    fn noise(&self) -> &NoiseStep {
        self.0
    }

    fn score(&mut self, requests: &[Request], scores: &mut [f32]) {
        for (request, score) in requests.iter().zip(scores) {
            *score = if request.state == PAUSE { 0.0 } else { -self.1 };
        }
    }
}
