//! A model, a method and a grammar, made ready once for any number of recordings and streams.

use std::sync::{Arc, OnceLock};

use super::model::Model;
use super::options::Options;
use super::registry::register;
use super::reporter::Reporter;
use super::transcriber::Transcriber;
use super::transcript::Transcript;
use crate::Result;
use crate::decode::decoder::Decoder;
use crate::decode::task::{self, System, Task};
use crate::decode::timing::Timing;
use crate::environment::Environment;
use crate::features::FrontEnd;
use crate::language::Language;
use crate::language::grammar::Imports;
use crate::language::graph::Sentence;
use crate::language::lexicon::Lexicon;
use crate::scorers::Explanation;
use crate::verify::WordHypothesis;
use crate::verify::verifier::Leniency;

const OPENING_SECONDS: usize = 8;
/// A short recording is decoded again if its words show that the level was off by this much.
const SURPRISE_DB: f32 = 3.0;
/// Under this, a recording is one command. In noise, decoding it again gains nothing measurable.
const CLIP_SECONDS: f64 = 1.5;
const QUIET_SNR_DB: f32 = 22.0;
const TRIMMED_DB: f32 = 25.0;

/// Recognises speech. It is immutable, so threads may share it.
pub struct Recognizer {
    pub(super) setup: Arc<Setup>,
    pub(super) environment: Environment,
    pub(super) reporter: Reporter,
    language: Arc<Language>,
    /// For recordings and for streams, each made when first needed: a large graph takes seconds.
    tasks: [OnceLock<Result<Arc<Task>>>; 2],
}

/// All that does not depend on the grammar.
pub(super) struct Setup {
    pub model: Arc<Model>,
    /// The model's, with the user's over it.
    pub lexicon: Lexicon,
    pub imports: Imports,
    system: System,
    settings: task::Settings,
}

impl Setup {
    pub fn task(&self, language: &Arc<Language>, sentence: Sentence) -> Result<Arc<Task>> {
        Task::new(&self.system, language, sentence, &self.settings).map(Arc::new)
    }
}

impl Recognizer {
    pub fn new(model: Arc<Model>, options: &Options) -> Result<Self> {
        options.check()?;
        let lexicon = model.lexicon.with(options.lexicon.as_deref())?;
        let language = match &options.lm {
            Some(text) => Language::arpa(text, &lexicon)?,
            None => Language::grammar(options.grammar.as_deref(), &options.imports, &lexicon)?,
        };
        let registration = register(&model, options)?;
        let settings = task::Settings {
            features: model.analysis.settings,
            word_costs: model.tuning.word_costs.overridden(options.lm_weight, options.word_penalty),
            keeps_rivals: options.alternatives > 0,
            exports_lattice: options.lattice,
        };
        let site = model.site.as_ref().map(|site| &*site.flat);
        Ok(Self {
            environment: Environment::new(
                &model.analysis,
                &model.speech,
                site,
                registration.voices,
            ),
            reporter: Reporter::new(&registration, options),
            language: Arc::new(language),
            setup: Arc::new(Setup {
                model,
                lexicon,
                imports: options.imports.clone(),
                system: registration.system,
                settings,
            }),
            tasks: Default::default(),
        })
    }

    /// The language model's words that the model cannot spell, and so will never hear.
    pub fn missing_words(&self) -> &[String] {
        self.language.ngram.as_ref().map_or(&[], |ngram| &ngram.missing)
    }

    pub(super) fn task(&self, sentence: Sentence) -> Result<Arc<Task>> {
        let compile = || self.setup.task(&self.language, sentence);
        self.tasks[sentence as usize].get_or_init(compile).clone()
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
    ) -> Result<(Transcript, Vec<Explanation>)> {
        let (model, task) = (&self.setup.model, self.task(Sentence::Required)?);
        let decode = |samples: &[f32], environment| {
            let mut decoder = Decoder::new(environment, task.clone(), Timing::RECORDING);
            decoder.explanations = explain.then(Vec::new);
            let mut transcriber = Transcriber::new(model.clone(), &task);
            let mut front_end = FrontEnd::new(model.analysis.clone(), rate)?;
            front_end.push(samples, |frame| decoder.push(frame, &mut transcriber))?;
            front_end.finish(|frame| decoder.push(frame, &mut transcriber));
            decoder.finish(&mut transcriber);
            Ok((transcriber.take(), decoder))
        };
        // The opening is decoded twice, so that the first words profit from their own level too.
        let opening = &samples[..samples.len().min(OPENING_SECONDS * rate as usize)];
        let (mut utterance, mut decoder) = decode(opening, self.environment.clone())?;
        let seconds = samples.len() as f64 / f64::from(rate);
        let is_quiet = utterance.words.iter().any(|word| word.snr_db > QUIET_SNR_DB);
        let level_matters = seconds >= CLIP_SECONDS || is_quiet;
        if opening.len() < samples.len()
            || (level_matters && decoder.environment.surprise_db() >= SURPRISE_DB)
        {
            let mut environment = self.environment.clone();
            environment.remember(&decoder.environment);
            (utterance, decoder) = decode(samples, environment)?;
        }
        // A clip trimmed to its words has no pause, and their weak parts were taken for noise.
        if seconds < CLIP_SECONDS && may_be_trimmed(&utterance.words, seconds) {
            let retried = decode(samples, self.environment.quieter_by(TRIMMED_DB))?;
            if are_sure(&retried.0.words) {
                (utterance, decoder) = retried;
            }
        }
        Ok((self.reporter.clone().transcript(utterance), decoder.explanations.unwrap_or_default()))
    }
}

/// By the calibration alone, so that the sensitivity never changes what is decoded.
fn are_sure(words: &[WordHypothesis]) -> bool {
    !words.is_empty() && words.iter().all(|word| Leniency::NONE.is_sure(word))
}

/// Whether a recording of this length is in doubt, and is all words or none, or ends in one.
fn may_be_trimmed(words: &[WordHypothesis], seconds: f64) -> bool {
    let spoken: f64 = words.iter().map(|word| word.end - word.start).sum();
    let reaches_the_end = |last: &WordHypothesis| last.end > seconds - 0.04;
    !are_sure(words) && (words.last().is_none_or(reaches_the_end) || spoken > 0.65 * seconds)
}
