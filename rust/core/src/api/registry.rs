//! Each method's one registration: which parts of the model and which options it takes, and
//! what the other stages must know of it.

use std::sync::Arc;

use super::method::Method;
use super::model::Model;
use super::options::Options;
use crate::acoustic::combine::Combination;
use crate::acoustic::equalisation::Distribution;
use crate::acoustic::library::NoisySet;
use crate::decode::revisers::equaliser::Equaliser;
use crate::decode::revisers::plt::Plt;
use crate::decode::revisers::rover;
use crate::decode::task::System;
use crate::environment::Voices;
use crate::language::Language;
use crate::scorers::{Scoring, combined, decompose, dmhmm, klatt, multiset, neural, plain};
use crate::{Error, Result};

/// A method made ready for one model.
pub struct Registration {
    /// Never `Auto`.
    pub method: Method,
    pub system: System,
    pub voices: Voices,
    /// The words of a background talker, who has a language of their own.
    pub talker_words: Arc<[String]>,
    /// Whether a stream gives the speech its channel before it is combined with noise.
    pub tracks_channel: bool,
    /// Whether anything is to be rejected.
    pub rejects: bool,
}

pub fn register(model: &Model, options: &Options) -> Result<Registration> {
    let method = match options.method {
        Method::Auto if model.network.is_some() => Method::Fused,
        Method::Auto => Method::Vts,
        named => named,
    };
    let (analysis, library, lacking) = (&model.analysis, &model.library, || method.lacking());
    let filterbank = || model.filterbank.as_ref().ok_or_else(lacking);
    let sets =
        |sets: &Arc<[NoisySet]>| (!sets.is_empty()).then(|| sets.clone()).ok_or_else(lacking);
    let with = |system| Registration {
        method,
        system,
        voices: Voices::ONE,
        talker_words: Arc::default(),
        // A model of phones has heard many microphones, and would take long to combine anew.
        tracks_channel: options.adapt
            && matches!(method, Method::Pmc | Method::Vts | Method::Tree | Method::Fused)
            && !model.lexicon.hmms.has_phones(),
        rejects: options.reject,
    };
    let equalised = |scoring, target: &Option<Arc<Distribution>>| {
        let mut system = System::from(scoring);
        if options.heq {
            let target = target.clone().ok_or_else(lacking)?;
            system.revisers.push(Arc::new(Equaliser::new(target, options.heq_quantiles.clone())?));
        }
        Ok(with(system))
    };
    let unequalised = |system| {
        if options.heq {
            return Err(Error::Option(
                "equalisation would undo this method's model of the noise; use it with `plain`, `multicondition`, `dmhmm` or `rover`".into(),
            ));
        }
        Ok(with(system))
    };

    match method {
        Method::Plain => equalised(plain::clean(&model.speech.mixtures()), &model.distribution),
        Method::Multicondition => {
            let set = library.multicondition.as_ref().ok_or_else(lacking)?;
            equalised(plain::multicondition(set), &library.distribution)
        }
        Method::Dmhmm => {
            let speech = library.dmhmm.clone().ok_or_else(lacking)?;
            equalised(dmhmm::scoring(speech, analysis.settings), &library.distribution)
        }
        Method::Pmc => {
            unequalised(flat(model, options, combining(model, options, Combination::Pmc)).into())
        }
        Method::Auto | Method::Vts => {
            unequalised(flat(model, options, combining(model, options, Combination::Vts)).into())
        }
        Method::Tree => unequalised(tree(model, options).into()),
        Method::Neural => unequalised(neural::alone(model.network(method)?).into()),
        Method::Fused => {
            let (network, fusion) = (model.network(method)?, model.fusion);
            let gaussians = if fusion.tree {
                tree(model, options)
            } else {
                // Only the states that the network leaves are worth combining, or keeping.
                let mut settings = combining(model, options, Combination::Vts);
                (settings.parallel, settings.cache_bytes) = (false, settings.cache_bytes / 2);
                settings.is_sparing = fusion.is_led_by_network();
                flat(model, options, settings)
            };
            let scoring = neural::fused(network, gaussians, fusion, model.tuning.pruned_below);
            unequalised(Scoring { second_pass: model.second_pass.clone(), ..scoring }.into())
        }
        Method::Klatt => {
            let scoring = klatt::scoring(analysis.clone(), &filterbank()?.states);
            unequalised(scoring.into())
        }
        Method::Decompose => {
            let settings =
                decompose::Settings { deltas: options.deltas, noise_states: options.noise_states };
            let (speech, sources) =
                (filterbank()?, model.site.as_ref().map_or(&[][..], |site| &site.sources));
            let beside = |talker| {
                let scoring = decompose::scoring(analysis, speech, sources, talker, settings)?;
                unequalised(scoring.into())
            };
            if !options.talker {
                return beside(None);
            }
            let language = talker_language(model, options)?;
            // The verifier knows nothing of a second talker, who would look like other speech.
            Ok(Registration {
                voices: Voices::TWO,
                talker_words: language.vocabulary.clone(),
                rejects: false,
                ..beside(Some((&language.graph, &language.hmms)))?
            })
        }
        Method::Multiset => {
            let scoring =
                multiset::scoring(analysis.clone(), &sets(&library.multiset)?, options.adapt);
            unequalised(scoring.into())
        }
        Method::Plt => {
            let plt = Plt::new(sets(&library.plt)?, options.selection, options.adapt);
            let mut system = System::from(plt.first_pass());
            system.revisers.push(Arc::new(plt));
            unequalised(system)
        }
        Method::Rover => Ok(with(rover::system(voters(model, options)?))),
    }
}

/// Without a grammar of their own, a talker says the model's words or, if it has none, the commands.
fn talker_language(model: &Model, options: &Options) -> Result<Language> {
    let commands = options.grammar.as_deref().filter(|_| model.words().is_empty());
    let lexicon = model.lexicon.with(options.lexicon.as_deref())?;
    let imports = options.talker_imports.as_ref().unwrap_or(&options.imports);
    Language::grammar(options.talker_grammar.as_deref().or(commands), imports, &lexicon)
}

/// One pass: over the flat HMM or, if the options ask for layers, over the tree's leaves.
fn flat(model: &Model, options: &Options, settings: combined::Settings) -> Scoring {
    let Model { speech, site, .. } = model;
    if let Some((site, layers)) = site.as_ref().zip(options.layers) {
        return combined::indexed(speech, &site.tree, layers, settings);
    }
    let site = site.as_ref().map(|site| match options.noise_states {
        Some(states) => Arc::new(site.flat.reduced(states)),
        None => site.flat.clone(),
    });
    combined::flat(speech, site, settings)
}

fn tree(model: &Model, options: &Options) -> Scoring {
    let tree = model.site.as_ref().map(|site| site.tree.clone());
    let (layers, settings) =
        (options.layers.unwrap_or(usize::MAX), combining(model, options, options.combination));
    combined::tree(&model.speech, tree, layers, settings)
}

fn combining(model: &Model, options: &Options, rule: Combination) -> combined::Settings {
    combined::Settings {
        rule,
        cache_bytes: options.cache_mb << 20,
        parallel: options.parallel,
        outlier_in_word: model.tuning.outlier_in_word,
        talk_handicap: model.tuning.talk_handicap,
        faint_gain: model.tuning.faint_gain,
        is_sparing: false,
    }
}

fn voters(model: &Model, options: &Options) -> Result<Vec<System>> {
    if !(1..=16).contains(&options.systems.len()) || options.systems.contains(&Method::Rover) {
        return Err(Error::Option("`rover` needs 1 to 16 other methods as its systems".into()));
    }
    let voter = |&method| Ok(register(model, &Options { method, ..options.clone() })?.system);
    options.systems.iter().map(voter).collect()
}
