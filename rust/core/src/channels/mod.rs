//! The stage before the features: from several channels, and what the device plays, to one.
//!
//! channels → their roles → echo cancelled → reverberation removed → beam → what is left masked

pub mod beam;
mod change;
mod delay;
mod echo;
mod masking;
pub mod prediction;
mod roles;
pub mod stft;

use beam::Beam;
use echo::EchoCanceller;
use prediction::{Design, Predictor};
pub use roles::Role;
use roles::Roles;
use stft::{OVERLAP, Spectra, Stft};

use crate::math::complex::Complex;

/// Of all the microphones' past together, WPE takes so many hops, and of each at most so many.
const REVERBERATION_INPUTS: usize = 40;
const MOST_TAPS: usize = 14;

/// For the microphones that are in use.
struct Array {
    dereverberation: Predictor,
    beam: Beam,
}

impl Array {
    fn new(size: usize, blocks: usize) -> Self {
        let design = Design {
            sources: size,
            targets: size,
            taps: (REVERBERATION_INPUTS / size).min(MOST_TAPS),
            gap: 3,
            extras: 0,
            memory_seconds: 8.0,
            loading: 1e-4,
            first_loading: 10.0,
            floor: 0.01,
        };
        Self { dereverberation: Predictor::new(design, blocks), beam: Beam::new(size, blocks) }
    }
}

pub struct Channels {
    stft: Stft,
    /// Each channel's last window. The reference is not among them.
    windows: Vec<Vec<f32>>,
    roles: Roles,
    microphones: Vec<usize>,
    echo: Option<EchoCanceller>,
    array: Option<Array>,
}

impl Channels {
    pub fn new(rate: u32, channels: usize, has_reference: bool) -> Self {
        let stft = Stft::new(rate);
        let roles = Roles::new(channels, stft.blocks);
        let microphones = roles.microphones();
        Self {
            windows: vec![vec![0.0; stft.size()]; channels],
            echo: has_reference.then(|| EchoCanceller::new(microphones.len(), &stft)),
            array: None,
            roles,
            microphones,
            stft,
        }
    }

    /// In samples.
    pub fn hop(&self) -> usize {
        self.stft.hop
    }

    /// By so many samples its output lies behind its input.
    pub fn lag(&self) -> usize {
        (OVERLAP - 1) * self.hop()
    }

    pub fn roles(&self) -> &[Role] {
        &self.roles.roles
    }

    pub fn has_beam(&self) -> bool {
        self.array.is_some()
    }

    pub fn echo_delay_seconds(&self) -> Option<f32> {
        self.echo.as_ref()?.delay_seconds()
    }

    /// Takes a hop of interleaved frames and of the reference, and appends a hop to `out`.
    pub fn push(&mut self, frames: &[f32], reference: &[f32], out: &mut Vec<f32>) {
        let count = self.windows.len();
        let mut all = Spectra::new(self.stft.blocks, count);
        for (channel, window) in self.windows.iter_mut().enumerate() {
            window.drain(..self.stft.hop);
            window.extend(frames[channel..].iter().step_by(count));
            self.stft.analyse(window, &mut all, channel);
        }
        self.roles.hear(&all);
        self.follow_the_roles();
        if self.echo.is_none() && self.array.is_none() {
            let is_copy = |&own: &usize| {
                self.roles()[own] == Role::Copy
                    && self.roles.likeness(own, self.microphones[0]).abs() > 0.9
            };
            let mixed = [self.microphones.clone(), (0..count).filter(is_copy).collect()].concat();
            let weights = self.weights(&mixed);
            let sample = |n: usize| {
                mixed.iter().zip(&weights).map(|(&own, w)| w * self.windows[own][n]).sum()
            };
            return self.stft.pass((0..self.stft.size()).map(sample), out);
        }
        let mut heard = all.of_channels(&self.microphones);
        if let Some(echo) = &mut self.echo {
            echo.cancel(reference, &mut heard, &mut self.stft);
        }
        let mut output = match &mut self.array {
            Some(Array { dereverberation, beam }) => {
                dereverberation.subtract(&heard.clone(), &mut heard);
                beam.hear(heard)
            }
            None => self.mixed(&heard),
        };
        self.echo.iter_mut().for_each(|echo| echo.mask(&mut output));
        self.stft.synthesise(&output, out);
    }

    /// Is told the probability that someone speaks in the hop so many before the latest.
    pub fn learn(&mut self, age: usize, speech: f32) {
        self.array.iter_mut().for_each(|array| array.beam.learn(age, speech));
    }

    fn follow_the_roles(&mut self) {
        // The echo canceller follows the first, so one that comes back, and may fail again, goes last.
        let mut microphones = self.roles.microphones();
        let place = |own: &usize| self.microphones.iter().position(|old| old == own);
        microphones.sort_by_key(|own| place(own).unwrap_or(usize::MAX));
        if microphones != self.microphones {
            if let Some(echo) = &mut self.echo {
                echo.change_microphones(&self.microphones, &microphones);
            }
            (self.microphones, self.array) = (microphones, None);
        }
        if self.roles.is_array != self.array.is_some() {
            let new = || Array::new(self.microphones.len(), self.stft.blocks);
            self.array = self.roles.is_array.then(new);
        }
    }

    /// Of microphones that are no array: their mean, with none that would cancel the first.
    fn weights(&self, channels: &[usize]) -> Vec<f32> {
        let is_inverted = |&own: &usize| self.roles.likeness(own, self.microphones[0]) < -0.3;
        let weight = |own| (if is_inverted(own) { -1.0 } else { 1.0 }) / channels.len() as f32;
        channels.iter().map(weight).collect()
    }

    fn mixed(&self, heard: &Spectra) -> Vec<Complex> {
        let weights = self.weights(&self.microphones);
        let sum = |block: &[Complex]| {
            block
                .iter()
                .zip(&weights)
                .fold(Complex::default(), |sum, (own, weight)| sum + *own * *weight)
        };
        heard.blocks().map(sum).collect()
    }
}
