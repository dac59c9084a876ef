//! Accepts an utterance, or some of its words, or says why not.

use serde::Serialize;

use super::confidence::Margins;
use super::{WordHypothesis, indices};
use crate::language::Language;
use crate::language::grammar::Meaning;

/// The log-odds that the sensitivity moves the thresholds by, from 0 to 1.
const SENSITIVITY_RANGE: f32 = 10.0;
/// Commands come in bouts: a word this near a sure one is less likely to be noise or other talk.
const BOUT_SECONDS: f64 = 4.0;
const BOUT_BONUS: f32 = 3.0;
/// The input grows quiet between these speech-to-noise ratios.
const QUIET_DB: [f32; 2] = [6.0, 36.0];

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
}

/// What is added to a word's calibrated log-odds.
#[derive(Clone, Copy)]
pub struct Leniency {
    pub log_odds: f32,
    /// Against other speech only, for each decibel of quiet.
    pub per_quiet_db: f32,
}

impl Leniency {
    pub const NONE: Self = Self { log_odds: 0.0, per_quiet_db: 0.0 };

    /// A sensitivity of ½ changes nothing.
    pub fn at_sensitivity(self, sensitivity: f32) -> Self {
        Self { log_odds: (sensitivity - 0.5) * SENSITIVITY_RANGE + self.log_odds, ..self }
    }

    /// Whether a word passes for a command on its own evidence.
    pub fn is_sure(self, word: &WordHypothesis) -> bool {
        self.margins(word).pass()
    }

    fn margins(self, word: &WordHypothesis) -> Margins {
        let mut margins = word.verdict.margins.raised_by(self.log_odds);
        margins.not_other += self.quiet_bonus(word.snr_db);
        margins
    }

    fn quiet_bonus(self, snr_db: f32) -> f32 {
        self.per_quiet_db * (snr_db.clamp(QUIET_DB[0], QUIET_DB[1]) - QUIET_DB[0])
    }
}

/// Of one stream or recording.
#[derive(Clone)]
pub struct Verifier {
    /// None if no word is to be rejected.
    leniency: Option<Leniency>,
    /// When the last sure word ended.
    last_sure: f64,
}

impl Verifier {
    pub fn new(leniency: Option<Leniency>) -> Self {
        Self { leniency, last_sure: f64::NEG_INFINITY }
    }

    /// Takes out the words that fail, and gives the meaning of those that are left.
    pub fn verify(
        &mut self,
        words: &mut Vec<WordHypothesis>,
        language: &Language,
    ) -> Result<Meaning, Rejection> {
        if words.is_empty() {
            return Err(Rejection::Noise);
        }
        let meaning = language.interpret(&indices(words));
        if let Some(leniency) = self.leniency {
            let margins = self.margins_in_bouts(words, leniency);
            let mean = mean(&margins);
            let mut own = margins.into_iter();
            words.retain(|_| {
                if language.is_grammar {
                    mean.pass()
                } else {
                    own.next().is_some_and(Margins::pass)
                }
            });
            if words.is_empty() {
                return Err(if mean.not_noise < mean.not_other {
                    Rejection::Noise
                } else {
                    Rejection::OtherSpeech
                });
            }
        }
        meaning.ok_or(Rejection::Incomplete)
    }

    /// Each word's margins, raised if another word near it is sure.
    fn margins_in_bouts(&mut self, words: &[WordHypothesis], leniency: Leniency) -> Vec<Margins> {
        let mut sure_ends = vec![self.last_sure];
        sure_ends.extend(words.iter().filter(|word| leniency.is_sure(word)).map(|word| word.end));
        self.last_sure = sure_ends[sure_ends.len() - 1];
        let margins = |word: &WordHypothesis| {
            let near = sure_ends.partition_point(|&end| end < word.end - BOUT_SECONDS);
            let other = sure_ends[near..].iter().find(|&&end| end != word.end);
            let in_bout = other.is_some_and(|&end| end < word.end + BOUT_SECONDS);
            leniency.margins(word).raised_by(if in_bout { BOUT_BONUS } else { 0.0 })
        };
        words.iter().map(margins).collect()
    }
}

/// A sentence is weighed by its mean, so that short and long commands are treated alike.
fn mean(margins: &[Margins]) -> Margins {
    let of =
        |head: fn(&Margins) -> f32| margins.iter().map(head).sum::<f32>() / margins.len() as f32;
    Margins { not_other: of(|word| word.not_other), not_noise: of(|word| word.not_noise) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bar_falls_in_quiet_up_to_a_limit() {
        let bonus = |snr_db| Leniency { per_quiet_db: 0.1, ..Leniency::NONE }.quiet_bonus(snr_db);
        assert_eq!(bonus(0.0), 0.0);
        assert!(0.0 < bonus(15.0) && bonus(15.0) < bonus(40.0));
        assert_eq!(bonus(40.0), bonus(90.0));
        assert_eq!(Leniency::NONE.quiet_bonus(40.0), 0.0);
    }
}
