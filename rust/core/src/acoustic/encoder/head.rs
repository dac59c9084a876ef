//! From the encoder's embeddings to the logits of the speech states.

use super::dense::Dense;
use super::operations::{gelu, smoothed, spliced};
use crate::Result;
use crate::format::Section;
use crate::math::to_unit_length;

pub struct Head {
    hidden: Dense,
    states: Dense,
    /// For recorded words: `hidden` whitens one step, and `states` matches its direction with the
    /// takes'. Else the two are a perceptron over three steps.
    is_cosine: bool,
    /// Before it is whitened, a step is averaged with so many on either side.
    reach_steps: u8,
}

impl Head {
    pub fn read(section: &Section, width: usize) -> Result<Self> {
        let (is_cosine, hidden) = (section.get_or("is_cosine", false)?, section.child("hidden"));
        // Whitening would magnify the rounding of its inputs.
        let hidden = match is_cosine {
            true => Dense::in_floats(&hidden, width, None)?,
            false => Dense::read(&hidden, 3 * width, None)?,
        };
        let states = Dense::read(&section.child("states"), hidden.outputs(), None)?;
        Ok(Self { hidden, states, is_cosine, reach_steps: section.get_or("reach_steps", 0)? })
    }

    pub fn states(&self) -> usize {
        self.states.outputs()
    }

    /// `steps × states`, from `steps × width`.
    pub fn logits(&self, embeddings: &[f32], width: usize) -> Vec<f32> {
        if !self.is_cosine {
            return self.states.apply(&gelu(self.hidden.apply(&spliced(embeddings, width, 1))));
        }
        let mut whitened = self.hidden.apply(&smoothed(embeddings, width, self.reach_steps.into()));
        whitened.chunks_exact_mut(self.hidden.outputs()).for_each(to_unit_length);
        self.states.apply(&whitened)
    }
}
