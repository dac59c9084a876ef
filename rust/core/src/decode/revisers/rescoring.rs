//! The second pass of an n-gram model that is longer than the first pass's bigrams.

use super::Reviser;
use crate::decode::draft::Draft;
use crate::decode::task::Task;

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
