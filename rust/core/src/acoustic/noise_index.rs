//! A noise tree as an index: its leaves are the states of one HMM, and the layers above them only
//! tell which few are worth scoring in a frame.

use std::sync::Arc;

use super::noise::{NoiseHmm, NoiseModel, NoiseNode};

/// So many nodes of a layer are followed down, if they fit within this many nats of its best.
const FOLLOWED: usize = 2;
const BEAM: f32 = 7.0;

pub struct NoiseIndex {
    /// Its one HMM has the leaves. The tree's other nodes come after them.
    pub leaves: Arc<NoiseModel>,
    roots: Vec<usize>,
    children: Vec<Vec<usize>>,
}

/// The way to a node: each layer's HMM, and the state in it.
type Path = Vec<(usize, usize)>;

impl NoiseIndex {
    /// Of the tree's first `layers`.
    pub fn new(tree: &NoiseModel, layers: usize) -> Self {
        let node = |path: &Path| {
            let (hmm, state) = path[path.len() - 1];
            tree.nodes[tree.hmms[hmm].nodes.start + state]
        };
        let below = |path: &Path, hmm: usize| -> Vec<Path> {
            let states = 0..tree.hmms[hmm].nodes.len();
            states.map(|state| [&path[..], &[(hmm, state)]].concat()).collect()
        };
        let (mut leaves, mut inner) = (Vec::new(), Vec::new());
        let (mut agenda, mut is_reached) = (below(&Vec::new(), 0), vec![false; tree.hmms.len()]);
        while let Some(path) = agenda.pop() {
            // A file may hang one HMM under several states, and so have very many paths.
            let is_new = |&hmm: &usize| !std::mem::replace(&mut is_reached[hmm], true);
            match node(&path).child.filter(|_| path.len() < layers).filter(is_new) {
                Some(hmm) => {
                    agenda.extend(below(&path, hmm));
                    inner.push(path);
                }
                None => leaves.push(path),
            }
        }
        leaves.sort();
        let moves = |from| leaves.iter().map(move |to| moving(tree, from, to));
        let hmm = NoiseHmm {
            nodes: 0..leaves.len(),
            prior: leaves.iter().map(|to| moving(tree, &[], to)).collect(),
            transitions: leaves.iter().flat_map(|from| moves(&from[..])).collect(),
        };
        let paths = [leaves, inner].concat();
        let under = |parent: &[(usize, usize)]| -> Vec<usize> {
            (0..paths.len()).filter(|&at| paths[at][..paths[at].len() - 1] == *parent).collect()
        };
        let nodes = paths.iter().map(|path| NoiseNode { child: None, ..node(path) });
        let densities = tree.densities.clone();
        Self {
            leaves: Arc::new(NoiseModel { densities, hmms: vec![hmm], nodes: nodes.collect() }),
            roots: under(&[]),
            children: paths.iter().map(|path| under(path)).collect(),
        }
    }

    /// Asks for the `fit` of the nodes that are worth it, layer by layer.
    pub fn descend(&self, mut fit: impl FnMut(usize) -> f32) {
        let mut layer: Vec<_> = self.roots.iter().map(|&node| (fit(node), node)).collect();
        while !layer.is_empty() {
            layer.sort_by(|a, b| b.0.total_cmp(&a.0));
            let followed = layer.iter().take(FOLLOWED).filter(|own| own.0 >= layer[0].0 - BEAM);
            let below = followed.flat_map(|&(_, node)| &self.children[node]);
            layer = below.map(|&node| (fit(node), node)).collect();
        }
    }
}

/// Each layer stays until one moves, and those under that are entered by their priors.
fn moving(tree: &NoiseModel, from: &[(usize, usize)], to: &[(usize, usize)]) -> f32 {
    let factor = |(layer, &(hmm, state)): (usize, &(usize, usize))| {
        let NoiseHmm { prior, transitions, .. } = &tree.hmms[hmm];
        match from.get(layer).filter(|_| from[..layer] == to[..layer]) {
            Some(&(_, earlier)) => transitions[earlier * prior.len() + state],
            None => prior[state],
        }
    };
    to.iter().enumerate().map(factor).product::<f32>().max(f32::MIN_POSITIVE)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::mixture::Mixtures;

    /// Three states, of which the first two have two each under them.
    fn tree() -> NoiseModel {
        let hmm = |nodes, prior: &[f32], transitions: &[f32]| NoiseHmm {
            nodes,
            prior: prior.into(),
            transitions: transitions.into(),
        };
        let node = |density| NoiseNode { density, child: (density < 2).then_some(density + 1) };
        NoiseModel {
            densities: Mixtures::single(1, [(&[0.0][..], &[1.0][..]); 7].into_iter()),
            hmms: vec![
                hmm(0..3, &[0.2, 0.3, 0.5], &[0.8, 0.1, 0.1, 0.2, 0.7, 0.1, 0.3, 0.1, 0.6]),
                hmm(3..5, &[0.3, 0.7], &[0.9, 0.1, 0.4, 0.6]),
                hmm(5..7, &[0.6, 0.4], &[0.5, 0.5, 0.2, 0.8]),
            ],
            nodes: (0..7).map(node).collect(),
        }
    }

    #[test]
    fn moves_among_the_leaves_sum_to_one() {
        for (layers, count) in [(1, 3), (2, 5)] {
            let index = NoiseIndex::new(&tree(), layers);
            let NoiseHmm { prior, transitions, .. } = &index.leaves.hmms[0];
            assert_eq!(prior.len(), count);
            for row in transitions.chunks(count).chain([&prior[..]]) {
                assert!((row.iter().sum::<f32>() - 1.0).abs() < 1e-6);
            }
        }
    }

    #[test]
    fn only_what_lies_under_a_close_node_is_scored() {
        let (index, mut asked) = (NoiseIndex::new(&tree(), 2), Vec::new());
        index.descend(|node| {
            let density = index.leaves.nodes[node].density;
            asked.push(density);
            if density == 1 { 0.0 } else { -2.0 * BEAM }
        });
        asked.sort_unstable();
        assert_eq!(asked, [0, 1, 2, 5, 6]);
    }
}
