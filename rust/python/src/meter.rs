//! The levels of a stretch of raw samples. A live stream takes them of every second, and in NumPy
//! they would cost a fifth of an idle one.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

/// Of a second; speech leaves one of them nearly free.
const PARTS: usize = 10;
/// So many sums are kept side by side, which the compiler can vectorise.
const LANES: usize = 16;
/// Of their range: samples so near to an end of it are at that end.
const MARGIN: f32 = 1e-4;

/// Against full scale: the mean power of its parts, and that of the quietest.
#[pyfunction]
pub fn levels_db(second: PyReadonlyArray1<f32>) -> PyResult<(f32, f32)> {
    let second = second.as_slice()?;
    let (mut total, mut least) = (0.0, f32::MAX);
    for part in second.chunks_exact((second.len() / PARTS).max(1)).take(PARTS) {
        let mean_of = |sums: [f32; LANES]| sums.iter().sum::<f32>() / part.len() as f32;
        let mean = mean_of(folded(part, 0.0, |sum, x| sum + x));
        let power = mean_of(folded(part, 0.0, |sum, x| sum + (x - mean) * (x - mean)));
        (total, least) = (total + power, least.min(power));
    }
    let in_db = |power: f32| 10.0 * (power + 1e-20).log10();
    Ok((in_db(total / PARTS as f32), in_db(least.min(total))))
}

/// Their range, and how many neighbours are both held at an end of it other than zero.
#[pyfunction]
pub fn extremes(samples: PyReadonlyArray1<f32>) -> PyResult<(f32, usize)> {
    let samples = samples.as_slice()?;
    let lows = folded(samples, f32::MAX, |low, x| if x < low { x } else { low });
    let highs = folded(samples, f32::MIN, |high, x| if x > high { x } else { high });
    let (low, high) =
        (lows.into_iter().fold(f32::MAX, f32::min), highs.into_iter().fold(f32::MIN, f32::max));
    let range = (high - low).max(0.0);
    let (low, high) = (low + MARGIN * range, high - MARGIN * range);
    let is_extreme = |x: f32| ((x <= low) | (x >= high)) & (x != 0.0);
    let pairs = samples.iter().zip(samples.get(1..).unwrap_or_default());
    let held: u32 = pairs.map(|(&a, &b)| u32::from(is_extreme(a) & is_extreme(b))).sum();
    Ok((range, held as usize))
}

fn folded(samples: &[f32], start: f32, step: impl Fn(f32, f32) -> f32) -> [f32; LANES] {
    let (mut lanes, blocks) = ([start; LANES], samples.chunks_exact(LANES));
    let mut take = |block: &[f32]| {
        lanes.iter_mut().zip(block).for_each(|(lane, &x)| *lane = step(*lane, x));
    };
    take(blocks.remainder());
    blocks.for_each(take);
    lanes
}
