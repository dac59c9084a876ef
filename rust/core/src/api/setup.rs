//! A model and a method made ready for a language, and the same for telephone audio.

use std::sync::{Arc, OnceLock};

use super::model::Model;
use super::registry::register;
use super::reporter::Reporter;
use super::stages::Stages;
use crate::Result;
use crate::decode::costs::WordCosts;
use crate::decode::task::{self, System, Task};
use crate::environment::Environment;
use crate::language::Language;
use crate::language::graph::Sentence;
use crate::verify::judge::Judge;
use crate::verify::verifier::Verifier;

pub struct Setup {
    pub model: Arc<Model>,
    pub stages: Stages,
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
    pub fn new(model: Arc<Model>, language: Arc<Language>, stages: Stages) -> Result<Self> {
        let Stages { scorer, search, verdict, .. } = &stages;
        let registration = register(&model, scorer)?;
        let (site, voices) = (model.site.as_ref().map(|site| &*site.flat), registration.voices);
        let sensitivity = verdict.sensitivity.clone().filter(|_| registration.may_reject);
        let rejects = sensitivity.is_some();
        let verifier = Verifier {
            weights: model.verifier.clone(),
            sensitivity,
            min_confidence: verdict.min_confidence,
            keeps_trials: verdict.keeps_trials,
        };
        Ok(Self {
            environment: Environment::new(&model.speech, site, voices),
            judge: Judge::new(
                model.analysis.settings,
                model.extractor.clone(),
                verifier,
                verdict.alternatives,
                verdict.wake_seconds,
            ),
            reporter: Reporter::new(&registration),
            settings: task::Settings {
                features: model.analysis.settings,
                narrowband: model.narrowband.clone(),
                word_costs: WordCosts {
                    lm_share: model.tuning.lm_share,
                    word_nats: model.tuning.word_nats,
                    lm_weight: search.lm_weight,
                    word_penalty: search.word_penalty,
                    own_words: model.lexicon.own_words,
                },
                long_pause_share: model.tuning.long_pause_share,
                voice_log_odds: model.tuning.voice_log_odds,
                sentence_lag_seconds: model.tuning.sentence_lag_seconds,
                sentence_beam_factor: model.tuning.sentence_beam_factors
                    [usize::from(registration.system.scoring.network.is_some())],
                keeps_rivals: verdict.alternatives > 0,
                hears_talk: rejects,
                exports_lattice: search.exports_lattice,
            },
            tracks_channel: registration.tracks_channel,
            system: registration.system,
            stages,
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
            self.language.in_context(self.stages.language.context.as_deref())?,
            if may_be_empty { Sentence::Optional } else { Sentence::Required },
        )
    }

    /// For speech through a channel with these cepstra.
    pub fn through(&self, channel: &[f32]) -> Result<Self> {
        Self::new(Arc::new(self.model.through(channel)), self.language.clone(), self.stages.clone())
    }

    /// Itself, unless the audio is narrow and the method can do without the other bands.
    pub fn for_band(self: &Arc<Self>, is_narrow: bool) -> &Arc<Self> {
        let narrowed = || {
            let model = Arc::new(self.model.narrowed()?);
            Self::new(model, self.language.clone(), self.stages.clone()).ok().map(Arc::new)
        };
        is_narrow.then(|| self.narrow.get_or_init(narrowed).as_ref()).flatten().unwrap_or(self)
    }
}
