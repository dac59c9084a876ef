//! One mixture in half the memory, for the many copies that combining with noise makes. Decoding
//! waits for memory more than for arithmetic.

use prefetch_index::prefetch_index;
use pulp::Simd;

use crate::math::mixture::{Blocks, Mixtures, standardise};
use crate::math::simd::{Lanes, Vector, dispatch};

/// Blocks as in a bank, but past c0 each pair (−μ·s, s) shares one row, in 16 bits each.
pub struct Packed {
    stride: usize,
    rows: Box<[Lanes]>,
}

/// A block's scores without c0, and c0's own pair.
pub struct Block<'a>(&'a [Lanes]);

impl Packed {
    /// From the blocks of one state's moments, which it uses up.
    pub fn new(moments: &mut [Lanes], dim: usize) -> Self {
        standardise(moments, dim);
        let mut rows = Vec::with_capacity(moments.len() / (1 + 2 * dim) * (2 + dim));
        dispatch!(pack(moments, dim, &mut rows));
        Self { stride: 2 + dim, rows: rows.into() }
    }

    pub fn of_state(mixtures: &Mixtures, state: usize) -> Self {
        Self::new(
            &mut Blocks::moments(mixtures).of_state(state).collect::<Vec<_>>().concat(),
            mixtures.dim,
        )
    }

    /// Asks for its memory ahead of use. Two rows fill a cache line.
    #[inline(always)]
    pub fn prefetch(&self) {
        (0..self.rows.len()).step_by(2).for_each(|row| prefetch_index(&self.rows, row));
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.rows)
    }

    #[inline(always)]
    pub fn blocks(&self) -> impl Iterator<Item = Block<'_>> {
        let mut rest = &*self.rows;
        std::iter::from_fn(move || rest.split_off(..self.stride).map(Block))
    }

    /// The largest ln w·N(x) among its Gaussians.
    #[inline(always)]
    pub fn best<S: Simd>(&self, simd: S, x: &[f32]) -> f32 {
        let mut best = Vector::splat(simd, f32::MIN);
        for block in self.blocks() {
            for part in 0..Vector::<S>::PARTS {
                best = best.max(block.scores(simd, x, part));
            }
        }
        best.largest()
    }
}

impl Block<'_> {
    #[inline(always)]
    fn scores<S: Simd>(&self, simd: S, x: &[f32], part: usize) -> Vector<S> {
        let (offset, scale) = self.c0();
        let z = Vector::load(simd, scale, part).mul_add(x[0], Vector::load(simd, offset, part));
        self.without_c0(simd, x, part) - z * z
    }

    #[inline(always)]
    pub fn c0(&self) -> (&Lanes, &Lanes) {
        (&self.0[1], &self.0[2])
    }

    /// Four sums hide the latency of the additions.
    #[inline(always)]
    pub fn without_c0<S: Simd>(&self, simd: S, x: &[f32], part: usize) -> Vector<S> {
        let mut sums = [Vector::splat(simd, 0.0); 4];
        let (fours, rest) = self.0[3..].as_chunks::<4>();
        let (x_fours, x_rest) = x[1..self.0.len() - 2].as_chunks::<4>();
        for (rows, x) in fours.iter().zip(x_fours) {
            for k in 0..4 {
                let both = Vector::load(simd, &rows[k], part);
                let z = both.low_half().mul_add(x[k], both);
                sums[k] = z.mul_add(z, sums[k]);
            }
        }
        for (row, &x) in rest.iter().zip(x_rest) {
            let both = Vector::load(simd, row, part);
            let z = both.low_half().mul_add(x, both);
            sums[0] = z.mul_add(z, sums[0]);
        }
        Vector::load(simd, &self.0[0], part) - ((sums[0] + sums[1]) + (sums[2] + sums[3]))
    }
}

#[inline(always)]
fn pack<S: Simd>(simd: S, bank: &[Lanes], dim: usize, rows: &mut Vec<Lanes>) {
    for block in bank.chunks_exact(1 + 2 * dim) {
        rows.extend_from_slice(&block[..3]);
        for [offset, scale] in block[3..].as_chunks::<2>().0 {
            let mut row = Lanes::default();
            for part in 0..Vector::<S>::PARTS {
                Vector::load(simd, offset, part)
                    .with_low_half(Vector::load(simd, scale, part))
                    .store(&mut row, part);
            }
            rows.push(row);
        }
    }
}

/// [`Packed::best`], from outside a kernel.
pub fn best_of(packed: &Packed, x: &[f32], best: &mut f32) {
    dispatch!(best_of_with(packed, x, best));
}

#[inline(always)]
fn best_of_with<S: Simd>(simd: S, packed: &Packed, x: &[f32], best: &mut f32) {
    *best = best.max(packed.best(simd, x));
}
