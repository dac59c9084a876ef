//! What a network is shown of a frame.

use crate::Result;
use crate::features::Frame;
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

    pub fn start(&self) -> RunningMeans {
        RunningMeans { log_mel: vec![0.0; self.bands], means: vec![0.0; self.bands], count: 0.0 }
    }

    pub fn observe(&self, state: &mut RunningMeans, frame: &Frame) {
        if frame.silent {
            return;
        }
        state.log_mel.copy_from_slice(&frame.log_mel[..self.bands]);
        state.count += 1.0 - state.count / self.memory_frames;
        for (mean, x) in state.means.iter_mut().zip(&state.log_mel) {
            *mean += (x - *mean) / state.count;
        }
    }

    /// Appends the values of the latest frame.
    pub fn append(&self, state: &RunningMeans, input: &mut Vec<f32>) {
        let level = state.means.iter().sum::<f32>() / self.bands as f32;
        let by_band = state.log_mel.iter().zip(&state.means).map(|(x, mean)| x - mean);
        let both = by_band.chain(state.log_mel.iter().map(|x| x - level));
        input.extend(both.map(|x| (x * SCALE).clamp(-LIMIT, LIMIT)));
    }
}
