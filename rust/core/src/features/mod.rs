//! The front end: samples to log-mel frames and cepstra, each with two deltas.

mod mel;
pub mod narrowband;
pub mod pitch;
mod resample;
mod tones;

use std::collections::VecDeque;
use std::sync::Arc;

use pulp::Simd;
use serde::Deserialize;

pub use mel::Analysis;
use mel::Workspace;
use resample::Resampler;
use tones::ToneFilter;

use crate::math::simd::{LANES, Lanes, Vector, dispatch};
use crate::{Error, Result};

pub const MAX_BANDS: usize = 48;
pub const MAX_CEPSTRA: usize = 24;
/// Natural-log units of power in one decibel.
pub const NATS_PER_DB: f32 = std::f32::consts::LN_10 / 10.0;
const RATES: std::ops::RangeInclusive<u32> = 4_000..=384_000;

/// Regression over ±2 frames, and the same applied twice.
const DELTA: [f32; 9] = [0.0, 0.0, -0.2, -0.1, 0.0, 0.1, 0.2, 0.0, 0.0];
const DELTA_DELTA: [f32; 9] = [0.04, 0.04, 0.01, -0.04, -0.1, -0.04, 0.01, 0.04, 0.04];
/// How many frames the deltas look to each side.
pub const REACH: usize = 4;

/// Everything that decides a model's features.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
pub struct Settings {
    pub rate: u32,
    pub frame_ms: f32,
    pub hop_ms: f32,
    pub bands: usize,
    /// Counts c0.
    pub cepstra: usize,
    pub low_hz: f32,
    pub high_hz: f32,
    pub preemphasis: f32,
}

impl Settings {
    pub fn frame_samples(&self) -> usize {
        (self.frame_ms * self.rate as f32 / 1000.0).round() as usize
    }

    pub fn hop_samples(&self) -> usize {
        (self.hop_ms * self.rate as f32 / 1000.0).round() as usize
    }

    /// The nearest number of frames, but at least one for any time at all.
    pub fn frames_in(&self, seconds: f32) -> usize {
        ((seconds * 1000.0 / self.hop_ms).round() as usize).max(usize::from(seconds > 0.0))
    }

    /// When a frame starts to stand for the signal, half a hop before its centre, to 0.1 ms.
    pub fn seconds_at(&self, frame: usize) -> f64 {
        let lead = (self.frame_samples() - self.hop_samples()) as f64 / 2.0;
        let seconds = (frame as f64 * self.hop_samples() as f64 + lead) / f64::from(self.rate);
        (seconds * 1e4).round() / 1e4
    }

    pub fn seconds_in(&self, frames: usize) -> f64 {
        self.seconds_at(frames) - self.seconds_at(0)
    }

    /// Where a frequency lies among the mel bands, whose centres are 0, 1, 2 and so on.
    pub fn band_at(&self, hz: f32) -> f32 {
        let [low, high, own] = [self.low_hz, self.high_hz, hz].map(|hz| (hz / 700.0).ln_1p());
        (own - low) / (high - low) * (self.bands + 1) as f32 - 1.0
    }

    pub fn centre_hz(&self, band: usize) -> f32 {
        let [low, high] = [self.low_hz, self.high_hz].map(|hz| (hz / 700.0).ln_1p());
        700.0 * (low + (high - low) * (band + 1) as f32 / (self.bands + 1) as f32).exp_m1()
    }

    /// The pre-emphasis's gain in power: |1 − a·e^(−jω)|².
    pub fn emphasis(&self, hz: f32) -> f32 {
        let (a, angle) = (self.preemphasis, std::f32::consts::PI * hz / self.rate as f32);
        (1.0 - a).powi(2) + 4.0 * a * angle.sin().powi(2) + 1e-9
    }

    /// What a gain of one decibel adds to c0; it leaves the other cepstra alone.
    pub fn c0_per_db(&self) -> f32 {
        NATS_PER_DB * (self.bands as f32).sqrt()
    }

    pub fn check(&self) -> Result<()> {
        let nyquist = self.rate as f32 / 2.0;
        let rules = [
            (RATES.contains(&self.rate), "a rate of 4 to 384 kHz"),
            ((5.0..=100.0).contains(&self.frame_ms), "frames of 5 to 100 ms"),
            (2.0 <= self.hop_ms && self.hop_ms <= self.frame_ms, "a hop from 2 ms to one frame"),
            ((4..=MAX_BANDS).contains(&self.bands), "4 to 48 bands"),
            (
                (2..=MAX_CEPSTRA.min(self.bands)).contains(&self.cepstra),
                "2 to 24 cepstra, and no more than bands",
            ),
            (
                0.0 <= self.low_hz && self.low_hz < self.high_hz && self.high_hz <= nyquist,
                "a band below half the rate",
            ),
            ((0.0..=1.0).contains(&self.preemphasis), "a pre-emphasis of 0 to 1"),
        ];
        match rules.iter().find(|(holds, _)| !holds) {
            Some((_, rule)) => Err(Error::Option(format!("the features need {rule}"))),
            None => Ok(()),
        }
    }
}

/// One hop of audio.
#[derive(Clone)]
pub struct Frame {
    /// Statics, deltas and delta-deltas, `bands` of each; the rest is unused.
    pub log_mel: [f32; 3 * MAX_BANDS],
    /// Likewise, `cepstra` of each.
    pub cepstra: [f32; 3 * MAX_CEPSTRA],
    /// The power summed over the bands.
    pub power_db: f32,
    /// Digital silence, or the start of a beep, which say nothing of levels or noise.
    pub silent: bool,
    /// The first hop of its window, at the model's rate.
    pub samples: Arc<[f32]>,
}

impl Default for Frame {
    fn default() -> Self {
        let samples = Arc::default();
        Self { log_mel: [0.0; _], cepstra: [0.0; _], power_db: 0.0, silent: false, samples }
    }
}

/// Turns samples into frames as they come; any chunking gives the same frames.
pub struct FrontEnd {
    analysis: Arc<Analysis>,
    workspace: Workspace,
    resampler: Option<Resampler>,
    tones: Option<ToneFilter>,
    samples: Vec<f32>,
    /// Frames with statics only: up to `REACH` that were emitted, then those still to emit.
    statics: VecDeque<Frame>,
    emitted: usize,
}

impl FrontEnd {
    pub fn new(analysis: Arc<Analysis>, rate: u32) -> Result<Self> {
        Self::check_rate(rate)?;
        let own_rate = analysis.settings.rate;
        let resampler = (rate != own_rate).then(|| Resampler::new(rate, own_rate));
        let workspace = analysis.workspace();
        Ok(Self {
            tones: analysis.notches_tones.then(|| ToneFilter::new(analysis.settings)),
            analysis,
            workspace,
            resampler,
            samples: Vec::new(),
            statics: VecDeque::new(),
            emitted: 0,
        })
    }

    pub fn check_rate(rate: u32) -> Result<()> {
        let message =
            format!("a rate of {rate} Hz is not supported; give one of 4,000 to 384,000 Hz");
        RATES.contains(&rate).then_some(()).ok_or(Error::Audio(message))
    }

    pub fn check(samples: &[f32]) -> Result<()> {
        // Past 10¹⁰ the power spectrum could overflow; no recording format reaches it.
        if samples.iter().fold(true, |sound, sample| sound & (sample.abs() < 1e10)) {
            return Ok(());
        }
        Err(Error::Audio(
            "the audio holds NaN, infinite or huge samples; check what produced it".into(),
        ))
    }

    /// Takes all of `samples`, or on an error none.
    pub fn push(&mut self, samples: &[f32], mut emit: impl FnMut(Frame)) -> Result<()> {
        Self::check(samples)?;
        for chunk in samples.chunks(4096) {
            match &mut self.resampler {
                Some(resampler) => resampler.push(chunk, &mut self.samples),
                None => self.samples.extend_from_slice(chunk),
            }
            self.analyse(&mut emit);
        }
        Ok(())
    }

    /// Emits the frames that were waiting for their right context.
    pub fn finish(&mut self, mut emit: impl FnMut(Frame)) {
        if let Some(resampler) = &mut self.resampler {
            resampler.finish(&mut self.samples);
        }
        self.analyse(&mut emit);
        while self.emitted < self.statics.len() {
            emit(self.next_with_deltas());
        }
    }

    fn analyse(&mut self, emit: &mut impl FnMut(Frame)) {
        let settings = self.analysis.settings;
        let (length, mut start) = (settings.frame_samples(), 0);
        while let Some(window) = self.samples.get_mut(start..start + length) {
            self.tones.iter_mut().for_each(|tones| tones.filter(window));
            let frame = self.analysis.frame(window, &mut self.workspace);
            let total = (frame.power_db * NATS_PER_DB).exp();
            self.statics.push_back(frame);
            if let Some(tones) = &mut self.tones {
                // What a tone has filled before its notch was set must teach no level.
                let filled = tones.observe(self.workspace.power(), total, window);
                let waiting = self.statics.iter_mut().skip(self.emitted).rev();
                waiting.take(filled).for_each(|frame| frame.silent = true);
            }
            start += settings.hop_samples();
            if self.statics.len() > self.emitted + REACH {
                emit(self.next_with_deltas());
            }
        }
        self.samples.drain(..start);
    }

    fn next_with_deltas(&mut self) -> Frame {
        let Settings { bands, cepstra, .. } = self.analysis.settings;
        let centre = self.emitted;
        let mut frame = self.statics[centre].clone();
        let mut window = [&self.statics[centre]; 2 * REACH + 1];
        for direction in [-1, 1] {
            // At the signal's ends and at gaps, the last frame with sound is repeated.
            let mut at = centre;
            for distance in 1..=REACH {
                let next = at.wrapping_add_signed(direction);
                if !frame.silent && self.statics.get(next).is_some_and(|other| !other.silent) {
                    at = next;
                }
                window[REACH.wrapping_add_signed(direction * distance as isize)] =
                    &self.statics[at];
            }
        }
        dispatch!(add_deltas(&mut frame.log_mel, window.map(|own| &own.log_mel[..]), bands));
        dispatch!(add_deltas(&mut frame.cepstra, window.map(|own| &own.cepstra[..]), cepstra));
        if self.emitted == REACH {
            self.statics.pop_front();
        } else {
            self.emitted += 1;
        }
        frame
    }
}

/// Both filters sum to zero, so they may weigh differences from the centre, which round better.
#[inline(always)]
fn add_deltas<S: Simd>(
    simd: S,
    features: &mut [f32],
    window: [&[f32]; 2 * REACH + 1],
    count: usize,
) {
    let mut deltas = [[Lanes::default(); MAX_BANDS / LANES]; 2];
    let [first, second] = deltas.each_mut().map(|own| &mut own[..count.div_ceil(LANES)]);
    for (block, (first, second)) in first.iter_mut().zip(second).enumerate() {
        // A last block runs on into the zeros where the deltas will be.
        let lanes = |statics: &[f32]| Lanes(statics.as_chunks().0[block]);
        for part in 0..Vector::<S>::PARTS {
            let centre = Vector::load(simd, &lanes(window[REACH]), part);
            let [mut delta, mut delta_delta] = [Vector::splat(simd, 0.0); 2];
            for (tap, statics) in window.into_iter().enumerate() {
                let gap = Vector::load(simd, &lanes(statics), part) - centre;
                delta = gap.mul_add(DELTA[tap], delta);
                delta_delta = gap.mul_add(DELTA_DELTA[tap], delta_delta);
            }
            delta.store(first, part);
            delta_delta.store(second, part);
        }
    }
    for (own, deltas) in features.chunks_exact_mut(count).skip(1).zip(&deltas) {
        own.copy_from_slice(&bytemuck::cast_slice(deltas)[..count]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_is_as_many_frames_as_the_hop_makes_it() {
        let every = |hop_ms| Settings {
            rate: 11_025,
            frame_ms: 32.0,
            hop_ms,
            bands: 24,
            cepstra: 18,
            low_hz: 64.0,
            high_hz: 5000.0,
            preemphasis: 0.0,
        };
        assert!((0..=6000).all(|frames| every(10.0).frames_in(frames as f32 / 100.0) == frames));
        assert_eq!([5.0, 20.0].map(|hop_ms| every(hop_ms).frames_in(0.12)), [24, 6]);
        assert_eq!(every(20.0).frames_in(0.001), 1);
    }
}
