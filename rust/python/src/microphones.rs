//! The stage for several channels, and its kernels.

use std::sync::{Mutex, MutexGuard, PoisonError};

use numpy::{Complex32, IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray3};
use pyo3::prelude::*;
use stentor::Reference;
use stentor::internal::{
    Analysis, Beam, Complex, Design, FrontEnd, Predictor, Spectra, VoiceDetector,
};

use crate::{from_json, raise, to_json};

type Samples<'py> = PyResult<Bound<'py, PyArray1<f32>>>;

#[pyclass(frozen)]
pub struct Microphones(Mutex<stentor::Microphones>);

impl Microphones {
    fn own(&self) -> MutexGuard<'_, stentor::Microphones> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Microphones {
    #[new]
    fn new(rate: u32, channels: usize, reference: Option<usize>, is_apart: bool) -> PyResult<Self> {
        let without = if is_apart { Reference::Apart } else { Reference::None };
        let own = stentor::Microphones::new(
            rate,
            channels,
            reference.map_or(without, Reference::Channel),
        );
        own.map(Mutex::new).map(Self).map_err(raise)
    }

    fn push<'py>(&self, py: Python<'py>, samples: PyReadonlyArray1<f32>) -> Samples<'py> {
        let samples = samples.as_slice()?;
        Ok(py.detach(|| self.own().push(samples)).map_err(raise)?.into_pyarray(py))
    }

    fn push_reference(&self, py: Python<'_>, samples: PyReadonlyArray1<f32>) -> PyResult<()> {
        let samples = samples.as_slice()?;
        py.detach(|| self.own().push_reference(samples)).map_err(raise)
    }

    fn finish<'py>(&self, py: Python<'py>) -> Samples<'py> {
        Ok(py.detach(|| self.own().finish()).map_err(raise)?.into_pyarray(py))
    }

    fn roles(&self, py: Python<'_>) -> String {
        to_json(&py.detach(|| self.own().roles()))
    }

    fn echo_delay_s(&self, py: Python<'_>) -> Option<f32> {
        py.detach(|| self.own().echo_delay_seconds())
    }

    fn take_warnings(&self, py: Python<'_>) -> Vec<String> {
        py.detach(|| self.own().take_warnings())
    }
}

/// For each frame of samples at the detector's own rate.
#[pyfunction]
pub fn voice_log_odds(py: Python<'_>, samples: PyReadonlyArray1<f32>) -> PyResult<Vec<f32>> {
    let (samples, features) = (samples.as_slice()?, VoiceDetector::features());
    let (mut detector, mut found) = (VoiceDetector::new(features.bands), Vec::new());
    let heard = py.detach(|| {
        FrontEnd::new(Analysis::new(features)?.into(), features.rate)?.push(samples, |frame| {
            detector.push(&frame);
            found.extend(std::iter::from_fn(|| detector.pop()));
        })
    });
    heard.map(|()| found).map_err(raise)
}

/// From (hops, channels, 8): one block of bins.
fn spectra(hops: &PyReadonlyArray3<Complex32>) -> Vec<Spectra> {
    let block = |bins: numpy::ndarray::ArrayView1<Complex32>| Complex {
        re: std::array::from_fn(|k| bins[k].re),
        im: std::array::from_fn(|k| bins[k].im),
    };
    let hops = hops.as_array();
    let each = hops.outer_iter().map(|hop| Vec::from_iter(hop.outer_iter().map(block)));
    each.map(|values| Spectra { channels: values.len(), values }).collect()
}

fn bins(values: Vec<Complex>) -> impl Iterator<Item = (f32, f32)> {
    values.into_iter().flat_map(|own| own.re.into_iter().zip(own.im))
}

#[pyfunction]
pub fn unpredicted(
    design: &str,
    sources: PyReadonlyArray3<Complex32>,
    targets: PyReadonlyArray3<Complex32>,
) -> PyResult<Vec<(f32, f32)>> {
    let mut predictor = Predictor::new(from_json::<Design>(design)?, 1);
    let left =
        spectra(&sources).into_iter().zip(spectra(&targets)).flat_map(|(sources, mut own)| {
            predictor.subtract(&sources, &mut own);
            bins(own.values)
        });
    Ok(left.collect())
}

#[pyfunction]
pub fn beamformed(hops: PyReadonlyArray3<Complex32>, speech: Vec<f32>) -> Vec<(f32, f32)> {
    let mut beam = Beam::new(hops.as_array().shape()[1], 1);
    let heard = spectra(&hops).into_iter().zip(speech).flat_map(|(hop, speech)| {
        let own = beam.hear(hop);
        beam.learn(0, speech);
        bins(own)
    });
    heard.collect()
}
