//! The expectation step of Baum-Welch, for word chains and ergodic noise HMMs alike.

use rayon::prelude::*;

use pulp::Simd;

use crate::Result;
use crate::acoustic::hmms::WordHmms;
use crate::language::grammar::WordGraph;
use crate::language::graph::{Graph, Sentence, Weights};
use crate::math::mixture::{Bank, MAX_GAUSSIANS, Mixtures};
use crate::math::simd::{LANES, Lanes, dispatch, log_sum_exp};

/// Paths whose scaled probability falls under this are dropped. If the end of the recording turns
/// out to need one, it is gone through again, and they are held at this floor instead.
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

impl Topology {
    /// These words in a row, in any pronunciation, with optional pauses around them.
    pub fn sentence(words: &[usize], hmms: &WordHmms) -> Result<Self> {
        let graph = Graph::compile(
            &WordGraph::sentence(words),
            hmms,
            Weights::penalty(0.0),
            Sentence::Required,
        )?;
        let (nodes, states) = graph.emitting();
        let (mut initial, mut last, mut arcs) =
            (vec![0.0; nodes.len()], vec![0.0; nodes.len()], Vec::new());
        for (from, &node) in nodes.iter().chain([&graph.start]).enumerate() {
            for (to, (weight, _)) in graph.moves(node) {
                let probability = f64::from(weight).exp();
                match (nodes.binary_search(&to), node == graph.start) {
                    (Ok(to), true) => initial[to] = probability,
                    (Ok(to), false) => arcs.push((from, to, probability)),
                    (Err(_), false) if to == graph.end => last[from] = probability,
                    (Err(_), _) => {}
                }
            }
        }
        Ok(Self {
            states: states.into_iter().map(|state| state as usize).collect(),
            initial,
            last,
            arcs,
        })
    }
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
            for floor in [0.0, FLOOR] {
                let mut log_likelihood = f64::NEG_INFINITY;
                let recording = Recording { hmm: &topologies[index], index, frames, floor };
                dispatch!(forward_backward(
                    mixtures,
                    &bank,
                    recording,
                    &mut log_likelihood,
                    &mut statistics
                ));
                if log_likelihood.is_finite() || floor > 0.0 {
                    statistics.log_likelihoods.push(log_likelihood);
                    break;
                }
            }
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

/// Scales `row` to sum to one, with `floor` for what would be under `FLOOR`, and returns its sum.
#[inline(always)]
fn normalise(row: &mut [f64], floor: f64) -> f64 {
    let (fours, rest) = row.as_chunks::<4>();
    let sums = fours.iter().fold([0.0; 4], |sums, four| std::array::from_fn(|i| sums[i] + four[i]));
    let sum: f64 = sums.iter().chain(rest).sum();
    let scale = sum.recip();
    for value in row {
        let small = if *value > 0.0 { floor } else { 0.0 };
        *value = if *value * scale > FLOOR { *value * scale } else { small };
    }
    sum
}

struct Recording<'a> {
    hmm: &'a Topology,
    index: usize,
    frames: &'a [f32],
    floor: f64,
}

#[inline(always)]
fn forward_backward<S: Simd>(
    simd: S,
    mixtures: &Mixtures,
    bank: &Bank,
    recording: Recording<'_>,
    total: &mut f64,
    out: &mut Statistics,
) {
    let Recording { hmm, index, frames, floor } = recording;
    let (dim, nodes) = (mixtures.dim, hmm.states.len());
    let length = frames.len() / dim;
    let (mut emission, mut alpha) = (vec![0.0; length * nodes], vec![0.0; length * nodes]);
    let (mut reached, mut log_likelihood) = (hmm.initial.clone(), 0.0);
    // Each state's score, and the frame that it is for: many nodes may share it.
    let (mut scored, mut live) = (vec![(usize::MAX, 0.0); mixtures.states()], Vec::new());
    for (t, x) in frames.chunks_exact(dim).enumerate() {
        let (emission, alpha) =
            (&mut emission[t * nodes..][..nodes], &mut alpha[t * nodes..][..nodes]);
        live.clear();
        live.extend((0..nodes).filter(|&node| reached[node] > 0.0));
        let mut top = f32::MIN;
        for &node in &live {
            let held = &mut scored[hmm.states[node]];
            if held.0 != t {
                *held = (t, bank.score(simd, hmm.states[node], x));
            }
            top = top.max(held.1);
        }
        for &node in &live {
            emission[node] = f64::from(scored[hmm.states[node]].1 - top).max(FLOOR.ln()).exp();
            alpha[node] = reached[node] * emission[node];
        }
        log_likelihood += f64::from(top) + normalise(alpha, floor).ln();
        reached.fill(0.0);
        for &(from, to, probability) in &hmm.arcs {
            reached[to] += alpha[from] * probability;
        }
    }
    let ending = alpha.rchunks_exact(nodes).next().unwrap_or_default();
    let ending: f64 = ending.iter().zip(&hmm.last).map(|(alpha, last)| alpha * last).sum();
    let first_frame = out.alignment.len();
    if ending > 0.0 || floor > 0.0 {
        out.alignment.resize(first_frame + length, 0);
    }
    if ending <= 0.0 {
        return;
    }
    *total = log_likelihood + ending.ln();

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
                for (gaussian, score) in
                    mixtures.gaussians(state).zip(bytemuck::cast_slice::<_, f32>(scores))
                {
                    let share = occupancy * f64::from((score - total).max(-30.0).exp());
                    if share > NEGLIGIBLE {
                        accumulate(&mut out.moments[gaussian * (1 + 2 * dim)..], x, share);
                    }
                }
            }
            ahead[node] =
                if alpha[node] > 0.0 { beta[node] * emission[t * nodes + node] } else { 0.0 };
        }
        normalise(&mut ahead, FLOOR);
        beta.fill(0.0);
        for &(from, to, probability) in &hmm.arcs {
            beta[from] += probability * ahead[to];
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
