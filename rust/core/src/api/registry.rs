//! Each method's one registration: which parts of the model and which options it takes, and
//! what the other stages must know of it.

use std::sync::Arc;

use super::method::Method;
use super::model::Model;
use super::stages::{NoiseSettings, ScorerSettings, Talker};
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
    /// Whether the verifier can judge what it hears.
    pub may_reject: bool,
}

pub fn register(model: &Model, options: &ScorerSettings) -> Result<Registration> {
    let method = match options.method {
        Method::Auto if model.network.is_some() => Method::Fused,
        Method::Auto => Method::Vts,
        named => named,
    };
    let noise = options.noise;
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
        tracks_channel: options.adapts
            && matches!(method, Method::Pmc | Method::Vts | Method::Tree | Method::Fused)
            && !model.lexicon.hmms.has_phones(),
        may_reject: true,
    };
    let equalised = |scoring, target: &Option<Arc<Distribution>>| {
        let mut system = System::from(scoring);
        if let Some(own) = &options.equalisation {
            let target = target.clone().ok_or_else(lacking)?;
            system.revisers.push(Arc::new(Equaliser::new(target, own.quantiles.clone())?));
        }
        Ok(with(system))
    };
    let unequalised = |system| {
        if options.equalisation.is_some() {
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
            unequalised(flat(model, noise, combining(model, noise, Combination::Pmc)).into())
        }
        Method::Auto | Method::Vts => {
            unequalised(flat(model, noise, combining(model, noise, Combination::Vts)).into())
        }
        Method::Tree => unequalised(tree(model, noise).into()),
        Method::Neural => unequalised(neural::alone(model.network(method)?).into()),
        Method::Fused => {
            let (network, fusion) = (model.network(method)?, model.fusion);
            let gaussians = if fusion.tree {
                tree(model, noise)
            } else {
                // Only the states that the network leaves are worth combining, or keeping.
                let mut settings = combining(model, noise, Combination::Vts);
                (settings.parallel, settings.cache_bytes) = (false, settings.cache_bytes / 2);
                settings.is_sparing = fusion.is_led_by_network();
                settings.most_talk_lead = fusion.most_talk_lead.unwrap_or(f32::INFINITY);
                flat(model, noise, settings)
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
                decompose::Settings { deltas: options.deltas, noise_states: noise.states };
            let (speech, sources) =
                (filterbank()?, model.site.as_ref().map_or(&[][..], |site| &site.sources));
            let beside = |talker| {
                let scoring = decompose::scoring(analysis, speech, sources, talker, settings)?;
                unequalised(scoring.into())
            };
            let Some(talker) = &options.talker else { return beside(None) };
            let language = talker_language(model, talker)?;
            // The verifier knows nothing of a second talker, who would look like other speech.
            Ok(Registration {
                voices: Voices::TWO,
                talker_words: language.vocabulary.clone(),
                may_reject: false,
                ..beside(Some((&language.graph, &language.hmms)))?
            })
        }
        Method::Multiset => {
            let scoring =
                multiset::scoring(analysis.clone(), &sets(&library.multiset)?, options.adapts);
            unequalised(scoring.into())
        }
        Method::Plt => {
            let plt = Plt::new(sets(&library.plt)?, options.selection, options.adapts);
            let mut system = System::from(plt.first_pass());
            system.revisers.push(Arc::new(plt));
            unequalised(system)
        }
        Method::Rover => Ok(with(rover::system(voters(model, options)?))),
    }
}

/// Without a grammar of their own, a talker says the model's words or, if it has none, the commands.
fn talker_language(model: &Model, talker: &Talker) -> Result<Language> {
    let commands = talker.commands.as_deref().filter(|_| model.words().is_empty());
    let lexicon = model.lexicon.with(talker.lexicon.as_deref())?;
    Language::grammar(talker.grammar.as_deref().or(commands), &talker.imports, &lexicon)
}

/// One pass: over the flat HMM or, if layers are asked for, over the tree's leaves.
fn flat(model: &Model, noise: NoiseSettings, settings: combined::Settings) -> Scoring {
    let Model { speech, site, .. } = model;
    if let Some((site, layers)) = site.as_ref().zip(noise.layers) {
        return combined::indexed(speech, &site.tree, layers, settings);
    }
    let site = site.as_ref().map(|site| match noise.states {
        Some(states) => Arc::new(site.flat.reduced(states)),
        None => site.flat.clone(),
    });
    combined::flat(speech, site, settings)
}

fn tree(model: &Model, noise: NoiseSettings) -> Scoring {
    let tree = model.site.as_ref().map(|site| site.tree.clone());
    let (layers, settings) =
        (noise.layers.unwrap_or(usize::MAX), combining(model, noise, noise.combination));
    combined::tree(&model.speech, tree, layers, settings)
}

fn combining(model: &Model, noise: NoiseSettings, rule: Combination) -> combined::Settings {
    combined::Settings {
        rule,
        cache_bytes: noise.cache_bytes,
        parallel: noise.parallel,
        outlier_in_word: model.tuning.outlier_in_word,
        talk_handicap: model.tuning.talk_handicap,
        most_talk_lead: f32::INFINITY,
        faint_gain: model.tuning.faint_gain,
        is_sparing: false,
    }
}

fn voters(model: &Model, options: &ScorerSettings) -> Result<Vec<System>> {
    if !(1..=16).contains(&options.voters.len()) || options.voters.contains(&Method::Rover) {
        return Err(Error::Option("`rover` needs 1 to 16 other methods as its systems".into()));
    }
    let voter =
        |&method| Ok(register(model, &ScorerSettings { method, ..options.clone() })?.system);
    options.voters.iter().map(voter).collect()
}
