//! A model, a method and a grammar, made ready once for any number of recordings and streams.

use std::sync::{Arc, OnceLock};

use crate::api::transcriber::Transcriber;
use crate::decode::decoder::{Decoder, Pace};
use crate::decode::task::Task;
use crate::environment::Environment;
use crate::features::FrontEnd;
use crate::language::Language;
use crate::scorers::{Prepared, prepare};
use crate::verify::verifier::Judge;
use crate::{Model, Options, Result, Transcript};

const OPENING_SECONDS: usize = 8;
/// A short recording is decoded again if its words show that the level was off by this much.
const SURPRISE_DB: f32 = 3.0;
/// Under this, a recording is one command. In noise, decoding it again gains nothing measurable.
const CLIP_SECONDS: f64 = 1.5;
const QUIET_SNR_DB: f32 = 22.0;
const TRIMMED_DB: f32 = 25.0;

/// Recognises speech. It is immutable, so threads may share it.
pub struct Recognizer {
    pub(crate) setup: Arc<Setup>,
    pub(crate) environment: Environment,
    pub(crate) judge: Judge,
    /// For streams and for recordings, each made when first needed: a large graph takes seconds.
    tasks: [OnceLock<Result<Arc<Task>>>; 2],
}

/// All that does not depend on the grammar.
pub(crate) struct Setup {
    pub model: Arc<Model>,
    pub method: Prepared,
    options: Options,
}

impl Setup {
    pub fn task(&self, language: &Arc<Language>, owes_sentence: bool) -> Result<Arc<Task>> {
        Task::new(&self.model, &self.method, language, &self.options, owes_sentence).map(Arc::new)
    }
}

impl Recognizer {
    pub fn new(model: Arc<Model>, options: &Options) -> Result<Self> {
        options.check()?;
        let language = match &options.lm {
            Some(text) => Language::arpa(text, &model.words)?,
            None => model.grammar(options.grammar.as_deref())?,
        };
        let options = Options { grammar: None, lm: None, ..options.clone() };
        let method = prepare(&model, &options)?;
        Ok(Self {
            environment: Environment::new(&model),
            judge: Judge::new(model.clone(), method.method, Arc::new(language), &options),
            setup: Arc::new(Setup { model, method, options }),
            tasks: Default::default(),
        })
    }

    /// The language model's words that the model cannot spell, and so will never hear.
    pub fn missing_words(&self) -> &[String] {
        self.judge.language.ngram.as_ref().map_or(&[], |ngram| &ngram.missing)
    }

    pub(crate) fn task(&self, owes_sentence: bool) -> Result<Arc<Task>> {
        let compile = || self.setup.task(&self.judge.language, owes_sentence);
        self.tasks[usize::from(owes_sentence)].get_or_init(compile).clone()
    }

    /// What was said in a whole recording: mono samples of any scale, at `rate` hertz.
    pub fn recognize(&self, samples: &[f32], rate: u32) -> Result<Transcript> {
        Ok(self.transcribe(samples, rate, false)?.0)
    }

    /// With `explain`, also what the method can tell of each frame.
    #[doc(hidden)]
    pub fn transcribe(
        &self,
        samples: &[f32],
        rate: u32,
        explain: bool,
    ) -> Result<(Transcript, Vec<f32>)> {
        let (Setup { model, method, .. }, task) = (&*self.setup, self.task(true)?);
        let decode = |samples: &[f32], environment| {
            let mut decoder = Decoder::new(environment, method, task.clone(), Pace::RECORDING);
            let mut transcriber = Transcriber::new(model.clone(), method);
            transcriber.explanation = explain.then(Vec::new);
            let mut front_end = FrontEnd::new(model.analysis.clone(), rate)?;
            front_end.push(samples, |frame| decoder.push(frame, &mut transcriber))?;
            front_end.finish(|frame| decoder.push(frame, &mut transcriber));
            decoder.finish(&mut transcriber);
            Ok((transcriber, decoder.environment))
        };
        // The opening is decoded twice, so that the first words profit from their own level too.
        let opening = &samples[..samples.len().min(OPENING_SECONDS * rate as usize)];
        let (mut transcriber, rehearsal) = decode(opening, self.environment.clone())?;
        let seconds = samples.len() as f64 / f64::from(rate);
        let is_quiet = transcriber.current.words.iter().any(|heard| heard.snr_db > QUIET_SNR_DB);
        let level_matters = seconds >= CLIP_SECONDS || is_quiet;
        if opening.len() < samples.len()
            || (level_matters && rehearsal.surprise_db() >= SURPRISE_DB)
        {
            let mut environment = self.environment.clone();
            environment.remember(&rehearsal);
            transcriber = decode(samples, environment)?.0;
        }
        // A clip trimmed to its words has no pause, and their weak parts were taken for noise.
        if seconds < CLIP_SECONDS && transcriber.current.may_be_trimmed(seconds) {
            let retried = decode(samples, self.environment.quieter_by(TRIMMED_DB))?.0;
            transcriber = if retried.current.is_sure() { retried } else { transcriber };
        }
        Ok((
            self.judge.clone().transcript(transcriber.take()),
            transcriber.explanation.unwrap_or_default(),
        ))
    }
}
