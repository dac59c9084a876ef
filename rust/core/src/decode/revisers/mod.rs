//! Second thoughts on a whole utterance, for methods that must hear all of it first.

pub mod equaliser;
pub mod plt;
pub mod rescoring;
pub mod rover;

use super::draft::Draft;
use super::task::Task;

/// Improves on the path through a draft.
pub trait Reviser: Send + Sync {
    fn revise(&self, draft: &mut Draft, task: &Task);
}
