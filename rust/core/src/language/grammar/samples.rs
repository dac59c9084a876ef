//! Lists the shortest sentences of a graph.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap, VecDeque};

use super::WordGraph;

/// The most arcs followed and words written in one call.
const MAX_STEPS: usize = 1_000_000;

/// The start of a sentence. It holds every state that it leads to, so no sentence is found twice.
struct Prefix {
    /// The prefix one word shorter, and that word.
    parent: Option<(usize, usize)>,
    states: Vec<usize>,
}

/// An A* search whose estimate is exact, so it heads straight for each sentence however wide the
/// grammar is.
pub(super) fn shortest_sentences(graph: &WordGraph, count: usize) -> Vec<Vec<usize>> {
    let remaining = words_to_end(graph);
    let mut outgoing = vec![Vec::new(); graph.states];
    for arc in graph.arcs.iter().filter(|arc| arc.word.is_none() || arc.word != graph.wildcard()) {
        outgoing[arc.from].push(arc);
    }
    let mut prefixes = vec![Prefix { parent: None, states: vec![graph.start] }];
    // The shortest completion first; among equals the longest prefix, then the oldest.
    let mut queue = BinaryHeap::from([(Reverse(0), 0, Reverse(0))]);
    let mut visited_by = vec![usize::MAX; graph.states];
    let mut sentences = Vec::new();
    let mut steps = 0;
    while sentences.len() < count
        && steps < MAX_STEPS
        && let Some((_, length, Reverse(prefix))) = queue.pop()
    {
        let mut pending = std::mem::take(&mut prefixes[prefix].states);
        let mut successors = BTreeMap::<usize, Vec<usize>>::new();
        while let Some(state) = pending.pop() {
            if std::mem::replace(&mut visited_by[state], prefix) == prefix {
                continue;
            }
            steps += outgoing[state].len();
            for arc in &outgoing[state] {
                match arc.word {
                    Some(word) => successors.entry(word).or_default().push(arc.to),
                    None => pending.push(arc.to),
                }
            }
        }
        if visited_by[graph.end] == prefix && length > 0 {
            steps += length;
            sentences.push(words_of(&prefixes, prefix));
        }
        for (word, states) in successors {
            if let Some(rest) = states.iter().filter_map(|&state| remaining[state]).min() {
                queue.push((Reverse(length + 1 + rest), length + 1, Reverse(prefixes.len())));
                prefixes.push(Prefix { parent: Some((prefix, word)), states });
            }
        }
    }
    sentences
}

fn words_of(prefixes: &[Prefix], prefix: usize) -> Vec<usize> {
    let backwards = std::iter::successors(prefixes[prefix].parent, |&(at, _)| prefixes[at].parent);
    let mut words: Vec<_> = backwards.map(|(_, word)| word).collect();
    words.reverse();
    words
}

/// The fewest words from each state to the end.
fn words_to_end(graph: &WordGraph) -> Vec<Option<usize>> {
    let mut incoming = vec![Vec::new(); graph.states];
    for arc in &graph.arcs {
        incoming[arc.to].push(arc);
    }
    let mut distances = vec![None; graph.states];
    let mut queue = VecDeque::from([(graph.end, 0)]);
    while let Some((state, distance)) = queue.pop_front() {
        if distances[state].is_some() {
            continue;
        }
        distances[state] = Some(distance);
        for arc in &incoming[state] {
            match arc.word {
                Some(_) => queue.push_back((arc.from, distance + 1)),
                None => queue.push_front((arc.from, distance)),
            }
        }
    }
    distances
}
