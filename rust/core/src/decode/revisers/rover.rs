//! Several systems hear an utterance, each gives 25 sentences from its word graph, and all vote.

use std::sync::Arc;

use super::Reviser;
use crate::decode::draft::Draft;
use crate::decode::task::{System, Task};
use crate::language::graph::Weights;
use crate::scorers::Scoring;
use crate::search::voting::vote;

/// Factors on the language weight, and shares of the beam that are added to the word penalty. The
/// usual setting comes first, and so wins ties.
const LANGUAGE_FACTORS: [f32; 5] = [1.0, 0.85, 1.15, 0.7, 1.3];
const PENALTY_SHARES: [f32; 5] = [0.0, -0.03, 0.03, -0.06, 0.06];

/// The first of the `voters`, of which there must be one, finds the utterances.
pub fn system(voters: Vec<System>) -> System {
    let network = voters.iter().find_map(|voter| voter.scoring.network.clone());
    System {
        scoring: Scoring { network, ..voters[0].scoring.clone() },
        revisers: vec![Arc::new(Rover)],
        voters,
    }
}

struct Rover;

impl Reviser for Rover {
    fn revise(&self, draft: &mut Draft, task: &Task) {
        let mut drafts = vec![std::mem::take(draft)];
        for system in &task.voters[1..] {
            drafts.push(Draft::decoded(&drafts[0].frames, system));
        }
        let mut lattices = Vec::new();
        for (draft, system) in drafts.iter_mut().zip(&task.voters) {
            system.revise(draft);
            lattices.push(draft.lattice(system));
        }
        let mut sentences = Vec::new();
        for (factor, share) in
            LANGUAGE_FACTORS.into_iter().flat_map(|f| PENALTY_SHARES.map(|s| (f, s)))
        {
            for ((lattice, system), draft) in lattices.iter().zip(&task.voters).zip(&drafts) {
                let Weights { language, word_penalty } = system.weights;
                let weights = Weights {
                    language: language * factor,
                    word_penalty: word_penalty + share * system.beam.nats(),
                };
                let best = lattice.best(system.language.ngram.as_ref(), weights);
                sentences.push(best.map_or_else(|| draft.words(), |(words, _)| words));
            }
        }
        let winner = |voters: &Vec<(usize, usize)>| sentences[voters[0].0][voters[0].1];
        let words: Vec<_> = vote(&sentences).iter().map(winner).collect();
        *draft = drafts.swap_remove(0);
        if task.language.interpret(&words).is_some() {
            draft.realign(&words, &task.voters[0]);
        }
    }
}
