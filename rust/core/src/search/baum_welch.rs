//! The expectation step of Baum-Welch, for word chains and ergodic noise HMMs alike.

use std::ops::Range;

use crate::Result;
use crate::acoustic::hmms::WordHmms;
use crate::language::grammar::WordGraph;
use crate::language::graph::{Graph, Sentence, Weights};
use crate::math::mixture::{Bank, MAX_GAUSSIANS, Mixtures};
use crate::math::simd::{LANES, Lanes, dispatch, log_sum_exp};
use crate::math::threads;
use pulp::Simd;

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
    let size = recordings.len().div_ceil(GROUPS).max(1);
    let groups = Vec::from_iter(recordings.chunks(size));
    let groups = threads::map(groups.len(), |group| of_group(groups[group]));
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

/// `value / sum`, or `floor` if that would be under `FLOOR`.
#[inline(always)]
fn scaled(value: f64, inverse_sum: f64, floor: f64) -> f64 {
    let small = if value > 0.0 { floor } else { 0.0 };
    if value * inverse_sum > FLOOR { value * inverse_sum } else { small }
}

struct Recording<'a> {
    hmm: &'a Topology,
    index: usize,
    frames: &'a [f32],
    floor: f64,
}

/// A node that some path is in, in one frame.
struct Cell {
    node: usize,
    alpha: f64,
    emission: f64,
}

/// Only live nodes are kept, so a long sentence costs no more a frame than a short one.
struct Trellis {
    /// For each node, the numbers of the arcs that leave it.
    leaving: Vec<Vec<usize>>,
    cells: Vec<Cell>,
    /// Each frame's cells.
    frames: Vec<Range<usize>>,
    /// Of all frames, before the probability of ending.
    log_likelihood: f64,
}

#[inline(always)]
fn forward<S: Simd>(simd: S, mixtures: &Mixtures, bank: &Bank, recording: &Recording) -> Trellis {
    let &Recording { hmm, frames, floor, .. } = recording;
    let mut leaving = vec![Vec::new(); hmm.states.len()];
    hmm.arcs.iter().enumerate().for_each(|(arc, &(from, ..))| leaving[from].push(arc));
    let mut trellis =
        Trellis { leaving, cells: Vec::new(), frames: Vec::new(), log_likelihood: 0.0 };
    let mut reached = hmm.initial.clone();
    let mut live: Vec<_> = (0..reached.len()).filter(|&node| reached[node] > 0.0).collect();
    // Each state's score, and the frame that it is for: many nodes may share it.
    let mut scored = vec![(usize::MAX, 0.0); mixtures.states()];
    for (t, x) in frames.chunks_exact(mixtures.dim).enumerate() {
        let (first, mut top, mut sum) = (trellis.cells.len(), f32::MIN, 0.0);
        for &node in &live {
            let held = &mut scored[hmm.states[node]];
            if held.0 != t {
                *held = (t, bank.score(simd, hmm.states[node], x));
            }
            top = top.max(held.1);
        }
        for node in live.drain(..) {
            let emission = f64::from(scored[hmm.states[node]].1 - top).max(FLOOR.ln()).exp();
            let alpha = std::mem::take(&mut reached[node]) * emission;
            sum += alpha;
            trellis.cells.push(Cell { node, alpha, emission });
        }
        for cell in &mut trellis.cells[first..] {
            cell.alpha = scaled(cell.alpha, sum.recip(), floor);
            for &arc in &trellis.leaving[cell.node] {
                let (_, to, probability) = hmm.arcs[arc];
                if reached[to] == 0.0 && cell.alpha * probability > 0.0 {
                    live.push(to);
                }
                reached[to] += cell.alpha * probability;
            }
        }
        trellis.log_likelihood += f64::from(top) + sum.ln();
        trellis.frames.push(first..trellis.cells.len());
    }
    trellis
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
    let trellis = forward(simd, mixtures, bank, &recording);
    let (Recording { hmm, index, frames, floor }, dim) = (recording, mixtures.dim);
    let cells_of =
        |t: usize| trellis.frames.get(t).map_or(&[][..], |own| &trellis.cells[own.clone()]);
    let (length, first_frame) = (trellis.frames.len(), out.alignment.len());
    let at_the_end = cells_of(length.saturating_sub(1)).iter();
    let ending: f64 = at_the_end.map(|cell| cell.alpha * hmm.last[cell.node]).sum();
    if ending > 0.0 || floor > 0.0 {
        out.alignment.resize(first_frame + length, 0);
    }
    if ending <= 0.0 {
        return;
    }
    *total = trellis.log_likelihood + ending.ln();

    // For each node, β·b of the next frame.
    let (mut ahead, mut betas) = (vec![0.0; hmm.states.len()], Vec::new());
    let mut scores = [Lanes::default(); MAX_GAUSSIANS / LANES];
    for (t, x) in frames.chunks_exact(dim).enumerate().rev() {
        let onward = |arc: usize| hmm.arcs[arc].2 * ahead[hmm.arcs[arc].1];
        let beta = |cell: &Cell| match t + 1 == length {
            true => hmm.last[cell.node],
            false => trellis.leaving[cell.node].iter().map(|&arc| onward(arc)).sum(),
        };
        betas.clear();
        betas.extend(cells_of(t).iter().map(beta));
        let cells = || cells_of(t).iter().zip(&betas).filter(|(cell, _)| cell.alpha > 0.0);
        let scale = cells().map(|(cell, beta)| cell.alpha * beta).sum::<f64>().recip();
        let mut likeliest = 0.0;
        for (cell, beta) in cells() {
            let (state, occupancy) = (hmm.states[cell.node], cell.alpha * beta * scale);
            for &arc in &trellis.leaving[cell.node] {
                out.arcs[index][arc] += cell.alpha * scale * onward(arc);
            }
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
        }
        cells_of(t + 1).iter().for_each(|cell| ahead[cell.node] = 0.0);
        let scale = cells().map(|(cell, beta)| beta * cell.emission).sum::<f64>().recip();
        for (cell, beta) in cells() {
            ahead[cell.node] = scaled(beta * cell.emission, scale, FLOOR);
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
