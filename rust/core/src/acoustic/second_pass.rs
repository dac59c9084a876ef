//! An encoder beside the small network, and how the two are heard together.

use std::sync::Arc;

use super::encoder::{Encoder, normalise};
use super::network::NetworkOutput;
use crate::Result;
use crate::features::Settings;
use crate::format::Section;

/// Neither network alone can rule a state out by more, in nats.
const FLOOR: f32 = -16.0;

pub struct SecondPass {
    pub encoder: Encoder,
    /// Of the encoder's log posteriors in the mix. The small network's have the rest.
    share: f32,
    /// As the encoder's last class, after the states of recorded words.
    has_other_speech: bool,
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
        if encoder.states() != states + usize::from(!has_phones) {
            return Err(section.invalid("encoder"));
        }
        Ok(Self { encoder, share, has_other_speech: !has_phones })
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
        let lacking: &[f32] = if self.has_other_speech { &[] } else { &[FLOOR] };
        steps.map(|own| [own, lacking].concat().into()).collect()
    }
}
