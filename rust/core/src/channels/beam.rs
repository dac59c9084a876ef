//! An MVDR beam that needs no geometry, and follows whoever speaks.
//!
//! In each bin the directions of speech and of noise are two complex angular Gaussians (Ito et al.,
//! 2016), whose prior is the network's probability that someone speaks. Their posteriors are the
//! masks. The steering vector is the generalised principal eigenvector of the two covariances.

use std::collections::VecDeque;

use pulp::Simd;

use super::stft::{HOP_SECONDS, Spectra};
use crate::math::complex::{
    Cholesky, Complex, Reals, TINY, inner, lanes, multiply, packed, total_power, trace,
};
use crate::math::simd::{LANES, dispatch};

pub const MAX_MICROPHONES: usize = 6;
/// The beam is made anew after so many hops.
const BATCH: usize = 4;
/// So much of speech and of noise is remembered. These were tuned on the development array.
const MEMORY_SECONDS: [f32; 2] = [0.5, 1.0];
/// Where someone surely speaks, a bin is speech with this prior.
const PRIOR: f32 = 0.75;
/// No hop of the noise counts as louder than so many times the usual.
const LOUDEST: f32 = 3.0;
/// A bin with so many times the usual power of the noise is likelier speech, wherever it comes from.
/// Otherwise whoever stands beside the noise would be taken for it, and cancelled.
const OVER_NOISE: [f32; 2] = [30.0, 1000.0];
const LOADING: f32 = 0.005;
/// It is not steered by less speech.
const FIRST_SECONDS: f32 = 0.1;

type Vector = [Complex; MAX_MICROPHONES];

#[derive(Clone, Default)]
struct Source {
    /// Of the directions, packed, and its factor.
    covariance: Vec<Complex>,
    cholesky: Cholesky,
}

#[derive(Clone)]
struct Block {
    speech_and_noise: [Source; 2],
    /// Of the noise as loud as it is, which the beam is to leave least of.
    noise: Vec<Complex>,
    noise_power: Reals,
    principal: Vector,
    weights: Vector,
}

pub struct Beam {
    size: usize,
    blocks: Vec<Block>,
    /// The hops that the network has yet to judge.
    waiting: VecDeque<Spectra>,
    judged: usize,
    /// The seconds of speech that it has heard.
    spoken: f32,
    cholesky: Cholesky,
}

impl Beam {
    /// Until somebody has spoken, it is the first microphone.
    pub fn new(size: usize, blocks: usize) -> Self {
        let (mut first, mut source) = (Vector::default(), Source::default());
        first[0] = Complex::real([1.0; LANES]);
        source.covariance = vec![Complex::default(); packed(size)];
        (0..size)
            .for_each(|row| source.covariance[packed(row) + row] = first[0] * (1.0 / size as f32));
        source.cholesky.factor(&source.covariance, size, LOADING);
        let block = Block {
            noise: vec![Complex::default(); packed(size)],
            noise_power: [0.0; LANES],
            speech_and_noise: [source.clone(), source],
            principal: first,
            weights: first,
        };
        let (waiting, cholesky) = Default::default();
        Self { size, blocks: vec![block; blocks], waiting, judged: 0, spoken: 0.0, cholesky }
    }

    /// Takes a hop of the microphones, and gives what the beam hears of it.
    pub fn hear(&mut self, microphones: Spectra) -> Vec<Complex> {
        let blocks = microphones.blocks().zip(&self.blocks);
        let heard = blocks.map(|(y, block)| inner(y, &block.weights)).collect();
        self.waiting.push_back(microphones);
        heard
    }

    /// Learns from the hop that lies so many before the latest, with the probability that someone
    /// speaks in it. Earlier ones are given up.
    pub fn learn(&mut self, age: usize, speech: f32) {
        self.waiting.drain(..self.waiting.len().saturating_sub(age + 1));
        let Some(hop) = (self.waiting.len() > age).then(|| self.waiting.pop_front()).flatten()
        else {
            return;
        };
        dispatch!(add(self, &hop, speech));
        (self.judged, self.spoken) = (self.judged + 1, self.spoken + speech * HOP_SECONDS);
        if self.judged.is_multiple_of(BATCH) {
            dispatch!(steer(self));
        }
    }
}

#[inline(always)]
fn add<S: Simd>(_: S, beam: &mut Beam, hop: &Spectra, speech: f32) {
    let (size, prior) = (beam.size, PRIOR * speech);
    for (block, y) in beam.blocks.iter_mut().zip(hop.blocks()) {
        let (power, mut direction) = (total_power(y), Vector::default());
        let scale = lanes(|k| 1.0 / (power[k] + TINY).sqrt());
        direction.iter_mut().zip(y).for_each(|(own, y)| *own = *y * scale);
        let direction = &direction[..size];
        // p(z) ∝ det(B)⁻¹ · (zᴴB⁻¹z)⁻ᴹ
        let (mut distances, mut densities) = ([[0.0; LANES]; 2], [[0.0; LANES]; 2]);
        for (kind, source) in block.speech_and_noise.iter().enumerate() {
            let mut white = Vector::default();
            white[..size].copy_from_slice(direction);
            source.cholesky.whiten(&mut white[..size]);
            let far = total_power(&white[..size]);
            (distances[kind], densities[kind]) =
                (lanes(|k| far[k] + 0.1), source.cholesky.inverse_determinant(size));
            for _ in 0..size {
                densities[kind] = lanes(|k| densities[kind][k] / distances[kind][k]);
            }
        }
        let (usual, [least, most]) = (block.noise_power, OVER_NOISE);
        let loudness = lanes(|k| power[k] / (usual[k] + TINY));
        for _ in 0..size {
            densities[0] = lanes(|k| densities[0][k] * (loudness[k].clamp(least, most) / least));
        }
        let mask = lanes(|k| {
            let own = prior * densities[0][k];
            own / (own + (1.0 - prior) * densities[1][k] + TINY)
        });
        let has_sound = lanes(|k| f32::from(power[k] > TINY));
        // What is not speech beside speech may be its reverberation, so noise is learned in pauses.
        let masks = [
            lanes(|k| mask[k] * has_sound[k]),
            lanes(|k| (1.0 - speech) * (1.0 - mask[k]) * has_sound[k]),
        ];
        for (kind, source) in block.speech_and_noise.iter_mut().enumerate() {
            let step = lanes(|k| masks[kind][k] * HOP_SECONDS / MEMORY_SECONDS[kind]);
            let weight = lanes(|k| size as f32 / distances[kind][k]);
            blend(&mut source.covariance, direction, step, weight);
        }
        let step = lanes(|k| masks[1][k] * HOP_SECONDS / MEMORY_SECONDS[1]);
        block.noise_power = lanes(|k| usual[k] + step[k] * (power[k] - usual[k]));
        blend(&mut block.noise, direction, step, lanes(|k| loudness[k].min(LOUDEST)));
    }
}

/// A ← (1 − step)·A + step·weight·z·zᴴ
#[inline(always)]
fn blend(matrix: &mut [Complex], z: &[Complex], step: Reals, weight: Reals) {
    let (kept, added) = (lanes(|k| 1.0 - step[k]), lanes(|k| step[k] * weight[k]));
    for (i, own) in z.iter().enumerate() {
        for (entry, other) in matrix[packed(i)..packed(i + 1)].iter_mut().zip(z) {
            *entry = *entry * kept + (*own * added).against(*other);
        }
    }
}

#[inline(always)]
fn steer<S: Simd>(_: S, beam: &mut Beam) {
    let size = beam.size;
    for block in &mut beam.blocks {
        for source in &mut block.speech_and_noise {
            let sum = trace(&source.covariance, size);
            let scale = lanes(|k| 1.0 / (sum[k] + TINY));
            source.covariance.iter_mut().for_each(|own| *own = *own * scale);
            source.cholesky.factor(&source.covariance, size, LOADING);
        }
        if beam.spoken < FIRST_SECONDS {
            // Speech starts out like the noise, so that neither has a prior claim to any direction.
            let [speech, noise] = &mut block.speech_and_noise;
            speech.clone_from(noise);
            continue;
        }
        // Power iteration, v ← N⁻¹S·v, goes on from the last v. The steering vector is d = S·v.
        let ([speech, noise], mut steering) = (&block.speech_and_noise, Vector::default());
        let principal = &mut block.principal[..size];
        for _ in 0..2 {
            multiply(&speech.covariance, principal, &mut steering);
            let power = total_power(&steering[..size]);
            let scale = lanes(|k| 1.0 / (power[k] + TINY).sqrt());
            steering.iter_mut().for_each(|own| *own = *own * scale);
            principal.copy_from_slice(&steering[..size]);
            noise.cholesky.solve(principal);
        }
        // w = N⁻¹d / dᴴN⁻¹d, with speech in the phase of the first microphone, and as loud as at
        // their mean: a room may leave one of them nothing of a bin.
        block.weights = steering;
        beam.cholesky.factor(&block.noise, size, LOADING);
        beam.cholesky.solve(&mut block.weights[..size]);
        let gain = inner(&block.weights[..size], &steering).re;
        let turn = steering[0].phase() * lanes(|k| 1.0 / (gain[k] * (size as f32).sqrt() + TINY));
        block.weights.iter_mut().for_each(|own| *own = own.against(turn));
    }
}
