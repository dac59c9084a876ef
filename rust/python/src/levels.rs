//! The level trackers, for checks against the NumPy reference.

use std::sync::Arc;

use pyo3::prelude::*;
use stentor::Combination;
use stentor::internal::{
    Combiner, Evidence, Frame, GenericSpeech, Noise, NoiseLevel, NoiseModel, Observation, Snr,
    SpeechLevel,
};

use crate::kernels::{Mixtures, analysis};

#[pyclass]
pub struct LevelEvidence(Evidence);

#[pymethods]
impl LevelEvidence {
    #[new]
    fn new(saved_db: f32) -> Self {
        Self(Evidence::saved(saved_db))
    }

    fn raise_to(&mut self, first_db: f32, step_db: f32, values: Vec<f32>) {
        self.0.raise_to(first_db, step_db, &values);
    }

    fn cells(&self) -> Vec<f32> {
        self.0.0.into()
    }

    fn peak_db(&self) -> f32 {
        self.0.peak_db(|_| 0.0)
    }
}

/// Both trackers under one noise, with talk as the last speech state.
/// The speech's is told the levels, and not the noise's estimate.
#[pyclass]
pub struct LevelTrackers {
    generic_speech: Arc<GenericSpeech>,
    noise: NoiseLevel,
    speech: SpeechLevel,
    stride: u8,
}

#[pymethods]
impl LevelTrackers {
    #[new]
    fn new(
        settings: &str,
        speech: &Mixtures,
        any_speech: &Mixtures,
        noise: &Mixtures,
        prior: Vec<f32>,
        stride: u8,
    ) -> PyResult<Self> {
        let analysis = analysis(settings)?;
        let combiner =
            |of: &Mixtures| Arc::new(Combiner::new(&of.0, Combination::Vts, analysis.clone()));
        let noise = NoiseModel::flat(noise.0.clone(), prior.clone(), prior.repeat(prior.len()));
        let mut speech = SpeechLevel::new(analysis.settings, combiner(speech));
        speech.set_stride(stride);
        Ok(Self {
            generic_speech: Arc::new(GenericSpeech::new(
                analysis.settings,
                combiner(any_speech),
                noise,
            )),
            noise: NoiseLevel::new(analysis.settings),
            speech,
            stride,
        })
    }

    fn observe(&mut self, cepstra: Vec<f32>, power_db: f32, silent: bool, noise_db: f32) {
        let observation = self.observation(&cepstra, power_db, silent, noise_db);
        self.noise.observe(&self.generic_speech, &observation.frame, self.stride);
        self.speech.observe(&observation);
    }

    fn word(
        &mut self,
        frames: Vec<Vec<f32>>,
        states: Vec<usize>,
        speech_db: f32,
        noise_db: f32,
    ) -> [f32; 6] {
        for (cepstra, state) in frames.iter().zip(states) {
            let mut observation = self.observation(cepstra, 0.0, false, noise_db);
            observation.speech_db = speech_db;
            observation.learned.snr = Snr::nearest(speech_db - noise_db);
            self.speech.observe_in_word(&observation, state);
        }
        let fit = self.speech.word_ended();
        [
            fit.frames,
            fit.over_noise,
            fit.over_filler,
            fit.over_filler_floored,
            fit.over_talk,
            fit.level_db,
        ]
    }

    fn noise_level(&self) -> (Vec<f32>, f32) {
        (self.noise.evidence.0.into(), self.noise.estimate_db())
    }

    fn speech_level(&self, noise_db: f32) -> (Vec<f32>, f32) {
        (self.speech.evidence().0.into(), self.speech.estimate_db(noise_db))
    }
}

impl LevelTrackers {
    fn observation(
        &self,
        cepstra: &[f32],
        power_db: f32,
        silent: bool,
        noise_db: f32,
    ) -> Observation {
        let mut frame = Frame { power_db, silent, ..Frame::default() };
        frame.cepstra[..cepstra.len()].copy_from_slice(cepstra);
        Observation::new(Arc::new(frame), None, Noise::new(self.generic_speech.clone(), noise_db))
    }
}
