//! From an utterance to its transcript, by way of the verifier.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::method::Method;
use super::model::Model;
use super::options::Options;
use super::registry::Registration;
use super::transcriber::Utterance;
use super::transcript::{Alternative, Candidate, Transcript, Word};
use crate::language::Language;
use crate::language::spelling::fold;
use crate::scorers::talker::TalkerWord;
use crate::verify::alternatives::alternatives;
use crate::verify::context::Context;
use crate::verify::verifier::{Rejection, Sensitivity, Verdict, Verifier};
use crate::verify::{WordHypothesis, indices};

pub struct Reporter {
    method: Method,
    talker_words: Arc<[String]>,
    pub verifier: Verifier,
    alternatives: usize,
    /// The name of the set that each noise state stands for, if they do.
    sets: Arc<[String]>,
}

impl Reporter {
    pub fn new(model: &Model, registration: &Registration, options: &Options) -> Self {
        let sensitivity = Sensitivity::new(options.sensitivity, &options.phrase_sensitivity);
        Self {
            method: registration.method,
            talker_words: registration.talker_words.clone(),
            verifier: Verifier {
                features: model.analysis.settings,
                calibration: model.calibration,
                sensitivity: registration.rejects.then_some(sensitivity),
                always_waits: options.trials,
            },
            alternatives: options.alternatives,
            sets: registration.system.scoring.labels.sets[..].into(),
        }
    }

    /// None while it is better to hear what follows, if `may_wait`.
    pub fn transcript(
        &self,
        utterance: &Utterance,
        context: &mut Context,
        may_wait: bool,
    ) -> Option<Transcript> {
        let Utterance { words, language, .. } = utterance;
        if language.graph.wildcard().is_none() {
            return self.transcript_of(words, language, utterance, context, may_wait);
        }
        // Speech in a wildcard's place is no talk, if the sentence passes.
        let (spoken, mut cleared) = (spoken(words, language), context.clone());
        for place in language.graph.layout(&indices(words)).wildcards {
            let start = spoken[..place].last().map_or(0, |word| word.frames.end);
            cleared.clear(start..spoken.get(place).map_or(usize::MAX, |word| word.frames.start));
        }
        let transcript = self.transcript_of(words, language, utterance, &mut cleared, may_wait)?;
        if transcript.rejected.is_none() {
            *context = cleared;
        }
        Some(transcript)
    }

    /// The same for some of its words, as a sentence of `language`.
    pub fn transcript_of(
        &self,
        words: &[WordHypothesis],
        language: &Language,
        utterance: &Utterance,
        context: &mut Context,
        may_wait: bool,
    ) -> Option<Transcript> {
        let (said, words) = (indices(words), &spoken(words, language));
        let meaning = language.interpret(&said);
        let verdicts =
            self.verifier.verdicts(words, language, context, may_wait && meaning.is_some())?;
        let passed = verdicts.iter().filter(|verdict| verdict.passes);
        let kept: Vec<_> = passed.flat_map(|verdict| &words[verdict.words.clone()]).collect();
        let candidates = verdicts.into_iter().filter(|_| meaning.is_some());
        let empty = Transcript {
            method: self.method,
            noise: utterance.noise.clone(),
            background: self.background(utterance),
            lattice: utterance.lattice.clone(),
            candidates: candidates
                .map(|verdict| self.candidate(words, language, verdict))
                .collect(),
            ..Transcript::default()
        };
        let Some(meaning) = meaning.filter(|_| !kept.is_empty()) else {
            let reason = if !kept.is_empty() {
                Rejection::Incomplete
            } else if utterance.has_talk(self.verifier.features)
                || words.iter().any(|word| !word.evidence.is_like_noise)
            {
                Rejection::OtherSpeech
            } else {
                Rejection::Noise
            };
            return Some(Transcript { rejected: Some(reason), ..empty });
        };
        kept.iter().for_each(|word| context.clear(word.frames.clone()));
        let alternative = |(words, cost): (Vec<usize>, f32)| Alternative {
            text: language.text(&words),
            cost: (cost * 10.0).round() / 10.0,
        };
        let others = alternatives(&kept, language, self.alternatives);
        let sets = kept.iter().filter_map(|word| self.sets.get(word.noise_state as usize));
        let snr_db = kept.iter().map(|word| word.snr_db).sum::<f32>() / kept.len() as f32;
        // Without a grammar, some words may have been rejected.
        let said = if language.is_grammar { said } else { indices(kept.iter().copied()) };
        let accepted = |(places, text): (Range<usize>, String)| {
            let own = &kept[places];
            Word {
                confidence: own
                    .iter()
                    .map(|word| self.verifier.standing(word).confidence)
                    .product(),
                word: text,
                end: self.heard(utterance, own[own.len() - 1]).end,
                ..self.heard(utterance, own[0])
            }
        };
        let words: Vec<_> = language.tokens(&said).into_iter().map(accepted).collect();
        Some(Transcript {
            text: language.text(&said),
            confidence: words.iter().map(|word| word.confidence).product(),
            intent: meaning.intent,
            slots: meaning.slots,
            alternatives: others.into_iter().map(alternative).collect(),
            model_set: commonest(sets).cloned(),
            snr_db: Some(snr_db.round()),
            words,
            ..empty
        })
    }

    fn heard(&self, utterance: &Utterance, word: &WordHypothesis) -> Word {
        let seconds_at = |frame| self.verifier.features.seconds_at(frame);
        let text = &utterance.language.vocabulary[word.index];
        timed(text, seconds_at(word.frames.start), seconds_at(word.frames.end))
    }

    fn candidate(
        &self,
        words: &[WordHypothesis],
        language: &Language,
        verdict: Verdict,
    ) -> Candidate {
        let (words, features) = (&words[verdict.words], self.verifier.features);
        Candidate {
            text: language.text(&indices(words)),
            start: features.seconds_at(words[0].frames.start),
            end: features.seconds_at(words[words.len() - 1].frames.end),
            sensitivity: (verdict.sensitivity * 1e3).ceil() / 1e3,
            trial: verdict.trial,
        }
    }

    fn background(&self, utterance: &Utterance) -> Vec<Word> {
        let other = |word: &TalkerWord| timed(&self.talker_words[word.index], word.start, word.end);
        let is_echo = |other: &Word| {
            utterance.words.iter().any(|word| echoes(other, &self.heard(utterance, word)))
        };
        utterance.background.iter().map(other).filter(|other| !is_echo(other)).collect()
    }
}

/// The words, without those that stand for a wildcard's speech.
fn spoken(words: &[WordHypothesis], language: &Language) -> Vec<WordHypothesis> {
    let copy = |word: &WordHypothesis| WordHypothesis {
        frames: word.frames.clone(),
        evidence: word.evidence.clone(),
        rivals: word.rivals.clone(),
        ..*word
    };
    words.iter().filter(|word| language.is_spoken(word.index)).map(copy).collect()
}

fn timed(word: &str, start: f64, end: f64) -> Word {
    Word { word: word.into(), start, end, confidence: None }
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
