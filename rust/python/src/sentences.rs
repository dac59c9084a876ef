//! The kernels of continuous speech: discrete mixtures, equalisation, rescoring and voting.

use numpy::{
    PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3, PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use stentor::internal::{self as core, CODES, Edge, Lattice, NGram, QUANTILES, Weights};

use crate::kernels::{Matrix, Mixtures, Vector, matrix};
use crate::raise;

#[pyclass(frozen)]
pub struct Codebooks(core::Codebooks);

#[pymethods]
impl Codebooks {
    #[new]
    fn new(centroids: PyReadonlyArray2<f32>) -> PyResult<Self> {
        Ok(Self(core::Codebooks::new(centroids.as_slice()?)))
    }

    fn subvectors(&self) -> Vec<(usize, usize)> {
        self.0.subvectors.iter().map(|dims| (dims.start, dims.end)).collect()
    }

    fn quantise<'py>(
        &self,
        py: Python<'py>,
        frames: PyReadonlyArray2<f32>,
    ) -> PyResult<Matrix<'py, u8>> {
        let (dim, frames, mut codes) = (frames.shape()[1], frames.as_slice()?, Vec::new());
        py.detach(|| frames.chunks_exact(dim).for_each(|x| self.0.quantise(x, &mut codes)));
        matrix(py, codes, self.0.subvectors.len())
    }

    fn convert<'py>(&self, py: Python<'py>, mixtures: &Mixtures) -> PyResult<Matrix<'py>> {
        matrix(py, self.0.convert(&mixtures.0), self.0.subvectors.len() * CODES)
    }
}

#[pyfunction]
pub fn score_codes(
    sizes: Vec<usize>,
    weights: Vec<f32>,
    probabilities: PyReadonlyArray3<f32>,
    floor: f32,
    codes: PyReadonlyArray1<u8>,
) -> PyResult<Vec<f32>> {
    let (tables, mut scores) = (
        core::Tables::new(&sizes, &weights, probabilities.as_slice()?, floor),
        vec![0.0; sizes.len()],
    );
    core::score_codes(&tables, codes.as_slice()?, &mut scores);
    Ok(scores)
}

#[pyfunction]
pub fn quantiles<'py>(
    py: Python<'py>,
    frames: PyReadonlyArray2<f32>,
    is_pause: PyReadonlyArray1<bool>,
    pause_share: f32,
) -> PyResult<Matrix<'py>> {
    matrix(py, core::quantiles(frames.as_slice()?, is_pause.as_slice()?, pause_share), QUANTILES)
}

#[pyfunction]
pub fn equalise<'py>(
    py: Python<'py>,
    mut x: Vec<f32>,
    source: PyReadonlyArray2<f32>,
    target: PyReadonlyArray2<f32>,
) -> PyResult<Vector<'py>> {
    core::equalise(&mut x, source.as_slice()?, target.as_slice()?);
    Ok(PyArray1::from_vec(py, x))
}

/// From, to, the word, and the acoustic score.
type Edges = Vec<(usize, usize, Option<u32>, f32)>;

fn lattice(edges: Edges) -> Lattice {
    let frames = (0..=edges.iter().map(|edge| edge.1 as u32).max().unwrap_or(0)).collect();
    let edge = |(from, to, word, acoustic)| Edge { from, to, word, acoustic, language: 0.0 };
    Lattice { frames, edges: edges.into_iter().map(edge).collect() }
}

#[pyfunction]
pub fn best_through_edges(edges: Edges, word_penalty: f32) -> Vec<(Vec<usize>, f64)> {
    lattice(edges).sentences(Weights::penalty(word_penalty))
}

#[pyfunction]
pub fn rescore(
    edges: Edges,
    arpa: &str,
    words: Vec<String>,
    weights: (f32, f32),
) -> PyResult<Option<(Vec<usize>, f64)>> {
    let ngram = NGram::parse(arpa, &words).map_err(raise)?;
    Ok(lattice(edges).best(Some(&ngram), Weights { language: weights.0, word_penalty: weights.1 }))
}

#[pyfunction]
pub fn vote(py: Python<'_>, sentences: Vec<Vec<usize>>) -> Vec<Vec<(usize, usize)>> {
    py.detach(|| core::vote(&sentences))
}
