//! A model, a method and a grammar, made ready once for any number of recordings and streams.

use std::sync::Arc;

use super::languages::Languages;
use super::model::Model;
use super::options::Options;
use super::setup::Setup;
use super::stages::Stages;
use super::transcript::Transcript;
use crate::Result;
use crate::decode::recording::Recording;
use crate::language::Language;
use crate::scorers::Explanation;

/// Recognises speech. It is immutable, so threads may share it.
pub struct Recognizer {
    pub(super) setup: Arc<Setup>,
    pub(super) languages: Arc<Languages>,
}

impl Recognizer {
    pub fn new(model: Arc<Model>, options: &Options) -> Result<Self> {
        let stages = Stages::of(options)?;
        let lexicon =
            model.lexicon.in_language(options.language.as_deref(), options.pronouncer.clone())?;
        let lexicon = lexicon.with(options.lexicon.as_deref())?;
        let definition = stages.language.definition.clone();
        let language = Arc::new(match &options.lm {
            Some(text) => Language::arpa(text, &lexicon)?,
            None => Language::new(&definition, &lexicon)?,
        });
        language.in_context(options.context.as_deref())?;
        let own = options.lm.is_none().then(|| (definition, language.clone()));
        Ok(Self {
            setup: Arc::new(Setup::new(model, language, stages)?),
            languages: Arc::new(Languages::new(lexicon, own)),
        })
    }

    /// The language model's words that the model cannot spell, and so will never hear.
    pub fn missing_words(&self) -> &[String] {
        self.setup.language.ngram.as_ref().map_or(&[], |ngram| &ngram.missing)
    }

    /// What in the grammar or its lists may not do as was meant, or has been left out.
    pub fn warnings(&self) -> &[String] {
        &self.setup.language.graph.warnings
    }

    /// What was said in a whole recording: mono samples of any scale, at `rate` hertz. With wake
    /// phrases, the recording must hold one before its command.
    pub fn recognize(&self, samples: &[f32], rate: u32) -> Result<Transcript> {
        Ok(self.transcribe(samples, rate, false, &mut || Ok(()))?.0)
    }

    /// With `explain`, also what the method can tell of each frame. `check` is called for each
    /// second of a long recording, and its error ends the work.
    #[doc(hidden)]
    pub fn transcribe(
        &self,
        samples: &[f32],
        rate: u32,
        explain: bool,
        check: &mut dyn FnMut() -> Result<()>,
    ) -> Result<(Transcript, Vec<Explanation>)> {
        let recording = Recording::new(self.setup.model.analysis.clone(), samples, rate)?;
        // An explanation is of the model's own bands.
        let setup = self.setup.for_band(recording.is_narrow() && !explain);
        let (task, mut judge) = (setup.recording_task()?, setup.judge.clone());
        let (mut segmenter, explanations) =
            recording.decode(&task, &setup.environment, explain, &mut |own| {
                judge.examine(own);
                check()
            })?;
        Ok((setup.reporter.transcript(judge.verdict(&mut segmenter)), explanations))
    }
}
