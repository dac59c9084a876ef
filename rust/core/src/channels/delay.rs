//! How late the loudspeaker's sound reaches the microphone, by the phase transform (GCC-PHAT).

use std::collections::VecDeque;
use std::f32::consts::TAU;

use pulp::Simd;

use super::stft::{OVERLAP, Spectra, block_at, hops_in, keeping};
use crate::math::complex::{Complex, total_power};
use crate::math::simd::{LANES, dispatch};

pub const LONGEST_SECONDS: f32 = 0.55;
const BAND_HZ: [f32; 2] = [200.0, 2200.0];
const MEMORY_SECONDS: f32 = 1.5;
/// A delay is found once its coherence is so many times that of the usual other one.
const PROMINENCE: f32 = 3.0;

pub struct DelayFinder {
    /// The phases of what was played, the latest hop first.
    played: VecDeque<Vec<Complex>>,
    /// For each delay in hops, the running sum of the microphone's phases against those.
    sums: Vec<Vec<Complex>>,
}

impl DelayFinder {
    pub fn new() -> Self {
        let band = vec![Complex::default(); block_at(BAND_HZ[1]) - block_at(BAND_HZ[0])];
        let sums = vec![band; hops_in(LONGEST_SECONDS)];
        Self { played: sums.clone().into(), sums }
    }

    /// Takes a hop of each, in their first channels.
    pub fn hear(&mut self, microphone: &Spectra, played: &Spectra) {
        let phases = |own: &Spectra| {
            let band = own.channel(0).take(block_at(BAND_HZ[1])).skip(block_at(BAND_HZ[0]));
            Vec::from_iter(band.map(Complex::phase))
        };
        self.played.pop_back();
        self.played.push_front(phases(played));
        dispatch!(correlate(self, &phases(microphone)));
    }

    /// That of the strongest path, in hops and their fractions, if one stands out.
    pub fn delay(&self) -> Option<f32> {
        let mut strengths =
            Vec::from_iter(self.sums.iter().map(|own| total_power(own).iter().sum::<f32>()));
        let (hops, &top) = strengths.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1))?;
        strengths.sort_by(f32::total_cmp);
        // Where nothing was played yet, the longer delays have had no chance.
        let usual = strengths[strengths.len() / 3];
        (top > PROMINENCE * usual && usual > 0.0).then(|| hops as f32 + self.fraction(hops))
    }

    /// A delay of d hops turns each bin by 2π·d / OVERLAP against the one under it.
    fn fraction(&self, hops: usize) -> f32 {
        let bins =
            self.sums[hops].iter().flat_map(|own| (0..LANES).map(|k| (own.re[k], own.im[k])));
        let pairs = bins.clone().zip(bins.skip(1));
        let (re, im) = pairs.fold((0.0, 0.0), |(re, im), (a, b)| {
            (re + a.0 * b.0 + a.1 * b.1, im + a.1 * b.0 - a.0 * b.1)
        });
        f32::atan2(im, re) / TAU * OVERLAP as f32
    }
}

#[inline(always)]
fn correlate<S: Simd>(_: S, finder: &mut DelayFinder, microphone: &[Complex]) {
    let kept = keeping(MEMORY_SECONDS);
    for (sums, played) in finder.sums.iter_mut().zip(&finder.played) {
        for ((sum, heard), played) in sums.iter_mut().zip(microphone).zip(played) {
            *sum = *sum * kept + heard.against(*played);
        }
    }
}
