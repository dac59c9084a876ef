//! The graphs of one language, each made when it is first needed: a large one takes seconds.

use std::sync::{Arc, Mutex, PoisonError};

use super::wildcard::apart_after_talk;
use super::{Graph, Sentence, Weights};
use crate::Result;
use crate::acoustic::hmms::WordHmms;
use crate::language::grammar::WordGraph;

/// All that a graph depends on, beside its words.
#[derive(Clone, Copy, PartialEq)]
pub struct Recipe {
    pub weights: Weights,
    pub sentence: Sentence,
    /// What it costs talk to begin, and whether it has a path beside those of wildcards.
    pub talk_cost: f32,
    pub hears_talk: bool,
    /// The most that a pause within a sentence costs.
    pub long_pause_cost: f32,
}

impl Recipe {
    pub fn compile(self, words: &WordGraph, hmms: &WordHmms) -> Result<Graph> {
        let (words, after_talk) = apart_after_talk(words, hmms);
        let mut graph = Graph::compile(&words, hmms, self.weights, self.sentence)?;
        if self.long_pause_cost > 0.0 {
            graph = graph.with_waiting(&words, hmms, after_talk.clone(), self.long_pause_cost);
        }
        Ok(graph.with_rival(&words, hmms, after_talk, self))
    }
}

#[derive(Default)]
pub struct Graphs(Mutex<Vec<(Recipe, Arc<Graph>)>>);

impl Graphs {
    pub fn get(&self, recipe: Recipe, words: &WordGraph, hmms: &WordHmms) -> Result<Arc<Graph>> {
        let mut made = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, graph)) = made.iter().find(|(own, _)| *own == recipe) {
            return Ok(graph.clone());
        }
        let graph = Arc::new(recipe.compile(words, hmms)?);
        made.push((recipe, graph.clone()));
        Ok(graph)
    }
}
