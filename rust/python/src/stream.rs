//! Streams.

use std::sync::{Mutex, PoisonError};

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use stentor::internal::Imports;
use stentor::{Levels, Transcript};

use crate::model::Recognizer;
use crate::{from_json, raise, to_json};

/// The lock lets an audio callback feed it while another thread reads its partial result.
#[pyclass(frozen)]
pub struct Stream(Mutex<stentor::Stream>);

impl Stream {
    pub fn new(stream: stentor::Stream) -> Self {
        Self(Mutex::new(stream))
    }

    fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut stentor::Stream) -> stentor::Result<T> + Send,
    ) -> PyResult<T> {
        py.detach(|| work(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner)))
            .map_err(raise)
    }
}

fn lines(results: Vec<Transcript>) -> Vec<String> {
    results.iter().map(to_json).collect()
}

#[pymethods]
impl Stream {
    fn feed(&self, py: Python<'_>, samples: PyReadonlyArray1<f32>) -> PyResult<Vec<String>> {
        let samples = samples.as_slice()?;
        self.with(py, |stream| stream.feed(samples).map(lines))
    }

    fn finish(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        self.with(py, |stream| stream.finish().map(lines))
    }

    fn flush(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        self.with(py, |stream| stream.flush().map(lines))
    }

    fn mute(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        self.with(py, |stream| stream.mute().map(lines))
    }

    fn unmute(&self, py: Python<'_>) -> PyResult<()> {
        self.with(py, |stream| stream.unmute())
    }

    fn set_context(&self, py: Python<'_>, name: Option<&str>) -> PyResult<()> {
        self.with(py, |stream| stream.set_context(name))
    }

    fn set_recognizer(&self, py: Python<'_>, recognizer: &Recognizer) -> PyResult<()> {
        self.with(py, |stream| stream.set_recognizer(&recognizer.0))
    }

    fn partial(&self, py: Python<'_>) -> PyResult<String> {
        self.with(py, |stream| Ok(stream.partial()))
    }

    fn set_grammar(
        &self,
        py: Python<'_>,
        text: Option<&str>,
        imports: Imports,
    ) -> PyResult<Vec<String>> {
        self.with(py, |stream| stream.set_grammar_with(text, &imports))
    }

    fn set_list(&self, py: Python<'_>, name: &str, list: &str) -> PyResult<Vec<String>> {
        let list = from_json(list)?;
        self.with(py, |stream| stream.set_list(name, list).map(|()| stream.warnings().into()))
    }

    fn levels(&self, py: Python<'_>) -> PyResult<(f32, f32)> {
        self.with(py, |stream| Ok(stream.levels()))
            .map(|levels| (levels.speech_db, levels.noise_db))
    }

    fn set_levels(&self, py: Python<'_>, speech_db: f32, noise_db: f32) -> PyResult<()> {
        self.with(py, |stream| stream.set_levels(Levels { speech_db, noise_db }))
    }
}
