//! Frames in, decided frames out: the environment, then one pass of the search for each scorer.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::environment::{Environment, Observation};
use crate::features::Frame;
use crate::graph::{Graph, PAUSE};
use crate::methods::{FrameScorer, Prepared};
use crate::search::{NoiseStep, Request, Scorer, Search, Step};
use crate::transcript::Transcriber;

/// Passes before the last are after the noise's path alone, which needs less care.
const UPPER_BEAM_SHARE: f32 = 0.62;
const UPPER_LAG_FRAMES: usize = 50;
/// What a frame without sound costs a word.
const SILENCE_COST: f32 = 5.0;
const CUT_OFF_FRAMES: usize = 12;

/// A frame on its way through the passes.
pub struct Decided {
    pub observation: Observation,
    /// The noise state from each pass so far.
    pub noise: Vec<u32>,
}

struct Pass {
    scorer: Box<dyn FrameScorer>,
    search: Search,
    /// Its best path is taken as final this many frames back.
    lag: usize,
    unsettled: VecDeque<Decided>,
}

pub struct Decoder {
    pub environment: Environment,
    passes: Vec<Pass>,
}

impl Decoder {
    pub fn new(
        environment: Environment,
        method: &Prepared,
        graph: &Arc<Graph>,
        lag: usize,
    ) -> Self {
        let pass = |scorer| Pass {
            scorer,
            search: Search::new(graph.clone(), method.beam),
            lag,
            unsettled: VecDeque::new(),
        };
        let mut passes: Vec<_> = (method.scorers)().into_iter().map(pass).collect();
        for pass in passes.iter_mut().rev().skip(1) {
            pass.search = Search::new(graph.clone(), method.beam * UPPER_BEAM_SHARE);
            pass.lag = lag.min(UPPER_LAG_FRAMES);
        }
        Self { environment, passes }
    }

    pub fn push(&mut self, frame: Frame, out: &mut Transcriber) {
        self.environment.push(frame);
        self.drain(out);
    }

    /// Decides all frames.
    pub fn finish(&mut self, out: &mut Transcriber) {
        self.environment.finish();
        self.drain(out);
        for index in 0..self.passes.len() {
            let (pass, mut path) = (&mut self.passes[index], Vec::new());
            // Frames of nothing let a word finish that the end of the input has cut off.
            let unchanged = pass.scorer.noise().unchanged();
            (0..CUT_OFF_FRAMES).for_each(|_| pass.search.step(&mut Silence(&unchanged)));
            pass.search.finish(&mut path);
            self.hand_on(index, &path, out);
        }
    }

    fn drain(&mut self, out: &mut Transcriber) {
        while let Some(observation) = self.environment.pop() {
            self.step(0, Decided { observation, noise: Vec::new() }, out);
        }
    }

    fn step(&mut self, index: usize, frame: Decided, out: &mut Transcriber) {
        let pass = &mut self.passes[index];
        pass.scorer.begin(&frame.observation, frame.noise.last().copied());
        if frame.observation.frame.silent {
            pass.search.step(&mut Silence(pass.scorer.noise()));
        } else {
            pass.search.step(&mut *pass.scorer);
        }
        pass.unsettled.push_back(frame);
        if pass.search.unsettled() > pass.lag + pass.lag / 2 {
            let mut path = Vec::new();
            pass.search.settle(pass.lag, &mut path);
            self.hand_on(index, &path, out);
        }
    }

    fn hand_on(&mut self, index: usize, path: &[Step], out: &mut Transcriber) {
        let is_last = index + 1 == self.passes.len();
        for &step in path {
            match step {
                Step::Word(word) if is_last => {
                    self.environment.word_ended();
                    out.word(word);
                }
                Step::Word(_) => {}
                Step::Frame { state, noise, .. } => {
                    let Some(mut frame) = self.passes[index].unsettled.pop_front() else {
                        continue;
                    };
                    frame.noise.push(noise);
                    if is_last {
                        self.environment.decoded(&frame.observation, state);
                        out.frame(&frame, state);
                    } else {
                        self.step(index + 1, frame, out);
                    }
                }
            }
        }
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
