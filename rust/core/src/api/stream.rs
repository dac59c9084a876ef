//! Live recognition: audio in chunks of any size, and a result as each utterance ends.

use std::sync::Arc;

use super::recognizer::Recognizer;
use super::setup::Setup;
use super::transcriber::{Transcriber, Utterance};
use super::transcript::Transcript;
use crate::decode::decoder::{Decoder, Sink};
use crate::decode::task::Task;
use crate::decode::timing::Timing;
use crate::environment::Levels;
use crate::environment::channel::Channel;
use crate::features::FrontEnd;
use crate::features::narrowband::Bandwidth;
use crate::language::Language;
use crate::language::grammar::Imports;
use crate::language::graph::Sentence;
use crate::language::lexicon::Lexicon;
use crate::verify::indices;
use crate::{Error, Result};

/// A result's noise paths reach this far back before its first word.
const NOISE_CONTEXT_SECONDS: f64 = 3.0;
/// Audio is taken in this many pieces a second, wherever the caller's chunks end.
const TICKS_PER_SECOND: u64 = 100;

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
    lexicon: Lexicon,
    rate: u32,
    front_end: FrontEnd,
    decoder: Decoder,
    transcriber: Transcriber,
    /// Speech was rejected, and the level tracker has yet to forget it.
    has_rejected: bool,
    next_grammar: Option<Arc<Task>>,
    consumed: u64,
    finished: bool,
}

impl Recognizer {
    /// Opens a stream of mono audio at `rate` hertz.
    pub fn stream(&self, rate: u32) -> Result<Stream> {
        let analysis = &self.setup.model.analysis;
        let bandwidth = Bandwidth::new(analysis.settings, rate);
        let setup = self.setup.for_band(bandwidth.is_narrow);
        let task = setup.task(&setup.language, Sentence::Optional)?;
        Ok(Stream {
            wide: self.setup.clone(),
            setup: setup.clone(),
            of_band: setup.clone(),
            bandwidth,
            channel: Channel::default(),
            has_learned: false,
            given_levels: None,
            lexicon: self.lexicon.clone(),
            rate,
            front_end: FrontEnd::new(analysis.clone(), rate)?,
            decoder: live_decoder(setup, &task),
            transcriber: Transcriber::new(setup.model.clone(), &task, true),
            has_rejected: false,
            next_grammar: None,
            consumed: 0,
            finished: false,
        })
    }
}

fn live_decoder(setup: &Setup, task: &Arc<Task>) -> Decoder {
    let timing = Timing::live(&task.scoring, setup.options.pauses());
    Decoder::new(setup.environment.clone(), task.clone(), timing)
}

impl Stream {
    /// Takes more samples, of any scale, and returns the utterances that ended in them. Rejected
    /// ones come too, with an empty text. On an error nothing is taken.
    pub fn feed(&mut self, mut samples: &[f32]) -> Result<Vec<Transcript>> {
        self.check_open()?;
        FrontEnd::check(samples)?;
        let (tick, mut results) = (u64::from(self.rate) / TICKS_PER_SECOND, Vec::new());
        while !samples.is_empty() {
            let piece;
            (piece, samples) =
                samples.split_at(samples.len().min((tick - self.consumed % tick) as usize));
            self.front_end.push(piece, |frame| {
                self.bandwidth.observe(&frame);
                self.decoder.push(frame, &mut self.transcriber);
            })?;
            self.consumed += piece.len() as u64;
            if self.consumed.is_multiple_of(tick) {
                self.collect(&mut results);
                self.follow_the_input()?;
            }
        }
        Ok(results)
    }

    /// Ends the input, and returns what was still undecided. No padding is needed.
    pub fn finish(&mut self) -> Result<Vec<Transcript>> {
        self.check_open()?;
        self.finished = true;
        self.front_end.finish(|frame| self.decoder.push(frame, &mut self.transcriber));
        self.decoder.finish(&mut self.transcriber);
        self.transcriber.end_utterance();
        let mut results = Vec::new();
        self.next_grammar = None;
        self.collect(&mut results);
        Ok(results)
    }

    /// The words so far of the utterance under way. They may yet change or be rejected.
    pub fn partial(&self) -> String {
        let unsettled = if self.finished { Vec::new() } else { self.decoder.unsettled_words() };
        let Utterance { words, language, .. } = &self.transcriber.current;
        // One that waits for its verdict is still under way.
        if let Some(waiting) = self.transcriber.ended.front() {
            return waiting.language.text(&indices(&waiting.words));
        }
        language.text(&[indices(words), unsettled].concat())
    }

    /// Changes the grammar from the next utterance on; `None` allows any sequence of the model's
    /// own words, if it has any. It may import what the recogniser's options hold.
    pub fn set_grammar(&mut self, text: Option<&str>) -> Result<()> {
        self.set_grammar_with(text, &self.setup.clone().options.imports).map(drop)
    }

    /// The same with other imports. Returns the grammar's warnings.
    #[doc(hidden)]
    pub fn set_grammar_with(
        &mut self,
        text: Option<&str>,
        imports: &Imports,
    ) -> Result<Vec<String>> {
        self.check_open()?;
        let language = Arc::new(Language::grammar(text, imports, &self.lexicon)?);
        self.next_grammar = Some(self.setup.task(&language, Sentence::Optional)?);
        self.switch_grammar_if_idle();
        Ok(language.graph.warnings.clone())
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

    fn collect(&mut self, results: &mut Vec<Transcript>) {
        let at = Some(self.consumed as f64 / f64::from(self.rate));
        let Transcriber { ended, context, .. } = &mut self.transcriber;
        while let Some(utterance) = ended.front()
            && let Some(transcript) =
                self.setup.reporter.transcript(utterance, context, !self.finished)
        {
            if transcript.rejected.is_none() {
                self.decoder.environment.trust_speech();
                self.given_levels = None;
                self.channel.learn(&utterance.residuals, &self.setup.model.analysis);
                self.has_learned = self.setup.tracks_channel;
            }
            let has_talk = utterance.has_talk(self.setup.model.analysis.settings);
            if has_talk || !utterance.words.is_empty() {
                self.has_rejected = transcript.rejected.is_some();
                results.push(Transcript { at, ..transcript });
            }
            ended.pop_front();
        }
        // Not in the middle of what may be a command.
        if self.has_rejected && ended.is_empty() && self.decoder.is_idle(&self.transcriber) {
            self.decoder.environment.forget_speech();
            self.has_rejected = false;
        }
        self.transcriber.forget_before(NOISE_CONTEXT_SECONDS);
        self.switch_grammar_if_idle();
    }

    fn switch_grammar_if_idle(&mut self) {
        if let Some(task) = self.next_grammar.take_if(|_| self.decoder.is_idle(&self.transcriber)) {
            self.decoder.switch_task(task.clone(), &mut self.transcriber);
            self.transcriber.switch_task(self.setup.model.clone(), task);
        }
    }

    /// Changes to the models for the input's band and channel, in a moment when nobody speaks.
    fn follow_the_input(&mut self) -> Result<()> {
        let of_band = self.wide.for_band(self.bandwidth.is_narrow);
        let has_other_band = !Arc::ptr_eq(of_band, &self.of_band);
        if !(has_other_band || self.has_learned)
            || !self.transcriber.ended.is_empty()
            || !self.decoder.is_resting(&self.transcriber)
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
        let task = setup.task(&self.transcriber.current.language, Sentence::Optional)?;
        self.decoder.finish(&mut self.transcriber);
        self.transcriber.end_utterance();
        self.decoder = live_decoder(&setup, &task);
        self.transcriber.switch_task(setup.model.clone(), task);
        self.setup = setup;
        Ok(())
    }
}
