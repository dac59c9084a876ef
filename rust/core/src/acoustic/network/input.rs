//! What a network is shown of a frame.

use std::collections::VecDeque;

use crate::Result;
use crate::features::{Frame, MAX_BANDS};
use crate::format::Section;

const SCALE: f32 = 0.4;
const LIMIT: f32 = 6.0;

/// A frame is given against each band's running mean and against the mean of those, so the
/// input's level does not matter.
pub struct Normalisation {
    bands: usize,
    memory_frames: f32,
}

/// What one stream's frames have left behind.
pub struct RunningMeans {
    /// The last frame with sound, which also stands in for gaps and for what follows the end.
    log_mel: Vec<f32>,
    means: Vec<f32>,
    count: f32,
}

impl Normalisation {
    pub fn read(section: &Section, bands: usize) -> Result<Self> {
        let memory_frames = section.get("memory_frames")?;
        if memory_frames < 1.0 {
            return Err(section.invalid("memory_frames"));
        }
        Ok(Self { bands, memory_frames })
    }

    /// The values that a frame becomes.
    pub fn width(&self) -> usize {
        2 * self.bands
    }

    /// Bands past the first `heard_bands` are given as zeros.
    pub fn start(&self, heard_bands: usize) -> RunningMeans {
        let zeros = vec![0.0; heard_bands.min(self.bands)];
        RunningMeans { log_mel: zeros.clone(), means: zeros, count: 0.0 }
    }

    pub fn observe(&self, state: &mut RunningMeans, frame: &Frame) {
        if frame.silent {
            return;
        }
        state.log_mel.copy_from_slice(&frame.log_mel[..state.means.len()]);
        state.count += 1.0 - state.count / self.memory_frames;
        for (mean, x) in state.means.iter_mut().zip(&state.log_mel) {
            *mean += (x - *mean) / state.count;
        }
    }

    /// Appends the values of the latest frame.
    pub fn append(&self, state: &RunningMeans, input: &mut VecDeque<f32>) {
        let level = state.means.iter().sum::<f32>() / state.means.len() as f32;
        let scaled = |x: f32| (x * SCALE).clamp(-LIMIT, LIMIT);
        let mut values = [0.0; 2 * MAX_BANDS];
        let (by_band, by_level) = values.split_at_mut(self.bands);
        let heard = state.log_mel.iter().zip(&state.means);
        for ((x, mean), (by_band, by_level)) in heard.zip(by_band.iter_mut().zip(by_level)) {
            (*by_band, *by_level) = (scaled(x - mean), scaled(x - level));
        }
        input.extend(&values[..self.width()]);
    }
}
