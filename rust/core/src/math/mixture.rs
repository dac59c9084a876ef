//! Diagonal Gaussian mixtures, and their scores.

use std::f32::consts::PI;
use std::ops::Range;

use pulp::Simd;

use crate::math::simd::{LANES, Lanes, Vector, dispatch, log_sum_exp};
use crate::{Error, Result};

/// The most Gaussians in one state.
pub const MAX_GAUSSIANS: usize = 64;
/// Stands for ln 0 where −∞ would breed NaN.
pub const LOG_ZERO: f32 = -1e30;

/// One mixture for each of a list of states.
#[derive(Clone, Debug)]
pub struct Mixtures {
    pub dim: usize,
    /// State s has the Gaussians `offsets[s]..offsets[s + 1]`.
    offsets: Vec<usize>,
    pub weights: Vec<f32>,
    means: Vec<f32>,
    variances: Vec<f32>,
}

impl Mixtures {
    pub fn new(
        dim: usize,
        sizes: &[usize],
        weights: Vec<f32>,
        means: Vec<f32>,
        variances: Vec<f32>,
    ) -> Result<Self> {
        let sound = !sizes.is_empty()
            && sizes.iter().all(|size| (1..=MAX_GAUSSIANS).contains(size))
            && sizes.iter().sum::<usize>() == weights.len()
            && means.len() == weights.len() * dim
            && variances.len() == means.len()
            && weights.iter().all(|weight| (f32::MIN_POSITIVE..=1.001).contains(weight))
            && means.iter().all(|mean| mean.abs() < 1e4)
            && variances.iter().all(|variance| (1e-8..1e6).contains(variance));
        if !sound {
            return Err(Error::Model("its Gaussians have wrong shapes or values".into()));
        }
        Ok(Self { dim, offsets: offsets(sizes.iter().copied()), weights, means, variances })
    }

    /// States of one Gaussian each, from their means and variances.
    pub fn single<'a>(dim: usize, gaussians: impl Iterator<Item = (&'a [f32], &'a [f32])>) -> Self {
        let (mut means, mut variances) = (Vec::new(), Vec::new());
        for (mean, variance) in gaussians {
            means.extend_from_slice(mean);
            variances.extend_from_slice(variance);
        }
        let states = means.len() / dim;
        Self { dim, offsets: (0..=states).collect(), weights: vec![1.0; states], means, variances }
    }

    pub fn states(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn gaussians(&self, state: usize) -> Range<usize> {
        self.offsets[state]..self.offsets[state + 1]
    }

    pub fn mean(&self, gaussian: usize) -> &[f32] {
        &self.means[gaussian * self.dim..][..self.dim]
    }

    pub fn mean_mut(&mut self, gaussian: usize) -> &mut [f32] {
        &mut self.means[gaussian * self.dim..][..self.dim]
    }

    pub fn variance(&self, gaussian: usize) -> &[f32] {
        &self.variances[gaussian * self.dim..][..self.dim]
    }

    /// The mean of a state's whole mixture.
    pub fn average(&self, state: usize) -> Vec<f32> {
        let of = |d: usize| self.gaussians(state).map(|g| self.weights[g] * self.mean(g)[d]).sum();
        (0..self.dim).map(of).collect()
    }

    /// One state over some of the dimensions.
    pub fn marginal(&self, state: usize, dims: Range<usize>) -> Self {
        let gaussians = self.gaussians(state);
        Self {
            dim: dims.len(),
            offsets: vec![0, gaussians.len()],
            weights: self.weights[gaussians.clone()].into(),
            means: gaussians.clone().flat_map(|g| &self.mean(g)[dims.clone()]).copied().collect(),
            variances: gaussians.flat_map(|g| &self.variance(g)[dims.clone()]).copied().collect(),
        }
    }

    /// States of one Gaussian each as the Gaussians of one state.
    pub fn merged(&self, weights: &[f32]) -> Self {
        Self { offsets: vec![0, weights.len()], weights: weights.into(), ..self.clone() }
    }

    /// These states, followed by `other`'s.
    pub fn chain(&self, other: &Self) -> Self {
        let sizes = [self, other].map(|set| set.offsets.windows(2).map(|pair| pair[1] - pair[0]));
        Self {
            dim: self.dim,
            offsets: offsets(sizes.into_iter().flatten()),
            weights: [&self.weights[..], &other.weights].concat(),
            means: [&self.means[..], &other.means].concat(),
            variances: [&self.variances[..], &other.variances].concat(),
        }
    }
}

fn offsets(sizes: impl Iterator<Item = usize>) -> Vec<usize> {
    let ends = sizes.scan(0, |end, size| {
        *end += size;
        Some(*end)
    });
    std::iter::once(0).chain(ends).collect()
}

/// Mixtures laid out across lanes, eight Gaussians of one state to a block.
///
/// A block is one row of constants and then a pair of rows for each dimension.
#[derive(Clone)]
pub struct Blocks {
    pub dim: usize,
    offsets: Vec<usize>,
    rows: Vec<Lanes>,
}

impl Blocks {
    /// Blocks of log weights, then (mean, variance) pairs. Spare lanes weigh nothing.
    pub fn moments(mixtures: &Mixtures) -> Self {
        let states = 0..mixtures.states();
        let sizes = states.clone().map(|state| mixtures.gaussians(state).len().div_ceil(LANES));
        let mut rows = Vec::with_capacity(sizes.clone().sum::<usize>() * (1 + 2 * mixtures.dim));
        for gaussians in states.map(|state| mixtures.gaussians(state)) {
            for first in gaussians.clone().step_by(LANES) {
                let members: [usize; LANES] =
                    std::array::from_fn(|lane| (first + lane).min(gaussians.end - 1));
                let weight =
                    |g: usize| if g < gaussians.end { mixtures.weights[g].ln() } else { LOG_ZERO };
                rows.push(Lanes(std::array::from_fn(|lane| weight(first + lane))));
                for d in 0..mixtures.dim {
                    rows.push(Lanes(members.map(|g| mixtures.mean(g)[d])));
                    rows.push(Lanes(members.map(|g| mixtures.variance(g)[d])));
                }
            }
        }
        Self { dim: mixtures.dim, offsets: offsets(sizes), rows }
    }

    pub fn states(&self) -> usize {
        self.offsets.len() - 1
    }

    #[inline(always)]
    pub fn of_state(&self, state: usize) -> std::slice::ChunksExact<'_, Lanes> {
        let stride = 1 + 2 * self.dim;
        self.rows[self.offsets[state] * stride..self.offsets[state + 1] * stride]
            .chunks_exact(stride)
    }

    /// What [`Self::moments`] was given for these states.
    pub fn to_mixtures(&self, states: Range<usize>) -> Mixtures {
        let (mut weights, mut means, mut variances) = (Vec::new(), Vec::new(), Vec::new());
        let mut offsets = vec![0];
        for state in states {
            for (block, lane) in
                self.of_state(state).flat_map(|own| (0..LANES).map(move |lane| (own, lane)))
            {
                if block[0].0[lane] > LOG_ZERO {
                    weights.push(block[0].0[lane].exp().max(f32::MIN_POSITIVE));
                    means.extend(block[1..].iter().step_by(2).map(|row| row.0[lane]));
                    variances.extend(block[2..].iter().step_by(2).map(|row| row.0[lane]));
                }
            }
            offsets.push(weights.len());
        }
        Mixtures { dim: self.dim, offsets, weights, means, variances }
    }

    pub fn first_block(&self, state: usize) -> usize {
        self.offsets[state]
    }

    pub fn all_mut(&mut self) -> std::slice::ChunksExactMut<'_, Lanes> {
        self.rows.chunks_exact_mut(1 + 2 * self.dim)
    }
}

/// Mixtures ready to score: each block holds ln w − ½ Σ ln 2πσ², then (−μ·s, s) with s = 1/√(2σ²).
pub struct Bank(Blocks);

impl Bank {
    pub fn new(mixtures: &Mixtures) -> Self {
        Self::from_moments(Blocks::moments(mixtures))
    }

    pub fn from_moments(mut moments: Blocks) -> Self {
        standardise(&mut moments.rows, moments.dim);
        Self(moments)
    }

    pub fn blocks(&self) -> &Blocks {
        &self.0
    }

    /// ln w·N(x) of each of a state's Gaussians; returns the blocks of `out` that it filled.
    #[inline(always)]
    pub fn gaussian_scores<'a, S: Simd>(
        &self,
        simd: S,
        state: usize,
        x: &[f32],
        out: &'a mut [Lanes],
    ) -> &'a [Lanes] {
        let blocks = self.0.of_state(state);
        let out = &mut out[..blocks.len()];
        for (block, out) in blocks.zip(&mut *out) {
            for part in 0..Vector::<S>::PARTS {
                (Vector::load(simd, &block[0], part) - distance(simd, &block[1..], x, part))
                    .store(out, part);
            }
        }
        out
    }

    /// ln Σ w·N(x) over a state's Gaussians.
    #[inline(always)]
    pub fn score<S: Simd>(&self, simd: S, state: usize, x: &[f32]) -> f32 {
        let mut scores = [Lanes::default(); MAX_GAUSSIANS / LANES];
        log_sum_exp(simd, self.gaussian_scores(simd, state, x, &mut scores))
    }
}

/// Σ (x − μ)² / 2σ² over a bank's pairs of rows; three sums hide the latency of the additions.
#[inline(always)]
fn distance<S: Simd>(simd: S, pairs: &[Lanes], x: &[f32], part: usize) -> Vector<S> {
    let mut sums = [Vector::splat(simd, 0.0); 3];
    let (triples, rest) = pairs.as_chunks::<6>();
    let (x_triples, x_rest) = x[..pairs.len() / 2].as_chunks::<3>();
    for (rows, x) in triples.iter().zip(x_triples) {
        for k in 0..3 {
            let z = Vector::load(simd, &rows[2 * k + 1], part)
                .mul_add(x[k], Vector::load(simd, &rows[2 * k], part));
            sums[k] = z.mul_add(z, sums[k]);
        }
    }
    for (rows, &x) in rest.chunks_exact(2).zip(x_rest) {
        let z = Vector::load(simd, &rows[1], part).mul_add(x, Vector::load(simd, &rows[0], part));
        sums[0] = z.mul_add(z, sums[0]);
    }
    sums[0] + sums[1] + sums[2]
}

/// Turns blocks of moments into those of a [`Bank`].
pub fn standardise(moments: &mut [Lanes], dim: usize) {
    dispatch!(standardise_with(moments, dim));
}

#[inline(always)]
fn standardise_with<S: Simd>(simd: S, moments: &mut [Lanes], dim: usize) {
    for block in moments.chunks_exact_mut(1 + 2 * dim) {
        let (constant, pairs) = block.split_at_mut(1);
        for part in 0..Vector::<S>::PARTS {
            let mut sum = Vector::load(simd, &constant[0], part);
            // One logarithm serves six dimensions; their product cannot overflow.
            for group in pairs.as_chunks_mut::<2>().0.chunks_mut(6) {
                let mut product = Vector::splat(simd, 1.0);
                for [mean, variance] in group {
                    let scale =
                        (Vector::splat(simd, 0.5) / Vector::load(simd, variance, part)).sqrt();
                    (Vector::load(simd, mean, part) * scale * -1.0).store(mean, part);
                    scale.store(variance, part);
                    product = product * (scale * PI.sqrt().recip());
                }
                sum = sum + product.ln();
            }
            sum.store(&mut constant[0], part);
        }
    }
}

/// ln Σ w·N(x) straight from blocks of moments, for a mixture that is scored only once.
pub fn score_moments(moments: &[Lanes], x: &[f32], score: &mut f32) {
    dispatch!(score_moments_with(moments, x, score));
}

#[inline(always)]
fn score_moments_with<S: Simd>(simd: S, moments: &[Lanes], x: &[f32], score: &mut f32) {
    let terms = &mut [Lanes::default(); MAX_GAUSSIANS / LANES][..moments.len() / (1 + 2 * x.len())];
    for (block, term) in moments.chunks_exact(1 + 2 * x.len()).zip(&mut *terms) {
        for part in 0..Vector::<S>::PARTS {
            let mut sum = Vector::splat(simd, x.len() as f32 * (2.0 * PI).ln());
            for (pairs, x) in block[1..].as_chunks::<2>().0.chunks(4).zip(x.chunks(4)) {
                let mut product = Vector::splat(simd, 1.0);
                for ([mean, variance], &x) in pairs.iter().zip(x) {
                    let (gap, variance) =
                        (Vector::load(simd, mean, part) - x, Vector::load(simd, variance, part));
                    (sum, product) = (sum + gap * gap / variance, product * variance);
                }
                sum = sum + product.ln();
            }
            sum.mul_add(-0.5, Vector::load(simd, &block[0], part)).store(term, part);
        }
    }
    *score = log_sum_exp(simd, terms);
}

/// A tile is this many blocks of frames by this many Gaussians, each sum in a register of its own.
const TILE_FRAMES: usize = 2;
const TILE_GAUSSIANS: usize = 4;
type Row = [Lanes; TILE_FRAMES];

/// The scores of all states for all frames, `frames × states`. Here frames lie across the
/// lanes, so that each parameter is read once for many, and no sum goes across them.
pub fn score_all(bank: &Bank, frames: &[f32], out: &mut [f32]) {
    dispatch!(score_all_with(bank, frames, out));
}

#[inline(always)]
fn score_all_with<S: Simd>(simd: S, bank: &Bank, frames: &[f32], out: &mut [f32]) {
    const TILE: usize = TILE_FRAMES * LANES;
    let (dim, states) = (bank.0.dim, bank.0.states());
    let (mut x, mut terms) = (vec![Row::default(); dim], [Row::default(); MAX_GAUSSIANS]);
    for (frames, out) in frames.chunks(TILE * dim).zip(out.chunks_mut(TILE * states)) {
        for (t, frame) in frames.chunks_exact(dim).enumerate() {
            x.iter_mut().zip(frame).for_each(|(row, &value)| row[t / LANES].0[t % LANES] = value);
        }
        for state in 0..states {
            let mut count = 0;
            for block in bank.0.of_state(state) {
                for first in [0, TILE_GAUSSIANS] {
                    if block[0].0[first] > LOG_ZERO / 2.0 {
                        score_tile(simd, block, first, &x, &mut terms[count..][..TILE_GAUSSIANS]);
                        count += TILE_GAUSSIANS;
                    }
                }
            }
            let totals = log_sum_exp_down(simd, &terms[..count]);
            for (out, &total) in
                out[state..].iter_mut().step_by(states).zip(bytemuck::cast_slice(&totals))
            {
                *out = total;
            }
        }
    }
}

#[inline(always)]
fn score_tile<S: Simd>(simd: S, block: &[Lanes], first: usize, x: &[Row], out: &mut [Row]) {
    for part in 0..Vector::<S>::PARTS {
        let mut sums = [[Vector::splat(simd, 0.0); TILE_FRAMES]; TILE_GAUSSIANS];
        for ([offsets, scales], row) in block[1..].as_chunks::<2>().0.iter().zip(x) {
            let x = [Vector::load(simd, &row[0], part), Vector::load(simd, &row[1], part)];
            for (g, sums) in sums.iter_mut().enumerate() {
                let lane = (first + g) % LANES;
                for (sum, x) in sums.iter_mut().zip(x) {
                    let z = x.mul_add(scales.0[lane], offsets.0[lane]);
                    *sum = z.mul_add(z, *sum);
                }
            }
        }
        for (g, (sums, out)) in sums.iter().zip(&mut *out).enumerate() {
            for (&sum, out) in sums.iter().zip(out) {
                (Vector::splat(simd, block[0].0[first + g]) - sum).store(out, part);
            }
        }
    }
}

/// ln Σ eˣ down the rows, lane by lane.
#[inline(always)]
fn log_sum_exp_down<S: Simd>(simd: S, terms: &[Row]) -> Row {
    let mut totals = Row::default();
    for (column, total) in totals.iter_mut().enumerate() {
        for part in 0..Vector::<S>::PARTS {
            let (mut top, mut sum) = (Vector::splat(simd, f32::MIN), Vector::splat(simd, 0.0));
            for row in terms {
                top = top.max(Vector::load(simd, &row[column], part));
            }
            for row in terms {
                sum =
                    sum + (Vector::load(simd, &row[column], part) - top).max(-80.0).exp_in_range();
            }
            (top + sum.ln()).store(total, part);
        }
    }
    totals
}
