//! From an utterance to its transcript, by way of the verifier.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::method::Method;
use super::options::Options;
use super::registry::Registration;
use super::transcriber::Utterance;
use super::transcript::{Alternative, Transcript, Word};
use crate::language::spelling::fold;
use crate::scorers::talker::TalkerWord;
use crate::verify::alternatives::alternatives;
use crate::verify::verifier::Verifier;
use crate::verify::{WordHypothesis, indices};

#[derive(Clone)]
pub struct Reporter {
    method: Method,
    talker_words: Arc<[String]>,
    verifier: Verifier,
    alternatives: usize,
    /// The name of the set that each noise state stands for, if they do.
    sets: Arc<[String]>,
}

impl Reporter {
    pub fn new(registration: &Registration, options: &Options) -> Self {
        let leniency = registration.leniency.filter(|_| options.reject);
        Self {
            method: registration.method,
            talker_words: registration.talker_words.clone(),
            verifier: Verifier::new(leniency.map(|own| own.at_sensitivity(options.sensitivity))),
            alternatives: options.alternatives,
            sets: registration.system.scoring.labels.sets[..].into(),
        }
    }

    pub fn transcript(&mut self, utterance: Utterance) -> Transcript {
        let Utterance { language, mut words, noise, background, lattice } = utterance;
        let heard =
            |word: &WordHypothesis| timed(&language.vocabulary[word.index], word.start, word.end);
        let other = |word: &TalkerWord| timed(&self.talker_words[word.index], word.start, word.end);
        let is_echo = |other: &Word| words.iter().any(|word| echoes(other, &heard(word)));
        let background = background.iter().map(other).filter(|other| !is_echo(other)).collect();
        let empty =
            Transcript { method: self.method, noise, background, lattice, ..Transcript::default() };
        let meaning = match self.verifier.verify(&mut words, &language) {
            Ok(meaning) => meaning,
            Err(reason) => return Transcript { rejected: Some(reason), ..empty },
        };
        let alternative = |(words, cost): (Vec<usize>, f32)| Alternative {
            text: language.text(&words),
            cost: (cost * 10.0).round() / 10.0,
        };
        let others = alternatives(&words, &language, self.alternatives);
        let sets = words.iter().filter_map(|word| self.sets.get(word.noise_state as usize));
        let snr_db = words.iter().map(|word| word.snr_db).sum::<f32>() / words.len() as f32;
        let accepted = |word: WordHypothesis| {
            let timed = heard(&word);
            Word { confidence: word.verdict.confidence, evidence: word.evidence, ..timed }
        };
        Transcript {
            text: language.text(&indices(&words)),
            confidence: words.iter().map(|word| word.verdict.confidence).product(),
            intent: meaning.intent,
            slots: meaning.slots,
            alternatives: others.into_iter().map(alternative).collect(),
            model_set: commonest(sets).cloned(),
            snr_db: Some(snr_db.round()),
            words: words.into_iter().map(accepted).collect(),
            ..empty
        }
    }
}

fn timed(word: &str, start: f64, end: f64) -> Word {
    Word { word: word.into(), start, end, confidence: None, evidence: Vec::new() }
}

/// A word louder than the tracked level can be decoded as both talkers saying it at once.
fn echoes(background: &Word, word: &Word) -> bool {
    let overlap = background.end.min(word.end) - background.start.max(word.start);
    overlap > 0.7 * (background.end - background.start)
        && fold(&background.word) == fold(&word.word)
}

fn commonest<'a>(names: impl Iterator<Item = &'a String>) -> Option<&'a String> {
    let mut counts = BTreeMap::<_, usize>::new();
    names.for_each(|name| *counts.entry(name).or_default() += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).map(|(name, _)| name)
}
