//! A convolution over steps in integers: weights in the eight bits that the file has, and each
//! step's inputs rounded to 16.
//!
//! With w = middle + q·spacing in each column, and x = n·unit in each step:
//! Σ w·x = middle·Σ x + spacing·unit·Σ q·n.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use prefetch_index::prefetch_index;

use super::convolution::Shape;
use super::integers::Integers;
use super::simd::dispatch_widest;

/// The outputs whose weights lie together.
const TILE: usize = 32;
/// So many registers of outputs, for so many steps, are summed at once.
const REGISTERS: usize = 2;
const STEPS: usize = 6;
/// AVX-512 has twice as many registers.
const WIDE_STEPS: usize = 2 * STEPS;
/// The weights outgrow the processor's caches, and are asked for this far ahead.
const PREFETCH_ROWS: usize = 32;

/// A tile's weights for two inputs: for each output, the one and then the other.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Row([i8; 2 * TILE]);

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(64))]
struct Tile([f32; TILE]);

pub struct ByteConvolution {
    shape: Shape,
    /// For each tile of outputs, a row for each tap and pair of inputs.
    rows: Vec<Row>,
    /// For each tile: the bias, the middle and the spacing.
    columns: Vec<[Tile; 3]>,
}

/// One stream's inputs as whole numbers: those that are still looked back on, then new ones.
#[derive(Default)]
pub struct Rounded {
    counts: Vec<i16>,
    /// For each step: its unit, and the sum of its inputs.
    steps: Vec<(f32, f32)>,
}

impl ByteConvolution {
    /// `codes` is `taps·inputs × outputs`, and counts 255 equal steps from `low` to `high`.
    pub fn new(shape: Shape, codes: &[u8], low: &[f32], high: &[f32], bias: &[f32]) -> Self {
        let (pairs, tiles) = (shape.taps * shape.inputs / 2, shape.outputs.div_ceil(TILE));
        let mut rows = vec![Row::zeroed(); tiles * pairs];
        for (pair, codes) in codes.chunks_exact(2 * shape.outputs).enumerate() {
            let (even, odd) = codes.split_at(shape.outputs);
            for (tile, (even, odd)) in even.chunks(TILE).zip(odd.chunks(TILE)).enumerate() {
                let row = rows[tile * pairs + pair].0.as_chunks_mut::<2>().0;
                for (both, (&even, &odd)) in row.iter_mut().zip(even.iter().zip(odd)) {
                    *both = [even, odd].map(|code| code.wrapping_sub(128) as i8);
                }
            }
        }
        let mut columns = vec![[Tile::default(); 3]; tiles];
        for output in 0..shape.outputs {
            let spacing = (high[output] - low[output]) / 255.0;
            let values = [bias[output], low[output] + 128.0 * spacing, spacing];
            for (tile, value) in columns[output / TILE].iter_mut().zip(values) {
                tile.0[output % TILE] = value;
            }
        }
        Self { shape, rows, columns }
    }

    /// Appends the outputs of each step in `input`. `rounded` has those that it looks back on, or
    /// is new. How many steps are taken at once changes no result.
    pub fn apply(&self, input: &[f32], rounded: &mut Rounded, output: &mut Vec<f32>) {
        let steps = self.shape.steps_in(input);
        let first = output.len();
        // Grown by doubling, a stream's buffers would be half as large as the weights.
        output.reserve_exact(steps * self.shape.outputs);
        rounded.counts.reserve_exact(input.len() - rounded.counts.len());
        output.resize(first + steps * self.shape.outputs, 0.0);
        // A single step waits for its weights, and wider registers would only slow the clock.
        dispatch_widest!(steps > 1, convolve(self, input, rounded, &mut output[first..]));
        rounded.counts.drain(..steps * self.shape.inputs);
        rounded.steps.drain(..steps);
    }
}

impl Rounded {
    /// Takes one step, whose largest input becomes the largest count that cannot overflow a sum.
    #[inline(always)]
    fn push(&mut self, x: &[f32]) {
        // Adding 1.5·2²³ rounds to a whole number and leaves it in the low bits.
        const ROUND: f32 = 12_582_912.0;
        let most = (i32::MAX as usize / (128 * x.len())).min(i16::MAX as usize) as f32;
        let largest = f32::from_bits(x.iter().fold(0, |top, x| top.max(x.abs().to_bits())));
        let (per_unit, first) = (most / largest.max(1e-12), self.counts.len());
        self.counts.resize(first + x.len(), 0);
        let mut total = 0;
        for (count, x) in self.counts[first..].iter_mut().zip(x) {
            *count = (x * per_unit + ROUND).to_bits() as i16;
            total += i32::from(*count);
        }
        self.steps.push((per_unit.recip(), total as f32 / per_unit));
    }
}

#[inline(always)]
fn convolve<S: Integers>(
    simd: S,
    weights: &ByteConvolution,
    input: &[f32],
    rounded: &mut Rounded,
    output: &mut [f32],
) {
    let Shape { taps, inputs, outputs, .. } = weights.shape;
    for x in input[rounded.counts.len()..].chunks_exact(inputs) {
        rounded.push(x);
    }
    let tiles = weights.rows.chunks_exact(taps * inputs / 2).zip(&weights.columns);
    for (first, (rows, columns)) in (0..).step_by(TILE).zip(tiles) {
        let (mut step, mut rest) = (0, &mut *output);
        while !rest.is_empty() {
            let tile = Place { shape: weights.shape, rows, columns, first, step };
            let count = match rest.len() / outputs {
                WIDE_STEPS.. if S::F32_LANES == 16 => {
                    tile.write::<S, WIDE_STEPS>(simd, rounded, rest)
                }
                STEPS.. => tile.write::<S, STEPS>(simd, rounded, rest),
                4.. => tile.write::<S, 4>(simd, rounded, rest),
                2.. => tile.write::<S, 2>(simd, rounded, rest),
                _ => tile.write::<S, 1>(simd, rounded, rest),
            };
            (step, rest) = (step + count, &mut rest[count * outputs..]);
        }
    }
}

/// A tile of outputs, from the output `first` and this step on.
struct Place<'a> {
    shape: Shape,
    rows: &'a [Row],
    columns: &'a [Tile; 3],
    first: usize,
    step: usize,
}

impl Place<'_> {
    /// Writes the tile into the first `COUNT` steps of `output`, and gives that number.
    #[inline(always)]
    #[allow(
        clippy::needless_range_loop,
        reason = "counted loops unroll, and keep the sums in registers"
    )]
    fn write<S: Integers, const COUNT: usize>(
        &self,
        simd: S,
        rounded: &Rounded,
        output: &mut [f32],
    ) -> usize {
        let Shape { taps, dilation, inputs, outputs } = self.shape;
        let (mut products, mut totals) = ([Tile::default(); COUNT], [0.0; COUNT]);
        for (tap, rows) in self.rows.chunks_exact(inputs / 2).enumerate() {
            let first = self.step + (taps - 1 - tap) * dilation;
            let (counts, steps) = (&rounded.counts[first * inputs..], &rounded.steps[first..]);
            for part in 0..TILE / (REGISTERS * S::F32_LANES) {
                let sums = sums::<S, COUNT>(simd, rows, part, cast_slice(counts));
                for step in 0..COUNT {
                    let (unit, tile) = (simd.splat_f32s(steps[step].0), &mut products[step].0);
                    let own = &mut cast_slice_mut::<_, S::f32s>(tile)[part * REGISTERS..];
                    for at in 0..REGISTERS {
                        let sum = simd.mul_f32s(simd.to_floats(sums[step][at]), unit);
                        own[at] = simd.add_f32s(own[at], sum);
                    }
                }
            }
            totals.iter_mut().zip(steps).for_each(|(total, step)| *total += step.1);
        }
        let [bias, middle, spacing] = self.columns;
        for (step, Tile(y)) in products.iter_mut().enumerate() {
            for (at, y) in y.iter_mut().enumerate() {
                *y = bias.0[at] + middle.0[at] * totals[step] + spacing.0[at] * *y;
            }
            let own = &mut output[step * outputs + self.first..(step + 1) * outputs];
            match own.first_chunk_mut() {
                Some(whole) => *whole = *y,
                None => own.copy_from_slice(&y[..own.len()]),
            }
        }
        COUNT
    }
}

/// Σ q·n over one tap, for a part of a tile and `COUNT` steps of `counts`.
#[inline(always)]
#[allow(
    clippy::needless_range_loop,
    reason = "counted loops unroll, and keep the sums in registers"
)]
fn sums<S: Integers, const COUNT: usize>(
    simd: S,
    rows: &[Row],
    part: usize,
    counts: &[[i16; 2]],
) -> [[S::Sums; REGISTERS]; COUNT] {
    let (pairs, bytes) = (rows.len(), 2 * S::F32_LANES);
    let mut x = [&counts[..pairs]; COUNT];
    for (step, x) in x.iter_mut().enumerate() {
        *x = &counts[step * pairs..][..pairs];
    }
    let mut sums = [[S::Sums::zeroed(); REGISTERS]; COUNT];
    for pair in 0..pairs {
        prefetch_index(rows, pair + PREFETCH_ROWS);
        let (one, other) =
            rows[pair].0[part * REGISTERS * bytes..][..REGISTERS * bytes].split_at(bytes);
        let weights = [simd.widen(one), simd.widen(other)];
        for step in 0..COUNT {
            for at in 0..REGISTERS {
                sums[step][at] = simd.add_products(sums[step][at], weights[at], x[step][pair]);
            }
        }
    }
    sums
}
