//! A model and a method made ready for a language, and the same for telephone audio.

use std::sync::{Arc, OnceLock};

use super::model::Model;
use super::options::Options;
use super::registry::register;
use super::reporter::Reporter;
use crate::Result;
use crate::decode::costs::WordCosts;
use crate::decode::task::{self, System, Task};
use crate::environment::Environment;
use crate::language::Language;
use crate::language::graph::Sentence;
use crate::verify::judge::Judge;
use crate::verify::verifier::{Sensitivity, Verifier};

pub struct Setup {
    pub model: Arc<Model>,
    pub options: Options,
    /// Both before any audio.
    pub environment: Environment,
    pub judge: Judge,
    pub reporter: Reporter,
    pub tracks_channel: bool,
    system: System,
    settings: task::Settings,
    /// That of the options.
    pub language: Arc<Language>,
    narrow: OnceLock<Option<Arc<Setup>>>,
}

impl Setup {
    pub fn new(model: Arc<Model>, language: Arc<Language>, options: &Options) -> Result<Self> {
        let registration = register(&model, options)?;
        let (site, voices) = (model.site.as_ref().map(|site| &*site.flat), registration.voices);
        let sensitivity = Sensitivity::new(options.sensitivity, &options.phrase_sensitivity);
        let verifier = Verifier {
            weights: model.verifier.clone(),
            sensitivity: registration.rejects.then_some(sensitivity),
            min_confidence: options.min_confidence,
            keeps_trials: options.trials,
        };
        Ok(Self {
            environment: Environment::new(&model.speech, site, voices),
            judge: Judge::new(
                model.analysis.settings,
                model.extractor.clone(),
                verifier,
                options.alternatives,
                options.wake_seconds,
            ),
            reporter: Reporter::new(&registration),
            settings: task::Settings {
                features: model.analysis.settings,
                narrowband: model.narrowband.clone(),
                word_costs: WordCosts {
                    lm_share: model.tuning.lm_share,
                    word_nats: model.tuning.word_nats,
                    lm_weight: options.lm_weight,
                    word_penalty: options.word_penalty,
                    own_words: model.lexicon.own_words,
                },
                long_pause_share: model.tuning.long_pause_share,
                voice_log_odds: model.tuning.voice_log_odds,
                sentence_lag_seconds: model.tuning.sentence_lag_seconds,
                sentence_beam_factor: model.tuning.sentence_beam_factors
                    [usize::from(registration.system.scoring.network.is_some())],
                keeps_rivals: options.alternatives > 0,
                hears_talk: registration.rejects,
                exports_lattice: options.lattice,
            },
            tracks_channel: registration.tracks_channel,
            system: registration.system,
            options: options.clone(),
            model,
            language,
            narrow: OnceLock::new(),
        })
    }

    pub fn task(&self, language: &Arc<Language>, sentence: Sentence) -> Result<Arc<Task>> {
        Task::new(&self.system, language, sentence, &self.settings).map(Arc::new)
    }

    /// A recording may hold nothing, unless nothing is to be rejected.
    pub fn recording_task(&self) -> Result<Arc<Task>> {
        let may_be_empty = self.settings.hears_talk;
        self.task(
            self.language.in_context(self.options.context.as_deref())?,
            if may_be_empty { Sentence::Optional } else { Sentence::Required },
        )
    }

    /// For speech through a channel with these cepstra.
    pub fn through(&self, channel: &[f32]) -> Result<Self> {
        Self::new(Arc::new(self.model.through(channel)), self.language.clone(), &self.options)
    }

    /// Itself, unless the audio is narrow and the method can do without the other bands.
    pub fn for_band(self: &Arc<Self>, is_narrow: bool) -> &Arc<Self> {
        let narrowed = || {
            let model = Arc::new(self.model.narrowed()?);
            Self::new(model, self.language.clone(), &self.options).ok().map(Arc::new)
        };
        is_narrow.then(|| self.narrow.get_or_init(narrowed).as_ref()).flatten().unwrap_or(self)
    }
}
