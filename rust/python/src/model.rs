//! Models and recognisers.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use numpy::{
    PyArray1, PyArrayDyn, PyArrayMethods, PyReadonlyArray1, PyReadonlyArrayDyn,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use stentor::internal::{Parts, Tensor};

use crate::{from_json, raise, to_json};

type Tensors<'py> = BTreeMap<String, PyReadonlyArrayDyn<'py, f32>>;
type NewTensors<'py> = BTreeMap<String, Bound<'py, PyArrayDyn<f32>>>;

fn parts(header: &str, tensors: Tensors) -> PyResult<Parts> {
    let tensor = |array: PyReadonlyArrayDyn<f32>| Tensor {
        shape: array.shape().into(),
        data: array.as_array().iter().copied().collect(),
    };
    Ok(Parts {
        header: from_json(header)?,
        tensors: tensors.into_iter().map(|(name, array)| (name, tensor(array))).collect(),
    })
}

#[pyfunction]
pub fn read_parts(py: Python<'_>, path: PathBuf) -> PyResult<(String, NewTensors<'_>)> {
    let parts = py.detach(|| Parts::read(&path)).map_err(raise)?;
    let array = |(name, tensor): (String, Tensor)| {
        Ok((name, PyArray1::from_vec(py, tensor.data).reshape(tensor.shape)?))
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

#[pymethods]
impl Model {
    #[new]
    fn new(header: &str, tensors: Tensors) -> PyResult<Self> {
        Ok(Self(Arc::new(stentor::Model::from_parts(&parts(header, tensors)?).map_err(raise)?)))
    }
}

#[pyclass(frozen)]
pub struct Recognizer(stentor::Recognizer);

#[pymethods]
impl Recognizer {
    #[new]
    fn new(py: Python<'_>, model: &Model, options: &str) -> PyResult<Self> {
        let options = from_json(options)?;
        py.detach(|| stentor::Recognizer::new(model.0.clone(), &options)).map(Self).map_err(raise)
    }

    fn recognize(
        &self,
        py: Python<'_>,
        samples: PyReadonlyArray1<f32>,
        rate: u32,
    ) -> PyResult<String> {
        let samples = samples.as_slice()?;
        py.detach(|| self.0.recognize(samples, rate).map(|transcript| to_json(&transcript)))
            .map_err(raise)
    }
}
