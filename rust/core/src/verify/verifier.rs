//! The odds that some words are a command, and whether those are enough.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;

use super::context::{Context, WAIT_SECONDS, with_silence_after};
use super::evidence::Kind;
use super::inputs::{SentenceInputs, WordInputs, quantile, squashed};
use super::prior::among_each_other;
use super::utterance::{WordHypothesis, indices};
use super::weights::{Score, Weights};
use crate::decode::endpoint::OPEN_PAUSE_SECONDS;
use crate::language::Language;
use crate::language::spelling::{fold, trim_punctuation};

/// The log-odds that the sensitivity moves the bar by, from 0 to 1.
const SENSITIVITY_RANGE: f32 = 12.0;
/// A sentence that ends this far over the bar or under it, in log-odds, is not waited on.
const DOUBT: Range<f32> = -7.0..2.0;
/// Longer sentences are no surer for it.
const LONG_SECONDS: f32 = 4.0;
const MANY_WORDS: usize = 12;
/// Words that go on and on without a pause are weighed in runs of this many.
const LONGEST_RUN: usize = 32;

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

/// On words that stand or fall together: a sentence of a grammar or, without one, each word.
#[derive(Clone)]
pub struct Decision {
    /// Their places among those that were weighed.
    pub words: Range<usize>,
    pub score: Score,
    /// What the speech after them has cost, in log-odds.
    cost_of_sequel: f32,
    /// The log-odds that they must beat, if anything is to be rejected.
    bar: Option<f32>,
    min_confidence: f32,
    pub trial: Option<Trial>,
}

impl Decision {
    pub fn is_likely(&self) -> bool {
        self.bar.is_none_or(|bar| self.score.log_odds > bar)
    }

    pub fn passes(&self) -> bool {
        self.is_likely() && self.score.confidence >= self.min_confidence
    }

    /// The least at which they are likely enough.
    pub fn sensitivity(&self) -> f32 {
        0.5 - self.score.log_odds / SENSITIVITY_RANGE
    }

    /// As it would be if what follows the words were no talk.
    pub fn without_sequel(&self) -> Self {
        let score = Score { log_odds: self.score.log_odds + self.cost_of_sequel, ..self.score };
        Self { score, cost_of_sequel: 0.0, ..self.clone() }
    }
}

/// All that a decision rests on, for fitting the weights.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Trial {
    kind: Kind,
    /// Of the words that were spoken in one go.
    words: Vec<TriedWord>,
    /// Those of them that stand or fall.
    judged: Range<usize>,
    inputs: SentenceInputs,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
struct TriedWord {
    text: String,
    start: f64,
    end: f64,
    is_key: bool,
    inputs: Option<WordInputs>,
}

impl TriedWord {
    fn new(word: &WordHypothesis, is_key: bool, language: &Language, context: Context) -> Self {
        let [start, end] =
            [word.frames.start, word.frames.end].map(|at| context.features.seconds_at(at));
        let text = language.vocabulary[word.index].clone();
        Self { text, start, end, is_key, inputs: word.evidence.inputs }
    }
}

#[derive(Clone)]
pub struct Verifier {
    pub weights: Arc<Weights>,
    /// None if nothing is to be rejected.
    pub sensitivity: Option<Sensitivity>,
    pub min_confidence: f32,
    /// Then it waits on every sentence, not only on doubtful ones.
    pub keeps_trials: bool,
}

impl Verifier {
    /// None while it is better to hear what follows, if `may_wait`.
    pub fn decide(
        &self,
        words: &[WordHypothesis],
        language: &Language,
        context: Context,
        may_wait: bool,
    ) -> Option<Vec<Decision>> {
        // Without a grammar, words are weighed beside those that were spoken in one go with them.
        let pause = context.features.frames_in(OPEN_PAUSE_SECONDS);
        let in_one_go = |a: &WordHypothesis, b: &WordHypothesis| {
            language.is_grammar || b.frames.start < a.frames.end + pause
        };
        let longest = if language.is_grammar { usize::MAX } else { LONGEST_RUN };
        let (mut decisions, mut first) = (Vec::new(), 0);
        for spoken in words.chunk_by(in_one_go) {
            let around =
                context.around(&Vec::from_iter(spoken.iter().map(|own| own.frames.clone())));
            for run in spoken.chunks(longest) {
                for (judged, is_key) in groups(run, language) {
                    let own = self.weigh(run, judged, &is_key, around, language, context);
                    let words = first + own.words.start..first + own.words.end;
                    decisions.push(Decision { words, ..own });
                }
                first += run.len();
            }
        }
        if let Some(first) = words.first() {
            let alone: Vec<_> = decisions.iter().map(|own| own.score.log_odds).collect();
            let together = among_each_other(&alone, first.evidence.kind);
            decisions.iter_mut().zip(together).for_each(|(own, new)| own.score.log_odds = new);
        }
        let wait = context.features.frames_in(WAIT_SECONDS);
        let is_pending = |own: &Decision| {
            let is_doubtful =
                |bar| self.keeps_trials || DOUBT.contains(&(own.score.log_odds - bar));
            own.bar.is_some_and(is_doubtful)
                && context.activity.frames() < words[own.words.end - 1].frames.end + wait
        };
        (!may_wait || !decisions.iter().any(is_pending)).then_some(decisions)
    }

    fn weigh(
        &self,
        run: &[WordHypothesis],
        judged: Range<usize>,
        is_key: &[bool],
        around: SentenceInputs,
        language: &Language,
        context: Context,
    ) -> Decision {
        let (kind, own) = (run[0].evidence.kind, &run[judged.clone()]);
        let mut around = SentenceInputs { is_grammar: language.is_grammar.into(), ..around };
        context.neighbours.describe(own[0].frames.start, &mut around);
        let inputs = with_words(around, run, own, is_key, context);
        let mut score = self.weights.of_sentence(kind, &inputs);
        if !language.is_grammar {
            score.confidence = own[0].score.confidence;
        }
        let alone = self.weights.of_sentence(kind, &with_silence_after(inputs));
        let bar = |chosen: &Sensitivity| {
            (0.5 - chosen.of(&language.text(&indices(own)))) * SENSITIVITY_RANGE
        };
        let trial = || {
            let tried = |(word, &is_key)| TriedWord::new(word, is_key, language, context);
            let words = run.iter().zip(is_key).map(tried).collect();
            Trial { kind, words, judged: judged.clone(), inputs }
        };
        Decision {
            score,
            cost_of_sequel: alone.log_odds - score.log_odds,
            bar: self.sensitivity.as_ref().map(bar),
            min_confidence: self.min_confidence,
            trial: self.keeps_trials.then(trial),
            words: judged,
        }
    }
}

/// The words that stand or fall together, and for each word of the run whether their meaning hangs
/// on it.
fn groups(run: &[WordHypothesis], language: &Language) -> Vec<(Range<usize>, Vec<bool>)> {
    if language.is_grammar {
        return vec![(0..run.len(), language.graph.key_words(&indices(run)))];
    }
    let alone = |place| (place..place + 1, (0..run.len()).map(|own| own == place).collect());
    (0..run.len()).map(alone).collect()
}

/// A sentence is as doubtful as its weakest word, and as its worst stretch.
fn with_words(
    around: SentenceInputs,
    run: &[WordHypothesis],
    judged: &[WordHypothesis],
    is_key: &[bool],
    context: Context,
) -> SentenceInputs {
    let frames = run.iter().map(|word| word.frames.len()).sum::<usize>().max(1);
    let over_time = |of: &dyn Fn(&WordHypothesis) -> f32| {
        run.iter().map(|word| word.frames.len() as f32 * of(word)).sum::<f32>() / frames as f32
    };
    let condition =
        |of: fn(WordInputs) -> f32| over_time(&|word| word.evidence.inputs.map_or(0.0, of));
    let least =
        |of: &dyn Fn(&WordHypothesis) -> f32| judged.iter().map(of).fold(f32::MAX, f32::min);
    let least_of = |of: fn(WordInputs) -> f32| least(&|word| word.evidence.inputs.map_or(0.0, of));
    let key_words = run.iter().zip(is_key).filter(|(_, is_key)| **is_key);
    // −ln Π p, with p = σ(log-odds)
    let surprise: f32 = judged.iter().map(|word| (-word.score.log_odds).exp().ln_1p()).sum();
    let behind = run.iter().filter_map(|word| Some(word.evidence.inputs?.behind));
    let mut x = SentenceInputs {
        log_seconds: (context.features.seconds_in(frames) as f32).min(LONG_SECONDS).ln(),
        log_words: (run.len().min(MANY_WORDS) as f32).ln(),
        snr: condition(|own| own.snr),
        certainty: condition(|own| own.certainty),
        has_site: condition(|own| own.has_site),
        combines_noise: condition(|own| own.combines_noise),
        usual_behind: quantile(behind, 0.5).unwrap_or(0.0),
        weakest_key_word: key_words.map(|(word, _)| word.score.log_odds).fold(f32::MAX, f32::min)
            / 4.0,
        weakest_word: least(&|word| word.score.log_odds) / 4.0,
        all_words: -surprise.ln() / 4.0,
        mean_word: over_time(&|word| word.score.log_odds) / 4.0,
        over_known_words: least_of(|own| own.over_known_words),
        over_other_meanings: least_of(|own| own.over_other_meanings),
        ..around
    };
    [x.behind_short, x.behind_medium, x.behind_long] =
        [0, 1, 2].map(|by| squashed(least(&|word| word.evidence.stretches.behind[by])));
    [x.contrast_short, x.contrast_medium, x.contrast_long] =
        [0, 1, 2].map(|by| squashed(least(&|word| word.evidence.stretches.contrast[by])));
    x
}
