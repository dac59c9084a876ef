//! Vector arithmetic and Gaussian mixtures.

pub mod mixture;
pub mod packed;
pub mod perceptron;
pub mod simd;
