//! A causal time-delay network that scores speech states from log-mel frames.
//!
//! It takes one step for every `stride` frames. Step k has seen the frames before (k + 1)·stride,
//! and scores the `stride` frames from (k − delay)·stride on.

mod input;
mod layer;
mod stream;

use std::num::NonZeroU8;

use input::Normalisation;
use layer::{Activation, Layer, Skip};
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
    /// Unless a layer says otherwise: h = relu(Wx + b), then h += relu(Wh + b), then logits.
    pub fn read(section: &Section, bands: usize, classes: usize) -> Result<Self> {
        let input = Normalisation::read(section, bands)?;
        let stride = section.get_or("stride", NonZeroU8::new(2).expect("it is two"))?.get().into();
        let count = section.list("layers", |_| Ok(()))?.len();
        let (mut inputs, mut layers) = (stride * input.width(), Vec::<Layer>::new());
        section.list("layers", |own| {
            let (is_first, is_last) = (layers.is_empty(), layers.len() + 1 == count);
            let is_linear = is_last || own.get_or("linear", false)?;
            let activation = if is_linear { Activation::Linear } else { Activation::Relu };
            let skip = if is_first || is_last { None } else { Skip::read(own)? };
            layers.push(Layer::read(own, inputs, activation, skip)?);
            inputs = layers[layers.len() - 1].outputs;
            let fits = |skip: Skip| {
                let source = layers.iter().rev().nth(skip.layers_back);
                source.is_some_and(|s| s.inputs == inputs && skip.delay_steps * inputs <= s.past())
            };
            if skip.is_none_or(fits) { Ok(()) } else { Err(own.invalid("skip")) }
        })?;
        let delay_steps = section.get::<u8>("delay_steps")?.into();
        let log_prior = section.floats("log_prior", &[classes])?.to_vec();
        if count < 2 || inputs != classes || log_prior.iter().any(|p| p.abs() > 100.0) {
            return Err(section.invalid("layers"));
        }
        Ok(Self { input, stride, layers, delay_steps, log_prior })
    }
}
