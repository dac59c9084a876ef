//! From a verdict to its transcript, which adds what the method can tell.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::method::Method;
use super::registry::Registration;
use super::transcript::Transcript;
use crate::language::spelling::fold;
use crate::scorers::talker::TalkerWord;
use crate::verify::utterance::{Utterance, WordHypothesis};
use crate::verify::verdict::{Verdict, Word};

pub struct Reporter {
    method: Method,
    talker_words: Arc<[String]>,
    /// The name of the set that each noise state stands for, if they do.
    sets: Arc<[String]>,
}

impl Reporter {
    pub fn new(registration: &Registration) -> Self {
        Self {
            method: registration.method,
            talker_words: registration.talker_words.clone(),
            sets: registration.system.scoring.labels.sets[..].into(),
        }
    }

    pub fn transcript(&self, verdict: Verdict) -> Transcript {
        let Verdict { utterance, command, .. } = verdict;
        let surroundings = utterance.as_ref().map(|own| &own.surroundings);
        let sets = command.noise_states.iter().filter_map(|&state| self.sets.get(state as usize));
        let speech = utterance.as_ref().and_then(|own| {
            let frames = own.surroundings.speech.as_ref()?;
            Some([frames.start, frames.end].map(|frame| own.segment.task.seconds_at(frame)))
        });
        Transcript {
            text: command.text,
            words: command.words,
            confidence: verdict.confidence,
            rejected: verdict.rejected,
            intent: command.meaning.intent,
            slots: command.meaning.slots,
            alternatives: command.alternatives,
            method: self.method,
            model_set: commonest(sets).cloned(),
            snr_db: verdict.snr_db,
            noise: surroundings.map(|own| own.noise.clone()).unwrap_or_default(),
            background: utterance.as_ref().map(|own| self.background(own)).unwrap_or_default(),
            lattice: verdict.lattice,
            at: None,
            candidates: verdict.candidates,
            event: verdict.event,
            wake: verdict.wake,
            slot_confidence: command.slot_confidence,
            doubt: verdict.doubt,
            partial: verdict.partial,
            start: speech.map(|[start, _]| start),
            end: speech.map(|[_, end]| end),
        }
    }

    /// A word louder than the tracked level can be decoded as both talkers saying it at once. Such
    /// echoes are left out.
    fn background(&self, utterance: &Utterance) -> Vec<Word> {
        let (task, language) = (&utterance.segment.task, utterance.language());
        let echoes = |other: &TalkerWord, word: &WordHypothesis| {
            let [start, end] = [word.frames.start, word.frames.end].map(|at| task.seconds_at(at));
            other.end.min(end) - other.start.max(start) > 0.7 * (other.end - other.start)
                && fold(&self.talker_words[other.index]) == fold(&language.vocabulary[word.index])
        };
        let word = |&TalkerWord { index, start, end }: &TalkerWord| Word {
            word: self.talker_words[index].clone(),
            start,
            end,
            confidence: None,
        };
        let others = utterance.surroundings.background.iter();
        others
            .filter(|other| !utterance.words.iter().any(|own| echoes(other, own)))
            .map(word)
            .collect()
    }
}

fn commonest<'a>(names: impl Iterator<Item = &'a String>) -> Option<&'a String> {
    let mut counts = BTreeMap::<_, usize>::new();
    names.for_each(|name| *counts.entry(name).or_default() += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).map(|(name, _)| name)
}
