//! What has been decided about some words: the command that they are, or why they are none.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;

use super::alternatives::alternatives;
use super::inputs::mean;
use super::utterance::{Utterance, WordHypothesis, indices};
use super::verifier::{Decision, Trial};
use crate::language::Language;
use crate::language::grammar::Meaning;

/// A word that beats the noise alone by less, in nats a frame, was likelier noise than speech.
const NOISE_NATS: f32 = 1.5;

/// Why a transcript has no text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Rejection {
    /// Nothing but noise was heard.
    Noise,
    /// There was speech, but it was not the model's words.
    OtherSpeech,
    /// The words did not make a whole sentence of the grammar.
    Incomplete,
    /// They did, but with less confidence than the options ask for.
    LowConfidence,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Event {
    /// A wake phrase was heard.
    Wake,
    /// No command followed it in time.
    Timeout,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Word {
    pub word: String,
    pub start: f64,
    pub end: f64,
    /// The probability that it is right; none if the model could not be calibrated.
    pub confidence: Option<f32>,
}

/// What was weighed as a command, whether or not it passed.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Candidate {
    pub text: String,
    pub start: f64,
    pub end: f64,
    /// The least at which it passes. It may lie outside 0 to 1.
    pub sensitivity: f32,
    /// The start and the end of each stretch of speech that a wildcard has taken.
    pub wildcards: Vec<[f64; 2]>,
    #[doc(hidden)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trial: Option<Trial>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Alternative {
    pub text: String,
    /// How far its log-likelihood lies under the best sentence's.
    pub cost: f32,
}

/// The weakest word of a sentence that was turned down, and what the rest of it would have meant.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Doubt {
    #[serde(flatten)]
    pub word: Word,
    /// The one that it would have filled, if any.
    pub slot: Option<String>,
    pub intent: Option<String>,
    pub other_slots: BTreeMap<String, String>,
}

#[derive(Clone, Default)]
pub struct Command {
    pub text: String,
    pub words: Vec<Word>,
    pub meaning: Meaning,
    pub slot_confidence: BTreeMap<String, f32>,
    pub alternatives: Vec<Alternative>,
    /// That of each word's last frame.
    pub noise_states: Vec<u32>,
}

/// Of an event, all but the last two fields are the wake phrase's.
#[derive(Clone, Default)]
pub struct Verdict {
    /// None where time has run out.
    pub utterance: Option<Arc<Utterance>>,
    /// Empty if there is none.
    pub command: Command,
    pub confidence: Option<f32>,
    pub snr_db: Option<f32>,
    pub candidates: Vec<Candidate>,
    pub rejected: Option<Rejection>,
    /// The words of half a sentence.
    pub partial: Option<String>,
    pub doubt: Option<Doubt>,
    pub lattice: Option<String>,
    pub event: Option<Event>,
    pub wake: Option<String>,
}

impl Verdict {
    /// What it tells of all but its words.
    pub fn without_words(self) -> Self {
        Self { utterance: self.utterance, ..Self::default() }
    }
}

/// Some of an utterance's words, as a sentence of a language.
pub struct Sentence<'a> {
    pub utterance: &'a Arc<Utterance>,
    pub language: &'a Language,
    /// All that the search has heard, and those words that stand for no wildcard's speech.
    pub heard: Vec<usize>,
    pub words: Vec<WordHypothesis>,
    /// The frames in the places of its wildcards.
    pub wildcards: Vec<Range<usize>>,
    pub meaning: Option<Meaning>,
    /// Whether confidence is to be told, and how many alternatives.
    pub is_measured: bool,
    pub alternatives: usize,
}

impl Sentence<'_> {
    pub fn verdict(&self, decisions: &[Decision]) -> Verdict {
        let passed = decisions.iter().filter(|decision| decision.passes());
        let kept: Vec<_> = passed.clone().flat_map(|own| &self.words[own.words.clone()]).collect();
        let weighed = decisions.iter().filter(|_| self.meaning.is_some());
        let verdict = Verdict {
            utterance: Some(self.utterance.clone()),
            lattice: self.utterance.surroundings.lattice.clone(),
            candidates: weighed.map(|decision| self.candidate(decision)).collect(),
            ..Verdict::default()
        };
        match &self.meaning {
            Some(meaning) if !kept.is_empty() => {
                let confidence = passed.map(|decision| decision.score.confidence).product();
                Verdict {
                    command: self.command(&kept, meaning.clone(), confidence),
                    confidence: self.is_measured.then_some(confidence),
                    snr_db: Some(mean(kept.iter().map(|word| word.snr_db)).round()),
                    ..verdict
                }
            }
            None if decisions.iter().any(Decision::is_likely) => Verdict {
                rejected: Some(Rejection::Incomplete),
                partial: Some(self.language.text(&self.heard)),
                ..verdict
            },
            _ => Verdict {
                rejected: Some(self.reason(decisions)),
                doubt: self.doubt(decisions),
                ..verdict
            },
        }
    }

    fn command(&self, kept: &[&WordHypothesis], meaning: Meaning, confidence: f32) -> Command {
        let (language, spoken) = (self.language, indices(kept.iter().copied()));
        // Without a grammar, some words may have been rejected.
        let said = if language.is_grammar { &self.heard } else { &spoken };
        let of_part = |places: Range<usize>| share_of(confidence, &kept[places], kept);
        let word = |(places, text): (Range<usize>, String)| {
            self.word(text, &kept[places.clone()], of_part(places))
        };
        let slots = language.graph.slot_places(said, &language.vocabulary).into_iter();
        let alternative = |(words, cost): (Vec<usize>, f32)| Alternative {
            text: language.text(&words),
            cost: (cost * 10.0).round() / 10.0,
        };
        let others = alternatives(kept, language, self.alternatives);
        Command {
            text: language.text(said),
            words: language.tokens(said).into_iter().map(word).collect(),
            meaning,
            slot_confidence: slots
                .filter(|_| self.is_measured)
                .map(|(name, places)| (name, of_part(places)))
                .collect(),
            alternatives: others.into_iter().map(alternative).collect(),
            noise_states: kept.iter().map(|word| word.noise_state).collect(),
        }
    }

    fn reason(&self, decisions: &[Decision]) -> Rejection {
        let mut words = self.words.iter().chain(&self.utterance.skipped);
        if decisions.iter().any(Decision::is_likely) {
            Rejection::LowConfidence
        } else if self.utterance.has_talk() || words.any(|word| word.fit.over_noise >= NOISE_NATS) {
            Rejection::OtherSpeech
        } else {
            Rejection::Noise
        }
    }

    fn doubt(&self, decisions: &[Decision]) -> Option<Doubt> {
        let language = self.language;
        let Meaning { intent, mut slots } = self.meaning.clone().filter(|_| language.is_grammar)?;
        let odds = |place: &usize| self.words[*place].score.log_odds;
        let weakest = (0..self.words.len()).min_by(|a, b| odds(a).total_cmp(&odds(b)))?;
        let (places, text) =
            language.tokens(&self.heard).into_iter().find(|own| own.0.contains(&weakest))?;
        let filled = language.graph.slot_places(&self.heard, &language.vocabulary).into_iter();
        let around: Vec<_> = filled.filter(|(_, own)| own.contains(&weakest)).collect();
        around.iter().for_each(|(name, _)| drop(slots.remove(name)));
        let all = Vec::from_iter(&self.words);
        let confidence = share_of(decisions.first()?.score.confidence, &all[places.clone()], &all);
        Some(Doubt {
            word: self.word(text, &all[places], confidence),
            slot: around.into_iter().min_by_key(|(_, own)| own.len()).map(|(name, _)| name),
            intent,
            other_slots: slots,
        })
    }

    fn candidate(&self, decision: &Decision) -> Candidate {
        let words = Vec::from_iter(&self.words[decision.words.clone()]);
        let text = self.language.text(&indices(words.iter().copied()));
        let Word { word: text, start, end, .. } = self.word(text, &words, 0.0);
        let sensitivity = (decision.sensitivity() * 1e3).ceil() / 1e3;
        let speech = self.utterance.surroundings.speech.clone().unwrap_or_default();
        let spans =
            self.wildcards.iter().map(|own| [own.start.max(speech.start), own.end.min(speech.end)]);
        let wildcards = spans
            .filter(|[start, end]| start < end)
            .map(|own| own.map(|frame| self.utterance.segment.task.seconds_at(frame)))
            .collect();
        Candidate { text, start, end, sensitivity, wildcards, trial: decision.trial.clone() }
    }

    /// For a text that these words spell.
    fn word(&self, text: String, words: &[&WordHypothesis], confidence: f32) -> Word {
        let seconds_at = |frame| self.utterance.segment.task.seconds_at(frame);
        Word {
            word: text,
            start: seconds_at(words[0].frames.start),
            end: seconds_at(words[words.len() - 1].frames.end),
            confidence: self.is_measured.then_some(confidence),
        }
    }
}

/// The confidence of a `part` of `all` the words. They share the sentence's −ln p in proportion to
/// their own, so that their confidences multiply to its.
fn share_of(confidence: f32, part: &[&WordHypothesis], all: &[&WordHypothesis]) -> f32 {
    let surprise = |words: &[&WordHypothesis]| -> f32 {
        words.iter().map(|word| -word.score.confidence.clamp(1e-9, 1.0 - 1e-6).ln()).sum()
    };
    confidence.powf(surprise(part) / surprise(all))
}
