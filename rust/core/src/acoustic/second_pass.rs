//! An encoder beside the small network, and how the two are heard together.

use std::sync::Arc;

use super::encoder::{Encoder, normalise};
use super::network::NetworkOutput;
use crate::Result;
use crate::features::Settings;
use crate::format::Section;
use crate::math::simd::{LANES, dispatch};

/// Neither network alone can rule a state out by more, in nats.
const FLOOR: f32 = -16.0;

/// Recorded words score by this power of their match, and other speech as a match of this much.
const SHARPNESS: f32 = 6.0;
const OTHER_SPEECH: f32 = 0.5;
/// No match counts as less.
const LEAST_MATCH: f32 = 0.05;

pub struct SecondPass {
    pub encoder: Encoder,
    /// Of the encoder's log posteriors in the mix. The small network's have the rest.
    share: f32,
    /// For recorded words, a row for each speech state: the roots of the encoder's posteriors in it.
    templates: Option<Vec<f32>>,
}

impl SecondPass {
    pub fn read(
        section: &Section,
        features: Settings,
        states: usize,
        has_phones: bool,
    ) -> Result<Self> {
        let share = section.get("share")?;
        if !(0.0..=1.0).contains(&share) {
            return Err(section.invalid("share"));
        }
        let encoder = Encoder::read(&section.child("encoder"), features)?;
        let templates = match has_phones {
            true if encoder.states() == states => None,
            true => return Err(section.invalid("encoder")),
            false => Some(section.matrix("templates", states, encoder.states())?.into_owned()),
        };
        Ok(Self { encoder, share, templates })
    }

    /// The weighted geometric mean of the two. The `last` frame's serves again while neither has
    /// taken a step.
    pub fn mixed(
        &self,
        small: &NetworkOutput,
        large: &Arc<[f32]>,
        last: Option<&NetworkOutput>,
    ) -> NetworkOutput {
        let parts = [small.log_posteriors.clone(), large.clone()];
        let is_same =
            |own: &[Arc<[f32]>; 2]| own.iter().zip(&parts).all(|(a, b)| Arc::ptr_eq(a, b));
        if let Some(last) = last.filter(|own| own.parts.as_deref().is_some_and(is_same)) {
            return last.clone();
        }
        let mix = |(small, large): (&f32, &f32)| {
            (1.0 - self.share) * small.max(FLOOR) + self.share * large.max(FLOOR)
        };
        let mut mixed: Vec<_> = small.log_posteriors.iter().zip(&large[..]).map(mix).collect();
        normalise(&mut mixed);
        NetworkOutput {
            log_posteriors: mixed.into(),
            general: small.general.clone(),
            parts: Some(Arc::new(parts)),
        }
    }

    /// The encoder's log posteriors for each of its steps, with the small network's classes.
    pub fn heard(&self, samples: &[f32]) -> Vec<Arc<[f32]>> {
        let rows = self.encoder.log_posteriors(samples);
        let steps = rows.chunks_exact(self.encoder.states());
        let classes = |own: &[f32]| match &self.templates {
            Some(templates) => dispatch!(matched(templates, own)).into(),
            None => [own, &[FLOOR]].concat().into(),
        };
        steps.map(classes).collect()
    }
}

/// The log posteriors of recorded words' states, and of other speech, by the Bhattacharyya
/// coefficient Σ √(p·q) between a step's posteriors and each template's.
#[inline(always)]
fn matched<S: pulp::Simd>(_: S, templates: &[f32], log_posteriors: &[f32]) -> Vec<f32> {
    let roots = Vec::from_iter(log_posteriors.iter().map(|own| (own / 2.0).exp()));
    let coefficient = |template: &[f32]| {
        let mut sums = [0.0; LANES];
        for (a, b) in template.chunks(LANES).zip(roots.chunks(LANES)) {
            sums.iter_mut().zip(a.iter().zip(b)).for_each(|(sum, (a, b))| *sum += a * b);
        }
        sums.iter().sum::<f32>()
    };
    let all = templates.chunks_exact(roots.len()).map(coefficient).chain([OTHER_SPEECH]);
    let mut scores =
        Vec::from_iter(all.map(|own| SHARPNESS * (own.clamp(0.0, 1.0) + LEAST_MATCH).ln()));
    normalise(&mut scores);
    scores
}
