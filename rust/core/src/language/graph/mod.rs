//! The network of HMM states that the search walks: a word graph with its words spelled out.

mod compile;
mod recipe;
mod rival;
mod waiting;
mod wildcard;

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

pub use compile::Weights;
pub use recipe::{Graphs, Recipe};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Node {
    /// Consumes a frame, scored by this speech state.
    Emitting(u32),
    /// Consumes nothing; a path through it has just heard this word.
    WordEnd(u32),
    /// Consumes nothing.
    Junction,
}

impl Node {
    pub fn word(self) -> Option<u32> {
        if let Self::WordEnd(word) = self { Some(word) } else { None }
    }
}

/// Nodes joined by arcs with log-probabilities. Cycles that consume nothing must not gain weight.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub nodes: Vec<Node>,
    /// Node n has the arcs `first_arcs[n]..first_arcs[n + 1]`.
    first_arcs: Vec<u32>,
    arcs: Vec<(u32, f32)>,
    /// Neither of these emits.
    pub start: u32,
    pub end: u32,
    /// One more than the highest speech state, talk aside.
    pub speech_states: usize,
    /// For each pause and each node of talk: how an utterance that stops there stands with the grammar.
    pub endings: BTreeMap<u32, Ending>,
    /// For each pause, node of talk and word end.
    pub boundaries: FxHashMap<u32, Boundary>,
    pub sentence: Sentence,
}

/// Whether the input is known to hold a sentence, as a recording is if nothing is to be rejected.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Sentence {
    /// The best path is the best of those that reach the end, if any does.
    #[default]
    Required,
    /// A first word costs as much as any insertion, and a path that is far ahead may stop anywhere.
    Optional,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    Incomplete,
    /// A whole sentence that could go on.
    Open,
    /// A whole sentence that cannot.
    Closed,
}

/// How a word or a pause joins its neighbours. Context 0 is the pause.
#[derive(Clone, Debug)]
pub struct Boundary {
    /// The word graph's state after it, and whether a sentence may end there.
    pub state: u32,
    pub may_end: bool,
    /// The context that it gives the word before it, and those that its own end was chosen for.
    pub first: u32,
    pub followers: Box<[u32]>,
}

impl Graph {
    /// `arcs` holds (from, to, log-probability).
    pub fn new(nodes: Vec<Node>, mut arcs: Vec<(u32, u32, f32)>, start: u32, end: u32) -> Self {
        arcs.sort_by_key(|arc| arc.0);
        let mut first_arcs = vec![0; nodes.len() + 1];
        arcs.iter().for_each(|arc| first_arcs[arc.0 as usize + 1] += 1);
        (0..nodes.len()).for_each(|node| first_arcs[node + 1] += first_arcs[node]);
        let bound =
            |node: &Node| if let Node::Emitting(state) = node { state.wrapping_add(1) } else { 0 };
        Self {
            speech_states: nodes.iter().map(bound).max().unwrap_or(0) as usize,
            arcs: arcs.into_iter().map(|(_, to, weight)| (to, weight)).collect(),
            nodes,
            first_arcs,
            start,
            end,
            ..Self::default()
        }
    }

    fn all_arcs(&self) -> Vec<(u32, u32, f32)> {
        let from = |node: u32| self.arcs(node).iter().map(move |&(to, weight)| (node, to, weight));
        (0..self.nodes.len() as u32).flat_map(from).collect()
    }

    fn with_arcs(self, arcs: Vec<(u32, u32, f32)>) -> Self {
        let Self { nodes, start, end, endings, boundaries, sentence, .. } = self;
        Self { endings, boundaries, sentence, ..Self::new(nodes, arcs, start, end) }
    }

    /// Each arc's target and log-probability.
    #[inline]
    pub fn arcs(&self, from: u32) -> &[(u32, f32)] {
        &self.arcs
            [self.first_arcs[from as usize] as usize..self.first_arcs[from as usize + 1] as usize]
    }

    /// The nodes that emit, and their speech states.
    pub fn emitting(&self) -> (Vec<u32>, Vec<u32>) {
        let state = |(node, kind): (u32, &Node)| match kind {
            Node::Emitting(state) => Some((node, *state)),
            _ => None,
        };
        (0..).zip(&self.nodes).filter_map(state).unzip()
    }

    /// The best way to each node that no frame lies before, and the word that it ends.
    pub fn moves(&self, from: u32) -> BTreeMap<u32, (f32, Option<u32>)> {
        let (mut reached, mut agenda) = (BTreeMap::new(), vec![(from, 0.0, None)]);
        while let Some((node, so_far, word)) = agenda.pop() {
            for &(to, log_probability) in self.arcs(node) {
                let (kind, weight) = (self.nodes[to as usize], so_far + log_probability);
                let word = if let Node::WordEnd(ended) = kind { Some(ended) } else { word };
                if reached.get(&to).is_none_or(|&(held, _)| weight > held) {
                    reached.insert(to, (weight, word));
                    agenda
                        .extend((!matches!(kind, Node::Emitting(_))).then_some((to, weight, word)));
                }
            }
        }
        reached
    }
}
