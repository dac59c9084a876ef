//! A causal time-delay network that scores speech states from log-mel frames.
//!
//! It takes one step for every `stride` frames. Step k has seen the frames before (k + 1)·stride,
//! and scores the `stride` frames from (k − delay)·stride on.

mod input;
mod layer;
mod stream;

use input::Normalisation;
use layer::{Activation, Layer};
pub use stream::NetworkStream;

use crate::Result;
use crate::format::Section;

/// Immutable: all that changes from frame to frame is in a [`NetworkStream`].
pub struct Network {
    input: Normalisation,
    /// The frames that are stacked into one step's input.
    stride: usize,
    /// At least one. A softmax follows the last.
    layers: Vec<Layer>,
    delay_steps: usize,
    /// Of each speech state, and then of speech that is no command.
    pub log_prior: Vec<f32>,
}

impl Network {
    /// Format 1 stores no layer types: h = relu(Wx + b), then h += relu(Wh + b), then logits.
    pub fn read(section: &Section, bands: usize, classes: usize) -> Result<Self> {
        let (input, stride) = (Normalisation::read(section, bands)?, 2);
        let count = section.list("layers", |_| Ok(()))?.len();
        let (mut inputs, mut index) = (stride * input.width(), 0);
        let layers = section.list("layers", |layer| {
            let (activation, skip) = match index {
                0 => (Activation::Relu, false),
                _ if index + 1 < count => (Activation::Relu, true),
                _ => (Activation::Linear, false),
            };
            let layer = Layer::read(layer, inputs, activation, skip)?;
            (inputs, index) = (layer.outputs, index + 1);
            Ok(layer)
        })?;
        let delay_steps = section.get::<u8>("delay_steps")?.into();
        let log_prior = section.floats("log_prior", &[classes])?.to_vec();
        if count < 2 || inputs != classes || log_prior.iter().any(|p| p.abs() > 100.0) {
            return Err(section.invalid("layers"));
        }
        Ok(Self { input, stride, layers, delay_steps, log_prior })
    }
}
