//! A log of every word and every frame of pause that ended within the beam: a word graph's stuff.

use std::mem::replace;

use crate::language::graph::Graph;

/// Where a path's last word or frame of pause ended.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    pub frame: u32,
    /// The graph's node there, or none at the start.
    pub node: Option<u32>,
    /// The last word before it.
    pub word: Option<u32>,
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
    /// Each with its path's whole score.
    origins: Vec<(Origin, f64)>,
    /// For each record of the trace, its place among those. Most records share theirs with many.
    origin_of: Vec<u32>,
}

impl Links {
    pub(super) fn new() -> Self {
        let start = Origin { frame: 0, node: None, word: None };
        Self { origins: vec![(start, 0.0)], origin_of: vec![0], ..Self::default() }
    }

    /// The trace has a new record, which follows `previous`.
    pub(super) fn follow(&mut self, previous: u32) {
        self.origin_of.push(self.origin_of[previous as usize]);
    }

    /// The newest record's path has ended a word, or a frame of pause, at `node`.
    pub(super) fn close(&mut self, graph: &Graph, node: u32, score: f64) {
        let place = self.origin_of.last_mut().expect("the start is always there");
        let (origin, before) = self.origins[replace(place, self.origins.len() as u32) as usize];
        let gained = (score - before) as f32;
        self.links.push(Link { origin, end_frame: self.end_frame, node, score: gained });
        let word = graph.nodes[node as usize].word().or(origin.word);
        self.origins.push((Origin { frame: self.end_frame, node: Some(node), word }, score));
    }

    /// The trace has only its newest `records` left.
    pub(super) fn keep(&mut self, records: usize) {
        self.origin_of.drain(..self.origin_of.len() - records);
        let first = self.origin_of.iter().copied().min().unwrap_or(0);
        self.origins.drain(..first as usize);
        self.origin_of.iter_mut().for_each(|place| *place -= first);
    }

    /// The trace has only these of its records left.
    pub(super) fn keep_only(&mut self, records: &[usize]) {
        self.origin_of = records.iter().map(|&at| self.origin_of[at]).collect();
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
