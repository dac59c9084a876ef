//! Covers what is left of an echo with a steady noise of its spectrum.
//!
//! The recogniser hears speech at any level, so in a quiet room it would hear the loudspeaker's
//! however faint. A suppressor would cut holes into the user's words too. A steady noise is what the
//! models are made for.

use super::stft::{HOP_SECONDS, hops_in, keeping};
use crate::math::complex::{Complex, TINY, lanes};
use crate::math::simd::LANES;

/// The noise lies so far over the low share of the echo that is tracked, and dies away over so long.
const MARGIN_DB: f32 = 4.0;
const HOLD_SECONDS: f32 = 2.0;
/// Once the canceller has learned, the noise that it needed until then fades over so long.
const FADE_SECONDS: f32 = 0.15;
/// The room's own noise covers so many times its floor.
const COVERED: f32 = 3.0;
/// In decibels a second. Somebody's speech must hardly raise the share, and the room's floor.
const LEAK_RISE_DB: f32 = 2.0;
const LEAK_FALL_DB: f32 = 25.0;
const FLOOR_RISE_DB: f32 = 2.0;
/// For so much playing after a fresh start, all that the microphone hears may be echo.
const DOUBT_SECONDS: f32 = 2.0;
/// An echo has died away so long after its sound.
const ECHO_SECONDS: f32 = 1.0;

/// The powers of one block of bins.
#[derive(Clone, Copy, Default)]
struct Band {
    /// Smoothed: the predicted echo, and what is left beside it.
    echo: f32,
    left: f32,
    echo_peak: f32,
    floor: f32,
    /// The share of a loud echo that is left.
    leak: f32,
    cover: f32,
}

pub struct Masking {
    bands: Vec<Band>,
    played_peak: f32,
    /// In hops: of playing that it has yet to doubt, and for which an echo may still come.
    doubt: usize,
    ringing: usize,
    random: u32,
}

impl Masking {
    pub fn new(blocks: usize) -> Self {
        let bands = vec![Band::default(); blocks];
        let mut own = Self { bands, played_peak: 0.0, doubt: 0, ringing: 0, random: 1 };
        own.distrust();
        own
    }

    /// The canceller must learn afresh.
    pub fn distrust(&mut self) {
        self.doubt = hops_in(DOUBT_SECONDS);
        self.bands.iter_mut().for_each(|band| band.leak = 1.0);
    }

    /// Whether the loudest of the echo is at least 10 dB down.
    pub fn is_cancelling(&self) -> bool {
        let sum = |of: fn(&Band) -> f32| self.bands.iter().map(of).sum::<f32>();
        self.doubt == 0 && sum(|own| own.leak * own.echo_peak) < 0.1 * sum(|own| own.echo_peak)
    }

    /// Takes a hop of the reference, of its predicted echo, and of what is left.
    pub fn observe(&mut self, played: &[Complex], echo: &[Complex], left: &[Complex]) {
        let power = |own: &Complex| own.power().iter().sum::<f32>();
        let per_hop = |db: f32| 10f32.powf(db / 10.0 * HOP_SECONDS);
        let played: f32 = played.iter().map(power).sum();
        self.played_peak = played.max(keeping(10.0) * self.played_peak);
        let is_playing = played > 1e-3 * self.played_peak + TINY;
        self.ringing =
            if is_playing { hops_in(ECHO_SECONDS) } else { self.ringing.saturating_sub(1) };
        self.doubt = self.doubt.saturating_sub(is_playing.into());
        let [rise, fall, floor_rise] = [LEAK_RISE_DB, -LEAK_FALL_DB, FLOOR_RISE_DB].map(per_hop);
        let margin = 10f32.powf(MARGIN_DB / 10.0);
        for ((band, echo), left) in self.bands.iter_mut().zip(echo).zip(left) {
            band.echo += (1.0 - keeping(0.06)) * (power(echo) - band.echo);
            band.left += (1.0 - keeping(0.06)) * (power(left) - band.left);
            band.echo_peak = band.echo.max(keeping(HOLD_SECONDS) * band.echo_peak);
            band.floor =
                if band.floor > TINY { band.left.min(floor_rise * band.floor) } else { band.left };
            if band.echo > 0.3 * band.echo_peak && self.ringing > 0 {
                let share = band.left / (band.echo + TINY);
                band.leak = if share > band.leak {
                    rise * band.leak
                } else {
                    (fall * band.leak).clamp(share, 10.0 * share)
                }
                .min(1.0);
            }
            let expected = margin * (band.leak * band.echo_peak - COVERED * band.floor);
            let doubted = if self.doubt > 0 && self.ringing > 0 {
                margin * (band.left - COVERED * band.floor)
            } else {
                0.0
            };
            band.cover = expected.max(doubted).max(
                keeping(if self.doubt > 0 { HOLD_SECONDS } else { FADE_SECONDS }) * band.cover,
            );
        }
    }

    pub fn cover(&mut self, output: &mut [Complex]) {
        for (block, band) in output.iter_mut().zip(&self.bands).filter(|own| own.1.cover > TINY) {
            // Uniform from -a to a, each part has the power a² / 3. Unrelated spectra add up to a
            // quarter of their power.
            let peak = (4.0 * 1.5 * band.cover / LANES as f32).sqrt();
            let mut any = |_| {
                self.random = self.random.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
                peak * (self.random as i32 as f32 / i32::MAX as f32)
            };
            *block = *block + Complex { re: lanes(&mut any), im: lanes(&mut any) };
        }
    }
}
