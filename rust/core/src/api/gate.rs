//! Lets a command through only after a wake phrase.
//!
//! The search hears wake phrases and commands all the time, so nothing is switched on waking and no
//! command can come too early. What counts is decided here, in the order that it was spoken.

use std::ops::Range;

use super::reporter::Reporter;
use super::transcriber::Utterance;
use super::transcript::{Event, Transcript};
use crate::features::Settings;
use crate::language::wake::Wake;
use crate::verify::context::Context;
use crate::verify::indices;
use crate::verify::verifier::Rejection;

const USUAL_WAKE_SECONDS: f32 = 5.0;
/// A command that begins so soon may be what was taken for talk after the wake phrase.
const FOLLOWING_SECONDS: f32 = 0.6;
/// So long after a wake event, any sound may be the application's answer to it.
const BEEP_SECONDS: f32 = 0.7;
/// A word is on the search's best path so long after it began.
const ONSET_SECONDS: f32 = 0.4;

/// A wake phrase that was heard.
struct Call {
    phrase: String,
    frames: Range<usize>,
    event: Transcript,
}

/// An utterance that has ended, and what its verdicts go by.
pub struct Hearing<'a> {
    pub reporter: &'a Reporter,
    pub utterance: &'a mut Utterance,
    pub context: &'a mut Context,
    pub may_wait: bool,
    /// The frames of input so far.
    pub now: usize,
}

pub struct Gate {
    features: Settings,
    wake_seconds: f32,
    /// While awake: the phrase, and the frames in which a beep may lie.
    awake: Option<(Call, Range<usize>)>,
    /// A phrase that passes only if the speech after it is a command, and its result if not.
    pending: Option<(Call, Transcript)>,
}

impl Gate {
    pub fn new(features: Settings, wake_seconds: Option<f32>) -> Self {
        let wake_seconds = wake_seconds.unwrap_or(USUAL_WAKE_SECONDS);
        Self { features, wake_seconds, awake: None, pending: None }
    }

    pub fn expects_command(&self) -> bool {
        self.awake.is_some() || self.pending.is_some()
    }

    /// Adds the utterance's results. None while it is better to hear what follows; a wake phrase
    /// that has had its verdict is then no longer among the words.
    pub fn hear(&mut self, hearing: &mut Hearing, results: &mut Vec<Transcript>) -> Option<()> {
        let language = hearing.utterance.language.clone();
        let words = indices(&hearing.utterance.words);
        let Some(wake) = language.wake.as_ref().filter(|_| !words.is_empty()) else {
            results.push(hearing.transcript()?);
            return Some(());
        };
        self.expire(hearing.utterance.words[0].frames.start, results);
        // A command may begin with the words of a wake phrase.
        let is_command = language.interpret(&words).is_some()
            && (self.awake.is_some()
                || wake.always_live(&words, &language).contains(&(0..words.len())));
        if let Some((phrase, count)) = wake.leading(&words).filter(|_| !is_command) {
            self.hear_wake_phrase(hearing, wake, phrase, count, results)?;
            hearing.utterance.words.drain(..count);
            if hearing.utterance.words.is_empty() {
                return Some(());
            }
        }
        self.hear_command(hearing, wake, results)
    }

    /// No speech is under way, and the input has so many frames.
    pub fn rest(&mut self, now: usize, results: &mut Vec<Transcript>) {
        self.expire(now.saturating_sub(self.features.frames_in(ONSET_SECONDS)), results);
    }

    /// The input has ended.
    pub fn finish(&mut self, results: &mut Vec<Transcript>) {
        results.extend(self.pending.take().map(|(_, refusal)| refusal));
    }

    fn hear_wake_phrase(
        &mut self,
        hearing: &mut Hearing,
        wake: &Wake,
        phrase: &str,
        count: usize,
        results: &mut Vec<Transcript>,
    ) -> Option<()> {
        let Hearing { reporter, utterance, context, may_wait, now } = hearing;
        let words = &utterance.words[..count];
        let frames = words[0].frames.start..words[count - 1].frames.end;
        let call = |heard: Transcript| Call {
            phrase: phrase.into(),
            frames: frames.clone(),
            event: Transcript {
                event: Some(Event::Wake),
                wake: Some(phrase.into()),
                confidence: heard.confidence,
                snr_db: heard.snr_db,
                candidates: heard.candidates.clone(),
                ..without_words(heard)
            },
        };
        let heard = reporter.transcript_of(words, &wake.language, utterance, context, *may_wait)?;
        self.finish(results);
        if heard.rejected.is_none() {
            self.wake(call(heard), *now, results);
            return Some(());
        }
        let mut quiet_after = context.clone();
        quiet_after.clear(frames.end..usize::MAX);
        match reporter.transcript_of(words, &wake.language, utterance, &mut quiet_after, false) {
            Some(alone) if alone.rejected.is_none() => self.pending = Some((call(alone), heard)),
            _ => results.push(heard),
        }
        Some(())
    }

    fn hear_command(
        &mut self,
        hearing: &mut Hearing,
        wake: &Wake,
        results: &mut Vec<Transcript>,
    ) -> Option<()> {
        self.expire(hearing.utterance.words[0].frames.start, results);
        if let Some((call, _)) = &self.pending {
            let mut context = hearing.context.clone();
            context.clear(call.frames.clone());
            let heard =
                hearing.reporter.transcript(hearing.utterance, &mut context, hearing.may_wait)?;
            match self.pending.take_if(|_| heard.rejected.is_none()) {
                Some((call, _)) => self.wake(call, hearing.now, results),
                None => self.finish(results),
            }
        }
        if let Some((call, beep)) = &self.awake {
            hearing.context.clear(call.frames.clone());
            // Speech that goes on after the command still counts against it.
            let end = hearing.utterance.words.last().map_or(0, |word| word.frames.end);
            hearing.context.clear(beep.start..beep.end.min(end));
            let heard = hearing.transcript()?;
            let answered = self.awake.take_if(|_| heard.rejected.is_none());
            results.push(Transcript { wake: answered.map(|(call, _)| call.phrase), ..heard });
            return Some(());
        }
        let Utterance { words, language, .. } = &mut *hearing.utterance;
        let (live, mut places) = (wake.always_live(&indices(&*words), language), 0..);
        if live.is_empty() {
            // It gets a verdict all the same: a command that came too early is no talk before the
            // wake phrase that follows it.
            let heard = hearing.transcript()?;
            let rejected = heard.rejected.or(Some(Rejection::OtherSpeech));
            results.push(Transcript { rejected, ..without_words(heard) });
        } else {
            words.retain(|_| {
                places.next().is_some_and(|at| live.iter().any(|own| own.contains(&at)))
            });
            results.push(hearing.transcript()?);
        }
        Some(())
    }

    fn wake(&mut self, call: Call, now: usize, results: &mut Vec<Transcript>) {
        results.push(call.event.clone());
        self.awake = Some((call, now..now + self.features.frames_in(BEEP_SECONDS)));
    }

    /// Ends what waits for a command, if one that begins in this frame is too late for it.
    fn expire(&mut self, frame: usize, results: &mut Vec<Transcript>) {
        let features = self.features;
        let is_over = |call: &Call, seconds| frame > call.frames.end + features.frames_in(seconds);
        if self.pending.as_ref().is_some_and(|(call, _)| is_over(call, FOLLOWING_SECONDS)) {
            self.finish(results);
        }
        if let Some((call, _)) = self.awake.take_if(|(call, _)| is_over(call, self.wake_seconds)) {
            results.push(Transcript {
                event: Some(Event::Timeout),
                wake: Some(call.phrase),
                method: call.event.method,
                ..Transcript::default()
            });
        }
    }
}

impl Hearing<'_> {
    fn transcript(&mut self) -> Option<Transcript> {
        self.reporter.transcript(self.utterance, self.context, self.may_wait)
    }
}

/// What a result tells of all but its words.
fn without_words(heard: Transcript) -> Transcript {
    let Transcript { method, noise, background, .. } = heard;
    Transcript { method, noise, background, ..Transcript::default() }
}
