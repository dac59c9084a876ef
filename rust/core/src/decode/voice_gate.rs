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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::features::{Analysis, FrontEnd};

    #[test]
    fn after_a_rest_it_hears_what_it_would_have_heard_without_one() {
        let features = VoiceDetector::features();
        // A buzz that swells twice a second.
        let sample = |at: usize| (at % 130) as f32 / 260.0 * (at as f32 / 2500.0).sin().powi(4);
        let (samples, mut frames) = (Vec::from_iter((0..80_000).map(sample)), Vec::new());
        let analysis = Analysis::new(features).unwrap().into();
        let mut front_end = FrontEnd::new(analysis, features.rate).unwrap();
        front_end.push(&samples, |frame| frames.push(frame)).unwrap();

        let mut detector = VoiceDetector::new(features.bands);
        frames.iter().for_each(|frame| detector.push(frame));
        let log_odds = Vec::from_iter(std::iter::from_fn(|| detector.pop()));
        let mean = log_odds.iter().sum::<f32>() / log_odds.len() as f32;
        let heard = |is_wanted: fn(usize) -> bool| {
            let mut gate = VoiceGate::new(mean, features.bands);
            Vec::from_iter(frames.iter().enumerate().map(|(index, frame)| {
                gate.push(frame);
                gate.hears_voice(is_wanted(index))
            }))
        };
        let is_wanted = |index: usize| index % 170 >= 100;
        let (always, rested) = (heard(|_| true), heard(is_wanted));
        assert!(rested.contains(&true) && always[100..170].contains(&false));
        for (index, (always, rested)) in always.into_iter().zip(rested).enumerate() {
            assert_eq!(rested, always && is_wanted(index), "frame {index}");
        }
    }
}
