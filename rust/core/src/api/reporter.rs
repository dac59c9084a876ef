//! From an utterance to its transcript, by way of the verifier.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::method::Method;
use super::options::Options;
use super::registry::Registration;
use super::transcriber::Utterance;
use super::transcript::{Alternative, Transcript, Word};
use crate::language::Language;
use crate::scorers::talker::TalkerWord;
use crate::verify::alternatives::alternatives;
use crate::verify::verifier::Verifier;
use crate::verify::{WordHypothesis, indices};

#[derive(Clone)]
pub struct Reporter {
    method: Method,
    pub language: Arc<Language>,
    verifier: Verifier,
    alternatives: usize,
    /// The name of the set that each noise state stands for, if they do.
    sets: Arc<[String]>,
}

impl Reporter {
    pub fn new(registration: &Registration, language: Language, options: &Options) -> Self {
        let leniency = registration.leniency.filter(|_| options.reject);
        Self {
            method: registration.method,
            language: Arc::new(language),
            verifier: Verifier::new(leniency.map(|own| own.at_sensitivity(options.sensitivity))),
            alternatives: options.alternatives,
            sets: registration.system.scoring.labels.sets[..].into(),
        }
    }

    pub fn transcript(&mut self, utterance: Utterance) -> Transcript {
        let Utterance { mut words, noise, mut background, lattice } = utterance;
        background.retain(|other| !words.iter().any(|word| echoes(other, word)));
        let background =
            background.iter().map(|other| self.word(other.index, other.start, other.end)).collect();
        let empty =
            Transcript { method: self.method, noise, background, lattice, ..Transcript::default() };
        let meaning = match self.verifier.verify(&mut words, &self.language) {
            Ok(meaning) => meaning,
            Err(reason) => return Transcript { rejected: Some(reason), ..empty },
        };
        let alternative = |(words, cost): (Vec<usize>, f32)| Alternative {
            text: self.language.text(&words),
            cost: (cost * 10.0).round() / 10.0,
        };
        let others = alternatives(&words, &self.language, self.alternatives);
        let sets = words.iter().filter_map(|word| self.sets.get(word.noise_state as usize));
        let snr_db = words.iter().map(|word| word.snr_db).sum::<f32>() / words.len() as f32;
        let accepted = |word: WordHypothesis| Word {
            confidence: word.verdict.confidence,
            evidence: word.evidence,
            ..self.word(word.index, word.start, word.end)
        };
        Transcript {
            text: self.language.text(&indices(&words)),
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

    fn word(&self, index: usize, start: f64, end: f64) -> Word {
        let word = self.language.vocabulary[index].clone();
        Word { word, start, end, confidence: None, evidence: Vec::new() }
    }
}

/// A word louder than the tracked level can be decoded as both talkers saying it at once.
fn echoes(background: &TalkerWord, word: &WordHypothesis) -> bool {
    let overlap = background.end.min(word.end) - background.start.max(word.start);
    background.index == word.index && overlap > 0.7 * (background.end - background.start)
}

fn commonest<'a>(names: impl Iterator<Item = &'a String>) -> Option<&'a String> {
    let mut counts = BTreeMap::<_, usize>::new();
    names.for_each(|name| *counts.entry(name).or_default() += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).map(|(name, _)| name)
}
