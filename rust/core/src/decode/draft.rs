//! An utterance that is held back, so that the same search can be run over it again.

use std::sync::Arc;

use crate::acoustic::hmms::{PAUSE, TALK};
use crate::decode::pass::{DecodedFrame, Pass};
use crate::decode::task::Task;
use crate::language::graph::Graph;
use crate::scorers::NewScorer;
use crate::search::lattice::Lattice;
use crate::search::{Links, Step};

/// A word graph keeps the paths within this share of the search's beam.
const LATTICE_BEAM_SHARE: f32 = 0.5;

/// An utterance and its path, which may run on for some frames beyond the last.
#[derive(Default)]
pub struct Draft {
    pub frames: Vec<DecodedFrame>,
    pub path: Vec<Step>,
    /// From the last search of the whole graph, if the task keeps them.
    pub links: Links,
    /// That search's scorer, if it was not the task's own.
    scorer: Option<NewScorer>,
}

impl Draft {
    /// The same frames, heard afresh by each of the task's passes.
    pub fn decoded(frames: &[DecodedFrame], task: &Task) -> Self {
        let afresh = |frame: &DecodedFrame| DecodedFrame::new(frame.observation.clone());
        let mut draft = Self { frames: frames.iter().map(afresh).collect(), ..Self::default() };
        for scorer in &task.scoring.passes {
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

    pub fn is_all_gap(&self) -> bool {
        self.states().all(|state| matches!(state, PAUSE | TALK))
    }

    pub fn lattice(&self, task: &Task) -> Lattice {
        let beam = task.beam.nats() * LATTICE_BEAM_SHARE;
        Lattice::new(&self.links, &task.graph, &task.language, task.weights, beam)
    }

    /// Replaces the path by the one that `scorer` finds.
    pub fn decode(&mut self, scorer: NewScorer, task: &Task) {
        let mut pass = task.pass(&scorer, task.beam, task.keeps_links);
        (self.path, _) = self.search(&mut pass);
        (self.links, self.scorer) = (pass.search.take_links(), Some(scorer));
    }

    /// The best path through the graph of one sentence, and its score.
    pub fn align(
        &self,
        scorer: &NewScorer,
        sentence: &Arc<Graph>,
        task: &Task,
    ) -> (Vec<Step>, f64) {
        self.search(&mut Pass::new(scorer(), sentence, task.beam.scaled(2.0), task))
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

    fn search(&self, pass: &mut Pass) -> (Vec<Step>, f64) {
        let mut path = Vec::new();
        for frame in &self.frames {
            pass.step(frame);
            if pass.search.unsettled() > 2 * pass.lag_frames {
                pass.search.settle(pass.lag_frames, &mut path);
            }
        }
        let score = pass.finish(&mut path);
        (path, score)
    }
}
