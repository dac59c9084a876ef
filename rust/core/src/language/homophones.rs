//! Words that sound alike where a grammar offers both, as "Bay" and "bay", or "4" and "for".
//!
//! The search cannot tell them apart, so it gets one word for what they share. Which was said
//! follows from the rest of the sentence.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::grammar::WordGraph;
use super::spelling::Pronunciation;

/// Pronunciations, and the grammar's words that have them all.
pub type Sound = (Vec<Pronunciation>, Vec<usize>);

pub struct Homophones {
    /// The grammar over its own words.
    pub written: WordGraph,
    /// They are numbered after the vocabulary, from `first_sound`.
    pub sounds: Vec<Sound>,
    first_sound: usize,
}

impl Homophones {
    /// With the graph to search; `None` if the grammar's own will do, or the new one is too large.
    pub fn find(
        graph: &WordGraph,
        vocabulary: &[String],
        pronunciations: &[Vec<Pronunciation>],
    ) -> Option<(Self, WordGraph)> {
        let used: BTreeSet<_> = graph.arcs.iter().filter_map(|arc| arc.word).collect();
        if sounds_of(&Vec::from_iter(used), pronunciations).iter().all(|own| own.1.len() == 1) {
            return None;
        }
        let (first_sound, mut sounds, mut numbers) = (vocabulary.len(), Vec::new(), HashMap::new());
        let searched = graph.relabelled(&mut |mut words| {
            words.sort_by_key(|&word| &vocabulary[word]);
            let label = |(variants, words): Sound| {
                let number = match words[..] {
                    [word] if pronunciations[word].iter().all(|own| variants.contains(own)) => word,
                    _ => *numbers.entry((variants, words.clone())).or_insert_with_key(|sound| {
                        sounds.push(sound.clone());
                        first_sound + sounds.len() - 1
                    }),
                };
                (number, words)
            };
            sounds_of(&words, pronunciations).into_iter().map(label).collect()
        })?;
        (!sounds.is_empty())
            .then(|| (Self { written: graph.clone(), sounds, first_sound }, searched))
    }

    /// The grammar's words that a word of the search may be.
    pub fn words<'a>(&'a self, heard: &'a usize) -> &'a [usize] {
        let sound = heard.checked_sub(self.first_sound);
        sound.map_or(std::slice::from_ref(heard), |sound| &self.sounds[sound].1)
    }

    /// The likeliest sentence that sounds so or, if there is none, the likeliest beginning of one.
    pub fn as_written(&self, heard: &[usize]) -> Vec<usize> {
        let graph = &self.written;
        let leaving = |state| {
            let first = graph.arcs.partition_point(|arc| arc.from < state);
            graph.arcs[first..].iter().take_while(move |arc| arc.from == state)
        };
        // Each word on a path, and the one before it; each state's best score, and its last word.
        let mut trace = Vec::new();
        let mut paths = BTreeMap::from([(graph.start, (0.0, None))]);
        for words in heard.iter().map(|heard| self.words(heard)) {
            let mut next = BTreeMap::<_, (f32, _)>::new();
            for (&state, &(so_far, last)) in &paths {
                for arc in leaving(state) {
                    let score = so_far + arc.log_weight;
                    if let Some(word) = arc.word.filter(|word| words.contains(word))
                        && next.get(&arc.to).is_none_or(|held| score > held.0)
                    {
                        next.insert(arc.to, (score, Some(trace.len())));
                        trace.push((word, last));
                    }
                }
            }
            paths = next;
        }
        let ended = paths.into_iter().map(|(state, (score, last))| {
            let ending = leaving(state).find(|arc| arc.word.is_none()).map(|arc| arc.log_weight);
            ((state == graph.end || ending.is_some(), score + ending.unwrap_or(0.0)), last)
        });
        let Some((_, last)) = ended.reduce(|best, own| if own.0 > best.0 { own } else { best })
        else {
            return heard.iter().map(|heard| self.words(heard)[0]).collect();
        };
        let backwards = std::iter::successors(last, |&at| trace[at].1);
        let mut words: Vec<_> = backwards.map(|at| trace[at].0).collect();
        words.reverse();
        words
    }
}

/// The pronunciations of these words, grouped by the words that have them.
fn sounds_of(words: &[usize], pronunciations: &[Vec<Pronunciation>]) -> Vec<Sound> {
    let mut owners = BTreeMap::<_, Vec<_>>::new();
    for &word in words {
        pronunciations[word].iter().for_each(|own| owners.entry(own).or_default().push(word));
    }
    let mut shared = BTreeMap::<_, Vec<_>>::new();
    for (phones, mut words) in owners {
        words.dedup();
        shared.entry(words).or_default().push(phones.clone());
    }
    let mut sounds: Vec<_> = shared.into_iter().map(|(words, own)| (own, words)).collect();
    sounds.sort();
    sounds
}
