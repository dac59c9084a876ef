//! Finds a sentence that is typed otherwise than the grammar has it, as "bay four" for "bay 4".

use std::collections::HashSet;

use super::WordArc;
use crate::language::spelling::Pronunciation;

/// Of a phrase's pronunciations, so many are compared.
const COMPARED_WAYS: usize = 256;

/// The ways to say these words in a row.
pub fn ways_of<'a>(words: impl IntoIterator<Item = &'a [Pronunciation]>) -> Vec<Pronunciation> {
    words.into_iter().fold(vec![Vec::new()], |ways, variants| {
        let longer =
            ways.iter().flat_map(|way| variants.iter().map(move |own| [&way[..], own].concat()));
        longer.take(COMPARED_WAYS).collect()
    })
}

/// The words of a path from `start` to `end` that can be said in this way. The arcs are in order of
/// their origins.
pub(super) fn sentence<'a>(
    arcs: &[WordArc],
    [start, end]: [usize; 2],
    way: &[u32],
    pronunciations: impl Fn(usize) -> &'a [Pronunciation],
) -> Option<Vec<usize>> {
    let (mut agenda, mut seen) = (vec![(start, 0, Vec::new())], HashSet::new());
    while let Some((state, said, words)) = agenda.pop() {
        if (state, said) == (end, way.len()) {
            return Some(words);
        } else if !seen.insert((state, said)) {
            continue;
        }
        let leaving = arcs[arcs.partition_point(|arc| arc.from < state)..].iter();
        for arc in leaving.take_while(|arc| arc.from == state) {
            let Some(word) = arc.word else {
                agenda.push((arc.to, said, words.clone()));
                continue;
            };
            for own in pronunciations(word).iter().filter(|own| way[said..].starts_with(own)) {
                agenda.push((arc.to, said + own.len(), [&words[..], &[word]].concat()));
            }
        }
    }
    None
}
