//! A stream's latest samples, to be heard again under another context or by another model.

use std::collections::VecDeque;

/// Samples are counted from the start of the input.
#[derive(Default)]
pub struct Recent {
    first: u64,
    samples: VecDeque<f32>,
}

impl Recent {
    pub fn first(&self) -> u64 {
        self.first
    }

    pub fn extend(&mut self, samples: &[f32]) {
        self.samples.extend(samples);
    }

    /// It may lie past the last, which is then where the next ones begin.
    pub fn forget_before(&mut self, sample: u64) {
        let stale = sample.saturating_sub(self.first).min(self.samples.len() as u64);
        self.samples.drain(..stale as usize);
        self.first = self.first.max(sample);
    }

    pub fn samples(&mut self) -> &[f32] {
        self.samples.make_contiguous()
    }
}
