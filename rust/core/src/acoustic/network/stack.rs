//! Layers in a row, and what one stream has left in them.

use pulp::Simd;

use super::layer::{Activation, Layer, Skip};
use crate::Result;
use crate::format::Section;
use crate::math::simd::{Lanes, dispatch};

/// At least one layer. The last is linear.
pub struct Stack(Vec<Layer>);

pub struct StackState {
    /// Each layer's inputs, step after step: those that it still looks back on, then new ones.
    inputs: Vec<Vec<f32>>,
    sums: Vec<Lanes>,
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
            inputs = layers[layers.len() - 1].outputs;
            let fits = |skip: Skip| {
                let source = layers.iter().rev().nth(skip.layers_back);
                source.is_some_and(|s| s.inputs == inputs && skip.delay_steps * inputs <= s.past())
            };
            if skip.is_none_or(fits) { Ok(()) } else { Err(own.invalid("skip")) }
        })?;
        if count < 2 { Err(section.invalid(key)) } else { Ok(Self(layers)) }
    }

    pub fn of(layer: Layer) -> Self {
        Self(vec![layer])
    }

    pub fn outputs(&self) -> usize {
        self.0[self.0.len() - 1].outputs
    }

    pub fn start(&self) -> StackState {
        let inputs = self.0.iter().map(|layer| vec![0.0; layer.past()]).collect();
        StackState { inputs, sums: Vec::new(), output: Vec::new() }
    }

    /// Takes whole steps of `input`. `batched` changes only the order of the sums.
    pub fn run(&self, state: &mut StackState, input: &[f32], batched: bool) {
        state.inputs[0].extend_from_slice(input);
        dispatch!(forward(&self.0, state, batched));
    }
}

#[inline(always)]
fn forward<S: Simd>(simd: S, layers: &[Layer], state: &mut StackState, batched: bool) {
    let StackState { inputs, sums, output } = state;
    output.clear();
    for (index, layer) in layers.iter().enumerate() {
        let (done, later) = inputs.split_at_mut(index + 1);
        let output = later.first_mut().unwrap_or(output);
        let first = output.len();
        layer.forward(simd, &done[index], batched, sums, output);
        if let Some(Skip { layers_back, delay_steps }) = layer.skip {
            let source = index - layers_back;
            let skipped = layers[source].delayed(&done[source], delay_steps);
            output[first..].iter_mut().zip(skipped).for_each(|(y, x)| *y += x);
        }
    }
    for (layer, input) in layers.iter().zip(inputs) {
        input.drain(..layer.steps_in(input) * layer.inputs);
    }
}
