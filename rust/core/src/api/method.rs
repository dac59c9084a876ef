//! The methods by name.

use serde::{Deserialize, Serialize};

use crate::Error;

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
    pub(super) fn lacking(self) -> Error {
        let name = format!("{self:?}").to_lowercase();
        let needs_library =
            matches!(self, Self::Multicondition | Self::Multiset | Self::Plt | Self::Dmhmm);
        let library = if needs_library { " --noise-library DIR" } else { "" };
        Error::Model(format!(
            "the model lacks the method `{name}`; add it with `stentor train DATA --for {name}{library} -o MODEL`"
        ))
    }
}
