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
    /// In a stream: of the last frame that was scored.
    has_voice: bool,
    /// In a recording: the frames scored, and those with a voice that may still be asked for.
    scored: usize,
    voiced: VecDeque<usize>,
}

impl VoiceGate {
    pub fn new(least_log_odds: f32, heard_bands: usize) -> Self {
        let margin = VoiceDetector::features().frames_in(MARGIN_SECONDS);
        let detector = VoiceDetector::new(heard_bands);
        Self {
            detector,
            least_log_odds,
            margin,
            has_voice: false,
            scored: 0,
            voiced: VecDeque::new(),
        }
    }

    pub fn push(&mut self, frame: &Frame) {
        self.detector.push(frame);
    }

    /// For a stream, at every frame: whether the last one that it could score has a voice. Unless
    /// that `is_wanted` it has none, and the detector rests.
    pub fn hears_voice(&mut self, is_wanted: bool) -> bool {
        self.detector.skip_to_last();
        if is_wanted && let Some(log_odds) = self.detector.pop() {
            self.has_voice = log_odds > self.least_log_odds;
        }
        is_wanted && self.has_voice
    }

    /// For a recording, frame by frame. One too near its end to be scored may have a voice.
    pub fn is_near_voice(&mut self, frame: usize) -> bool {
        while self.scored <= frame + self.margin
            && let Some(log_odds) = self.detector.pop()
        {
            self.voiced.extend((log_odds > self.least_log_odds).then_some(self.scored));
            self.scored += 1;
        }
        self.voiced.drain(..self.voiced.partition_point(|own| own + self.margin < frame));
        frame + self.margin / 2 >= self.scored
            || self.voiced.front().is_some_and(|&own| own <= frame + self.margin)
    }
}
