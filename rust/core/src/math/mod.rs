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
