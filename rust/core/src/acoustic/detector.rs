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
        Self(NetworkStream::new(DETECTOR.1.clone(), heard_bands, true))
    }

    pub fn push(&mut self, frame: &Frame) {
        self.0.push(frame);
    }

    /// The log-odds that someone speaks in the next frame, once it has heard enough of what follows.
    pub fn pop(&mut self) -> Option<f32> {
        self.0.pop().map(|own| own.log_posteriors[1] - own.log_posteriors[PAUSE as usize])
    }
}
