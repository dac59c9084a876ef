//! The ways to score a frame. Each is a scorer for the one search, and one arm of [`prepare`].

mod combined;
mod noise_states;
mod plain;

use serde::{Deserialize, Serialize};

use crate::combine::Combination;
use crate::environment::Observation;
use crate::model::Model;
use crate::search::Scorer;
use crate::{Options, Result};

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
}

/// A scorer that is shown one frame after another.
pub trait FrameScorer: Scorer + Send {
    /// `above` is the noise state that the previous pass decoded in this frame.
    fn begin(&mut self, observation: &Observation, above: Option<u32>);
}

/// A method made ready for one model: what its streams share.
pub struct Prepared {
    pub method: Method,
    pub beam: f32,
    pub word_penalty: f32,
    /// Makes a stream's scorers, one for each pass over the frames.
    pub scorers: Box<dyn Fn() -> Vec<Box<dyn FrameScorer>> + Send + Sync>,
}

pub fn prepare(model: &Model, options: &Options) -> Result<Prepared> {
    match options.method {
        Method::Plain => Ok(plain::prepare(model)),
        Method::Pmc => Ok(combined::flat(model, options, Combination::Pmc)),
        Method::Tree => Ok(combined::tree(model, options)),
        Method::Auto | Method::Vts => Ok(combined::flat(model, options, Combination::Vts)),
    }
}
