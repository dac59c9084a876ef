//! The network of HMM states that the search walks: a word graph with its words spelled out.

use std::collections::{BTreeMap, VecDeque};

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
    /// For each pause, by node: how an utterance that stops there stands with the grammar.
    pub endings: BTreeMap<u32, Ending>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    Incomplete,
    /// A whole sentence that could go on.
    Open,
    /// A whole sentence that cannot.
    Closed,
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
        Self::spell_out(words, hmms, word_penalty, true)
    }

    /// The same for input that need not hold a sentence at all.
    pub fn compile_for_stream(words: &WordGraph, hmms: &WordHmms, word_penalty: f32) -> Self {
        Self::spell_out(words, hmms, word_penalty, false)
    }

    fn spell_out(
        words: &WordGraph,
        hmms: &WordHmms,
        word_penalty: f32,
        expects_sentence: bool,
    ) -> Self {
        let owed = words_to(words, [words.end]);
        let before_a_word =
            words_to(words, words.arcs.iter().filter(|arc| arc.word.is_some()).map(|arc| arc.from));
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
            let ending = match (owed[junction] == 0.0, before_a_word[junction].is_finite()) {
                (false, _) => Ending::Incomplete,
                (true, true) => Ending::Open,
                (true, false) => Ending::Closed,
            };
            graph.endings.insert(pause, ending);
        }
        for arc in &words.arcs {
            let (mut last, mut log_probability) = (arc.from as u32, arc.log_weight);
            if let Some(word) = arc.word {
                // A word that the grammar demands is no insertion, and the beam must not put it off.
                let demanded =
                    owed[arc.to] < owed[arc.from] && (expects_sentence || arc.from != words.start);
                log_probability +=
                    (1.0 - pause_stay).ln() - if demanded { 0.0 } else { word_penalty };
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

/// The fewest words from each state to one of `targets`, by breadth-first search backwards.
fn words_to(words: &WordGraph, targets: impl IntoIterator<Item = usize>) -> Vec<f32> {
    let mut arriving = vec![Vec::new(); words.states];
    words.arcs.iter().for_each(|arc| arriving[arc.to].push(arc));
    let (mut fewest, mut agenda) = (
        vec![f32::INFINITY; words.states],
        targets.into_iter().map(|state| (state, 0.0)).collect::<VecDeque<_>>(),
    );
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
