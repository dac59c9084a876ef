//! Products of signed bytes and inputs of seven bits, summed in 32.
//!
//! This is the engine's only `unsafe` code: calling a function that was compiled for instructions
//! which the processor has been found to have. Two such products fit in 16 bits, so nothing
//! saturates, and every kernel gives the same sums.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

/// The outputs whose weights lie together.
pub const TILE: usize = 32;
/// The greatest input.
pub const MOST: u8 = 127;

/// Four inputs in a row.
pub type Quad = [u8; 4];

/// A tile's weights for one quad: four for each output.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Row(pub [[i8; 4]; TILE]);

#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Sums(pub [i32; TILE]);

type Multiply = unsafe fn(&[Row], &[Quad], &mut [Sums]);

/// One that this processor can run.
#[derive(Clone, Copy)]
pub struct Kernel {
    pub name: &'static str,
    multiply: Multiply,
}

impl Kernel {
    /// The fastest first. The last is `scalar`.
    pub fn all() -> Vec<Self> {
        let kernels: &[(_, bool, Multiply)] = &[
            #[cfg(target_arch = "x86_64")]
            ("avx512-vnni", is_x86_feature_detected!("avx512vnni"), x86::avx512_vnni),
            #[cfg(target_arch = "x86_64")]
            ("avx-vnni", is_x86_feature_detected!("avxvnni"), x86::avx_vnni),
            #[cfg(target_arch = "x86_64")]
            ("avx512", is_x86_feature_detected!("avx512bw"), x86::avx512),
            #[cfg(target_arch = "x86_64")]
            ("avx2", is_x86_feature_detected!("avx2"), x86::avx2),
            #[cfg(target_arch = "aarch64")]
            ("dotprod", std::arch::is_aarch64_feature_detected!("dotprod"), arm::dotprod),
            #[cfg(target_arch = "aarch64")]
            ("neon", std::arch::is_aarch64_feature_detected!("neon"), arm::neon),
            #[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
            ("simd128", true, wasm::simd128),
            ("scalar", true, scalar),
        ];
        let present = kernels.iter().filter(|(_, is_present, _)| *is_present);
        present.map(|&(name, _, multiply)| Self { name, multiply }).collect()
    }

    /// For each of the `sums`, `inputs` has a step with one quad for each of the `rows`.
    pub fn multiply(self, rows: &[Row], inputs: &[Quad], sums: &mut [Sums]) {
        assert_eq!(inputs.len(), rows.len() * sums.len());
        // SAFETY: `all` alone makes kernels, and only of instructions that it has detected.
        unsafe { (self.multiply)(rows, inputs, sums) }
    }
}

fn scalar(rows: &[Row], inputs: &[Quad], sums: &mut [Sums]) {
    let dot = |sum: i32, x: i32, w: i32| {
        let pairs = x.to_ne_bytes().into_iter().zip(w.to_ne_bytes());
        sum + pairs.map(|(x, w)| i32::from(x) * i32::from(w.cast_signed())).sum::<i32>()
    };
    tile::<i32, 4, 2>(rows, inputs, sums, |x| x, dot);
}

/// With `REGISTERS` of type `V` for each of `STEPS` steps at a time, so that sums stay in registers.
/// `dot` adds to each lane of its first argument the four products of the other two's bytes.
#[inline(always)]
fn tile<V: Pod, const REGISTERS: usize, const STEPS: usize>(
    rows: &[Row],
    inputs: &[Quad],
    sums: &mut [Sums],
    splat: impl Fn(i32) -> V + Copy,
    dot: impl Fn(V, V, V) -> V + Copy,
) {
    let (blocks, rest) = sums.as_chunks_mut::<STEPS>();
    let (inputs, last) = inputs.split_at(blocks.len() * STEPS * rows.len());
    for (block, sums) in blocks.iter_mut().enumerate() {
        let inputs = &inputs[block * STEPS * rows.len()..];
        steps::<V, REGISTERS, STEPS>(rows, inputs, sums, splat, dot);
    }
    for (step, sums) in rest.as_chunks_mut().0.iter_mut().enumerate() {
        steps::<V, REGISTERS, 1>(rows, &last[step * rows.len()..], sums, splat, dot);
    }
}

#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "counted loops unroll")]
fn steps<V: Pod, const REGISTERS: usize, const STEPS: usize>(
    rows: &[Row],
    inputs: &[Quad],
    sums: &mut [Sums; STEPS],
    splat: impl Fn(i32) -> V,
    dot: impl Fn(V, V, V) -> V,
) {
    let mut x = [&inputs[..rows.len()]; STEPS];
    for step in 0..STEPS {
        x[step] = &inputs[step * rows.len()..][..rows.len()];
    }
    for first in (0..size_of::<Row>() / size_of::<V>()).step_by(REGISTERS) {
        let mut totals = [[V::zeroed(); REGISTERS]; STEPS];
        for quad in 0..rows.len() {
            let weights: &[V] = &cast_slice(&rows[quad..=quad])[first..][..REGISTERS];
            for step in 0..STEPS {
                let x = splat(i32::from_ne_bytes(x[step][quad]));
                for at in 0..REGISTERS {
                    totals[step][at] = dot(totals[step][at], x, weights[at]);
                }
            }
        }
        for step in 0..STEPS {
            cast_slice_mut(&mut sums[step..=step])[first..][..REGISTERS]
                .copy_from_slice(&totals[step]);
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::{Quad, Row, Sums, tile};

    #[target_feature(enable = "avx512f,avx512vnni")]
    pub fn avx512_vnni(rows: &[Row], inputs: &[Quad], sums: &mut [Sums]) {
        let dot = |sum, x, w| _mm512_dpbusd_epi32(sum, x, w);
        tile::<_, 2, 8>(rows, inputs, sums, |x| _mm512_set1_epi32(x), dot);
    }

    #[target_feature(enable = "avx2,avxvnni")]
    pub fn avx_vnni(rows: &[Row], inputs: &[Quad], sums: &mut [Sums]) {
        let dot = |sum, x, w| _mm256_dpbusd_avx_epi32(sum, x, w);
        tile::<_, 2, 6>(rows, inputs, sums, |x| _mm256_set1_epi32(x), dot);
    }

    #[target_feature(enable = "avx512f,avx512bw")]
    pub fn avx512(rows: &[Row], inputs: &[Quad], sums: &mut [Sums]) {
        let dot = |sum, x, w| {
            _mm512_add_epi32(
                sum,
                _mm512_madd_epi16(_mm512_maddubs_epi16(x, w), _mm512_set1_epi16(1)),
            )
        };
        tile::<_, 2, 8>(rows, inputs, sums, |x| _mm512_set1_epi32(x), dot);
    }

    #[target_feature(enable = "avx2")]
    pub fn avx2(rows: &[Row], inputs: &[Quad], sums: &mut [Sums]) {
        let dot = |sum, x, w| {
            _mm256_add_epi32(
                sum,
                _mm256_madd_epi16(_mm256_maddubs_epi16(x, w), _mm256_set1_epi16(1)),
            )
        };
        tile::<_, 2, 4>(rows, inputs, sums, |x| _mm256_set1_epi32(x), dot);
    }
}

#[cfg(target_arch = "aarch64")]
mod arm {
    use std::arch::aarch64::*;
    use std::arch::asm;

    use super::{Quad, Row, Sums, tile};

    #[target_feature(enable = "neon,dotprod")]
    pub fn dotprod(rows: &[Row], inputs: &[Quad], sums: &mut [Sums]) {
        let dot = |mut sum: int32x4_t, x: int32x4_t, w: int32x4_t| {
            // SAFETY: it touches only these registers. Its intrinsic is not yet stable.
            unsafe {
                asm!(
                    "sdot {:v}.4s, {:v}.16b, {:v}.16b",
                    inout(vreg) sum, in(vreg) x, in(vreg) w,
                    options(pure, nomem, nostack, preserves_flags),
                );
            }
            sum
        };
        tile::<_, 4, 5>(rows, inputs, sums, |x| vdupq_n_s32(x), dot);
    }

    #[target_feature(enable = "neon")]
    pub fn neon(rows: &[Row], inputs: &[Quad], sums: &mut [Sums]) {
        let dot = |sum, x, w| {
            let (x, w) = (vreinterpretq_s8_s32(x), vreinterpretq_s8_s32(w));
            let (low, high) = (vmull_s8(vget_low_s8(x), vget_low_s8(w)), vmull_high_s8(x, w));
            vpadalq_s16(sum, vpaddq_s16(low, high))
        };
        tile::<_, 4, 4>(rows, inputs, sums, |x| vdupq_n_s32(x), dot);
    }
}

#[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
mod wasm {
    use std::arch::wasm32::*;

    use super::{Quad, Row, Sums, tile};

    /// The even bytes and the odd ones are widened in place, so each lane keeps its own.
    pub fn simd128(rows: &[Row], inputs: &[Quad], sums: &mut [Sums]) {
        let dot = |sum, x, w| {
            let even =
                i32x4_dot_i16x8(v128_and(x, i16x8_splat(0xff)), i16x8_shr(i16x8_shl(w, 8), 8));
            i32x4_add(sum, i32x4_add(even, i32x4_dot_i16x8(u16x8_shr(x, 8), i16x8_shr(w, 8))))
        };
        tile::<_, 2, 4>(rows, inputs, sums, |x| i32x4_splat(x), dot);
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use super::*;

    type Pattern = fn(usize) -> u8;

    #[test]
    fn every_kernel_gives_the_exact_sums_also_at_the_extremes() {
        let mixed = |at: usize| (at.wrapping_mul(2_654_435_761) >> 7) as u8;
        let patterns: [[Pattern; 2]; 3] =
            [[mixed, mixed], [|_| 0x80, |_| MOST], [|_| 0x7f, |_| MOST]];
        for ([weight, input], steps) in patterns.into_iter().flat_map(|own| [(own, 1), (own, 19)]) {
            let row =
                |row: usize| Row(from_fn(|y| from_fn(|x| weight(999 * row + 4 * y + x) as i8)));
            let rows: Vec<_> = (0..7).map(row).collect();
            let inputs: Vec<Quad> =
                (0..7 * steps).map(|at: usize| from_fn(|x| input(5 * at + x) & MOST)).collect();
            let sum = |step: &[Quad], output: usize| {
                let weights = rows.iter().flat_map(|row| row.0[output]);
                step.iter().flatten().zip(weights).map(|(&x, w)| i32::from(x) * i32::from(w)).sum()
            };
            let right: Vec<_> =
                inputs.chunks(7).map(|own| Sums(from_fn(|y| sum(own, y)))).collect();
            for kernel in Kernel::all() {
                let mut sums = vec![Sums([1; TILE]); steps];
                kernel.multiply(&rows, &inputs, &mut sums);
                assert_eq!(sums, right, "{}", kernel.name);
            }
        }
    }
}
