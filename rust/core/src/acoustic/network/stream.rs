//! One stream's run through a network. A step is taken only when its output is asked for, so frames
//! that are skipped cost next to nothing.

use std::collections::VecDeque;
use std::sync::Arc;

use pulp::Simd;

use super::input::RunningMeans;
use super::stack::StackState;
use super::{General, Network};
use crate::acoustic::hmms::PAUSE;
use crate::features::Frame;
use crate::math::mixture::LOG_ZERO;
use crate::math::simd::{LANES, Lanes, dispatch, largest, log_sum_exp};
use crate::math::to_unit_length;

/// Up to this many steps are taken at a time, so that the weights are read once for them all.
const BATCH_STEPS: usize = 48;
/// A stream has seldom more than a few to take, and so keeps less room for them.
const LIVE_BATCH_STEPS: usize = 6;

/// The log posterior of speech in a frame that is taken for a pause.
const RULED_OUT: f32 = -16.0;

/// What a network makes of a frame.
#[derive(Clone, Default)]
pub struct NetworkOutput {
    pub log_posteriors: Arc<[f32]>,
    pub general: Option<Arc<Embedding>>,
    /// After a second pass: the log posteriors that were mixed, the small network's and the encoder's.
    pub parts: Option<Arc<[Arc<[f32]>; 2]>>,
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
    /// Of a network with so many classes.
    pub(super) fn pause(classes: usize) -> Self {
        let log_posterior = |class| if class == PAUSE as usize { 0.0 } else { RULED_OUT };
        Self { log_posteriors: (0..classes).map(log_posterior).collect(), ..Self::default() }
    }

    /// Whether the model's own network, if it has one, hears a pause.
    pub fn is_pause(&self) -> bool {
        self.log_posteriors.get(PAUSE as usize).is_none_or(|own| own.exp() > 0.5)
    }

    /// The probability that someone speaks, by the network that has heard most talk.
    pub fn speech(&self) -> Option<f32> {
        let own = self.log_posteriors.get(PAUSE as usize).copied();
        self.general.as_ref().map(|general| general.pause).or(own).map(|pause| 1.0 - pause.exp())
    }
}

pub struct NetworkStream {
    network: Arc<Network>,
    means: RunningMeans,
    is_live: bool,
    /// The frames from step `next_step` on, which has yet to be taken.
    input: VecDeque<f32>,
    next_step: usize,
    /// Of the trunk, the head and the whitening.
    general: Option<[StackState; 3]>,
    layers: StackState,
    scratch: Vec<Lanes>,
    /// The outputs of the steps just before `next_step`, as far as they are still wanted.
    ready: VecDeque<NetworkOutput>,
    pushed_frames: usize,
    popped_frames: usize,
}

impl NetworkStream {
    pub fn new(network: Arc<Network>, heard_bands: usize, is_live: bool) -> Self {
        let start = |general: &General| {
            [&general.trunk, &general.head, &general.whitening].map(|stack| stack.start())
        };
        Self {
            means: network.input.start(heard_bands),
            is_live,
            input: VecDeque::new(),
            next_step: 0,
            general: network.general.as_ref().map(start),
            layers: network.layers.start(),
            scratch: Vec::new(),
            ready: VecDeque::new(),
            pushed_frames: 0,
            popped_frames: 0,
            network,
        }
    }

    pub fn push(&mut self, frame: &Frame) {
        self.network.input.observe(&mut self.means, frame);
        self.advance();
    }

    /// Lets the frames be scored that were waiting for later ones.
    pub fn finish(&mut self) {
        (0..self.lookahead_frames()).for_each(|_| self.advance());
    }

    /// How many frames it has heard enough of to score.
    pub fn frames_ready(&self) -> usize {
        let Network { stride, delay_steps, .. } = *self.network;
        (self.pushed_frames / stride).saturating_sub(delay_steps) * stride - self.popped_frames
    }

    pub fn frames_popped(&self) -> usize {
        self.popped_frames
    }

    /// No later frame than so many after its own has a say in an output.
    pub fn lookahead_frames(&self) -> usize {
        self.network.stride * (self.network.delay_steps + 1)
    }

    pub fn pop(&mut self) -> Option<NetworkOutput> {
        if self.frames_ready() == 0 {
            return None;
        }
        while self.next_step <= self.wanted_step() {
            self.run();
        }
        let output = self.ready.front().cloned();
        self.skip();
        output
    }

    /// Takes a frame that is ready for a sure pause, without hearing it.
    pub fn pop_as_pause(&mut self) -> NetworkOutput {
        self.skip();
        self.network.pause.clone()
    }

    /// Passes over a frame that is ready. In a recording, later outputs are the same as if it had
    /// been popped. A stream is spared the catching up, and hears its input as if spliced.
    pub fn skip(&mut self) {
        self.popped_frames += 1;
        let wanted = self.wanted_step();
        if self.ready.len() > self.next_step.saturating_sub(wanted) {
            self.ready.pop_front();
        }
        let warming_steps =
            if self.is_live { self.network.delay_steps } else { self.network.reach };
        if self.next_step + warming_steps < wanted {
            self.input.drain(..self.step_width());
            self.next_step += 1;
        }
    }

    /// The step that scores the next frame.
    fn wanted_step(&self) -> usize {
        self.popped_frames / self.network.stride + self.network.delay_steps
    }

    fn step_width(&self) -> usize {
        self.network.stride * self.network.input.width()
    }

    fn advance(&mut self) {
        self.network.input.append(&self.means, &mut self.input);
        self.pushed_frames += 1;
    }

    /// Takes a batch of steps.
    fn run(&mut self) {
        let (width, wanted, batched) = (self.step_width(), self.wanted_step(), !self.is_live);
        let most = if self.is_live { LIVE_BATCH_STEPS } else { BATCH_STEPS };
        let steps = most.min(self.input.len() / width);
        let Self { network, scratch, .. } = self;
        let mut input = self.input.make_contiguous()[..steps * width].to_vec();
        self.input.drain(..input.len());
        let unwanted = wanted.saturating_sub(self.next_step);
        self.next_step += steps;
        let mut embeddings = Vec::new();
        if let Some((general, [trunk, head, whitening])) =
            network.general.as_ref().zip(self.general.as_mut())
        {
            general.trunk.run(trunk, &input, batched);
            general.head.run(head, &trunk.output, batched);
            general.whitening.run(whitening, &trunk.output, batched);
            let whitened = whitening.output.chunks_exact(general.whitening.outputs());
            let both = whitened.clone().zip(head.output.chunks_exact(general.head.outputs()));
            embeddings.extend(both.skip(unwanted).map(|(x, y)| embedding(x, y, scratch)));
            let parts = input.chunks_exact(width).zip(whitened).flat_map(|(x, e)| [x, e]);
            input = parts.collect::<Vec<_>>().concat();
        }
        network.layers.run(&mut self.layers, &input, batched);
        let mut embeddings = embeddings.into_iter();
        for logits in self.layers.output.chunks_exact(network.log_prior.len()).skip(unwanted) {
            let (_, total) = dispatch!(top_and_total(logits, scratch));
            let log_posteriors = logits.iter().map(|logit| logit - total).collect();
            let general = embeddings.next();
            self.ready.push_back(NetworkOutput { log_posteriors, general, parts: None });
        }
    }
}

fn embedding(whitened: &[f32], logits: &[f32], scratch: &mut Vec<Lanes>) -> Arc<Embedding> {
    let mut direction = Box::<[f32]>::from(whitened);
    to_unit_length(&mut direction);
    let (top, total) = dispatch!(top_and_total(logits, scratch));
    Arc::new(Embedding { direction, pause: logits[PAUSE as usize] - total, likeliest: top - total })
}

/// The largest logit, and ln Σ exp(logit).
#[inline(always)]
fn top_and_total<S: Simd>(simd: S, logits: &[f32], scratch: &mut Vec<Lanes>) -> (f32, f32) {
    scratch.clear();
    scratch.resize(logits.len().div_ceil(LANES), Lanes([LOG_ZERO; LANES]));
    bytemuck::cast_slice_mut(scratch)[..logits.len()].copy_from_slice(logits);
    (largest(simd, scratch), log_sum_exp(simd, scratch))
}
