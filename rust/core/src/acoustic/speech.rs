//! Clean speech at a level of 0 dB, over cepstra or over log-mel energies.

use std::sync::{Arc, OnceLock};

use super::combine::{Combination, Combiner};
use crate::Result;
use crate::features::Analysis;
use crate::format::Section;
use crate::math::mixture::Mixtures;

pub struct SpeechModel {
    /// The pause, then the states of the words.
    pub states: Mixtures,
    /// One mixture that stands in for all words where their identity does not matter.
    pub any_speech: Mixtures,
    by_vts: OnceLock<Arc<Combiner>>,
}

impl SpeechModel {
    pub fn new(states: Mixtures, any_speech: Mixtures) -> Self {
        Self { states, any_speech, by_vts: OnceLock::new() }
    }

    pub fn read(section: &Section, dim: usize) -> Result<Self> {
        let [states, any_speech] =
            ["speech", "any_speech"].map(|key| section.child(key).mixtures(dim));
        Ok(Self::new(states?, any_speech?))
    }

    /// The states, the stand-in and talk, ready for noise. Levels and scores share that of VTS, so
    /// `talk` and `analysis` must be its model's own.
    pub fn combiner(
        &self,
        talk: &Mixtures,
        rule: Combination,
        analysis: &Arc<Analysis>,
    ) -> Arc<Combiner> {
        let all = || self.states.chain(&self.any_speech.chain(talk));
        let new = || Arc::new(Combiner::new(&all(), rule, analysis.clone()));
        if rule == Combination::Vts { self.by_vts.get_or_init(new).clone() } else { new() }
    }

    /// The states, and after them the stand-in.
    pub fn with_stand_in(&self) -> Mixtures {
        self.states.chain(&self.any_speech)
    }
}
