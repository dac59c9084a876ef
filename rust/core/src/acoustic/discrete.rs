//! Mixtures of products of discrete distributions over quantised subvectors. Equation numbers are
//! those of the paper on combining them with Gaussian mixtures.

use std::ops::Range;

use pulp::Simd;

use crate::Result;
use crate::format::Section;
use crate::math::mixture::{LOG_ZERO, MAX_GAUSSIANS, Mixtures};
use crate::math::simd::{LANES, Lanes, Vector, dispatch, log_sum_exp};

/// Table 1.
pub const CODES: usize = 64;

/// c0 alone and then pairs, for the statics and for each delta.
pub struct Codebooks {
    pub subvectors: Vec<Range<usize>>,
    /// For each dimension, its value in each code of its subvector.
    centroids: Vec<[f32; CODES]>,
}

impl Codebooks {
    /// `centroids` is `dimensions × codes`.
    pub fn new(centroids: &[f32]) -> Self {
        let centroids = centroids.as_chunks().0.to_vec();
        let size = centroids.len() / 3;
        let pairs = (1..size).step_by(2).map(|first| first..(first + 2).min(size));
        let block = std::iter::once(0..1).chain(pairs);
        let shifted =
            |order: usize| block.clone().map(move |d| order * size + d.start..order * size + d.end);
        Self { subvectors: (0..3).flat_map(shifted).collect(), centroids }
    }

    /// Each code's Σ (x − centroid)²·scale over a subvector.
    fn distances(
        &self,
        dims: &Range<usize>,
        x: &[f32],
        scale: impl Fn(usize) -> f32,
    ) -> [f32; CODES] {
        let mut distances = [0.0; CODES];
        for d in dims.clone() {
            let (x, scale) = (x[d], scale(d));
            distances
                .iter_mut()
                .zip(&self.centroids[d])
                .for_each(|(sum, c)| *sum += (x - c) * (x - c) * scale);
        }
        distances
    }

    /// Each subvector's nearest code (eq. 1).
    pub fn quantise(&self, x: &[f32], codes: &mut Vec<u8>) {
        codes.extend(self.subvectors.iter().map(|dims| {
            let distances = self.distances(dims, x, |_| 1.0);
            // Distances are not negative, so their bits sort as they do; the code rides in the lowest.
            let keys = (0..).zip(distances).map(|(code, distance)| distance.to_bits() & !63 | code);
            keys.min().unwrap_or(0) as u8 & 63
        }));
    }

    /// Gaussians as probabilities, `Gaussians × subvectors × codes`: their densities at the
    /// centroids, normalised (eq. 7).
    pub fn convert(&self, mixtures: &Mixtures) -> Vec<f32> {
        let mut probabilities = Vec::new();
        for g in 0..mixtures.weights.len() {
            for dims in &self.subvectors {
                let distances =
                    self.distances(dims, mixtures.mean(g), |d| 0.5 / mixtures.variance(g)[d]);
                let nearest = distances.into_iter().fold(f32::MAX, f32::min);
                let densities = distances.map(|distance| (nearest - distance).max(-60.0).exp());
                let total: f32 = densities.iter().sum();
                probabilities.extend(densities.map(|density| density / total));
            }
        }
        probabilities
    }
}

/// Log-probabilities laid out for look-up, eight components of a state to a block.
pub struct Tables {
    /// State s has the blocks `blocks[s]`.
    blocks: Vec<Range<usize>>,
    log_weights: Vec<Lanes>,
    /// `subvectors × codes × blocks`, so a frame reads one row for each subvector.
    rows: Vec<Lanes>,
}

impl Tables {
    /// `probabilities` is `components × subvectors × codes`. None counts for less than `floor`.
    pub fn new(sizes: &[usize], weights: &[f32], probabilities: &[f32], floor: f32) -> Self {
        let (mut blocks, mut lanes) = (Vec::new(), Vec::new());
        for &size in sizes {
            let first = blocks.last().map_or(0, |last: &Range<usize>| last.end);
            blocks.push(first..first + size.div_ceil(LANES));
            lanes.extend(first * LANES..first * LANES + size);
        }
        let (width, entries) =
            (blocks.last().map_or(0, |last| last.end), probabilities.len() / weights.len());
        let (mut log_weights, mut rows) =
            (vec![Lanes([LOG_ZERO; LANES]); width], vec![Lanes::default(); entries * width]);
        for ((at, weight), own) in
            lanes.into_iter().zip(weights).zip(probabilities.chunks_exact(entries))
        {
            log_weights[at / LANES].0[at % LANES] = weight.ln();
            for (row, probability) in rows.chunks_exact_mut(width).zip(own) {
                row[at / LANES].0[at % LANES] = probability.max(floor).ln();
            }
        }
        Self { blocks, log_weights, rows }
    }

    /// ln Σ w·Π p(code) over a state's components (eq. 2).
    #[inline(always)]
    pub fn score<S: Simd>(&self, simd: S, state: usize, codes: &[u8]) -> f32 {
        let (blocks, width) = (self.blocks[state].clone(), self.log_weights.len());
        let terms = &mut [Lanes::default(); MAX_GAUSSIANS / LANES][..blocks.len()];
        for (block, term) in blocks.zip(&mut *terms) {
            for part in 0..Vector::<S>::PARTS {
                let mut sum = Vector::load(simd, &self.log_weights[block], part);
                for (subvector, &code) in codes.iter().enumerate() {
                    let row = subvector * CODES + usize::from(code);
                    sum = sum + Vector::load(simd, &self.rows[row * width + block], part);
                }
                sum.store(term, part);
            }
        }
        log_sum_exp(simd, terms)
    }
}

/// Every state's score for one frame.
pub fn score_codes(tables: &Tables, codes: &[u8], scores: &mut [f32]) {
    dispatch!(score_codes_with(tables, codes, scores));
}

#[inline(always)]
fn score_codes_with<S: Simd>(simd: S, tables: &Tables, codes: &[u8], scores: &mut [f32]) {
    for (state, score) in scores.iter_mut().enumerate() {
        *score = tables.score(simd, state, codes);
    }
}

/// A model's speech states in discrete form.
pub struct Discrete {
    pub codebooks: Codebooks,
    pub tables: Tables,
    pub floor: f32,
}

impl Discrete {
    pub fn read(section: &Section, clean: &Mixtures) -> Result<Self> {
        let centroids = section.floats("centroids", &[clean.dim, CODES])?;
        let codebooks = Codebooks::new(centroids);
        let (sizes, floor): (Vec<usize>, f32) = (section.get("sizes")?, section.get("floor")?);
        if sizes.len() != clean.states()
            || !sizes.iter().all(|size| (1..=MAX_GAUSSIANS).contains(size))
        {
            return Err(section.invalid("sizes"));
        }
        let count = sizes.iter().sum();
        let weights = section.floats("weights", &[count])?;
        let probabilities =
            section.floats("probabilities", &[count, codebooks.subvectors.len(), CODES])?;
        let in_range = weights.iter().chain([&floor]).all(|&p| 0.0 < p && p < 1.001);
        if !in_range
            || probabilities.iter().any(|&p| p > 1.001)
            || centroids.iter().any(|c| c.abs() > 1e4)
        {
            return Err(section.invalid("probabilities"));
        }
        Ok(Self { tables: Tables::new(&sizes, weights, probabilities, floor), codebooks, floor })
    }
}
