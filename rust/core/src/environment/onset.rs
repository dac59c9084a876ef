//! The cheapest sign that someone may speak: the spectrum has risen over its slow mean.

use super::Observation;
use super::speech_level::speech_gain;
use crate::features::{Frame, MAX_BANDS, NATS_PER_DB, Settings};

/// Each band is smoothed over about the first of these, and its mean follows over the second.
const SMOOTHING_SECONDS: f32 = 0.08;
const MEAN_SECONDS: f32 = 1.0;
/// No frame pulls the mean harder than one this far off, so that a word hardly moves it.
const MOST_PULL_DB: f32 = 3.0;
/// When a machine stops, the mean falls with it, and stays no further than this over the band.
const MOST_OVER_DB: f32 = 6.0;
/// Under the first rise there is only noise. Up to the second the noise models decide. Past it they
/// do not, since a kitchen's clatter can explain a whole word away. Higher ones lose development
/// digits at 0 dB in pink and factory noise.
const RISE_DB: [f32; 2] = [1.1, 1.6];
/// Any speech must then explain the frame better than they do by this many nats.
const CLEAR: f32 = 4.0;

pub struct OnsetDetector {
    features: Settings,
    /// Of the log-mel energies: smoothed, and their means. None after digital silence.
    bands: Option<[[f32; MAX_BANDS]; 2]>,
}

impl OnsetDetector {
    pub fn new(features: Settings) -> Self {
        Self { features, bands: None }
    }

    /// Takes every frame. Without `asks_models`, any rise that could be speech is an onset.
    pub fn detects(&mut self, observation: &Observation, asks_models: bool) -> bool {
        let (rise_db, [faint_db, sure_db]) = (self.rise_db(&observation.frame), RISE_DB);
        rise_db > sure_db
            || (rise_db > faint_db && (!asks_models || speech_gain(observation) > CLEAR))
    }

    /// The mean over the bands of what each lies over its own mean.
    fn rise_db(&mut self, frame: &Frame) -> f32 {
        let log_mel = &frame.log_mel[..self.features.bands];
        if frame.silent {
            self.bands = None;
            return 0.0;
        }
        let Some([smoothed, means]) = &mut self.bands else {
            self.bands = Some([std::array::from_fn(|band| frame.log_mel[band]); 2]);
            return f32::INFINITY;
        };
        let [fast, slow] = [SMOOTHING_SECONDS, MEAN_SECONDS]
            .map(|seconds| (self.features.hop_ms / 1000.0 / seconds).min(1.0));
        let [pull, over] = [MOST_PULL_DB, MOST_OVER_DB].map(|db| db * NATS_PER_DB);
        let mut total = 0.0;
        for ((x, own), mean) in log_mel.iter().zip(smoothed).zip(means) {
            *own += fast * (x - *own);
            *mean = (*mean + slow * (x - *mean).clamp(-pull, pull)).min(*own + over);
            total += (*own - *mean).max(0.0);
        }
        total / log_mel.len() as f32 / NATS_PER_DB
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rise at the end of these stretches, each of so many frames at a level in decibels.
    fn rise_after(stretches: &[(usize, f32)]) -> f32 {
        let features = serde_json::json!({
            "rate": 8000, "frame_ms": 32, "hop_ms": 10, "bands": 8, "cepstra": 4,
            "low_hz": 64, "high_hz": 3800, "preemphasis": 0,
        });
        let mut detector = OnsetDetector::new(serde_json::from_value(features).unwrap());
        let levels_db = stretches.iter().flat_map(|&(frames, db)| vec![db; frames]);
        let frame = |db: f32| Frame {
            log_mel: [db * NATS_PER_DB; _],
            power_db: db,
            silent: db.is_infinite(),
            ..Frame::default()
        };
        levels_db.fold(0.0, |_, db| detector.rise_db(&frame(db)))
    }

    #[test]
    fn a_faint_sound_rises_over_steady_noise_at_any_level() {
        for db in [-90.0, 40.0] {
            assert!(rise_after(&[(100, db)]) < 0.01);
            assert!(rise_after(&[(100, db), (10, db + 3.0)]) > RISE_DB[1]);
        }
    }

    #[test]
    fn it_grows_used_to_a_machine_and_hears_again_soon_after_that_has_stopped() {
        assert!(rise_after(&[(100, 0.0), (1500, 30.0)]) < RISE_DB[0]);
        assert!(rise_after(&[(500, 40.0), (50, 0.0), (15, 9.0)]) > RISE_DB[0]);
    }

    #[test]
    fn any_sound_after_digital_silence_rises() {
        assert!(rise_after(&[(100, 40.0), (5, f32::NEG_INFINITY), (1, -60.0)]) > RISE_DB[1]);
    }
}
