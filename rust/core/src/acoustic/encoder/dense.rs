//! A layer of the encoder that multiplies each step by a matrix.

use crate::Result;
use crate::format::Section;
use crate::math::byte_matrix::ByteMatrix;
use crate::math::convolution::{FloatConvolution, Shape};

pub enum Dense {
    Bytes(ByteMatrix),
    Floats(FloatConvolution, usize),
}

impl Dense {
    /// In integers, if the file has its weights in eight bits.
    pub fn read(section: &Section, inputs: usize, wanted: Option<usize>) -> Result<Self> {
        let outputs = outputs_of(section, inputs, wanted)?;
        let Ok(codes) = section.bytes("weights", &[inputs, outputs]) else {
            return Self::in_floats(section, inputs, wanted);
        };
        let (low, high) = section.floats("weights.ranges", &[2, outputs])?.split_at(outputs);
        Ok(Self::Bytes(ByteMatrix::new(codes, low, high, section.floats("bias", &[outputs])?)))
    }

    /// For inputs that must not be rounded.
    pub fn in_floats(section: &Section, inputs: usize, wanted: Option<usize>) -> Result<Self> {
        let outputs = outputs_of(section, inputs, wanted)?;
        let shape = Shape { taps: 1, dilation: 1, inputs, outputs };
        let (weights, bias) =
            (section.matrix("weights", inputs, outputs)?, section.floats("bias", &[outputs])?);
        Ok(Self::Floats(FloatConvolution::new(shape, &weights, bias), outputs))
    }

    pub fn outputs(&self) -> usize {
        match self {
            Self::Bytes(matrix) => matrix.outputs(),
            Self::Floats(_, outputs) => *outputs,
        }
    }

    pub fn apply(&self, x: &[f32]) -> Vec<f32> {
        match self {
            Self::Bytes(matrix) => matrix.apply(x),
            Self::Floats(matrix, _) => {
                let mut y = Vec::new();
                matrix.apply(x, true, &mut Vec::new(), &mut y);
                y
            }
        }
    }
}

fn outputs_of(section: &Section, inputs: usize, wanted: Option<usize>) -> Result<usize> {
    let outputs = section.get::<u16>("outputs")?.into();
    let is_sound =
        inputs * outputs > 0 && inputs.is_multiple_of(4) && wanted.is_none_or(|own| own == outputs);
    is_sound.then_some(outputs).ok_or_else(|| section.invalid("outputs"))
}
