//! Models and recognisers.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use numpy::{
    Element, PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadonlyArrayDyn, PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use stentor::internal::{
    Data, Encoder, Explanation, FORMAT, Frame, NetworkOutput, NetworkStream, Parts, Tensor,
};

use crate::kernels::{Matrix, matrix};
use crate::language::{Lexicon, pronouncer};
use crate::stream::Stream;
use crate::{from_json, raise, to_json};

const SIGNAL_INTERVAL: Duration = Duration::from_millis(100);

pub type Tensors<'py> = BTreeMap<String, Array<'py>>;
type NewTensors<'py> = BTreeMap<String, Bound<'py, PyAny>>;

#[derive(FromPyObject)]
pub enum Array<'py> {
    Floats(PyReadonlyArrayDyn<'py, f32>),
    Bytes(PyReadonlyArrayDyn<'py, u8>),
}

pub fn parts(header: &str, tensors: Tensors) -> PyResult<Parts> {
    fn values<T: Element + Copy>(array: &PyReadonlyArrayDyn<T>) -> Vec<T> {
        let view = array.as_array();
        view.as_slice().map_or_else(|| view.iter().copied().collect(), <[T]>::to_vec)
    }
    let tensor = |array| match array {
        Array::Floats(own) => {
            Tensor { shape: own.shape().into(), data: Data::Floats(values(&own)) }
        }
        Array::Bytes(own) => Tensor { shape: own.shape().into(), data: Data::Bytes(values(&own)) },
    };
    // Python has the format's number as a field of the header, and a file has it beside that.
    let mut header: serde_json::Map<_, _> = from_json(header)?;
    Ok(Parts {
        format: header.remove("format").and_then(|own| own.as_u64()).unwrap_or(FORMAT),
        header: header.into(),
        tensors: tensors.into_iter().map(|(name, array)| (name, tensor(array))).collect(),
    })
}

#[pyfunction]
pub fn read_parts(py: Python<'_>, path: PathBuf) -> PyResult<(String, NewTensors<'_>)> {
    let mut parts = py.detach(|| Parts::read(&path)).map_err(raise)?;
    if let Some(header) = parts.header.as_object_mut() {
        header.insert("format".into(), parts.format.into());
    }
    let array = |(name, Tensor { shape, data })| {
        let array = match data {
            Data::Floats(floats) => PyArray1::from_vec(py, floats).reshape(shape)?.into_any(),
            Data::Bytes(bytes) => PyArray1::from_vec(py, bytes).reshape(shape)?.into_any(),
        };
        Ok((name, array))
    };
    Ok((parts.header.to_string(), parts.tensors.into_iter().map(array).collect::<PyResult<_>>()?))
}

#[pyfunction]
pub fn write_parts(py: Python<'_>, path: PathBuf, header: &str, tensors: Tensors) -> PyResult<()> {
    let parts = parts(header, tensors)?;
    py.detach(|| parts.write(&path)).map_err(raise)
}

#[pyclass(frozen)]
pub struct Model(Arc<stentor::Model>);

impl Model {
    fn by_encoder<'py>(
        &self,
        py: Python<'py>,
        input: PyReadonlyArray1<f32>,
        run: fn(&Encoder, &[f32]) -> Vec<f32>,
        columns: fn(&Encoder) -> usize,
    ) -> PyResult<Option<Matrix<'py>>> {
        let (encoder, input) = (self.0.second_pass().map(|own| &own.encoder), input.as_slice()?);
        encoder.map(|own| matrix(py, py.detach(|| run(own, input)), columns(own))).transpose()
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python<'_>, header: &str, tensors: Tensors) -> PyResult<Self> {
        let parts = parts(header, tensors)?;
        Ok(Self(Arc::new(py.detach(|| stentor::Model::from_parts(&parts)).map_err(raise)?)))
    }

    /// For each frame: its log posteriors, and then any embedding with its two log posteriors.
    fn log_posteriors(
        &self,
        log_mel: Vec<Vec<f32>>,
        is_live: bool,
        heard_bands: usize,
    ) -> PyResult<Vec<Vec<f32>>> {
        let mut stream = NetworkStream::new(
            self.0.network(stentor::Method::Neural).map_err(raise)?.clone(),
            heard_bands,
            is_live,
        );
        for bands in &log_mel {
            let mut frame = Frame::default();
            frame.log_mel[..bands.len()].copy_from_slice(bands);
            stream.push(&frame);
        }
        if !is_live {
            stream.finish();
        }
        let row = |NetworkOutput { log_posteriors, general, .. }| {
            let general =
                general.map(|own| [&own.direction[..], &[own.pause, own.likeliest]].concat());
            [&log_posteriors[..], &general.unwrap_or_default()].concat()
        };
        Ok(std::iter::from_fn(|| stream.pop()).map(row).collect())
    }

    /// Of its encoder, if it has one: a row for each step.
    fn encode<'py>(
        &self,
        py: Python<'py>,
        samples: PyReadonlyArray1<f32>,
    ) -> PyResult<Option<Matrix<'py>>> {
        self.by_encoder(py, samples, Encoder::log_posteriors, Encoder::states)
    }

    /// What its encoder's head is given: a row for each step.
    fn embed<'py>(
        &self,
        py: Python<'py>,
        samples: PyReadonlyArray1<f32>,
    ) -> PyResult<Option<Matrix<'py>>> {
        self.by_encoder(py, samples, Encoder::embed, Encoder::width)
    }

    /// As `encode`, from its log-mel input, row after row.
    fn encode_frames<'py>(
        &self,
        py: Python<'py>,
        log_mel: PyReadonlyArray1<f32>,
    ) -> PyResult<Option<Matrix<'py>>> {
        self.by_encoder(py, log_mel, Encoder::of_frames, Encoder::states)
    }

    /// Its words, with those of a user's lexicon over them.
    #[pyo3(signature = (text, language = None, pronounce = None))]
    fn lexicon(
        &self,
        text: Option<&str>,
        language: Option<&str>,
        pronounce: Option<Py<PyAny>>,
    ) -> PyResult<Lexicon> {
        let own = self.0.lexicon().in_language(language, pronounce.map(pronouncer));
        own.and_then(|own| own.with(text)).map(Lexicon).map_err(raise)
    }
}

#[pyclass(frozen)]
pub struct Recognizer(pub stentor::Recognizer);

impl Recognizer {
    /// Ctrl-C ends a long one.
    fn transcribe(
        &self,
        py: Python<'_>,
        samples: &[f32],
        rate: u32,
        explain: bool,
    ) -> PyResult<(String, Vec<Explanation>)> {
        let (mut interruption, mut checked) = (None, Instant::now());
        let mut check = || {
            // Another thread may hold the GIL for long, so it is seldom asked for.
            if checked.elapsed() > SIGNAL_INTERVAL {
                interruption = Python::attach(|py| py.check_signals()).err();
                checked = Instant::now();
            }
            interruption.as_ref().map_or(Ok(()), |_| Err(stentor::Error::Option(String::new())))
        };
        let outcome = py.detach(|| self.0.transcribe(samples, rate, explain, &mut check));
        let (transcript, frames) =
            outcome.map_err(|error| interruption.unwrap_or_else(|| raise(error)))?;
        Ok((to_json(&transcript), frames))
    }
}

#[pymethods]
impl Recognizer {
    #[new]
    #[pyo3(signature = (model, options, pronounce = None))]
    fn new(
        py: Python<'_>,
        model: &Model,
        options: &str,
        pronounce: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let mut options: stentor::Options = from_json(options)?;
        options.pronouncer = pronounce.map(pronouncer);
        py.detach(|| stentor::Recognizer::new(model.0.clone(), &options)).map(Self).map_err(raise)
    }

    fn recognize(
        &self,
        py: Python<'_>,
        samples: PyReadonlyArray1<f32>,
        rate: u32,
    ) -> PyResult<String> {
        Ok(self.transcribe(py, samples.as_slice()?, rate, false)?.0)
    }

    fn explain<'py>(
        &self,
        py: Python<'py>,
        samples: PyReadonlyArray1<f32>,
        rate: u32,
    ) -> PyResult<(String, Bound<'py, PyArray1<f32>>)> {
        let (transcript, frames) = self.transcribe(py, samples.as_slice()?, rate, true)?;
        Ok((transcript, PyArray1::from_iter(py, frames.into_iter().flat_map(row))))
    }

    fn missing_words(&self) -> Vec<String> {
        self.0.missing_words().into()
    }

    fn stream(&self, py: Python<'_>, rate: u32) -> PyResult<Stream> {
        py.detach(|| self.0.stream(rate)).map(Stream::new).map_err(raise)
    }
}

fn row(frame: Explanation) -> Vec<f32> {
    match frame {
        Explanation::Cepstra { state, cepstra } => [vec![state as f32], cepstra].concat(),
        Explanation::Adaptation { noise, channel } => [noise, channel].concat(),
        Explanation::Shares(components) => components.concat(),
    }
}
