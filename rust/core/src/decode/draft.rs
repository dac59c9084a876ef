//! Second thoughts on a whole utterance. Methods that must hear all of it first hold the decoded
//! frames back as a draft, and run the same search over them again.

use std::sync::Arc;

use crate::acoustic::hmms::PAUSE;
use crate::decode::pass::{Decided, LAG_FRAMES, Pass};
use crate::decode::task::Task;
use crate::language::graph::Graph;
use crate::scorers::NewScorer;
use crate::search::lattice::Lattice;
use crate::search::{Links, Step};

/// A word graph keeps the paths within this share of the search's beam.
const LATTICE_BEAM_SHARE: f32 = 0.5;

/// Improves on the path through a draft.
pub trait Reviser: Send + Sync {
    fn revise(&self, draft: &mut Draft, task: &Task);
}

/// An utterance and its path, which may run on for some frames beyond the last.
#[derive(Default)]
pub struct Draft {
    pub frames: Vec<Decided>,
    pub path: Vec<Step>,
    /// From the last search of the whole graph, if the task keeps them.
    pub links: Links,
    /// That search's scorer, if it was not the task's own.
    scorer: Option<NewScorer>,
}

impl Draft {
    /// The same frames, heard afresh by each of the task's passes.
    pub fn decoded(frames: &[Decided], task: &Task) -> Self {
        let afresh =
            |frame: &Decided| Decided { observation: frame.observation.clone(), noise: Vec::new() };
        let mut draft = Self { frames: frames.iter().map(afresh).collect(), ..Self::default() };
        for scorer in &task.scorers {
            let above = draft.path.iter().filter_map(Step::noise);
            draft.frames.iter_mut().zip(above).for_each(|(frame, noise)| frame.noise.push(noise));
            draft.decode(scorer.clone(), task);
        }
        draft
    }

    pub fn words(&self) -> Vec<usize> {
        self.path.iter().filter_map(Step::word).collect()
    }

    /// Each frame's speech state.
    pub fn states(&self) -> impl Iterator<Item = u32> {
        self.path.iter().filter_map(Step::state).take(self.frames.len())
    }

    pub fn is_all_pause(&self) -> bool {
        self.states().all(|state| state == PAUSE)
    }

    pub fn lattice(&self, task: &Task) -> Lattice {
        let beam = task.beam.nats() * LATTICE_BEAM_SHARE;
        Lattice::new(&self.links, &task.graph, &task.language, task.weights, beam)
    }

    /// Replaces the path by the one that `scorer` finds.
    pub fn decode(&mut self, scorer: NewScorer, task: &Task) {
        let mut pass = task.pass(&scorer, task.beam, task.keeps_links);
        (self.path, _) = self.search(&mut pass, task.owes_sentence);
        (self.links, self.scorer) = (pass.search.take_links(), Some(scorer));
    }

    /// The best path through the graph of one sentence, and its score.
    pub fn align(
        &self,
        scorer: &NewScorer,
        sentence: &Arc<Graph>,
        task: &Task,
    ) -> (Vec<Step>, f64) {
        self.search(&mut Pass::new(scorer(), sentence, task.beam.scaled(2.0)), true)
    }

    /// Replaces the path by the best one for these words, if the frames can hold them.
    pub fn realign(&mut self, words: &[usize], task: &Task) {
        if words != self.words()
            && let Some(sentence) = task.sentence(words)
        {
            let scorer = self.scorer.clone().unwrap_or_else(|| task.last_scorer());
            let (path, _) = self.align(&scorer, &sentence, task);
            if path.iter().filter_map(Step::word).eq(words.iter().copied()) {
                self.path = path;
            }
        }
    }

    fn search(&self, pass: &mut Pass, owes_sentence: bool) -> (Vec<Step>, f64) {
        let mut path = Vec::new();
        for frame in &self.frames {
            pass.step(&frame.observation, frame.noise.last().copied());
            if pass.search.unsettled() > 2 * LAG_FRAMES {
                pass.search.settle(LAG_FRAMES, &mut path);
            }
        }
        let score = pass.finish(owes_sentence, &mut path);
        (path, score)
    }
}

/// The second pass of an n-gram model that is longer than the first pass's bigrams.
pub struct Rescoring;

impl Reviser for Rescoring {
    fn revise(&self, draft: &mut Draft, task: &Task) {
        if let Some((words, _)) =
            draft.lattice(task).best(task.language.ngram.as_ref(), task.weights)
        {
            draft.realign(&words, task);
        }
    }
}
