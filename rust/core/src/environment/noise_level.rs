//! The gain of a site's noise model, by likelihood on a grid.

use pulp::Simd;

use super::evidence::{CELLS, Evidence, LOWEST_DB, Sampler};
use super::generic_speech::GenericSpeech;
use crate::acoustic::snr::Snr;
use crate::features::{Frame, Settings};
use crate::math::simd::{LANES, Lanes, Vector, dispatch};

const MEMORY_SECONDS: f32 = 6.0;
const INTERVAL_SECONDS: f32 = 0.06;
const FRAME_WEIGHT: f32 = 2.0;
/// No frame counts for more than this against any level, however odd it is.
const CAP: f32 = 8.0;
/// A frame may hold speech at any of these ratios, at this cost in nats.
const RATIOS_DB: [f32; 4] = [3.0, 12.0, 24.0, 39.0];
const SPEECH_COST: f32 = 2.0;

/// A Gaussian's score as the level varies: `height − (steepness · (level − peak_db))²`.
#[derive(Clone)]
struct Parabola {
    height: f32,
    peak_db: f32,
    steepness: f32,
}

/// The gain of the noise model. Speech may be at any level, so the two estimates cannot drag
/// each other off.
#[derive(Clone)]
pub struct NoiseLevel {
    pub evidence: Evidence,
    sampler: Sampler,
    retention: f32,
    parabolas: Vec<Parabola>,
    db: Option<f32>,
    /// The picked frames that the next one to be weighed will stand for.
    waiting: u8,
}

impl NoiseLevel {
    pub fn new(features: Settings) -> Self {
        let sampler = Sampler::new(features, INTERVAL_SECONDS);
        let retention = sampler.retention(features.frames_in(MEMORY_SECONDS) as f32);
        Self {
            evidence: Evidence::default(),
            sampler,
            retention,
            parabolas: Vec::new(),
            db: None,
            waiting: 0,
        }
    }

    /// Of the picked frames, one in `stride` is weighed for them all.
    pub fn observe(&mut self, generic_speech: &GenericSpeech, frame: &Frame, stride: u8) {
        if frame.silent || !self.sampler.picks_next() {
            return;
        }
        self.waiting += 1;
        if self.waiting >= stride {
            let count = std::mem::take(&mut self.waiting);
            self.evidence.fade(self.retention.powi(count.into()));
            let weight = FRAME_WEIGHT * f32::from(count);
            dispatch!(weigh_noise_levels(self, generic_speech, &frame.cepstra, weight));
            self.db = None;
        }
    }

    pub fn db(&mut self) -> f32 {
        let db = self.db.unwrap_or_else(|| self.estimate_db());
        *self.db.insert(db)
    }

    pub fn estimate_db(&self) -> f32 {
        self.evidence.peak_db(|_| 0.0)
    }

    pub fn set_db(&mut self, db: f32) {
        (self.evidence, self.db) = (Evidence::saved(db), None);
    }
}

#[inline(always)]
fn weigh_noise_levels<S: Simd>(
    simd: S,
    level: &mut NoiseLevel,
    generic_speech: &GenericSpeech,
    x: &[f32],
    weight: f32,
) {
    let c0_per_db = generic_speech.settings.c0_per_db();
    let alone = std::iter::once((&generic_speech.alone, 0.0));
    let under_speech = RATIOS_DB.into_iter().flat_map(|db| {
        let banks =
            generic_speech.under_speech(Snr::nearest(db)).iter().zip(&generic_speech.log_prior);
        banks.map(|(bank, prior)| (bank, prior - SPEECH_COST))
    });
    // The level moves c0 alone, so the other dimensions are scored once for all levels.
    let mut top = f32::MIN;
    level.parabolas.clear();
    for (bank, log_prior) in alone.chain(under_speech) {
        for block in bank.blocks() {
            let mut heights = Lanes::default();
            for part in 0..Vector::<S>::PARTS {
                let height = block.without_c0(simd, x, part) + log_prior;
                top = top.max(height.largest());
                height.store(&mut heights, part);
            }
            for (lane, &height) in heights.0.iter().enumerate() {
                if height > top - CAP {
                    let (offset, scale) = (block.c0().0.0[lane], block.c0().1.0[lane]);
                    let peak_db = (x[0] + offset / scale) / c0_per_db;
                    level.parabolas.push(Parabola {
                        height,
                        peak_db,
                        steepness: scale * c0_per_db,
                    });
                }
            }
        }
    }
    let mut gains = [0.0f32; CELLS];
    for parabola in &level.parabolas {
        let (rise, centre) = (parabola.height - (top - CAP), parabola.peak_db - LOWEST_DB);
        if rise > 0.0 {
            let reach = rise.sqrt() / parabola.steepness;
            let (first, last) =
                ((centre - reach) as usize / LANES, (centre + reach) as usize / LANES);
            for (block, gains) in
                gains.as_chunks_mut::<LANES>().0.iter_mut().enumerate().take(last + 1).skip(first)
            {
                let start = (block * LANES) as f32 - centre;
                for (lane, gain) in (0u8..).zip(gains) {
                    let value = rise - ((start + f32::from(lane)) * parabola.steepness).powi(2);
                    *gain = if value > *gain { value } else { *gain };
                }
            }
        }
    }
    level.evidence.0.iter_mut().zip(gains).for_each(|(cell, gain)| *cell += weight * gain);
}
