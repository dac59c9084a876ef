//! How like its takes a recorded word sounds.
//!
//! Another voice or a room lowers the likeness a little all through the word. Another word that
//! sounds nearly the same lowers it far, for about the length of a phone.

use std::ops::Range;

use super::inputs::{WordInputs, mean};
use crate::decode::segment::{AlignedFrame, Segment};

const STRETCH_SECONDS: f32 = 0.12;

/// For a word with these parts. `templates` has a row for each speech state.
pub fn describe(segment: &Segment, templates: &[f32], parts: &[Range<usize>], x: &mut WordInputs) {
    let by_small = |frame: &AlignedFrame| {
        let direction = &frame.decoded.observation.network.general.as_ref()?.direction;
        let template = templates.get(frame.state as usize * direction.len()..)?;
        Some(direction.iter().zip(template).map(|(x, y)| x * y).sum::<f32>())
    };
    let by_large = |frame: &AlignedFrame| {
        let [_, large] = frame.decoded.observation.network.parts.as_deref()?;
        Some(large.get(frame.state as usize)? - large.last()?)
    };
    [x.likeness, x.worst_likeness, x.stretch_likeness] =
        summary(segment, parts, by_small).map(|cosine| 5.0 * cosine);
    [x.large_likeness, x.large_worst_likeness, x.large_stretch_likeness] =
        summary(segment, parts, by_large).map(|nats| nats / 2.0);
}

/// The means over the whole word, its worst part and its worst stretch.
fn summary(
    segment: &Segment,
    parts: &[Range<usize>],
    of: impl Fn(&AlignedFrame) -> Option<f32>,
) -> [f32; 3] {
    let start = parts[0].start;
    let series = Vec::from_iter(segment.frames[start..parts[parts.len() - 1].end].iter().map(of));
    let over = |frames: &[Option<f32>]| mean(frames.iter().flatten().copied());
    let stretch = segment.task.features.frames_in(STRETCH_SECONDS).clamp(1, series.len());
    let in_parts = parts.iter().map(|part| over(&series[part.start - start..part.end - start]));
    [
        over(&series),
        in_parts.fold(f32::MAX, f32::min),
        series.windows(stretch).map(over).fold(f32::MAX, f32::min),
    ]
}
