//! Clean speech at a level of 0 dB, over cepstra or over log-mel energies.

use std::sync::Arc;

use super::combine::{Combination, Combiner};
use super::projection::project;
use crate::Result;
use crate::features::Analysis;
use crate::format::Section;
use crate::math::mixture::Mixtures;

/// As a model's file has it.
pub struct SpeechMixtures {
    /// The pause, then the states of the words.
    pub states: Mixtures,
    /// One mixture that stands in for all words where their identity does not matter.
    pub any_speech: Mixtures,
}

impl SpeechMixtures {
    pub fn read(section: &Section, dim: usize) -> Result<Self> {
        let [states, any_speech] =
            ["speech", "any_speech"].map(|key| section.child(key).mixtures(dim));
        Ok(Self { states: states?, any_speech: any_speech? })
    }

    /// The states, and after them generic speech.
    pub fn with_generic_speech(&self) -> Mixtures {
        self.states.chain(&self.any_speech)
    }
}

/// Speech over cepstra. It is kept only as it is laid out for noise, since that is most of a small
/// device's memory.
pub struct SpeechModel {
    /// The states, then generic speech, then talk at large.
    pub all: Arc<Combiner>,
    /// Generic speech alone.
    pub any_speech: Arc<Combiner>,
}

impl SpeechModel {
    pub fn new(speech: &SpeechMixtures, talk: &Mixtures, analysis: &Arc<Analysis>) -> Self {
        let by_vts = |own| Arc::new(Combiner::new(own, Combination::Vts, analysis.clone()));
        let all = speech.states.chain(&speech.any_speech.chain(talk));
        Self { all: by_vts(&all), any_speech: by_vts(&speech.any_speech) }
    }

    /// How many there are, with the pause. Generic speech has this place in `all`.
    pub fn states(&self) -> usize {
        self.all.states() - 2
    }

    /// Those of the states.
    pub fn mixtures(&self) -> Mixtures {
        self.all.mixtures(0..self.states())
    }

    /// The same speech, in the same memory, through a channel with these cepstra.
    pub fn through(&self, channel: &[f32]) -> Self {
        let [all, any_speech] =
            [&self.all, &self.any_speech].map(|own| Arc::new(own.through(channel)));
        Self { all, any_speech }
    }

    /// The same over other features.
    pub fn projected(&self, to: &Arc<Analysis>) -> Result<Self> {
        let (from, count) = (self.all.analysis.settings, self.states());
        let [states, any_speech, talk] = [0..count, count..count + 1, count + 1..count + 2]
            .map(|own| project(&self.all.mixtures(own), &from, to));
        Ok(Self::new(&SpeechMixtures { states: states?, any_speech: any_speech? }, &talk?, to))
    }
}
