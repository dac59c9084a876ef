//! Notches out beeps, chimes and alarms. Such a tone is a lone peak of the spectrum that keeps its
//! frequency, which no harmonic of a voice does. A notch that was set in error costs little, as it
//! is narrower than a mel band.

use std::f32::consts::{PI, TAU};

use super::Settings;
use crate::math::simd::highest;

/// A tone lies above this, and has at least this share of its frame's power.
const LOWEST_HZ: f32 = 400.0;
const LEAST_SHARE: f32 = 0.02;
/// In bins: a peak reaches so far to each side, and its flanks so far.
const LOBE: usize = 3;
const FLANK: usize = 11;
/// Its flanks lie 18 dB under it.
const FLANK_SHARE: f32 = 1.0 / 64.0;
/// It strays by no more from frame to frame, in so many frames.
const STEADY_HZ: f32 = 3.0;
const STEADY_FRAMES: usize = 4;
/// With this share of the power in tones, nothing else is to be heard.
const ALONE_SHARE: f32 = 0.95;
const MOST_NOTCHES: usize = 4;
const WIDTH_HZ: f32 = 100.0;
/// A notch is taken away once it has removed nothing of note for so long.
const KEPT_SECONDS: f32 = 15.0;

/// y(n) = g·(x(n) − 2c·x(n − 1) + x(n − 2)) + 2gc·y(n − 1) − (2g − 1)·y(n − 2), with c = cos ω
struct Notch {
    cosine: f32,
    gain: f32,
    state: [f32; 2],
    idle_frames: usize,
}

impl Notch {
    fn new(hz: f32, rate: f32) -> Self {
        let gain = (1.0 + (PI * WIDTH_HZ / rate).tan()).recip();
        Self { cosine: (TAU * hz / rate).cos(), gain, state: [0.0; 2], idle_frames: 0 }
    }

    fn filter(&mut self, samples: &mut [f32]) {
        let (gain, turn, pole) = (self.gain, 2.0 * self.gain * self.cosine, 2.0 * self.gain - 1.0);
        let ([mut first, mut second], mut before, mut after) = (self.state, 0.0, 0.0);
        for sample in samples {
            let (x, y) = (*sample, gain * *sample + first);
            (first, second) = (turn * (y - x) + second, gain * x - pole * y);
            (*sample, before, after) = (y, before + x * x, after + y * y);
        }
        // Digital silence stays silent, and is not filled with the notch's ringing.
        self.state = if before > 0.0 { [first, second] } else { [0.0; 2] };
        self.idle_frames = if after < before / 2.0 { 0 } else { self.idle_frames + 1 };
    }
}

#[derive(Clone, Copy)]
struct Peak {
    hz: f32,
    frames: usize,
}

pub struct ToneFilter {
    settings: Settings,
    notches: Vec<Notch>,
    /// The last frame's lone peaks.
    peaks: Vec<Peak>,
    /// So many samples of the next window have been filtered.
    overlap: usize,
}

impl ToneFilter {
    pub fn new(settings: Settings) -> Self {
        Self { settings, notches: Vec::new(), peaks: Vec::new(), overlap: 0 }
    }

    /// Takes each window in turn, before its analysis.
    pub fn filter(&mut self, window: &mut [f32]) {
        self.notches.iter_mut().for_each(|notch| notch.filter(&mut window[self.overlap..]));
        self.overlap = window.len() - self.settings.hop_samples();
        if !self.notches.is_empty() {
            let kept = self.settings.frames_in(KEPT_SECONDS);
            self.notches.retain(|notch| notch.idle_frames < kept);
        }
    }

    /// Takes its power spectrum, which it spoils. A new notch starts with this window, so that it
    /// has settled by the next. Gives for how many frames a new tone has been all that was heard.
    pub fn observe(&mut self, power: &mut [f32], total: f32, window: &mut [f32]) -> usize {
        let rate = self.settings.rate as f32;
        let bin_hz = rate / (2 * (power.len() - 1)) as f32;
        let earlier = std::mem::take(&mut self.peaks);
        let (mut in_tones, mut has_found) = (0.0, false);
        while self.peaks.len() < MOST_NOTCHES
            && let Some(bin) = lone_peak(power, LEAST_SHARE * total, (LOWEST_HZ / bin_hz) as usize)
        {
            // The vertex of a parabola through three log powers.
            let [a, b, c] = [bin - 1, bin, bin + 1].map(|own| (power[own] + 1e-30).ln());
            let hz = bin_hz * (bin as f32 + 0.5 * (a - c) / (a - 2.0 * b + c).min(-1e-6));
            let same = earlier.iter().find(|own| (own.hz - hz).abs() < STEADY_HZ);
            let frames = 1 + same.map_or(0, |own| own.frames);
            self.peaks.push(Peak { hz, frames });
            let lobe = &mut power[bin - LOBE..=bin + LOBE];
            in_tones += lobe.iter().sum::<f32>();
            lobe.fill(0.0);
            if frames == STEADY_FRAMES {
                self.add(Notch::new(hz, rate), window);
                has_found = true;
            }
        }
        if has_found && in_tones > ALONE_SHARE * total { STEADY_FRAMES } else { 0 }
    }

    fn add(&mut self, mut notch: Notch, window: &mut [f32]) {
        notch.filter(window);
        if self.notches.len() == MOST_NOTCHES {
            self.notches.remove(0);
        }
        self.notches.push(notch);
    }
}

/// The strongest bin, if it stands alone.
fn lone_peak(power: &[f32], least: f32, lowest_bin: usize) -> Option<usize> {
    let top = highest(power);
    let bin = (top > least).then(|| power.iter().position(|&own| own == top))??;
    let around = power.get(bin.checked_sub(FLANK)?..=bin + FLANK)?;
    let mut flanks = around[..FLANK - LOBE].iter().chain(&around[FLANK + LOBE + 1..]);
    (bin > lowest_bin && flanks.all(|&own| own < FLANK_SHARE * top)).then_some(bin)
}
