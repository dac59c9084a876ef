//! Where the voice detector hears nobody, the network is spared.

use std::collections::VecDeque;

use crate::acoustic::detector::VoiceDetector;
use crate::features::Frame;

/// A recording's frames so near to a voice are heard by the network too.
const MARGIN_SECONDS: f32 = 0.5;

pub struct VoiceGate {
    detector: VoiceDetector,
    least_log_odds: f32,
    margin: usize,
    /// The frames that it has scored, and those of them with a voice that may still be asked for.
    scored: usize,
    voiced: VecDeque<usize>,
}

impl VoiceGate {
    pub fn new(least_log_odds: f32, heard_bands: usize) -> Self {
        let margin = VoiceDetector::features().frames_in(MARGIN_SECONDS);
        let detector = VoiceDetector::new(heard_bands);
        Self { detector, least_log_odds, margin, scored: 0, voiced: VecDeque::new() }
    }

    pub fn push(&mut self, frame: &Frame) {
        self.detector.push(frame);
        while let Some(log_odds) = self.detector.pop() {
            self.voiced.extend((log_odds > self.least_log_odds).then_some(self.scored));
            self.scored += 1;
        }
    }

    /// For a stream: whether the last frame that it could score has a voice.
    pub fn hears_voice(&mut self) -> bool {
        self.voiced.drain(..self.voiced.len().saturating_sub(1));
        self.voiced.back().is_some_and(|own| own + 1 == self.scored)
    }

    /// For a recording, frame by frame. One too near its end to be scored may have a voice.
    pub fn is_near_voice(&mut self, frame: usize) -> bool {
        self.voiced.drain(..self.voiced.partition_point(|own| own + self.margin < frame));
        frame + self.margin / 2 >= self.scored
            || self.voiced.front().is_some_and(|&own| own <= frame + self.margin)
    }
}
