//! A causal time-delay network that scores speech states from log-mel frames.
//!
//! It takes one step for every `stride` frames. Step k has seen the frames before (k + 1)·stride,
//! and scores the `stride` frames from (k − delay)·stride on.

mod input;
mod layer;
mod stack;
mod stream;

use std::num::NonZeroU8;

use input::Normalisation;
use layer::{Activation, Layer};
use stack::Stack;
pub use stream::{NetworkOutput, NetworkStream};

use crate::Result;
use crate::format::Section;

/// Immutable: all that changes from frame to frame is in a [`NetworkStream`].
pub struct Network {
    input: Normalisation,
    /// The frames that are stacked into one step's input.
    stride: usize,
    general: Option<General>,
    /// A softmax follows the last.
    layers: Stack,
    delay_steps: usize,
    /// How many earlier steps have a say in an output.
    reach: usize,
    /// Whether it has learned to do without the upper bands.
    pub hears_narrow: bool,
    /// Of each speech state, and then of speech that is no command.
    pub log_prior: Vec<f32>,
    pause: NetworkOutput,
}

/// The general model's network, under a model's own. It hears the same input, and its embedding
/// of each step follows that input into the model's first layer.
struct General {
    trunk: Stack,
    /// From the trunk's output: the logits of the general model's states, and the embedding.
    head: Stack,
    whitening: Stack,
    /// The direction of each speech state's mean embedding.
    templates: Vec<f32>,
}

impl Network {
    pub fn read(section: &Section, bands: usize, classes: usize) -> Result<Self> {
        let input = Normalisation::read(section, bands)?;
        let stride = section.get_or("stride", NonZeroU8::new(2).expect("it is two"))?.get().into();
        let width = stride * input.width();
        let general = section.optional("general", |own| General::read(own, width, classes - 1))?;
        let embedded = general.as_ref().map_or(0, |general| general.whitening.outputs());
        let layers = Stack::read(section, "layers", width + embedded)?;
        let delay_steps = section.get::<u8>("delay_steps")?.into();
        let log_prior = section.floats("log_prior", &[classes])?.to_vec();
        if layers.outputs() != classes || log_prior.iter().any(|p| p.abs() > 100.0) {
            return Err(section.invalid("layers"));
        }
        let hears_narrow = section.get_or("hears_narrow", false)?;
        let reach = layers.reach() + general.as_ref().map_or(0, General::reach);
        Ok(Self {
            input,
            stride,
            general,
            layers,
            delay_steps,
            reach,
            hears_narrow,
            log_prior,
            pause: NetworkOutput::pause(classes),
        })
    }

    /// A row of unit length for each speech state, if it stands on the general network.
    pub fn templates(&self) -> Option<&[f32]> {
        self.general.as_ref().map(|general| &general.templates[..])
    }
}

impl General {
    fn reach(&self) -> usize {
        self.trunk.reach() + self.head.reach().max(self.whitening.reach())
    }

    fn read(section: &Section, inputs: usize, states: usize) -> Result<Self> {
        let trunk = Stack::read(section, "trunk", inputs)?;
        let [head, whitening] = ["head", "whitening"].map(|key| {
            Layer::read(&section.child(key), trunk.outputs(), Activation::Linear, None)
                .map(Stack::of)
        });
        let (head, whitening) = (head?, whitening?);
        let templates = section.matrix("templates", states, whitening.outputs())?.into_owned();
        if templates.iter().any(|value| value.abs() > 1.01) {
            return Err(section.invalid("templates"));
        }
        Ok(Self { trunk, head, whitening, templates })
    }
}
