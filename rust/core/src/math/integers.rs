//! The one integer operation that the networks need, for each instruction set: two bytes of weight
//! times two inputs of 16 bits, added to a sum of 32. It is exact, so all sets give the same sums.

use bytemuck::Pod;
use pulp::Simd;

/// Works on as many outputs at once as a register has floats.
pub trait Integers: Simd {
    /// Two weights for each output, in 16 bits.
    type Weights: Copy;
    type Sums: Pod;

    /// From two bytes for each output.
    fn widen(self, bytes: &[i8]) -> Self::Weights;
    /// sums + w₀·x₀ + w₁·x₁
    fn add_products(self, sums: Self::Sums, weights: Self::Weights, x: [i16; 2]) -> Self::Sums;
    fn to_floats(self, sums: Self::Sums) -> Self::f32s;
}

impl Integers for pulp::Scalar {
    type Weights = [i32; 2];
    type Sums = i32;

    #[inline(always)]
    fn widen(self, bytes: &[i8]) -> [i32; 2] {
        [bytes[0].into(), bytes[1].into()]
    }

    #[inline(always)]
    fn add_products(self, sums: i32, weights: [i32; 2], x: [i16; 2]) -> i32 {
        sums + weights[0] * i32::from(x[0]) + weights[1] * i32::from(x[1])
    }

    #[inline(always)]
    fn to_floats(self, sums: i32) -> f32 {
        sums as f32
    }
}

#[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
mod x86 {
    #[cfg(target_arch = "x86")]
    use std::arch::x86::{__m256i, __m512i};
    #[cfg(target_arch = "x86_64")]
    use std::arch::x86_64::{__m256i, __m512i};

    use bytemuck::{cast, cast_slice, pod_read_unaligned};
    use pulp::x86::{V3, V4};

    impl super::Integers for V3 {
        type Weights = __m256i;
        type Sums = __m256i;

        #[inline(always)]
        fn widen(self, bytes: &[i8]) -> __m256i {
            self.avx2._mm256_cvtepi8_epi16(pod_read_unaligned(cast_slice(bytes)))
        }

        #[inline(always)]
        fn add_products(self, sums: __m256i, weights: __m256i, x: [i16; 2]) -> __m256i {
            let x = self.avx._mm256_set1_epi32(cast(x));
            self.avx2._mm256_add_epi32(sums, self.avx2._mm256_madd_epi16(weights, x))
        }

        #[inline(always)]
        fn to_floats(self, sums: __m256i) -> Self::f32s {
            cast(self.avx._mm256_cvtepi32_ps(sums))
        }
    }

    impl super::Integers for V4 {
        type Weights = __m512i;
        type Sums = __m512i;

        #[inline(always)]
        fn widen(self, bytes: &[i8]) -> __m512i {
            self.avx512bw._mm512_cvtepi8_epi16(pod_read_unaligned(cast_slice(bytes)))
        }

        #[inline(always)]
        fn add_products(self, sums: __m512i, weights: __m512i, x: [i16; 2]) -> __m512i {
            let x = self.avx512f._mm512_set1_epi32(cast(x));
            self.avx512f._mm512_add_epi32(sums, self.avx512bw._mm512_madd_epi16(weights, x))
        }

        #[inline(always)]
        fn to_floats(self, sums: __m512i) -> Self::f32s {
            cast(self.avx512f._mm512_cvtepi32_ps(sums))
        }
    }
}

#[cfg(target_arch = "aarch64")]
mod neon {
    use std::arch::aarch64::{int16x8_t, int32x4_t};

    use bytemuck::{cast, cast_slice, pod_read_unaligned};

    impl super::Integers for pulp::aarch64::Neon {
        type Weights = int16x8_t;
        /// The two products of an output are summed apart, side by side.
        type Sums = [int32x4_t; 2];

        #[inline(always)]
        fn widen(self, bytes: &[i8]) -> int16x8_t {
            self.neon.vmovl_s8(pod_read_unaligned(cast_slice(bytes)))
        }

        #[inline(always)]
        fn add_products(self, sums: Self::Sums, weights: int16x8_t, x: [i16; 2]) -> Self::Sums {
            let (neon, x): (_, int16x8_t) = (self.neon, cast(self.neon.vdupq_n_s32(cast(x))));
            [
                neon.vmlal_s16(sums[0], neon.vget_low_s16(weights), neon.vget_low_s16(x)),
                neon.vmlal_high_s16(sums[1], weights, x),
            ]
        }

        #[inline(always)]
        fn to_floats(self, sums: Self::Sums) -> Self::f32s {
            cast(self.neon.vcvtq_f32_s32(self.neon.vpaddq_s32(sums[0], sums[1])))
        }
    }
}

#[cfg(target_arch = "wasm32")]
mod wasm {
    use std::arch::wasm32::v128;

    use bytemuck::{cast, cast_slice, pod_read_unaligned};

    impl super::Integers for pulp::wasm::Simd128 {
        type Weights = v128;
        type Sums = v128;

        #[inline(always)]
        fn widen(self, bytes: &[i8]) -> v128 {
            let bytes = self.simd128.i64x2_splat(pod_read_unaligned(cast_slice(bytes)));
            self.simd128.i16x8_extend_low_i8x16(bytes)
        }

        #[inline(always)]
        fn add_products(self, sums: v128, weights: v128, x: [i16; 2]) -> v128 {
            let x = self.simd128.i32x4_splat(cast(x));
            self.simd128.i32x4_add(sums, self.simd128.i32x4_dot_i16x8(weights, x))
        }

        #[inline(always)]
        fn to_floats(self, sums: v128) -> Self::f32s {
            cast(self.simd128.f32x4_convert_i32x4(sums))
        }
    }
}
