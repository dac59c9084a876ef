//! Holds frames back from the search until the encoder has heard them.
//!
//! In a stream, a first pass with the small network alone finds the speech, and tells when it has
//! paused. It decides nothing else: what an utterance is, and where it ends, is for the search that
//! follows. If that has not ended, it goes on with the next stretch.

use std::collections::VecDeque;
use std::sync::Arc;

use super::endpoint::Endpoint;
use super::pass::{DecodedFrame, Pass};
use super::task::Task;
use crate::acoustic::encoder::STRIDE;
use crate::acoustic::hmms::{PAUSE, TALK};
use crate::acoustic::second_pass::SecondPass;
use crate::environment::Observation;
use crate::features::Frame;
use crate::language::graph::{Ending, Sentence};

/// The small network's probability of speech from which a frame is worth a second hearing.
const SPEECH: f32 = 0.4;
/// So much is searched before speech is heard, and the encoder has as much again before that.
const LEAD_SECONDS: f32 = 0.35;
/// What the encoder has on either side of a cut within an utterance.
const CONTEXT_SECONDS: f32 = 1.0;
/// A recording is heard in stretches between pauses of this length.
const RECORDED_PAUSE_SECONDS: f32 = 0.8;
/// The encoder hears so much of a recording's pause after speech.
const TRAIL_SECONDS: f32 = 0.4;
/// Speech in which the first pass finds no word is handed on all the same, if it has a command's length.
const WORDLESS_SECONDS: [f32; 2] = [0.08, 1.5];

pub enum Handed {
    ToSearch(Observation),
    /// As pause or talk.
    Past(Observation, u32),
}

pub struct Cascade {
    task: Arc<Task>,
    second: Arc<SecondPass>,
    /// Only in a stream. A recording has no endpoints.
    first: Option<(Pass, Endpoint)>,
    /// A hop for each frame: some that are gone, those that are held, and those on their way here.
    audio: VecDeque<Arc<[f32]>>,
    gone: usize,
    held: VecDeque<Observation>,
    /// How many of the held frames are speech, and how many have come since the last such.
    spoken: usize,
    quiet: usize,
    /// The last stretch was handed on in the middle of speech.
    was_cut: bool,
    handed: VecDeque<Handed>,
}

impl Cascade {
    /// None for a task without a second pass.
    pub fn new(task: &Arc<Task>, endpoint: Option<&Endpoint>) -> Option<Self> {
        let (second, scorer) =
            task.scoring.second_pass.clone().zip(task.scoring.networks_alone.clone())?;
        Some(Self {
            task: task.clone(),
            second,
            first: endpoint.map(|own| (task.pass(&scorer, task.beam, false), own.clone())),
            audio: VecDeque::new(),
            gone: 0,
            held: VecDeque::new(),
            spoken: 0,
            quiet: 0,
            was_cut: false,
            handed: VecDeque::new(),
        })
    }

    /// For another grammar, while it holds no speech.
    pub fn switch_task(&mut self, task: &Arc<Task>) {
        if let Some(other) = Self::new(task, self.first.as_ref().map(|(_, endpoint)| endpoint)) {
            (self.task, self.first) = (other.task, other.first);
        }
    }

    /// Takes each frame as it leaves the front end, long before its observation comes.
    pub fn hear(&mut self, frame: &Frame) {
        self.audio.push_back(frame.samples.clone());
    }

    /// `goes_on` tells whether the search is within an utterance, and `is_lull` whether no speech is
    /// on its way here.
    pub fn push(&mut self, observation: Observation, goes_on: bool, is_lull: impl Fn() -> bool) {
        let (features, was_silent) = (self.task.features, self.spoken == 0);
        self.quiet = if is_speech(&observation) { 0 } else { self.quiet + 1 };
        self.spoken += usize::from(self.quiet == 0);
        self.held.push_back(observation);

        let is_live = self.first.is_some();
        if self.spoken == 0 && (is_live || self.task.graph.sentence != Sentence::Required) {
            // A search that waits for its endpoint needs no encoder to count the pause.
            let kept = if goes_on && is_live { 0 } else { features.frames_in(LEAD_SECONDS) };
            self.release(self.held.len().saturating_sub(kept), goes_on || !is_live);
            return;
        }
        self.search_first(if was_silent { 0 } else { self.held.len() - 1 });
        if self.has_paused(is_lull) {
            self.hand_on(0, goes_on);
        } else if self.context(goes_on) + self.held.len() >= self.second.encoder.window_frames() {
            self.hand_on(features.frames_in(CONTEXT_SECONDS), goes_on);
            self.search_first(0);
        }
    }

    /// Hands on all that it holds.
    pub fn flush(&mut self, goes_on: bool) {
        if !self.held.is_empty() {
            self.hand_on(0, goes_on);
        }
    }

    /// A frame has been slept through. None may be held.
    pub fn pass_over(&mut self) {
        self.forget(1);
    }

    pub fn pop(&mut self) -> Option<Handed> {
        self.handed.pop_front()
    }

    /// The frames that the search has yet to be given.
    pub fn awaiting(&self) -> impl Iterator<Item = &Observation> {
        let handed = self.handed.iter().map(|(Handed::ToSearch(own) | Handed::Past(own, _))| own);
        handed.chain(&self.held)
    }

    pub fn len(&self) -> usize {
        self.handed.len() + self.held.len()
    }

    pub fn has_speech(&self) -> bool {
        self.spoken > 0
    }

    /// Those that the first pass has found in what is held.
    pub fn words(&self) -> Vec<usize> {
        self.first.iter().filter(|_| self.has_speech()).flat_map(|(own, _)| own.words()).collect()
    }

    /// Over the held frames from this one on. At the first it begins afresh.
    fn search_first(&mut self, from: usize) {
        let Some((pass, _)) = &mut self.first else { return };
        if from == 0 {
            pass.resume();
        }
        self.held.range(from..).for_each(|own| pass.step(&DecodedFrame::new(own.clone())));
    }

    fn has_words(&self) -> bool {
        let language = &self.task.language;
        let mut steps = self.first.iter().flat_map(|(own, _)| own.search.latest());
        steps.any(|step| step.word().is_some_and(|word| !language.is_skipped(word)))
    }

    /// Where the first pass would answer, or where it would if it had heard a whole sentence.
    fn has_paused(&self, is_lull: impl Fn() -> bool) -> bool {
        let frames_in = |seconds| self.task.features.frames_in(seconds).max(1);
        let Some((pass, endpoint)) = &self.first else {
            return self.has_speech() && self.quiet >= frames_in(RECORDED_PAUSE_SECONDS);
        };
        let on_its_path = |ending| {
            endpoint.is_reached(ending, 0.0, &is_lull, |trailing, seconds| {
                let steps = pass.search.latest().zip(self.held.iter().rev());
                let needed = frames_in(seconds);
                steps.take_while(|(step, own)| trailing.holds(*step, own)).take(needed).count()
                    == needed
            })
        };
        pass.search.ending().is_some_and(|ending| on_its_path(ending) && self.has_words())
            || endpoint
                .is_reached(Ending::Open, 0.0, &is_lull, |_, own| self.quiet >= frames_in(own))
    }

    fn is_worth_hearing(&self, goes_on: bool) -> bool {
        let [least, most] = WORDLESS_SECONDS.map(|own| self.task.features.frames_in(own));
        match self.first {
            None => self.has_speech() || self.task.graph.sentence == Sentence::Required,
            Some(_) if !self.has_speech() => false,
            Some(_) => {
                goes_on || self.was_cut || self.has_words() || (least..most).contains(&self.spoken)
            }
        }
    }

    /// In frames: what the encoder hears before the held ones.
    fn context(&self, goes_on: bool) -> usize {
        let seconds = if goes_on || self.was_cut { CONTEXT_SECONDS } else { LEAD_SECONDS };
        self.task.features.frames_in(seconds).min(self.gone)
    }

    /// In frames from the first that is held. It may reach into those that are on their way here.
    fn worth_encoding(&self, is_cut: bool) -> usize {
        let frames_in = |seconds| self.task.features.frames_in(seconds);
        if self.first.is_none() && self.has_speech() && !is_cut {
            self.held.len().saturating_sub(self.quiet) + frames_in(TRAIL_SECONDS)
        } else {
            self.held.len() + frames_in(CONTEXT_SECONDS).saturating_sub(self.quiet)
        }
    }

    /// All that it holds but the last so many frames.
    fn hand_on(&mut self, kept: usize, goes_on: bool) {
        let (count, is_heard) = (self.held.len() - kept, self.is_worth_hearing(goes_on));
        if is_heard {
            let (encoder, before) = (&self.second.encoder, self.context(goes_on));
            let frames = (before + self.worth_encoding(kept > 0)).min(encoder.window_frames());
            let hops = self.audio.iter().skip(self.gone - before).take(frames);
            let steps = self.second.heard(&hops.map(|own| &own[..]).collect::<Vec<_>>().concat());
            let mut last = None;
            for (at, own) in self.held.range_mut(..count).enumerate() {
                let Some(large) = steps.get((before + at) / STRIDE) else { break };
                own.network = self.second.mixed(&own.network, large, last.as_ref());
                last = Some(own.network.clone());
            }
        }
        self.was_cut =
            is_heard && kept > 0 && (goes_on || self.first.is_none() || self.has_words());
        self.release(count, is_heard || goes_on || self.first.is_none());
        self.spoken = self.held.iter().filter(|own| is_speech(own)).count();
    }

    fn release(&mut self, count: usize, is_searched: bool) {
        self.handed.extend(self.held.drain(..count).map(|own| {
            let state = if is_speech(&own) { TALK } else { PAUSE };
            if is_searched { Handed::ToSearch(own) } else { Handed::Past(own, state) }
        }));
        self.forget(count);
    }

    fn forget(&mut self, frames: usize) {
        let gone = self.gone + frames;
        self.gone = gone.min(self.task.features.frames_in(CONTEXT_SECONDS));
        self.audio.drain(..gone - self.gone);
    }
}

fn is_speech(observation: &Observation) -> bool {
    !observation.frame.silent && observation.network.speech().is_some_and(|own| own > SPEECH)
}
