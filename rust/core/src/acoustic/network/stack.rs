//! Layers in a row, and what one stream has left in them.

use super::layer::{Activation, Layer, LayerState, Skip};
use crate::Result;
use crate::format::Section;

/// At least one layer. The last is linear.
pub struct Stack(Vec<Layer>);

pub struct StackState {
    layers: Vec<LayerState>,
    /// Of the steps that were last run.
    pub output: Vec<f32>,
}

impl Stack {
    /// Unless a layer says otherwise: h = relu(Wx + b), then h += relu(Wh + b), then Wh + b.
    pub fn read(section: &Section, key: &str, mut inputs: usize) -> Result<Self> {
        let (count, mut layers) = (section.list(key, |_| Ok(()))?.len(), Vec::<Layer>::new());
        section.list(key, |own| {
            let (is_first, is_last) = (layers.is_empty(), layers.len() + 1 == count);
            let is_linear = is_last || own.get_or("linear", false)?;
            let activation = if is_linear { Activation::Linear } else { Activation::Relu };
            let skip = if is_first || is_last { None } else { Skip::read(own)? };
            layers.push(Layer::read(own, inputs, activation, skip)?);
            inputs = layers[layers.len() - 1].shape.outputs;
            let fits = |skip: Skip| {
                let source = layers.iter().rev().nth(skip.layers_back);
                source.is_some_and(|s| {
                    s.shape.inputs == inputs && skip.delay_steps <= s.shape.reach()
                })
            };
            if skip.is_none_or(fits) { Ok(()) } else { Err(own.invalid("skip")) }
        })?;
        if count < 2 { Err(section.invalid(key)) } else { Ok(Self(layers)) }
    }

    pub fn of(layer: Layer) -> Self {
        Self(vec![layer])
    }

    pub fn outputs(&self) -> usize {
        self.0[self.0.len() - 1].shape.outputs
    }

    /// How many earlier steps have a say in an output.
    pub fn reach(&self) -> usize {
        self.0.iter().map(|layer| layer.shape.reach()).sum()
    }

    pub fn start(&self) -> StackState {
        StackState { layers: self.0.iter().map(Layer::start).collect(), output: Vec::new() }
    }

    /// Takes whole steps of `input`. `batched` changes only the order of sums of floats.
    pub fn run(&self, state: &mut StackState, input: &[f32], batched: bool) {
        let StackState { layers: states, output } = state;
        states[0].input.extend_from_slice(input);
        output.clear();
        for (index, layer) in self.0.iter().enumerate() {
            let (done, later) = states.split_at_mut(index + 1);
            let output = later.first_mut().map_or(&mut *output, |next| &mut next.input);
            let first = output.len();
            layer.forward(&mut done[index], batched, output);
            if let Some(Skip { layers_back, delay_steps }) = layer.skip {
                let source = index - layers_back;
                let skipped = self.0[source].delayed(&done[source], delay_steps);
                output[first..].iter_mut().zip(skipped).for_each(|(y, x)| *y += x);
            }
        }
        self.0.iter().zip(states).for_each(|(layer, state)| layer.advance(state));
    }
}
