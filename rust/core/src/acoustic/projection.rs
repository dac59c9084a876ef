//! Gaussians over one front end's cepstra, carried over to another's.

use std::f32::consts::PI;

use crate::Result;
use crate::features::{Analysis, Settings};
use crate::math::mixture::Mixtures;

/// Of the middle cepstrum's, for those above it.
const LEAST_VARIANCE_SHARE: f32 = 0.1;

/// c′ = Ac + b: each new band reads the old log spectrum at its own centre, or at the nearer end.
/// Covariances stay diagonal, and the mean power stays as it was.
pub fn project(mixtures: &Mixtures, from: &Settings, to: &Analysis) -> Result<Mixtures> {
    let (old, new, bands) = (from.cepstra, to.settings.cepstra, to.settings.bands);
    let centres: Vec<_> = (0..bands).map(|band| to.settings.centre_hz(band)).collect();
    let places: Vec<_> = centres.iter().map(|&hz| from.band_at(hz)).collect();
    let basis = |k: usize, place: f32| {
        let (count, place) = (from.bands as f32, place.clamp(0.0, from.bands as f32 - 1.0));
        (if k == 0 { 1.0 } else { 2.0 } / count).sqrt()
            * (PI * k as f32 * (place + 0.5) / count).cos()
    };
    let to_cepstrum = |row: usize, of_band: &dyn Fn(usize) -> f32| -> f32 {
        (0..bands).map(|band| to.dct[row * bands + band] * of_band(band)).sum()
    };
    let matrix: Vec<Vec<f32>> = (0..new)
        .map(|row| (0..old).map(|k| to_cepstrum(row, &|band| basis(k, places[band]))).collect())
        .collect();
    let log_gain = |band| (to.settings.emphasis(centres[band]) / from.emphasis(centres[band])).ln();
    let offsets: Vec<_> = (0..new).map(|row| to_cepstrum(row, &log_gain)).collect();

    // Deltas are slopes per hop.
    let scales = [0, 1, 2].map(|order| (to.settings.hop_ms / from.hop_ms).powi(order));
    let mapped = |values: &[f32], power: i32| -> Vec<f32> {
        let one = |(values, scale): (&[f32], f32)| -> Vec<f32> {
            let dot = |row: &Vec<f32>| {
                row.iter().zip(values).map(|(a, x)| (scale * a).powi(power) * x).sum()
            };
            matrix.iter().map(dot).collect()
        };
        values.chunks_exact(old).zip(scales).flat_map(one).collect()
    };
    let (mut means, mut variances, mut powers) = (Vec::new(), Vec::new(), [0.0; 2]);
    for (gaussian, weight) in mixtures.weights.iter().enumerate() {
        let (before, mut mean) = (mixtures.mean(gaussian), mapped(mixtures.mean(gaussian), 1));
        mean.iter_mut().zip(&offsets).for_each(|(mean, offset)| *mean += offset);
        let band = |band: usize| (0..old).map(|k| before[k] * basis(k, band as f32)).sum::<f32>();
        powers[0] += weight * (0..from.bands).map(|at| band(at).exp()).sum::<f32>();
        powers[1] += weight * to.log_spectrum(&mean).iter().map(|x| x.exp()).sum::<f32>();
        means.extend(mean);
        variances.extend(mapped(mixtures.variance(gaussian), 2));
    }
    let raised = (powers[0] / powers[1]).ln() * (bands as f32).sqrt();
    means.iter_mut().step_by(3 * new).for_each(|c0| *c0 += raised);
    // Detail that the old bands were too coarse for would have no variance at all.
    for block in variances.chunks_exact_mut(new) {
        let floor = (LEAST_VARIANCE_SHARE * block[new / 2]).max(1e-6);
        block[new / 2..].iter_mut().for_each(|variance| *variance = variance.max(floor));
        block[..new / 2].iter_mut().for_each(|variance| *variance = variance.max(1e-6));
    }
    let sizes: Vec<_> =
        (0..mixtures.states()).map(|state| mixtures.gaussians(state).len()).collect();
    Mixtures::new(3 * new, &sizes, mixtures.weights.clone(), means, variances)
}
