//! From a decoded path to the words and the noise of one utterance after another.

use std::sync::Arc;

use super::model::Model;
use super::transcript::{NoisePath, NoiseSegment};
use crate::acoustic::hmms::PAUSE;
use crate::decode::decoder::Sink;
use crate::decode::pass::DecodedFrame;
use crate::decode::task::Task;
use crate::environment::WordFit;
use crate::language::Language;
use crate::language::graph::Weights;
use crate::scorers::Source;
use crate::scorers::talker::{TalkerPath, TalkerWord};
use crate::search::lattice::Lattice;
use crate::verify::WordHypothesis;
use crate::verify::evidence::WordEvidence;

pub struct Utterance {
    /// Which numbers its words.
    pub language: Arc<Language>,
    pub words: Vec<WordHypothesis>,
    pub noise: Vec<NoisePath>,
    pub background: Vec<TalkerWord>,
    pub lattice: Option<String>,
}

impl Utterance {
    fn new(language: Arc<Language>, sources: &[Source]) -> Self {
        let path =
            |source: &Source| NoisePath { source: source.name.clone(), segments: Vec::new() };
        let noise = sources.iter().map(path).collect();
        Self { language, words: Vec::new(), noise, background: Vec::new(), lattice: None }
    }
}

pub struct Transcriber {
    model: Arc<Model>,
    sources: Vec<Source>,
    talker: Option<TalkerPath>,
    frames: usize,
    word_start: usize,
    evidence: WordEvidence,
    rivals: Vec<(usize, f32)>,
    /// Both of the last frame of speech.
    snr_db: f32,
    noise_state: u32,
    pub current: Utterance,
    /// Those that an endpoint has ended.
    pub ended: Vec<Utterance>,
}

impl Transcriber {
    pub fn new(model: Arc<Model>, task: &Task) -> Self {
        let labels = &task.scoring.labels;
        Self {
            sources: labels.sources.clone(),
            talker: labels.talker.clone().map(TalkerPath::new),
            frames: 0,
            word_start: 0,
            evidence: WordEvidence::new(model.analysis.settings),
            rivals: Vec::new(),
            snr_db: 0.0,
            noise_state: 0,
            current: Utterance::new(task.language.clone(), &labels.sources),
            ended: Vec::new(),
            model,
        }
    }

    /// Forgets the noise from more than `seconds` before the utterance or, without one, before now.
    pub fn forget_before(&mut self, seconds: f64) {
        let cut = self.seconds_at(self.frames) - self.seconds_spoken().unwrap_or(0.0) - seconds;
        for path in &mut self.current.noise {
            path.segments.retain(|segment| segment.end > cut);
        }
        self.current.background.retain(|word| word.end > cut);
    }

    /// Hands over the current utterance, and begins the next.
    pub fn take(&mut self) -> Utterance {
        self.begin_word();
        let next = Utterance::new(self.current.language.clone(), &self.sources);
        std::mem::replace(&mut self.current, next)
    }

    fn begin_word(&mut self) {
        self.evidence = WordEvidence::new(self.model.analysis.settings);
        self.word_start = self.frames;
    }

    fn seconds_at(&self, frame: usize) -> f64 {
        self.model.analysis.settings.seconds_at(frame)
    }
}

impl Sink for Transcriber {
    fn frame(&mut self, frame: &DecodedFrame, speech_state: u32) {
        let (start, end) = (self.seconds_at(self.frames), self.seconds_at(self.frames + 1));
        self.frames += 1;
        let mut ids = frame.noise.iter().rev().copied();
        let mut id = ids.next().unwrap_or(0);
        if speech_state == PAUSE {
            self.word_start = self.frames;
        } else {
            self.evidence.frame(speech_state, &frame.observation.log_posteriors);
            self.snr_db = frame.observation.speech_db - frame.observation.noise_db();
            self.noise_state = id;
        }
        if let Some(talker) = &mut self.talker {
            self.current.background.extend(talker.follow(&mut id, start..end));
        }
        for (path, source) in self.current.noise.iter_mut().zip(&self.sources).rev() {
            let state = id % source.states;
            id = ids.next().unwrap_or(id / source.states);
            match path.segments.last_mut() {
                Some(last) if last.state == state => last.end = end,
                _ => path.segments.push(NoiseSegment { state, start, end }),
            }
        }
    }

    fn rival(&mut self, word: u32, behind: f32) {
        self.rivals.push((word as usize, behind));
    }

    fn word(&mut self, word: u32, fit: WordFit) {
        let rivals = std::mem::take(&mut self.rivals);
        let language = &self.current.language;
        let others = rivals.iter().filter(|rival| !language.typed_alike(word as usize, rival.0));
        let lead = others.map(|rival| rival.1).reduce(f32::min);
        let evidence = self.evidence.features(&language.hmms, fit, lead);
        self.current.words.push(WordHypothesis {
            index: word as usize,
            start: self.seconds_at(self.word_start),
            end: self.seconds_at(self.frames),
            verdict: self.model.calibration.verdict(&evidence),
            evidence,
            rivals,
            snr_db: self.snr_db,
            noise_state: self.noise_state,
        });
        self.begin_word();
    }

    fn lattice(&mut self, lattice: &Lattice, weights: Weights) {
        let seconds_at = |frame| self.seconds_at(self.frames + frame);
        let vocabulary = &self.current.language.vocabulary;
        self.current.lattice = Some(lattice.to_slf(vocabulary, weights, seconds_at));
    }

    fn end_utterance(&mut self) {
        let utterance = self.take();
        self.ended.push(utterance);
    }

    fn seconds_spoken(&self) -> Option<f64> {
        self.current.words.first().map(|first| self.seconds_at(self.frames) - first.start)
    }
}
