//! Accepts an utterance, or some of its words, or says why not.

use std::collections::HashMap;
use std::ops::Range;

use serde::Serialize;

use super::context::Context;
use super::evidence::Evidence;
use super::weights::{Calibration, Standing};
use super::{WordHypothesis, indices};
use crate::decode::endpoint::OPEN_PAUSE_SECONDS;
use crate::features::Settings;
use crate::language::Language;
use crate::language::spelling::{fold, trim_punctuation};
use crate::math::perceptron::sigmoid;

/// The log-odds that the sensitivity moves the bar by, from 0 to 1.
const SENSITIVITY_RANGE: f32 = 12.0;
/// A sentence that ends this far over the bar or under it, in log-odds, is not waited on.
const DOUBT: Range<f32> = -7.0..2.0;
/// Longer sentences are no surer for it.
const LONG_SECONDS: f32 = 4.0;
const MANY_WORDS: usize = 12;
/// Words that go on and on without a pause are weighed in runs of this many.
const LONGEST_RUN: usize = 32;
/// The bar lies about so far over even odds, because talk goes on all day and commands are few.
const CAUTION: f32 = 4.0;
/// A word with these log-odds is no talk to its neighbours.
const SURE: f32 = 1.0;
const PRIOR_ROUNDS: usize = 10;
/// In log-odds.
const MAX_PRIOR: f32 = 5.0;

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

/// How ready the user is to have something taken for a command.
#[derive(Clone)]
pub struct Sensitivity {
    usual: f32,
    /// By their words without case and punctuation.
    of_phrases: HashMap<String, f32>,
}

impl Sensitivity {
    pub fn new<'a>(usual: f32, phrases: impl IntoIterator<Item = (&'a String, &'a f32)>) -> Self {
        Self {
            usual,
            of_phrases: phrases.into_iter().map(|(text, &own)| (key(text), own)).collect(),
        }
    }

    fn of(&self, text: &str) -> f32 {
        self.of_phrases.get(&key(text)).copied().unwrap_or(self.usual)
    }
}

fn key(text: &str) -> String {
    let words = text.split_whitespace().map(|word| fold(trim_punctuation(word)));
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

/// Words that stand or fall together: a sentence of a grammar or, without one, each word.
pub struct Verdict {
    /// Their places in the utterance.
    pub words: Range<usize>,
    /// The least at which they pass.
    pub sensitivity: f32,
    pub passes: bool,
    pub trial: Option<Trial>,
}

/// All that a verdict rests on, for fitting the weights.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Trial {
    /// Of the words that were spoken in one go, each with its seconds and whether it is a key word.
    words: Vec<(Evidence, f32, bool)>,
    /// Those of them that stand or fall.
    judged: Range<usize>,
    before: Vec<f32>,
    after: Vec<f32>,
}

#[derive(Clone)]
pub struct Verifier {
    pub features: Settings,
    pub calibration: Calibration,
    /// None if nothing is to be rejected.
    pub sensitivity: Option<Sensitivity>,
    /// On every sentence, not only on doubtful ones.
    pub always_waits: bool,
}

impl Verifier {
    pub fn standing(&self, word: &WordHypothesis) -> Standing {
        self.calibration.standing(&word.evidence)
    }

    /// None while it is better to hear what follows, if `may_wait`.
    pub fn verdicts(
        &self,
        words: &[WordHypothesis],
        language: &Language,
        context: &mut Context,
        may_wait: bool,
    ) -> Option<Vec<Verdict>> {
        // Without a grammar, words are weighed beside those that were spoken in one go with them.
        let pause = self.features.frames_in(OPEN_PAUSE_SECONDS);
        let in_one_go = |a: &WordHypothesis, b: &WordHypothesis| {
            language.is_grammar || b.frames.start < a.frames.end + pause
        };
        let longest = if language.is_grammar { usize::MAX } else { LONGEST_RUN };
        let is_sure =
            |word: &&WordHypothesis| !language.is_grammar && self.standing(word).log_odds > SURE;
        words.iter().filter(is_sure).for_each(|word| context.clear(word.frames.clone()));
        let (mut weighed, mut first) = (Vec::new(), 0);
        for spoken in words.chunk_by(in_one_go) {
            let spans: Vec<_> = spoken.iter().map(|word| word.frames.clone()).collect();
            let has_waited = !may_wait || context.has_heard_after(spans[spans.len() - 1].end);
            let around = context.around(&spans);
            for run in spoken.chunks(longest) {
                let standings: Vec<_> =
                    run.iter().map(|word| self.standing(word).log_odds).collect();
                for trial in self.trials(run, language, &around) {
                    let own = first + trial.judged.start..first + trial.judged.end;
                    let log_odds = self.log_odds(&trial, &standings, has_waited);
                    weighed.push((own, log_odds, has_waited, self.always_waits.then_some(trial)));
                }
                first += run.len();
            }
        }
        let log_odds = among_each_other(&weighed.iter().map(|own| own.1).collect::<Vec<_>>());
        let verdict =
            |((own, _, has_waited, trial), log_odds): ((Range<usize>, _, bool, _), f32)| {
                let text = language.text(&indices(&words[own.clone()]));
                let chosen = self.sensitivity.as_ref().map(|sensitivity| sensitivity.of(&text));
                let margin = chosen.map(|chosen| log_odds + (chosen - 0.5) * SENSITIVITY_RANGE);
                let is_doubtful =
                    margin.is_some_and(|own| self.always_waits || DOUBT.contains(&own));
                (has_waited || !is_doubtful).then(|| Verdict {
                    words: own,
                    sensitivity: 0.5 - log_odds / SENSITIVITY_RANGE,
                    passes: margin.is_none_or(|margin| margin > 0.0),
                    trial,
                })
            };
        weighed.into_iter().zip(log_odds).map(verdict).collect()
    }

    /// One for a sentence of a grammar, or one for each word.
    fn trials(
        &self,
        run: &[WordHypothesis],
        language: &Language,
        (before, after): &(Vec<f32>, Vec<f32>),
    ) -> Vec<Trial> {
        let trial = |judged: Range<usize>, is_key: Vec<bool>| {
            let word = |(word, is_key): (&WordHypothesis, bool)| {
                (word.evidence.clone(), self.features.seconds_in(word.frames.len()) as f32, is_key)
            };
            let words = run.iter().zip(is_key).map(word).collect();
            Trial { words, judged, before: before.clone(), after: after.clone() }
        };
        if language.is_grammar {
            return vec![trial(0..run.len(), language.graph.key_words(&indices(run)))];
        }
        let alone =
            |place| trial(place..place + 1, (0..run.len()).map(|own| own == place).collect());
        (0..run.len()).map(alone).collect()
    }

    /// A sentence is as doubtful as its weakest key word. Its other words, its length and what lies
    /// around it have their say too.
    fn log_odds(&self, trial: &Trial, standings: &[f32], has_waited: bool) -> f32 {
        let words = || trial.words.iter().zip(standings);
        let weakest = |of: &mut dyn Iterator<Item = f32>| of.fold(f32::MAX, f32::min);
        let seconds = words().map(|(word, _)| word.1).sum::<f32>().max(0.01);
        let first = &trial.words[0].0;
        let mut features = vec![
            seconds.min(LONG_SECONDS).ln(),
            (trial.words.len().min(MANY_WORDS) as f32).ln(),
            first.features.get(1).copied().unwrap_or(0.0),
            weakest(&mut words().filter(|(word, _)| word.2).map(|(_, &own)| own)) / 4.0,
            weakest(&mut standings[trial.judged.clone()].iter().copied()) / 4.0,
            words().map(|(word, own)| word.1 * own).sum::<f32>() / seconds / 4.0,
        ];
        features.extend(&trial.before);
        features.extend(trial.after.iter().filter(|_| has_waited));
        self.calibration.log_odds(first.kind, &features, has_waited)
    }
}

/// The words of one utterance or recording show how many of them are commands. Each one's prior is
/// the share among the others, found by EM (Saerens et al., 2002) under Jeffreys' prior.
fn among_each_other(log_odds: &[f32]) -> Vec<f32> {
    let mut posterior = log_odds.to_vec();
    for _ in 0..PRIOR_ROUNDS {
        let total: f32 = posterior.iter().map(|&own| sigmoid(own + CAUTION)).sum();
        for (own, evidence) in posterior.iter_mut().zip(log_odds) {
            let (commands, others) = (total - sigmoid(*own + CAUTION), log_odds.len() as f32 - 1.0);
            let prior = ((commands + 0.5) / ((others - commands).max(0.0) + 0.5)).ln();
            *own = evidence + prior.clamp(-MAX_PRIOR, MAX_PRIOR);
        }
    }
    posterior
}
