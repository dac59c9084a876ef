//! What a transformer does between its dense layers. Each takes a row for every step.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use crate::Result;
use crate::format::Section;
use crate::math::convolution::{FloatConvolution, Shape, WAYS};
use crate::math::mixture::LOG_ZERO;
use crate::math::simd::{LANES, Lanes, Vector, dispatch, largest, log_sum_exp};

/// Layer normalisation.
pub struct Norm {
    gain: Vec<f32>,
    bias: Vec<f32>,
}

impl Norm {
    pub fn read(section: &Section, width: usize) -> Result<Self> {
        let [gain, bias] = ["gain", "bias"].map(|key| section.floats(key, &[width]));
        Ok(Self { gain: gain?.into(), bias: bias?.into() })
    }

    pub fn apply(&self, x: &[f32]) -> Vec<f32> {
        let (width, mut y) = (self.gain.len(), x.to_vec());
        for row in y.chunks_exact_mut(width) {
            let mean = total(row, |x| x) / width as f32;
            let variance = total(row, |x| (x - mean) * (x - mean)) / width as f32;
            let scale = (variance + 1e-5).sqrt().recip();
            for (x, (gain, bias)) in row.iter_mut().zip(self.gain.iter().zip(&self.bias)) {
                *x = (*x - mean) * scale * gain + bias;
            }
        }
        y
    }
}

/// In lanes, so that it compiles to vector code.
fn total(values: &[f32], of: impl Fn(f32) -> f32) -> f32 {
    let (blocks, rest) = values.as_chunks::<LANES>();
    let add = |sums: [f32; LANES], block: &[f32; LANES]| {
        std::array::from_fn(|at| sums[at] + of(block[at]))
    };
    blocks.iter().fold([0.0; LANES], add).into_iter().chain(rest.iter().map(|&x| of(x))).sum()
}

/// Every `stride`th step, between the one before it and the one after. Beyond the ends lie zeros.
pub fn spliced(x: &[f32], width: usize, stride: usize) -> Vec<f32> {
    let zeros = vec![0.0; width];
    let padded = [&zeros, x, &zeros].concat();
    padded.windows(3 * width).step_by(stride * width).collect::<Vec<_>>().concat()
}

/// Each row as the mean of those within `reach` of it.
pub fn smoothed(x: &[f32], width: usize, reach: usize) -> Vec<f32> {
    let mut means = vec![0.0; x.len()];
    for (step, mean) in means.chunks_exact_mut(width).enumerate() {
        let near = &x[step.saturating_sub(reach) * width..x.len().min((step + reach + 1) * width)];
        let share = width as f32 / near.len() as f32;
        for row in near.chunks_exact(width) {
            mean.iter_mut().zip(row).for_each(|(mean, own)| *mean += share * own);
        }
    }
    means
}

/// x·Φ(x)
pub fn gelu(mut x: Vec<f32>) -> Vec<f32> {
    let count = x.len();
    x.resize(count.next_multiple_of(LANES), 0.0);
    dispatch!(gelu_of(&mut x));
    x.truncate(count);
    x
}

/// Φ is the logistic function of an odd polynomial, fitted so that x·Φ(x) errs by under 10⁻⁴.
#[inline(always)]
fn gelu_of<S: Simd>(simd: S, values: &mut [f32]) {
    for block in values.as_chunks_mut().0 {
        let mut lanes = Lanes(*block);
        for part in 0..Vector::<S>::PARTS {
            let x = Vector::load(simd, &lanes, part);
            let near = x.max(-6.0).min(6.0);
            let square = near * near;
            let against =
                square.mul_add(7.030_3e-4, -7.401_129e-2).mul_add(square, -1.595_015_8) * near;
            (x / (against.exp_in_range() + 1.0)).store(&mut lanes, part);
        }
        *block = lanes.0;
    }
}

/// softmax(Q·Kᵀ / √size)·V for each head. A step has its queries, then its keys, then its values.
pub fn attend(parts: &[f32], width: usize, heads: usize) -> Vec<f32> {
    let (size, steps) = (width / heads, parts.len() / (3 * width));
    let (padded, scale) = (steps.next_multiple_of(LANES.max(WAYS)), (size as f32).sqrt().recip());
    let product = |x: &[f32], weights: &[f32], bias: &[f32]| {
        let shape =
            Shape { taps: 1, dilation: 1, inputs: weights.len() / bias.len(), outputs: bias.len() };
        let mut y = Vec::new();
        FloatConvolution::new(shape, weights, bias).apply(x, true, &mut Vec::new(), &mut y);
        y
    };
    let mask: Vec<_> = (0..padded).map(|step| if step < steps { 0.0 } else { LOG_ZERO }).collect();
    let mut attended = vec![0.0; steps * width];
    for first in (0..width).step_by(size) {
        let part = |number: usize| {
            parts.chunks_exact(3 * width).map(move |step| &step[number * width + first..][..size])
        };
        let mut keys = vec![0.0; size * padded];
        for (step, key) in part(1).enumerate() {
            keys[step..].iter_mut().step_by(padded).zip(key).for_each(|(to, x)| *to = x * scale);
        }
        let mut shares = product(&Vec::from_iter(part(0)).concat(), &keys, &mask);
        dispatch!(softmax(&mut shares, padded));
        let mut values = Vec::from_iter(part(2)).concat();
        values.resize(padded * size, 0.0);
        let own = product(&shares, &values, &vec![0.0; size]);
        for (step, own) in attended.chunks_exact_mut(width).zip(own.chunks_exact(size)) {
            step[first..][..size].copy_from_slice(own);
        }
    }
    attended
}

/// Of each row, which has a whole number of lanes.
#[inline(always)]
fn softmax<S: Simd>(simd: S, rows: &mut [f32], width: usize) {
    let mut terms = vec![Lanes::default(); width / LANES];
    for row in rows.chunks_exact_mut(width) {
        cast_slice_mut(&mut terms).copy_from_slice(row);
        let (top, mut sum) = (largest(simd, &terms), Vector::splat(simd, 0.0));
        for lanes in &mut terms {
            for part in 0..Vector::<S>::PARTS {
                // A smaller share would make subnormal products, which are slow.
                let own = (Vector::load(simd, lanes, part) - top).max(-40.0).exp_in_range();
                own.store(lanes, part);
                sum = sum + own;
            }
        }
        let scale = sum.sum().recip();
        for (share, own) in row.iter_mut().zip(cast_slice::<_, f32>(&terms)) {
            *share = own * scale;
        }
    }
}

/// Makes log posteriors of logits.
pub fn normalise(logits: &mut [f32]) {
    let mut terms = vec![Lanes([LOG_ZERO; LANES]); logits.len().div_ceil(LANES)];
    cast_slice_mut(&mut terms)[..logits.len()].copy_from_slice(logits);
    let total = dispatch!(log_sum_exp(&terms));
    logits.iter_mut().for_each(|logit| *logit -= total);
}
