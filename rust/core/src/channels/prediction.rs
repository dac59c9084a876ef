//! Takes from some channels what the past of others predicts, by weighted least squares in each bin.
//!
//! With the microphones' own past that is WPE (Nakatani et al., 2010), which removes late
//! reverberation. With what the device plays, it cancels the echo. Each hop counts by the inverse
//! of the power that is left, so one in which somebody speaks hardly moves the filters.

use pulp::Simd;
use serde::Deserialize;

use super::stft::{Spectra, keeping};
use crate::math::complex::{Cholesky, Complex, Reals, TINY, inner, lanes, packed, total_power};
use crate::math::simd::{LANES, dispatch};

/// The sums are taken, and the filters solved, after so many hops.
pub const BATCH: usize = 20;
/// Filters that leave so many times the power that there was, over so long, are passed by.
const GUARD: f32 = 6.0;
const GUARD_SECONDS: f32 = 0.15;

#[derive(Clone, Copy, Deserialize)]
pub struct Design {
    pub sources: usize,
    pub targets: usize,
    /// In hops: how much of the sources' past it takes, and how far back the latest of that lies.
    pub taps: usize,
    pub gap: usize,
    /// Inputs beside those, which are given anew with each hop.
    pub extras: usize,
    pub memory_seconds: f32,
    /// On the diagonal, as a share of its mean.
    pub loading: f32,
    /// What is added to that when it has had as many hops as it has inputs.
    pub first_loading: f32,
    /// No hop counts as if less were left than this share of the batch's mean.
    pub floor: f32,
}

impl Design {
    fn sliding(&self) -> usize {
        self.sources * self.taps
    }

    fn inputs(&self) -> usize {
        self.sliding() + self.extras
    }
}

/// Of one block of bins.
#[derive(Clone)]
struct Block {
    /// The sources, hop by hop, from the first that the batch's first hop is predicted from.
    past: Vec<Complex>,
    /// Of the batch: the extra inputs, the targets, and the power that was left of those.
    extras: Vec<Complex>,
    targets: Vec<Complex>,
    left: Vec<Reals>,
    /// How far what is left has lately stayed under the guard.
    gained: Reals,
    /// Σ w·x·xᴴ, packed, and for each target Σ w·x·y* and the filter g of ŷ = gᴴx.
    auto: Vec<Complex>,
    cross: Vec<Complex>,
    filters: Vec<Complex>,
}

pub struct Predictor {
    design: Design,
    blocks: Vec<Block>,
    /// The hops that the sums stand for.
    count: f32,
    cholesky: Cholesky,
}

impl Predictor {
    pub fn new(design: Design, blocks: usize) -> Self {
        let zeros = |count| vec![Complex::default(); count];
        let block = Block {
            past: zeros(design.sources * (design.taps + design.gap - 1)),
            extras: Vec::new(),
            targets: Vec::new(),
            left: Vec::new(),
            gained: [0.0; LANES],
            auto: zeros(packed(design.inputs())),
            cross: zeros(design.inputs() * design.targets),
            filters: zeros(design.inputs() * design.targets),
        };
        Self { design, blocks: vec![block; blocks], count: 0.0, cholesky: Cholesky::default() }
    }

    /// Takes one hop, and leaves in `targets` what could not be predicted. The extra inputs are the
    /// last channels of `sources`.
    pub fn subtract(&mut self, sources: &Spectra, targets: &mut Spectra) {
        dispatch!(subtract(self, sources, targets));
        if self.blocks[0].left.len() == BATCH {
            dispatch!(learn(self));
        }
    }

    /// Goes on with only the targets in these places.
    pub fn keep_targets(&mut self, places: &[usize]) {
        let (count, size) = (self.design.targets, self.design.inputs());
        let kept = |values: &[Complex], each: usize| {
            let rows = values.chunks_exact(count * each);
            let parts = rows.flat_map(|row| places.iter().map(move |at| &row[at * each..][..each]));
            parts.flatten().copied().collect()
        };
        for block in &mut self.blocks {
            block.targets = kept(&block.targets, 1);
            block.cross = kept(&block.cross, size);
            block.filters = kept(&block.filters, size);
        }
        self.design.targets = places.len();
    }

    /// Of all that it has seen. The filters stay until the next batch.
    pub fn forget(&mut self) {
        self.count = 0.0;
        for block in &mut self.blocks {
            block.auto.fill(Complex::default());
            block.cross.fill(Complex::default());
        }
    }
}

#[inline(always)]
fn subtract<S: Simd>(_: S, own: &mut Predictor, sources: &Spectra, targets: &mut Spectra) {
    let (design, size) = (own.design, own.design.inputs());
    for ((block, sources), targets) in
        own.blocks.iter_mut().zip(sources.blocks()).zip(targets.blocks_mut())
    {
        let (sources, extras) = sources.split_at(design.sources);
        block.past.extend_from_slice(sources);
        block.extras.extend_from_slice(extras);
        block.targets.extend_from_slice(targets);
        let x = &block.past[block.left.len() * design.sources..][..design.sliding()];
        for (target, filter) in targets.iter_mut().zip(block.filters.chunks_exact(size)) {
            *target = *target - inner(x, filter) - inner(extras, &filter[x.len()..]);
        }
        let heard = &block.targets[block.targets.len() - design.targets..];
        let (before, after) = (total_power(heard), total_power(targets));
        block.left.push(lanes(|k| after[k].min(before[k])));
        block.gained =
            lanes(|k| keeping(GUARD_SECONDS) * block.gained[k] + GUARD * before[k] - after[k]);
        let is_passed = lanes(|k| f32::from(block.gained[k] < 0.0));
        for (target, heard) in targets.iter_mut().zip(heard) {
            *target = *target + (*heard - *target) * is_passed;
        }
    }
}

#[inline(always)]
fn learn<S: Simd>(_: S, own: &mut Predictor) {
    let (design, size) = (own.design, own.design.inputs());
    let has_sound = |block: &Block| total_power(&block.past) != [0.0; LANES];
    // While nothing is played there is nothing to learn, and so nothing is forgotten.
    let learns = own.blocks.iter().any(has_sound);
    let kept = keeping(design.memory_seconds).powi(BATCH as i32);
    own.count = if learns { kept * own.count + BATCH as f32 } else { own.count };
    // Few hops would be fitted too well.
    let loading = design.loading + design.first_loading * (size as f32 / own.count).powi(4);
    for block in &mut own.blocks {
        if learns {
            add_batch(block, design, kept);
            own.cholesky.factor(&block.auto, size, loading);
            block.filters.copy_from_slice(&block.cross);
            for filter in block.filters.chunks_exact_mut(size) {
                own.cholesky.solve(filter);
            }
        }
        block.past.drain(..BATCH * design.sources);
        block.extras.clear();
        block.targets.clear();
        block.left.clear();
    }
}

#[inline(always)]
fn add_batch(block: &mut Block, design: Design, kept: f32) {
    let (size, mut floor) = (design.inputs(), [TINY; LANES]);
    for left in &block.left {
        floor = lanes(|k| floor[k] + left[k] * design.floor / BATCH as f32);
    }
    let mut weighted = [Complex::default(); BATCH];
    // Where an input begins, and how far apart its hops lie.
    let input = |place: usize| match place.checked_sub(design.sliding()) {
        None => (&block.past[place..], design.sources),
        Some(extra) => (&block.extras[extra..], design.extras),
    };
    for i in 0..size {
        let (values, step) = input(i);
        for (hop, (own, left)) in weighted.iter_mut().zip(&block.left).enumerate() {
            // A gap in the microphone's signal says nothing of the room.
            let weight = lanes(|k| if left[k] > TINY { 1.0 / (left[k] + floor[k]) } else { 0.0 });
            *own = values[hop * step] * weight;
        }
        for (j, sum) in block.auto[packed(i)..packed(i + 1)].iter_mut().enumerate() {
            *sum = *sum * kept + over_batch(&weighted, input(j));
        }
        for target in 0..design.targets {
            let sum = &mut block.cross[target * size + i];
            *sum = *sum * kept + over_batch(&weighted, (&block.targets[target..], design.targets));
        }
    }
}

#[inline(always)]
fn over_batch(weighted: &[Complex; BATCH], (values, step): (&[Complex], usize)) -> Complex {
    let mut sum = Complex::default();
    for (hop, own) in weighted.iter().enumerate() {
        sum = sum + own.against(values[hop * step]);
    }
    sum
}
