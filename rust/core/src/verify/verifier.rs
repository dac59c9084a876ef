//! What to make of an utterance: whether to accept it, what it means, and what else it might be.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::api::transcriber::{Heard, Utterance};
use crate::language::Language;
use crate::{Alternative, Method, Model, Options, Rejection, Transcript, Word};

/// The log-odds that the sensitivity moves the thresholds by, from 0 to 1.
const SENSITIVITY_RANGE: f32 = 10.0;
/// Evidence is weighed with the noise-combined Gaussians, which another method's path suits less.
const OTHER_ALIGNMENT: f32 = 2.0;
/// Commands come in bouts: a word this near a sure one is less likely to be noise or other talk.
const BOUT_SECONDS: f64 = 4.0;
const BOUT_BONUS: f32 = 3.0;
/// In quiet every mismatch shows, a command's as well as another word's. So between these ratios the
/// bar against other speech falls, which keeps the share that passes it about level. The evidence
/// of the Gaussians alone needs none: its worst frames are floored.
const QUIET_DB: [f32; 2] = [6.0, 36.0];
const QUIET_BONUS_PER_DB: f32 = 0.1;

#[derive(Clone)]
pub struct Judge {
    model: Arc<Model>,
    method: Method,
    pub language: Arc<Language>,
    /// What is added to all log-odds; none if nothing is to be rejected.
    leniency: Option<f32>,
    alternatives: usize,
    /// When the last sure word ended.
    last_sure: f64,
}

impl Judge {
    pub fn new(
        model: Arc<Model>,
        method: Method,
        language: Arc<Language>,
        options: &Options,
    ) -> Self {
        let aligns_otherwise = !matches!(
            method,
            Method::Pmc | Method::Vts | Method::Tree | Method::Neural | Method::Fused
        );
        let allowance = if aligns_otherwise { OTHER_ALIGNMENT } else { 0.0 };
        Self {
            language,
            // Calibration knows nothing of a second talker, who would look like other speech.
            leniency: (options.reject && !options.talker)
                .then_some((options.sensitivity - 0.5) * SENSITIVITY_RANGE + allowance),
            alternatives: options.alternatives,
            last_sure: f64::NEG_INFINITY,
            model,
            method,
        }
    }

    pub fn transcript(&mut self, utterance: Utterance) -> Transcript {
        let Utterance { mut words, noise, mut background, lattice } = utterance;
        background.retain(|word| !words.iter().any(|heard| echoes(word, &heard.word)));
        let empty =
            Transcript { method: self.method, noise, background, lattice, ..Transcript::default() };
        let meaning = self.language.interpret(&indices(&words), &self.model.words);
        let whole = meaning.is_some();
        let rejected = self.reject(&mut words).or((!whole).then_some(Rejection::Incomplete));
        let (None, Some(meaning)) = (rejected, meaning) else {
            return Transcript { rejected, ..empty };
        };
        Transcript {
            text: self.text(&indices(&words)),
            confidence: words.iter().map(|heard| heard.word.confidence).product(),
            intent: meaning.intent,
            slots: meaning.slots,
            alternatives: self.alternatives(&words),
            model_set: commonest(words.iter().filter_map(|heard| heard.set.as_ref())).cloned(),
            snr_db: Some(
                (words.iter().map(|heard| heard.snr_db).sum::<f32>() / words.len() as f32).round(),
            ),
            words: words.into_iter().map(|heard| heard.word).collect(),
            ..empty
        }
    }

    pub fn text(&self, words: &[usize]) -> String {
        words.iter().map(|&word| self.model.words[word].as_str()).collect::<Vec<_>>().join(" ")
    }

    /// Takes out the words that fail, and gives a reason if none is left.
    fn reject(&mut self, words: &mut Vec<Heard>) -> Option<Rejection> {
        let Some(leniency) = self.leniency.filter(|_| !words.is_empty()) else {
            return words.is_empty().then_some(Rejection::Noise);
        };
        let margins = |heard: &Heard| {
            let bonus = quiet_bonus(self.method, heard.snr_db);
            [heard.verdict.not_noise + leniency, heard.verdict.not_other + leniency + bonus]
        };
        let is_sure = |heard: &&Heard| margins(heard).iter().all(|&margin| margin > 0.0);
        let sure: Vec<_> = [self.last_sure]
            .into_iter()
            .chain(words.iter().filter(is_sure).map(|heard| heard.word.end))
            .collect();
        let standing = |heard: &Heard| {
            let next = sure.partition_point(|&end| end < heard.word.end - BOUT_SECONDS);
            let in_bout = sure[next..]
                .iter()
                .find(|&&end| end != heard.word.end)
                .is_some_and(|&end| end < heard.word.end + BOUT_SECONDS);
            margins(heard).map(|margin| margin + if in_bout { BOUT_BONUS } else { 0.0 })
        };
        // Means, so that short and long commands are treated alike.
        let [not_noise, not_other] = [0, 1].map(|head| {
            words.iter().map(|heard| standing(heard)[head]).sum::<f32>() / words.len() as f32
        });
        let stands = not_noise > 0.0 && not_other > 0.0;
        words.retain(|heard| {
            if self.language.is_grammar {
                stands
            } else {
                standing(heard).iter().all(|&margin| margin > 0.0)
            }
        });
        self.last_sure = sure[sure.len() - 1];
        words.is_empty().then_some(if not_noise < not_other {
            Rejection::Noise
        } else {
            Rejection::OtherSpeech
        })
    }

    /// The cheapest sentences of the grammar that put rivals in the place of words.
    fn alternatives(&self, words: &[Heard]) -> Vec<Alternative> {
        if self.alternatives == 0 {
            return Vec::new();
        }
        let (best, mut changes) = (indices(words), vec![(0.0, Vec::new())]);
        for (place, heard) in words.iter().enumerate() {
            let changed = |(cost, swaps): &(f32, Vec<(usize, usize)>)| {
                heard
                    .rivals
                    .iter()
                    .map(|&(word, behind)| {
                        (cost + behind.max(0.0), [&swaps[..], &[(place, word)]].concat())
                    })
                    .collect::<Vec<_>>()
            };
            changes.extend(changes.iter().flat_map(changed).collect::<Vec<_>>());
            changes.sort_by(|a, b| a.0.total_cmp(&b.0));
            // Room for those that the grammar will turn down.
            changes.truncate(8 * self.alternatives + 8);
        }
        let sentence = |(cost, swaps): (f32, Vec<(usize, usize)>)| {
            let mut words = best.clone();
            swaps.iter().for_each(|&(place, word)| words[place] = word);
            let allowed =
                words != best && self.language.interpret(&words, &self.model.words).is_some();
            allowed.then(|| Alternative {
                text: self.text(&words),
                cost: (cost * 10.0).round() / 10.0,
            })
        };
        changes.into_iter().filter_map(sentence).take(self.alternatives).collect()
    }
}

fn quiet_bonus(method: Method, snr_db: f32) -> f32 {
    let quiet_db = snr_db.clamp(QUIET_DB[0], QUIET_DB[1]) - QUIET_DB[0];
    if matches!(method, Method::Neural | Method::Fused) {
        QUIET_BONUS_PER_DB * quiet_db
    } else {
        0.0
    }
}

/// A word louder than the tracked level can be decoded as both talkers saying it at once.
fn echoes(background: &Word, word: &Word) -> bool {
    let overlap = background.end.min(word.end) - background.start.max(word.start);
    background.word == word.word && overlap > 0.7 * (background.end - background.start)
}

fn commonest<'a>(names: impl Iterator<Item = &'a String>) -> Option<&'a String> {
    let mut counts = BTreeMap::<_, usize>::new();
    names.for_each(|name| *counts.entry(name).or_default() += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).map(|(name, _)| name)
}

pub fn indices(words: &[Heard]) -> Vec<usize> {
    words.iter().map(|heard| heard.index).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bar_falls_in_quiet_up_to_a_limit_and_only_with_a_network() {
        let bonus = |snr_db| quiet_bonus(Method::Fused, snr_db);
        assert_eq!(bonus(0.0), 0.0);
        assert!(0.0 < bonus(15.0) && bonus(15.0) < bonus(40.0));
        assert_eq!(bonus(40.0), bonus(90.0));
        assert_eq!(quiet_bonus(Method::Vts, 40.0), 0.0);
    }
}
