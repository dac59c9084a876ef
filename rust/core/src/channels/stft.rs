//! Short-time spectra that add up to the signal again, at any rate.

use std::f32::consts::PI;
use std::sync::Arc;

use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use crate::math::complex::Complex;
use crate::math::simd::LANES;

/// A window has so many hops, and is the stage's whole lag.
pub const OVERLAP: usize = 4;
pub const HOP_SECONDS: f32 = 0.012;
/// No model hears above this, so the bins beyond it are not worked on.
const TOP_HZ: f32 = 8000.0;

pub fn hops_in(seconds: f32) -> usize {
    (seconds / HOP_SECONDS).round() as usize
}

/// What is left of a memory of so many seconds after a hop.
pub fn keeping(seconds: f32) -> f32 {
    1.0 - HOP_SECONDS / seconds
}

/// The block of lanes that this frequency lies in.
pub fn block_at(hz: f32) -> usize {
    (hz * HOP_SECONDS) as usize * OVERLAP / LANES
}

/// One hop of some channels: for each block of bins, each channel's.
#[derive(Clone, Default)]
pub struct Spectra {
    pub channels: usize,
    pub values: Vec<Complex>,
}

impl Spectra {
    pub fn new(blocks: usize, channels: usize) -> Self {
        Self { channels, values: vec![Complex::default(); blocks * channels] }
    }

    pub fn blocks(&self) -> std::slice::ChunksExact<'_, Complex> {
        self.values.chunks_exact(self.channels)
    }

    pub fn blocks_mut(&mut self) -> std::slice::ChunksExactMut<'_, Complex> {
        self.values.chunks_exact_mut(self.channels)
    }

    pub fn channel(&self, channel: usize) -> impl Iterator<Item = Complex> {
        self.blocks().map(move |block| block[channel])
    }

    pub fn of_channels(&self, channels: &[usize]) -> Self {
        let values = self.blocks().flat_map(|block| channels.iter().map(|&own| block[own]));
        Self { channels: channels.len(), values: values.collect() }
    }
}

pub struct Stft {
    pub hop: usize,
    pub blocks: usize,
    /// Hann's, for analysis and synthesis alike.
    window: Vec<f32>,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    samples: Vec<f32>,
    bins: Vec<Complex32>,
    scratch: Vec<Complex32>,
    overlapping: Vec<f32>,
}

impl Stft {
    pub fn new(rate: u32) -> Self {
        let hop = (rate as f32 * HOP_SECONDS).round() as usize;
        let (size, mut planner) = (OVERLAP * hop, RealFftPlanner::new());
        let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
        let scratch = forward.get_scratch_len().max(inverse.get_scratch_len());
        Self {
            hop,
            blocks: block_at(TOP_HZ).min(size / 2 / LANES),
            window: (0..size).map(|n| (PI * n as f32 / size as f32).sin().powi(2)).collect(),
            samples: forward.make_input_vec(),
            bins: forward.make_output_vec(),
            scratch: vec![Complex32::ZERO; scratch],
            overlapping: vec![0.0; size],
            forward,
            inverse,
        }
    }

    pub fn size(&self) -> usize {
        self.window.len()
    }

    /// Of the first window of `samples`, into a channel of `spectra`. Zeros follow too few.
    pub fn analyse(&mut self, samples: &[f32], spectra: &mut Spectra, channel: usize) {
        let windowed = samples.iter().zip(&self.window).map(|(x, w)| x * w);
        self.samples.fill(0.0);
        self.samples.iter_mut().zip(windowed).for_each(|(own, x)| *own = x);
        self.forward
            .process_with_scratch(&mut self.samples, &mut self.bins, &mut self.scratch)
            .expect("sized by the plan");
        for (block, bins) in spectra.blocks_mut().zip(self.bins.as_chunks::<LANES>().0) {
            block[channel] = Complex { re: bins.map(|own| own.re), im: bins.map(|own| own.im) };
        }
    }

    /// Adds one channel's spectrum in, and appends the hop that is then whole.
    pub fn synthesise(&mut self, spectrum: &[Complex], out: &mut Vec<f32>) {
        self.bins.fill(Complex32::ZERO);
        for (bins, own) in self.bins.as_chunks_mut::<LANES>().0.iter_mut().zip(spectrum) {
            *bins = std::array::from_fn(|k| Complex32::new(own.re[k], own.im[k]));
        }
        self.bins[0].im = 0.0;
        self.inverse
            .process_with_scratch(&mut self.bins, &mut self.samples, &mut self.scratch)
            .expect("sized by the plan");
        self.overlap(1.0 / self.size() as f32, out);
    }

    /// The same for a window of samples that no spectrum has been made of.
    pub fn pass(&mut self, samples: impl Iterator<Item = f32>, out: &mut Vec<f32>) {
        let windowed = samples.zip(&self.window).map(|(x, w)| x * w);
        self.samples.iter_mut().zip(windowed).for_each(|(own, x)| *own = x);
        self.overlap(1.0, out);
    }

    fn overlap(&mut self, scale: f32, out: &mut Vec<f32>) {
        // The squares of four overlapping Hann windows sum to 3/2.
        let scale = scale * 2.0 / 3.0;
        for ((sum, x), w) in self.overlapping.iter_mut().zip(&self.samples).zip(&self.window) {
            *sum += x * w * scale;
        }
        out.extend(self.overlapping.drain(..self.hop));
        self.overlapping.resize(self.window.len(), 0.0);
    }
}
