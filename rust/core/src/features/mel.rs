//! One window of samples to log-mel energies and cepstra.

use std::f64::consts::PI;
use std::sync::Arc;

use realfft::num_complex::Complex32;
use realfft::{RealFftPlanner, RealToComplex};

use pulp::Simd;

use super::{Frame, MAX_BANDS, MAX_CEPSTRA, NATS_PER_DB, Settings};
use crate::Result;
use crate::math::simd::{LANES, Lanes, Vector, dispatch};

/// Keeps the logarithm finite, far below the quietest 24-bit signal.
const POWER_FLOOR: f32 = 1e-18;
/// Empty bands are held this far under the frame's total, about where rounding noise begins.
const RELATIVE_FLOOR: f32 = 1e-9;

/// The tables behind a model's features, shared by its streams.
pub struct Analysis {
    pub settings: Settings,
    /// Whether beeps and chimes are taken out of the samples first.
    pub(super) notches_tones: bool,
    /// The orthonormal DCT-II, `cepstra × bands`; its transpose is its pseudo-inverse.
    pub dct: Vec<f32>,
    dct_by_band: Vec<[Lanes; MAX_CEPSTRA / LANES]>,
    window: Vec<f32>,
    fft: Arc<dyn RealToComplex<f32>>,
    filters: Vec<Filter>,
}

/// A triangle over the spectrum, from the block of bins `first` on.
struct Filter {
    first: usize,
    weights: Vec<Lanes>,
}

pub struct Workspace {
    windowed: Vec<f32>,
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
    power: Vec<Lanes>,
}

impl Workspace {
    /// Of the last window.
    pub(super) fn power(&mut self) -> &mut [f32] {
        &mut bytemuck::cast_slice_mut(&mut self.power)[..self.spectrum.len()]
    }
}

fn mel(hz: f64) -> f64 {
    1127.0 * (hz / 700.0).ln_1p()
}

impl Analysis {
    pub fn new(settings: Settings) -> Result<Self> {
        settings.check()?;
        let Settings { bands, cepstra, .. } = settings;
        let length = settings.frame_samples();
        let size = length.next_power_of_two();
        let hamming = |n| 0.54 - 0.46 * (2.0 * PI * n as f64 / (length - 1) as f64).cos();

        let (low, high) = (mel(settings.low_hz.into()), mel(settings.high_hz.into()));
        let spacing = (high - low) / (bands + 1) as f64;
        let filter = |band: usize| {
            let centre = low + (band + 1) as f64 * spacing;
            let weight = |bin: usize| {
                let hz = bin as f64 * f64::from(settings.rate) / size as f64;
                (1.0 - (mel(hz) - centre).abs() / spacing).max(0.0) as f32
            };
            let blocks = (0..size.div_ceil(2 * LANES))
                .map(|block| Lanes(std::array::from_fn(|lane| weight(block * LANES + lane))));
            let used = |lanes: &Lanes| lanes.0.iter().any(|&weight| weight > 0.0);
            Filter {
                first: blocks.clone().position(|b| used(&b)).unwrap_or(0),
                weights: blocks.filter(used).collect(),
            }
        };

        let mut dct = vec![0.0; cepstra * bands];
        let mut dct_by_band = vec![[Lanes::default(); MAX_CEPSTRA / LANES]; bands];
        for (index, value) in dct.iter_mut().enumerate() {
            let (k, band) = (index / bands, index % bands);
            let scale = (if k == 0 { 1.0 } else { 2.0 } / bands as f64).sqrt();
            *value = (scale * (PI * k as f64 * (band as f64 + 0.5) / bands as f64).cos()) as f32;
            dct_by_band[band][k / LANES].0[k % LANES] = *value;
        }
        Ok(Self {
            settings,
            notches_tones: false,
            dct,
            dct_by_band,
            window: (0..length).map(|n| hamming(n) as f32).collect(),
            fft: RealFftPlanner::new().plan_fft_forward(size),
            filters: (0..bands).map(filter).collect(),
        })
    }

    pub fn notching_tones(self, notches_tones: bool) -> Self {
        Self { notches_tones, ..self }
    }

    /// The log-mel energies that static cepstra stand for.
    pub fn log_spectrum(&self, cepstra: &[f32]) -> Vec<f32> {
        let bases = self.dct.chunks_exact(self.settings.bands).zip(cepstra);
        (0..self.settings.bands)
            .map(|band| bases.clone().map(|(basis, c)| basis[band] * c).sum())
            .collect()
    }

    pub(super) fn workspace(&self) -> Workspace {
        Workspace {
            windowed: self.fft.make_input_vec(),
            spectrum: self.fft.make_output_vec(),
            scratch: self.fft.make_scratch_vec(),
            power: vec![Lanes::default(); self.fft.complex_len().div_ceil(LANES)],
        }
    }

    /// The static features of one window.
    pub(super) fn frame(&self, samples: &[f32], workspace: &mut Workspace) -> Frame {
        let hop = samples[..self.settings.hop_samples()].into();
        let mut frame = Frame { samples: hop, ..Frame::default() };
        dispatch!(analyse(self, samples, workspace, &mut frame));
        frame
    }
}

#[inline(always)]
fn analyse<S: Simd>(
    simd: S,
    analysis: &Analysis,
    samples: &[f32],
    work: &mut Workspace,
    frame: &mut Frame,
) {
    let Settings { bands, cepstra, preemphasis, .. } = analysis.settings;
    let mut sums = [0.0; LANES];
    let (blocks, tail) = samples.as_chunks::<LANES>();
    for block in blocks {
        for (sum, sample) in sums.iter_mut().zip(block) {
            *sum += sample;
        }
    }
    let mean = sums.iter().chain(tail).sum::<f32>() / samples.len() as f32;
    let offset = (1.0 - preemphasis) * mean;
    work.windowed[0] = (1.0 - preemphasis) * (samples[0] - mean) * analysis.window[0];
    let pairs = samples[1..].iter().zip(samples);
    for ((out, (x, before)), w) in
        work.windowed[1..].iter_mut().zip(pairs).zip(&analysis.window[1..])
    {
        *out = (x - preemphasis * before - offset) * w;
    }
    work.windowed[samples.len()..].fill(0.0);
    analysis
        .fft
        .process_with_scratch(&mut work.windowed, &mut work.spectrum, &mut work.scratch)
        .expect("the buffers come from the plan");
    let power: &mut [f32] = bytemuck::cast_slice_mut(&mut work.power);
    for (power, bin) in power.iter_mut().zip(&work.spectrum) {
        *power = bin.norm_sqr();
    }

    let mut energies = [Lanes::default(); MAX_BANDS / LANES];
    let mut total = 0.0;
    for (band, filter) in analysis.filters.iter().enumerate() {
        let mut sum = Vector::splat(simd, 0.0);
        for (weights, power) in filter.weights.iter().zip(&work.power[filter.first..]) {
            for part in 0..Vector::<S>::PARTS {
                sum =
                    Vector::load(simd, weights, part).mul_add(Vector::load(simd, power, part), sum);
            }
        }
        let energy = sum.sum();
        energies[band / LANES].0[band % LANES] = energy;
        total += energy;
    }
    let floor = POWER_FLOOR + RELATIVE_FLOOR * total;
    for lanes in &mut energies[..bands.div_ceil(LANES)] {
        for part in 0..Vector::<S>::PARTS {
            (Vector::load(simd, lanes, part) + floor).ln().store(lanes, part);
        }
    }
    frame.log_mel[..bands].copy_from_slice(&bytemuck::cast_slice(&energies)[..bands]);
    frame.power_db = (total + POWER_FLOOR).ln() / NATS_PER_DB;
    frame.silent = total < POWER_FLOOR || samples.iter().all(|&sample| sample == samples[0]);

    let mut transformed = [Lanes::default(); MAX_CEPSTRA / LANES];
    for (block, lanes) in transformed[..cepstra.div_ceil(LANES)].iter_mut().enumerate() {
        for part in 0..Vector::<S>::PARTS {
            let mut sum = Vector::splat(simd, 0.0);
            for (basis, &energy) in analysis.dct_by_band.iter().zip(&frame.log_mel) {
                sum = Vector::load(simd, &basis[block], part).mul_add(energy, sum);
            }
            sum.store(lanes, part);
        }
    }
    frame.cepstra[..cepstra].copy_from_slice(&bytemuck::cast_slice(&transformed)[..cepstra]);
}
