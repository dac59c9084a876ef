//! From a decoded path to the words and the noise of one utterance after another.

use std::sync::Arc;

use crate::acoustic::hmms::PAUSE;
use crate::decode::pass::Decided;
use crate::environment::WordFit;
use crate::language::graph::Weights;
use crate::scorers::{Prepared, Source, Talker};
use crate::search::lattice::Lattice;
use crate::verify::confidence::{Verdict, WordEvidence};
use crate::{Model, NoisePath, NoiseSegment, Word};

/// A word as decoded, before any is rejected.
pub struct Heard {
    pub index: usize,
    pub word: Word,
    pub verdict: Verdict,
    /// Other words that could have ended with it, and how far behind they were.
    pub rivals: Vec<(usize, f32)>,
    pub snr_db: f32,
    pub set: Option<String>,
}

#[derive(Default)]
pub struct Utterance {
    pub words: Vec<Heard>,
    pub noise: Vec<NoisePath>,
    pub background: Vec<Word>,
    pub lattice: Option<String>,
}

impl Utterance {
    /// Whether it has words, and all of them pass for commands.
    pub fn is_sure(&self) -> bool {
        let passes = |heard: &Heard| heard.verdict.not_other > 0.0 && heard.verdict.not_noise > 0.0;
        !self.words.is_empty() && self.words.iter().all(passes)
    }

    /// Whether a recording of this length is in doubt, and is all words or none, or ends in one.
    pub fn may_be_trimmed(&self, seconds: f64) -> bool {
        let spoken: f64 = self.words.iter().map(|heard| heard.word.end - heard.word.start).sum();
        let reaches_the_end = |last: &Heard| last.word.end > seconds - 0.04;
        !self.is_sure()
            && (self.words.last().is_none_or(reaches_the_end) || spoken > 0.65 * seconds)
    }
}

pub struct Transcriber {
    model: Arc<Model>,
    sources: Vec<Source>,
    sets: Vec<String>,
    /// The background talker, its last state, and the frame where its word began.
    talker: Option<(Arc<Talker>, Option<usize>, usize)>,
    frames: usize,
    word_start: usize,
    evidence: WordEvidence,
    rivals: Vec<(usize, f32)>,
    snr_db: f32,
    set: usize,
    pub current: Utterance,
    /// Those that a stream's search has ended.
    pub ended: Vec<Utterance>,
    /// If wanted: what the scorer can tell of each frame.
    pub explanation: Option<Vec<f32>>,
}

impl Transcriber {
    pub fn new(model: Arc<Model>, method: &Prepared) -> Self {
        let mut transcriber = Self {
            model,
            sources: method.sources.clone(),
            talker: method.talker.clone().map(|talker| (talker, None, 0)),
            frames: 0,
            word_start: 0,
            evidence: WordEvidence::default(),
            rivals: Vec::new(),
            snr_db: 0.0,
            set: 0,
            sets: method.sets.clone(),
            current: Utterance::default(),
            ended: Vec::new(),
            explanation: None,
        };
        transcriber.take();
        transcriber
    }

    fn seconds_at(&self, frame: usize) -> f64 {
        (self.model.analysis.settings.seconds_at(frame) * 1e4).round() / 1e4
    }

    pub fn seconds_in(&self, frames: usize) -> f64 {
        self.seconds_at(frames) - self.seconds_at(0)
    }

    /// The word graph of the frames that come next.
    pub fn lattice(&mut self, lattice: &Lattice, weights: Weights) {
        let seconds_at = |frame| self.seconds_at(self.frames + frame);
        self.current.lattice = Some(lattice.to_slf(&self.model.words, weights, seconds_at));
    }

    pub fn frame(&mut self, frame: &Decided, speech_state: u32) {
        let (start, end) = (self.seconds_at(self.frames), self.seconds_at(self.frames + 1));
        self.frames += 1;
        if speech_state == PAUSE {
            self.word_start = self.frames;
        } else {
            self.evidence.frame(speech_state, &frame.observation.log_posteriors);
            self.snr_db = frame.observation.speech_db - frame.observation.noise_db();
            self.set = frame.noise.last().map_or(0, |&set| set as usize);
        }
        let mut ids = frame.noise.iter().rev().copied();
        let mut id = self.follow_talker(ids.next().unwrap_or(0));
        for (path, source) in self.current.noise.iter_mut().zip(&self.sources).rev() {
            let state = id % source.states;
            id = ids.next().unwrap_or(id / source.states);
            match path.segments.last_mut() {
                Some(last) if last.state == state => last.end = end,
                _ => path.segments.push(NoiseSegment { state, start, end }),
            }
        }
    }

    /// Takes the talker's state out of a noise state's id.
    fn follow_talker(&mut self, id: u32) -> u32 {
        let Some((talker, last, mut word_start)) = self.talker.take() else { return id };
        let (count, now) = (talker.states.len() as u32, self.frames - 1);
        let state = (id % count) as usize;
        if let Some(word) = last.and_then(|last| talker.word_between(last, state)) {
            self.current.background.push(self.timed(word as usize, word_start, now));
            word_start = now;
        }
        if talker.states[state] == PAUSE {
            word_start = self.frames;
        }
        self.talker = Some((talker, Some(state), word_start));
        id / count
    }

    fn timed(&self, word: usize, start: usize, end: usize) -> Word {
        let (start, end) = (self.seconds_at(start), self.seconds_at(end));
        Word {
            word: self.model.words[word].clone(),
            start,
            end,
            confidence: None,
            evidence: Vec::new(),
        }
    }

    /// Comes before the word that it lost to.
    pub fn rival(&mut self, word: u32, behind: f32) {
        self.rivals.push((word as usize, behind));
    }

    pub fn word(&mut self, word: u32, fit: WordFit) {
        let (index, rivals) = (word as usize, std::mem::take(&mut self.rivals));
        let lead = rivals.iter().map(|rival| rival.1).reduce(f32::min);
        let evidence = std::mem::take(&mut self.evidence).features(&self.model.hmms, fit, lead);
        let verdict = self.model.calibration.judge(&evidence);
        let word = Word {
            confidence: verdict.confidence,
            evidence,
            ..self.timed(index, self.word_start, self.frames)
        };
        let set = self.sets.get(self.set).cloned();
        self.current.words.push(Heard { index, word, verdict, rivals, snr_db: self.snr_db, set });
        self.word_start = self.frames;
    }

    /// The seconds since the utterance's first word began.
    pub fn seconds_spoken(&self) -> f64 {
        self.current
            .words
            .first()
            .map_or(0.0, |first| self.seconds_at(self.frames) - first.word.start)
    }

    /// Forgets the noise from more than `seconds` before the utterance or, without one, before now.
    pub fn forget_before(&mut self, seconds: f64) {
        let cut = self.seconds_at(self.frames) - self.seconds_spoken() - seconds;
        self.current
            .noise
            .iter_mut()
            .for_each(|path| path.segments.retain(|segment| segment.end > cut));
        self.current.background.retain(|word| word.end > cut);
    }

    /// Hands over the current utterance, and begins the next.
    pub fn take(&mut self) -> Utterance {
        let path =
            |source: &Source| NoisePath { source: source.name.clone(), segments: Vec::new() };
        (self.evidence, self.word_start) = (WordEvidence::default(), self.frames);
        let next =
            Utterance { noise: self.sources.iter().map(path).collect(), ..Utterance::default() };
        std::mem::replace(&mut self.current, next)
    }
}
