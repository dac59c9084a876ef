//! Tells a changed room or volume from somebody's speech. Both leave more after the echo's
//! canceller, but only the first can be predicted from what is played.
//!
//! So a quick, rough filter (normalised least mean squares) tries to predict what is left.

use pulp::Simd;

use super::stft::{OVERLAP, block_at, hops_in, keeping};
use crate::math::complex::{Complex, Reals, TINY, inner, lanes, total_power};
use crate::math::simd::{LANES, dispatch};

const TAPS: usize = 16;
const TOP_HZ: f32 = 4000.0;
const STEP: f32 = 0.3;
const MEMORY_SECONDS: f32 = 0.3;
/// The share of the power that it must predict, or that the canceller must add.
const PREDICTED: f32 = 0.3;
/// In a quiet room all that is left is echo, and can be predicted. So a change must also leave so
/// many times the least share that was ever left, or else this share.
const WORSE: [f32; 2] = [10.0, 0.25];
/// A canceller that has just begun leaves much that can be predicted: for the first of these, or
/// up to the second where what is played has few frequencies at a time.
const SETTLING_SECONDS: [f32; 2] = [1.5, 6.0];

#[derive(Clone, Default)]
struct Block {
    /// The reference's last hops.
    past: [Complex; TAPS],
    /// The filter of each of the last hops. Overlapping hops share their samples, and so the latest
    /// filter would predict anything a little.
    filters: [[Complex; TAPS]; OVERLAP],
    usual: Reals,
}

pub struct ChangeDetector {
    blocks: Vec<Block>,
    /// Recent powers: of what is left before the filter and after it, and of the microphone.
    powers: [f32; 3],
    least_share: f32,
    hops: usize,
    settling_hops: usize,
}

impl ChangeDetector {
    pub fn new(blocks: usize) -> Self {
        Self {
            blocks: vec![Block::default(); blocks.min(block_at(TOP_HZ))],
            powers: [0.0; 3],
            least_share: 1.0,
            hops: 0,
            settling_hops: hops_in(SETTLING_SECONDS[0]),
        }
    }

    /// For a canceller that begins again. If the change came soon, it may only have needed longer.
    pub fn start_over(&mut self) {
        let [least, most] = SETTLING_SECONDS.map(hops_in);
        let was_soon = self.hops < self.settling_hops + least;
        let settling_hops = if was_soon { most } else { least };
        *self = Self { settling_hops, ..Self::new(self.blocks.len()) };
    }

    /// Takes a hop of the delayed reference, of the microphone, and of what is left of that.
    pub fn is_shown(&mut self, played: &[Complex], heard: &[Complex], left: &[Complex]) -> bool {
        dispatch!(adapt(self, played, heard, left));
        self.hops += 1;
        let [left, unpredicted, heard] = self.powers;
        let share = left / (heard + TINY);
        self.least_share = self.least_share.min(if heard > TINY { share } else { 1.0 });
        self.hops > self.settling_hops
            && share > WORSE[1].min(WORSE[0] * self.least_share)
            && (unpredicted < (1.0 - PREDICTED) * left || share > 1.0 + PREDICTED)
    }
}

#[inline(always)]
fn adapt<S: Simd>(
    _: S,
    own: &mut ChangeDetector,
    played: &[Complex],
    heard: &[Complex],
    left: &[Complex],
) {
    let (oldest, latest) = (own.hops % OVERLAP, (own.hops + OVERLAP - 1) % OVERLAP);
    let (kept, mut powers) = (keeping(MEMORY_SECONDS), [[0.0; LANES]; 3]);
    for (((block, played), heard), left) in own.blocks.iter_mut().zip(played).zip(heard).zip(left) {
        block.past.copy_within(1.., 0);
        block.past[TAPS - 1] = *played;
        let errors = [*left, *left - inner(&block.past, &block.filters[oldest]), *heard];
        for (sum, error) in powers.iter_mut().zip(errors) {
            let power = error.power();
            *sum = lanes(|k| sum[k] + power[k]);
        }
        let (power, mut filter) = (total_power(&block.past), block.filters[latest]);
        block.usual = lanes(|k| power[k].max(keeping(1.0) * block.usual[k]));
        let step = lanes(|k| STEP / (power[k] + 0.2 * block.usual[k] + TINY));
        let error = (*left - inner(&block.past, &filter)) * step;
        for (tap, x) in filter.iter_mut().zip(&block.past) {
            *tap = *tap * keeping(1.0) + x.against(error);
        }
        block.filters[oldest] = filter;
    }
    for (sum, new) in own.powers.iter_mut().zip(powers) {
        *sum = kept * *sum + new.iter().sum::<f32>();
    }
}
