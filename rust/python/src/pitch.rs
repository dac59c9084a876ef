//! The pitch tracker, for training, and the match with a word's contour, for checks.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use stentor::internal::{Contours, Pitch, track};

use crate::kernels::analysis;

/// For each hop: its semitones and its voicing.
#[pyfunction]
pub fn track_pitch(settings: &str, samples: PyReadonlyArray1<f32>) -> PyResult<Vec<(f32, f32)>> {
    let found = track(samples.as_slice()?, analysis(settings)?.settings);
    Ok(found.iter().map(|own| (own.semitones, own.voicing)).collect())
}

#[pyfunction]
pub fn match_contour(contours: Vec<[f32; 2]>, states: Vec<usize>, heard: Vec<[f32; 2]>) -> f32 {
    let [contours, heard] = [contours, heard].map(|pairs| {
        Vec::from_iter(pairs.into_iter().map(|[semitones, voicing]| Pitch { semitones, voicing }))
    });
    Contours(contours).matched(&states, &heard)
}
