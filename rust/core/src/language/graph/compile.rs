//! Spells out a word graph, with an optional pause at the start and after every word.
//!
//! The words that leave a state form a lexical tree, whose arcs carry the best weight below them.
//! Once a word is alone it joins a tail, which all arcs with that word and target share. Triphones
//! cross words: a state has a junction for each pair of the last phone and the next one.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::wildcard::is_wildcard;
use super::{Boundary, Ending, Graph, Node, Sentence};
use crate::acoustic::hmms::{PAUSE, TALK, WordHmms};
use crate::language::grammar::WordGraph;
use crate::{Error, Result};

const MAX_NODES: usize = 20_000_000;
/// A typed skip word costs as much as so many insertions over its number of phones, and at least one. "Uh"
/// fits almost anywhere, and for less it takes the place of short words in the development orders.
const SKIP_FACTOR: f32 = 4.0;
/// Each state has its own copy of the skip words, so a larger graph has them only around a sentence.
const MAX_STATES_WITH_SKIPS: usize = 4000;

/// What words cost, in nats of the acoustic scores.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Weights {
    /// The factor on the word graph's own log weights.
    pub language: f32,
    pub word_penalty: f32,
}

impl Weights {
    pub fn penalty(word_penalty: f32) -> Self {
        Self { language: 1.0, word_penalty }
    }
}

impl Graph {
    pub fn compile(
        words: &WordGraph,
        hmms: &WordHmms,
        weights: Weights,
        sentence: Sentence,
    ) -> Result<Self> {
        let mut compiler = Compiler::new(words, hmms, weights, sentence);
        let (end, start) = (compiler.add(Node::Junction), compiler.junction(words.start, 0, 0));
        while let Some((key, node)) = compiler.agenda.pop() {
            compiler.expand(key, node, end);
            if compiler.nodes.len() > MAX_NODES {
                return Err(Error::Option(format!(
                    "the words make a graph of over {MAX_NODES} states; use a smaller grammar or language model"
                )));
            }
        }
        let Compiler { nodes, arcs, endings, boundaries, .. } = compiler;
        Ok(Self { endings, boundaries, sentence, ..Self::new(nodes, arcs, start, end) })
    }
}

/// One way to say the word of one arc.
#[derive(Clone, Copy)]
struct Entry<'a> {
    units: &'a [u32],
    word: u32,
    variant: u32,
    to: usize,
    weight: f32,
}

fn entries(
    hmms: &WordHmms,
    word: usize,
    to: usize,
    weight: f32,
) -> impl Iterator<Item = Entry<'_>> {
    let ways = (0..).zip(&hmms.pronunciations[word]);
    ways.map(move |(variant, units)| Entry { units, word: word as u32, variant, to, weight })
}

/// Entries with a common beginning: some of one state's, or one wherever it comes from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Branch {
    Several { first: u32, end: u32 },
    One { word: u32, variant: u32, to: u32 },
}

/// A state of the word graph, the last phone, and the next; after a pause, any may be next.
type JunctionKey = (usize, u32, u32);

struct Compiler<'a> {
    words: &'a WordGraph,
    hmms: &'a WordHmms,
    /// By state, then by units.
    entries: Vec<Entry<'a>>,
    entries_of: Vec<Range<usize>>,
    epsilons: Vec<Vec<(usize, f32)>>,
    /// By state: the wildcard's word, the state after it, and its weight.
    wildcards: HashMap<usize, Vec<(usize, usize, f32)>>,
    /// The contexts that may come next at each state; the pause always may.
    followers: Vec<BTreeSet<u32>>,
    /// How a pause stands with the grammar, at the states that have one.
    pause_endings: Vec<Option<Ending>>,

    junctions: HashMap<JunctionKey, u32>,
    agenda: Vec<(JunctionKey, u32)>,
    pauses: HashMap<usize, u32>,
    /// The first node of a unit of a branch, by its place in the words and its speech states.
    chains: HashMap<(Branch, usize, Vec<u32>), u32>,
    /// The same for all forms of a word's last unit, by the context before it.
    fans: HashMap<(Branch, u32), Vec<u32>>,

    nodes: Vec<Node>,
    arcs: Vec<(u32, u32, f32)>,
    endings: BTreeMap<u32, Ending>,
    boundaries: FxHashMap<u32, Boundary>,
}

impl<'a> Compiler<'a> {
    fn new(words: &'a WordGraph, hmms: &'a WordHmms, weights: Weights, sentence: Sentence) -> Self {
        let spoken = || words.arcs.iter().filter(|arc| arc.word.is_some());
        let owed = words_to(words, [words.end]);
        let before_a_word = words_to(words, spoken().map(|arc| arc.from));
        let mut pause_endings = vec![None; words.states];
        for state in spoken().map(|arc| arc.to).chain([words.start]) {
            pause_endings[state] =
                Some(match (owed[state] == 0.0, before_a_word[state].is_finite()) {
                    (false, _) => Ending::Incomplete,
                    (true, true) => Ending::Open,
                    (true, false) => Ending::Closed,
                });
        }
        // Whatever may follow a wake phrase may also begin the next utterance.
        words.woken.iter().for_each(|&state| pause_endings[state] = Some(Ending::Closed));

        let (mut leaving, mut epsilons) =
            (vec![Vec::new(); words.states], vec![Vec::new(); words.states]);
        let mut wildcards = HashMap::<_, Vec<_>>::new();
        let onset = (1.0 - hmms.stay[PAUSE as usize]).ln();
        for arc in &words.arcs {
            let weight = weights.language * arc.log_weight;
            let Some(word) = arc.word else {
                epsilons[arc.from].push((arc.to, weight));
                continue;
            };
            if is_wildcard(hmms, arc.word) {
                // Before a sentence the rival takes the talk, which then begins no utterance.
                if !words.is_before_sentence(arc.from) {
                    wildcards.entry(arc.from).or_default().push((word, arc.to, weight));
                }
                continue;
            }
            // A word that the grammar demands is no insertion, and the beam must not put it off.
            let demanded = owed[arc.to] < owed[arc.from]
                && (sentence == Sentence::Required || arc.from != words.start);
            let weight = weight + onset - if demanded { 0.0 } else { weights.word_penalty };
            leaving[arc.from].extend(entries(hmms, word, arc.to, weight));
        }
        let skip_weight = |word: usize| {
            let phones = hmms.pronunciations[word].iter().map(Vec::len).min().unwrap_or(1);
            let words = if hmms.has_phones() { SKIP_FACTOR / phones as f32 } else { 1.0 };
            onset - words.max(1.0) * weights.word_penalty
        };
        for (to, ending) in pause_endings.iter().enumerate() {
            let is_at_an_end = to == words.start || *ending != Some(Ending::Incomplete);
            if ending.is_some() && (is_at_an_end || words.states <= MAX_STATES_WITH_SKIPS) {
                for word in words.skip_words.clone() {
                    leaving[to].extend(entries(hmms, word, to, skip_weight(word)));
                }
            }
        }
        let followers = followers(hmms, &leaving, &epsilons);
        let (mut entries, mut entries_of) = (Vec::new(), Vec::new());
        for mut own in leaving {
            own.sort_by_key(|entry| entry.units);
            entries_of.push(entries.len()..entries.len() + own.len());
            entries.extend(own);
        }
        Self {
            words,
            hmms,
            entries,
            entries_of,
            epsilons,
            wildcards,
            followers,
            pause_endings,
            junctions: HashMap::new(),
            agenda: Vec::new(),
            pauses: HashMap::new(),
            chains: HashMap::new(),
            fans: HashMap::new(),
            nodes: Vec::new(),
            arcs: Vec::new(),
            endings: BTreeMap::new(),
            boundaries: FxHashMap::default(),
        }
    }

    fn add(&mut self, node: Node) -> u32 {
        self.nodes.push(node);
        self.nodes.len() as u32 - 1
    }

    fn junction(&mut self, state: usize, left: u32, right: u32) -> u32 {
        *self.junctions.entry((state, left, right)).or_insert_with(|| {
            self.agenda.push(((state, left, right), self.nodes.len() as u32));
            self.nodes.push(Node::Junction);
            self.nodes.len() as u32 - 1
        })
    }

    fn expand(&mut self, (state, left, right): JunctionKey, node: u32, end: u32) {
        if right == 0
            && let Some(ending) = self.pause_endings[state]
        {
            let pause = self.pause(state, ending);
            self.arcs.push((node, pause, self.hmms.stay[PAUSE as usize].ln()));
        }
        if right == 0 && state == self.words.end {
            self.arcs.push((node, end, 0.0));
        }
        for (word, to, weight) in
            self.wildcards.get(&state).filter(|_| right == 0).cloned().unwrap_or_default()
        {
            let talk = self.wildcard(word as u32, to);
            self.arcs.push((node, talk, weight));
        }
        for (to, weight) in self.epsilons[state].clone() {
            if self.followers[to].contains(&right) {
                let next = self.junction(to, left, right);
                self.arcs.push((node, next, weight));
            }
        }
        let mut own = self.entries_of[state].clone();
        if left != 0 {
            let entries = &self.entries[own.clone()];
            let before = |unit| own.start + entries.partition_point(|entry| entry.units[0] < unit);
            own = before(right)..before(right + 1);
        }
        for group in self.groups(own, 0) {
            self.enter(node, 0.0, group, 0, left);
        }
    }

    fn pause(&mut self, state: usize, ending: Ending) -> u32 {
        if let Some(&pause) = self.pauses.get(&state) {
            return pause;
        }
        let (pause, after) = (self.add(Node::Emitting(PAUSE)), self.junction(state, 0, 0));
        self.arcs.push((pause, after, 0.0));
        self.pauses.insert(state, pause);
        self.endings.insert(pause, ending);
        self.boundaries.insert(pause, self.boundary(state, 0, [0].into()));
        pause
    }

    /// Talk that ends as a word does, so that an endpoint counts only the pause after it.
    fn wildcard(&mut self, word: u32, to: usize) -> u32 {
        let key = (Branch::One { word, variant: 0, to: to as u32 }, 0, Vec::new());
        if let Some(&talk) = self.chains.get(&key) {
            return talk;
        }
        let (talk, end) = (self.add(Node::Emitting(TALK)), self.add(Node::WordEnd(word)));
        let after = self.junction(to, 0, 0);
        self.arcs.extend([(talk, talk, 0.0), (talk, end, 0.0), (end, after, 0.0)]);
        // In a word graph its frames are a pause's, and its end is nothing.
        self.boundaries
            .insert(talk, self.boundary(to, 0, self.followers[to].iter().copied().collect()));
        self.boundaries.insert(end, self.boundary(to, 0, [].into()));
        self.chains.insert(key, talk);
        talk
    }

    fn boundary(&self, state: usize, first: u32, followers: Box<[u32]>) -> Boundary {
        let may_end = self.pause_endings[state] != Some(Ending::Incomplete);
        Boundary { state: state as u32, may_end, first, followers }
    }

    /// The runs of entries that have the same unit at `place`, or none.
    fn groups(&self, entries: Range<usize>, place: usize) -> Vec<Range<usize>> {
        let runs =
            self.entries[entries.clone()].chunk_by(|a, b| a.units.get(place) == b.units.get(place));
        let mut end = entries.start;
        runs.map(|run| {
            end += run.len();
            end - run.len()..end
        })
        .collect()
    }

    fn branch(&self, entries: &Range<usize>) -> Branch {
        match self.entries[entries.clone()] {
            [Entry { word, variant, to, .. }] => Branch::One { word, variant, to: to as u32 },
            _ => Branch::Several { first: entries.start as u32, end: entries.end as u32 },
        }
    }

    /// Joins `from` to every form of the unit at `place`, which `entries` share. Each arc has its
    /// best word's weight, plus `offset`.
    fn enter(&mut self, from: u32, offset: f32, entries: Range<usize>, place: usize, left: u32) {
        for group in self.groups(entries, place + 1) {
            let units = self.entries[group.start].units;
            let Some(&next) = units.get(place + 1) else {
                for entry in group {
                    let (weight, forms) =
                        (offset + self.entries[entry].weight, self.fan(entry, left));
                    self.arcs.extend(forms.into_iter().map(|first| (from, first, weight)));
                }
                continue;
            };
            let best = self.entries[group.clone()]
                .iter()
                .map(|entry| entry.weight)
                .fold(f32::MIN, f32::max);
            let key = (self.branch(&group), place, self.hmms.states(left, units[place], next));
            let first = self.chains.get(&key).copied().unwrap_or_else(|| {
                let (first, last, leave) = self.chain(&key.2);
                self.chains.insert(key, first);
                self.enter(last, leave - best, group, place + 1, units[place]);
                first
            });
            self.arcs.push((from, first, offset + best));
        }
    }

    /// The first nodes of a word's last unit: one for each set of followers that it is the same for.
    fn fan(&mut self, entry: usize, left: u32) -> Vec<u32> {
        let (branch, Entry { units, word, to, .. }) =
            (self.branch(&(entry..entry + 1)), self.entries[entry]);
        if let Some(forms) = self.fans.get(&(branch, left)) {
            return forms.clone();
        }
        let (unit, mut forms) = (units[units.len() - 1], BTreeMap::<_, Vec<_>>::new());
        for &right in &self.followers[to] {
            forms.entry(self.hmms.states(left, unit, right)).or_default().push(right);
        }
        let mut firsts = Vec::new();
        for (states, followers) in forms {
            // A word of one phone has the same form after many others.
            let key = (branch, usize::MAX, [&states[..], &followers].concat());
            firsts.push(self.chains.get(&key).copied().unwrap_or_else(|| {
                let ((first, last, leave), end) =
                    (self.chain(&states), self.add(Node::WordEnd(word)));
                self.arcs.push((last, end, leave));
                for &right in &followers {
                    let next = self.junction(to, self.hmms.context(unit), right);
                    self.arcs.push((end, next, 0.0));
                }
                self.boundaries
                    .insert(end, self.boundary(to, self.hmms.context(units[0]), followers.into()));
                self.chains.insert(key, first);
                first
            }));
        }
        self.fans.insert((branch, left), firsts.clone());
        firsts
    }

    /// The first and last nodes of states in a row, and the log-probability of leaving the last.
    fn chain(&mut self, states: &[u32]) -> (u32, u32, f32) {
        let (first, mut leave) = (self.nodes.len() as u32, 0.0);
        for &state in states {
            let (node, stay) = (self.add(Node::Emitting(state)), self.hmms.stay[state as usize]);
            self.arcs.extend((node > first).then(|| (node - 1, node, leave)));
            self.arcs.push((node, node, stay.ln()));
            leave = (1.0 - stay).ln();
        }
        (first, self.nodes.len() as u32 - 1, leave)
    }
}

fn followers(
    hmms: &WordHmms,
    leaving: &[Vec<Entry>],
    epsilons: &[Vec<(usize, f32)>],
) -> Vec<BTreeSet<u32>> {
    let own = |entries: &Vec<Entry>| {
        entries.iter().map(|entry| hmms.context(entry.units[0])).chain([0]).collect()
    };
    let mut followers: Vec<BTreeSet<u32>> = leaving.iter().map(own).collect();
    let mut arriving = vec![Vec::new(); leaving.len()];
    for (from, arcs) in epsilons.iter().enumerate() {
        arcs.iter().for_each(|&(to, _)| arriving[to].push(from));
    }
    let mut agenda: Vec<_> = (0..leaving.len()).collect();
    while let Some(to) = agenda.pop() {
        for &from in &arriving[to] {
            if !followers[to].is_subset(&followers[from]) {
                followers[from] = &followers[from] | &followers[to];
                agenda.push(from);
            }
        }
    }
    followers
}

/// The fewest words from each state to one of `targets`, by breadth-first search backwards.
fn words_to(words: &WordGraph, targets: impl IntoIterator<Item = usize>) -> Vec<f32> {
    let mut arriving = vec![Vec::new(); words.states];
    words.arcs.iter().for_each(|arc| arriving[arc.to].push(arc));
    let (mut fewest, mut agenda) = (
        vec![f32::INFINITY; words.states],
        targets.into_iter().map(|state| (state, 0.0)).collect::<VecDeque<_>>(),
    );
    while let Some((state, count)) = agenda.pop_front() {
        if count < fewest[state] {
            fewest[state] = count;
            for arc in &arriving[state] {
                match arc.word {
                    Some(_) => agenda.push_back((arc.from, count + 1.0)),
                    None => agenda.push_front((arc.from, count)),
                }
            }
        }
    }
    fewest
}
