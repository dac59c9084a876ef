//! The ways to score a frame. Each is a scorer for the one search, and one arm of [`prepare`].

mod combined;
mod decompose;
pub mod klatt;
mod neural;
mod noise_states;
mod plain;
mod talker;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use talker::Talker;

use crate::combine::Combination;
use crate::environment::Observation;
use crate::model::Model;
use crate::network::Network;
use crate::search::Scorer;
use crate::{Error, Options, Result};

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
    /// A small time-delay network.
    Neural,
    /// The network and the noise-combined Gaussians together.
    Fused,
}

impl Method {
    pub(crate) fn lacking(self) -> Error {
        let name = format!("{self:?}").to_lowercase();
        Error::Model(format!(
            "the model lacks the method `{name}`; add it with `stentor train DATA --for {name} -o MODEL`"
        ))
    }
}

/// A scorer that is shown one frame after another.
pub trait FrameScorer: Scorer + Send {
    /// `above` is the noise state that the previous pass decoded in this frame.
    fn begin(&mut self, observation: &Observation, above: Option<u32>);

    /// For a decoded frame, each component's share of each band: the speech's, then the others'.
    fn shares(&self, _observation: &Observation, _state: u32, _noise: u32) -> Vec<f32> {
        Vec::new()
    }
}

/// A method made ready for one model: what its streams share.
pub struct Prepared {
    pub method: Method,
    pub beam: f32,
    pub word_penalty: f32,
    /// What the noise paths are of: one source for each pass, or several in the only pass.
    pub sources: Vec<Source>,
    /// Counts fastest of all in a noise state's id.
    pub talker: Option<Arc<Talker>>,
    /// Is run over the frames for the scorers.
    pub network: Option<Arc<Network>>,
    /// Makes a stream's scorers, one for each pass over the frames.
    pub scorers: Box<dyn Fn() -> Vec<Box<dyn FrameScorer>> + Send + Sync>,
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
        let scorers = Box::new(move || vec![Box::new(scorer.clone()) as Box<dyn FrameScorer>]);
        Self {
            method,
            beam,
            word_penalty,
            sources: Vec::new(),
            talker: None,
            network: None,
            scorers,
        }
    }
}

pub fn prepare(model: &Model, options: &Options) -> Result<Prepared> {
    match options.method {
        Method::Plain => Ok(plain::prepare(model)),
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
