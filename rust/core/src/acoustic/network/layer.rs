//! One layer: a dilated convolution over steps, an activation, and optionally a skip connection.

use std::ops::Range;

use pulp::Simd;

use crate::Result;
use crate::format::Section;
use crate::math::simd::{LANES, Lanes, Vector};

/// Outputs are computed this many blocks of lanes at a time, each sum in a register of its own.
const TILE: usize = 2;
/// Several steps are taken this many at a time, so that the weights are read once for them all.
const ROWS: usize = 6;
/// A single step splits each sum this many ways, which must divide the number of inputs.
const WAYS: usize = 4;
/// Keeps any sum of the next layer finite.
const LIMIT: f32 = 1e6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Activation {
    Linear,
    Relu,
}

impl Activation {
    #[inline(always)]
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
    taps: usize,
    dilation: usize,
    pub inputs: usize,
    pub outputs: usize,
    activation: Activation,
    pub skip: Option<Skip>,
    /// For each tile of outputs: the bias, then a row for each tap and input.
    tiles: Vec<Vec<[Lanes; TILE]>>,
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
        let weights = section.matrix("weights", taps * inputs, outputs)?;
        let bias = section.floats("bias", &[outputs])?;
        if taps * dilation * outputs == 0
            || !inputs.is_multiple_of(WAYS)
            || weights.iter().chain(bias).any(|weight| weight.abs() > 1e3)
        {
            return Err(section.invalid("weights"));
        }
        Ok(Self { taps, dilation, inputs, outputs, activation, skip, tiles: tiles(&weights, bias) })
    }

    /// How many inputs of earlier steps it looks back on.
    pub fn past(&self) -> usize {
        (self.taps - 1) * self.dilation * self.inputs
    }

    /// How many whole steps `input` holds after those.
    pub fn steps_in(&self, input: &[f32]) -> usize {
        (input.len() - self.past()) / self.inputs
    }

    /// Its inputs from `delay_steps` before the first new one on.
    pub fn delayed<'a>(&self, input: &'a [f32], delay_steps: usize) -> &'a [f32] {
        &input[self.past() - delay_steps * self.inputs..]
    }

    /// Appends f(Wx + b) for each step in `input`. `batched` changes only the order of the sums.
    #[inline(always)]
    pub fn forward<S: Simd>(
        &self,
        simd: S,
        input: &[f32],
        batched: bool,
        sums: &mut Vec<Lanes>,
        output: &mut Vec<f32>,
    ) {
        let (steps, width) = (self.steps_in(input), self.tiles.len() * TILE);
        sums.resize(steps * width, Lanes::default());
        for (place, tile) in self.tiles.iter().enumerate() {
            for step in (0..steps).step_by(if batched { ROWS } else { 1 }) {
                let sums = &mut sums[place * TILE..];
                if batched {
                    self.product::<S, ROWS, 1>(simd, tile, input, step..steps, sums);
                } else {
                    self.product::<S, 1, WAYS>(simd, tile, input, step..steps, sums);
                }
            }
        }
        for lanes in sums.chunks_exact_mut(width) {
            let y = &mut bytemuck::cast_slice_mut(lanes)[..self.outputs];
            self.activation.apply(y);
            output.extend_from_slice(y);
        }
    }

    /// One tile of Wx + b for up to `STEPS` of `steps`. Each sum is split `SPLIT` ways, so that a
    /// single step also keeps enough additions under way.
    #[inline(always)]
    fn product<S: Simd, const STEPS: usize, const SPLIT: usize>(
        &self,
        simd: S,
        tile: &[[Lanes; TILE]],
        input: &[f32],
        steps: Range<usize>,
        output: &mut [Lanes],
    ) {
        for part in 0..Vector::<S>::PARTS {
            let mut sums = [[[Vector::splat(simd, 0.0); TILE]; SPLIT]; STEPS];
            for (tap, rows) in tile[1..].chunks_exact(self.inputs).enumerate() {
                let rows = rows.as_chunks::<SPLIT>().0;
                let x: [&[[f32; SPLIT]]; STEPS] = std::array::from_fn(|row| {
                    let step = (steps.start + row).min(steps.end - 1)
                        + (self.taps - 1 - tap) * self.dilation;
                    &input[step * self.inputs..].as_chunks().0[..rows.len()]
                });
                for (at, rows) in rows.iter().enumerate() {
                    for (way, row) in rows.iter().enumerate() {
                        let weights =
                            [Vector::load(simd, &row[0], part), Vector::load(simd, &row[1], part)];
                        for (sums, x) in sums.iter_mut().zip(x) {
                            for (sum, weight) in sums[way].iter_mut().zip(weights) {
                                *sum = weight.mul_add(x[at][way], *sum);
                            }
                        }
                    }
                }
            }
            for (step, sums) in steps.clone().zip(sums) {
                for block in 0..TILE {
                    let mut total = Vector::load(simd, &tile[0][block], part);
                    for way in sums {
                        total = total + way[block];
                    }
                    total.store(&mut output[step * self.tiles.len() * TILE + block], part);
                }
            }
        }
    }
}

/// Lays out `rows × outputs` weights for [`Layer::product`], padded with zeros.
fn tiles(weights: &[f32], bias: &[f32]) -> Vec<Vec<[Lanes; TILE]>> {
    let lanes = |row: &[f32], first: usize| {
        Lanes(std::array::from_fn(|lane| row.get(first + lane).copied().unwrap_or(0.0)))
    };
    let tile = |first: usize| {
        let rows = [bias].into_iter().chain(weights.chunks_exact(bias.len()));
        rows.map(|row| std::array::from_fn(|block| lanes(row, first + block * LANES))).collect()
    };
    (0..bias.len()).step_by(TILE * LANES).map(tile).collect()
}
