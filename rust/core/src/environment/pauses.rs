//! A noise HMM learned from the input's own pauses.
//!
//! A frame is a pause if the search decoded it as one, or if it is about as quiet as any near it.
//! The second test gets learning started, and restarts it when the noise changes.

use std::collections::VecDeque;

use crate::acoustic::noise::{MAX_LEARNED_STATES, NoiseModel};
use crate::features::{Frame, MAX_CEPSTRA, NATS_PER_DB, REACH, Settings};
use crate::math::mixture::Mixtures;

/// The most time between two models.
const MAX_INTERVAL_SECONDS: f32 = 2.0;
/// The quietest moment within this reach sets the standard, and `QUIET_DB` is the tolerance.
const NEIGHBOURHOOD_SECONDS: f32 = 1.0;
const QUIET_DB: f32 = 3.0;
const FRAMES_PER_STATE: usize = 100;
/// Variances start from those of white noise, as if this many frames had shown them.
const PRIOR_FRAMES: f32 = 8.0;
const PRIOR_VARIANCE: [f32; 3] = [0.3, 0.04, 0.006];

#[derive(Clone)]
struct PastFrame {
    index: usize,
    cepstra: [f32; 3 * MAX_CEPSTRA],
    power_db: f32,
    decoded_as_pause: bool,
}

#[derive(Clone)]
pub struct PauseLearner {
    settings: Settings,
    memory_frames: usize,
    max_states: usize,
    history: VecDeque<PastFrame>,
    observed: usize,
    decoded: usize,
    /// Frames that have asked for a model, and how many must have before the next is learned.
    served: usize,
    due: usize,
    level_db: f32,
}

impl PauseLearner {
    /// Beside a site's model it need only know the steady floor of the last few seconds.
    pub fn new(settings: Settings, beside_site: bool) -> Self {
        let (memory_seconds, max_states) =
            if beside_site { (8.0, 1) } else { (15.0, MAX_LEARNED_STATES) };
        Self {
            settings,
            memory_frames: settings.frames_in(memory_seconds),
            max_states,
            history: VecDeque::new(),
            observed: 0,
            decoded: 0,
            served: 0,
            due: 0,
            level_db: 0.0,
        }
    }

    /// White noise, which serves while all the input has been digital silence.
    pub fn before_any_pause(&self) -> NoiseModel {
        let (mean, variance) = self.moments(&[], &[], 0);
        NoiseModel::flat(
            Mixtures::single(mean.len(), [(&mean[..], &variance[..])].into_iter()),
            vec![1.0],
            vec![1.0],
        )
    }

    pub fn observe(&mut self, frame: &Frame) {
        if !frame.silent {
            if self.history.len() == self.memory_frames {
                self.history.pop_front();
            }
            self.history.push_back(PastFrame {
                index: self.observed,
                cepstra: frame.cepstra,
                power_db: frame.power_db,
                decoded_as_pause: false,
            });
        }
        self.observed += 1;
    }

    pub fn decoded(&mut self, is_pause: bool) {
        // A single state keeps to the floor: what else the pauses hold would blur it.
        if self.max_states > 1
            && let Ok(at) = self.history.binary_search_by_key(&self.decoded, |past| past.index)
        {
            self.history[at].decoded_as_pause = is_pause;
        }
        self.decoded += 1;
    }

    pub fn level_db(&self) -> f32 {
        self.level_db
    }

    /// Called once a frame. Gives a new model, at 0 dB, when one is due: often at first, then rarely.
    pub fn relearn(&mut self) -> Option<NoiseModel> {
        self.served += 1;
        if self.served < self.due || self.history.is_empty() {
            return None;
        }
        self.due =
            self.served + self.history.len().min(self.settings.frames_in(MAX_INTERVAL_SECONDS));
        let pauses = self.pauses();
        let mean_power =
            pauses.iter().map(|past| f64::from(past.power_db * NATS_PER_DB).exp()).sum::<f64>()
                / pauses.len() as f64;
        let level_db = mean_power.ln() as f32 / NATS_PER_DB;
        let model = self.fit(&pauses, level_db);
        self.level_db = level_db;
        Some(model)
    }

    fn pauses(&self) -> Vec<&PastFrame> {
        let around = |at: usize, reach: usize| {
            at.saturating_sub(reach)..(at + reach + 1).min(self.history.len())
        };
        // The loudest within the deltas' reach: a pause must be quiet in its deltas too.
        let powers_db: Vec<_> = self.history.iter().map(|past| past.power_db).collect();
        let loudest = |at| powers_db[around(at, REACH)].iter().copied().fold(f32::MIN, f32::max);
        let loudness: Vec<_> = (0..self.history.len()).map(loudest).collect();
        let reach = self.settings.frames_in(NEIGHBOURHOOD_SECONDS);
        let quietest = least_within(&loudness, reach);
        let quiet = |at: usize| loudness[at] < quietest[at] + QUIET_DB;
        let decoded = |at| self.history.range(around(at, REACH)).all(|past| past.decoded_as_pause);
        (0..self.history.len())
            .filter(|&at| quiet(at) || (self.history[at].decoded_as_pause && decoded(at)))
            .map(|at| &self.history[at])
            .collect()
    }

    /// k-means on the static cepstra, from clusters of equal size in order of loudness.
    fn cluster(&self, pauses: &[&PastFrame]) -> Vec<usize> {
        let (count, statics) =
            ((pauses.len() / FRAMES_PER_STATE).clamp(1, self.max_states), self.settings.cepstra);
        if count == 1 {
            return vec![0; pauses.len()];
        }
        let mut order: Vec<_> = (0..pauses.len()).collect();
        order.sort_by(|&a, &b| pauses[a].power_db.total_cmp(&pauses[b].power_db));
        let mut labels = vec![0; pauses.len()];
        order.iter().enumerate().for_each(|(rank, &at)| labels[at] = rank * count / pauses.len());
        for _ in 0..5 {
            let centres: Vec<_> = (0..=labels.iter().copied().max().unwrap_or(0))
                .filter(|label| labels.contains(label))
                .map(|label| self.moments(pauses, &labels, label).0)
                .collect();
            for (label, past) in labels.iter_mut().zip(pauses) {
                let distance = |centre: &Vec<f32>| {
                    centre[..statics]
                        .iter()
                        .zip(&past.cepstra)
                        .map(|(c, x)| (c - x).powi(2))
                        .sum::<f32>()
                };
                *label = centres
                    .iter()
                    .map(distance)
                    .enumerate()
                    .min_by(|a, b| a.1.total_cmp(&b.1))
                    .map_or(0, |nearest| nearest.0);
            }
        }
        let mut used = labels.clone();
        used.sort_unstable();
        used.dedup();
        labels.iter().map(|label| used.partition_point(|other| other < label)).collect()
    }

    fn moments(
        &self,
        pauses: &[&PastFrame],
        labels: &[usize],
        label: usize,
    ) -> (Vec<f32>, Vec<f32>) {
        let members = || {
            pauses
                .iter()
                .zip(labels)
                .filter(|member| *member.1 == label)
                .map(|member| &member.0.cepstra)
        };
        let (count, statics) = (members().count() as f32, self.settings.cepstra);
        let (mut mean, mut variance) = (vec![0.0; 3 * statics], vec![0.0; 3 * statics]);
        members().for_each(|x| mean.iter_mut().zip(x).for_each(|(mean, x)| *mean += x / count));
        members().for_each(|x| {
            variance
                .iter_mut()
                .zip(x)
                .zip(&mean)
                .for_each(|((sum, x), mean)| *sum += (x - mean).powi(2))
        });
        for (d, variance) in variance.iter_mut().enumerate() {
            *variance =
                (*variance + PRIOR_FRAMES * PRIOR_VARIANCE[d / statics]) / (count + PRIOR_FRAMES);
        }
        (mean, variance)
    }

    fn fit(&self, pauses: &[&PastFrame], level_db: f32) -> NoiseModel {
        let labels = self.cluster(pauses);
        let states = labels.iter().max().map_or(1, |last| last + 1);
        let mut gaussians: Vec<_> =
            (0..states).map(|label| self.moments(pauses, &labels, label)).collect();
        gaussians.iter_mut().for_each(|(mean, _)| mean[0] -= level_db * self.settings.c0_per_db());
        let (mut prior, mut transitions) = (vec![0.0; states], vec![0.5; states * states]);
        labels.iter().for_each(|&label| prior[label] += 1.0 / labels.len() as f32);
        labels.windows(2).for_each(|pair| transitions[pair[0] * states + pair[1]] += 1.0);
        for row in transitions.chunks_exact_mut(states) {
            let total: f32 = row.iter().sum();
            row.iter_mut().for_each(|count| *count /= total);
        }
        let gaussians = gaussians.iter().map(|(mean, variance)| (&mean[..], &variance[..]));
        NoiseModel::flat(Mixtures::single(3 * self.settings.cepstra, gaussians), prior, transitions)
    }
}

/// For each place, the least of the values within `reach` of it.
fn least_within(values: &[f32], reach: usize) -> Vec<f32> {
    // The places whose values may yet be the least, in rising order of both.
    let (mut rising, mut least) = (VecDeque::<usize>::new(), Vec::with_capacity(values.len()));
    for end in 0..values.len() + reach {
        if let Some(&value) = values.get(end) {
            while rising.back().is_some_and(|&at| values[at] >= value) {
                rising.pop_back();
            }
            rising.push_back(end);
        }
        if rising.front().is_some_and(|&at| at + 2 * reach < end) {
            rising.pop_front();
        }
        least.extend(rising.front().filter(|_| end >= reach).map(|&at| values[at]));
    }
    least
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_running_minimum_equals_brute_force() {
        for (count, reach) in [(0, 3), (2, 5), (40, 0), (40, 1), (200, 17)] {
            let values: Vec<_> = (0..count).map(|at| (at * at * 37 % 23) as f32).collect();
            let near = |at: usize| &values[at.saturating_sub(reach)..count.min(at + reach + 1)];
            let least = |at| near(at).iter().copied().fold(f32::MAX, f32::min);
            assert_eq!(least_within(&values, reach), (0..count).map(least).collect::<Vec<_>>());
        }
    }
}
