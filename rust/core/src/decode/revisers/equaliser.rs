//! Decodes an utterance again with its histograms equalised.

use std::sync::Arc;

use super::Reviser;
use crate::acoustic::equalisation::{Distribution, QUANTILES, equalise, quantiles};
use crate::acoustic::hmms::PAUSE;
use crate::decode::draft::Draft;
use crate::decode::task::Task;
use crate::{Error, Result};

/// Fewer frames tell too little of a distribution, and are left as they are.
const MIN_FRAMES: usize = 2 * QUANTILES;

pub struct Equaliser {
    target: Arc<Distribution>,
    /// The quantiles of a whole set of recordings, in place of each utterance's own.
    source: Option<Vec<f32>>,
}

impl Equaliser {
    pub fn new(target: Arc<Distribution>, source: Option<Vec<f32>>) -> Result<Self> {
        let fits = |source: &Vec<f32>| {
            let is_sound =
                |row: &[f32]| row.is_sorted() && row.iter().all(|value| value.abs() < 1e4);
            source.len() == target.quantiles.len() && source.chunks(QUANTILES).all(is_sound)
        };
        if !source.as_ref().is_none_or(fits) {
            return Err(Error::Option(
                "the quantiles to equalise from do not fit the model".into(),
            ));
        }
        Ok(Self { target, source })
    }

    fn own_quantiles(&self, draft: &Draft) -> Option<Vec<f32>> {
        let (dim, mut frames, mut is_pause) =
            (self.target.quantiles.len() / QUANTILES, Vec::new(), Vec::new());
        for (frame, state) in draft.frames.iter().zip(draft.states()) {
            if !frame.observation.frame.silent {
                frames.extend(&frame.observation.levelled()[..dim]);
                is_pause.push(state == PAUSE);
            }
        }
        // Equalised alone, a pause would look like speech.
        let has_speech = !draft.is_all_gap() && is_pause.len() >= MIN_FRAMES;
        has_speech.then(|| quantiles(&frames, &is_pause, self.target.pause_share))
    }
}

impl Reviser for Equaliser {
    fn revise(&self, draft: &mut Draft, task: &Task) {
        let Some(source) = self.source.clone().or_else(|| self.own_quantiles(draft)) else {
            return;
        };
        for frame in &mut draft.frames {
            let mut x = frame.observation.levelled();
            equalise(&mut x, &source, &self.target.quantiles);
            frame.observation.equalised = Some(Box::new(x));
        }
        draft.decode(task.last_scorer(), task);
    }
}
