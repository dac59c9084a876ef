//! Mel spectra to look at, by the engine's front end with all the bands that it can have.

use std::sync::Arc;

use stentor::Result;
use stentor::internal::{Analysis, FrontEnd, Settings};

const BANDS: usize = 48;
const DB_PER_NAT: f32 = 10.0 / std::f32::consts::LN_10;

pub struct Spectrogram {
    settings: Settings,
    front_end: FrontEnd,
}

impl Spectrogram {
    /// At the input's own rate, which spares a second resampler.
    pub fn new(rate: u32) -> Result<Self> {
        let settings = Settings {
            rate,
            frame_ms: 25.0,
            hop_ms: 10.0,
            bands: BANDS,
            cepstra: 2,
            low_hz: 64.0,
            high_hz: (rate as f32 / 2.0).min(7000.0),
            preemphasis: 0.9,
        };
        Ok(Self { settings, front_end: FrontEnd::new(Arc::new(Analysis::new(settings)?), rate)? })
    }

    /// The seconds between two frames, and each band's centre in hertz.
    pub fn axes(&self) -> (f64, Vec<f32>) {
        let hop_seconds = self.settings.hop_samples() as f64 / f64::from(self.settings.rate);
        (hop_seconds, (0..BANDS).map(|band| self.settings.centre_hz(band)).collect())
    }

    /// Each new frame's power by band, in whole decibels.
    pub fn feed(&mut self, samples: &[f32]) -> Result<Vec<Vec<i16>>> {
        let decibels = |nats: &f32| (nats * DB_PER_NAT).round() as i16;
        let mut frames = Vec::new();
        self.front_end.push(samples, |frame| {
            frames.push(frame.log_mel[..BANDS].iter().map(decibels).collect());
        })?;
        Ok(frames)
    }
}
