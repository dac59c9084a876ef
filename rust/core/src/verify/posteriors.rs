//! What a network says for and against a segment's path, frame by frame.
//!
//! A mean hides a bad word: one that was never said is a short stretch in which the network is sure
//! of other sounds than the path has.

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use pulp::Simd;

use super::inputs::{WordInputs, mean, squashed};
use crate::acoustic::hmms::{PAUSE, TALK};
use crate::decode::segment::{AlignedFrame, Segment};
use crate::math::simd::{LANES, Lanes, Vector, dispatch, highest};

/// No frame counts for more against the path, in nats.
const FRAME_FLOOR: f32 = -10.0;
const WORD_STRETCH_SECONDS: f32 = 0.15;
const STRETCH_SECONDS: [f32; 3] = [0.2, 0.4, 0.8];
/// A word's stretches are those whose middles lie in it, or so near to it.
const NEAR_SECONDS: f32 = 0.1;

/// The worst sums of each length around a word, in nats times tenths of a second.
#[derive(Clone, Copy, Default)]
pub struct Stretches {
    pub behind: [f32; 3],
    pub contrast: [f32; 3],
}

/// A *unit* is the pause, a phone or a whole word, or speech that is no command.
pub struct Posteriors<'a> {
    segment: &'a Segment,
    /// The unit of each of the network's classes.
    units: &'a [u32],
    part: Option<usize>,
    /// For each frame: the log posterior of each unit. None far from any word.
    by_unit: Vec<Rc<[f32]>>,
    /// The path's state against the likeliest, and its unit against the likeliest other of speech.
    behind: Vec<f32>,
    contrast: Vec<f32>,
}

impl<'a> Posteriors<'a> {
    /// With a `part`, of one of the networks that a second pass has mixed.
    pub fn new(segment: &'a Segment, units: &'a [u32], part: Option<usize>) -> Self {
        let (count, task) = (segment.frames.len(), &segment.task);
        let mut own = Self {
            segment,
            units,
            part,
            by_unit: vec![Rc::default(); count],
            behind: vec![0.0; count],
            contrast: vec![0.0; count],
        };
        let reach = task.features.frames_in(NEAR_SECONDS + STRETCH_SECONDS[2] / 2.0);
        let mut done = 0;
        for word in &segment.words {
            let near =
                segment.places(word.frames.start.saturating_sub(reach)..word.frames.end + reach);
            own.score(near.start.max(done)..near.end.max(done));
            done = near.end.max(done);
        }
        // What a wildcard passes over is no fault of the path.
        for (place, word) in segment.words.iter().enumerate() {
            if !task.language.is_spoken(word.index) {
                let start = segment.words[..place].last().map_or(0, |last| last.frames.end);
                let frames = segment.places(start..word.frames.end);
                own.behind[frames.clone()].fill(0.0);
                own.contrast[frames].fill(0.0);
            }
        }
        own
    }

    pub fn mean_behind(&self, frames: Range<usize>) -> f32 {
        mean(self.behind[frames].iter().copied()) / 2.0
    }

    pub fn stretches(&self, frames: Range<usize>) -> Stretches {
        let features = self.segment.task.features;
        let near = features.frames_in(NEAR_SECONDS);
        let worst = |series: &[f32]| {
            STRETCH_SECONDS.map(|seconds| {
                let length = features.frames_in(seconds);
                let start = frames.start.saturating_sub(near + length / 2);
                let end = (frames.end + near + length / 2).min(series.len());
                self.worst_sum(&series[start..end], length)
            })
        };
        Stretches { behind: worst(&self.behind), contrast: worst(&self.contrast) }
    }

    /// For a word with these frames, and these parts of them.
    pub fn describe(&self, frames: Range<usize>, parts: &[Range<usize>], inputs: &mut WordInputs) {
        let features = self.segment.task.features;
        let (tenths, stretch) = (features.hop_ms / 100.0, features.frames_in(WORD_STRETCH_SECONDS));
        let least = |of: &dyn Fn(Range<usize>) -> f32| {
            parts.iter().cloned().map(of).fold(f32::MAX, f32::min)
        };
        let sums = |series: &[f32]| {
            [stretch, frames.len()]
                .map(|length| squashed(self.worst_sum(&series[frames.clone()], length)))
        };
        inputs.behind = self.mean_behind(frames.clone());
        inputs.worst_behind = least(&|part| self.mean_behind(part));
        [inputs.stretch_behind, inputs.total_behind] = sums(&self.behind);
        [inputs.stretch_contrast, inputs.total_contrast] = sums(&self.contrast);

        let posterior = |part: Range<usize>| {
            -(0.05 - mean(part.map(|frame| self.by_unit[frame][self.unit_at(frame)])).min(0.0)).ln()
        };
        inputs.posterior = posterior(frames.clone());
        inputs.worst_posterior = least(&posterior);
        inputs.first_posterior = posterior(parts[0].clone());
        inputs.last_posterior = posterior(parts[parts.len() - 1].clone());

        // In nats times tenths of a second: a swallowed sound counts for little.
        let lead = |part: &Range<usize>| {
            let rows = &self.by_unit[part.clone()];
            let total = |unit: usize| rows.iter().map(|row| row[unit]).sum::<f32>();
            let own = self.unit_at(part.start);
            let others = (0..self.unit_count()).filter(|&unit| unit != own).map(total);
            (total(own) - others.fold(f32::MIN, f32::max)) * tenths
        };
        let leads: Vec<_> = parts.iter().map(lead).collect();
        inputs.worst_lead = squashed(leads.iter().copied().fold(f32::MAX, f32::min));
        inputs.lost_leads = squashed(leads.iter().map(|lead| lead.min(0.0)).sum());

        let rows = &self.by_unit[frames.clone()];
        let rarity = |unit: usize| -(0.02 + mean(rows.iter().map(|row| row[unit].exp()))).ln();
        inputs.no_pause = rarity(PAUSE as usize);
        inputs.no_other_speech = rarity(self.unit_count() - 1);
    }

    fn score(&mut self, frames: Range<usize>) {
        fn of(frame: &AlignedFrame, part: Option<usize>) -> &Arc<[f32]> {
            let network = &frame.decoded.observation.network;
            part.zip(network.parts.as_deref()).map_or(&network.log_posteriors, |(at, own)| &own[at])
        }
        let part = self.part;
        let mut place = frames.start;
        // One step of the network stands for several frames.
        for step in
            self.segment.frames[frames].chunk_by(|a, b| Arc::ptr_eq(of(a, part), of(b, part)))
        {
            let (log_posteriors, mut sums) = (of(&step[0], part), vec![0.0f32; self.unit_count()]);
            add_by_unit(log_posteriors, self.units, &mut sums);
            let by_unit: Rc<[f32]> = sums.iter().map(|sum| sum.ln().max(FRAME_FLOOR)).collect();
            let top = highest(log_posteriors);
            for frame in step {
                let own = self.unit_at(place);
                if !frame.decoded.observation.frame.silent && !log_posteriors.is_empty() {
                    let others = (1..by_unit.len()).filter(|&unit| unit != own);
                    let other = others.map(|unit| by_unit[unit]).fold(FRAME_FLOOR, f32::max);
                    self.behind[place] = (log_posteriors[class_of(frame)] - top).max(FRAME_FLOOR);
                    self.contrast[place] = (by_unit[own] - other).min(0.0);
                }
                self.by_unit[place] = by_unit.clone();
                place += 1;
            }
        }
    }

    /// The lowest sum of so many values in a row, in nats times tenths of a second.
    fn worst_sum(&self, series: &[f32], length: usize) -> f32 {
        let (mut sum, mut worst) = (0.0, 0.0f32);
        for (place, value) in series.iter().enumerate() {
            sum += value - place.checked_sub(length).map_or(0.0, |gone| series[gone]);
            worst = worst.min(sum);
        }
        worst * self.segment.task.features.hop_ms / 100.0
    }

    fn unit_count(&self) -> usize {
        self.units[self.units.len() - 1] as usize + 1
    }

    fn unit_at(&self, frame: usize) -> usize {
        self.units[class_of(&self.segment.frames[frame])] as usize
    }
}

/// Adds each class's posterior to its unit's sum, unless it is far under the floor.
pub fn add_by_unit(log_posteriors: &[f32], units: &[u32], sums: &mut [f32]) {
    dispatch!(add_in_lanes(log_posteriors, units, sums));
}

#[inline(always)]
fn add_in_lanes<S: Simd>(simd: S, log_posteriors: &[f32], units: &[u32], sums: &mut [f32]) {
    let least = (1.5 * FRAME_FLOOR).exp();
    for (block, units) in log_posteriors.chunks(LANES).zip(units.chunks(LANES)) {
        let mut lanes = Lanes([2.0 * FRAME_FLOOR; LANES]);
        match block.first_chunk() {
            Some(whole) => lanes.0 = *whole,
            None => lanes.0[..block.len()].copy_from_slice(block),
        }
        for part in 0..Vector::<S>::PARTS {
            let own = Vector::load(simd, &lanes, part).exp();
            (own - least).if_positive(own, Vector::splat(simd, 0.0)).store(&mut lanes, part);
        }
        units.iter().zip(lanes.0).for_each(|(&unit, own)| sums[unit as usize] += own);
    }
}

/// Talk is speech that no word covers, and so is held against the pause.
fn class_of(frame: &AlignedFrame) -> usize {
    (if frame.state == TALK { PAUSE } else { frame.state }) as usize
}
