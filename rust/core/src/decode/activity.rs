//! Voice activity: for each of the input's latest frames, whether someone speaks and how loudly.

use std::collections::VecDeque;
use std::ops::Range;

use crate::environment::Observation;
use crate::features::Settings;

/// Voices are strongest under this, and clatter and hiss are not.
const VOICE_HZ: f32 = 1700.0;

#[derive(Clone, Copy)]
pub struct Sound {
    pub voice_db: f32,
    /// That it is speech: by the Gaussians, and by a network if there is one.
    pub clearness: f32,
    pub by_network: f32,
    /// That it is none of the speech which is no talk: a command, a wake phrase or a skip word.
    pub unexplained: f32,
}

pub struct Activity {
    /// For each band of voices, what undoes the pre-emphasis.
    voice_weights: Vec<f32>,
    first_frame: usize,
    sounds: VecDeque<Sound>,
}

impl Activity {
    pub fn new(features: Settings) -> Self {
        let centres = (0..features.bands).map(|band| features.centre_hz(band));
        let voiced = centres.enumerate().take_while(|&(band, hz)| band == 0 || hz <= VOICE_HZ);
        let voice_weights = voiced.map(|(_, hz)| 1.0 / features.emphasis(hz)).collect();
        Self { voice_weights, first_frame: 0, sounds: VecDeque::new() }
    }

    /// The frames to come have other bands.
    pub fn switch_bands(&mut self, features: Settings) {
        self.voice_weights = Self::new(features).voice_weights;
    }

    pub fn observe(&mut self, observation: &Observation) {
        let &Observation { ref frame, clearness, ref network, .. } = observation;
        let by_network = network.speech().filter(|_| !frame.silent).unwrap_or(clearness);
        let bands = frame.log_mel.iter().zip(&self.voice_weights);
        let power: f32 = bands.map(|(log_mel, weight)| weight * log_mel.exp()).sum();
        let voice_db = 10.0 * (power + f32::MIN_POSITIVE).log10();
        self.sounds.push_back(Sound { voice_db, clearness, by_network, unexplained: 1.0 });
    }

    /// A second pass has heard a frame again, after which so many `later` ones have been observed.
    pub fn revise(&mut self, later: usize, observation: &Observation) {
        let speech = observation.network.speech().filter(|_| !observation.frame.silent);
        if let Some((sound, speech)) = self.sounds.iter_mut().nth_back(later).zip(speech) {
            sound.by_network = speech;
        }
    }

    /// How many frames of the input it has seen.
    pub fn frames(&self) -> usize {
        self.first_frame + self.sounds.len()
    }

    /// Those of these frames that it has, each with its place in the input.
    pub fn within(&self, frames: Range<usize>) -> impl Iterator<Item = (usize, &Sound)> + Clone {
        let kept = self.kept(frames);
        (self.first_frame + kept.start..).zip(self.sounds.range(kept))
    }

    /// With this probability, these frames were no talk.
    pub fn explain(&mut self, frames: Range<usize>, probability: f32) {
        let kept = self.kept(frames);
        self.sounds.range_mut(kept).for_each(|sound| sound.unexplained *= 1.0 - probability);
    }

    /// The next frame is this one. Nobody has spoken in any that are left out.
    pub fn move_to(&mut self, frame: usize) {
        let kept = if frame > self.frames() { 0 } else { self.kept(0..frame).end };
        self.sounds.truncate(kept);
        self.first_frame = frame - kept;
    }

    pub fn forget_before(&mut self, frame: usize) {
        let stale = self.kept(0..frame).end;
        self.sounds.drain(..stale);
        self.first_frame += stale;
    }

    fn kept(&self, frames: Range<usize>) -> Range<usize> {
        let place = |frame: usize| frame.saturating_sub(self.first_frame).min(self.sounds.len());
        place(frames.start)..place(frames.end.max(frames.start))
    }
}
