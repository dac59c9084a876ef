//! The network of HMM states that the search walks: a word graph with its words spelled out.

use std::collections::VecDeque;

use crate::grammar::WordGraph;

/// The speech state of the pause between words, in every model.
pub const PAUSE: u32 = 0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Node {
    /// Consumes a frame, scored by this speech state.
    Emitting(u32),
    /// Consumes nothing; a path through it has just heard this word.
    WordEnd(u32),
    /// Consumes nothing.
    Junction,
}

/// Nodes joined by arcs with log-probabilities. Cycles that consume nothing must not gain weight.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub nodes: Vec<Node>,
    pub arcs: Vec<Vec<(u32, f32)>>,
    /// Neither of these emits.
    pub start: u32,
    pub end: u32,
}

/// The left-to-right HMMs of a vocabulary.
#[derive(Clone, Debug)]
pub struct WordHmms {
    /// Each word's speech states, in order.
    pub states: Vec<Vec<u32>>,
    /// Each speech state's probability of lasting another frame. The pause's is 1 − pS, where pS
    /// is the probability that a word begins.
    pub stay: Vec<f32>,
}

impl Graph {
    pub fn add(&mut self, node: Node) -> u32 {
        self.nodes.push(node);
        self.arcs.push(Vec::new());
        self.nodes.len() as u32 - 1
    }

    pub fn join(&mut self, from: u32, to: u32, log_probability: f32) {
        self.arcs[from as usize].push((to, log_probability));
    }

    /// Spells out `words`, with an optional pause at the start and after every word.
    pub fn compile(words: &WordGraph, hmms: &WordHmms, word_penalty: f32) -> Self {
        let mut graph =
            Self { start: words.start as u32, end: words.end as u32, ..Self::default() };
        for _ in 0..words.states {
            graph.add(Node::Junction);
        }
        let pause_stay = hmms.stay[PAUSE as usize];
        let mut pauses: Vec<_> =
            words.arcs.iter().filter(|arc| arc.word.is_some()).map(|arc| arc.to).collect();
        pauses.push(words.start);
        pauses.sort_unstable();
        pauses.dedup();
        for junction in pauses {
            let pause = graph.add(Node::Emitting(PAUSE));
            graph.join(junction as u32, pause, pause_stay.ln());
            graph.join(pause, junction as u32, 0.0);
        }
        // A word that the grammar demands anyway is not penalised, or the beam would favour paths
        // that put it off. All complete paths gain alike.
        let owed = words_to_end(words);
        for arc in &words.arcs {
            let excused = (owed[arc.from] - owed[arc.to]) * word_penalty;
            let (mut last, mut log_probability) = (arc.from as u32, arc.log_weight + excused);
            if let Some(word) = arc.word {
                log_probability += (1.0 - pause_stay).ln() - word_penalty;
                for &state in &hmms.states[word] {
                    let (node, stay) =
                        (graph.add(Node::Emitting(state)), hmms.stay[state as usize]);
                    graph.join(last, node, log_probability);
                    graph.join(node, node, stay.ln());
                    (last, log_probability) = (node, (1.0 - stay).ln());
                }
                let end = graph.add(Node::WordEnd(word as u32));
                graph.join(last, end, log_probability);
                (last, log_probability) = (end, 0.0);
            }
            graph.join(last, arc.to as u32, log_probability);
        }
        graph
    }
}

/// The fewest words from each state to the end, by breadth-first search backwards.
fn words_to_end(words: &WordGraph) -> Vec<f32> {
    let mut arriving = vec![Vec::new(); words.states];
    words.arcs.iter().for_each(|arc| arriving[arc.to].push(arc));
    let (mut fewest, mut agenda) =
        (vec![f32::INFINITY; words.states], VecDeque::from([(words.end, 0.0)]));
    while let Some((state, count)) = agenda.pop_front() {
        if count < fewest[state] {
            fewest[state] = count;
            for arc in &arriving[state] {
                match arc.word {
                    Some(_) => agenda.push_back((arc.from, count + 1.0)),
                    None => agenda.push_front((arc.from, count)),
                }
            }
        }
    }
    fewest
}
