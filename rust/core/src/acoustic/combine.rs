//! Models of noisy speech from a model of clean speech and a Gaussian of noise.
//!
//! Equation numbers are those of Zelinka and Sigmund, "Hierarchical Classification Tree Modeling
//! of Nonstationary Noise for Robust Speech Recognition".

use std::cell::RefCell;
use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::Range;
use std::slice::ChunksExact;
use std::sync::Arc;

use pulp::Simd;
use serde::Deserialize;

use crate::features::{Analysis, MAX_BANDS, MAX_CEPSTRA, NATS_PER_DB, Settings};
use crate::math::mixture::{Blocks, Mixtures};
use crate::math::packed::Packed;
use crate::math::simd::{Lanes, Vector, dispatch};

/// α in y = x + ln(1 + e^(n−x) + 2α·e^((n−x)/2)): speech and noise are not quite orthogonal.
const PHASE: f32 = 0.5;
const VARIANCE_FLOOR: f32 = 1e-4;

/// How a speech Gaussian and a noise Gaussian make one of noisy speech.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Combination {
    /// Parallel model combination: the sum of two log-normals is taken to be log-normal.
    Pmc,
    /// A first-order vector Taylor series about the means.
    Vts,
}

/// A set of speech mixtures over cepstra with two deltas, ready to be combined with any noise.
#[derive(Clone)]
pub struct Combiner {
    speech: Arc<Blocks>,
    /// For each block, the log spectrum of its static means.
    spectra: Arc<Vec<Lanes>>,
    /// What a microphone or a room adds to those.
    channel: Vec<f32>,
    rule: Combination,
    pub analysis: Arc<Analysis>,
    /// cos(πk(b + ½)/B) / B for k up to twice the highest cepstrum, `bands × k`. Like the next, it
    /// has the lower half of the bands alone.
    cosines: Vec<f32>,
    /// The DCT, `bands × cepstra`.
    dct_by_band: Vec<f32>,
    /// For PMC: C[k][a]·C[k][b] as `cepstra × pairs of bands`, and the same transposed, with pairs
    /// off the diagonal counted twice.
    products: (Vec<f32>, Vec<f32>),
}

/// A Gaussian of noise.
pub struct NoiseGaussian {
    mean: Vec<f32>,
    variance: Vec<f32>,
    spectrum: Vec<f32>,
}

impl Combiner {
    pub fn new(speech: &Mixtures, rule: Combination, analysis: Arc<Analysis>) -> Self {
        let Settings { bands, cepstra, .. } = analysis.settings;
        let cosine = |band: usize, k: usize| {
            let angle = std::f64::consts::PI * k as f64 * (band as f64 + 0.5) / bands as f64;
            (angle.cos() / bands as f64) as f32
        };
        let half = bands.div_ceil(2);
        let cosines = matrix(half, 2 * cepstra - 1, cosine);
        let dct_by_band = matrix(half, cepstra, |band, k| analysis.dct[k * bands + band]);
        let (speech, mut spectra) = (Blocks::moments(speech), Vec::new());
        dispatch!(spectra_of(&analysis, &speech, &mut spectra));
        let products = products_for(rule, &analysis);
        let (speech, spectra, channel) = (Arc::new(speech), Arc::new(spectra), vec![0.0; bands]);
        Self { speech, spectra, channel, rule, analysis, cosines, dct_by_band, products }
    }

    /// For the speech through a channel with these cepstra. The two share their memory.
    pub fn through(&self, channel: &[f32]) -> Self {
        Self { channel: self.analysis.log_spectrum(channel), ..self.clone() }
    }

    /// Likewise for a rule.
    pub fn by(self: &Arc<Self>, rule: Combination) -> Arc<Self> {
        let products = || products_for(rule, &self.analysis);
        let other = || Arc::new(Self { rule, products: products(), ..Self::clone(self) });
        if rule == self.rule { self.clone() } else { other() }
    }

    pub fn states(&self) -> usize {
        self.speech.states()
    }

    /// As they were given, without any channel.
    pub fn mixtures(&self, states: Range<usize>) -> Mixtures {
        self.speech.to_mixtures(states)
    }

    /// The log spectrum of the mean of a state's whole mixture, through the channel.
    pub fn mean_spectrum(&self, state: usize) -> Vec<f32> {
        let spectrum = self.analysis.log_spectrum(&self.mixtures(state..state + 1).average(0));
        spectrum.iter().zip(&self.channel).map(|(own, channel)| own + channel).collect()
    }

    pub fn noise(&self, densities: &Mixtures, gaussian: usize) -> NoiseGaussian {
        let (mean, variance) = (densities.mean(gaussian), densities.variance(gaussian));
        NoiseGaussian {
            spectrum: self.analysis.log_spectrum(mean),
            mean: mean.into(),
            variance: variance.into(),
        }
    }

    /// The moments of one state's Gaussians, raised by `snr_db`, under the noise. They are laid
    /// out as in [`Blocks`], and lent to `then`.
    pub fn combine<T>(
        &self,
        state: usize,
        noise: &NoiseGaussian,
        snr_db: f32,
        then: impl FnOnce(&mut [Lanes]) -> T,
    ) -> T {
        thread_local!(static ROWS: RefCell<Vec<Lanes>> = const { RefCell::new(Vec::new()) });
        ROWS.with_borrow_mut(|rows| {
            let size = self.speech.of_state(state).len() * (1 + 2 * self.speech.dim);
            rows.resize(rows.len().max(size), Lanes::default());
            self.combine_into(state, noise, snr_db, &mut rows[..size]);
            then(&mut rows[..size])
        })
    }

    /// Not generic, so that the kernel is compiled only once.
    #[inline(never)]
    fn combine_into(&self, state: usize, noise: &NoiseGaussian, snr_db: f32, out: &mut [Lanes]) {
        dispatch!(combine_state(self, state, noise, snr_db * NATS_PER_DB, out));
    }

    pub fn packed(&self, state: usize, noise: &NoiseGaussian, snr_db: f32) -> Packed {
        self.combine(state, noise, snr_db, |moments| Packed::new(moments, self.speech.dim))
    }
}

fn products_for(rule: Combination, analysis: &Analysis) -> (Vec<f32>, Vec<f32>) {
    let Settings { bands, cepstra, .. } = analysis.settings;
    let pairs = (0..bands).flat_map(|a| (0..=a).map(move |b| (a, b)));
    let pairs: Vec<_> = pairs.filter(|_| rule == Combination::Pmc).collect();
    let product = |k: usize, pair: usize| {
        analysis.dct[k * bands + pairs[pair].0] * analysis.dct[k * bands + pairs[pair].1]
    };
    let counted =
        |pair: usize, k| product(k, pair) * if pairs[pair].0 == pairs[pair].1 { 1.0 } else { 2.0 };
    (matrix(cepstra, pairs.len(), product), matrix(pairs.len(), cepstra, counted))
}

/// Padded to whole groups of columns.
pub fn matrix(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f32) -> Vec<f32> {
    let width = columns.next_multiple_of(GROUP);
    let padded = |at: usize| if at % width < columns { entry(at / width, at % width) } else { 0.0 };
    (0..rows * width).map(padded).collect()
}

/// So many outputs of a product are summed at once, each in a register of its own.
const GROUP: usize = 6;

type Spectrum<S> = [Vector<S>; MAX_BANDS];
type Cepstrum<S> = [Vector<S>; MAX_CEPSTRA];

#[inline(always)]
fn spectra_of<S: Simd>(simd: S, analysis: &Analysis, speech: &Blocks, spectra: &mut Vec<Lanes>) {
    let Settings { bands, cepstra, .. } = analysis.settings;
    let (mut means, mut spectrum): (Cepstrum<S>, Spectrum<S>) =
        ([Vector::splat(simd, 0.0); _], [Vector::splat(simd, 0.0); _]);
    for block in (0..speech.states()).flat_map(|state| speech.of_state(state)) {
        let first = spectra.len();
        spectra.resize(first + bands, Lanes::default());
        for part in 0..Vector::<S>::PARTS {
            for (mean, row) in means[..cepstra].iter_mut().zip(block[1..].iter().step_by(2)) {
                *mean = Vector::load(simd, row, part);
            }
            to_spectrum(simd, &analysis.dct, &means[..cepstra], &mut spectrum[..bands]);
            for (band, lanes) in spectrum.iter().zip(&mut spectra[first..]) {
                band.store(lanes, part);
            }
        }
    }
}

#[inline(always)]
fn combine_state<S: Simd>(
    simd: S,
    combiner: &Combiner,
    state: usize,
    noise: &NoiseGaussian,
    gain: f32,
    out: &mut [Lanes],
) {
    let Settings { bands, cepstra, .. } = combiner.analysis.settings;
    let zero = Vector::splat(simd, 0.0);
    let mut log_normal = None;
    if combiner.rule == Combination::Pmc {
        log_normal = Some(Box::new(LogNormal::new(simd, combiner, noise)));
    }
    let (mut spectrum, mut noise_share, mut statics) = ([zero; _], [zero; _], [zero; _]);
    let spectra =
        combiner.spectra[combiner.speech.first_block(state) * bands..].chunks_exact(bands);
    for ((block, own), out) in
        combiner.speech.of_state(state).zip(spectra).zip(out.chunks_exact_mut(1 + 6 * cepstra))
    {
        out[0] = block[0];
        let (speech, noisy) = (block[1..].as_chunks::<2>().0, out[1..].as_chunks_mut::<2>().0);
        for part in 0..Vector::<S>::PARTS {
            for ((band, lanes), channel) in spectrum.iter_mut().zip(own).zip(&combiner.channel) {
                *band = Vector::load(simd, lanes, part) + (gain + channel);
            }
            if let Some(sum) = &mut log_normal {
                for (variance, pair) in statics.iter_mut().zip(&speech[..cepstra]) {
                    *variance = Vector::load(simd, &pair[1], part);
                }
                sum.add(simd, combiner, &mut statics, &mut spectrum, &mut noise_share);
            } else {
                taylor(simd, &mut spectrum[..bands], &noise.spectrum, &mut noise_share);
            }
            linearise(simd, combiner, &noise_share[..bands], speech, noise, noisy, part);
            if log_normal.is_some() {
                for (variance, pair) in statics.iter().zip(&mut noisy[..cepstra]) {
                    variance.max(VARIANCE_FLOOR).store(&mut pair[1], part);
                }
            }
            cosine_transform(simd, &combiner.dct_by_band, &spectrum[..bands], &mut statics);
            for (mean, pair) in statics.iter().zip(&mut noisy[..cepstra]) {
                mean.store(&mut pair[0], part);
            }
        }
    }
}

/// out = matrixᵀ·x, for a matrix from [`matrix`].
#[inline(always)]
pub fn transposed_product<S: Simd>(
    simd: S,
    matrix: &[f32],
    x: &[Vector<S>],
    out: &mut [Vector<S>],
) {
    product(
        simd,
        matrix,
        x.len(),
        #[inline(always)]
        |row| [x[row]; 2],
        out,
    );
}

/// The same for a matrix of cosines, of which only the lower half of the bands is given: even
/// columns are symmetric about the middle, and odd ones antisymmetric.
#[inline(always)]
fn cosine_transform<S: Simd>(simd: S, half: &[f32], x: &[Vector<S>], out: &mut [Vector<S>]) {
    product(
        simd,
        half,
        x.len().div_ceil(2),
        #[inline(always)]
        |row| {
            let (own, mirrored) = (x[row], x[x.len() - 1 - row]);
            [if 2 * row + 1 == x.len() { own } else { own + mirrored }, own - mirrored]
        },
        out,
    );
}

/// `x` gives a row's factor for the even columns, and that for the odd ones.
#[inline(always)]
fn product<S: Simd>(
    simd: S,
    matrix: &[f32],
    rows: usize,
    x: impl Fn(usize) -> [Vector<S>; 2],
    out: &mut [Vector<S>],
) {
    let width = matrix.len() / rows;
    // Two groups at once keep both of a processor's multipliers busy.
    let (pairs, rest) = out[..width].as_chunks_mut::<{ 2 * GROUP }>();
    for (pair, out) in pairs.iter_mut().enumerate() {
        *out = column_sums(simd, matrix.chunks_exact(width), pair * 2 * GROUP, &x);
    }
    if let Some(out) = rest.first_chunk_mut::<GROUP>() {
        *out = column_sums(simd, matrix.chunks_exact(width), width - GROUP, &x);
    }
}

#[inline(always)]
fn column_sums<S: Simd, const COUNT: usize>(
    simd: S,
    rows: ChunksExact<f32>,
    first: usize,
    x: &impl Fn(usize) -> [Vector<S>; 2],
) -> [Vector<S>; COUNT] {
    let mut sums = [Vector::splat(simd, 0.0); COUNT];
    for (row, weights) in rows.enumerate() {
        let (x, weights) = (x(row), &weights[first..][..COUNT]);
        for at in 0..COUNT {
            sums[at] = x[at % 2].mul_add(weights[at], sums[at]);
        }
    }
    sums
}

/// out = Cᵀ·cepstrum (eq. 1)
#[inline(always)]
pub fn to_spectrum<S: Simd>(simd: S, dct: &[f32], cepstrum: &[Vector<S>], out: &mut [Vector<S>]) {
    out.fill(Vector::splat(simd, 0.0));
    for (basis, &c) in dct.chunks_exact(out.len()).zip(cepstrum) {
        for (out, &weight) in out.iter_mut().zip(basis) {
            *out = c.mul_add(weight, *out);
        }
    }
}

/// Replaces the speech's log spectrum by the noisy one, and gives ∂y/∂n in each band.
#[inline(always)]
fn taylor<S: Simd>(
    simd: S,
    spectrum: &mut [Vector<S>],
    noise: &[f32],
    noise_share: &mut Spectrum<S>,
) {
    // In three loops, so that the long chains of several bands overlap.
    for ((x, &n), ratio) in spectrum.iter().zip(noise).zip(&mut *noise_share) {
        *ratio = x.mul_add(-0.5, Vector::splat(simd, 0.5 * n)).min(40.0).max(-40.0).exp_in_range();
    }
    let mut totals = [Vector::splat(simd, 0.0); MAX_BANDS];
    for (total, share) in totals.iter_mut().zip(&mut noise_share[..spectrum.len()]) {
        let of_noise = *share * (*share + PHASE);
        *total = of_noise + share.mul_add(PHASE, 1.0);
        *share = of_noise / *total;
    }
    for (x, total) in spectrum.iter_mut().zip(&totals) {
        *x = *x + total.ln();
    }
}

/// With G = C·diag(∂y/∂n)·Cᵀ and J = I − G: μ = J·μₓ + G·μₙ for both deltas, and σ² = J²·σ²ₓ + G²·σ²ₙ
/// for all three. `speech` and `noisy` have a mean and a variance for each dimension.
#[inline(always)]
fn linearise<S: Simd>(
    simd: S,
    combiner: &Combiner,
    noise_share: &[Vector<S>],
    speech: &[[Lanes; 2]],
    noise: &NoiseGaussian,
    noisy: &mut [[Lanes; 2]],
    part: usize,
) {
    let cepstra = combiner.analysis.settings.cepstra.min(MAX_CEPSTRA);
    let zero = Vector::splat(simd, 0.0);
    // A product of cosines is a sum of two, so G[i][j] = F[|i − j|] + F[i + j] with one transform F.
    let mut transform = [zero; 2 * MAX_CEPSTRA];
    cosine_transform(simd, &combiner.cosines, noise_share, &mut transform);

    // For each cepstrum: the three sums of variances, then the two gaps between the means.
    let mut terms = [[zero; 5]; MAX_CEPSTRA];
    for (j, terms) in terms[..cepstra].iter_mut().enumerate() {
        // Row and column 0 of the orthonormal DCT are smaller by √2.
        let (scale, root) = if j == 0 { (0.5, FRAC_1_SQRT_2) } else { (1.0, 1.0) };
        for order in 0..3 {
            let (d, [mean, variance]) = (order * cepstra + j, &speech[order * cepstra + j]);
            terms[order] = (Vector::load(simd, variance, part) + noise.variance[d]) * scale;
            if order > 0 {
                terms[2 + order] = (Vector::load(simd, mean, part) - noise.mean[d]) * -root;
            }
        }
    }
    // Two rows of G at a time share their terms. An odd last one has a spare beside it.
    for first in (0..cepstra).step_by(2) {
        let mut sums = [[zero; 5]; 2];
        for (j, terms) in terms[..cepstra].iter().enumerate() {
            for (i, sums) in (first..).zip(&mut sums) {
                let g = transform[i.abs_diff(j)] + transform[i + j];
                let square = g * g;
                for k in 0..5 {
                    sums[k] = if k < 3 { square } else { g }.mul_add(terms[k], sums[k]);
                }
            }
        }
        for (i, sums) in (first..cepstra).zip(sums) {
            // J² differs from G² on the diagonal alone, by 1 − 2·G[i][i].
            let (scale, root) = if i == 0 { (0.5, FRAC_1_SQRT_2) } else { (1.0, 1.0) };
            let diagonal = (transform[0] + transform[2 * i]).mul_add(-2.0 * scale, 1.0);
            for order in 0..3 {
                let ([mean, variance], out) =
                    (&speech[order * cepstra + i], &mut noisy[order * cepstra + i]);
                let variance =
                    diagonal.mul_add(Vector::load(simd, variance, part), sums[order] * scale);
                variance.max(VARIANCE_FLOOR).store(&mut out[1], part);
                if order > 0 {
                    sums[2 + order]
                        .mul_add(root, Vector::load(simd, mean, part))
                        .store(&mut out[0], part);
                }
            }
        }
    }
}

/// The noise's side of the log-normal sum. Covariances are lower triangles, row after row.
struct LogNormal<S: Simd> {
    noise_log_mean: Spectrum<S>,
    /// Σᵢⱼ / μᵢμⱼ = exp(Σˡᵢⱼ) − 1 (eq. 4)
    noise_relative: Vec<Vector<S>>,
    covariance: Vec<Vector<S>>,
}

const fn diagonal(band: usize) -> usize {
    band * (band + 3) / 2
}

impl<S: Simd> LogNormal<S> {
    #[inline(always)]
    fn new(simd: S, combiner: &Combiner, noise: &NoiseGaussian) -> Self {
        let Settings { bands, cepstra, .. } = combiner.analysis.settings;
        let zero = Vector::splat(simd, 0.0);
        let (mut variances, mut noise_log_mean): (Cepstrum<S>, Spectrum<S>) =
            ([zero; _], [zero; _]);
        for (vector, &value) in variances
            .iter_mut()
            .zip(&noise.variance)
            .chain(noise_log_mean.iter_mut().zip(&noise.spectrum))
        {
            *vector = zero + value;
        }
        let mut covariance = vec![zero; (bands * (bands + 1) / 2).next_multiple_of(GROUP)];
        transposed_product(simd, &combiner.products.0, &variances[..cepstra], &mut covariance);
        let mut noise_relative = covariance.clone();
        for (band, mean) in noise_log_mean[..bands].iter_mut().enumerate() {
            *mean = covariance[diagonal(band)].mul_add(0.5, *mean);
        }
        for value in &mut noise_relative {
            *value = value.exp() - 1.0;
        }
        Self { noise_log_mean, noise_relative, covariance }
    }

    /// Eqs. 2 to 6 and back, in shares of the summed mean so that nothing overflows. Replaces the
    /// speech's log spectrum and static variances by the noisy ones, and gives μₙ / μ_y.
    #[inline(always)]
    fn add(
        &mut self,
        simd: S,
        combiner: &Combiner,
        variances: &mut Cepstrum<S>,
        spectrum: &mut Spectrum<S>,
        noise_share: &mut Spectrum<S>,
    ) {
        let Settings { bands, cepstra, .. } = combiner.analysis.settings;
        transposed_product(simd, &combiner.products.0, &variances[..cepstra], &mut self.covariance);
        let mut speech_share = *noise_share;
        for a in 0..bands {
            let log_mean = self.covariance[diagonal(a)].mul_add(0.5, spectrum[a]);
            let top = log_mean.max(self.noise_log_mean[a]);
            let of_speech = (log_mean - top).max(-40.0).exp();
            let of_noise = (self.noise_log_mean[a] - top).max(-40.0).exp();
            let total = of_speech + of_noise;
            (speech_share[a], noise_share[a]) = (of_speech / total, of_noise / total);
            for b in 0..=a {
                let pair = diagonal(a) - a + b;
                let from_speech =
                    speech_share[a] * speech_share[b] * (self.covariance[pair].exp() - 1.0);
                let relative = (noise_share[a] * noise_share[b])
                    .mul_add(self.noise_relative[pair], from_speech);
                self.covariance[pair] = (relative + 1.0).max(1e-10).ln();
            }
            spectrum[a] = self.covariance[diagonal(a)].mul_add(-0.5, top + total.ln());
        }
        transposed_product(
            simd,
            &combiner.products.1,
            &self.covariance[..bands * (bands + 1) / 2],
            variances,
        );
    }
}
