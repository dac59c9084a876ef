//! From a decoded path to the words and the noise of one utterance after another.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use super::model::Model;
use super::transcript::{NoisePath, NoiseSegment};
use crate::acoustic::hmms::{PAUSE, TALK};
use crate::decode::decoder::Sink;
use crate::decode::pass::DecodedFrame;
use crate::decode::task::Task;
use crate::environment::channel::Residuals;
use crate::environment::{Observation, WordFit};
use crate::features::Settings;
use crate::language::Language;
use crate::language::graph::Weights;
use crate::scorers::Source;
use crate::scorers::talker::{TalkerPath, TalkerWord};
use crate::search::lattice::Lattice;
use crate::verify::context::Context;
use crate::verify::{WordHypothesis, indices};

/// Only this much of a word's end is weighed.
const MAX_WORD_SECONDS: f32 = 4.0;
/// Its rivals may reach so far into the pause on either side.
const MARGIN_SECONDS: f32 = 0.12;
/// In a stream, this much talk is an utterance of its own once such a pause has followed it.
const TALK_SECONDS: f32 = 0.15;
const AFTER_TALK_SECONDS: f32 = 0.35;

pub struct Utterance {
    /// Which numbers its words.
    pub language: Arc<Language>,
    pub words: Vec<WordHypothesis>,
    /// The frames that the path for any speech has won.
    pub talk_frames: usize,
    /// Of its words, in a stream.
    pub residuals: Residuals,
    pub noise: Vec<NoisePath>,
    pub background: Vec<TalkerWord>,
    pub lattice: Option<String>,
}

impl Utterance {
    fn new(language: Arc<Language>, sources: &[Source]) -> Self {
        let path =
            |source: &Source| NoisePath { source: source.name.clone(), segments: Vec::new() };
        let (noise, words, background) =
            (sources.iter().map(path).collect(), Vec::new(), Vec::new());
        Self {
            language,
            words,
            talk_frames: 0,
            residuals: Residuals::default(),
            noise,
            background,
            lattice: None,
        }
    }

    pub fn has_talk(&self, features: Settings) -> bool {
        self.talk_frames >= features.frames_in(TALK_SECONDS)
    }
}

pub struct Transcriber {
    model: Arc<Model>,
    features: Settings,
    task: Arc<Task>,
    is_live: bool,
    talker: Option<TalkerPath>,
    frames: usize,
    word_start: usize,
    /// The frames since any was not a pause.
    paused: usize,
    /// The latest frames, with their speech states.
    recent: VecDeque<(DecodedFrame, u32)>,
    rivals: Vec<(usize, f32)>,
    /// The last word's, while its evidence waits for the frames after it.
    unweighed: Option<WordFit>,
    /// Both of the last frame of a word.
    snr_db: f32,
    noise_state: u32,
    pub context: Context,
    pub current: Utterance,
    /// Those that an endpoint has ended.
    pub ended: VecDeque<Utterance>,
}

impl Transcriber {
    pub fn new(model: Arc<Model>, task: &Arc<Task>, is_live: bool) -> Self {
        let (labels, features) = (&task.scoring.labels, model.analysis.settings);
        Self {
            model,
            features,
            task: task.clone(),
            is_live,
            talker: labels.talker.clone().map(TalkerPath::new),
            frames: 0,
            word_start: 0,
            paused: 0,
            recent: VecDeque::new(),
            rivals: Vec::new(),
            unweighed: None,
            snr_db: 0.0,
            noise_state: 0,
            context: Context::new(features),
            current: Utterance::new(task.language.clone(), &labels.sources),
            ended: VecDeque::new(),
        }
    }

    /// Forgets the noise from more than `seconds` before the utterance or, without one, before now.
    pub fn forget_before(&mut self, seconds: f64) {
        let start = |utterance: &Utterance| utterance.words.first().map(|word| word.frames.start);
        let own = start(&self.current).unwrap_or(self.word_start);
        self.context.forget_before(self.ended.iter().find_map(start).unwrap_or(own));
        let cut = self.features.seconds_at(start(&self.current).unwrap_or(self.frames)) - seconds;
        for path in &mut self.current.noise {
            path.segments.retain(|segment| segment.end > cut);
        }
        self.current.background.retain(|word| word.end > cut);
    }

    /// Between utterances. The model may be another form of the same.
    pub fn switch_task(&mut self, model: Arc<Model>, task: Arc<Task>) {
        self.current.language = task.language.clone();
        if !Arc::ptr_eq(&model, &self.model) {
            // Its frames may have other bands, and its noise other sources.
            self.recent.clear();
            self.context.switch_bands(model.analysis.settings);
            self.current = Utterance::new(task.language.clone(), &task.scoring.labels.sources);
        }
        (self.model, self.task) = (model, task);
    }

    /// Hands over the current utterance, and begins the next.
    pub fn take(&mut self) -> Utterance {
        self.weigh_last_word();
        self.word_start = self.frames;
        let Utterance { language, words, .. } = &mut self.current;
        let written = language.as_written(&indices(&*words));
        words.iter_mut().zip(written).for_each(|(word, index)| word.index = index);
        let next = Utterance::new(self.current.language.clone(), &self.task.scoring.labels.sources);
        std::mem::replace(&mut self.current, next)
    }

    fn weigh_last_word(&mut self) {
        let Some((fit, word)) = self.unweighed.take().zip(self.current.words.last_mut()) else {
            return;
        };
        let place = |frame: usize| self.recent.len().saturating_sub(self.frames - frame);
        let own: Range<_> = place(word.frames.start)..place(word.frames.end);
        let before = self.recent.range(..own.start).rev().take_while(|(_, state)| *state == PAUSE);
        let margin = before.take(self.features.frames_in(MARGIN_SECONDS)).count();
        let with_margins = self.recent.range(own.start - margin..).map(|(frame, _)| frame);
        let known = self.model.known_words.as_ref().filter(|_| !own.is_empty());
        let lead = known.and_then(|known| known.lead(word.index, with_margins, &self.task));
        let frames: Vec<_> =
            self.recent.range(own).map(|(frame, state)| (&frame.observation, *state)).collect();
        word.evidence = self.model.witness.evidence(&frames, fit, lead);
        if self.is_live && known.is_some() {
            self.current.residuals.add(&frames, &self.model.speech, &self.model.analysis);
        }
    }

    fn follow_noise(&mut self, frame: &DecodedFrame, mut id: u32) {
        let [start, end] = [self.frames, self.frames + 1].map(|at| self.features.seconds_at(at));
        let mut ids = frame.noise.iter().rev().copied();
        if let Some(talker) = &mut self.talker {
            self.current.background.extend(talker.follow(&mut id, start..end));
        }
        let sources = &self.task.scoring.labels.sources;
        for (path, source) in self.current.noise.iter_mut().zip(sources).rev() {
            let state = id % source.states;
            id = ids.next().unwrap_or(id / source.states);
            match path.segments.last_mut() {
                Some(last) if last.state == state => last.end = end,
                _ => path.segments.push(NoiseSegment { state, start, end }),
            }
        }
    }
}

impl Sink for Transcriber {
    fn observe(&mut self, observation: &Observation) {
        self.context.observe(observation);
    }

    fn frame(&mut self, frame: DecodedFrame, speech_state: u32, noise_state: u32) {
        let margin = self.features.frames_in(MARGIN_SECONDS);
        if speech_state != PAUSE || self.paused >= margin {
            self.weigh_last_word();
        }
        if speech_state == PAUSE && self.task.scoring.has_sure_pauses {
            self.context.clear(self.frames..self.frames + 1);
        }
        self.follow_noise(&frame, noise_state);
        self.frames += 1;
        self.paused = if speech_state == PAUSE { self.paused + 1 } else { 0 };
        self.current.talk_frames += usize::from(speech_state == TALK);
        if matches!(speech_state, PAUSE | TALK) {
            self.word_start = self.frames;
        } else {
            self.snr_db = frame.observation.speech_db - frame.observation.noise_db();
            self.noise_state = noise_state;
        }
        self.recent.push_back((frame, speech_state));
        let in_word =
            (self.frames - self.word_start).min(self.features.frames_in(MAX_WORD_SECONDS));
        if self.unweighed.is_none() {
            self.recent.drain(..self.recent.len().saturating_sub(in_word + margin));
        }
        // The search goes on undisturbed, since a command may have begun by now.
        let has_paused = self.paused == self.features.frames_in(AFTER_TALK_SECONDS);
        if self.is_live
            && has_paused
            && self.current.words.is_empty()
            && self.current.talk_frames > 0
        {
            // A word graph comes before its frames, and is that of the words still to come.
            let lattice = self.current.lattice.take();
            self.end_utterance();
            self.current.lattice = lattice;
        }
    }

    fn rival(&mut self, word: u32, behind: f32) {
        self.rivals.push((word as usize, behind));
    }

    fn word(&mut self, word: u32, fit: WordFit) {
        self.weigh_last_word();
        self.current.words.push(WordHypothesis {
            index: word as usize,
            frames: self.word_start..self.frames,
            evidence: self.model.witness.evidence(&[], fit, None),
            rivals: std::mem::take(&mut self.rivals),
            snr_db: self.snr_db,
            noise_state: self.noise_state,
        });
        (self.unweighed, self.word_start) = (Some(fit), self.frames);
    }

    fn lattice(&mut self, lattice: &Lattice, weights: Weights) {
        let seconds_at = |frame| self.features.seconds_at(self.frames + frame);
        let vocabulary = &self.current.language.vocabulary;
        self.current.lattice = Some(lattice.to_slf(vocabulary, weights, seconds_at));
    }

    fn end_utterance(&mut self) {
        let utterance = self.take();
        self.ended.push_back(utterance);
    }

    fn seconds_spoken(&self) -> Option<f64> {
        let first = self.current.words.first()?;
        Some(self.features.seconds_in(self.frames - first.frames.start))
    }
}
