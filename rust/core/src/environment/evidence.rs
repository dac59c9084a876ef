//! Evidence for a level: log-likelihoods on a grid, which fade as newer ones come.

use crate::features::Settings;
use crate::math::simd::highest;

/// The grid has one cell a decibel.
pub const LOWEST_DB: f32 = -192.0;
pub const CELLS: usize = 384;

/// Picks the frames to weigh: neighbours overlap, and tell much the same.
#[derive(Clone, Copy)]
pub struct Sampler {
    pub interval: usize,
    seen: usize,
}

impl Sampler {
    pub fn new(features: Settings, interval_seconds: f32) -> Self {
        Self::every(features.frames_in(interval_seconds))
    }

    pub fn every(interval: usize) -> Self {
        Self { interval, seen: 0 }
    }

    /// The same from the start, but picking the middle frame of each interval, not the first.
    pub fn centred(self) -> Self {
        Self { seen: self.interval - self.interval / 2, ..self }
    }

    pub fn picks_next(&mut self) -> bool {
        self.seen += 1;
        (self.seen - 1).is_multiple_of(self.interval)
    }

    /// What one picked frame leaves of evidence that is forgotten over `memory_frames`.
    pub fn retention(&self, memory_frames: f32) -> f32 {
        1.0 - self.interval as f32 / memory_frames
    }
}

#[derive(Clone)]
pub struct Evidence(pub [f32; CELLS]);

impl Default for Evidence {
    fn default() -> Self {
        Self([0.0; CELLS])
    }
}

impl Evidence {
    /// As much as a few words, or a second of noise, would give for a level.
    pub fn saved(db: f32) -> Self {
        Self(std::array::from_fn(|cell| {
            100.0 * (-((LOWEST_DB + cell as f32 - db) / 8.0).powi(2)).max(-40.0).exp()
        }))
    }

    pub fn fade(&mut self, retention: f32) {
        // The constant keeps cells that nothing supports from sinking into subnormals.
        self.0.iter_mut().for_each(|cell| *cell = *cell * retention + 1e-20);
    }

    /// The same for the levels under `db` alone.
    pub fn fade_under(&mut self, db: f32, retention: f32) {
        let cells = self.0.iter_mut().take((db - LOWEST_DB).ceil() as usize);
        cells.for_each(|cell| *cell *= retention);
    }

    pub fn add(&mut self, other: &Self, weight: f32) {
        self.0.iter_mut().zip(&other.0).for_each(|(cell, other)| *cell += weight * other);
    }

    /// Raises cells to the line through `values`, which lie `step_db` apart from `first_db` on.
    pub fn raise_to(&mut self, first_db: f32, step_db: f32, values: &[f32]) {
        let first_cell = (first_db - LOWEST_DB).ceil() as usize;
        for (cell, value) in self.0.iter_mut().enumerate().skip(first_cell) {
            let at = (LOWEST_DB + cell as f32 - first_db) / step_db;
            let index = at as usize;
            let Some(pair) = values.get(index..index + 2) else { break };
            *value = value.max(pair[0] + (pair[1] - pair[0]) * (at - index as f32));
        }
    }

    /// The level at which `evidence + prior` peaks, between cells.
    pub fn peak_db(&self, prior: impl Fn(f32) -> f32) -> f32 {
        let total: [f32; CELLS] =
            std::array::from_fn(|cell| self.0[cell] + prior(LOWEST_DB + f32::from(cell as u16)));
        let top = highest(&total);
        let cell = total.iter().position(|&value| value == top).unwrap_or(0).clamp(1, CELLS - 2);
        let (below, above) = (top - total[cell - 1], top - total[cell + 1]);
        LOWEST_DB + cell as f32 + 0.5 * (below - above) / (below + above + 1e-9)
    }
}
