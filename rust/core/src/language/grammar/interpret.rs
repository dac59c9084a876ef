//! Reads the meaning of a sentence off the tags along its path.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Meaning;
use super::network::{Label, Network};
use super::syntax::Tag;

/// The slot of a number that fills no other.
const NUMBER_SLOT: &str = "number";

/// A word of a sentence: as it was heard, or typed.
pub trait Said {
    fn typed(&self) -> Option<&str>;
}

impl Said for usize {
    fn typed(&self) -> Option<&str> {
        None
    }
}

impl Said for String {
    fn typed(&self) -> Option<&str> {
        Some(self)
    }
}

/// Where a sentence has more than words. Places count its words, but not those of wildcards.
#[derive(Default)]
pub struct Layout {
    /// The words of each number, and its numeral.
    pub numbers: Vec<(Range<usize>, String)>,
    /// The words that a wildcard stands before.
    pub wildcards: Vec<usize>,
}

/// A word or a span's mark on some path, linked to the one before it.
struct Mark {
    label: Label,
    previous: Option<usize>,
}

/// For each slot, the words that have filled it.
pub type SlotPlaces = BTreeMap<String, Range<usize>>;

/// `None` if the vocabulary lacks one of the words.
pub(super) fn meaning(
    network: &Network,
    path: &[Label],
    vocabulary: &[String],
) -> Option<(Meaning, SlotPlaces)> {
    let (mut meaning, mut places, mut spoken) = (Meaning::default(), SlotPlaces::new(), 0);
    // What a slot would get of the sentence so far.
    let (mut parts, mut open, mut unnamed) = (Vec::<String>::new(), Vec::new(), Vec::new());
    let (mut numbers, mut before_number) = (layout(network, path).numbers.into_iter(), 0);
    for &label in path {
        match label {
            Label::Word(word) if network.is_spoken(word) => {
                parts.push(vocabulary.get(word)?.clone());
                spoken += 1;
            }
            Label::Open { span, tag } => {
                open.push((span, tag.map(|tag| &network.tags[tag]), parts.len(), spoken))
            }
            Label::Close { span } => {
                while let Some((closed, tag, first, first_word)) = open.pop() {
                    if let Some(slot) =
                        tag.and_then(|tag| apply(tag, &mut parts, first, &mut meaning))
                    {
                        places.insert(slot.into(), first_word..spoken);
                    }
                    if let Some(&Tag::Computed { name, .. }) = tag
                        && !open.iter().any(|own| takes_value(own.1))
                    {
                        unnamed.push((name, parts[first].clone(), first_word..spoken));
                    }
                    if closed == span {
                        break;
                    }
                }
            }
            Label::BeginNumber => before_number = parts.len(),
            Label::EndNumber { .. } => {
                let (words, numeral) = numbers.next()?;
                parts.splice(before_number.., [numeral.clone()]);
                if !open.iter().any(|own| takes_value(own.1)) {
                    unnamed.push((NUMBER_SLOT, numeral, words));
                }
            }
            _ => {}
        }
    }
    // Last, so that they take no name that a tag has.
    for (name, value, words) in unnamed {
        let later = (2..).map(|place| format!("{name}{place}"));
        let mut names = std::iter::once(name.into()).chain(later);
        let slot = names.find(|name| !meaning.slots.contains_key(name))?;
        places.insert(slot.clone(), words);
        meaning.slots.insert(slot, value);
    }
    Some((meaning, places))
}

fn takes_value(tag: Option<&Tag>) -> bool {
    matches!(tag, Some(Tag::Set { slot: Some(_), value: None } | Tag::Computed { .. }))
}

pub(super) fn layout(network: &Network, path: &[Label]) -> Layout {
    let (mut layout, mut place, mut first, mut value) = (Layout::default(), 0, 0, 0);
    for &label in path {
        match label {
            Label::Word(word) => place += usize::from(network.is_spoken(word)),
            Label::Wildcard => layout.wildcards.push(place),
            Label::BeginNumber => (first, value) = (place, 0),
            Label::Amount(amount) => value += amount,
            Label::EndNumber { range } => {
                layout.numbers.push((first..place, network.ranges[range].numeral(value)));
            }
            _ => {}
        }
    }
    layout
}

/// For each word on the path, whether it lies in a slot.
pub(super) fn in_slots(network: &Network, path: &[Label]) -> Vec<bool> {
    let (mut words, mut open, mut in_number) = (Vec::new(), Vec::new(), false);
    let fills_slot = |tag: usize| {
        matches!(network.tags[tag], Tag::Set { slot: Some(_), .. } | Tag::Computed { .. })
    };
    for &label in path {
        match label {
            Label::Word(_) => words.push(in_number || open.iter().any(|&(_, is_slot)| is_slot)),
            Label::Open { span, tag } => open.push((span, tag.is_some_and(fills_slot))),
            Label::Close { span } => while open.pop().is_some_and(|(closed, _)| closed != span) {},
            Label::BeginNumber => in_number = true,
            Label::EndNumber { .. } => in_number = false,
            _ => {}
        }
    }
    words
}

/// The words and marks on the first path that matches what was said.
///
/// All paths advance together in order of preference, and only the first to reach a state at a
/// position goes on, so ambiguity costs no backtracking.
pub(super) fn preferred_path<T: Said>(
    network: &Network,
    said: &[T],
    matches: impl Fn(&T, usize) -> bool,
) -> Option<Vec<Label>> {
    // A language model has no such network.
    network.outgoing.get(network.start)?;
    let mut marks: Vec<Mark> = Vec::new();
    let mut visited_at = vec![usize::MAX; network.outgoing.len()];
    let mut pending = vec![(Label::Epsilon, network.start, None)];
    for position in 0..=said.len() {
        let mut advanced = Vec::new();
        while let Some((label, state, mut last)) = pending.pop() {
            if let Label::Word(_) | Label::Numeral { .. } = label {
                let taken = said.get(position).and_then(|said| match label {
                    Label::Numeral { range } => {
                        network.ranges[range].find(said.typed()?).map(Label::Amount)
                    }
                    _ => label.word().filter(|&word| matches(said, word)).map(Label::Word),
                });
                if let Some(label) = taken {
                    marks.push(Mark { label, previous: last });
                    advanced.push((Label::Epsilon, state, Some(marks.len() - 1)));
                }
                continue;
            }
            if std::mem::replace(&mut visited_at[state], position) == position {
                continue;
            }
            if !matches!(label, Label::Epsilon) {
                marks.push(Mark { label, previous: last });
                last = Some(marks.len() - 1);
            }
            if state == network.end && position == said.len() {
                let backwards = std::iter::successors(last, |&mark| marks[mark].previous);
                let mut path: Vec<_> = backwards.map(|mark| marks[mark].label).collect();
                path.reverse();
                return Some(path);
            }
            let edges = network.outgoing[state].iter().rev();
            pending.extend(edges.map(|edge| (edge.label, edge.to, last)));
        }
        pending.extend(advanced.into_iter().rev());
    }
    None
}

/// The tag's item has the parts from `first` on. Gives the slot that it has filled, if any.
fn apply<'a>(
    tag: &'a Tag,
    parts: &mut Vec<String>,
    first: usize,
    meaning: &mut Meaning,
) -> Option<&'a str> {
    match tag {
        Tag::DefaultIntent(name) => {
            meaning.intent.get_or_insert_with(|| name.clone());
        }
        Tag::Value(value) => drop(parts.splice(first.., [value.clone()])),
        Tag::Computed { value, .. } => {
            let value = value(&parts[first..]);
            parts.splice(first.., [value]);
        }
        Tag::Set { value: None, .. } if first == parts.len() => {}
        Tag::Set { slot, value } => {
            let value = value.clone().unwrap_or_else(|| parts[first..].join(" "));
            match slot {
                Some(slot) => meaning.slots.insert(slot.clone(), value),
                None => meaning.intent.replace(value),
            };
            return slot.as_deref();
        }
    }
    None
}
