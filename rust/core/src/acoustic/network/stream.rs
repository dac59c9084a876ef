//! One stream's run through a network.

use std::collections::VecDeque;
use std::sync::Arc;

use pulp::Simd;

use super::input::RunningMeans;
use super::stack::StackState;
use super::{General, Network};
use crate::acoustic::hmms::PAUSE;
use crate::features::Frame;
use crate::math::mixture::LOG_ZERO;
use crate::math::simd::{LANES, Lanes, dispatch, log_sum_exp};

/// A recording is run this many steps at a time, so that the weights are read once for them all.
const BATCH_STEPS: usize = 24;

/// What a network makes of a frame.
#[derive(Clone, Default)]
pub struct NetworkOutput {
    pub log_posteriors: Arc<[f32]>,
    pub general: Option<Arc<Embedding>>,
}

/// What the general network under it does.
pub struct Embedding {
    /// Of unit length.
    pub direction: Box<[f32]>,
    /// The log posteriors of its pause, and of its likeliest state.
    pub pause: f32,
    pub likeliest: f32,
}

impl NetworkOutput {
    /// The probability that someone speaks, by the network that has heard most talk.
    pub fn speech(&self) -> Option<f32> {
        let own = self.log_posteriors.get(PAUSE as usize).copied();
        self.general.as_ref().map(|general| general.pause).or(own).map(|pause| 1.0 - pause.exp())
    }
}

pub struct NetworkStream {
    network: Arc<Network>,
    means: RunningMeans,
    batch_steps: usize,
    /// The frames that no step has taken yet.
    input: Vec<f32>,
    /// Of the trunk, the head and the whitening.
    general: Option<[StackState; 3]>,
    layers: StackState,
    scratch: Vec<Lanes>,
    steps: usize,
    ready: VecDeque<NetworkOutput>,
}

impl NetworkStream {
    pub fn new(network: Arc<Network>, heard_bands: usize, is_live: bool) -> Self {
        let start = |general: &General| {
            [&general.trunk, &general.head, &general.whitening].map(|stack| stack.start())
        };
        Self {
            means: network.input.start(heard_bands),
            batch_steps: if is_live { 1 } else { BATCH_STEPS },
            input: Vec::new(),
            general: network.general.as_ref().map(start),
            layers: network.layers.start(),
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

    pub fn pop(&mut self) -> Option<NetworkOutput> {
        self.ready.pop_front()
    }

    fn step_width(&self) -> usize {
        self.network.stride * self.network.input.width()
    }

    fn advance(&mut self) {
        self.network.input.append(&self.means, &mut self.input);
        if self.input.len() == self.batch_steps * self.step_width() {
            self.run();
        }
    }

    /// Takes all whole steps of new input.
    fn run(&mut self) {
        let (width, batched) = (self.step_width(), self.batch_steps > 1);
        let Self { network, scratch, .. } = self;
        let mut input: Vec<_> = self.input.drain(..self.input.len() / width * width).collect();
        let mut embeddings = Vec::new();
        if let Some((general, [trunk, head, whitening])) =
            network.general.as_ref().zip(self.general.as_mut())
        {
            general.trunk.run(trunk, &input, batched);
            general.head.run(head, &trunk.output, batched);
            general.whitening.run(whitening, &trunk.output, batched);
            let whitened = whitening.output.chunks_exact(general.whitening.outputs());
            let logits = head.output.chunks_exact(general.head.outputs());
            embeddings.extend(whitened.clone().zip(logits).map(|(x, y)| embedding(x, y, scratch)));
            input = input
                .chunks_exact(width)
                .zip(whitened)
                .flat_map(|(x, e)| [x, e])
                .flatten()
                .copied()
                .collect();
        }
        network.layers.run(&mut self.layers, &input, batched);
        let mut embeddings = embeddings.into_iter();
        for logits in self.layers.output.chunks_exact(network.log_prior.len()) {
            let general = embeddings.next();
            self.steps += 1;
            if self.steps > network.delay_steps {
                let total = dispatch!(log_total(logits, scratch));
                let log_posteriors = logits.iter().map(|logit| logit - total).collect();
                let output = NetworkOutput { log_posteriors, general };
                self.ready.extend(std::iter::repeat_n(output, network.stride));
            }
        }
    }
}

fn embedding(whitened: &[f32], logits: &[f32], scratch: &mut Vec<Lanes>) -> Arc<Embedding> {
    let length = whitened.iter().map(|x| x * x).sum::<f32>().sqrt() + 1e-6;
    let total = dispatch!(log_total(logits, scratch));
    Arc::new(Embedding {
        direction: whitened.iter().map(|x| x / length).collect(),
        pause: logits[PAUSE as usize] - total,
        likeliest: logits.iter().copied().fold(f32::MIN, f32::max) - total,
    })
}

/// ln Σ exp(logit).
#[inline(always)]
fn log_total<S: Simd>(simd: S, logits: &[f32], scratch: &mut Vec<Lanes>) -> f32 {
    scratch.clear();
    scratch.resize(logits.len().div_ceil(LANES), Lanes([LOG_ZERO; LANES]));
    bytemuck::cast_slice_mut(scratch)[..logits.len()].copy_from_slice(logits);
    log_sum_exp(simd, scratch)
}
