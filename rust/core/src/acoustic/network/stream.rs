//! One stream's run through a network.

use std::collections::VecDeque;
use std::sync::Arc;

use pulp::Simd;

use super::Network;
use super::input::RunningMeans;
use super::layer::Skip;
use crate::features::Frame;
use crate::math::mixture::LOG_ZERO;
use crate::math::simd::{LANES, Lanes, dispatch, log_sum_exp};

/// A recording is run this many steps at a time, so that the weights are read once for them all.
const BATCH_STEPS: usize = 24;

pub struct NetworkStream {
    network: Arc<Network>,
    means: RunningMeans,
    batch_steps: usize,
    /// Each layer's inputs, step after step: those that it still looks back on, then new ones.
    inputs: Vec<Vec<f32>>,
    logits: Vec<f32>,
    scratch: Vec<Lanes>,
    steps: usize,
    /// The log posteriors of the frames not yet taken.
    ready: VecDeque<Arc<[f32]>>,
}

impl NetworkStream {
    pub fn new(network: Arc<Network>, is_live: bool) -> Self {
        Self {
            means: network.input.start(),
            batch_steps: if is_live { 1 } else { BATCH_STEPS },
            inputs: network.layers.iter().map(|layer| vec![0.0; layer.past()]).collect(),
            logits: Vec::new(),
            scratch: Vec::new(),
            steps: 0,
            ready: VecDeque::new(),
            network,
        }
    }

    pub fn push(&mut self, frame: &Frame) {
        self.network.input.observe(&mut self.means, frame);
        self.advance();
    }

    /// Scores the frames that were waiting for later ones.
    pub fn finish(&mut self) {
        (0..self.network.stride * (self.network.delay_steps + 1)).for_each(|_| self.advance());
        self.run();
    }

    pub fn has_frame(&self) -> bool {
        !self.ready.is_empty()
    }

    /// The next frame's log posteriors.
    pub fn pop(&mut self) -> Option<Arc<[f32]>> {
        self.ready.pop_front()
    }

    fn advance(&mut self) {
        self.network.input.append(&self.means, &mut self.inputs[0]);
        if self.network.layers[0].steps_in(&self.inputs[0]) == self.batch_steps {
            self.run();
        }
    }

    /// Takes all whole steps of new input.
    fn run(&mut self) {
        dispatch!(forward(self));
    }
}

#[inline(always)]
fn forward<S: Simd>(simd: S, stream: &mut NetworkStream) {
    let NetworkStream { network, batch_steps, inputs, logits, scratch, steps, ready, .. } = stream;
    logits.clear();
    for (index, layer) in network.layers.iter().enumerate() {
        let (done, later) = inputs.split_at_mut(index + 1);
        let output = later.first_mut().unwrap_or(logits);
        let first = output.len();
        layer.forward(simd, &done[index], *batch_steps > 1, scratch, output);
        if let Some(Skip { layers_back, delay_steps }) = layer.skip {
            let source = index - layers_back;
            let skipped = network.layers[source].delayed(&done[source], delay_steps);
            output[first..].iter_mut().zip(skipped).for_each(|(y, x)| *y += x);
        }
    }
    for (layer, input) in network.layers.iter().zip(inputs) {
        input.drain(..layer.steps_in(input) * layer.inputs);
    }
    for logits in logits.chunks_exact(network.log_prior.len()) {
        *steps += 1;
        if *steps > network.delay_steps {
            ready.extend(std::iter::repeat_n(log_softmax(simd, logits, scratch), network.stride));
        }
    }
}

#[inline(always)]
fn log_softmax<S: Simd>(simd: S, logits: &[f32], scratch: &mut Vec<Lanes>) -> Arc<[f32]> {
    scratch.clear();
    scratch.resize(logits.len().div_ceil(LANES), Lanes([LOG_ZERO; LANES]));
    bytemuck::cast_slice_mut(scratch)[..logits.len()].copy_from_slice(logits);
    let total = log_sum_exp(simd, scratch);
    logits.iter().map(|logit| logit - total).collect()
}
