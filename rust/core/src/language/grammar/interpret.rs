//! Reads the meaning of a sentence off the tags along its path.

use super::Meaning;
use super::network::{Label, Network};
use super::syntax::Tag;

/// A word or a span's mark on some path, linked to the one before it.
struct Mark {
    label: Label,
    previous: Option<usize>,
}

pub(super) fn meaning(network: &Network, path: &[Label], vocabulary: &[String]) -> Option<Meaning> {
    let mut meaning = Meaning::default();
    let (mut words, mut open) = (Vec::new(), Vec::new());
    for &label in path {
        match label {
            Label::Word(word) => words.push(word),
            Label::Open { span, tag } => open.push((span, tag, words.len())),
            Label::Close { span } => {
                while let Some((closed, tag, first)) = open.pop() {
                    if let Some(tag) = tag {
                        apply(&network.tags[tag], &words[first..], vocabulary, &mut meaning)?;
                    }
                    if closed == span {
                        break;
                    }
                }
            }
            Label::Epsilon => {}
        }
    }
    Some(meaning)
}

/// For each word on the path, whether it lies in a slot.
pub(super) fn in_slots(network: &Network, path: &[Label]) -> Vec<bool> {
    let (mut words, mut open) = (Vec::new(), Vec::new());
    let fills_slot = |tag: usize| matches!(network.tags[tag], Tag::Set { slot: Some(_), .. });
    for &label in path {
        match label {
            Label::Word(_) => words.push(open.iter().any(|&(_, is_slot)| is_slot)),
            Label::Open { span, tag } => open.push((span, tag.is_some_and(fills_slot))),
            Label::Close { span } => while open.pop().is_some_and(|(closed, _)| closed != span) {},
            Label::Epsilon => {}
        }
    }
    words
}

/// The words and marks on the first path that matches what was said.
///
/// All paths advance together in order of preference, and only the first to reach a state at a
/// position goes on, so ambiguity costs no backtracking.
pub(super) fn preferred_path<T>(
    network: &Network,
    said: &[T],
    matches: impl Fn(&T, usize) -> bool,
) -> Option<Vec<Label>> {
    let mut marks: Vec<Mark> = Vec::new();
    let mut visited_at = vec![usize::MAX; network.outgoing.len()];
    let mut pending = vec![(Label::Epsilon, network.start, None)];
    for position in 0..=said.len() {
        let mut advanced = Vec::new();
        while let Some((label, state, mut last)) = pending.pop() {
            if let Label::Word(word) = label {
                if said.get(position).is_some_and(|said| matches(said, word)) {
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

/// `None` if the vocabulary lacks one of the words.
fn apply(tag: &Tag, words: &[usize], vocabulary: &[String], meaning: &mut Meaning) -> Option<()> {
    match tag {
        Tag::DefaultIntent(name) => {
            meaning.intent.get_or_insert_with(|| name.clone());
        }
        Tag::Set { value: None, .. } if words.is_empty() => {}
        Tag::Set { slot, value } => {
            let value = value.clone().or_else(|| spell(words, vocabulary))?;
            match slot {
                Some(slot) => meaning.slots.insert(slot.clone(), value),
                None => meaning.intent.replace(value),
            };
        }
    }
    Some(())
}

fn spell(words: &[usize], vocabulary: &[String]) -> Option<String> {
    let spelled = words.iter().map(|&word| vocabulary.get(word).map(String::as_str));
    Some(spelled.collect::<Option<Vec<_>>>()?.join(" "))
}
