//! A log of every word and every frame of pause that ended within the beam: a word graph's stuff.

use crate::language::graph::Graph;

/// Where a path's last word or frame of pause ended.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    pub frame: u32,
    /// The graph's node there, or none at the start.
    pub node: Option<u32>,
    /// The last word before it.
    pub word: Option<u32>,
    score: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub origin: Origin,
    pub end_frame: u32,
    /// A pause or a word end.
    pub node: u32,
    /// All that the path has gained since its origin, the graph's weights too.
    pub score: f32,
}

#[derive(Clone, Default)]
pub struct Links {
    /// In order of their ends.
    pub links: Vec<Link>,
    /// The frames that it covers.
    pub first_frame: u32,
    pub end_frame: u32,
    /// One for each record of the trace.
    origins: Vec<Origin>,
}

impl Links {
    pub(super) fn new() -> Self {
        let start = Origin { frame: 0, node: None, word: None, score: 0.0 };
        Self { origins: vec![start], ..Self::default() }
    }

    /// The trace has a new record, which follows `previous`.
    pub(super) fn follow(&mut self, previous: u32) {
        self.origins.push(self.origins[previous as usize]);
    }

    /// The newest record's path has ended a word, or a frame of pause, at `node`.
    pub(super) fn close(&mut self, graph: &Graph, node: u32, score: f64) {
        let origin = self.origins.last_mut().expect("the start is always there");
        let gained = (score - origin.score) as f32;
        self.links.push(Link { origin: *origin, end_frame: self.end_frame, node, score: gained });
        let word = graph.nodes[node as usize].word().or(origin.word);
        *origin = Origin { frame: self.end_frame, node: Some(node), word, score };
    }

    /// The trace has only its newest `records` left.
    pub(super) fn keep(&mut self, records: usize) {
        self.origins.drain(..self.origins.len() - records);
    }

    pub fn frames(&self) -> usize {
        (self.end_frame - self.first_frame) as usize
    }

    /// Its first frames were pause, and are of no more interest.
    pub fn forget(&mut self, frames: usize) {
        if frames > 0 {
            self.first_frame += frames as u32;
            self.links.retain(|link| link.origin.frame >= self.first_frame);
        }
    }
}
