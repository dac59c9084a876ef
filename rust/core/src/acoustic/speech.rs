//! Clean speech at a level of 0 dB, over cepstra or over log-mel energies.

use crate::Result;
use crate::format::Section;
use crate::math::mixture::Mixtures;

pub struct SpeechModel {
    /// The pause, then the states of the words.
    pub states: Mixtures,
    /// One mixture that stands in for all words where their identity does not matter.
    pub any_speech: Mixtures,
}

impl SpeechModel {
    pub fn read(section: &Section, dim: usize) -> Result<Self> {
        Ok(Self {
            states: section.child("speech").mixtures(dim)?,
            any_speech: section.child("any_speech").mixtures(dim)?,
        })
    }

    /// The states, and after them the stand-in.
    pub fn with_stand_in(&self) -> Mixtures {
        self.states.chain(&self.any_speech)
    }
}
