//! How far a sentence leads those of the grammar that mean something else.
//!
//! The word graph has the rivals that no single word's end shows: a word that ends elsewhere, one
//! more, or one fewer.

use std::ops::Range;

use crate::decode::segment::{Segment, indices};
use crate::language::Language;
use crate::language::grammar::Meaning;

/// So many of the best sentences are interpreted.
const MOST_SENTENCES: usize = 24;
/// Where no slot tells, a word of so few phones more or less, such as "the", changes no meaning.
const SMALL_WORD_PHONES: usize = 2;

/// For each word, the lead over the nearest rival that differs there, from −1 to 1.
pub fn leads(segment: &Segment) -> Vec<f32> {
    let (language, heard) = (&segment.task.language, indices(&segment.words));
    let mut leads = vec![1.0f32; heard.len()];
    let Some(meaning) = language.interpret(&heard).filter(|_| language.is_grammar) else {
        return leads;
    };
    let spoken: Vec<_> = (0..heard.len()).filter(|&at| !language.is_skipped(heard[at])).collect();
    let (own, distant) = (language.as_written(&heard), segment.task.rivals_beam());
    let (mut own_score, mut rivals) = (None, Vec::new());
    let sentences = segment.surroundings.iter().flat_map(|own| &own.sentences);
    for &(ref words, score) in sentences.take(MOST_SENTENCES) {
        let Some(other) = language.interpret(words) else { continue };
        let (here, there) = differences(&own, &language.as_written(words));
        if is_same(&meaning, &other, [&own[here.clone()], &there], language) {
            own_score.get_or_insert(score);
        } else {
            let mut places = Vec::from_iter(here.clone().filter(|&at| !there.contains(&own[at])));
            // A word that is lacking counts against the one after it, or the last.
            places.extend(places.is_empty().then(|| here.start.min(own.len().saturating_sub(1))));
            rivals.push((places, score));
        }
    }
    for (places, score) in rivals {
        let Some(lead) = own_score.map(|own| (own - score) as f32 / distant) else { break };
        for &at in places.iter().filter_map(|&place| spoken.get(place)) {
            leads[at] = leads[at].min(lead);
        }
    }
    leads
}

/// Between what two sentences begin and end with alike: the places in one, and the other's words.
fn differences(one: &[usize], other: &[usize]) -> (Range<usize>, Vec<usize>) {
    let first = one.iter().zip(other).take_while(|(a, b)| a == b).count();
    let ends = one[first..].iter().rev().zip(other[first..].iter().rev());
    let last = ends.take_while(|(a, b)| a == b).count();
    (first..one.len() - last, other[first..other.len() - last].to_vec())
}

fn is_same(one: &Meaning, other: &Meaning, changed: [&[usize]; 2], language: &Language) -> bool {
    let is_small = |word: usize| language.hmms.pronunciations[word][0].len() <= SMALL_WORD_PHONES;
    one == other
        && match changed {
            [[], []] => true,
            [[], [word]] | [[word], []] if is_small(*word) => true,
            _ => !one.slots.is_empty(),
        }
}
