//! Histogram equalisation: each coefficient goes through C_T⁻¹(C_E(x)), from the distribution of
//! the input to that of the training frames. Both are held as quantiles, with lines between them.

use std::sync::Arc;

use crate::Result;
use crate::format::Section;

/// They lie at the probabilities (i + ½) / QUANTILES.
pub const QUANTILES: usize = 24;
/// The frames that a set of speech states was trained on.
pub struct Distribution {
    /// `dimensions × QUANTILES`
    pub quantiles: Vec<f32>,
    pub pause_share: f32,
}

impl Distribution {
    pub fn read(section: &Section, dim: usize) -> Result<Arc<Self>> {
        let quantiles = section.floats("quantiles", &[dim, QUANTILES])?.to_vec();
        let pause_share = section.get("pause_share")?;
        if !(0.0..1.0).contains(&pause_share) || quantiles.iter().any(|value| value.abs() > 1e4) {
            return Err(section.invalid("quantiles"));
        }
        Ok(Arc::new(Self { quantiles, pause_share }))
    }
}

/// The quantiles of `frames × dim`, with the pauses weighted to make up `pause_share` of the whole.
/// Otherwise the silence around a command would be stretched into speech.
pub fn quantiles(frames: &[f32], is_pause: &[bool], pause_share: f32) -> Vec<f32> {
    let (dim, pauses) =
        (frames.len() / is_pause.len(), is_pause.iter().filter(|&&pause| pause).count());
    let counts = [is_pause.len() - pauses, pauses].map(|count| count as f64);
    let shares = if counts.contains(&0.0) {
        [1.0; 2]
    } else {
        [1.0 - f64::from(pause_share), f64::from(pause_share)]
    };
    let mut found = Vec::new();
    for d in 0..dim {
        let mut values: Vec<_> = frames.iter().skip(d).step_by(dim).zip(is_pause).collect();
        values.sort_unstable_by(|a, b| a.0.total_cmp(b.0));
        let mut below = 0.0;
        for (&value, &pause) in values {
            below += shares[usize::from(pause)] / counts[usize::from(pause)];
            let reached = ((below * QUANTILES as f64 + 0.5 + 1e-6) as usize).min(QUANTILES);
            found.resize(d * QUANTILES + reached, value);
        }
    }
    found
}

/// Past the outermost quantiles, values keep their distance from them.
pub fn equalise(x: &mut [f32], source: &[f32], target: &[f32]) {
    for ((x, from), to) in
        x.iter_mut().zip(source.chunks_exact(QUANTILES)).zip(target.chunks_exact(QUANTILES))
    {
        *x = match from.partition_point(|quantile| quantile <= x) {
            0 => to[0] + (*x - from[0]),
            QUANTILES => to[QUANTILES - 1] + (*x - from[QUANTILES - 1]),
            i => to[i - 1] + (to[i] - to[i - 1]) * (*x - from[i - 1]) / (from[i] - from[i - 1]),
        };
    }
}
