//! Noise as a tree of ergodic HMMs. A flat noise HMM is a tree of one layer.

use std::ops::Range;

use crate::Result;
use crate::features::{Analysis, Settings};
use crate::format::Section;
use crate::math::mixture::Mixtures;

const MAX_NOISE_STATES: usize = 256;
/// The most states that are learned from pauses.
pub const MAX_LEARNED_STATES: usize = 6;
const MAX_LAYERS: usize = 8;

#[derive(Clone)]
pub struct NoiseModel {
    pub densities: Mixtures,
    /// The root comes first, and every HMM after its parent.
    pub hmms: Vec<NoiseHmm>,
    /// The states of all HMMs, in order.
    pub nodes: Vec<NoiseNode>,
}

#[derive(Clone)]
pub struct NoiseHmm {
    pub nodes: Range<usize>,
    pub prior: Vec<f32>,
    /// `from × to`
    pub transitions: Vec<f32>,
}

#[derive(Clone, Copy)]
pub struct NoiseNode {
    pub density: usize,
    /// The HMM that this state expands to in the next layer.
    pub child: Option<usize>,
}

impl NoiseModel {
    /// One HMM with a state for each mixture.
    pub fn flat(densities: Mixtures, prior: Vec<f32>, transitions: Vec<f32>) -> Self {
        let states = 0..densities.states();
        let nodes = states.clone().map(|density| NoiseNode { density, child: None }).collect();
        Self { densities, hmms: vec![NoiseHmm { nodes: states, prior, transitions }], nodes }
    }

    pub fn read(section: &Section, dim: usize) -> Result<Self> {
        let densities = section.child("densities").mixtures(dim)?;
        let mut nodes = Vec::new();
        let hmms = section.list("hmms", |hmm| {
            let (own, children): (Vec<usize>, Vec<Option<usize>>) =
                (hmm.get("densities")?, hmm.get("children")?);
            let count = own.len();
            if !(1..=MAX_NOISE_STATES).contains(&count)
                || children.len() != count
                || own.iter().any(|&d| d >= densities.states())
            {
                return Err(hmm.invalid("densities"));
            }
            let (prior, transitions) =
                (hmm.floats("prior", &[count])?, hmm.floats("transitions", &[count, count])?);
            if !prior.iter().chain(transitions).all(|&p| 0.0 < p && p <= 1.0) {
                return Err(hmm.invalid("transitions"));
            }
            nodes.extend(
                own.into_iter().zip(children).map(|(density, child)| NoiseNode { density, child }),
            );
            Ok(NoiseHmm {
                nodes: nodes.len() - count..nodes.len(),
                prior: prior.into(),
                transitions: transitions.into(),
            })
        })?;
        let points_down = |(index, hmm): (usize, &NoiseHmm)| {
            nodes[hmm.nodes.clone()]
                .iter()
                .filter_map(|node| node.child)
                .all(|child| index < child && child < hmms.len())
        };
        if hmms.is_empty() || !hmms.iter().enumerate().all(points_down) {
            return Err(section.invalid("hmms"));
        }
        Some(Self { densities, hmms, nodes })
            .filter(|model| model.layers() <= MAX_LAYERS)
            .ok_or_else(|| section.invalid("hmms"))
    }

    /// The Gaussians, which are over cepstra, as ones over log-mel energies and their deltas.
    pub fn log_mel_densities(&self, analysis: &Analysis) -> Mixtures {
        let Settings { bands, cepstra, .. } = analysis.settings;
        let transform = |values: &[f32], weight: &dyn Fn(f32) -> f32| -> Vec<f32> {
            let band = |d: usize| {
                (0..cepstra)
                    .map(|k| {
                        weight(analysis.dct[k * bands + d % bands])
                            * values[d / bands * cepstra + k]
                    })
                    .sum()
            };
            (0..2 * bands).map(band).collect()
        };
        // The cepstra that were dropped had their share of the variance too.
        let squared = |basis: f32| basis * basis * bands as f32 / cepstra as f32;
        let moments = |g| {
            (
                transform(self.densities.mean(g), &|basis| basis),
                transform(self.densities.variance(g), &squared),
            )
        };
        let gaussians: Vec<_> = (0..self.densities.weights.len()).map(moments).collect();
        Mixtures::single(
            2 * bands,
            gaussians.iter().map(|(mean, variance)| (&mean[..], &variance[..])),
        )
    }

    pub fn layers(&self) -> usize {
        let mut layers = vec![1; self.hmms.len()];
        for (index, hmm) in self.hmms.iter().enumerate() {
            for child in self.nodes[hmm.nodes.clone()].iter().filter_map(|node| node.child) {
                layers[child] = layers[index] + 1;
            }
        }
        layers.into_iter().max().unwrap_or(1)
    }

    /// The nodes, prior and transitions of the HMM under `node`, or of the root. A state that does
    /// not expand stands alone.
    pub fn under(&self, node: Option<usize>) -> (Range<usize>, &[f32], &[f32]) {
        match (node, node.and_then(|node| self.nodes[node].child)) {
            (Some(node), None) => (node..node + 1, &[1.0], &[1.0]),
            (_, child) => {
                let hmm = &self.hmms[child.unwrap_or(0)];
                (hmm.nodes.clone(), &hmm.prior, &hmm.transitions)
            }
        }
    }

    /// The root HMM with one Gaussian a state and at most `states` states. The pair whose merging
    /// costs the least likelihood is merged, again and again.
    pub fn reduced(&self, states: usize) -> Self {
        let root = &self.hmms[0];
        let of_state = |state: usize| {
            let gaussians = self.densities.gaussians(self.nodes[state].density).map(|g| Cluster {
                share: root.prior[state] * self.densities.weights[g],
                mean: self.densities.mean(g).into(),
                variance: self.densities.variance(g).into(),
                members: Vec::new(),
            });
            Cluster {
                members: vec![state],
                ..gaussians.reduce(|a, b| a.merged(&b)).expect("no state is empty")
            }
        };
        let mut clusters: Vec<_> = root.nodes.clone().map(of_state).collect();
        let loss = |a: &Cluster, b: &Cluster| a.merged(b).spread() - a.spread() - b.spread();
        let mut losses: Vec<Vec<_>> = (0..clusters.len())
            .map(|b| (0..b).map(|a| loss(&clusters[a], &clusters[b])).collect())
            .collect();
        while clusters.len() > states.max(1) {
            let pairs = (0..clusters.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
            let (a, b) = pairs
                .min_by(|p, q| losses[p.1][p.0].total_cmp(&losses[q.1][q.0]))
                .expect("two are left");
            let gone = clusters.remove(b);
            clusters[a] = clusters[a].merged(&gone);
            losses.remove(b);
            losses[b..].iter_mut().for_each(|row| _ = row.remove(b));
            for other in (0..clusters.len()).filter(|&other| other != a) {
                losses[a.max(other)][a.min(other)] = loss(&clusters[a], &clusters[other]);
            }
        }
        let flow = |from: &Cluster, to: &Cluster| {
            let pairs = from.members.iter().flat_map(|&i| to.members.iter().map(move |&j| (i, j)));
            pairs
                .map(|(i, j)| root.prior[i] * root.transitions[i * root.prior.len() + j])
                .sum::<f32>()
                / from.share
        };
        Self::flat(
            Mixtures::single(
                self.densities.dim,
                clusters.iter().map(|c| (&c.mean[..], &c.variance[..])),
            ),
            clusters.iter().map(|cluster| cluster.share).collect(),
            clusters.iter().flat_map(|from| clusters.iter().map(|to| flow(from, to))).collect(),
        )
    }
}

struct Cluster {
    share: f32,
    mean: Vec<f32>,
    variance: Vec<f32>,
    members: Vec<usize>,
}

impl Cluster {
    fn merged(&self, other: &Self) -> Self {
        let share = self.share + other.share;
        let (p, q) = (self.share / share, other.share / share);
        let dims = 0..self.mean.len();
        let gap = |d: usize| self.mean[d] - other.mean[d];
        Self {
            share,
            mean: dims.clone().map(|d| p * self.mean[d] + q * other.mean[d]).collect(),
            variance: dims
                .map(|d| p * self.variance[d] + q * other.variance[d] + p * q * gap(d).powi(2))
                .collect(),
            members: [&self.members[..], &other.members].concat(),
        }
    }

    /// share · ln |Σ|
    fn spread(&self) -> f32 {
        self.share * self.variance.iter().map(|variance| variance.ln()).sum::<f32>()
    }
}
