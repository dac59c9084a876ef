//! Several systems hear an utterance, each gives 25 sentences from its word graph, and all vote.

use std::sync::Arc;

use super::{Method, Prepared};
use crate::decode::draft::{Draft, Reviser};
use crate::decode::task::Task;
use crate::language::graph::Weights;
use crate::search::voting::vote;
use crate::{Error, Model, Options, Result};

/// Factors on the language weight, and shares of the beam that are added to the word penalty. The
/// usual setting comes first, and so wins ties.
const LANGUAGE_FACTORS: [f32; 5] = [1.0, 0.85, 1.15, 0.7, 1.3];
const PENALTY_SHARES: [f32; 5] = [0.0, -0.03, 0.03, -0.06, 0.06];

pub fn prepare(model: &Model, options: &Options) -> Result<Prepared> {
    if !(1..=16).contains(&options.systems.len()) || options.systems.contains(&Method::Rover) {
        return Err(Error::Option("`rover` needs 1 to 16 other methods as its systems".into()));
    }
    let system = |&method: &Method| super::prepare(model, &Options { method, ..options.clone() });
    let systems = options.systems.iter().map(system).collect::<Result<Vec<_>>>()?;
    // The first system finds the utterances.
    Ok(Prepared {
        method: Method::Rover,
        network: systems.iter().find_map(|system| system.network.clone()),
        revisers: vec![Arc::new(Rover)],
        systems: systems.clone(),
        ..systems[0].clone()
    })
}

struct Rover;

impl Reviser for Rover {
    fn revise(&self, draft: &mut Draft, task: &Task) {
        let mut drafts = vec![std::mem::take(draft)];
        for system in &task.systems[1..] {
            drafts.push(Draft::decoded(&drafts[0].frames, system));
        }
        let mut lattices = Vec::new();
        for (draft, system) in drafts.iter_mut().zip(&task.systems) {
            system.revise(draft);
            lattices.push(draft.lattice(system));
        }
        let mut sentences = Vec::new();
        for (factor, share) in
            LANGUAGE_FACTORS.into_iter().flat_map(|f| PENALTY_SHARES.map(|s| (f, s)))
        {
            for ((lattice, system), draft) in lattices.iter().zip(&task.systems).zip(&drafts) {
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
        if task.allows(&words) {
            draft.realign(&words, &task.systems[0]);
        }
    }
}
