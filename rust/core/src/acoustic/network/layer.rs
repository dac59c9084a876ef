//! One layer: a dilated convolution over steps, an activation, and optionally a skip connection.

use crate::Result;
use crate::format::Section;
use crate::math::convolution::{FloatConvolution, Shape, WAYS};
use crate::math::quantised::{ByteConvolution, Rounded};
use crate::math::simd::Lanes;

/// Fewer weights than this stay in the processor's cache as floats too, and need no rounded inputs.
const LEAST_IN_BYTES: usize = 1 << 14;
const MAX_WEIGHT: f32 = 1e3;
/// Keeps any sum of the next layer finite.
const LIMIT: f32 = 1e6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Activation {
    Linear,
    Relu,
}

impl Activation {
    fn apply(self, values: &mut [f32]) {
        match self {
            Self::Linear => values.iter_mut().for_each(|x| *x = x.clamp(-LIMIT, LIMIT)),
            Self::Relu => values.iter_mut().for_each(|x| *x = x.clamp(0.0, LIMIT)),
        }
    }
}

/// Adds to a layer's output what it or an earlier layer was given, so many steps ago.
#[derive(Clone, Copy)]
pub struct Skip {
    pub layers_back: usize,
    pub delay_steps: usize,
}

impl Skip {
    /// The file counts the layers that it spans, and so has 0 for none.
    pub fn read(section: &Section) -> Result<Option<Self>> {
        let delay_steps = section.get_or::<u8>("skip_delay", 0)?.into();
        let layers_back = section.get_or::<u8>("skip", 1)?.checked_sub(1);
        Ok(layers_back.map(|back| Self { layers_back: back.into(), delay_steps }))
    }
}

/// y(t) = f(b + Σₖ Wₖ·x(t − k·dilation)), and a skip connection if it has one.
pub struct Layer {
    pub shape: Shape,
    activation: Activation,
    pub skip: Option<Skip>,
    weights: Weights,
}

enum Weights {
    Floats(FloatConvolution),
    Bytes(ByteConvolution),
}

/// What one stream has left in a layer.
pub struct LayerState {
    /// Step after step: those that it still looks back on, then new ones.
    pub input: Vec<f32>,
    rounded: Rounded,
    sums: Vec<Lanes>,
}

impl Layer {
    pub fn read(
        section: &Section,
        inputs: usize,
        activation: Activation,
        skip: Option<Skip>,
    ) -> Result<Self> {
        let taps = usize::from(section.get::<u8>("taps")?);
        let dilation = usize::from(section.get::<u8>("dilation")?);
        let outputs = usize::from(section.get::<u16>("outputs")?);
        let (shape, rows) = (Shape { taps, dilation, inputs, outputs }, taps * inputs);
        let bias = section.floats("bias", &[outputs])?;
        let check = |weights: &[f32]| {
            let is_sound = taps * dilation * outputs > 0
                && inputs.is_multiple_of(WAYS)
                && weights.iter().chain(bias).all(|weight| weight.abs() <= MAX_WEIGHT);
            if is_sound { Ok(()) } else { Err(section.invalid("weights")) }
        };
        let weights = match section.bytes("weights", &[rows, outputs]) {
            Ok(codes) if codes.len() >= LEAST_IN_BYTES => {
                let ranges = section.floats("weights.ranges", &[2, outputs])?;
                check(ranges)?;
                let (low, high) = ranges.split_at(outputs);
                Weights::Bytes(ByteConvolution::new(shape, codes, low, high, bias))
            }
            _ => {
                let weights = section.matrix("weights", rows, outputs)?;
                check(&weights)?;
                Weights::Floats(FloatConvolution::new(shape, &weights, bias))
            }
        };
        Ok(Self { shape, activation, skip, weights })
    }

    pub fn start(&self) -> LayerState {
        let input = vec![0.0; self.shape.reach() * self.shape.inputs];
        LayerState { input, rounded: Rounded::default(), sums: Vec::new() }
    }

    /// Its inputs from `delay_steps` before the first new one on.
    pub fn delayed<'a>(&self, state: &'a LayerState, delay_steps: usize) -> &'a [f32] {
        &state.input[(self.shape.reach() - delay_steps) * self.shape.inputs..]
    }

    /// Appends f(Wx + b) for each new step. `batched` changes only the order of sums of floats.
    pub fn forward(&self, state: &mut LayerState, batched: bool, output: &mut Vec<f32>) {
        let (LayerState { input, rounded, sums }, first) = (state, output.len());
        match &self.weights {
            Weights::Floats(weights) => weights.apply(input, batched, sums, output),
            Weights::Bytes(weights) => weights.apply(input, rounded, output),
        }
        self.activation.apply(&mut output[first..]);
    }

    /// Keeps only what later steps look back on.
    pub fn advance(&self, state: &mut LayerState) {
        state.input.drain(..self.shape.steps_in(&state.input) * self.shape.inputs);
    }
}
