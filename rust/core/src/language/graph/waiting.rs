//! What it costs to wait within a sentence.
//!
//! For nothing, a sentence that could go on would wait through seconds of a recording's noise, and
//! take its next word from whatever clatter suits best. The cost grows with the pause up to a most,
//! so that the beam keeps a speaker who really does go on.

use std::ops::Range;

use super::{Boundary, Ending, Graph, Node};
use crate::acoustic::hmms::{PAUSE, WordHmms};
use crate::language::grammar::WordGraph;

/// A pause of so many frames costs the most.
const LONG_FRAMES: f32 = 150.0;

impl Graph {
    /// Each pause within a sentence pays by the frame, and may turn into a long one for `most`.
    /// Where the sentence is whole, it may also turn into the last one, for nothing.
    pub(super) fn with_waiting(
        mut self,
        words: &WordGraph,
        hmms: &WordHmms,
        after_talk: Range<usize>,
        most: f32,
    ) -> Self {
        let is_within = |pause: &u32| {
            let state = self.boundaries[pause].state as usize;
            self.endings[pause] != Ending::Closed
                && !(words.is_before_sentence(state) || after_talk.contains(&state))
        };
        let pauses = Vec::from_iter(self.endings.keys().copied().filter(is_within));
        let (mut arcs, stay) = (self.all_arcs(), hmms.stay[PAUSE as usize].ln());
        for (_, to, weight) in &mut arcs {
            *weight -= if pauses.binary_search(to).is_ok() { most / LONG_FRAMES } else { 0.0 };
        }
        for pause in pauses {
            let (ending, boundary) = (self.endings[&pause], self.boundaries[&pause].clone());
            let long = self.add_gap(PAUSE, ending, boundary.clone());
            arcs.extend([(pause, long, stay - most), (long, long, stay), (long, pause, stay)]);
            if ending == Ending::Open {
                let last =
                    self.add_gap(PAUSE, ending, Boundary { state: words.end as u32, ..boundary });
                arcs.extend([(pause, last, stay), (last, last, stay), (last, self.end, 0.0)]);
            }
        }
        self.with_arcs(arcs)
    }

    /// A node of pause or of talk.
    pub(super) fn add_gap(&mut self, state: u32, ending: Ending, boundary: Boundary) -> u32 {
        let node = self.nodes.len() as u32;
        self.nodes.push(Node::Emitting(state));
        self.endings.insert(node, ending);
        self.boundaries.insert(node, boundary);
        node
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::language::graph::{Recipe, Sentence, Weights};

    /// The best score of `frames` of pause between the two words, or after the first.
    fn waited(most: f32, frames: usize, goes_on: bool) -> f32 {
        let hmms = WordHmms::whole_words(vec![vec![1], vec![2]], vec![0.9; 3]);
        let mut words = WordGraph::sentence(&[0, 1]);
        let early = crate::language::grammar::WordArc {
            from: 1,
            to: words.end,
            word: None,
            log_weight: 0.0,
        };
        words.arcs.push(early);
        let recipe = Recipe {
            weights: Weights::penalty(0.0),
            sentence: Sentence::Required,
            talk_cost: 0.0,
            hears_talk: false,
            long_pause_cost: most,
        };
        let graph = recipe.compile(&words, &hmms).unwrap();
        let states = [1].into_iter().chain([PAUSE].repeat(frames)).chain(goes_on.then_some(2));
        let mut scores = vec![(graph.start, 0.0)];
        for kind in states.map(Node::Emitting).chain([Node::Junction]) {
            let mut next = std::collections::BTreeMap::<u32, f32>::new();
            for &(node, score) in &scores {
                for (to, (weight, _)) in graph.moves(node) {
                    if graph.nodes[to as usize] == kind {
                        let held = next.entry(to).or_insert(f32::MIN);
                        *held = held.max(score + weight);
                    }
                }
            }
            scores = next.into_iter().collect();
        }
        scores.into_iter().find(|own| own.0 == graph.end).unwrap().1
    }

    #[test]
    fn going_on_costs_by_the_frame_up_to_the_most_and_ending_is_free() {
        let cost = |frames, goes_on| waited(0.0, frames, goes_on) - waited(30.0, frames, goes_on);
        for (frames, goes_on, expected) in [(50, true, 10.0), (400, true, 30.0), (400, false, 0.0)]
        {
            assert!((cost(frames, goes_on) - expected).abs() < 0.5, "{frames} {goes_on}");
        }
    }
}
