//! The ways to score a frame. Each is a scorer for the one search, and one arm of [`prepare`].

mod combined;
mod decompose;
mod dmhmm;
pub mod klatt;
mod multiset;
mod neural;
mod noise_states;
mod plain;
pub mod plt;
mod rover;
mod talker;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use plt::Selection;
pub use talker::Talker;

use crate::acoustic::combine::Combination;
use crate::acoustic::library::NoisySet;
use crate::acoustic::network::Network;
use crate::api::model::Model;
use crate::decode::draft::Reviser;
use crate::decode::revisers::equaliser::Equaliser;
use crate::environment::Observation;
use crate::search::{Scorer, Step};
use crate::{Error, Options, Result};

/// It suits the log-likelihoods of whole frames.
const LM_WEIGHT: f32 = 14.0;

/// How speech and noise are modelled.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// The best that the model holds.
    #[default]
    Auto,
    /// Clean Gaussians, with no noise model but for the pause.
    Plain,
    /// Parallel model combination with a flat noise HMM.
    Pmc,
    /// A vector Taylor series with a flat noise HMM.
    Vts,
    /// A hierarchy of noise HMMs, decoded layer by layer.
    Tree,
    /// Speech and each source of noise decoded together, band by band.
    Decompose,
    /// Masking by the tracked noise.
    Klatt,
    /// One set of Gaussians, trained on clean speech and in a library's noises.
    Multicondition,
    /// A set for each cluster of a library's noises, chosen by the pause and adapted to it.
    Multiset,
    /// A set chosen down trees of a library's noises, and adapted to the utterance by MLLR.
    Plt,
    /// Mixtures of discrete distributions, trained as `Multicondition` is.
    Dmhmm,
    /// A vote among the results of other methods.
    Rover,
    /// A small time-delay network.
    Neural,
    /// The network and the noise-combined Gaussians together.
    Fused,
}

impl Method {
    pub(crate) fn lacking(self) -> Error {
        let name = format!("{self:?}").to_lowercase();
        let needs_library =
            matches!(self, Self::Multicondition | Self::Multiset | Self::Plt | Self::Dmhmm);
        let library = if needs_library { " --noise-library DIR" } else { "" };
        Error::Model(format!(
            "the model lacks the method `{name}`; add it with `stentor train DATA --for {name}{library} -o MODEL`"
        ))
    }
}

/// A scorer that is shown one frame after another.
pub trait FrameScorer: Scorer + Send {
    /// `above` is the noise state that the previous pass decoded in this frame.
    fn begin(&mut self, observation: &Observation, above: Option<u32>);

    /// Sees the best path after a frame, latest step first. It may yet change.
    fn searched(&mut self, _best_path: &mut dyn Iterator<Item = Step>) {}

    /// Hears what an earlier frame was finally decoded as.
    fn decoded(&mut self, _observation: &Observation, _state: u32, _noise: u32) {}

    /// Values that show how a decoded frame was heard, if the method has any.
    fn explain(&self, _observation: &Observation, _state: u32, _noise: u32) -> Vec<f32> {
        Vec::new()
    }
}

pub type NewScorer = Arc<dyn Fn() -> Box<dyn FrameScorer> + Send + Sync>;

/// Makes copies of `scorer`.
fn copies(scorer: impl FrameScorer + Clone + Sync + 'static) -> NewScorer {
    Arc::new(move || Box::new(scorer.clone()))
}

/// A method made ready for one model: what its streams share.
#[derive(Clone)]
pub struct Prepared {
    pub method: Method,
    pub beam: f32,
    pub word_penalty: f32,
    /// The factor on a language model, where words are made of phones.
    pub lm_weight: f32,
    /// What the noise paths are of: one source for each pass, or several in the only pass.
    pub sources: Vec<Source>,
    /// Counts fastest of all in a noise state's id.
    pub talker: Option<Arc<Talker>>,
    /// Is run over the frames for the scorers.
    pub network: Option<Arc<Network>>,
    /// The names of the sets of Gaussians, for methods whose noise state is a set.
    pub sets: Vec<String>,
    /// Go over each utterance again, in turn.
    pub revisers: Vec<Arc<dyn Reviser>>,
    /// One for each pass over the frames.
    pub scorers: Vec<NewScorer>,
    /// Those that are to vote.
    pub systems: Vec<Prepared>,
}

#[derive(Clone)]
pub struct Source {
    pub name: String,
    /// Its radix in a noise state's id.
    pub states: u32,
}

impl Prepared {
    /// A method of one pass.
    fn single(
        method: Method,
        beam: f32,
        word_penalty: f32,
        scorer: impl FrameScorer + Clone + Sync + 'static,
    ) -> Self {
        Self {
            method,
            beam,
            word_penalty,
            lm_weight: LM_WEIGHT,
            sources: Vec::new(),
            talker: None,
            network: None,
            sets: Vec::new(),
            revisers: Vec::new(),
            scorers: vec![copies(scorer)],
            systems: Vec::new(),
        }
    }

    /// Results will say which of `sets` was used.
    fn naming(self, sets: &[NoisySet]) -> Self {
        Self {
            sources: vec![Source { name: "set".into(), states: u32::MAX }],
            sets: sets.iter().map(|set| set.name.clone()).collect(),
            ..self
        }
    }
}

pub fn prepare(model: &Model, options: &Options) -> Result<Prepared> {
    let mut prepared = unequalised(model, options)?;
    if options.heq && prepared.method != Method::Rover {
        prepared.revisers.push(Arc::new(Equaliser::new(model, prepared.method, options)?));
    }
    Ok(prepared)
}

fn unequalised(model: &Model, options: &Options) -> Result<Prepared> {
    match options.method {
        Method::Dmhmm => dmhmm::prepare(model),
        Method::Rover => rover::prepare(model, options),
        Method::Plain => Ok(plain::clean(model)),
        Method::Multicondition => plain::multicondition(model),
        Method::Multiset => multiset::prepare(model, options),
        Method::Plt => plt::prepare(model, options),
        Method::Pmc => Ok(combined::flat(model, options, Combination::Pmc)),
        Method::Decompose => decompose::prepare(model, options),
        Method::Klatt => klatt::prepare(model),
        Method::Tree => Ok(combined::tree(model, options)),
        Method::Neural => neural::alone(model),
        Method::Fused => neural::fused(model, options),
        Method::Auto if model.network(Method::Fused).is_ok() => neural::fused(model, options),
        Method::Auto | Method::Vts => Ok(combined::flat(model, options, Combination::Vts)),
    }
}
