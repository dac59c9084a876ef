//! Piecewise-linear transformation (Zhang and Furui): the set that fits an utterance best is found
//! down a tree for each speech-to-noise ratio, its means are adapted by MLLR, and it decodes again.

use std::sync::Arc;

use serde::Deserialize;

use super::Reviser;
use crate::acoustic::hmms::TALK;
use crate::acoustic::library::NoisySet;
use crate::acoustic::mllr::{self, Sums};
use crate::decode::draft::Draft;
use crate::decode::task::Task;
use crate::math::mixture::{Bank, score_all};
use crate::scorers::plain::{self, Plain};
use crate::scorers::{NewScorer, Scoring, copies};

/// Mixtures need no path, so they may skip frames: neighbours overlap, and tell much the same.
const INTERVAL_SECONDS: f32 = 0.03;
const PRIOR_FRAMES: f64 = 100.0;

/// What a set's likelihood is taken from.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Selection {
    /// Its HMMs, aligned with the words of the first pass.
    Hmm,
    /// One mixture for all its frames, which is far cheaper.
    Gmm,
}

pub struct Plt {
    sets: Arc<[NoisySet]>,
    roots: Vec<usize>,
    selection: Selection,
    mllr: bool,
}

impl Plt {
    /// There must be a set.
    pub fn new(sets: Arc<[NoisySet]>, selection: Selection, mllr: bool) -> Self {
        let is_root = |&index: &usize| sets.iter().all(|set| !set.children.contains(&index));
        Self { roots: (0..sets.len()).filter(is_root).collect(), sets, selection, mllr }
    }

    /// Clean HMMs would hear no words to begin from, so it has the middle tree's root.
    pub fn first_pass(&self) -> Scoring {
        plain::among(&self.sets, self.roots[self.roots.len() / 2])
    }

    fn scorer(&self, set: usize) -> NewScorer {
        copies(Plain::new(self.sets[set].bank().clone(), set))
    }

    fn select(&self, draft: &Draft, task: &Task) -> usize {
        let children = |set: usize| &self.sets[set].children[..];
        if self.selection == Selection::Hmm
            && let Some(labels) = task.sentence(&draft.words())
        {
            return descend(&self.roots, children, |set| {
                draft.align(&self.scorer(set), &labels, task).1
            });
        }
        let (dim, mut frames) = (self.sets[0].speech.dim, Vec::new());
        let sounding = draft.frames.iter().filter(|frame| !frame.observation.frame.silent);
        sounding
            .step_by(task.features.frames_in(INTERVAL_SECONDS))
            .for_each(|frame| frames.extend(&frame.observation.levelled()[..dim]));
        descend(&self.roots, children, |set| {
            let mixture = self.sets[set].any_frame.as_ref().expect("checked on loading");
            let mut scores = vec![0.0; frames.len() / dim * mixture.blocks().states()];
            score_all(mixture, &frames, &mut scores);
            scores.into_iter().map(f64::from).sum()
        })
    }
}

impl Reviser for Plt {
    fn revise(&self, draft: &mut Draft, task: &Task) {
        let chosen = self.select(draft, task);
        draft.decode(self.scorer(chosen), task);
        if self.mllr {
            let set = &self.sets[chosen];
            let mut sums = Sums::new(&set.speech);
            for (frame, state) in draft.frames.iter().zip(draft.states()) {
                if !frame.observation.frame.silent && state != TALK {
                    sums.add(
                        &set.speech,
                        set.bank(),
                        state as usize,
                        &frame.observation.levelled(),
                    );
                }
            }
            let adapted = Bank::new(&mllr::adapted(&set.speech, &sums, PRIOR_FRAMES));
            draft.decode(copies(Plain::new(Arc::new(adapted), chosen)), task);
        }
    }
}

/// Follows the likelier child from each root to a leaf, and gives the likeliest set on any way.
pub fn descend<'a>(
    roots: &[usize],
    children: impl Fn(usize) -> &'a [usize],
    log_likelihood: impl Fn(usize) -> f64,
) -> usize {
    let best =
        |sets: &mut dyn Iterator<Item = (f64, usize)>| sets.max_by(|a, b| a.0.total_cmp(&b.0));
    let scored = |&set: &usize| (log_likelihood(set), set);
    let way_down = |root| {
        std::iter::successors(Some(scored(root)), |&(_, set)| {
            best(&mut children(set).iter().map(scored))
        })
    };
    best(&mut roots.iter().flat_map(way_down)).map_or(0, |(_, set)| set)
}
