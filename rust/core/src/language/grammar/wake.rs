//! Puts wake phrases before a grammar's sentences, so that one search hears both.

use super::network::{Edge, Label, Network};
use super::simplify::{Graph, PreciseArc};

/// Makes these words a sentence, which has no tags.
pub(super) fn add_sentence(network: &mut Network, words: &[usize]) {
    let mut from = network.start;
    for (place, &word) in (1..).zip(words) {
        let to = if place == words.len() { network.end } else { network.outgoing.len() };
        network.outgoing.extend((to != network.end).then(Vec::new));
        network.outgoing[from].push(Edge { from, to, label: Label::Word(word), log_weight: 0.0 });
        from = to;
    }
}

/// A wake phrase, a command, or the one and then the other.
pub(super) fn with_wake_phrases(commands: Graph, phrases: &[Vec<usize>]) -> Graph {
    if phrases.is_empty() {
        return commands;
    }
    let [start, woken, end] = [0, 1, 2].map(|own| commands.states + own);
    let (mut states, mut arcs) = (end + 1, commands.arcs);
    let mut join = |from, to, word| arcs.push(PreciseArc { from, to, word, log_weight: 0.0 });
    for (from, to) in
        [(start, commands.start), (woken, commands.start), (woken, end), (commands.end, end)]
    {
        join(from, to, None);
    }
    for words in phrases {
        let mut from = start;
        for (place, &word) in (1..).zip(words) {
            let to = if place == words.len() { woken } else { states };
            states += usize::from(to != woken);
            join(from, to, Some(word));
            from = to;
        }
    }
    Graph { states, start, end, arcs, woken: vec![woken] }
}
