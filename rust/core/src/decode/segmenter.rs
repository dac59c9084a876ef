//! Cuts the decoded path, as each part of it becomes final, into segments.

use std::collections::VecDeque;
use std::mem::{replace, take};
use std::sync::Arc;

use super::activity::Activity;
use super::endpoint::OPEN_PAUSE_SECONDS;
use super::pass::DecodedFrame;
use super::segment::{AlignedFrame, DecodedWord, NoisePath, NoiseSegment, Segment, Surroundings};
use super::task::Task;
use crate::acoustic::hmms::{PAUSE, TALK};
use crate::environment::WordFit;
use crate::features::Settings;
use crate::language::Language;
use crate::language::graph::{Sentence, Weights};
use crate::scorers::Source;
use crate::scorers::talker::TalkerPath;
use crate::search::lattice::Lattice;

/// A segment begins so long before its first word.
const LEADING_SECONDS: f32 = 0.5;
/// A longer utterance is cut, so that memory stays flat.
const LONGEST_SECONDS: f32 = 20.0;
/// In a stream, talk is an utterance of its own once such a pause has followed it.
const AFTER_TALK_SECONDS: f32 = 0.35;

pub struct Segmenter {
    features: Settings,
    task: Arc<Task>,
    is_live: bool,
    talker: Option<TalkerPath>,
    /// How many of the input's frames are final, and the last of them, for the next segment.
    count: usize,
    frames: VecDeque<AlignedFrame>,
    words: Vec<DecodedWord>,
    /// Of the utterance under way: the frame in which its first word began, and all but its words.
    first_word_start: Option<usize>,
    surroundings: Surroundings,
    /// The frames since any was not a pause.
    paused: usize,
    /// Of the word under way.
    word_start: usize,
    rivals: Vec<(usize, f32)>,
    snr_db: f32,
    noise_state: u32,
    /// It runs ahead of the final frames, as far as the search has come.
    pub activity: Activity,
    pub segments: VecDeque<Segment>,
}

impl Segmenter {
    pub fn new(task: &Arc<Task>, is_live: bool) -> Self {
        Self {
            features: task.features,
            task: task.clone(),
            is_live,
            talker: task.scoring.labels.talker.clone().map(TalkerPath::new),
            count: 0,
            frames: VecDeque::new(),
            words: Vec::new(),
            first_word_start: None,
            surroundings: silent(task),
            paused: 0,
            word_start: 0,
            rivals: Vec::new(),
            snr_db: 0.0,
            noise_state: 0,
            activity: Activity::new(task.features),
            segments: VecDeque::new(),
        }
    }

    pub fn language(&self) -> &Arc<Language> {
        &self.task.language
    }

    /// Those that are final, and in no segment yet.
    pub fn words(&self) -> &[DecodedWord] {
        &self.words
    }

    pub fn has_talk(&self) -> bool {
        self.surroundings.talk_frames > 0
    }

    /// The first frame of the utterance's words, or of any that are still to come.
    pub fn speech_start(&self) -> usize {
        self.first_word_start.unwrap_or(self.word_start)
    }

    /// The time from the start of the utterance's first word to the last frame, once it has a word.
    pub fn seconds_spoken(&self) -> Option<f64> {
        Some(self.features.seconds_in(self.count - self.first_word_start?))
    }

    /// Forgets the noise from more than `seconds` before the utterance or, without one, before now.
    pub fn forget_noise_before(&mut self, seconds: f64) {
        let cut = self.features.seconds_at(self.first_word_start.unwrap_or(self.count)) - seconds;
        for path in &mut self.surroundings.noise {
            path.segments.retain(|segment| segment.end > cut);
        }
        self.surroundings.background.retain(|word| word.end > cut);
    }

    /// Between utterances, for another language.
    pub fn switch_task(&mut self, task: Arc<Task>) {
        self.task = task;
    }

    /// The same for another form of the model, whose frames may have other bands and whose noise
    /// other sources.
    pub fn switch_model(&mut self, task: Arc<Task>) {
        self.frames.clear();
        self.activity.switch_bands(task.features);
        (self.surroundings, self.task) = (silent(&task), task);
    }

    /// Drops all that it holds, and goes on from an earlier or a later frame of the input.
    pub fn move_to(&mut self, frame: usize, task: &Arc<Task>) {
        let fresh = Self { count: frame, word_start: frame, ..Self::new(task, self.is_live) };
        self.activity = replace(self, fresh).activity;
        self.activity.move_to(frame);
    }

    /// `noise_state` is that of the last pass.
    pub(super) fn frame(&mut self, decoded: DecodedFrame, state: u32, noise_state: u32) {
        if state == PAUSE && self.task.scoring.has_sure_pauses {
            self.activity.explain(self.count..self.count + 1, 1.0);
        }
        if self.task.input.contains(&self.count) {
            self.follow_noise(&decoded, noise_state);
        }
        self.count += 1;
        if state != PAUSE {
            self.surroundings.speech.get_or_insert(self.count - 1..self.count).end = self.count;
        }
        self.paused = if state == PAUSE { self.paused + 1 } else { 0 };
        self.surroundings.talk_frames += usize::from(state == TALK);
        if matches!(state, PAUSE | TALK) {
            self.word_start = self.count;
        } else {
            self.snr_db = decoded.observation.speech_db - decoded.observation.noise_db();
            self.noise_state = noise_state;
        }
        self.frames.push_back(AlignedFrame { decoded, state });

        let has_paused = |seconds| self.paused == self.features.frames_in(seconds);
        let is_talk = || {
            self.words.iter().all(|word| self.task.language.is_skipped(word.index))
                && self.words.len() + self.surroundings.talk_frames > 0
        };
        if self.is_live && has_paused(AFTER_TALK_SECONDS) && is_talk() {
            // The search goes on undisturbed, since a command may have begun by now. A word graph
            // comes before its frames, and is that of the words still to come.
            let lattice = self.surroundings.lattice.take();
            self.end_utterance();
            self.surroundings.lattice = lattice;
        } else if self.words.is_empty() {
            self.frames.drain(..self.spare_frames());
        } else if self.frames.len() > self.features.frames_in(LONGEST_SECONDS)
            || (!self.is_live && !self.task.language.is_grammar && has_paused(OPEN_PAUSE_SECONDS))
        {
            self.cut(None);
        }
    }

    /// Comes before the word that it lost to, by `behind` nats.
    pub(super) fn rival(&mut self, word: u32, behind: f32) {
        self.rivals.push((word as usize, behind));
    }

    /// Comes after the word's frames.
    pub(super) fn word(&mut self, word: u32, fit: WordFit) {
        let start = replace(&mut self.word_start, self.count);
        // A sentence that lies wholly after the input's end is none, unless one is owed.
        if start == self.count
            && self.first_word_start.is_none()
            && self.task.graph.sentence == Sentence::Optional
        {
            return self.rivals.clear();
        }
        self.first_word_start.get_or_insert(start);
        self.words.push(DecodedWord {
            index: word as usize,
            frames: start..self.count,
            fit,
            rivals: take(&mut self.rivals),
            snr_db: self.snr_db,
            noise_state: self.noise_state,
        });
    }

    /// The word graph of the frames that come next.
    pub(super) fn lattice(&mut self, lattice: &Lattice, weights: Weights) {
        let seconds_at = |frame| self.task.seconds_at(self.count + frame);
        let vocabulary = &self.task.language.vocabulary;
        self.surroundings.lattice = Some(lattice.to_slf(vocabulary, weights, seconds_at));
    }

    /// The best sentences in the word graph of the utterance under way.
    pub(super) fn sentences(&mut self, sentences: Vec<(Vec<usize>, f64)>) {
        self.surroundings.sentences = sentences;
    }

    /// What follows is another utterance.
    pub fn end_utterance(&mut self) {
        let surroundings = replace(&mut self.surroundings, silent(&self.task));
        if !self.is_live {
            // A recording has one result, which tells all its noise.
            self.surroundings.noise.clone_from(&surroundings.noise);
        }
        (self.word_start, self.first_word_start) = (self.count, None);
        self.cut(Some(surroundings));
    }

    fn cut(&mut self, surroundings: Option<Surroundings>) {
        let kept = self.frames.range(self.spare_frames()..).cloned().collect();
        let frames = Vec::from(replace(&mut self.frames, kept));
        self.segments.push_back(Segment {
            task: self.task.clone(),
            first_frame: self.count - frames.len(),
            frames,
            words: take(&mut self.words),
            surroundings,
        });
    }

    /// How many of the oldest frames a segment that begins with the word under way has no use for.
    fn spare_frames(&self) -> usize {
        let [leading, longest] =
            [LEADING_SECONDS, LONGEST_SECONDS].map(|own| self.features.frames_in(own));
        self.frames.len().saturating_sub((self.count - self.word_start + leading).min(longest))
    }

    fn follow_noise(&mut self, frame: &DecodedFrame, mut id: u32) {
        let [start, end] = [self.count, self.count + 1].map(|at| self.task.seconds_at(at));
        let mut ids = frame.noise.iter().rev().copied();
        if let Some(talker) = &mut self.talker {
            self.surroundings.background.extend(talker.follow(&mut id, start..end));
        }
        let sources = &self.task.scoring.labels.sources;
        for (path, source) in self.surroundings.noise.iter_mut().zip(sources).rev() {
            let state = id % source.states;
            id = ids.next().unwrap_or(id / source.states);
            match path.segments.last_mut() {
                Some(last) if last.state == state => last.end = end,
                _ => path.segments.push(NoiseSegment { state, start, end }),
            }
        }
    }
}

/// Before any frame.
fn silent(task: &Task) -> Surroundings {
    let path = |source: &Source| NoisePath { source: source.name.clone(), segments: Vec::new() };
    let noise = task.scoring.labels.sources.iter().map(path).collect();
    Surroundings { noise, ..Surroundings::default() }
}
