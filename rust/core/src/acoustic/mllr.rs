//! Maximum likelihood linear regression of means (Leggetter and Woodland): μ̂ = Aμ + b.
//!
//! Gaussians share transforms down a binary tree of classes. Each class is pulled towards its
//! parent's result, so one with little data keeps that, and none lowers the likelihood.

use pulp::Simd;

use crate::acoustic::hmms::PAUSE;
use crate::math::mixture::{Bank, MAX_GAUSSIANS, Mixtures};
use crate::math::simd::{LANES, Lanes, dispatch, log_sum_exp};

/// A is block-diagonal: statics, deltas and delta-deltas do not mix.
const BLOCKS: usize = 3;
/// A class must have seen this many frames to be split.
const FRAMES_TO_SPLIT: f64 = 600.0;
const MAX_DEPTH: usize = 6;

/// For each Gaussian: Σγ, then Σγx for each dimension.
pub struct Sums(pub Vec<f64>);

impl Sums {
    pub fn new(mixtures: &Mixtures) -> Self {
        Self(vec![0.0; mixtures.weights.len() * (1 + mixtures.dim)])
    }

    /// Shares a frame among the Gaussians of its state.
    pub fn add(&mut self, mixtures: &Mixtures, bank: &Bank, state: usize, x: &[f32]) {
        dispatch!(share_frame(mixtures, bank, state, &x[..mixtures.dim], &mut self.0));
    }
}

#[inline(always)]
fn share_frame<S: Simd>(
    simd: S,
    mixtures: &Mixtures,
    bank: &Bank,
    state: usize,
    x: &[f32],
    sums: &mut [f64],
) {
    let mut scores = [Lanes::default(); MAX_GAUSSIANS / LANES];
    let scores = bank.gaussian_scores(simd, state, x, &mut scores);
    let total = log_sum_exp(simd, scores);
    for (gaussian, score) in mixtures.gaussians(state).zip(bytemuck::cast_slice::<_, f32>(scores)) {
        if score - total > -10.0 {
            let (share, sums) =
                (f64::from((score - total).exp()), &mut sums[gaussian * (1 + x.len())..]);
            sums[0] += share;
            sums[1..].iter_mut().zip(x).for_each(|(sum, &x)| *sum += share * f64::from(x));
        }
    }
}

/// `mixtures` with their means adapted. In each class the means that it starts from weigh as much
/// as `prior_frames` frames, spread over its Gaussians.
pub fn adapted(mixtures: &Mixtures, sums: &Sums, prior_frames: f64) -> Mixtures {
    let mut regression = Regression { mixtures, sums, prior_frames, out: mixtures.clone() };
    let pause = mixtures.gaussians(PAUSE as usize);
    // The pause holds the noise, which moves in its own way.
    regression.descend(&mut (pause.end..mixtures.weights.len()).collect::<Vec<_>>(), 1);
    regression.descend(&mut pause.collect::<Vec<_>>(), MAX_DEPTH);
    regression.out
}

struct Regression<'a> {
    mixtures: &'a Mixtures,
    sums: &'a Sums,
    prior_frames: f64,
    out: Mixtures,
}

impl Regression<'_> {
    fn sums_of(&self, gaussian: usize) -> &[f64] {
        &self.sums.0[gaussian * (1 + self.mixtures.dim)..][..1 + self.mixtures.dim]
    }

    fn descend(&mut self, class: &mut [usize], depth: usize) {
        let frames: f64 = class.iter().map(|&g| self.sums_of(g)[0]).sum();
        if frames <= 0.0 {
            return;
        }
        (0..BLOCKS).for_each(|block| self.transform(class, block));
        if frames >= FRAMES_TO_SPLIT && depth < MAX_DEPTH && class.len() > 2 * self.mixtures.dim {
            // Halves along the dimension in which the means lie furthest apart.
            let mean = |g: usize, d: usize| self.mixtures.mean(g)[d];
            let spread = |d: usize| {
                let centre = class.iter().map(|&g| mean(g, d)).sum::<f32>() / class.len() as f32;
                class.iter().map(|&g| (mean(g, d) - centre).powi(2)).sum::<f32>()
            };
            let widest = (0..self.mixtures.dim).max_by(|&a, &b| spread(a).total_cmp(&spread(b)));
            let widest = widest.unwrap_or(0);
            class.sort_by(|&a, &b| mean(a, widest).total_cmp(&mean(b, widest)));
            let (low, high) = class.split_at_mut(class.len() / 2);
            self.descend(low, depth + 1);
            self.descend(high, depth + 1);
        }
    }

    /// Row d of the change to [b A] solves G·w = k, where ξ = (1, μ), r is what the means so far
    /// leave of Σγx, G = Σ (γ + prior)/σ² · ξξᵀ and k = Σ r/σ² · ξ.
    fn transform(&mut self, class: &[usize], block: usize) {
        let size = self.mixtures.dim / BLOCKS;
        let (dims, order) = (block * size..(block + 1) * size, size + 1);
        let prior = self.prior_frames / class.len() as f64;
        let extended = |g: usize| {
            let mean = self.mixtures.mean(g)[dims.clone()].iter().map(|&mean| f64::from(mean));
            std::iter::once(1.0).chain(mean).collect::<Vec<_>>()
        };

        let (mut grams, mut targets) =
            (vec![vec![0.0; order * (order + 1) / 2]; size], vec![vec![0.0; order]; size]);
        let mut outer = Vec::new();
        for &g in class {
            let (xi, sums) = (extended(g), self.sums_of(g));
            outer.clear();
            (0..order).for_each(|i| outer.extend(xi[..=i].iter().map(|other| xi[i] * other)));
            for ((d, gram), target) in dims.clone().zip(&mut grams).zip(&mut targets) {
                let precision = 1.0 / f64::from(self.mixtures.variance(g)[d]);
                let residual = sums[1 + d] - sums[0] * f64::from(self.out.mean(g)[d]);
                let weight = (sums[0] + prior) * precision;
                gram.iter_mut().zip(&outer).for_each(|(sum, outer)| *sum += weight * outer);
                target.iter_mut().zip(&xi).for_each(|(sum, xi)| *sum += residual * precision * xi);
            }
        }
        grams.iter_mut().zip(&mut targets).for_each(|(gram, target)| solve(gram, target));

        for &g in class {
            let xi = extended(g);
            for (mean, row) in self.out.mean_mut(g)[dims.clone()].iter_mut().zip(&targets) {
                *mean += row.iter().zip(&xi).map(|(w, xi)| w * xi).sum::<f64>() as f32;
            }
        }
    }
}

/// Replaces `k` by G⁻¹k, by Cholesky's method on G's lower triangle, packed row after row.
/// A small ridge keeps a class with fewer Gaussians than dimensions solvable.
fn solve(gram: &mut [f64], k: &mut [f64]) {
    let at = |i: usize, j: usize| i * (i + 1) / 2 + j;
    for i in 0..k.len() {
        let ridge = 1e-8 * gram[at(i, i)] + 1e-12;
        for j in 0..=i {
            let rest =
                gram[at(i, j)] - (0..j).map(|m| gram[at(i, m)] * gram[at(j, m)]).sum::<f64>();
            gram[at(i, j)] =
                if i == j { (rest.max(0.0) + ridge).sqrt() } else { rest / gram[at(j, j)] };
        }
        k[i] = (k[i] - (0..i).map(|m| gram[at(i, m)] * k[m]).sum::<f64>()) / gram[at(i, i)];
    }
    for i in (0..k.len()).rev() {
        k[i] =
            (k[i] - (i + 1..k.len()).map(|m| gram[at(m, i)] * k[m]).sum::<f64>()) / gram[at(i, i)];
    }
}
