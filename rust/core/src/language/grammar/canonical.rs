//! The one graph that all grammars with the same sentences and weights share.
//!
//! The search decides for one state when an utterance ends or a pause grows long, so the words so
//! far must lead to one state only. The graph is determinised, pushed and minimised in the tropical
//! semiring, and its states are numbered breadth first.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, VecDeque};

use super::simplify::Graph;
use super::{WordArc, WordGraph};

/// Determinising may grow a graph exponentially, and with weights on loops without end. It may
/// make so many states and follow so many arcs, and so many more for each of the graph's own.
const MAX_STATES: (usize, usize) = (300, 8);
const MAX_STEPS: (usize, usize) = (200_000, 16);
/// Log weights that round to the same multiple of this are equal.
const QUANTUM: f64 = 1e-5;

/// For the words that may come next: the labels of the arcs, in their order, each with the words
/// that it stands for.
pub type Labels<'a> = dyn FnMut(Vec<usize>) -> Vec<(usize, Vec<usize>)> + 'a;

struct State {
    moves: Vec<Move>,
    /// The log weight of ending here.
    ending: Option<f64>,
    /// The words so far are a wake phrase, and the beginning of nothing else.
    is_woken: bool,
}

#[derive(Clone, Copy)]
struct Move {
    label: usize,
    to: usize,
    log_weight: f64,
}

/// `None` if the graph would grow too much. Unless `is_weighted`, the graph's weights tell only how
/// its rules were grouped, and all labels that may come next become equally likely instead.
pub(super) fn canonical(
    graph: &Graph,
    is_weighted: bool,
    labels: &mut Labels,
) -> Option<WordGraph> {
    let mut states = determinise(graph, is_weighted, labels)?;
    let best = push(&mut states);
    let mut states = minimise(states);
    for state in &mut states {
        // What all sentences pay comes last, where it cannot put a first word outside the beam.
        state.ending = state.ending.map(|ending| ending + best);
        if !is_weighted {
            let share = -(state.moves.len() as f64).ln();
            state.moves.iter_mut().for_each(|own| own.log_weight = share);
        }
    }
    Some(with_one_end(&states))
}

fn quanta(log_weight: f64) -> i64 {
    (log_weight / QUANTUM).round() as i64
}

/// Keeps the better of two log weights, and says whether that is the new one.
fn improve(best: &mut BTreeMap<usize, f64>, state: usize, log_weight: f64) -> bool {
    let held = best.entry(state).or_insert(f64::NEG_INFINITY);
    log_weight > std::mem::replace(held, held.max(log_weight))
}

/// The subset construction. Each member of a subset has the weight by which it trails the best.
fn determinise(graph: &Graph, is_weighted: bool, labels: &mut Labels) -> Option<Vec<State>> {
    let (mut empty, mut spoken) = (vec![Vec::new(); graph.states], vec![Vec::new(); graph.states]);
    for arc in &graph.arcs {
        let log_weight = if is_weighted { arc.log_weight.min(0.0) } else { 0.0 };
        match arc.word {
            Some(label) => spoken[arc.from].push(Move { label, to: arc.to, log_weight }),
            None => empty[arc.from].push((arc.to, log_weight)),
        }
    }
    let mut steps_left = MAX_STEPS.0 + MAX_STEPS.1 * graph.arcs.len();
    let mut pending = VecDeque::from([BTreeMap::from([(graph.start, 0.0)])]);
    let mut numbers = HashMap::from([(vec![(graph.start, 0)], 0)]);
    let mut states = Vec::new();
    while let Some(mut subset) = pending.pop_front() {
        let is_woken = subset.keys().all(|state| graph.woken.contains(state));
        let mut agenda: VecDeque<_> = subset.keys().copied().collect();
        while let Some(from) = agenda.pop_front() {
            steps_left = steps_left.checked_sub(empty[from].len())?;
            for &(to, log_weight) in &empty[from] {
                let log_weight = subset[&from] + log_weight;
                agenda.extend(improve(&mut subset, to, log_weight).then_some(to));
            }
        }
        let mut after = BTreeMap::<_, Vec<_>>::new();
        for (&from, &so_far) in &subset {
            for own in &spoken[from] {
                after.entry(own.label).or_default().push((own.to, so_far + own.log_weight));
            }
        }
        let mut moves = Vec::new();
        for (label, words) in labels(after.keys().copied().collect()) {
            let mut next = BTreeMap::new();
            for &(to, log_weight) in words.iter().flat_map(|word| &after[word]) {
                steps_left = steps_left.checked_sub(1)?;
                improve(&mut next, to, log_weight);
            }
            let log_weight = next.values().copied().fold(f64::NEG_INFINITY, f64::max);
            next.values_mut().for_each(|own| *own -= log_weight);
            let key = next.iter().map(|(&state, &own)| (state, quanta(own))).collect();
            let fresh = numbers.len();
            let to = *numbers.entry(key).or_insert(fresh);
            pending.extend((to == fresh).then_some(next));
            moves.push(Move { label, to, log_weight });
        }
        states.push(State { moves, ending: subset.get(&graph.end).copied(), is_woken });
        if numbers.len() > MAX_STATES.0 + MAX_STATES.1 * graph.states {
            return None;
        }
    }
    Some(states)
}

/// The moves into each state, with their origins.
fn incoming(states: &[State]) -> Vec<Vec<(usize, Move)>> {
    let mut incoming = vec![Vec::new(); states.len()];
    for (from, state) in states.iter().enumerate() {
        state.moves.iter().for_each(|&own| incoming[own.to].push((from, own)));
    }
    incoming
}

/// Makes the best way on from every state free, and returns the log weight of the best sentence.
fn push(states: &mut [State]) -> f64 {
    // Dijkstra's search, backwards. The bits of positive floats have the order of their values.
    let entry = |log_weight: f64, state| Reverse((log_weight.abs().to_bits(), state));
    let endings = states.iter().enumerate().filter_map(|(n, state)| Some(entry(state.ending?, n)));
    let mut queue: BinaryHeap<_> = endings.collect();
    let (incoming, mut best) = (incoming(states), vec![f64::NEG_INFINITY; states.len()]);
    while let Some(Reverse((cost, state))) = queue.pop() {
        if best[state].is_infinite() {
            best[state] = -f64::from_bits(cost);
            let earlier = incoming[state].iter();
            queue.extend(earlier.map(|&(from, own)| entry(best[state] + own.log_weight, from)));
        }
    }
    for (state, onward) in states.iter_mut().zip(&best) {
        state.ending = state.ending.map(|ending| ending - onward);
        state.moves.iter_mut().for_each(|own| own.log_weight += best[own.to] - onward);
    }
    best[0]
}

/// Keeps the first state of each class, and so the breadth-first order.
fn minimise(states: Vec<State>) -> Vec<State> {
    let (class_of, mut numbers, mut kept) = (classes(&states), HashMap::new(), Vec::new());
    for (state, class) in states.into_iter().zip(&class_of) {
        numbers.entry(class).or_insert_with(|| {
            kept.push(state);
            kept.len() - 1
        });
    }
    for own in kept.iter_mut().flat_map(|state| &mut state.moves) {
        own.to = numbers[&class_of[own.to]];
    }
    kept
}

/// Hopcroft's refinement: states are of one class if the same may follow them, at the same weights.
fn classes(states: &[State]) -> Vec<usize> {
    let mut by_ending = BTreeMap::<_, BTreeSet<_>>::new();
    for (number, state) in states.iter().enumerate() {
        by_ending.entry((state.ending.map(quanta), state.is_woken)).or_default().insert(number);
    }
    let mut classes: Vec<_> = by_ending.into_values().collect();
    let mut class_of = vec![0; states.len()];
    for (class, members) in classes.iter().enumerate() {
        members.iter().for_each(|&state| class_of[state] = class);
    }
    let (incoming, mut splitters) = (incoming(states), BTreeSet::from_iter(0..classes.len()));
    while let Some(splitter) = splitters.pop_last() {
        let mut origins = BTreeMap::<_, Vec<_>>::new();
        for &(from, own) in classes[splitter].iter().flat_map(|&state| &incoming[state]) {
            origins.entry(from).or_default().push((own.label, quanta(own.log_weight)));
        }
        // The members of a class that have the same moves into the splitter stay together.
        let mut parts = BTreeMap::<_, BTreeSet<_>>::new();
        for (from, mut moves) in origins {
            moves.sort_unstable();
            parts.entry((class_of[from], moves)).or_default().insert(from);
        }
        for ((old, _), part) in parts {
            if part.len() < classes[old].len() {
                let new = classes.len();
                for &state in &part {
                    classes[old].remove(&state);
                    class_of[state] = new;
                }
                let is_enough = splitters.contains(&old) || part.len() <= classes[old].len();
                splitters.insert(if is_enough { new } else { old });
                classes.push(part);
            }
        }
    }
    class_of
}

/// Where sentences end in several states, empty arcs join those to a new one. No word leads there,
/// so it has no pause in which a sentence that could go on would pass for closed.
fn with_one_end(states: &[State]) -> WordGraph {
    let arc = |from, to, word, log_weight: f64| {
        let log_weight = if quanta(log_weight) < 0 { log_weight as f32 } else { 0.0 };
        WordArc { from, to, word, log_weight }
    };
    let endings = states.iter().enumerate().filter_map(|(n, own)| Some((n, quanta(own.ending?))));
    let end = if let [(only, 0)] = endings.collect::<Vec<_>>()[..] { only } else { states.len() };
    let mut arcs = Vec::new();
    for (from, State { moves, ending, .. }) in states.iter().enumerate() {
        arcs.extend(moves.iter().map(|own| arc(from, own.to, Some(own.label), own.log_weight)));
        arcs.extend(ending.filter(|_| from != end).map(|ending| arc(from, end, None, ending)));
    }
    let woken = (0..states.len()).filter(|&state| states[state].is_woken).collect();
    WordGraph { woken, ..WordGraph::untagged(states.len().max(end + 1), 0, end, arcs) }
}
