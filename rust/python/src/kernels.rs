//! Features and Gaussians, for training and for checks against the NumPy reference.

use std::sync::Arc;

use numpy::{
    PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use stentor::internal::{self as core, Analysis, Frame, FrontEnd};

use crate::{from_json, raise};

pub type Vector<'py, T = f32> = Bound<'py, PyArray1<T>>;
pub type Matrix<'py, T = f32> = Bound<'py, PyArray2<T>>;

pub fn matrix<T: numpy::Element>(
    py: Python<'_>,
    values: Vec<T>,
    columns: usize,
) -> PyResult<Matrix<'_, T>> {
    let rows = values.len() / columns;
    PyArray1::from_vec(py, values).reshape([rows, columns])
}

pub fn analysis(settings: &str) -> PyResult<Arc<Analysis>> {
    Analysis::new(from_json(settings)?).map(Arc::new).map_err(raise)
}

#[pyfunction]
pub fn sums_by_unit(log_posteriors: Vec<f32>, units: Vec<u32>) -> Vec<f32> {
    let mut sums = vec![0.0; units.iter().max().map_or(0, |&last| last as usize + 1)];
    core::add_by_unit(&log_posteriors, &units, &mut sums);
    sums
}

#[pyfunction]
pub fn is_vectorised() -> bool {
    core::is_vectorised()
}

#[pyfunction]
pub fn features<'py>(
    py: Python<'py>,
    settings: &str,
    chunks: Vec<PyReadonlyArray1<f32>>,
    rate: u32,
) -> PyResult<(Matrix<'py>, Matrix<'py>, Vector<'py>, Vector<'py, bool>)> {
    let analysis = analysis(settings)?;
    let (bands, cepstra) = (3 * analysis.settings.bands, 3 * analysis.settings.cepstra);
    let chunks = chunks.iter().map(|chunk| chunk.as_slice()).collect::<Result<Vec<_>, _>>()?;
    let (mut log_mel, mut mfcc, mut power_db, mut silent) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let mut keep = |frame: Frame| {
        log_mel.extend_from_slice(&frame.log_mel[..bands]);
        mfcc.extend_from_slice(&frame.cepstra[..cepstra]);
        power_db.push(frame.power_db);
        silent.push(frame.silent);
    };
    let run = || {
        let mut front_end = FrontEnd::new(analysis, rate)?;
        chunks.iter().try_for_each(|chunk| front_end.push(chunk, &mut keep))?;
        front_end.finish(keep);
        Ok(())
    };
    py.detach(run).map_err(raise)?;
    Ok((
        matrix(py, log_mel, bands)?,
        matrix(py, mfcc, cepstra)?,
        PyArray1::from_vec(py, power_db),
        PyArray1::from_vec(py, silent),
    ))
}

#[pyfunction]
pub fn without_tones<'py>(
    py: Python<'py>,
    settings: &str,
    samples: PyReadonlyArray1<f32>,
    rate: u32,
) -> PyResult<Vector<'py>> {
    let (settings, samples, mut hops) = (from_json(settings)?, samples.as_slice()?, Vec::new());
    let mut keep = |frame: Frame| hops.extend_from_slice(&frame.samples);
    let run = || {
        let analysis = Analysis::new(settings)?.notching_tones(true);
        let mut front_end = FrontEnd::new(analysis.into(), rate)?;
        front_end.push(samples, &mut keep)?;
        front_end.finish(keep);
        Ok(())
    };
    py.detach(run).map_err(raise)?;
    Ok(PyArray1::from_vec(py, hops))
}

#[pyclass(frozen)]
pub struct Mixtures(pub core::Mixtures);

#[pymethods]
impl Mixtures {
    #[new]
    fn new(
        sizes: Vec<usize>,
        weights: PyReadonlyArray1<f32>,
        means: PyReadonlyArray2<f32>,
        variances: PyReadonlyArray2<f32>,
    ) -> PyResult<Self> {
        core::Mixtures::new(
            means.shape()[1],
            &sizes,
            weights.to_vec()?,
            means.to_vec()?,
            variances.to_vec()?,
        )
        .map(Self)
        .map_err(raise)
    }

    fn best_packed(&self, frame: Vec<f32>) -> Vec<f32> {
        let mut scores = vec![f32::MIN; self.0.states()];
        for (state, best) in scores.iter_mut().enumerate() {
            core::best_of(&core::Packed::of_state(&self.0, state), &frame, best);
        }
        scores
    }

    fn score_once(&self, frame: Vec<f32>) -> Vec<f32> {
        let (blocks, mut scores) = (core::Blocks::moments(&self.0), vec![0.0; self.0.states()]);
        for (state, score) in scores.iter_mut().enumerate() {
            core::score_moments(
                &blocks.of_state(state).collect::<Vec<_>>().concat(),
                &frame,
                score,
            );
        }
        scores
    }

    fn score<'py>(&self, py: Python<'py>, frames: PyReadonlyArray2<f32>) -> PyResult<Matrix<'py>> {
        let mut scores = vec![0.0; frames.shape()[0] * self.0.states()];
        let frames = frames.as_slice()?;
        py.detach(|| core::score_all(&core::Bank::new(&self.0), frames, &mut scores));
        matrix(py, scores, self.0.states())
    }
}

#[pyfunction]
pub fn combine<'py>(
    py: Python<'py>,
    settings: &str,
    rule: &str,
    speech: &Mixtures,
    noise_mean: Vec<f32>,
    noise_variance: Vec<f32>,
    snr_db: f32,
) -> PyResult<(Matrix<'py>, Matrix<'py>)> {
    let combiner =
        core::Combiner::new(&speech.0, from_json(&format!("{rule:?}"))?, analysis(settings)?);
    let noise = combiner.noise(
        &core::Mixtures::single(speech.0.dim, [(&noise_mean[..], &noise_variance[..])].into_iter()),
        0,
    );
    let of_state = |state| combiner.combine(state, &noise, snr_db, |rows| rows.to_vec());
    unblock(py, &speech.0, of_state)
}

/// The means and variances in each state's blocks, which are laid out for `like`.
fn unblock<'py>(
    py: Python<'py>,
    like: &core::Mixtures,
    of_state: impl Fn(usize) -> Vec<core::Lanes>,
) -> PyResult<(Matrix<'py>, Matrix<'py>)> {
    let (mut means, mut variances) = (Vec::new(), Vec::new());
    for state in 0..like.states() {
        let rows = of_state(state);
        let lanes = rows
            .chunks_exact(1 + 2 * like.dim)
            .flat_map(|block| (0..block[0].0.len()).map(move |lane| (block, lane)));
        for (block, lane) in lanes.take(like.gaussians(state).len()) {
            means.extend(block[1..].iter().step_by(2).map(|row| row.0[lane]));
            variances.extend(block[2..].iter().step_by(2).map(|row| row.0[lane]));
        }
    }
    Ok((matrix(py, means, like.dim)?, matrix(py, variances, like.dim)?))
}

#[pyfunction]
pub fn adapt_means<'py>(
    py: Python<'py>,
    settings: &str,
    speech: &Mixtures,
    trained: Vec<f32>,
    noise: Vec<f32>,
    channel: Vec<f32>,
) -> PyResult<Matrix<'py>> {
    let mut blocks = core::Blocks::moments(&speech.0);
    let surroundings = core::Surroundings { trained: &trained, noise: &noise, channel: &channel };
    core::adapt_means(&*analysis(settings)?, &mut blocks, surroundings);
    Ok(unblock(py, &speech.0, |state| blocks.of_state(state).flatten().copied().collect())?.0)
}

#[pyfunction]
pub fn mllr<'py>(
    py: Python<'py>,
    speech: &Mixtures,
    sums: PyReadonlyArray2<f64>,
    prior_frames: f64,
) -> PyResult<Matrix<'py>> {
    let adapted = core::adapted(&speech.0, &core::Sums(sums.to_vec()?), prior_frames);
    let means = (0..adapted.weights.len()).flat_map(|g| adapted.mean(g)).copied();
    matrix(py, means.collect(), adapted.dim)
}

/// A convolution in integers over the steps of `x` from rest, given so many at a time.
#[pyfunction]
pub fn convolve_bytes<'py>(
    py: Python<'py>,
    codes: PyReadonlyArray2<u8>,
    low_high_bias: [Vec<f32>; 3],
    dilation: usize,
    x: PyReadonlyArray2<f32>,
    batch_steps: usize,
) -> PyResult<Matrix<'py>> {
    let (inputs, outputs, [low, high, bias]) = (x.shape()[1], codes.shape()[1], low_high_bias);
    let shape = core::Shape { taps: codes.shape()[0] / inputs, dilation, inputs, outputs };
    let weights = core::ByteConvolution::new(shape, codes.as_slice()?, &low, &high, &bias);
    let (mut input, mut rounded) = (vec![0.0; shape.reach() * inputs], core::Rounded::default());
    let mut output = Vec::new();
    for batch in x.as_slice()?.chunks(batch_steps * inputs) {
        input.extend(batch);
        weights.apply(&input, &mut rounded, &mut output);
        input.drain(..batch.len());
    }
    matrix(py, output, outputs)
}

#[pyfunction]
pub fn multiply_bytes<'py>(
    py: Python<'py>,
    codes: PyReadonlyArray2<u8>,
    low_high_bias: [Vec<f32>; 3],
    x: PyReadonlyArray2<f32>,
) -> PyResult<Matrix<'py>> {
    let [low, high, bias] = low_high_bias;
    matrix(
        py,
        core::ByteMatrix::new(codes.as_slice()?, &low, &high, &bias).apply(x.as_slice()?),
        bias.len(),
    )
}

#[pyfunction]
pub fn attend<'py>(
    py: Python<'py>,
    parts: PyReadonlyArray2<f32>,
    heads: usize,
) -> PyResult<Matrix<'py>> {
    let width = parts.shape()[1] / 3;
    matrix(py, core::attend(parts.as_slice()?, width, heads), width)
}

#[pyfunction]
pub fn descend(roots: Vec<usize>, children: Vec<Vec<usize>>, log_likelihoods: Vec<f64>) -> usize {
    core::descend(&roots, |set| &children[set], |set| log_likelihoods[set])
}

#[pyfunction]
pub fn log_max(speech: &Mixtures, others: &Mixtures, frame: Vec<f32>, deltas: bool) -> Vec<f32> {
    let ([speech, others], mut scores) =
        ([speech, others].map(|set| core::Component::new(&set.0, deltas)), Vec::new());
    core::score_log_max(&speech, &others, &frame, &mut scores);
    scores
}

#[pyfunction]
pub fn masked(speech: &Mixtures, frame: Vec<f32>, mask: Vec<f32>) -> Vec<f32> {
    let requests: Vec<_> =
        (0..speech.0.states() as u32).map(|state| core::Request { state, column: 0 }).collect();
    let mut scores = vec![0.0; requests.len()];
    core::score_masked(&core::Masked::new(&speech.0), &frame, &mask, &requests, &mut scores);
    scores
}

/// The means and variances of `mixtures` over other features.
#[pyfunction]
pub fn project<'py>(
    py: Python<'py>,
    mixtures: &Mixtures,
    old: &str,
    new: &str,
) -> PyResult<(Matrix<'py>, Matrix<'py>)> {
    let found = core::project(&mixtures.0, &from_json(old)?, &*analysis(new)?).map_err(raise)?;
    let gaussians = 0..found.weights.len();
    let means = gaussians.clone().flat_map(|gaussian| found.mean(gaussian)).copied().collect();
    let variances = gaussians.flat_map(|gaussian| found.variance(gaussian)).copied().collect();
    Ok((matrix(py, means, found.dim)?, matrix(py, variances, found.dim)?))
}
