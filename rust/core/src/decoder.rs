//! Frames in, decided frames out: the environment, then one pass of the search for each scorer.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::environment::{Environment, Lookahead, Observation};
use crate::features::Frame;
use crate::graph::{Ending, Graph, PAUSE};
use crate::methods::{FrameScorer, Prepared};
use crate::network::NetworkStream;
use crate::search::{NoiseStep, Request, Scorer, Search, Step};
use crate::transcriber::Transcriber;

/// Passes before the last are after the noise's path alone, which needs less care.
const UPPER_BEAM_SHARE: f32 = 0.62;
/// A pass takes its best path as final this many frames back.
const LAG_FRAMES: usize = 150;
/// What a frame without sound costs a word.
const SILENCE_COST: f32 = 5.0;
const CUT_OFF_FRAMES: usize = 12;
/// The pause that ends an utterance which could go on, and one which must.
const OPEN_PAUSE_FRAMES: usize = 35;
const INCOMPLETE_PAUSE_FRAMES: usize = 100;
const MAX_UTTERANCE_SECONDS: f64 = 30.0;

/// How far the decoder looks ahead: all that tells a recording from a stream.
#[derive(Clone, Copy)]
pub struct Pace {
    lookahead: Lookahead,
    upper_lag: usize,
    /// The pause that ends an utterance which cannot go on; none if only the input's end does.
    closing_pause: Option<usize>,
}

impl Pace {
    pub const RECORDING: Self = Self {
        lookahead: Lookahead { noise: 300, speech: 200 },
        upper_lag: 50,
        closing_pause: None,
    };

    /// A network has already heard 120 ms more than the search, which buys a shorter wait.
    pub fn live(method: &Prepared) -> Self {
        let (speech, closing_pause) = if method.network.is_some() { (12, 2) } else { (6, 12) };
        Self {
            lookahead: Lookahead { noise: 0, speech },
            upper_lag: 4,
            closing_pause: Some(closing_pause),
        }
    }
}

/// A frame on its way through the passes.
pub struct Decided {
    pub observation: Observation,
    /// The noise state from each pass so far.
    pub noise: Vec<u32>,
}

struct Pass {
    scorer: Box<dyn FrameScorer>,
    search: Search,
    lag: usize,
    unsettled: VecDeque<Decided>,
}

pub struct Decoder {
    pub environment: Environment,
    network: Option<NetworkStream>,
    graph: Arc<Graph>,
    closing_pause: Option<usize>,
    passes: Vec<Pass>,
}

impl Decoder {
    pub fn new(
        mut environment: Environment,
        method: &Prepared,
        graph: &Arc<Graph>,
        pace: Pace,
    ) -> Self {
        (environment.lookahead, environment.has_talker) = (pace.lookahead, method.talker.is_some());
        let scorers = (method.scorers)();
        let last = scorers.len() - 1;
        let pass = |(index, scorer)| {
            let (beam, lag) = if index == last {
                (method.beam, LAG_FRAMES)
            } else {
                (method.beam * UPPER_BEAM_SHARE, pace.upper_lag)
            };
            Pass {
                scorer,
                search: Search::new(graph.clone(), beam),
                lag,
                unsettled: VecDeque::new(),
            }
        };
        Self {
            environment,
            network: method.network.clone().map(NetworkStream::new),
            graph: graph.clone(),
            closing_pause: pace.closing_pause,
            passes: scorers.into_iter().enumerate().map(pass).collect(),
        }
    }

    pub fn push(&mut self, frame: Frame, out: &mut Transcriber) {
        self.network.iter_mut().for_each(|network| network.push(&frame));
        self.environment.push(frame);
        self.drain(out);
    }

    /// Decides all frames.
    pub fn finish(&mut self, out: &mut Transcriber) {
        self.network.iter_mut().for_each(NetworkStream::finish);
        self.environment.finish();
        self.drain(out);
        for index in 0..self.passes.len() {
            let (pass, mut path) = (&mut self.passes[index], Vec::new());
            // Frames of nothing let a word finish that the end of the input has cut off.
            let unchanged = pass.scorer.noise().unchanged();
            (0..CUT_OFF_FRAMES).for_each(|_| pass.search.step(&mut Silence(&unchanged)));
            // A stream owes no sentence, so it takes its best path wherever that ends.
            if self.closing_pause.is_some() {
                pass.search.restart(self.graph.clone(), &mut path);
            } else {
                pass.search.finish(&mut path);
            }
            self.hand_on(index, &path, out);
        }
    }

    /// The words on the best path that have not reached the transcriber.
    pub fn unsettled_words(&self) -> Vec<usize> {
        let steps = self.passes[self.passes.len() - 1].search.latest();
        let mut words: Vec<_> = steps
            .filter_map(|step| if let Step::Word(word) = step { Some(word as usize) } else { None })
            .collect();
        words.reverse();
        words
    }

    /// Whether no utterance is under way.
    pub fn is_idle(&self, out: &Transcriber) -> bool {
        out.current.words.is_empty()
            && self.passes.iter().all(|pass| pass.search.latest().all(|step| step.is_pause()))
    }

    pub fn switch_graph(&mut self, graph: Arc<Graph>, out: &mut Transcriber) {
        self.graph = graph;
        (0..self.passes.len()).for_each(|index| self.end_utterance(index, out));
    }

    fn drain(&mut self, out: &mut Transcriber) {
        while self.network.as_ref().is_none_or(NetworkStream::has_frame)
            && let Some(mut observation) = self.environment.pop()
        {
            if let Some(log_posteriors) = self.network.as_mut().and_then(NetworkStream::pop) {
                observation.log_posteriors = log_posteriors;
            }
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
        if self.utterance_is_over(index, out) {
            return self.end_utterance(index, out);
        }
        let pass = &mut self.passes[index];
        // A stream settles in small steps, so that no chunk takes long.
        if pass.search.unsettled()
            > pass.lag
                + (pass.lag / 2).min(if self.closing_pause.is_some() { 10 } else { usize::MAX })
        {
            let mut path = Vec::new();
            pass.search.settle(pass.lag, &mut path);
            self.hand_on(index, &path, out);
        }
    }

    /// The search decides, not an energy threshold: the best path must have left a word for a
    /// pause, and kept to it for as long as its place in the grammar calls for.
    fn utterance_is_over(&self, index: usize, out: &Transcriber) -> bool {
        let search = &self.passes[index].search;
        let (Some(closing_pause), Some(ending)) = (self.closing_pause, search.ending()) else {
            return false;
        };
        let needed = match ending {
            Ending::Closed => closing_pause,
            Ending::Open if out.seconds_spoken() > MAX_UTTERANCE_SECONDS => 1,
            Ending::Open => OPEN_PAUSE_FRAMES,
            Ending::Incomplete => INCOMPLETE_PAUSE_FRAMES,
        };
        let paused = search.latest().take(needed).take_while(Step::is_pause).count() == needed;
        let spoken =
            || !search.latest().all(|step| step.is_pause()) || !out.current.words.is_empty();
        // An upper pass has settled too much to tell, and loses nothing by starting afresh.
        if index + 1 < self.passes.len() { ending == Ending::Closed } else { paused && spoken() }
    }

    fn end_utterance(&mut self, index: usize, out: &mut Transcriber) {
        let mut path = Vec::new();
        self.passes[index].search.restart(self.graph.clone(), &mut path);
        self.hand_on(index, &path, out);
        if index + 1 == self.passes.len() {
            let utterance = out.take();
            out.ended.push(utterance);
        }
    }

    fn hand_on(&mut self, index: usize, path: &[Step], out: &mut Transcriber) {
        let is_last = index + 1 == self.passes.len();
        for &step in path {
            match step {
                Step::Word(word) if is_last => out.word(word, self.environment.word_ended()),
                Step::Rival { word, behind } if is_last => out.rival(word, behind),
                Step::Word(_) | Step::Rival { .. } => {}
                Step::Frame { state, noise } => {
                    let Some(mut frame) = self.passes[index].unsettled.pop_front() else {
                        continue;
                    };
                    frame.noise.push(noise);
                    if is_last {
                        self.environment.decoded(&frame.observation, state);
                        out.frame(&frame, state);
                        if let Some(shares) = &mut out.shares {
                            shares.extend(self.passes[index].scorer.shares(
                                &frame.observation,
                                state,
                                noise,
                            ));
                        }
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
