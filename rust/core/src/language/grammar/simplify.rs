//! Shrinks a network, and drops its tags.
//!
//! Every step keeps the sentences and the weight of each one's best path, and none adds an arc. So
//! the result can be searched even where its canonical form would be too large.

use std::collections::HashMap;

use super::WordArc;
use super::network::{Label, Network};

/// Grammars settle in two or three rounds; the cap keeps contrived ones from taking quadratic time.
const MAX_ROUNDS: usize = 8;
/// A log weight this near zero is rounding error.
const NEGLIGIBLE: f64 = 1e-9;

pub(super) struct Graph {
    pub states: usize,
    pub start: usize,
    pub end: usize,
    pub arcs: Vec<PreciseArc>,
    /// The states that a wake phrase leads to. They are added last.
    pub woken: Vec<usize>,
}

/// Weights are moved by adding and subtracting, which single precision would blur.
pub(super) struct PreciseArc {
    pub from: usize,
    pub to: usize,
    pub word: Option<usize>,
    pub log_weight: f64,
}

impl From<&WordArc> for PreciseArc {
    fn from(&WordArc { from, to, word, log_weight }: &WordArc) -> Self {
        Self { from, to, word, log_weight: log_weight.into() }
    }
}

impl From<PreciseArc> for WordArc {
    fn from(PreciseArc { from, to, word, log_weight }: PreciseArc) -> Self {
        Self { from, to, word, log_weight: log_weight.min(0.0) as f32 }
    }
}

pub(super) fn simplify(network: &Network) -> Graph {
    let edges = network.outgoing.iter().flatten();
    let arcs =
        edges.filter(|edge| !matches!(edge.label, Label::Numeral { .. })).map(|edge| PreciseArc {
            from: edge.from,
            to: edge.to,
            word: edge.label.word(),
            log_weight: edge.log_weight,
        });
    let (states, start, end) = (network.outgoing.len(), network.start, network.end);
    let mut graph = Graph { states, start, end, arcs: arcs.collect(), woken: Vec::new() };
    for _ in 0..2 {
        graph.trim();
        graph.reverse();
    }
    for _ in 0..MAX_ROUNDS {
        let before = graph.arcs.len();
        // Reversed, the same steps merge suffixes and advance the start.
        for _ in 0..2 {
            graph.merge_prefixes();
            graph.trim();
            graph.retract_end();
            graph.reverse();
        }
        if graph.arcs.len() == before {
            break;
        }
    }
    graph.trim();
    graph
}

impl Graph {
    /// Whether some sentence has this word and no other.
    pub fn accepts_alone(&self, word: usize) -> bool {
        // The second copy of the states is entered by the word.
        let mut arcs = Vec::new();
        for arc in self.arcs.iter().filter(|arc| arc.word.is_none_or(|own| own == word)) {
            let (from, to) = (arc.from + self.states, arc.to + self.states);
            arcs.push(PreciseArc { from, to, ..*arc });
            arcs.push(PreciseArc { to: if arc.word.is_some() { to } else { arc.to }, ..*arc });
        }
        let twice = Self { states: 2 * self.states, arcs, woken: Vec::new(), ..*self };
        twice.reachable(self.start).contains(&(self.end + self.states))
    }

    fn reverse(&mut self) {
        std::mem::swap(&mut self.start, &mut self.end);
        for arc in &mut self.arcs {
            std::mem::swap(&mut arc.from, &mut arc.to);
        }
    }

    /// The states that `origin` leads to, breadth first.
    fn reachable(&self, origin: usize) -> Vec<usize> {
        let mut successors = vec![Vec::new(); self.states];
        for arc in &self.arcs {
            successors[arc.from].push(arc.to);
        }
        let mut seen = vec![false; self.states];
        seen[origin] = true;
        let mut order = vec![origin];
        let mut next = 0;
        while let Some(&state) = order.get(next) {
            next += 1;
            let fresh = |to: &&usize| !std::mem::replace(&mut seen[**to], true);
            order.extend(successors[state].iter().filter(fresh));
        }
        order
    }

    /// Drops unreachable states, epsilon self-loops and all but the best of parallel arcs.
    fn trim(&mut self) {
        let order = self.reachable(self.start);
        let mut numbers = vec![None; self.states];
        for (number, &state) in order.iter().enumerate() {
            numbers[state] = Some(number);
        }
        let Some(end) = numbers[self.end] else {
            *self = Self { states: 1, start: 0, end: 0, arcs: Vec::new(), woken: Vec::new() };
            return;
        };
        let mut arcs: Vec<_> = (self.arcs.iter())
            .filter(|arc| arc.word.is_some() || arc.from != arc.to)
            .filter_map(|arc| {
                Some(PreciseArc { from: numbers[arc.from]?, to: numbers[arc.to]?, ..*arc })
            })
            .collect();
        let key = |arc: &PreciseArc| (arc.from, arc.word, arc.to);
        arcs.sort_by(|a, b| key(a).cmp(&key(b)).then(b.log_weight.total_cmp(&a.log_weight)));
        arcs.dedup_by_key(|arc| key(arc));
        *self = Self { states: order.len(), start: 0, end, arcs, woken: Vec::new() };
    }

    /// Merges each state that has one way in: over epsilon with the state before it, over a word
    /// with the others that the same word leads to from there.
    fn merge_prefixes(&mut self) {
        let mut incoming = vec![Vec::new(); self.states];
        for arc in &self.arcs {
            incoming[arc.to].push(arc);
        }
        let mut merged: Vec<usize> = (0..self.states).collect();
        // The log weight since the last state with several ways in, and its best in a merged state.
        let mut score = vec![0.0; self.states];
        let mut best = vec![f64::NEG_INFINITY; self.states];
        let mut after_word = HashMap::new();
        for state in self.reachable(self.start) {
            if let [arc] = incoming[state][..]
                && state != self.start
                && state != self.end
            {
                score[state] = score[arc.from] + arc.log_weight;
                merged[state] = match arc.word {
                    None => merged[arc.from],
                    Some(word) => *after_word.entry((merged[arc.from], word)).or_insert(state),
                };
            }
            best[merged[state]] = best[merged[state]].max(score[state]);
        }
        // A merged state is entered at its best weight; the rest is paid on the way out.
        let owed = |state: usize| score[state] - best[merged[state]];
        for arc in &mut self.arcs {
            arc.log_weight += owed(arc.from) - owed(arc.to);
            (arc.from, arc.to) = (merged[arc.from], merged[arc.to]);
        }
    }

    /// Ends one state earlier where the only way to the end is a free epsilon arc.
    fn retract_end(&mut self) {
        let mut touching = (self.arcs.iter().enumerate())
            .filter(|(_, arc)| arc.to == self.end || arc.from == self.end);
        let (Some((index, arc)), None) = (touching.next(), touching.next()) else { return };
        if self.start == self.end || arc.word.is_some() || arc.log_weight < -NEGLIGIBLE {
            return;
        }
        let mut ahead = vec![false; self.states];
        for state in self.reachable(arc.from) {
            ahead[state] = true;
        }
        // An epsilon cycle on the end would look like a way to continue.
        let mut onward = self.arcs.iter().filter(|arc| ahead[arc.from]);
        if onward.clone().count() == 1 || onward.any(|arc| arc.word.is_some()) {
            self.end = self.arcs.remove(index).from;
        }
    }
}
