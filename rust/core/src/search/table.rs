//! The search over likelihoods that are given outright, for checking it against references.

use std::sync::Arc;

use super::{Beam, NoiseStep, Request, Scorer, Search, Step};
use crate::language::graph::Graph;

struct Table<'a> {
    noise: &'a NoiseStep,
    /// `speech states × columns`
    scores: &'a [f32],
}

impl Scorer for Table<'_> {
    fn noise(&self) -> &NoiseStep {
        self.noise
    }

    fn score(&mut self, requests: &[Request], scores: &mut [f32]) {
        for (request, score) in requests.iter().zip(scores) {
            *score = self.scores
                [request.state as usize * self.noise.ids.len() + request.column as usize];
        }
    }
}

/// The best path through `frames`, settled `lag` frames behind, and its score if it is complete.
pub fn decode_table(
    graph: Graph,
    frames: &[(NoiseStep, &[f32])],
    beam: f32,
    lag: usize,
) -> (Vec<Step>, Option<f64>) {
    let (mut search, mut path) = (Search::new(Arc::new(graph), Beam::new(beam, 0.0)), Vec::new());
    for (noise, scores) in frames {
        search.step(&mut Table { noise, scores });
        if search.unsettled() > lag {
            search.settle(lag, &mut path);
        }
    }
    let score = search.finish(&mut path);
    if score.is_none() {
        search.abandon(&mut path);
    }
    (path, score)
}
