//! What else has been heard lately. Commands come in runs, as in dictation or picking, and so do the
//! words that talk and clatter are taken for.

use std::collections::VecDeque;

use super::inputs::SentenceInputs;
use super::utterance::WordHypothesis;
use crate::features::Settings;
use crate::language::Language;
use crate::math::perceptron::sigmoid;

/// A neighbour begins within so long of a sentence.
const REACH_SECONDS: f32 = 15.0;

/// The sentences or, without a grammar, the words of an input, in order: the frame in which each
/// began, and the probability that it was said. No verdict goes into that, so none feeds on itself.
#[derive(Clone)]
pub struct Neighbours {
    reach_frames: usize,
    heard: VecDeque<(usize, f32)>,
}

impl Neighbours {
    pub fn new(features: Settings) -> Self {
        Self { reach_frames: features.frames_in(REACH_SECONDS), heard: VecDeque::new() }
    }

    /// The words of the next utterance, before any of them is judged.
    pub fn add(&mut self, words: &[WordHypothesis], language: &Language) {
        let size = if language.is_grammar { usize::MAX } else { 1 };
        self.heard.extend(words.chunks(size).map(|own| {
            let spoken = own.iter().filter(|word| language.is_spoken(word.index));
            let weakest = spoken.map(|word| word.score.log_odds).fold(f32::MAX, f32::min);
            (own[0].frames.start, sigmoid(weakest))
        }));
    }

    /// Nothing that begins before this frame will be judged.
    pub fn forget_before(&mut self, frame: usize) {
        let stale = self.heard.partition_point(|own| own.0 + self.reach_frames < frame);
        self.heard.drain(..stale);
    }

    /// What begins from this frame on will be added again.
    pub fn forget_from(&mut self, frame: usize) {
        self.heard.retain(|own| own.0 < frame);
    }

    /// For what begins in this frame, which is no neighbour to itself.
    pub fn describe(&self, start: usize, inputs: &mut SentenceInputs) {
        let up_to = |frame: usize| self.heard.partition_point(|own| own.0 <= frame);
        let first = self.heard.partition_point(|own| own.0 + self.reach_frames < start);
        let (own, near) = (up_to(start).wrapping_sub(1), first..up_to(start + self.reach_frames));
        let others = near.filter(|&place| place != own).map(|place| self.heard[place].1);
        let (said, unsaid) = others.fold((0.0, 0.0), |(yes, no), own| (yes + own, no + 1.0 - own));
        inputs.neighbours_said = f32::ln_1p(said);
        inputs.neighbours_share = f32::ln((said + 1.0) / (unsaid + 1.0));
    }
}
