//! Frames in, a decoded path out: the environment, then one pass of the search for each scorer,
//! and for some methods a revision of each utterance.

use std::collections::VecDeque;
use std::sync::Arc;

use super::cascade::{Cascade, Handed};
use super::draft::Draft;
use super::endpoint::{Endpoint, OPEN_PAUSE_SECONDS, Trailing};
use super::output_cache::OutputCache;
use super::pass::{DecodedFrame, Pass};
use super::segmenter::Segmenter;
use super::sleep::{CALM_SECONDS, Sleep};
use super::task::Task;
use super::timing::Timing;
use super::voice_gate::VoiceGate;
use crate::acoustic::hmms::{PAUSE, TALK};
use crate::acoustic::network::NetworkStream;
use crate::environment::{Environment, Observation};
use crate::features::Frame;
use crate::language::graph::{Ending, Sentence};
use crate::scorers::{Alignment, Explanation, Feedback};
use crate::search::lattice::Lattice;
use crate::search::{Links, Search, Step};

/// Passes before the last are after the noise's path alone, which needs less care.
const UPPER_BEAM_SHARE: f32 = 0.4;
/// A long recording without a grammar is revised in stretches of about this length.
const STRETCH_SECONDS: f32 = 12.0;
/// A stream's draft keeps this much of the pause before an utterance.
const LEADING_SECONDS: f32 = 0.5;
const LONGEST_SENTENCE_SECONDS: f32 = 30.0;

/// A sound that lies further under the speech's level does not hold an answer back.
const FAINT_SPEECH_DB: f32 = 18.0;
/// How far ahead speech holds an answer back, where more than that has been heard.
const LULL_SECONDS: f32 = 0.2;
/// In sleep the noise's state is chosen this far apart.
const SLEEP_INTERVAL_SECONDS: f32 = 0.15;

struct Stage {
    pass: Pass,
    unsettled: VecDeque<DecodedFrame>,
    /// The frames without a word that its settled path ends in.
    settled_gap: usize,
}

/// The noise state of each pass in frames that are slept through, and how many of those there were.
#[derive(Default)]
struct Rest {
    noise: Vec<u32>,
    frames: usize,
}

pub struct Decoder {
    pub environment: Environment,
    network: Option<NetworkStream>,
    gate: Option<Box<VoiceGate>>,
    /// Only in a stream with a network.
    sleep: Option<Box<Sleep>>,
    /// Only with a second pass.
    cascade: Option<Box<Cascade>>,
    /// While the passes stand still, and all their frames have been emitted.
    rest: Option<Rest>,
    /// In a recording. A later decoder of the same audio may take it over.
    pub(super) outputs: OutputCache,
    task: Arc<Task>,
    endpoint: Option<Endpoint>,
    max_settled_frames: usize,
    stages: Vec<Stage>,
    /// What the last pass has settled, and has not yet been emitted.
    draft: Draft,
    /// If wanted: what the last pass shows of each emitted frame.
    pub explanations: Option<Vec<Explanation>>,
}

impl Decoder {
    pub fn new(mut environment: Environment, task: Arc<Task>, timing: Timing) -> Self {
        environment.set_lookahead(timing.lookahead);
        let (scoring, is_live) = (&task.scoring, timing.endpoint.is_some());
        // A stream's endpoint needs to know at once how clear a sound is. Whole words would take
        // some noise for talk at the rougher level.
        if scoring.is_led_by_network && task.language.hmms.has_phones() && !is_live {
            environment.set_sparing();
        }
        let stage = |(index, scorer)| {
            let mut pass;
            if index + 1 == scoring.passes.len() {
                pass = task.pass(scorer, task.beam, task.keeps_links);
                if task.keeps_sentences() {
                    pass.search.keep_links();
                }
            } else {
                pass = task.pass(scorer, task.beam.scaled(UPPER_BEAM_SHARE), false);
                pass.lag_frames = task.features.frames_in(timing.upper_lag_seconds);
            }
            Stage { pass, unsettled: VecDeque::new(), settled_gap: 0 }
        };
        let heard_bands = task.narrowband.as_ref().map_or(task.features.bands, |own| own.bands.end);
        let network =
            scoring.network.clone().map(|own| NetworkStream::new(own, heard_bands, is_live));
        // A recording that is owed a sentence may have it anywhere.
        let may_skip = network.is_some() && task.graph.sentence != Sentence::Required;
        let gate =
            task.voice_log_odds.filter(|_| may_skip).map(|own| VoiceGate::new(own, heard_bands));
        Self {
            environment,
            gate: gate.map(Box::new),
            sleep: network
                .as_ref()
                .filter(|_| is_live)
                .map(|own| Box::new(Sleep::new(task.features, own))),
            network,
            cascade: Cascade::new(&task, timing.endpoint.as_ref()).map(Box::new),
            rest: None,
            outputs: OutputCache::default(),
            stages: scoring.passes.iter().enumerate().map(stage).collect(),
            endpoint: timing.endpoint,
            max_settled_frames: task.features.frames_in(timing.max_settled_seconds),
            draft: Draft::default(),
            explanations: None,
            task,
        }
    }

    pub fn push(&mut self, frame: impl Into<Arc<Frame>>, out: &mut Segmenter) {
        let frame = frame.into();
        self.network.iter_mut().for_each(|network| network.push(&frame));
        self.gate.iter_mut().for_each(|gate| gate.push(&frame));
        self.cascade.iter_mut().for_each(|cascade| cascade.hear(&frame));
        let heard = self.environment.weigh_noise(match &self.task.narrowband {
            Some(narrowband) => narrowband.frame(&frame).into(),
            None => frame,
        });
        match (heard, self.sleep.as_mut().zip(self.network.as_mut())) {
            (Some(observation), Some((sleep, network))) => {
                sleep.push(observation, self.gate.as_deref_mut(), network)
            }
            (Some(observation), None) => self.environment.weigh_speech(observation),
            (None, _) => {}
        }
        self.drain(out);
    }

    /// Decides all frames.
    pub fn finish(&mut self, out: &mut Segmenter) {
        self.network.iter_mut().for_each(NetworkStream::finish);
        self.sleep.iter_mut().for_each(|sleep| sleep.finish());
        self.environment.finish();
        self.drain(out);
        self.flush_cascade(out);
        for index in 0..self.stages.len() {
            let mut path = Vec::new();
            self.stages[index].pass.finish(&mut path);
            self.forward(index, &path, out);
        }
        let links = self.last_search().take_links();
        self.revise(links, out);
        if self.endpoint.is_some() {
            self.stages.iter_mut().for_each(|stage| stage.pass.scorer.adapt(Feedback::StreamEnded));
        }
    }

    /// The words on the best path that have not been emitted.
    pub fn unsettled_words(&self) -> Vec<usize> {
        let words = [self.draft.words(), self.stages[self.stages.len() - 1].pass.words()].concat();
        self.cascade.as_ref().filter(|_| words.is_empty()).map_or(words, |cascade| cascade.words())
    }

    /// Whether no utterance is under way.
    pub fn is_idle(&self, out: &Segmenter) -> bool {
        !self.is_in_utterance(out) && !self.cascade.iter().any(|cascade| cascade.has_speech())
    }

    /// Whether speech is under way that fits no sentence, as an answer to the next question may.
    pub fn hears_talk(&self, out: &Segmenter) -> bool {
        let mut latest = self.stages.iter().flat_map(|stage| stage.pass.search.latest());
        out.has_talk()
            || !self.draft.is_all_pause()
            || latest.any(|step| step.state() == Some(TALK))
    }

    /// Whether, besides, no speech is on its way to the search.
    pub fn is_resting(&self, out: &Segmenter) -> bool {
        let is_stirring = self.sleep.as_ref().is_some_and(|sleep| sleep.is_stirring());
        !is_stirring
            && self.environment.awaiting().all(|own| own.clearness <= 0.5)
            && self.is_idle(out)
    }

    pub fn switch_task(&mut self, task: Arc<Task>, out: &mut Segmenter) {
        // What was heard so far is revised by the task that heard it.
        (0..self.stages.len()).for_each(|index| self.end_utterance(index, out));
        self.cascade.iter_mut().for_each(|cascade| cascade.switch_task(&task));
        self.task = task;
        (0..self.stages.len()).for_each(|index| self.end_utterance(index, out));
    }

    fn last_search(&mut self) -> &mut Search {
        &mut self.stages.last_mut().expect("a method has a scorer").pass.search
    }

    fn is_in_utterance(&self, out: &Segmenter) -> bool {
        (0..self.stages.len()).any(|index| self.has_speech(index, out))
    }

    fn has_speech(&self, index: usize, out: &Segmenter) -> bool {
        out.seconds_spoken().is_some()
            || !self.draft.is_all_gap()
            || !self.stages[index].pass.search.latest().all(|step| step.is_gap())
    }

    fn drain(&mut self, out: &mut Segmenter) {
        while let Some(observation) = self.next_observation() {
            out.activity.observe(&observation);
            if let Some(mut cascade) = self.cascade.take() {
                let is_lull = || !has_voice(self.environment.awaiting(), observation.speech_db);
                cascade.push(observation.clone(), self.is_in_utterance(out), is_lull);
                self.cascade = Some(cascade);
                self.drain_cascade(out);
            } else {
                self.search(observation, out);
            }
            if let Some(mut sleep) = self.sleep.take() {
                let is_held = self.cascade.iter().any(|cascade| cascade.has_speech());
                let is_in_word =
                    self.rest.is_none() && self.stages[0].pass.search.ending().is_none();
                sleep.searched(is_held || is_in_word, || self.is_calm(out));
                self.sleep = Some(sleep);
            }
        }
        while let Some((sleep, network)) = self.sleep.as_mut().zip(self.network.as_mut())
            && let Some(observation) = sleep.pop_slept(network)
        {
            self.flush_cascade(out);
            self.cascade.iter_mut().for_each(|cascade| cascade.pass_over());
            self.stand_still(out);
            let observation = self.environment.pass_over(observation);
            out.activity.observe(&observation);
            self.pass_by(observation, PAUSE, out);
        }
    }

    fn flush_cascade(&mut self, out: &mut Segmenter) {
        if self.cascade.is_some() {
            let goes_on = self.is_in_utterance(out);
            self.cascade.iter_mut().for_each(|cascade| cascade.flush(goes_on));
            self.drain_cascade(out);
        }
    }

    fn drain_cascade(&mut self, out: &mut Segmenter) {
        while let Some(cascade) = &mut self.cascade
            && let Some(handed) = cascade.pop()
        {
            match handed {
                Handed::ToSearch(observation) => {
                    out.activity.revise(cascade.len(), &observation);
                    self.search(observation, out);
                }
                Handed::Past(observation, state) => {
                    self.stand_still(out);
                    self.environment.decoded(&observation, state);
                    self.pass_by(observation, state, out);
                }
            }
        }
    }

    fn search(&mut self, observation: Observation, out: &mut Segmenter) {
        if self.rest.take().is_some() {
            self.stages.iter_mut().for_each(|stage| stage.pass.resume());
        }
        self.step(0, DecodedFrame::new(observation), out);
    }

    fn next_observation(&mut self) -> Option<Observation> {
        let Self { environment, network, gate, sleep, outputs, .. } = self;
        let Some(network) = network else { return environment.pop() };
        let Some(sleep) = sleep else {
            let observation = (network.frames_ready() > 0).then(|| environment.pop())??;
            let is_heard =
                gate.as_mut().is_none_or(|own| own.is_near_voice(network.frames_popped()));
            return Some(Observation { network: outputs.pop(network, is_heard)?, ..observation });
        };
        while let Some(observation) = sleep.pop_awake() {
            environment.weigh_speech(observation);
        }
        environment.set_asleep(sleep.is_asleep());
        let observation = sleep.has_output(network).then(|| environment.pop())??;
        Some(Observation { network: sleep.pop_output(network)?, ..observation })
    }

    /// Emits all that the passes hold, before frames that go past them.
    fn stand_still(&mut self, out: &mut Segmenter) {
        if self.rest.is_none() {
            (0..self.stages.len()).for_each(|index| self.restart(index, out));
        }
    }

    /// Emits a frame as pause or talk, without a search.
    fn pass_by(&mut self, observation: Observation, state: u32, out: &mut Segmenter) {
        let rest = self.rest.get_or_insert_default();
        if rest.frames.is_multiple_of(self.task.features.frames_in(SLEEP_INTERVAL_SECONDS)) {
            rest.noise.clear();
            for Stage { pass, .. } in &mut self.stages {
                rest.noise.push(pass.follow_noise(&observation, rest.noise.last().copied()));
            }
        }
        rest.frames += 1;
        let (&last, above) = rest.noise.split_last().expect("a method has a scorer");
        out.frame(DecodedFrame { observation, noise: above.into() }, state, last);
    }

    fn is_calm(&self, out: &Segmenter) -> bool {
        let frames = self.task.features.frames_in(CALM_SECONDS);
        let has_paused =
            |stage: &Stage| stage.pass.search.latest().take(frames).all(|step| step.is_pause());
        self.stages.iter().all(has_paused) && self.is_idle(out)
    }

    fn step(&mut self, index: usize, frame: DecodedFrame, out: &mut Segmenter) {
        let stage = &mut self.stages[index];
        stage.pass.step(&frame);
        stage.unsettled.push_back(frame);
        if self.utterance_is_over(index, out) {
            return self.end_utterance(index, out);
        }
        let (is_last, task) = (index + 1 == self.stages.len(), &self.task);
        let pass = &mut self.stages[index].pass;
        // A whole sentence that is held back must not block the next one.
        if self.endpoint.is_some()
            && pass.search.ending() == Some(Ending::Closed)
            && pass.search.has_unfinished_rival(task.unfinished_nats)
        {
            pass.offer_restart();
        }
        let Pass { search, lag_frames, .. } = pass;
        let is_due = |lag: usize| search.unsettled() > lag + (lag / 2).min(self.max_settled_frames);
        if !is_due(*lag_frames) {
            return;
        }
        // Which words a sentence began with may show only at its end, as in a number of ten digits.
        let is_in_sentence = is_last
            && task.language.is_grammar
            && search
                .latest()
                .filter_map(|step| step.word())
                .any(|own| !task.language.is_skipped(own));
        let lag =
            if is_in_sentence { task.sentence_lag_frames.max(*lag_frames) } else { *lag_frames };
        if is_due(lag) {
            let mut path = Vec::new();
            search.settle(lag, &mut path);
            self.forward(index, &path, out);
        }
    }

    fn utterance_is_over(&self, index: usize, out: &Segmenter) -> bool {
        let (search, is_last) = (&self.stages[index].pass.search, index + 1 == self.stages.len());
        let features = self.task.features;
        let Stage { unsettled, settled_gap, .. } = &self.stages[index];
        let has_lasted = |trailing: Trailing, seconds| {
            let needed = features.frames_in(seconds).max(1);
            let steps = search.latest().zip(unsettled.iter().rev()).take(needed);
            let count =
                steps.take_while(|(step, frame)| trailing.holds(*step, &frame.observation)).count();
            count + if count == search.unsettled() { *settled_gap } else { 0 } >= needed
        };
        let Some(endpoint) = &self.endpoint else {
            let is_due = self.draft.frames.len() > features.frames_in(STRETCH_SECONDS);
            let has_paused = || has_lasted(Trailing::Gap, OPEN_PAUSE_SECONDS);
            return is_last && is_due && self.task.may_restart() && has_paused();
        };
        let Some(ending) = search.ending() else { return false };
        // An upper pass has settled too much to tell, and loses nothing by starting afresh.
        if !is_last {
            return ending == Ending::Closed;
        }
        let seconds =
            out.seconds_spoken().unwrap_or(0.0) + features.seconds_in(self.draft.frames.len());
        // Without a grammar each word stands for itself, and the next one changes nothing.
        let is_lull = || {
            let latest = unsettled.back().map(|frame| &frame.observation);
            // After a second pass the search is behind, and what comes next is still in the cascade.
            let held = self.cascade.iter().flat_map(|cascade| cascade.awaiting());
            let most =
                self.cascade.as_ref().map_or(usize::MAX, |_| features.frames_in(LULL_SECONDS));
            let coming = held.chain(self.environment.awaiting()).take(most);
            let sounds = latest.filter(|_| ending == Ending::Open).into_iter().chain(coming);
            !self.task.language.is_grammar
                || !has_voice(sounds, latest.map_or(0.0, |own| own.speech_db))
        };
        let holds = |ending| endpoint.is_reached(ending, seconds, is_lull, has_lasted);
        // A slow "go" may pass for a hasty "go right", until the real second word comes.
        let may_be_unfinished = || search.has_unfinished_rival(self.task.unfinished_nats);
        holds(ending)
            && self.has_speech(index, out)
            && (holds(Ending::Incomplete) || !may_be_unfinished())
    }

    fn end_utterance(&mut self, index: usize, out: &mut Segmenter) {
        self.restart(index, out);
        if index + 1 == self.stages.len() && self.endpoint.is_some() {
            out.end_utterance();
        }
    }

    /// Hands on all that a pass has heard, and begins its search again.
    fn restart(&mut self, index: usize, out: &mut Segmenter) {
        let (search, mut path) = (&mut self.stages[index].pass.search, Vec::new());
        let links = search.take_links();
        search.restart(self.task.graph.clone(), &mut path);
        self.forward(index, &path, out);
        if index + 1 == self.stages.len() {
            self.revise(links, out);
            if self.task.keeps_links || self.task.keeps_sentences() {
                self.last_search().keep_links();
            }
        }
    }

    /// Gives the settled frames of a pass to the next, or those of the last to the draft.
    fn forward(&mut self, index: usize, path: &[Step], out: &mut Segmenter) {
        let gap = &mut self.stages[index].settled_gap;
        path.iter().for_each(|step| *gap = if step.is_gap() { *gap + 1 } else { 0 });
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
            self.emit(self.draft.path.len(), out);
            self.forget_links(out);
        } else if self.endpoint.is_some() {
            let idle = self.draft.path.iter().take_while(|step| step.is_gap()).count();
            let leading = self.task.features.frames_in(LEADING_SECONDS);
            let idle = idle.min(self.draft.frames.len()).saturating_sub(leading);
            self.last_search().links().into_iter().for_each(|links| links.forget(idle));
            self.emit(idle, out);
        }
    }

    /// Those from before the utterance, or all of one that is longer than any sentence.
    fn forget_links(&mut self, out: &Segmenter) {
        let stage = self.stages.last_mut().expect("a method has a scorer");
        let (search, longest) =
            (&mut stage.pass.search, self.task.features.frames_in(LONGEST_SENTENCE_SECONDS));
        let unsettled = search.unsettled();
        let Some(links) = search.links() else { return };
        let settled = links.frames().saturating_sub(unsettled);
        if settled > longest || (stage.settled_gap > 0 && out.seconds_spoken().is_none()) {
            links.forget(settled);
        }
    }

    fn revise(&mut self, links: Links, out: &mut Segmenter) {
        let task = &self.task;
        if task.keeps_sentences() && (out.seconds_spoken().is_some() || !self.draft.is_all_gap()) {
            let lattice =
                Lattice::new(&links, &task.graph, &task.language, task.weights, task.rivals_beam());
            out.sentences(lattice.sentences(task.weights));
        }
        if !self.draft.frames.is_empty() {
            self.draft.links = links;
            self.task.revise(&mut self.draft);
            if self.task.exports_lattice {
                out.lattice(&self.draft.lattice(&self.task), self.task.weights);
            }
        }
        self.emit(self.draft.path.len(), out);
        self.draft = Draft::default();
    }

    /// Passes the draft's first steps on for good.
    fn emit(&mut self, steps: usize, out: &mut Segmenter) {
        let Draft { frames, path, .. } = &mut self.draft;
        let count = path[..steps].iter().filter_map(Step::state).count().min(frames.len());
        let mut frames = frames.drain(..count);
        let scorer = &mut self.stages.last_mut().expect("a method has a scorer").pass.scorer;
        for step in path.drain(..steps) {
            match step {
                Step::Word(word) => out.word(word, self.environment.word_ended()),
                Step::Rival { word, behind } => out.rival(word, behind),
                Step::Restart => out.end_utterance(),
                Step::Frame { state, noise } => {
                    let Some(frame) = frames.next() else { continue };
                    self.environment.decoded(&frame.observation, state);
                    // To a scorer, talk is a stretch without any of its words.
                    let own = if state == TALK { PAUSE } else { state };
                    let aligned = Alignment { observation: &frame.observation, state: own, noise };
                    scorer.adapt(Feedback::Final(aligned));
                    if let Some(explanations) = &mut self.explanations {
                        explanations.extend(scorer.explain(aligned));
                    }
                    out.frame(frame, state, noise);
                }
            }
        }
    }
}

fn has_voice<'a>(mut sounds: impl Iterator<Item = &'a Observation>, speech_db: f32) -> bool {
    sounds.any(|own| own.clearness > 0.5 && own.frame.power_db > speech_db - FAINT_SPEECH_DB)
}
