//! Adapts the static means of a set that was trained in one noise to another, and to a channel.
//!
//! In the linear mel domain a mean M is noise up to the trained pause's spectrum N, and speech
//! beyond it: M̂ = W·max(M − N, 0) + min(M, N)·N̂/N. With N̂ = N and W = 1 nothing changes.

use pulp::Simd;

use crate::acoustic::combine::{matrix, to_spectrum, transposed_product};
use crate::features::{Analysis, MAX_BANDS, MAX_CEPSTRA, Settings};
use crate::math::mixture::Blocks;
use crate::math::simd::{Vector, dispatch};

/// Log spectra: N, N̂ and W.
#[derive(Clone, Copy)]
pub struct Surroundings<'a> {
    pub trained: &'a [f32],
    pub noise: &'a [f32],
    pub channel: &'a [f32],
}

impl Surroundings<'_> {
    /// N, N̂/N and W in one band.
    fn factors(&self, band: usize) -> [f32; 3] {
        [self.trained[band], self.noise[band] - self.trained[band], self.channel[band]]
            .map(|log| log.clamp(-35.0, 35.0).exp())
    }

    /// The powers of speech and of noise that a mean of `log_mel` comes to.
    pub fn parts(&self, band: usize, log_mel: f32) -> (f32, f32) {
        let ([trained, ratio, channel], power) =
            (self.factors(band), log_mel.clamp(-35.0, 35.0).exp());
        (channel * (power - trained).max(0.0), ratio * power.min(trained))
    }
}

pub fn adapt_means(analysis: &Analysis, moments: &mut Blocks, surroundings: Surroundings<'_>) {
    dispatch!(adapt_means_with(analysis, moments, surroundings));
}

#[inline(always)]
fn adapt_means_with<S: Simd>(
    simd: S,
    analysis: &Analysis,
    moments: &mut Blocks,
    surroundings: Surroundings<'_>,
) {
    let Settings { bands, cepstra, .. } = analysis.settings;
    let factors: Vec<_> = (0..bands).map(|band| surroundings.factors(band)).collect();
    let dct_by_band = matrix(bands, cepstra, |band, k| analysis.dct[k * bands + band]);
    let zero = Vector::splat(simd, 0.0);
    let (mut means, mut spectrum) = ([zero; MAX_CEPSTRA], [zero; MAX_BANDS]);
    for block in moments.all_mut() {
        for part in 0..Vector::<S>::PARTS {
            for (mean, row) in means[..cepstra].iter_mut().zip(block[1..].iter().step_by(2)) {
                *mean = Vector::load(simd, row, part);
            }
            to_spectrum(simd, &analysis.dct, &means[..cepstra], &mut spectrum[..bands]);
            for (band, &[trained, ratio, channel]) in spectrum.iter_mut().zip(&factors) {
                let power = band.max(-35.0).min(35.0).exp_in_range();
                *band =
                    (power - trained).max(0.0).mul_add(channel, power.min(trained) * ratio).ln();
            }
            transposed_product(simd, &dct_by_band, &spectrum[..bands], &mut means);
            for (mean, row) in means[..cepstra].iter().zip(block[1..].iter_mut().step_by(2)) {
                mean.store(row, part);
            }
        }
    }
}
