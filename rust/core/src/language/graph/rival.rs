//! The path for any speech, which a command has to beat.

use std::collections::HashSet;
use std::ops::Range;

use super::wildcard::is_wildcard;
use super::{Ending, Graph, Node, Recipe};
use crate::acoustic::hmms::{TALK, WordHmms};
use crate::language::grammar::WordGraph;

impl Graph {
    /// Lets talk interrupt the pause before a sentence that begins with a wildcard. With rejection,
    /// also that before any other, and after a whole one that has no wildcard to go on with. All
    /// talk pays the recipe's cost to begin.
    pub(super) fn with_rival(
        mut self,
        words: &WordGraph,
        hmms: &WordHmms,
        after_talk: Range<usize>,
        Recipe { talk_cost: cost, hears_talk, .. }: Recipe,
    ) -> Self {
        let wild = words.arcs.iter().filter(|arc| is_wildcard(hmms, arc.word));
        let wild: HashSet<_> = wild.map(|arc| arc.from).collect();
        if wild.is_empty() && !hears_talk {
            return self;
        }
        let mut arcs = self.all_arcs();
        for (from, to, weight) in &mut arcs {
            if from != to && self.nodes[*to as usize] == Node::Emitting(TALK) {
                *weight -= cost;
            }
        }
        for (pause, ending) in self.endings.clone() {
            let state = self.boundaries[&pause].state as usize;
            let has_rival = match wild.contains(&state) {
                true => words.is_before_sentence(state),
                false => hears_talk && (ending != Ending::Incomplete || state == words.start),
            };
            if after_talk.contains(&state) {
                if ending == Ending::Closed {
                    self.endings.insert(pause, Ending::Open);
                }
            } else if has_rival {
                let talk = self.add_gap(TALK, ending, self.boundaries[&pause].clone());
                arcs.extend([(pause, talk, -cost), (talk, talk, 0.0), (talk, pause, 0.0)]);
            }
        }
        self.with_arcs(arcs)
    }
}
