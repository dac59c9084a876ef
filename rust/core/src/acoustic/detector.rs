//! A very small network that tells a near voice from clatter, and from talk far off.
//!
//! Models that sleep by it rely on its weights, so `data/detector.bin` never changes.

use std::sync::{Arc, LazyLock};

use super::hmms::PAUSE;
use super::network::{Network, NetworkStream};
use crate::features::{Frame, Settings};
use crate::format::Parts;

static DETECTOR: LazyLock<(Settings, Arc<Network>)> = LazyLock::new(|| {
    let read = || -> crate::Result<_> {
        let parts = Parts::from_bytes(include_bytes!("../../data/detector.bin"))?;
        let features: Settings = parts.root().get("features")?;
        Ok((features, Arc::new(Network::read(&parts.root().child("network"), features.bands, 2)?)))
    };
    read().expect("a test reads it")
});

pub struct VoiceDetector(NetworkStream);

impl VoiceDetector {
    /// Those of the general model.
    pub fn features() -> Settings {
        DETECTOR.0
    }

    pub fn new(heard_bands: usize) -> Self {
        // As in a recording, so that frames which are skipped change no later output.
        Self(NetworkStream::new(DETECTOR.1.clone(), heard_bands, false))
    }

    pub fn push(&mut self, frame: &Frame) {
        self.0.push(frame);
    }

    /// Passes over all the frames that it could score but the last.
    pub fn skip_to_last(&mut self) {
        (1..self.0.frames_ready()).for_each(|_| self.0.skip());
    }

    /// The log-odds that someone speaks in the next frame, once it has heard enough of what follows.
    pub fn pop(&mut self) -> Option<f32> {
        self.0.pop().map(|own| own.log_posteriors[1] - own.log_posteriors[PAUSE as usize])
    }
}
