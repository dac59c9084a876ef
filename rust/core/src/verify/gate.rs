//! Lets a command through only after a wake phrase.
//!
//! The search hears wake phrases and commands all the time, so nothing is switched on waking and no
//! command can come too early. What counts is decided here, in the order that it was spoken.

use std::ops::Range;

use super::judge::Case;
use super::utterance::{WordHypothesis, indices};
use super::verdict::{Event, Rejection, Verdict};
use super::verifier::Decision;
use crate::features::Settings;
use crate::language::wake::Wake;

const USUAL_WAKE_SECONDS: f32 = 5.0;
/// A command that begins so soon may be what was taken for talk after the wake phrase.
const FOLLOWING_SECONDS: f32 = 0.6;
/// So long after a wake event, any sound may be the application's answer to it.
const BEEP_SECONDS: f32 = 0.7;
/// A word is on the search's best path so long after it began.
const ONSET_SECONDS: f32 = 0.4;

/// A wake phrase that was heard.
#[derive(Clone)]
struct Call {
    phrase: String,
    frames: Range<usize>,
    event: Verdict,
}

#[derive(Clone)]
pub struct Gate {
    features: Settings,
    wake_seconds: f32,
    /// While awake: the phrase, and the frames in which a beep may lie.
    awake: Option<(Call, Range<usize>)>,
    /// A phrase that passes only if the speech after it is a command, and its verdict if not.
    pending: Option<(Call, Verdict)>,
    /// So many words of the utterance that is waited on were a wake phrase, and have their verdict.
    judged_words: usize,
}

impl Gate {
    pub fn new(features: Settings, wake_seconds: Option<f32>) -> Self {
        let wake_seconds = wake_seconds.unwrap_or(USUAL_WAKE_SECONDS);
        Self { features, wake_seconds, awake: None, pending: None, judged_words: 0 }
    }

    pub fn expects_command(&self) -> bool {
        self.awake.is_some() || self.pending.is_some()
    }

    pub fn judged_words(&self) -> usize {
        self.judged_words
    }

    /// The one that is waited on will not be given again.
    pub fn drop_utterance(&mut self) {
        self.judged_words = 0;
    }

    /// Adds the utterance's verdicts. None while it is better to hear what follows; it must then be
    /// given the same utterance again.
    pub fn hear(&mut self, case: &mut Case, verdicts: &mut Vec<Verdict>) -> Option<()> {
        let utterance = case.utterance;
        let (language, words) = (utterance.language(), &utterance.words);
        let Some(wake) = language.wake.as_ref().filter(|_| !words.is_empty()) else {
            verdicts.push(case.verdict(words, &[])?);
            return Some(());
        };
        if self.judged_words == 0 {
            self.expire(words[0].frames.start, verdicts);
            // A command may begin with the words of a wake phrase.
            let heard = indices(words);
            let is_command = language.interpret(&heard).is_some()
                && (self.awake.is_some()
                    || wake.always_live(&heard, language).contains(&(0..heard.len())));
            if let Some((phrase, count)) = wake.leading(&heard).filter(|_| !is_command) {
                self.hear_wake_phrase(case, wake, phrase, &words[..count], verdicts)?;
                self.judged_words = count;
            }
        }
        if self.judged_words < words.len() {
            self.hear_command(case, wake, &words[self.judged_words..], verdicts)?;
        }
        self.judged_words = 0;
        Some(())
    }

    /// No speech is under way, and the input has so many frames.
    pub fn rest(&mut self, now: usize, verdicts: &mut Vec<Verdict>) {
        self.expire(now.saturating_sub(self.features.frames_in(ONSET_SECONDS)), verdicts);
    }

    /// The input has ended.
    pub fn finish(&mut self, verdicts: &mut Vec<Verdict>) {
        verdicts.extend(self.pending.take().map(|(_, refusal)| refusal));
    }

    fn hear_wake_phrase(
        &mut self,
        case: &mut Case,
        wake: &Wake,
        phrase: &str,
        words: &[WordHypothesis],
        verdicts: &mut Vec<Verdict>,
    ) -> Option<()> {
        let (sentence, decisions) = case.weigh(words, &wake.language, &[])?;
        let call = |heard: Verdict| Call {
            phrase: phrase.into(),
            frames: words[0].frames.start..words[words.len() - 1].frames.end,
            event: Verdict {
                event: Some(Event::Wake),
                wake: Some(phrase.into()),
                command: Default::default(),
                lattice: None,
                ..heard
            },
        };
        self.finish(verdicts);
        let heard = Verdict { doubt: None, ..sentence.verdict(&decisions) };
        let alone = Vec::from_iter(decisions.iter().map(Decision::without_sequel));
        if heard.rejected.is_none() {
            self.wake(call(heard), case, verdicts);
        } else if alone.iter().all(Decision::passes) {
            self.pending = Some((call(sentence.verdict(&alone)), heard));
        } else {
            verdicts.push(heard);
        }
        Some(())
    }

    fn hear_command(
        &mut self,
        case: &mut Case,
        wake: &Wake,
        words: &[WordHypothesis],
        verdicts: &mut Vec<Verdict>,
    ) -> Option<()> {
        self.expire(words[0].frames.start, verdicts);
        let language = case.utterance.language();
        let live = wake.always_live(&indices(words), language);
        let mut excused = Vec::from_iter(self.pending.iter().map(|(call, _)| call.frames.clone()));
        if let Some((_, beep)) = &self.awake {
            // Speech that goes on after the command still counts against it.
            excused.push(beep.start..beep.end.min(words[words.len() - 1].frames.end));
        }
        let is_live = |place: &usize| live.iter().any(|own| own.contains(place));
        let heard = if self.expects_command() || live.is_empty() {
            case.verdict(words, &excused)?
        } else {
            let words = (0..words.len()).filter(is_live).map(|place| words[place].clone());
            case.verdict(&Vec::from_iter(words), &excused)?
        };
        match self.pending.take_if(|_| heard.rejected.is_none()) {
            Some((call, _)) => self.wake(call, case, verdicts),
            None => self.finish(verdicts),
        }
        if self.awake.is_some() || !live.is_empty() {
            let answered = self.awake.take_if(|_| heard.rejected.is_none());
            verdicts.push(Verdict { wake: answered.map(|(call, _)| call.phrase), ..heard });
        } else {
            // It was judged all the same: a command that came too early is no talk before the wake
            // phrase that follows it.
            let rejected = heard.rejected.or(Some(Rejection::OtherSpeech));
            verdicts.push(Verdict { rejected, ..heard.without_words() });
        }
        Some(())
    }

    fn wake(&mut self, call: Call, case: &mut Case, verdicts: &mut Vec<Verdict>) {
        case.activity.explain(call.frames.clone(), 1.0);
        verdicts.push(call.event.clone());
        self.awake = Some((call, case.now..case.now + self.features.frames_in(BEEP_SECONDS)));
    }

    /// Ends what waits for a command, if one that begins in this frame is too late for it.
    fn expire(&mut self, frame: usize, verdicts: &mut Vec<Verdict>) {
        let features = self.features;
        let is_over = |call: &Call, seconds| frame > call.frames.end + features.frames_in(seconds);
        if self.pending.as_ref().is_some_and(|(call, _)| is_over(call, FOLLOWING_SECONDS)) {
            self.finish(verdicts);
        }
        if let Some((call, _)) = self.awake.take_if(|(call, _)| is_over(call, self.wake_seconds)) {
            let (event, wake) = (Some(Event::Timeout), Some(call.phrase));
            verdicts.push(Verdict { event, wake, ..Verdict::default() });
        }
    }
}
