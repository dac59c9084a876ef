//! Complex numbers across the lanes, and Hermitian systems of them: one for each lane.

use std::ops::{Add, Mul, Sub};

use super::simd::LANES;

pub type Reals = [f32; LANES];

/// Under any power that audio has, and safe to divide by.
pub const TINY: f32 = 1e-18;

#[inline(always)]
pub fn lanes(of: impl FnMut(usize) -> f32) -> Reals {
    std::array::from_fn(of)
}

#[derive(Clone, Copy, Default)]
#[repr(C, align(32))]
pub struct Complex {
    pub re: Reals,
    pub im: Reals,
}

impl Complex {
    #[inline(always)]
    pub fn real(re: Reals) -> Self {
        Self { re, im: [0.0; LANES] }
    }

    #[inline(always)]
    pub fn power(self) -> Reals {
        lanes(|k| self.re[k] * self.re[k] + self.im[k] * self.im[k])
    }

    /// Times the other's conjugate.
    #[inline(always)]
    pub fn against(self, other: Self) -> Self {
        Self {
            re: lanes(|k| self.re[k] * other.re[k] + self.im[k] * other.im[k]),
            im: lanes(|k| self.im[k] * other.re[k] - self.re[k] * other.im[k]),
        }
    }

    /// Of magnitude one, or zero.
    #[inline(always)]
    pub fn phase(self) -> Self {
        let power = self.power();
        self * lanes(|k| 1.0 / (power[k] + TINY).sqrt())
    }
}

impl Add for Complex {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: lanes(|k| self.re[k] + other.re[k]), im: lanes(|k| self.im[k] + other.im[k]) }
    }
}

impl Sub for Complex {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: lanes(|k| self.re[k] - other.re[k]), im: lanes(|k| self.im[k] - other.im[k]) }
    }
}

impl Mul for Complex {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            re: lanes(|k| self.re[k] * other.re[k] - self.im[k] * other.im[k]),
            im: lanes(|k| self.im[k] * other.re[k] + self.re[k] * other.im[k]),
        }
    }
}

impl Mul<Reals> for Complex {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factors: Reals) -> Self {
        Self { re: lanes(|k| self.re[k] * factors[k]), im: lanes(|k| self.im[k] * factors[k]) }
    }
}

impl Mul<f32> for Complex {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f32) -> Self {
        self * [factor; LANES]
    }
}

/// Σ aᵢ·conj(bᵢ)
#[inline(always)]
pub fn inner(a: &[Complex], b: &[Complex]) -> Complex {
    let mut sum = Complex::default();
    for (a, b) in a.iter().zip(b) {
        sum = sum + a.against(*b);
    }
    sum
}

/// Σ |xᵢ|²
#[inline(always)]
pub fn total_power(x: &[Complex]) -> Reals {
    let mut sum = [0.0; LANES];
    for own in x {
        let power = own.power();
        sum = lanes(|k| sum[k] + power[k]);
    }
    sum
}

/// Where a row begins in a lower triangle that is packed row by row. Of n rows, its size.
#[inline(always)]
pub fn packed(row: usize) -> usize {
    row * (row + 1) / 2
}

/// Of a packed Hermitian matrix of this size.
#[inline(always)]
pub fn trace(matrix: &[Complex], size: usize) -> Reals {
    let mut sum = [0.0; LANES];
    for row in 0..size {
        sum = lanes(|k| sum[k] + matrix[packed(row) + row].re[k]);
    }
    sum
}

/// The factor L of L·Lᴴ = A + λI, packed, with the inverses of its diagonal in their places.
#[derive(Clone, Default)]
pub struct Cholesky(Vec<Complex>);

impl Cholesky {
    /// λ is the `loading` times the mean of A's diagonal. No pivot falls under it by rounding.
    #[inline(always)]
    pub fn factor(&mut self, matrix: &[Complex], size: usize, loading: f32) {
        let sum = trace(matrix, size);
        let load = lanes(|k| loading * sum[k] / size as f32 + TINY);
        self.0.clear();
        self.0.extend_from_slice(matrix);
        for i in 0..size {
            let (above, row) = self.0[..packed(i + 1)].split_at_mut(packed(i));
            for j in 0..i {
                let other = &above[packed(j)..packed(j + 1)];
                row[j] = (row[j] - inner(&row[..j], other)) * other[j].re;
            }
            let (own, known) = (row[i].re, total_power(&row[..i]));
            row[i] =
                Complex::real(lanes(|k| 1.0 / (load[k] + (own[k] - known[k]).max(0.0)).sqrt()));
        }
    }

    /// x ← L⁻¹x
    #[inline(always)]
    pub fn whiten(&self, x: &mut [Complex]) {
        for i in 0..x.len() {
            let (row, mut left) = (&self.0[packed(i)..packed(i + 1)], x[i]);
            for (factor, known) in row.iter().zip(&x[..i]) {
                left = left - *factor * *known;
            }
            x[i] = left * row[i].re;
        }
    }

    /// x ← (A + λI)⁻¹x
    #[inline(always)]
    pub fn solve(&self, x: &mut [Complex]) {
        self.whiten(x);
        for i in (0..x.len()).rev() {
            let row = &self.0[packed(i)..packed(i + 1)];
            let own = x[i] * row[i].re;
            x[i] = own;
            for (earlier, factor) in x[..i].iter_mut().zip(row) {
                *earlier = *earlier - own.against(*factor);
            }
        }
    }

    /// 1 / det(A + λI)
    #[inline(always)]
    pub fn inverse_determinant(&self, size: usize) -> Reals {
        let mut product = [1.0; LANES];
        for row in 0..size {
            let own = self.0[packed(row) + row].power();
            product = lanes(|k| product[k] * own[k]);
        }
        product
    }
}

/// out ← A·x, for a packed Hermitian A.
#[inline(always)]
pub fn multiply(matrix: &[Complex], x: &[Complex], out: &mut [Complex]) {
    for i in 0..x.len() {
        let row = &matrix[packed(i)..packed(i + 1)];
        out[i] = row[i] * x[i];
        for j in 0..i {
            out[i] = out[i] + row[j] * x[j];
            out[j] = out[j] + x[i].against(row[j]);
        }
    }
}
