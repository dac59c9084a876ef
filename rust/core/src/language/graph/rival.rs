//! The path for any speech, which a command has to beat.

use super::{Ending, Graph, Node};
use crate::acoustic::hmms::TALK;

impl Graph {
    /// Lets talk interrupt the pause before a sentence and after a whole one, at `cost` nats.
    /// `start` is the word graph's first state.
    pub fn with_rival(mut self, start: usize, cost: f32) -> Self {
        let from = |node: u32| self.arcs(node).iter().map(move |&(to, weight)| (node, to, weight));
        let mut arcs: Vec<_> = (0..self.nodes.len() as u32).flat_map(from).collect();
        for (pause, ending) in self.endings.clone() {
            if ending != Ending::Incomplete || self.boundaries[&pause].state as usize == start {
                let talk = self.nodes.len() as u32;
                self.nodes.push(Node::Emitting(TALK));
                arcs.extend([(pause, talk, -cost), (talk, talk, 0.0), (talk, pause, 0.0)]);
                self.endings.insert(talk, ending);
                self.boundaries.insert(talk, self.boundaries[&pause].clone());
            }
        }
        let Self { nodes, start, end, endings, boundaries, sentence, .. } = self;
        Self { endings, boundaries, sentence, ..Self::new(nodes, arcs, start, end) }
    }
}
