//! The log-max model of Varga and Moore: in each band the loudest component is what is heard.
//!
//! Their eq. 6, Φ(o; a)·N(o; b) + Φ(o; b)·N(o; a), is Φₐ·Φ_b·(hₐ + h_b) with h = N / Φ. In that
//! form each Gaussian is evaluated once a frame, and any number of components combine by adding
//! their ln Φ and their h. With deltas, the loudest component explains the band's delta too, so h
//! is multiplied by the delta's density.

use std::f32::consts::{FRAC_1_SQRT_2, PI};

use pulp::Simd;

use crate::features::{MAX_BANDS, NATS_PER_DB};
use crate::math::mixture::{Blocks, LOG_ZERO, MAX_GAUSSIANS, Mixtures};
use crate::math::simd::{LANES, Lanes, Vector, dispatch, log_add, log_sum_exp};

/// ln erfc x = ln t − x² + P(t) with t = 1 / (1 + x/2), to 1.2·10⁻⁷ for all x ≥ 0. These are the
/// Chebyshev-fitted coefficients of P from Press et al., "Numerical Recipes", highest first.
const ERFC: [f32; 10] = [
    0.170_872_77,
    -0.822_152_2,
    1.488_515_9,
    -1.135_204,
    0.278_868_07,
    -0.186_288_06,
    0.096_784_18,
    0.374_091_96,
    1.000_023_7,
    -1.265_512_2,
];

/// ln Φ(z). The lower tail never passes through an exponential, so it cannot underflow.
///
/// The steps form one long chain, so each is a loop of its own, in which the bands overlap.
#[inline(always)]
fn log_cdf<S: Simd>(simd: S, z: &[Vector<S>], out: &mut [Vector<S>], exponents: &mut [Vector<S>]) {
    let (zero, one) = (Vector::splat(simd, 0.0), Vector::splat(simd, 1.0));
    for (&z, t) in z.iter().zip(&mut *out) {
        *t = one / z.max(zero - z).mul_add(0.5 * FRAC_1_SQRT_2, 1.0);
    }
    for ((&z, &t), exponent) in z.iter().zip(&*out).zip(&mut *exponents) {
        let (square, mut odd, mut even) = (t * t, zero + ERFC[0], zero + ERFC[1]);
        for pair in ERFC[2..].chunks_exact(2) {
            (odd, even) = (odd.mul_add(square, pair[0]), even.mul_add(square, pair[1]));
        }
        *exponent = (z * z).mul_add(-0.5, odd.mul_add(t, even));
    }
    for ((&z, t), &exponent) in z.iter().zip(&mut *out).zip(&*exponents) {
        let half = *t * 0.5;
        *t = z.if_positive(one - half * exponent.max(-30.0).exp_in_range(), half);
    }
    for ((&z, out), &exponent) in z.iter().zip(out).zip(&*exponents) {
        *out = out.ln() + z.if_positive(zero, exponent);
    }
}

/// Mixtures over log-mel energies and their deltas, ready to be met with frames.
pub struct Component {
    /// Pairs of rows hold (μ, 1/σ).
    blocks: Blocks,
    /// For each state's blocks and each band: ln N at the mean, of the energy and of its delta.
    peaks: Blocks,
    bands: usize,
    deltas: bool,
}

impl Component {
    pub fn new(mixtures: &Mixtures, deltas: bool) -> Self {
        let mut blocks = Blocks::moments(mixtures);
        let mut peaks = blocks.clone();
        for (block, peaks) in blocks.all_mut().zip(peaks.all_mut()) {
            for (row, peak) in block[2..].iter_mut().step_by(2).zip(peaks) {
                *peak = Lanes(row.0.map(|variance| -0.5 * (2.0 * PI * variance).ln()));
                *row = Lanes(row.0.map(|variance| variance.sqrt().recip()));
            }
        }
        Self { blocks, peaks, bands: mixtures.dim / 2, deltas }
    }

    pub fn states(&self) -> usize {
        self.blocks.states()
    }

    /// Appends, for each of a state's blocks, a row of ln w + Σ ln Φ and a row of ln h for each band.
    #[inline(always)]
    pub fn evaluate<S: Simd>(
        &self,
        simd: S,
        state: usize,
        log_mel: &[f32],
        gain_db: f32,
        out: &mut Vec<Lanes>,
    ) {
        let bands = self.bands;
        let mut space = [Vector::splat(simd, 0.0); 3 * MAX_BANDS];
        let (all_z, space) = space[..3 * bands].split_at_mut(bands);
        let (log_cdfs, scratch) = space.split_at_mut(bands);
        for (block, peaks) in self.blocks.of_state(state).zip(self.peaks.of_state(state)) {
            let first = out.len();
            out.resize(first + 1 + bands, Lanes::default());
            let (out, (statics, deltas)) = (&mut out[first..], block[1..].split_at(2 * bands));
            for part in 0..Vector::<S>::PARTS {
                let mut sum = Vector::load(simd, &block[0], part);
                for (band, z) in all_z.iter_mut().enumerate() {
                    *z = standardised(
                        simd,
                        &statics[2 * band..],
                        log_mel[band] - gain_db * NATS_PER_DB,
                        part,
                    );
                }
                log_cdf(simd, all_z, log_cdfs, scratch);
                for (band, (&z, &log_cdf)) in all_z.iter().zip(&*log_cdfs).enumerate() {
                    let mut log_hazard =
                        (z * z).mul_add(-0.5, Vector::load(simd, &peaks[band], part)) - log_cdf;
                    if self.deltas {
                        let z =
                            standardised(simd, &deltas[2 * band..], log_mel[bands + band], part);
                        log_hazard = (z * z).mul_add(
                            -0.5,
                            log_hazard + Vector::load(simd, &peaks[bands + band], part),
                        );
                    }
                    log_hazard.store(&mut out[1 + band], part);
                    sum = sum + log_cdf;
                }
                sum.store(&mut out[0], part);
            }
        }
    }
}

#[inline(always)]
fn standardised<S: Simd>(simd: S, pair: &[Lanes], x: f32, part: usize) -> Vector<S> {
    (Vector::splat(simd, x) - Vector::load(simd, &pair[0], part))
        * Vector::load(simd, &pair[1], part)
}

/// One evaluated Gaussian from each of any number of components, taken together.
#[derive(Clone, Copy)]
pub struct Interference {
    log_cdf: f32,
    pub log_hazard: [f32; MAX_BANDS],
}

impl Interference {
    pub const NONE: Self = Self { log_cdf: 0.0, log_hazard: [LOG_ZERO; _] };

    /// One Gaussian of an evaluated state.
    pub fn of(evaluated: &[Lanes], bands: usize, gaussian: usize) -> Self {
        let (block, lane) =
            (&evaluated[gaussian / LANES * (1 + bands)..][..1 + bands], gaussian % LANES);
        let mut log_hazard = [LOG_ZERO; _];
        log_hazard.iter_mut().zip(&block[1..]).for_each(|(value, row)| *value = row.0[lane]);
        Self { log_cdf: block[0].0[lane], log_hazard }
    }

    pub fn and(mut self, other: &Self, bands: usize) -> Self {
        self.log_cdf += other.log_cdf;
        self.log_hazard[..bands]
            .iter_mut()
            .zip(&other.log_hazard)
            .for_each(|(own, &other)| *own = log_add(*own, other));
        self
    }

    /// The log-likelihood of each Gaussian of one evaluated block, heard together with this.
    #[inline(always)]
    pub fn with_block<S: Simd>(&self, simd: S, block: &[Lanes]) -> Lanes {
        let mut scores = Lanes::default();
        for part in 0..Vector::<S>::PARTS {
            // ln(eᵃ + eᵇ) = max(a, b) + ln(1 + e^−|a − b|), and one logarithm serves all bands.
            let mut sum = Vector::load(simd, &block[0], part) + self.log_cdf;
            let mut product = Vector::splat(simd, 1.0);
            for (row, &other) in block[1..].iter().zip(&self.log_hazard) {
                let own = Vector::load(simd, row, part);
                let top = own.max(other);
                sum = sum + top;
                product =
                    (own.min(other) - top).max(-30.0).exp_in_range().mul_add(product, product);
            }
            (sum + product.ln()).store(&mut scores, part);
        }
        scores
    }

    /// The log-likelihood of an evaluated state, heard together with this.
    #[inline(always)]
    pub fn with_state<S: Simd>(&self, simd: S, evaluated: &[Lanes], bands: usize) -> f32 {
        let mut scores = [Lanes::default(); MAX_GAUSSIANS / LANES];
        let blocks = evaluated.chunks_exact(1 + bands);
        let scores = &mut scores[..blocks.len()];
        for (block, scores) in blocks.zip(&mut *scores) {
            *scores = self.with_block(simd, block);
        }
        log_sum_exp(simd, scores)
    }

    /// The likeliest Gaussian of an evaluated state, heard together with this.
    #[inline(always)]
    pub fn likeliest<S: Simd>(&self, simd: S, evaluated: &[Lanes], bands: usize) -> usize {
        let mut best = (f32::MIN, 0);
        for (index, block) in evaluated.chunks_exact(1 + bands).enumerate() {
            for (lane, score) in self.with_block(simd, block).0.into_iter().enumerate() {
                best = if score > best.0 { (score, index * LANES + lane) } else { best };
            }
        }
        best.1
    }
}

/// The score of each state of `speech` in one frame, under one Gaussian from each of `others`.
pub fn score_log_max(
    speech: &Component,
    others: &Component,
    log_mel: &[f32],
    scores: &mut Vec<f32>,
) {
    dispatch!(score_log_max_with(speech, others, log_mel, scores));
}

#[inline(always)]
fn score_log_max_with<S: Simd>(
    simd: S,
    speech: &Component,
    others: &Component,
    log_mel: &[f32],
    scores: &mut Vec<f32>,
) {
    let (mut together, mut evaluated) = (Interference::NONE, Vec::new());
    for state in 0..others.states() {
        others.evaluate(simd, state, log_mel, 0.0, &mut evaluated);
        together = together.and(&Interference::of(&evaluated, speech.bands, 0), speech.bands);
        evaluated.clear();
    }
    for state in 0..speech.states() {
        speech.evaluate(simd, state, log_mel, 0.0, &mut evaluated);
        scores.push(together.with_state(simd, &evaluated, speech.bands));
        evaluated.clear();
    }
}
