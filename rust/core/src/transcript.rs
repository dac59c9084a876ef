//! Results: words with their times, and the noise that was decoded beside them.

use std::sync::Arc;

use serde::Serialize;

use crate::decoder::Decided;
use crate::grammar::WordGraph;
use crate::graph::PAUSE;
use crate::{Method, Model};

/// What was heard. Times are seconds from the start of the input.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Transcript {
    /// The words, joined by spaces; empty if no sentence of the grammar was heard.
    pub text: String,
    pub words: Vec<Word>,
    /// The method that ran; never `Auto`.
    pub method: Method,
    /// The estimated speech-to-noise ratio under the words, in the model's mel bands.
    pub snr_db: Option<f32>,
    /// The decoded states of each noise source or layer.
    pub noise: Vec<NoisePath>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Word {
    pub word: String,
    pub start: f64,
    pub end: f64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct NoisePath {
    pub source: String,
    pub segments: Vec<NoiseSegment>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct NoiseSegment {
    pub state: u32,
    pub start: f64,
    pub end: f64,
}

/// Builds a transcript from a decoded path.
pub(crate) struct Transcriber {
    model: Arc<Model>,
    transcript: Transcript,
    words: Vec<usize>,
    frames: usize,
    word_start: usize,
    /// The sum and count of the ratios of frames in words.
    snr_db: (f32, f32),
}

impl Transcriber {
    pub fn new(model: Arc<Model>, method: Method) -> Self {
        Self {
            model,
            transcript: Transcript { method, ..Transcript::default() },
            words: Vec::new(),
            frames: 0,
            word_start: 0,
            snr_db: (0.0, 0.0),
        }
    }

    fn seconds_at(&self, frame: usize) -> f64 {
        (self.model.analysis.settings.seconds_at(frame) * 1e4).round() / 1e4
    }

    pub fn frame(&mut self, frame: &Decided, speech_state: u32) {
        let (start, end) = (self.seconds_at(self.frames), self.seconds_at(self.frames + 1));
        self.frames += 1;
        if speech_state == PAUSE {
            self.word_start = self.frames;
        } else {
            self.snr_db = (
                self.snr_db.0 + frame.observation.speech_db - frame.observation.noise_db(),
                self.snr_db.1 + 1.0,
            );
        }
        self.transcript.noise.resize_with(frame.noise.len(), || NoisePath {
            source: "noise".into(),
            segments: Vec::new(),
        });
        for (path, &state) in self.transcript.noise.iter_mut().zip(&frame.noise) {
            match path.segments.last_mut() {
                Some(last) if last.state == state => last.end = end,
                _ => path.segments.push(NoiseSegment { state, start, end }),
            }
        }
    }

    pub fn word(&mut self, word: u32) {
        let (start, end) = (self.seconds_at(self.word_start), self.seconds_at(self.frames));
        self.words.push(word as usize);
        self.transcript.words.push(Word {
            word: self.model.words[word as usize].clone(),
            start,
            end,
        });
        self.word_start = self.frames;
    }

    /// Only sentences of the grammar come out. A word cut off by the end of the input is lost.
    pub fn take(mut self, grammar: &WordGraph) -> Transcript {
        if grammar.interpret(&self.words, &self.model.words).is_none() {
            self.transcript.words.clear();
        }
        let words: Vec<_> = self.transcript.words.iter().map(|word| word.word.as_str()).collect();
        let snr_db = (!words.is_empty()).then(|| (self.snr_db.0 / self.snr_db.1).round());
        Transcript { text: words.join(" "), snr_db, ..self.transcript }
    }
}
