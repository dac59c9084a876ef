//! A stretch of the input that has been decoded. Recordings and streams meet here: all that follows
//! knows only segments.

use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;

use super::pass::DecodedFrame;
use super::task::Task;
use crate::environment::WordFit;
use crate::scorers::talker::TalkerWord;

/// An utterance or, if that is very long or has no grammar to hold it together, a part of one.
pub struct Segment {
    /// Which decoded it, and numbers its words.
    pub task: Arc<Task>,
    /// The place of its first frame in the input.
    pub first_frame: usize,
    /// Its words, and some of what lies around them.
    pub frames: Vec<AlignedFrame>,
    pub words: Vec<DecodedWord>,
    /// Only the last segment of an utterance has them.
    pub surroundings: Option<Surroundings>,
}

#[derive(Clone)]
pub struct AlignedFrame {
    pub decoded: DecodedFrame,
    /// The speech state that the path has in it.
    pub state: u32,
}

#[derive(Clone)]
pub struct DecodedWord {
    /// Its place in the vocabulary.
    pub index: usize,
    /// Counted from the start of the input.
    pub frames: Range<usize>,
    pub fit: WordFit,
    /// Other words of the grammar that could have ended with it, and how far behind they were.
    pub rivals: Vec<(usize, f32)>,
    /// Both in its last frame.
    pub snr_db: f32,
    pub noise_state: u32,
}

/// What was decoded beside an utterance's words.
#[derive(Clone, Default)]
pub struct Surroundings {
    /// The frames that the path for any speech has won.
    pub talk_frames: usize,
    pub noise: Vec<NoisePath>,
    pub background: Vec<TalkerWord>,
    pub lattice: Option<String>,
    /// Those of a grammar that were nearly as likely, with their scores, the best first.
    pub sentences: Vec<(Vec<usize>, f64)>,
    /// From the first frame that was no pause to the last.
    pub speech: Option<Range<usize>>,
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

impl Segment {
    /// Where these frames of the input lie among its own, as far as it has them.
    pub fn places(&self, frames: Range<usize>) -> Range<usize> {
        let place = |frame: usize| frame.saturating_sub(self.first_frame).min(self.frames.len());
        place(frames.start)..place(frames.end)
    }
}

pub fn indices<'a>(words: impl IntoIterator<Item = &'a DecodedWord>) -> Vec<usize> {
    words.into_iter().map(|word| word.index).collect()
}
