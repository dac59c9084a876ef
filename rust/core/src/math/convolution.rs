//! A convolution over steps in floats.

use std::ops::Range;

use pulp::Simd;

use super::simd::{LANES, Lanes, Vector, dispatch};

/// Outputs are computed this many blocks of lanes at a time, each sum in a register of its own.
const TILE: usize = 2;
/// Several steps are taken this many at a time, so that the weights are read once for them all.
const ROWS: usize = 6;
/// A single step splits each sum this many ways, which must divide the number of inputs.
pub const WAYS: usize = 4;

/// y(t) = b + Σₖ Wₖ·x(t − k·dilation)
#[derive(Clone, Copy)]
pub struct Shape {
    pub taps: usize,
    pub dilation: usize,
    /// A multiple of [`WAYS`].
    pub inputs: usize,
    pub outputs: usize,
}

impl Shape {
    /// How many earlier steps it looks back on.
    pub fn reach(&self) -> usize {
        (self.taps - 1) * self.dilation
    }

    /// How many whole steps `input` holds after those.
    pub fn steps_in(&self, input: &[f32]) -> usize {
        input.len() / self.inputs - self.reach()
    }
}

pub struct FloatConvolution {
    shape: Shape,
    /// For each tile of outputs: the bias, then a row for each tap and input.
    tiles: Vec<Vec<[Lanes; TILE]>>,
}

#[inline(always)]
fn convolve<S: Simd>(
    simd: S,
    weights: &FloatConvolution,
    input: &[f32],
    batched: bool,
    sums: &mut [Lanes],
) {
    let steps = weights.shape.steps_in(input);
    for (place, tile) in weights.tiles.iter().enumerate() {
        for step in (0..steps).step_by(if batched { ROWS } else { 1 }) {
            let sums = &mut sums[place * TILE..];
            if batched {
                weights.product::<S, ROWS, 1>(simd, tile, input, step..steps, sums);
            } else {
                weights.product::<S, 1, WAYS>(simd, tile, input, step..steps, sums);
            }
        }
    }
}

impl FloatConvolution {
    /// `weights` is `taps·inputs × outputs`.
    pub fn new(shape: Shape, weights: &[f32], bias: &[f32]) -> Self {
        Self { shape, tiles: tiles(weights, bias) }
    }

    /// Appends the outputs of each step in `input`. `batched` changes only the order of the sums.
    pub fn apply(
        &self,
        input: &[f32],
        batched: bool,
        sums: &mut Vec<Lanes>,
        output: &mut Vec<f32>,
    ) {
        let width = self.tiles.len() * TILE;
        sums.resize(self.shape.steps_in(input) * width, Lanes::default());
        dispatch!(convolve(self, input, batched, sums));
        for lanes in sums.chunks_exact(width) {
            output.extend_from_slice(&bytemuck::cast_slice(lanes)[..self.shape.outputs]);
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
        let Shape { taps, dilation, inputs, .. } = self.shape;
        for part in 0..Vector::<S>::PARTS {
            let mut sums = [[[Vector::splat(simd, 0.0); TILE]; SPLIT]; STEPS];
            for (tap, rows) in tile[1..].chunks_exact(inputs).enumerate() {
                let rows = rows.as_chunks::<SPLIT>().0;
                let x: [&[[f32; SPLIT]]; STEPS] = std::array::from_fn(|row| {
                    let step = (steps.start + row).min(steps.end - 1) + (taps - 1 - tap) * dilation;
                    &input[step * inputs..].as_chunks().0[..rows.len()]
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

/// Lays out `rows × outputs` weights for [`FloatConvolution::product`], padded with zeros.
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
