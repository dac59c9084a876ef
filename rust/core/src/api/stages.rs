//! The user's flat [`Options`], checked and sorted by the stage that each is for.

use super::method::Method;
use super::options::Options;
use crate::acoustic::combine::Combination;
use crate::decode::endpoint::Pauses;
use crate::decode::revisers::plt::Selection;
use crate::language::Definition;
use crate::language::grammar::Imports;
use crate::verify::verifier::Sensitivity;
use crate::{Error, Result};

#[derive(Clone)]
pub struct Stages {
    pub language: LanguageSettings,
    pub scorer: ScorerSettings,
    pub search: SearchSettings,
    pub verdict: VerdictSettings,
}

#[derive(Clone)]
pub struct LanguageSettings {
    pub definition: Definition,
    pub context: Option<String>,
}

#[derive(Clone)]
pub struct ScorerSettings {
    pub method: Method,
    pub adapts: bool,
    pub noise: NoiseSettings,
    pub deltas: bool,
    pub talker: Option<Talker>,
    pub selection: Selection,
    pub equalisation: Option<Equalisation>,
    pub voters: Vec<Method>,
}

/// Which of the site's models is combined with the speech, and how.
#[derive(Clone, Copy)]
pub struct NoiseSettings {
    pub states: Option<usize>,
    pub layers: Option<usize>,
    pub combination: Combination,
    pub cache_bytes: usize,
    pub parallel: bool,
}

/// A second talker, in decomposition.
#[derive(Clone)]
pub struct Talker {
    pub grammar: Option<String>,
    /// The first talker's grammar, for a model that has no words of its own.
    pub commands: Option<String>,
    pub imports: Imports,
    pub lexicon: Option<String>,
}

#[derive(Clone)]
pub struct Equalisation {
    /// Of a set of recordings. Without them, each utterance has its own.
    pub quantiles: Option<Vec<f32>>,
}

#[derive(Clone, Copy)]
pub struct SearchSettings {
    pub lm_weight: Option<f32>,
    pub word_penalty: Option<f32>,
    pub exports_lattice: bool,
    pub pauses: Pauses,
}

#[derive(Clone)]
pub struct VerdictSettings {
    /// None if nothing is to be rejected.
    pub sensitivity: Option<Sensitivity>,
    pub min_confidence: f32,
    pub alternatives: usize,
    pub wake_seconds: Option<f32>,
    pub keeps_trials: bool,
}

impl Stages {
    pub fn of(options: &Options) -> Result<Self> {
        Ok(Self {
            language: LanguageSettings::of(options)?,
            scorer: ScorerSettings::of(options)?,
            search: SearchSettings::of(options)?,
            verdict: VerdictSettings::of(options)?,
        })
    }
}

fn require(holds: bool, rule: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Option(rule.into())) }
}

impl LanguageSettings {
    fn of(options: &Options) -> Result<Self> {
        if options.lm.is_some() {
            require(options.grammar.is_none(), "give a grammar or a language model, not both")?;
            require(
                options.wake.is_empty(),
                "a wake phrase cannot go before a language model; give a grammar",
            )?;
            require(
                options.skip.as_ref().is_none_or(Vec::is_empty),
                "skip words need a grammar; a language model must have such words itself",
            )?;
        }
        require(
            !options.wake.is_empty()
                || (options.always.is_empty() && options.wake_seconds.is_none()),
            "without a wake phrase all commands are live all the time; give one (--wake)",
        )?;
        let definition = Definition {
            text: options.grammar.clone(),
            imports: options.imports.clone(),
            lists: options.lists.clone(),
            left_out: options.left_out.clone(),
            wake: options.wake.clone(),
            always: options.always.clone(),
            skip: options.skip.clone(),
        };
        Ok(Self { definition, context: options.context.clone() })
    }
}

impl ScorerSettings {
    fn of(options: &Options) -> Result<Self> {
        require(options.noise_states != Some(0), "the number of noise states must be 1 or more")?;
        require(options.layers != Some(0), "the number of layers must be 1 or more")?;
        require(options.cache_mb < 1 << 12, "the cache must be smaller than 4,096 MiB")?;
        require(
            !options.talker || options.method == Method::Decompose,
            "a background talker needs the method `decompose`",
        )?;
        let talker = || Talker {
            grammar: options.talker_grammar.clone(),
            commands: options.grammar.clone(),
            imports: options.talker_imports.as_ref().unwrap_or(&options.imports).clone(),
            lexicon: options.lexicon.clone(),
        };
        let equalisation = || Equalisation { quantiles: options.heq_quantiles.clone() };
        Ok(Self {
            method: options.method,
            adapts: options.adapt,
            noise: NoiseSettings {
                states: options.noise_states,
                layers: options.layers,
                combination: options.combination,
                cache_bytes: options.cache_mb << 20,
                parallel: options.parallel,
            },
            deltas: options.deltas,
            talker: options.talker.then(talker),
            selection: options.selection,
            equalisation: options.heq.then(equalisation),
            voters: options.systems.clone(),
        })
    }
}

impl SearchSettings {
    fn of(options: &Options) -> Result<Self> {
        let &Options { lm_weight, word_penalty, closing_pause, open_pause, max_pause, .. } =
            options;
        require(
            lm_weight.is_none() || options.lm.is_some(),
            "a language weight needs a language model",
        )?;
        require(
            [lm_weight, word_penalty].iter().flatten().all(|own| (0.0..=1000.0).contains(own)),
            "the language weight and the word penalty must lie from 0 to 1,000",
        )?;
        let seconds = [closing_pause, open_pause, max_pause];
        require(
            seconds.iter().flatten().all(|own| (0.0..=30.0).contains(own)),
            "a pause must last from 0 to 30 seconds",
        )?;
        let pauses = Pauses { closed: closing_pause, open: open_pause, incomplete: max_pause };
        Ok(Self { lm_weight, word_penalty, exports_lattice: options.lattice, pauses })
    }
}

impl VerdictSettings {
    fn of(options: &Options) -> Result<Self> {
        let &Options { sensitivity, min_confidence, alternatives, wake_seconds, .. } = options;
        let is_share = |own: &f32| (0.0..=1.0).contains(own);
        require(
            is_share(&sensitivity) && options.phrase_sensitivity.values().all(is_share),
            "the sensitivity must lie from 0 to 1",
        )?;
        require(is_share(&min_confidence), "the least confidence must lie from 0 to 1")?;
        require(alternatives <= 100, "at most 100 alternatives can be given")?;
        require(
            wake_seconds.is_none_or(|seconds| (0.1..=3600.0).contains(&seconds)),
            "the time after a wake phrase must last from 0.1 to 3,600 seconds",
        )?;
        let sensitivity =
            options.reject.then(|| Sensitivity::new(sensitivity, &options.phrase_sensitivity));
        let keeps_trials = options.trials;
        Ok(Self { sensitivity, min_confidence, alternatives, wake_seconds, keeps_trials })
    }
}
