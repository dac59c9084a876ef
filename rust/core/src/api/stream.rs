//! Live recognition: audio in chunks of any size, and a result as each utterance ends.

use std::sync::Arc;

use super::recognizer::{Recognizer, Setup};
use super::reporter::Reporter;
use super::transcriber::{Transcriber, Utterance};
use super::transcript::Transcript;
use crate::decode::decoder::{Decoder, Sink};
use crate::decode::task::Task;
use crate::decode::timing::Timing;
use crate::environment::Levels;
use crate::features::FrontEnd;
use crate::language::Language;
use crate::language::grammar::Imports;
use crate::language::graph::Sentence;
use crate::verify::indices;
use crate::{Error, Result};

/// A result's noise paths reach this far back before its first word.
const NOISE_CONTEXT_SECONDS: f64 = 3.0;
/// Audio is taken in this many pieces a second, wherever the caller's chunks end.
const TICKS_PER_SECOND: u64 = 100;

/// One source of audio. It is cheap, holds all that changes, and its memory stays flat.
pub struct Stream {
    setup: Arc<Setup>,
    rate: u32,
    front_end: FrontEnd,
    decoder: Decoder,
    transcriber: Transcriber,
    reporter: Reporter,
    next_grammar: Option<Arc<Task>>,
    consumed: u64,
    finished: bool,
}

impl Recognizer {
    /// Opens a stream of mono audio at `rate` hertz.
    pub fn stream(&self, rate: u32) -> Result<Stream> {
        let (model, task) = (&self.setup.model, self.task(Sentence::Optional)?);
        Ok(Stream {
            setup: self.setup.clone(),
            rate,
            front_end: FrontEnd::new(model.analysis.clone(), rate)?,
            decoder: Decoder::new(
                self.environment.clone(),
                task.clone(),
                Timing::live(&task.scoring),
            ),
            transcriber: Transcriber::new(model.clone(), &task),
            reporter: self.reporter.clone(),
            next_grammar: None,
            consumed: 0,
            finished: false,
        })
    }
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
            self.front_end.push(piece, |frame| self.decoder.push(frame, &mut self.transcriber))?;
            self.consumed += piece.len() as u64;
            self.collect(self.consumed.next_multiple_of(tick), &mut results);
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
        self.collect(self.consumed, &mut results);
        Ok(results)
    }

    /// The words so far of the utterance under way. They may yet change or be rejected.
    pub fn partial(&self) -> String {
        let unsettled = if self.finished { Vec::new() } else { self.decoder.unsettled_words() };
        let Utterance { words, language, .. } = &self.transcriber.current;
        language.text(&[indices(words), unsettled].concat())
    }

    /// Changes the grammar from the next utterance on; `None` allows any sequence of the model's
    /// own words, if it has any. It may import what the recogniser's options hold.
    pub fn set_grammar(&mut self, text: Option<&str>) -> Result<()> {
        self.set_grammar_with(text, &self.setup.clone().imports).map(drop)
    }

    /// The same with other imports. Returns the grammar's warnings.
    #[doc(hidden)]
    pub fn set_grammar_with(
        &mut self,
        text: Option<&str>,
        imports: &Imports,
    ) -> Result<Vec<String>> {
        self.check_open()?;
        let language = Arc::new(Language::grammar(text, imports, &self.setup.lexicon)?);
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
        Ok(())
    }

    fn check_open(&self) -> Result<()> {
        if self.finished {
            Err(Error::Option("the stream is finished; open another".into()))
        } else {
            Ok(())
        }
    }

    fn collect(&mut self, consumed: u64, results: &mut Vec<Transcript>) {
        let at = Some(consumed as f64 / f64::from(self.rate));
        for utterance in
            self.transcriber.ended.drain(..).filter(|utterance| !utterance.words.is_empty())
        {
            results.push(Transcript { at, ..self.reporter.transcript(utterance) });
        }
        self.transcriber.forget_before(NOISE_CONTEXT_SECONDS);
        self.switch_grammar_if_idle();
    }

    fn switch_grammar_if_idle(&mut self) {
        if let Some(task) = self.next_grammar.take_if(|_| self.decoder.is_idle(&self.transcriber)) {
            self.decoder.switch_task(task.clone(), &mut self.transcriber);
            self.transcriber.current.language = task.language.clone();
        }
    }
}
