//! A small causal time-delay network that scores speech states from log-mel frames.
//!
//! It takes one step for every two frames. Step k has seen frames up to 2k + 1, and scores frames
//! 2(k − delay) and the next.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::Result;
use crate::features::Frame;
use crate::model::Section;
use crate::simd::{LANES, Lanes, Vector, kernel, log_sum_exp};

const STRIDE: usize = 2;
const INPUT_SCALE: f32 = 0.4;
const INPUT_LIMIT: f32 = 6.0;
/// Outputs are computed this many blocks of lanes at a time, each sum in a register of its own.
const TILE: usize = 4;

struct Layer {
    taps: usize,
    dilation: usize,
    inputs: usize,
    outputs: usize,
    /// For each tile of outputs: the bias, then a row for each tap and input.
    tiles: Vec<Vec<[Lanes; TILE]>>,
}

pub struct Network {
    layers: Vec<Layer>,
    bands: usize,
    delay_steps: usize,
    memory_frames: f32,
    /// Of each speech state, and then of speech that is no command.
    pub log_prior: Vec<f32>,
}

impl Network {
    pub fn read(section: &Section, bands: usize, classes: usize) -> Result<Self> {
        let mut inputs = 2 * STRIDE * bands;
        let layers = section.list("layers", |layer| {
            let (taps, dilation, outputs): (u8, u8, u16) =
                (layer.get("taps")?, layer.get("dilation")?, layer.get("outputs")?);
            let (taps, dilation, outputs) =
                (usize::from(taps), usize::from(dilation), usize::from(outputs));
            let (weights, bias) = (
                layer.floats("weights", &[taps * inputs, outputs])?,
                layer.floats("bias", &[outputs])?,
            );
            if taps * dilation * outputs == 0
                || weights.iter().chain(bias).any(|weight| weight.abs() > 1e3)
            {
                return Err(layer.invalid("weights"));
            }
            let tile = |first: usize| {
                let rows = [bias].into_iter().chain(weights.chunks_exact(outputs));
                let lanes = move |row: &[f32], block: usize| {
                    Lanes(std::array::from_fn(|lane| {
                        row.get(first + block * LANES + lane).copied().unwrap_or(0.0)
                    }))
                };
                rows.map(|row| std::array::from_fn(|block| lanes(row, block))).collect()
            };
            let tiles = (0..outputs).step_by(TILE * LANES).map(tile).collect();
            Ok(Layer {
                taps,
                dilation,
                inputs: std::mem::replace(&mut inputs, outputs),
                outputs,
                tiles,
            })
        })?;
        let residual = layers
            .get(1..layers.len().saturating_sub(1))
            .is_some_and(|hidden| hidden.iter().all(|layer| layer.inputs == layer.outputs));
        let (delay_steps, memory_frames): (u8, f32) =
            (section.get("delay_steps")?, section.get("memory_frames")?);
        let log_prior = section.floats("log_prior", &[classes])?.to_vec();
        if !residual
            || inputs != classes
            || memory_frames < 1.0
            || log_prior.iter().any(|p| p.abs() > 100.0)
        {
            return Err(section.invalid("layers"));
        }
        Ok(Self { layers, bands, delay_steps: delay_steps.into(), memory_frames, log_prior })
    }
}

/// One stream's run through a network.
pub struct NetworkStream {
    network: Arc<Network>,
    /// The last frame with sound, which also stands in for gaps and for what follows the end.
    log_mel: Vec<f32>,
    means: Vec<f32>,
    count: f32,
    /// Each layer's recent inputs, as a ring of steps.
    history: Vec<Vec<f32>>,
    input: Vec<f32>,
    output: Vec<Lanes>,
    steps: usize,
    /// The log posteriors of the frames not yet taken.
    ready: VecDeque<Arc<[f32]>>,
}

impl NetworkStream {
    pub fn new(network: Arc<Network>) -> Self {
        let history = network
            .layers
            .iter()
            .map(|layer| vec![0.0; layer.taps * layer.dilation * layer.inputs])
            .collect();
        let (log_mel, means) = (vec![0.0; network.bands], vec![0.0; network.bands]);
        Self {
            network,
            log_mel,
            means,
            count: 0.0,
            history,
            input: Vec::new(),
            output: Vec::new(),
            steps: 0,
            ready: VecDeque::new(),
        }
    }

    pub fn push(&mut self, frame: &Frame) {
        if !frame.silent {
            self.log_mel.copy_from_slice(&frame.log_mel[..self.network.bands]);
            self.count += 1.0 - self.count / self.network.memory_frames;
            self.means
                .iter_mut()
                .zip(&self.log_mel)
                .for_each(|(mean, x)| *mean += (x - *mean) / self.count);
        }
        self.advance();
    }

    /// Scores the frames that were waiting for later ones.
    pub fn finish(&mut self) {
        (0..STRIDE * (self.network.delay_steps + 1)).for_each(|_| self.advance());
    }

    pub fn has_frame(&self) -> bool {
        !self.ready.is_empty()
    }

    /// The next frame's log posteriors.
    pub fn pop(&mut self) -> Option<Arc<[f32]>> {
        self.ready.pop_front()
    }

    /// A frame is given against each band's running mean and against the mean of those, so the
    /// input's level does not matter.
    fn advance(&mut self) {
        let level = self.means.iter().sum::<f32>() / self.means.len() as f32;
        let by_band = self.log_mel.iter().zip(&self.means).map(|(x, mean)| x - mean);
        let both = by_band.chain(self.log_mel.iter().map(|x| x - level));
        self.input.extend(both.map(|x| (x * INPUT_SCALE).clamp(-INPUT_LIMIT, INPUT_LIMIT)));
        if self.input.len() == self.network.layers[0].inputs {
            step(self);
            self.steps += 1;
            if self.steps > self.network.delay_steps {
                self.ready.extend(std::iter::repeat_n(Arc::from(&self.input[..]), STRIDE));
            }
            self.input.clear();
        }
    }
}

kernel! {
    /// Replaces `input` by the log posteriors: h = relu(Wx + b), then h += relu(Wh + b), then a softmax.
    fn step<'a>(simd, stream: &'a mut NetworkStream) {
        let NetworkStream { network, history, input, output, steps, .. } = stream;
        for (index, (layer, history)) in network.layers.iter().zip(history).enumerate() {
            let ring = layer.taps * layer.dilation;
            history[*steps % ring * layer.inputs..][..layer.inputs].copy_from_slice(input);
            output.resize(layer.tiles.len() * TILE, Lanes::default());
            for (tile, output) in layer.tiles.iter().zip(output.chunks_exact_mut(TILE)) {
                for part in 0..Vector::<S>::PARTS {
                    let mut sums = [Vector::splat(simd, 0.0); TILE];
                    for (tap, rows) in tile[1..].chunks_exact(layer.inputs).enumerate() {
                        let earlier = &history[(*steps + ring - tap * layer.dilation) % ring * layer.inputs..];
                        for (row, &x) in rows.iter().zip(earlier) {
                            for block in 0..TILE {
                                sums[block] = Vector::load(simd, &row[block], part).mul_add(x, sums[block]);
                            }
                        }
                    }
                    for block in 0..TILE {
                        (sums[block] + Vector::load(simd, &tile[0][block], part)).store(&mut output[block], part);
                    }
                }
            }
            let values: &mut [f32] = bytemuck::cast_slice_mut(output);
            if index == 0 || index + 1 == network.layers.len() {
                input.clear();
                input.resize(layer.outputs, 0.0);
            }
            if index + 1 < network.layers.len() {
                input.iter_mut().zip(values).for_each(|(h, value)| *h += value.clamp(0.0, 1e6));
            } else {
                values[layer.outputs..].fill(crate::mixture::LOG_ZERO);
                input.copy_from_slice(&values[..layer.outputs]);
                let total = log_sum_exp(simd, output);
                input.iter_mut().for_each(|logit| *logit -= total);
            }
        }
    }
}
