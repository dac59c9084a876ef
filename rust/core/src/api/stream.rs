//! Live recognition: audio in chunks of any size, and a result as each utterance ends.

use std::sync::Arc;

use super::languages::Languages;
use super::recent::Recent;
use super::recognizer::Recognizer;
use super::setup::Setup;
use super::transcript::Transcript;
use crate::decode::decoder::Decoder;
use crate::decode::segment::{Segment, indices};
use crate::decode::segmenter::Segmenter;
use crate::decode::task::Task;
use crate::decode::timing::Timing;
use crate::environment::channel::{Channel, Residuals};
use crate::environment::{Environment, Levels};
use crate::features::FrontEnd;
use crate::features::narrowband::Bandwidth;
use crate::language::grammar::{Imports, List, excerpt};
use crate::language::graph::Sentence;
use crate::language::{Definition, Language};
use crate::verify::judge::Judge;
use crate::verify::verdict::{Event, Verdict};
use crate::{Error, Result};

/// A result's noise paths reach this far back before its first word.
const NOISE_CONTEXT_SECONDS: f64 = 3.0;
/// Audio is taken in this many pieces a second, wherever the caller's chunks end.
const TICKS_PER_SECOND: u64 = 100;
/// Speech that has not reached the search lies within so many of the last seconds.
const UNSEARCHED_SECONDS: u64 = 1;
/// An answer that began no longer ago is heard again in a new context.
const ANSWER_SECONDS: u64 = 15;

/// One source of audio. It is cheap, holds all that changes, and its memory stays flat.
pub struct Stream {
    /// The recogniser's own; that for the band which the audio has; and that for its channel too.
    wide: Arc<Setup>,
    of_band: Arc<Setup>,
    setup: Arc<Setup>,
    bandwidth: Bandwidth,
    channel: Channel,
    /// A command has been heard since the channel was last looked at.
    has_learned: bool,
    /// As the caller has set them, until a command shows better.
    given_levels: Option<Levels>,
    languages: Arc<Languages>,
    /// Of the grammar that was last set, with all its contexts.
    definition: Definition,
    language: Arc<Language>,
    context: Option<String>,
    rate: u32,
    front_end: FrontEnd,
    decoder: Decoder,
    segmenter: Segmenter,
    judge: Judge,
    /// Speech was rejected, and the level tracker has yet to forget it.
    has_rejected: bool,
    next_grammar: Option<Arc<Task>>,
    /// Whether that is for the speech under way too.
    is_urgent: bool,
    /// A stream of another recogniser, which is to take this one's place.
    successor: Option<Box<Stream>>,
    recent: Recent,
    consumed: u64,
    is_muted: bool,
    finished: bool,
}

impl Recognizer {
    /// Opens a stream of mono audio at `rate` hertz.
    pub fn stream(&self, rate: u32) -> Result<Stream> {
        let analysis = &self.setup.model.analysis;
        let bandwidth = Bandwidth::new(analysis.settings, rate);
        let setup = self.setup.for_band(bandwidth.is_narrow);
        let context = setup.stages.language.context.clone();
        let task = live_task(setup, &setup.language, context.as_deref())?;
        Ok(Stream {
            wide: self.setup.clone(),
            setup: setup.clone(),
            of_band: setup.clone(),
            bandwidth,
            channel: Channel::default(),
            has_learned: false,
            given_levels: None,
            languages: self.languages.clone(),
            definition: setup.stages.language.definition.clone(),
            language: setup.language.clone(),
            context,
            rate,
            front_end: FrontEnd::new(analysis.clone(), rate)?,
            decoder: live_decoder(setup, &task, setup.environment.clone()),
            segmenter: Segmenter::new(&task, true),
            judge: setup.judge.clone(),
            has_rejected: false,
            next_grammar: None,
            is_urgent: false,
            successor: None,
            recent: Recent::default(),
            consumed: 0,
            is_muted: false,
            finished: false,
        })
    }
}

/// The graphs of all the contexts are made now, so that a switch need not wait for one.
fn live_task(setup: &Setup, language: &Arc<Language>, context: Option<&str>) -> Result<Arc<Task>> {
    for (_, own) in &language.contexts {
        setup.task(own, Sentence::Optional)?;
    }
    setup.task(language.in_context(context)?, Sentence::Optional)
}

fn live_decoder(setup: &Setup, task: &Arc<Task>, environment: Environment) -> Decoder {
    Decoder::new(environment, task.clone(), Timing::live(&task.scoring, setup.stages.search.pauses))
}

impl Stream {
    /// Takes more samples, of any scale, and returns the utterances that ended in them. Rejected
    /// ones come too, with an empty text, as do events. On an error nothing is taken.
    pub fn feed(&mut self, mut samples: &[f32]) -> Result<Vec<Transcript>> {
        self.check_open()?;
        FrontEnd::check(samples)?;
        self.catch_up()?;
        let (tick, mut results) = (u64::from(self.rate) / TICKS_PER_SECOND, Vec::new());
        while !samples.is_empty() {
            let piece;
            (piece, samples) =
                samples.split_at(samples.len().min((tick - self.consumed % tick) as usize));
            self.consumed += piece.len() as u64;
            if self.is_muted {
                self.recent.forget_before(self.consumed);
            } else {
                self.recent.extend(piece);
                self.front_end.push(piece, |frame| {
                    self.bandwidth.observe(&frame);
                    self.decoder.push(frame, &mut self.segmenter);
                })?;
            }
            if self.consumed.is_multiple_of(tick) {
                self.tick(&mut results)?;
            }
        }
        Ok(results)
    }

    /// Ends the input, and returns what was still undecided. No padding is needed.
    pub fn finish(&mut self) -> Result<Vec<Transcript>> {
        self.check_open()?;
        self.finished = true;
        self.conclude()
    }

    /// Ends the utterance, as when a button is let go, and returns what was still undecided. The
    /// stream goes on, with its levels.
    pub fn flush(&mut self) -> Result<Vec<Transcript>> {
        self.check_open()?;
        let results = self.conclude()?;
        self.recent.forget_before(self.consumed);
        self.resume().map(|()| results)
    }

    /// From now on, what is fed only counts as time. It returns the utterances that had ended and
    /// were still undecided. One that is under way is dropped, since half of it may mean another.
    pub fn mute(&mut self) -> Result<Vec<Transcript>> {
        self.check_open()?;
        let mut results = Vec::new();
        self.collect(true, &mut results);
        self.abandon();
        self.is_muted = true;
        self.recent.forget_before(self.consumed);
        self.resume().map(|()| results)
    }

    pub fn unmute(&mut self) -> Result<()> {
        self.check_open()?;
        if std::mem::take(&mut self.is_muted) { self.resume() } else { Ok(()) }
    }

    /// The words so far of the command under way. They may yet change or be rejected.
    pub fn partial(&self) -> String {
        // One that waits for its verdict is still under way.
        let (words, language) = self.judge.waiting().unwrap_or_else(|| {
            let mut words = [self.judge.earlier_words(), indices(self.segmenter.words())].concat();
            words.extend(self.decoder.unsettled_words().into_iter().filter(|_| !self.finished));
            (words, self.segmenter.language())
        });
        let mut words = language.as_written(&words);
        if let Some(wake) = &language.wake {
            match wake.leading(&words) {
                Some((_, count)) => drop(words.drain(..count)),
                None if self.judge.expects_command() => {}
                None => words.clear(),
            }
        }
        language.text(&words)
    }

    /// Changes the grammar from the next utterance on; `None` allows any sequence of the model's
    /// own words, if it has any. It may import what the recogniser's options hold. The last 16
    /// grammars of a recogniser's streams stay compiled.
    pub fn set_grammar(&mut self, text: Option<&str>) -> Result<()> {
        self.set_grammar_with(text, &self.setup.clone().stages.language.definition.imports)
            .map(drop)
    }

    /// The same with other imports. Returns the grammar's warnings.
    #[doc(hidden)]
    pub fn set_grammar_with(
        &mut self,
        text: Option<&str>,
        imports: &Imports,
    ) -> Result<Vec<String>> {
        if let Some(successor) = &mut self.successor {
            return successor.set_grammar_with(text, imports);
        }
        let (text, imports) = (text.map(String::from), imports.clone());
        self.define(Definition { text, imports, ..self.definition.clone() })
    }

    /// Replaces a list from the next utterance on, also in later grammars. It must be one of the
    /// option `lists`, or a rule of the grammar.
    pub fn set_list(&mut self, name: &str, list: List) -> Result<()> {
        self.check_open()?;
        if let Some(successor) = &mut self.successor {
            return successor.set_list(name, list);
        }
        let mut definition = self.definition.clone();
        let is_known = definition.lists.insert(name.into(), list).is_some()
            || (definition.text.is_some() && self.languages.get(&definition)?.graph.has_list(name));
        if !is_known {
            return Err(Error::Option(format!(
                "the grammar has no <{}>; correct the name or, for a later grammar, name the list \
                 in the option `lists`",
                excerpt(name)
            )));
        }
        if definition.text.is_some() {
            return self.define(definition).map(drop);
        }
        // It waits for a grammar.
        self.definition = definition;
        Ok(())
    }

    fn define(&mut self, definition: Definition) -> Result<Vec<String>> {
        self.check_open()?;
        let language = self.languages.get(&definition)?;
        let context = self.context.clone().filter(|own| language.in_context(Some(own)).is_ok());
        self.next_grammar = Some(live_task(&self.setup, &language, context.as_deref())?);
        (self.definition, self.language, self.context) = (definition, language, context);
        self.switch_grammar_if_idle();
        Ok(self.language.graph.warnings.clone())
    }

    /// What in the grammar and the lists that were last set may not do as was meant, or has been
    /// left out.
    pub fn warnings(&self) -> &[String] {
        &self.successor.as_deref().unwrap_or(self).language.graph.warnings
    }

    /// Listens for one of the grammar's contexts or, with `None`, for all its sentences. That holds
    /// for speech which has already begun, too.
    pub fn set_context(&mut self, name: Option<&str>) -> Result<()> {
        self.check_open()?;
        if let Some(successor) = &mut self.successor {
            successor.set_context(name)?;
            if self.language.in_context(name).is_err() {
                return Ok(());
            }
        }
        if name != self.context.as_deref() {
            let language = self.language.in_context(name)?;
            self.next_grammar = Some(self.setup.task(language, Sentence::Optional)?);
            (self.context, self.is_urgent) = (name.map(String::from), true);
        }
        Ok(())
    }

    /// Goes on with another recogniser's model, grammar and options, once no utterance is under
    /// way. Times run on, no audio is lost, and the context stays if the new grammar has it.
    pub fn set_recognizer(&mut self, recognizer: &Recognizer) -> Result<()> {
        self.check_open()?;
        let mut successor = Box::new(recognizer.stream(self.rate)?);
        let context = self.successor.as_deref().unwrap_or(self).context.as_deref();
        if context.is_some() && successor.language.in_context(context).is_ok() {
            successor.set_context(context)?;
        }
        self.successor = Some(successor);
        Ok(())
    }

    /// The levels as tracked so far, to be saved.
    pub fn levels(&self) -> Levels {
        self.decoder.environment.levels()
    }

    /// Starts from levels that were saved with the same model and microphone.
    pub fn set_levels(&mut self, levels: Levels) -> Result<()> {
        if !(levels.speech_db.abs() < 190.0 && levels.noise_db.abs() < 190.0) {
            return Err(Error::Option("these are no levels that a stream has saved".into()));
        }
        self.decoder.environment.set_levels(levels);
        self.given_levels = Some(levels);
        Ok(())
    }

    fn check_open(&self) -> Result<()> {
        if self.finished {
            Err(Error::Option("the stream is finished; open another".into()))
        } else {
            Ok(())
        }
    }

    fn frame_at(&self, sample: u64) -> usize {
        let features = self.setup.model.analysis.settings;
        let own = u128::from(sample) * u128::from(features.rate) / u128::from(self.rate);
        (own / features.hop_samples() as u128) as usize
    }

    fn is_idle(&self) -> bool {
        self.judge.waiting().is_none() && self.decoder.is_idle(&self.segmenter)
    }

    fn hears_speech(&self) -> bool {
        !self.is_idle() || self.decoder.hears_talk(&self.segmenter)
    }

    /// With `is_over`, nothing is waited for.
    fn collect(&mut self, is_over: bool, results: &mut Vec<Transcript>) {
        let (seconds, now) =
            (self.consumed as f64 / f64::from(self.rate), self.frame_at(self.consumed));
        let mut verdicts = self.judge.verdicts(&mut self.segmenter, now, is_over);
        verdicts.iter().for_each(|verdict| self.learn_from(verdict));
        // Not in the middle of what may be a command.
        if (self.has_rejected || self.judge.expects_command()) && self.is_idle() {
            let later = self.judge.rest(now);
            if std::mem::take(&mut self.has_rejected)
                || later.iter().any(|verdict| verdict.rejected.is_some())
            {
                self.decoder.environment.forget_speech();
            }
            verdicts.extend(later);
        }
        let transcript =
            |verdict| Transcript { at: Some(seconds), ..self.setup.reporter.transcript(verdict) };
        for result in verdicts.into_iter().map(transcript) {
            let end = result.candidates.last().map(|own| own.end).or(result.end).unwrap_or(0.0);
            self.recent.forget_before(self.consumed.min((end * f64::from(self.rate)) as u64));
            results.push(result);
        }
        self.segmenter.forget_noise_before(NOISE_CONTEXT_SECONDS);
    }

    fn tick(&mut self, results: &mut Vec<Transcript>) -> Result<()> {
        self.collect(false, results);
        self.switch_grammar_if_idle();
        let may_be_answer = !self.language.contexts.is_empty() && self.hears_speech();
        let kept = if may_be_answer { ANSWER_SECONDS } else { UNSEARCHED_SECONDS };
        self.recent.forget_before(self.consumed.saturating_sub(kept * u64::from(self.rate)));
        if self.successor.is_some() && self.is_idle() && !self.judge.expects_command() {
            return self.hand_over();
        }
        self.follow_the_input()
    }

    /// Decides all that has been fed. The decoder is spent after it.
    fn conclude(&mut self) -> Result<Vec<Transcript>> {
        self.catch_up()?;
        self.front_end.finish(|frame| self.decoder.push(frame, &mut self.segmenter));
        self.decoder.finish(&mut self.segmenter);
        self.segmenter.end_utterance();
        let mut results = Vec::new();
        self.collect(true, &mut results);
        Ok(results)
    }

    /// Gives up the utterance under way, without a result. The decoder is spent after it.
    fn abandon(&mut self) {
        self.has_rejected |= !self.is_idle();
        self.decoder.finish(&mut self.segmenter);
    }

    /// With a new decoder that keeps the levels and the noise, from the first of the recent samples.
    fn resume(&mut self) -> Result<()> {
        let language = self.language.in_context(self.context.as_deref())?;
        let (task, frame) =
            (self.setup.task(language, Sentence::Optional)?, self.frame_at(self.recent.first()));
        (self.next_grammar, self.is_urgent) = (None, false);
        self.decoder = live_decoder(&self.setup, &task, self.decoder.environment.reopened());
        self.segmenter.move_to(frame, &task);
        self.judge.move_to(frame);
        self.front_end = FrontEnd::new(self.wide.model.analysis.clone(), self.rate)?;
        let Self { front_end, recent, decoder, segmenter, .. } = self;
        front_end.push(recent.samples(), |frame| decoder.push(frame, segmenter))
    }

    /// Brings a new context to the speech that began before it was set.
    fn catch_up(&mut self) -> Result<()> {
        if !std::mem::take(&mut self.is_urgent) {
            return Ok(());
        }
        if !self.hears_speech() {
            self.switch_grammar_if_idle();
            return Ok(());
        }
        self.abandon();
        self.resume()
    }

    fn hand_over(&mut self) -> Result<()> {
        let Some(mut next) = self.successor.take() else { return Ok(()) };
        if next.setup.model.analysis.settings == self.setup.model.analysis.settings
            && self.decoder.environment.knows_speech_level()
        {
            next.decoder.environment.set_levels(self.levels());
        }
        (next.consumed, next.is_muted) = (self.consumed, self.is_muted);
        next.recent = std::mem::take(&mut self.recent);
        *self = *next;
        self.resume()
    }

    /// Only accepted speech teaches the level and the channel.
    fn learn_from(&mut self, verdict: &Verdict) {
        let Some(utterance) = &verdict.utterance else { return };
        self.has_rejected = verdict.rejected.is_some();
        if !self.has_rejected {
            self.decoder.environment.trust_speech();
            self.given_levels = None;
            // A wake phrase may share its segment with the command.
            if self.setup.tracks_channel && verdict.event != Some(Event::Wake) {
                self.learn_channel(&utterance.segment);
            }
        }
    }

    fn learn_channel(&mut self, segment: &Segment) {
        let (model, mut residuals) = (&self.setup.model, Residuals::default());
        for word in segment.words.iter().filter(|word| segment.task.language.is_spoken(word.index))
        {
            let frames = segment.frames[segment.places(word.frames.clone())].iter();
            let aligned: Vec<_> = frames.map(|own| (&own.decoded.observation, own.state)).collect();
            residuals.add(&aligned, &model.speech, &model.analysis);
        }
        self.channel.learn(&residuals, &model.analysis);
        self.has_learned = true;
    }

    fn switch_grammar_if_idle(&mut self) {
        let may_switch = |_: &mut _| !self.is_urgent && self.decoder.is_idle(&self.segmenter);
        if let Some(task) = self.next_grammar.take_if(may_switch) {
            self.decoder.switch_task(task.clone(), &mut self.segmenter);
            self.segmenter.switch_task(task);
        }
    }

    /// Changes to the models for the input's band and channel, in a moment when nobody speaks.
    fn follow_the_input(&mut self) -> Result<()> {
        let of_band = self.wide.for_band(self.bandwidth.is_narrow);
        let has_other_band = !Arc::ptr_eq(of_band, &self.of_band);
        if !(has_other_band || self.has_learned)
            || self.judge.expects_command()
            || self.judge.waiting().is_some()
            || !self.decoder.is_resting(&self.segmenter)
        {
            return Ok(());
        }
        self.has_learned = false;
        if has_other_band {
            // Levels and channel are learned afresh: those of other bands would not hold.
            (self.of_band, self.channel) = (of_band.clone(), Channel::default());
            self.switch_setup(self.of_band.clone())?;
            self.given_levels.into_iter().for_each(|own| self.decoder.environment.set_levels(own));
        } else if let Some(channel) = self.channel.moved(&self.of_band.model.analysis) {
            let (setup, levels) = (self.of_band.through(channel)?, self.levels());
            self.switch_setup(Arc::new(setup))?;
            self.decoder.environment.set_levels(levels);
        }
        Ok(())
    }

    fn switch_setup(&mut self, setup: Arc<Setup>) -> Result<()> {
        let task = setup.task(self.segmenter.language(), Sentence::Optional)?;
        self.decoder.finish(&mut self.segmenter);
        self.segmenter.end_utterance();
        self.decoder = live_decoder(&setup, &task, setup.environment.clone());
        self.segmenter.switch_model(task);
        self.setup = setup;
        Ok(())
    }
}
