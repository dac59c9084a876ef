//! A model, a method and a grammar, made ready once for any number of recordings and streams.

use std::sync::Arc;

use super::gate::{Gate, Hearing};
use super::languages::Languages;
use super::model::Model;
use super::options::Options;
use super::setup::Setup;
use super::transcriber::{Transcriber, Utterance};
use super::transcript::Transcript;
use crate::Result;
use crate::decode::decoder::Decoder;
use crate::decode::recall::Recall;
use crate::decode::task::Task;
use crate::decode::timing::Timing;
use crate::features::narrowband::Bandwidth;
use crate::features::{Frame, FrontEnd};
use crate::language::Language;
use crate::language::graph::Sentence;
use crate::scorers::Explanation;
use crate::verify::context::Context;
use crate::verify::{WordHypothesis, indices};

/// So much of a long recording is rehearsed for its level. One under twice that is short.
const OPENING_SECONDS: usize = 8;
/// A short recording is decoded again if its words show that the level was off by this much.
const SURPRISE_DB: f32 = 3.0;
/// Under this, a recording is one command. In noise, decoding it again gains nothing measurable.
const CLIP_SECONDS: f64 = 1.5;
const QUIET_SNR_DB: f32 = 22.0;
const TRIMMED_DB: f32 = 25.0;
const EDGE_SECONDS: f64 = 0.04;
/// A clip in which the network hears this much pause was not trimmed.
const UNTRIMMED_PAUSE_SECONDS: f64 = 0.25;
/// Words with these log-odds need no second try.
const SURE: f32 = 3.0;
const RETRY_BEAM_FACTOR: f32 = 4.0;

/// Recognises speech. It is immutable, so threads may share it.
pub struct Recognizer {
    pub(super) setup: Arc<Setup>,
    pub(super) languages: Arc<Languages>,
}

impl Recognizer {
    pub fn new(model: Arc<Model>, options: &Options) -> Result<Self> {
        options.check()?;
        let lexicon = model.lexicon.with(options.lexicon.as_deref())?;
        let definition = options.definition();
        let language = Arc::new(match &options.lm {
            Some(text) => Language::arpa(text, &lexicon)?,
            None => Language::new(&definition, &lexicon)?,
        });
        let own = options.lm.is_none().then(|| (definition, language.clone()));
        Ok(Self {
            setup: Arc::new(Setup::new(model, language, options)?),
            languages: Arc::new(Languages::new(lexicon, own)),
        })
    }

    /// The language model's words that the model cannot spell, and so will never hear.
    pub fn missing_words(&self) -> &[String] {
        self.setup.language.ngram.as_ref().map_or(&[], |ngram| &ngram.missing)
    }

    /// What was said in a whole recording: mono samples of any scale, at `rate` hertz. With wake
    /// phrases, the recording must hold one before its command.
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
        let frames_of = |samples: &[f32], emit: &mut dyn FnMut(Frame)| -> Result<()> {
            let mut front_end = FrontEnd::new(self.setup.model.analysis.clone(), rate)?;
            front_end.push(samples, &mut *emit)?;
            front_end.finish(emit);
            Ok(())
        };
        let opening_samples = OPENING_SECONDS * rate as usize;
        let is_short = samples.len() < 2 * opening_samples;
        let opening = if is_short { samples } else { &samples[..opening_samples] };
        let mut bandwidth = Bandwidth::new(self.setup.model.analysis.settings, rate);
        let mut first_frames = Vec::new();
        frames_of(opening, &mut |frame| first_frames.push(frame))?;
        first_frames.iter().for_each(|frame| bandwidth.observe(frame));
        // An explanation is of the model's own bands.
        let setup = self.setup.for_band(bandwidth.is_narrow && !explain);
        let task = setup.task(&setup.language, Sentence::Required)?;
        let mut recall = Recall::new((!is_short).then_some(first_frames.len()));
        let mut decode = |task: &Arc<Task>, samples: &[f32], environment| {
            let mut decoder = Decoder::new(environment, task.clone(), Timing::RECORDING);
            std::mem::swap(&mut decoder.recall, &mut recall);
            decoder.explanations = explain.then(Vec::new);
            let mut transcriber = Transcriber::new(setup.model.clone(), task, false);
            let mut push = |frame| decoder.push(frame, &mut transcriber);
            if samples.len() == opening.len() {
                first_frames.iter().cloned().for_each(push);
            } else {
                frames_of(samples, &mut push)?;
            }
            decoder.finish(&mut transcriber);
            std::mem::swap(&mut decoder.recall, &mut recall);
            Ok((transcriber.take(), transcriber.context, decoder))
        };
        let (mut utterance, mut context, mut decoder) =
            decode(&task, opening, setup.environment.clone())?;
        // The first words profit from their own level too, if they are decoded again.
        let seconds = samples.len() as f64 / f64::from(rate);
        let is_quiet = utterance.words.iter().any(|word| word.snr_db > QUIET_SNR_DB);
        let level_matters = seconds >= CLIP_SECONDS || is_quiet;
        let mut environment = setup.environment.clone();
        if !is_short || (level_matters && decoder.environment.surprise_db() >= SURPRISE_DB) {
            environment.remember(&decoder.environment);
            (utterance, context, decoder) = decode(&task, samples, environment.clone())?;
        }
        // A clip trimmed to its words has no pause, and their weak parts were taken for noise.
        if seconds < CLIP_SECONDS && self.may_be_trimmed(&utterance.words, &context, seconds) {
            let retried = decode(&task, samples, setup.environment.quieter_by(TRIMMED_DB))?;
            if self.weakest(&retried.0.words) > self.weakest(&utterance.words).max(0.0) {
                (utterance, context, decoder) = retried;
            }
        }
        // Without rejection a sentence is owed, also where the beam has lost every path to its end.
        if !setup.options.reject
            && is_short
            && setup.language.interpret(&indices(&utterance.words)).is_none()
        {
            let wide = Arc::new(task.widened(RETRY_BEAM_FACTOR));
            (utterance, context, decoder) = decode(&wide, samples, environment)?;
        }
        let transcript = one_result(setup, &mut utterance, &mut context);
        Ok((transcript, decoder.explanations.unwrap_or_default()))
    }

    /// The log-odds of the weakest word, by its own evidence, so that the sensitivity never changes
    /// what is decoded.
    fn weakest(&self, words: &[WordHypothesis]) -> f32 {
        let log_odds =
            words.iter().map(|word| self.setup.reporter.verifier.standing(word).log_odds);
        log_odds.reduce(f32::min).unwrap_or(f32::MIN)
    }

    /// Whether a recording of this length is in doubt and shows no pause: it is all words or none,
    /// or has one at an edge.
    fn may_be_trimmed(&self, words: &[WordHypothesis], context: &Context, seconds: f64) -> bool {
        let features = self.setup.model.analysis.settings;
        let spoken = features.seconds_in(words.iter().map(|word| word.frames.len()).sum());
        let is_at_an_edge = |word: &WordHypothesis| {
            features.seconds_at(word.frames.start) < EDGE_SECONDS
                || features.seconds_at(word.frames.end) > seconds - EDGE_SECONDS
        };
        let has_pause =
            self.setup.has_network() && context.seconds_without_speech() > UNTRIMMED_PAUSE_SECONDS;
        !has_pause
            && self.weakest(words) < SURE
            && (words.is_empty() || words.iter().any(is_at_an_edge) || spoken > 0.65 * seconds)
    }
}

/// Of a recording: its command or, failing that, its waking, or why it has neither.
fn one_result(setup: &Setup, utterance: &mut Utterance, context: &mut Context) -> Transcript {
    let mut gate = Gate::new(setup.model.analysis.settings, setup.options.wake_seconds);
    // Nothing answers the wake phrase before the recording is over.
    let now = usize::MAX / 2;
    let mut hearing =
        Hearing { reporter: &setup.reporter, utterance, context, may_wait: false, now };
    let mut results = Vec::new();
    gate.hear(&mut hearing, &mut results);
    gate.finish(&mut results);
    let command = results.iter().position(|result| !result.text.is_empty());
    results.swap_remove(command.unwrap_or(0))
}
