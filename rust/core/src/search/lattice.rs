//! The word graph of an utterance, its rescoring with a longer n-gram, and HTK's format for it.
//!
//! A node is a frame, the phone that comes next, and with a grammar its state. So any word may
//! follow any that ended where it began, although its first phone was scored after the best one.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt::Write;

use rustc_hash::FxHashMap;

use crate::language::graph::{Graph, Weights};
use crate::language::{Language, NGram};
use crate::search::Links;

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub from: usize,
    pub to: usize,
    /// None for a frame of pause.
    pub word: Option<u32>,
    pub acoustic: f32,
    /// The first pass's log-probability of the word.
    pub language: f32,
}

/// Nodes are in order of time, from the start to the one end. Edges are in order of their origins.
#[derive(Clone, Debug, Default)]
pub struct Lattice {
    pub frames: Vec<u32>,
    pub edges: Vec<Edge>,
}

impl Lattice {
    /// The paths within `beam` of the best. It is empty if none is a whole sentence.
    pub fn new(
        log: &Links,
        graph: &Graph,
        language: &Language,
        weights: Weights,
        beam: f32,
    ) -> Self {
        let (start, end) = ((log.first_frame, 0, 0), (log.end_frame, 0, 0));
        let place = |frame, state, next| match frame == log.first_frame {
            true => start,
            false => (frame, if language.is_grammar { state } else { 0 }, next),
        };
        // Backwards, so that only links which lead to the end are looked at closely.
        let (mut nodes, mut edges) = (FxHashMap::from_iter([(end, 0)]), FxHashMap::default());
        let mut has_node = vec![false; log.frames() + 1];
        has_node[log.frames()] = true;
        let since_start = |frame: u32| frame.saturating_sub(log.first_frame) as usize;
        for link in log.links.iter().rev() {
            if !has_node[since_start(link.end_frame)] {
                continue;
            }
            let (own, word) =
                (&graph.boundaries[&link.node], graph.nodes[link.node as usize].word());
            for &next in &own.followers {
                let is_last = link.end_frame == log.end_frame;
                let to = if is_last { end } else { place(link.end_frame, own.state, next) };
                if !nodes.contains_key(&to) || (is_last && !(own.may_end && next == 0)) {
                    continue;
                }
                let from = link.origin.node.map_or(start, |node| {
                    let after_word = graph.nodes[node as usize].word().is_some();
                    place(
                        link.origin.frame,
                        graph.boundaries[&node].state,
                        if after_word { own.first } else { 0 },
                    )
                });
                let ngram = word.zip(language.ngram.as_ref());
                let log_probability =
                    ngram.map_or(0.0, |(word, ngram)| ngram.first_pass(link.origin.word, word));
                let acoustic = link.score - weights.of(word, log_probability);
                let held = edges.entry((from, to, word)).or_insert((acoustic, log_probability));
                *held = if acoustic > held.0 { (acoustic, log_probability) } else { *held };
                nodes.insert(from, 0);
                has_node[since_start(from.0)] = true;
            }
        }
        if !nodes.contains_key(&start) {
            return Self::default();
        }
        let mut in_order = Vec::from_iter(nodes.keys().copied());
        in_order.sort_unstable();
        nodes.extend(in_order.iter().copied().zip(0..));
        let edge = |((from, to, word), (acoustic, language))| Edge {
            from: nodes[&from],
            to: nodes[&to],
            word,
            acoustic,
            language,
        };
        let mut edges = Vec::from_iter(edges.into_iter().map(edge));
        edges.sort_unstable_by_key(|edge| (edge.from, edge.to, edge.word));
        let frames = in_order.iter().map(|node| node.0 - log.first_frame).collect();
        Self { frames, edges }.pruned(weights, beam)
    }

    /// For each node, the best score from the start to it, and from it to the end.
    fn scores(&self, weights: Weights) -> [Vec<f64>; 2] {
        let score = |edge: &Edge| edge.score(weights);
        let mut before = vec![f64::NEG_INFINITY; self.frames.len()];
        let mut after = before.clone();
        (before[0], after[self.frames.len() - 1]) = (0.0, 0.0);
        self.edges.iter().for_each(|e| before[e.to] = before[e.to].max(before[e.from] + score(e)));
        self.edges
            .iter()
            .rev()
            .for_each(|e| after[e.from] = after[e.from].max(after[e.to] + score(e)));
        [before, after]
    }

    fn pruned(mut self, weights: Weights, beam: f32) -> Self {
        let (score, last) = (|edge: &Edge| edge.score(weights), self.frames.len() - 1);
        let [before, after] = self.scores(weights);
        let floor = (before[last] - f64::from(beam)).max(f64::MIN);
        let mut numbers = vec![usize::MAX; self.frames.len()];
        let kept: Vec<_> = (0..=last).filter(|&node| before[node] + after[node] >= floor).collect();
        kept.iter().enumerate().for_each(|(number, &node)| numbers[node] = number);
        self.edges.retain_mut(|edge| {
            let is_close = before[edge.from] + score(edge) + after[edge.to] >= floor;
            (edge.from, edge.to) = (numbers[edge.from], numbers[edge.to]);
            is_close && edge.from.max(edge.to) < usize::MAX
        });
        Self { frames: kept.into_iter().map(|node| self.frames[node]).collect(), ..self }
    }

    /// Each sentence that is the best through some edge, with its score, the best first.
    pub fn sentences(&self, weights: Weights) -> Vec<(Vec<usize>, f64)> {
        if self.edges.is_empty() {
            return Vec::new();
        }
        // Each node's best words from the start, and to the end, as places in a list of sequences.
        let ([before, after], mut sequences) = (self.scores(weights), Sequences::default());
        let (mut opening, mut closing) = (vec![0; before.len()], vec![0; before.len()]);
        for edge in self.edges.iter().filter(|e| before[e.from] + e.score(weights) == before[e.to])
        {
            opening[edge.to] = sequences.extended(opening[edge.from], edge.word);
        }
        for edge in self.edges.iter().rev() {
            if after[edge.to] + edge.score(weights) == after[edge.from] {
                closing[edge.from] = sequences.extended(closing[edge.to], edge.word);
            }
        }
        let mut joined = BTreeMap::new();
        for edge in &self.edges {
            let ends = (sequences.extended(opening[edge.from], edge.word), closing[edge.to]);
            let held = joined.entry(ends).or_insert(f64::NEG_INFINITY);
            *held = held.max(before[edge.from] + edge.score(weights) + after[edge.to]);
        }
        let sentence = |((opening, closing), score)| {
            let mut words = sequences.latest_first(opening);
            words.reverse();
            words.extend(sequences.latest_first(closing));
            (words, score)
        };
        let mut found: Vec<_> =
            joined.into_iter().filter(|(_, score)| score.is_finite()).map(sentence).collect();
        found.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut seen = HashSet::new();
        found.retain(|(words, _)| seen.insert(words.clone()));
        found
    }

    /// The best sentence and its score, with the whole of `ngram` in place of the first pass's.
    pub fn best(&self, ngram: Option<&NGram>, weights: Weights) -> Option<(Vec<usize>, f64)> {
        // For each node and context: the best score, and its last word's place in `words`.
        let mut paths = vec![BTreeMap::<u32, (f64, Option<usize>)>::new(); self.frames.len()];
        let (mut words, mut steps) = (Vec::new(), HashMap::new());
        paths.first_mut()?.insert(ngram.map_or(0, |ngram| ngram.after(None)), (0.0, None));
        for edge in &self.edges {
            let (earlier, later) = paths.split_at_mut(edge.to);
            for (&context, &(so_far, last)) in &earlier[edge.from] {
                let (log_probability, next) =
                    edge.word.zip(ngram).map_or((0.0, context), |(word, ngram)| {
                        *steps.entry((context, word)).or_insert_with(|| ngram.step(context, word))
                    });
                let score =
                    so_far + f64::from(edge.acoustic + weights.of(edge.word, log_probability));
                if later[0].get(&next).is_none_or(|held| score > held.0) {
                    words.extend(edge.word.map(|word| (word as usize, last)));
                    later[0].insert(next, (score, edge.word.map(|_| words.len() - 1).or(last)));
                }
            }
        }
        let ended = paths.last()?.iter().map(|(&context, &(score, last))| {
            (
                score + f64::from(ngram.map_or(0.0, |ngram| weights.language * ngram.end(context))),
                last,
            )
        });
        let (score, last) = ended.max_by(|a, b| a.0.total_cmp(&b.0))?;
        let mut sentence: Vec<_> =
            std::iter::successors(last, |&at| words[at].1).map(|at| words[at].0).collect();
        sentence.reverse();
        Some((sentence, score))
    }

    /// HTK's Standard Lattice Format, with natural logarithms.
    pub fn to_slf(
        &self,
        vocabulary: &[String],
        weights: Weights,
        seconds_at: impl Fn(usize) -> f64,
    ) -> String {
        let Weights { language, word_penalty } = weights;
        let (nodes, edges) = (self.frames.len(), self.edges.len());
        let mut text = format!(
            "VERSION=1.0\nlmscale={language} wdpenalty={}\nN={nodes} L={edges}\n",
            -word_penalty
        );
        for (index, &frame) in self.frames.iter().enumerate() {
            _ = writeln!(text, "I={index} t={:.3}", seconds_at(frame as usize));
        }
        for (index, Edge { from, to, word, acoustic, language }) in self.edges.iter().enumerate() {
            let word = word.map_or("!NULL", |word| &vocabulary[word as usize]);
            // A skip word, such as "thank you", may have a space. HTK writes that in octal.
            let word = word.replace('\\', "\\\\").replace(' ', "\\040");
            let escape = if word.starts_with(['\'', '"']) { "\\" } else { "" };
            _ = writeln!(
                text,
                "J={index} S={from} E={to} W={escape}{word} a={acoustic:.3} l={language:.4}"
            );
        }
        text
    }
}

impl Edge {
    fn score(&self, weights: Weights) -> f64 {
        f64::from(self.acoustic + weights.of(self.word, self.language))
    }
}

/// Numbers sequences of words. The empty one is 0.
#[derive(Default)]
struct Sequences {
    numbers: HashMap<(usize, u32), usize>,
    /// Of each of the others: the one that is a word shorter, and that word.
    links: Vec<(usize, u32)>,
}

impl Sequences {
    fn extended(&mut self, sequence: usize, word: Option<u32>) -> usize {
        let Some(word) = word else { return sequence };
        *self.numbers.entry((sequence, word)).or_insert_with(|| {
            self.links.push((sequence, word));
            self.links.len()
        })
    }

    fn latest_first(&self, sequence: usize) -> Vec<usize> {
        let link = |sequence: usize| Some(self.links[sequence.checked_sub(1)?]);
        let links = std::iter::successors(link(sequence), |&(shorter, _)| link(shorter));
        links.map(|(_, word)| word as usize).collect()
    }
}

impl Weights {
    /// What a word with this log-probability adds to a path. A pause adds nothing.
    fn of(&self, word: Option<u32>, log_probability: f32) -> f32 {
        word.map_or(0.0, |_| self.language * log_probability - self.word_penalty)
    }
}
