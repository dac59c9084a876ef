//! The expectation step of Baum-Welch, for word chains and ergodic noise HMMs alike.

use rayon::prelude::*;

use crate::mixture::{Bank, MAX_GAUSSIANS, Mixtures};
use crate::simd::{LANES, Lanes, kernel, log_sum_exp};

/// Scaled probabilities stay above this unless they are zero, so that a path which the end of
/// the recording makes necessary has not underflowed by then.
const FLOOR: f64 = 1e-90;
/// Occupancies below this add nothing to the Gaussians' sums.
const NEGLIGIBLE: f64 = 1e-5;
/// Sums are taken over this many fixed groups of recordings, whatever the number of threads.
const GROUPS: usize = 8;

/// An HMM whose nodes emit by the states of a set of mixtures.
pub struct Topology {
    pub states: Vec<usize>,
    pub initial: Vec<f64>,
    pub last: Vec<f64>,
    /// From, to and probability.
    pub arcs: Vec<(usize, usize, f64)>,
}

/// Expected counts.
pub struct Statistics {
    /// For each Gaussian: Σγ, then Σγx and Σγx² for each dimension.
    pub moments: Vec<f64>,
    /// For each topology: how often each arc was taken.
    pub arcs: Vec<Vec<f64>>,
    /// For each recording; −∞ if it is too short for its topology.
    pub log_likelihoods: Vec<f64>,
    /// The likeliest state of each frame, recording after recording.
    pub alignment: Vec<u32>,
}

/// Each recording is its topology's index and its frames, `frames × dim`.
pub fn expect(
    mixtures: &Mixtures,
    topologies: &[Topology],
    recordings: &[(usize, &[f32])],
) -> Statistics {
    let bank = Bank::new(mixtures);
    let empty = || Statistics {
        moments: vec![0.0; mixtures.weights.len() * (1 + 2 * mixtures.dim)],
        arcs: topologies.iter().map(|topology| vec![0.0; topology.arcs.len()]).collect(),
        log_likelihoods: Vec::new(),
        alignment: Vec::new(),
    };
    let of_group = |group: &[(usize, &[f32])]| {
        let mut statistics = empty();
        for &(index, frames) in group {
            forward_backward(mixtures, &bank, &topologies[index], index, frames, &mut statistics);
        }
        statistics
    };
    let groups: Vec<_> =
        recordings.par_chunks(recordings.len().div_ceil(GROUPS).max(1)).map(of_group).collect();
    let mut total = empty();
    for group in groups {
        let sums = total.moments.iter_mut().chain(total.arcs.iter_mut().flatten());
        sums.zip(group.moments.iter().chain(group.arcs.iter().flatten()))
            .for_each(|(sum, part)| *sum += part);
        total.log_likelihoods.extend(group.log_likelihoods);
        total.alignment.extend(group.alignment);
    }
    total
}

/// Scales `row` to sum to one, and returns what it summed to.
#[inline(always)]
fn normalise(row: &mut [f64]) -> f64 {
    let sum: f64 = row.iter().sum();
    let scale = sum.recip();
    for value in row {
        *value = if *value > 0.0 { (*value * scale).max(FLOOR) } else { 0.0 };
    }
    sum
}

kernel! {
    fn forward_backward<'a>(simd, mixtures: &'a Mixtures, bank: &'a Bank, hmm: &'a Topology, index: usize, frames: &'a [f32], out: &'a mut Statistics) {
        let (dim, nodes) = (mixtures.dim, hmm.states.len());
        let length = frames.len() / dim;
        let (mut emission, mut alpha) = (vec![0.0; length * nodes], vec![0.0; length * nodes]);
        let (mut reached, mut log_likelihood) = (hmm.initial.clone(), 0.0);
        for (t, x) in frames.chunks_exact(dim).enumerate() {
            let (emission, alpha) = (&mut emission[t * nodes..][..nodes], &mut alpha[t * nodes..][..nodes]);
            for node in 0..nodes {
                let live = reached[node] > 0.0;
                emission[node] = if live { bank.score(simd, hmm.states[node], x).into() } else { f64::MIN };
            }
            let top = emission.iter().copied().fold(f64::MIN, f64::max);
            for node in 0..nodes {
                emission[node] = (emission[node] - top).max(FLOOR.ln()).exp();
                alpha[node] = reached[node] * emission[node];
            }
            log_likelihood += top + normalise(alpha).ln();
            reached.fill(0.0);
            for &(from, to, probability) in &hmm.arcs {
                reached[to] += alpha[from] * probability;
            }
        }
        let ending = alpha.rchunks_exact(nodes).next().unwrap_or_default();
        let ending: f64 = ending.iter().zip(&hmm.last).map(|(alpha, last)| alpha * last).sum();
        let first_frame = out.alignment.len();
        out.alignment.resize(first_frame + length, 0);
        out.log_likelihoods.push(if ending > 0.0 { log_likelihood + ending.ln() } else { f64::NEG_INFINITY });
        if ending <= 0.0 {
            return;
        }

        let (mut beta, mut ahead) = (hmm.last.clone(), vec![0.0; nodes]);
        let mut scores = [Lanes::default(); MAX_GAUSSIANS / LANES];
        for (t, x) in frames.chunks_exact(dim).enumerate().rev() {
            let alpha = &alpha[t * nodes..][..nodes];
            let scale = alpha.iter().zip(&beta).map(|(alpha, beta)| alpha * beta).sum::<f64>().recip();
            if t + 1 < length {
                for (count, &(from, to, probability)) in out.arcs[index].iter_mut().zip(&hmm.arcs) {
                    *count += alpha[from] * scale * probability * ahead[to];
                }
            }
            let mut likeliest = 0.0;
            for (node, &state) in hmm.states.iter().enumerate() {
                let occupancy = alpha[node] * beta[node] * scale;
                if occupancy > likeliest {
                    (likeliest, out.alignment[first_frame + t]) = (occupancy, state as u32);
                }
                if occupancy > NEGLIGIBLE {
                    let scores = bank.gaussian_scores(simd, state, x, &mut scores);
                    let total = log_sum_exp(simd, scores);
                    for (gaussian, score) in mixtures.gaussians(state).zip(bytemuck::cast_slice::<_, f32>(scores)) {
                        let share = occupancy * f64::from((score - total).max(-30.0).exp());
                        if share > NEGLIGIBLE {
                            accumulate(&mut out.moments[gaussian * (1 + 2 * dim)..], x, share);
                        }
                    }
                }
                ahead[node] = beta[node] * emission[t * nodes + node];
            }
            normalise(&mut ahead);
            beta.fill(0.0);
            for &(from, to, probability) in &hmm.arcs {
                beta[from] += probability * ahead[to];
            }
        }
    }
}

#[inline(always)]
fn accumulate(moments: &mut [f64], x: &[f32], share: f64) {
    moments[0] += share;
    let (first, second) = moments[1..].split_at_mut(x.len());
    for ((first, second), &x) in first.iter_mut().zip(second).zip(x) {
        *first += share * f64::from(x);
        *second += share * f64::from(x) * f64::from(x);
    }
}
