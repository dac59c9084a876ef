//! When an utterance in a stream is over. The search decides, not an energy threshold: the best
//! path must have left a word for a pause or for talk, and kept to it for as long as a rule asks.

use crate::language::graph::Ending;

/// The pause that ends a sentence which could go on, and one that must, unless options say.
pub const OPEN_PAUSE_SECONDS: f32 = 0.35;
const MAX_PAUSE_SECONDS: f32 = 1.0;

/// In seconds, by how the words stand with the grammar. None is the usual.
#[derive(Clone, Copy, Default)]
pub struct Pauses {
    pub closed: Option<f32>,
    pub open: Option<f32>,
    pub incomplete: Option<f32>,
}

/// It holds when all its conditions do.
#[derive(Clone, Copy)]
pub struct Rule {
    /// How the words so far stand with the grammar.
    pub ending: Ending,
    pub min_trailing_pause_seconds: f32,
    /// The time since the first word began must exceed this.
    pub min_utterance_seconds: Option<f64>,
}

/// An utterance is over when any of the rules holds.
#[derive(Clone)]
pub struct Endpoint {
    pub rules: Vec<Rule>,
}

impl Endpoint {
    /// `usual_closed` is the pause after a sentence that cannot go on. No usual pause is longer than
    /// the one that ends half a sentence.
    pub fn new(pauses: Pauses, usual_closed: f32) -> Self {
        let longest = pauses.incomplete.unwrap_or(MAX_PAUSE_SECONDS);
        let rule = |ending, min_trailing_pause_seconds| Rule {
            ending,
            min_trailing_pause_seconds,
            min_utterance_seconds: None,
        };
        let rules = vec![
            rule(Ending::Closed, pauses.closed.unwrap_or(usual_closed.min(longest))),
            rule(Ending::Open, pauses.open.unwrap_or(OPEN_PAUSE_SECONDS.min(longest))),
            rule(Ending::Incomplete, longest),
            Rule { min_utterance_seconds: Some(30.0), ..rule(Ending::Open, 0.0) },
        ];
        Self { rules }
    }

    /// The shortest pause that ends such an utterance, if any does.
    pub fn pause_seconds(&self, ending: Ending, utterance_seconds: f64) -> Option<f32> {
        let applies = |rule: &&Rule| {
            rule.ending == ending
                && rule.min_utterance_seconds.is_none_or(|least| utterance_seconds > least)
        };
        self.rules
            .iter()
            .filter(applies)
            .map(|rule| rule.min_trailing_pause_seconds)
            .reduce(f32::min)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wait_depends_on_the_grammar_and_a_long_utterance_ends_in_any_pause() {
        let endpoint = Endpoint::new(Pauses::default(), 0.12);
        let waits = |seconds| {
            [Ending::Closed, Ending::Open, Ending::Incomplete]
                .map(|ending| endpoint.pause_seconds(ending, seconds))
        };
        assert_eq!(waits(0.0), [0.12, 0.35, 1.0].map(Some));
        assert_eq!(waits(31.0), [0.12, 0.0, 1.0].map(Some));
        assert_eq!(Endpoint { rules: Vec::new() }.pause_seconds(Ending::Closed, 1.0), None);
    }
}
