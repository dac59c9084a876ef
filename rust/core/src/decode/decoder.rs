//! Frames in, decided frames out: the environment, then one pass of the search for each scorer,
//! and for some methods a revision of each utterance.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::acoustic::network::NetworkStream;
use crate::api::transcriber::Transcriber;
use crate::decode::draft::Draft;
use crate::decode::pass::{Decided, LAG_FRAMES, Pass};
use crate::decode::task::Task;
use crate::environment::{Environment, Lookahead};
use crate::features::Frame;
use crate::language::graph::Ending;
use crate::scorers::Prepared;
use crate::search::{Links, Search, Step};

/// Passes before the last are after the noise's path alone, which needs less care.
const UPPER_BEAM_SHARE: f32 = 0.4;
/// The pause that ends an utterance which could go on, and one which must.
const OPEN_PAUSE_FRAMES: usize = 35;
const INCOMPLETE_PAUSE_FRAMES: usize = 100;
const MAX_UTTERANCE_SECONDS: f64 = 30.0;
/// A long recording without a grammar is revised in stretches of about this length.
const STRETCH_FRAMES: usize = 1200;
/// A stream's draft keeps this much of the pause before an utterance.
const LEADING_FRAMES: usize = 50;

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

struct Stage {
    pass: Pass,
    lag: usize,
    unsettled: VecDeque<Decided>,
}

pub struct Decoder {
    pub environment: Environment,
    network: Option<NetworkStream>,
    task: Arc<Task>,
    closing_pause: Option<usize>,
    stages: Vec<Stage>,
    /// What the last pass has settled, and the transcriber has not yet been told.
    draft: Draft,
}

impl Decoder {
    pub fn new(
        mut environment: Environment,
        method: &Prepared,
        task: Arc<Task>,
        pace: Pace,
    ) -> Self {
        environment.listen(pace.lookahead, method.talker.is_some());
        let stage = |(index, scorer)| {
            let (pass, lag) = if index + 1 == task.scorers.len() {
                (task.pass(scorer, task.beam, task.keeps_links), LAG_FRAMES)
            } else {
                (task.pass(scorer, task.beam.scaled(UPPER_BEAM_SHARE), false), pace.upper_lag)
            };
            Stage { pass, lag, unsettled: VecDeque::new() }
        };
        Self {
            environment,
            network: method
                .network
                .clone()
                .map(|own| NetworkStream::new(own, pace.closing_pause.is_some())),
            closing_pause: pace.closing_pause,
            stages: task.scorers.iter().enumerate().map(stage).collect(),
            draft: Draft::default(),
            task,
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
        for index in 0..self.stages.len() {
            let mut path = Vec::new();
            self.stages[index].pass.finish(self.task.owes_sentence, &mut path);
            self.hand_on(index, &path, out);
        }
        let links = self.last_search().take_links();
        self.revise(links, out);
    }

    /// The words on the best path that have not reached the transcriber.
    pub fn unsettled_words(&self) -> Vec<usize> {
        let steps = self.stages[self.stages.len() - 1].pass.search.latest();
        let mut latest: Vec<_> = steps.filter_map(|step| step.word()).collect();
        latest.reverse();
        [self.draft.words(), latest].concat()
    }

    /// Whether no utterance is under way.
    pub fn is_idle(&self, out: &Transcriber) -> bool {
        (0..self.stages.len()).all(|index| !self.has_heard_speech(index, out))
    }

    pub fn switch_task(&mut self, task: Arc<Task>, out: &mut Transcriber) {
        // What was heard so far is revised by the task that heard it.
        (0..self.stages.len()).for_each(|index| self.end_utterance(index, out));
        self.task = task;
        (0..self.stages.len()).for_each(|index| self.end_utterance(index, out));
    }

    fn last_search(&mut self) -> &mut Search {
        &mut self.stages.last_mut().expect("a method has a scorer").pass.search
    }

    fn has_heard_speech(&self, index: usize, out: &Transcriber) -> bool {
        !out.current.words.is_empty()
            || !self.draft.is_all_pause()
            || !self.stages[index].pass.search.latest().all(|step| step.is_pause())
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
        let stage = &mut self.stages[index];
        stage.pass.step(&frame.observation, frame.noise.last().copied());
        stage.unsettled.push_back(frame);
        if self.utterance_is_over(index, out) {
            return self.end_utterance(index, out);
        }
        let Stage { pass, lag, .. } = &mut self.stages[index];
        // A stream settles in small steps, so that no chunk takes long.
        let slack = (*lag / 2).min(if self.closing_pause.is_some() { 10 } else { usize::MAX });
        if pass.search.unsettled() > *lag + slack {
            let mut path = Vec::new();
            pass.search.settle(*lag, &mut path);
            self.hand_on(index, &path, out);
        }
    }

    /// The search decides, not an energy threshold: the best path must have left a word for a
    /// pause, and kept to it for as long as its place in the grammar calls for.
    fn utterance_is_over(&self, index: usize, out: &Transcriber) -> bool {
        let (search, is_last) = (&self.stages[index].pass.search, index + 1 == self.stages.len());
        let paused =
            |needed| search.latest().take(needed).take_while(Step::is_pause).count() == needed;
        let Some(closing_pause) = self.closing_pause else {
            let is_due =
                is_last && self.task.may_restart() && self.draft.frames.len() > STRETCH_FRAMES;
            return is_due && paused(OPEN_PAUSE_FRAMES);
        };
        let Some(ending) = search.ending() else { return false };
        // An upper pass has settled too much to tell, and loses nothing by starting afresh.
        if !is_last {
            return ending == Ending::Closed;
        }
        let seconds = out.seconds_spoken() + out.seconds_in(self.draft.frames.len());
        let needed = match ending {
            Ending::Closed => closing_pause,
            Ending::Open if seconds > MAX_UTTERANCE_SECONDS => 1,
            Ending::Open => OPEN_PAUSE_FRAMES,
            Ending::Incomplete => INCOMPLETE_PAUSE_FRAMES,
        };
        paused(needed) && self.has_heard_speech(index, out)
    }

    fn end_utterance(&mut self, index: usize, out: &mut Transcriber) {
        let (search, mut path) = (&mut self.stages[index].pass.search, Vec::new());
        let links = search.take_links();
        search.restart(self.task.graph.clone(), &mut path);
        self.hand_on(index, &path, out);
        if index + 1 == self.stages.len() {
            self.revise(links, out);
            if self.task.keeps_links {
                self.last_search().keep_links();
            }
            if self.closing_pause.is_some() {
                let utterance = out.take();
                out.ended.push(utterance);
            }
        }
    }

    fn hand_on(&mut self, index: usize, path: &[Step], out: &mut Transcriber) {
        if index + 1 < self.stages.len() {
            for step in path {
                if let Step::Frame { noise, .. } = *step
                    && let Some(mut frame) = self.stages[index].unsettled.pop_front()
                {
                    frame.noise.push(noise);
                    self.step(index + 1, frame, out);
                }
            }
            return;
        }
        let unsettled = &mut self.stages[index].unsettled;
        let frames = path.iter().filter_map(Step::state).count().min(unsettled.len());
        self.draft.frames.extend(unsettled.drain(..frames));
        self.draft.path.extend(path);
        if !self.task.holds_back() {
            self.tell(self.draft.path.len(), out);
        } else if self.closing_pause.is_some() {
            let idle = self.draft.path.iter().take_while(|step| step.is_pause()).count();
            let idle = idle.min(self.draft.frames.len()).saturating_sub(LEADING_FRAMES);
            self.last_search().links().into_iter().for_each(|links| links.forget(idle));
            self.tell(idle, out);
        }
    }

    fn revise(&mut self, links: Links, out: &mut Transcriber) {
        if !self.draft.frames.is_empty() {
            self.draft.links = links;
            self.task.revise(&mut self.draft);
            if self.task.exports_lattice {
                out.lattice(&self.draft.lattice(&self.task), self.task.weights);
            }
        }
        self.tell(self.draft.path.len(), out);
        self.draft = Draft::default();
    }

    /// Passes the draft's first steps on for good.
    fn tell(&mut self, steps: usize, out: &mut Transcriber) {
        let Draft { frames, path, .. } = &mut self.draft;
        let count = path[..steps].iter().filter_map(Step::state).count().min(frames.len());
        let mut frames = frames.drain(..count);
        let scorer = &mut self.stages.last_mut().expect("a method has a scorer").pass.scorer;
        for step in path.drain(..steps) {
            match step {
                Step::Word(word) => out.word(word, self.environment.word_ended()),
                Step::Rival { word, behind } => out.rival(word, behind),
                Step::Frame { state, noise } => {
                    let Some(mut frame) = frames.next() else { continue };
                    frame.noise.push(noise);
                    self.environment.decoded(&frame.observation, state);
                    scorer.decoded(&frame.observation, state, noise);
                    out.frame(&frame, state);
                    if let Some(rows) = &mut out.explanation {
                        rows.extend(scorer.explain(&frame.observation, state, noise));
                    }
                }
            }
        }
    }
}
