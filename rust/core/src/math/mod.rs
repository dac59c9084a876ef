//! Vector arithmetic, Gaussian mixtures and convolutions.

pub mod byte_matrix;
pub mod complex;
pub mod convolution;
pub mod integers;
pub mod mixture;
pub mod packed;
pub mod perceptron;
pub mod quantised;
pub mod simd;
pub mod threads;

/// The same direction at unit length.
pub fn to_unit_length(x: &mut [f32]) {
    let length = x.iter().map(|own| own * own).sum::<f32>().sqrt() + 1e-6;
    x.iter_mut().for_each(|own| *own /= length);
}
