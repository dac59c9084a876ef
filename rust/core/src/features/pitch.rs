//! The pitch of a stretch of speech: the best path through its normalised cross-correlation, as in
//! RAPT (Talkin, 1995).

use std::array;

use super::Settings;

/// The candidates, from the lowest pitch up to about 500 Hz.
const LOWEST_HZ: f32 = 65.0;
const STEP_SEMITONES: f32 = 0.5;
const CANDIDATES: usize = 71;
const WINDOW_SECONDS: f32 = 0.03;
/// Moving averages of these lengths keep the first harmonics, and drop clatter and rumble.
const SHORT_SECONDS: f32 = 0.0005;
const LONG_SECONDS: f32 = 0.015;
/// So few samples a second are enough for what is left.
const THINNED_HZ: u32 = 4000;
/// Twice the period correlates as well as the period, so the lowest pitch loses this share.
const LONG_LAG_HANDICAP: f32 = 0.2;
/// For each squared semitone between two frames.
const JUMP_COST: f32 = 0.02;
/// Of the loudest frame's power: a frame under the first guides the path less, and one under the
/// second has no pitch.
const WEAK: f32 = 0.09;
const FAINT: f32 = 0.01;
/// The correlations from which a frame begins to count as voiced, and counts fully.
const VOICED: [f32; 2] = [0.5, 0.8];

#[derive(Clone, Copy)]
pub struct Pitch {
    /// Over the lowest candidate.
    pub semitones: f32,
    /// From 0 to 1.
    pub voicing: f32,
}

/// One for each whole hop of the samples.
pub fn track(samples: &[f32], settings: Settings) -> Vec<Pitch> {
    let (rate, hop) = (settings.rate as f32, settings.hop_samples());
    let length = |seconds: f32| ((seconds * rate).round() as usize).max(1);
    let hz = |candidate: usize| LOWEST_HZ * (candidate as f32 * STEP_SEMITONES / 12.0).exp2();
    let lags: [_; CANDIDATES] = array::from_fn(|own| length(1.0 / hz(own)));
    let (window, stride) = (length(WINDOW_SECONDS), (settings.rate / THINNED_HZ).max(1) as usize);

    let margin = vec![0.0; window + lags[0]];
    let mut band = [&margin[..], samples, &margin].concat();
    band = averaged(&averaged(&band, length(SHORT_SECONDS)), length(SHORT_SECONDS));
    let rumble = averaged(&band, length(LONG_SECONDS));
    band.iter_mut().zip(rumble).for_each(|(own, rumble)| *own -= rumble);

    // Σ ab / √(Σ a² Σ b²), of two windows that lie a lag apart around the frame's centre
    let correlate = |frame: usize, lag: usize| {
        let start = margin.len() + frame * hop + hop / 2 - (window + lag) / 2;
        let (mut ab, mut aa, mut bb) = (0.0f32, 0.0f32, 0.0f32);
        for at in (start..start + window).step_by(stride) {
            let (a, b) = (band[at], band[at + lag]);
            (ab, aa, bb) = (ab + a * b, aa + a * a, bb + b * b);
        }
        (ab / (aa.sqrt() * bb.sqrt()).max(f32::MIN_POSITIVE), aa)
    };
    let frames = 0..samples.len() / hop;
    let powers = Vec::from_iter(frames.clone().map(|frame| correlate(frame, 0).1));
    let loudest = powers.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
    let correlations = Vec::from_iter(frames.map(|frame| lags.map(|lag| correlate(frame, lag).0)));

    let scores = correlations.iter().zip(&powers).map(|(row, power)| {
        let weight = (power / loudest / WEAK).min(1.0).sqrt();
        array::from_fn(|own| weight * row[own] * (1.0 - LONG_LAG_HANDICAP * LOWEST_HZ / hz(own)))
    });
    let pitch = |(frame, candidate): (usize, usize)| {
        let voicing = (correlations[frame][candidate] - VOICED[0]) / (VOICED[1] - VOICED[0]);
        Pitch {
            semitones: candidate as f32 * STEP_SEMITONES,
            voicing: if powers[frame] > FAINT * loudest { voicing.clamp(0.0, 1.0) } else { 0.0 },
        }
    };
    best_path(scores).into_iter().enumerate().map(pitch).collect()
}

/// The mean of so many samples around each, with zeros past the ends.
fn averaged(samples: &[f32], length: usize) -> Vec<f32> {
    let mut sums = vec![0.0];
    samples.iter().for_each(|&own| sums.push(sums[sums.len() - 1] + f64::from(own)));
    let before = |at: usize| sums[at.saturating_sub(length / 2).min(samples.len())];
    (0..samples.len()).map(|at| (before(at + length) - before(at)) as f32 / length as f32).collect()
}

/// A candidate for each frame, with the highest sum of their scores less the costs of the jumps.
fn best_path(scores: impl Iterator<Item = [f32; CANDIDATES]>) -> Vec<usize> {
    let (mut totals, mut origins) = ([0.0; CANDIDATES], Vec::new());
    let best = |of: &dyn Fn(usize) -> f32| {
        let better = |a: (usize, f32), b: (usize, f32)| if b.1 > a.1 { b } else { a };
        (0..CANDIDATES).map(|own| (own, of(own))).fold((0, f32::MIN), better)
    };
    for row in scores {
        let jump = |from: usize, to| (from.abs_diff(to) as f32 * STEP_SEMITONES).powi(2);
        let steps: [_; CANDIDATES] =
            array::from_fn(|to| best(&|from| totals[from] - JUMP_COST * jump(from, to)));
        totals = array::from_fn(|own| steps[own].1 + row[own]);
        origins.push(steps.map(|(from, _)| from as u8));
    }
    let (mut candidate, mut path) = (best(&|own| totals[own]).0, vec![0; origins.len()]);
    for (place, origin) in path.iter_mut().zip(origins).rev() {
        *place = candidate;
        candidate = origin[candidate].into();
    }
    path
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_path_is_the_best_of_all() {
        for seed in 1..6 {
            let score = |frame: usize, own: usize| ((seed * (frame + 2) * own * own) as f32).sin();
            let total = |path: &[usize]| {
                let jumps = path.windows(2).map(|own| own[0].abs_diff(own[1]).pow(2) as f32);
                path.iter().enumerate().map(|(frame, &own)| score(frame, own)).sum::<f32>()
                    - JUMP_COST * STEP_SEMITONES.powi(2) * jumps.sum::<f32>()
            };
            let found = best_path((0..3).map(|frame| array::from_fn(|own| score(frame, own))));
            let paths = (0..CANDIDATES.pow(3))
                .map(|code| [0, 1, 2].map(|at| code / CANDIDATES.pow(at) % CANDIDATES));
            let most = paths.map(|path| total(&path)).fold(f32::MIN, f32::max);
            assert!((total(&found) - most).abs() < 1e-5);
        }
    }
}
