//! A second look at a decoded word, in which every word that the model knows competes. Neither the
//! grammar nor the first search's beam has a say in it.

use std::sync::Arc;

use super::pass::{DecodedFrame, Pass};
use super::task::Task;
use crate::Result;
use crate::acoustic::hmms::WordHmms;
use crate::language::grammar::{WordArc, WordGraph};
use crate::language::graph::{Graph, Sentence, Weights};
use crate::search::Beam;

#[derive(Clone)]
pub struct KnownWords(Arc<Graph>);

impl KnownWords {
    /// None for a model of phones, whose rivals are the other phones.
    pub fn of(hmms: &WordHmms) -> Result<Option<Self>> {
        if hmms.has_phones() {
            return Ok(None);
        }
        // Each word leads to a pause of its own, so that none takes another's place.
        let count = hmms.pronunciations.len();
        let arcs = (0..count).flat_map(|word| {
            let arc = |from, to, word| WordArc { from, to, word, log_weight: 0.0 };
            [arc(0, word + 2, Some(word)), arc(word + 2, 1, None)]
        });
        let words = WordGraph::untagged(count + 2, 0, 1, arcs.collect());
        let graph = Graph::compile(&words, hmms, Weights::penalty(0.0), Sentence::Required)?;
        Ok(Some(Self(Arc::new(graph))))
    }

    /// How far `word` leads the best other one through these frames, from −1 to 1 in units of the
    /// method's usual beam. None if it hears nothing but pause in them.
    pub fn lead<'a>(
        &self,
        word: usize,
        frames: impl Iterator<Item = &'a DecodedFrame>,
        task: &Task,
    ) -> Option<f32> {
        let width = task.scoring.beam;
        let mut pass = Pass::new(task.last_scorer()(), &self.0, Beam::new(width, 0.0), task);
        frames.for_each(|frame| pass.step(frame));
        let [mut own, mut other] = [-width; 2];
        for (ended, score) in pass.search.ended_words() {
            let best = if ended == word { &mut own } else { &mut other };
            *best = best.max(score);
        }
        let has_speech = own.max(other) > -width || !pass.search.latest().all(|step| step.is_gap());
        has_speech.then_some((own - other) / width)
    }
}
