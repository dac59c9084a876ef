//! What the Gaussians and the networks say for and against a decoded word.
//!
//! The first three features are conditions: the word's length, its speech-to-noise ratio, and how
//! sure a network is of any sound in it. Of all others, more speaks for the word.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::acoustic::hmms::{PAUSE, WordHmms};
use crate::acoustic::network::{Network, NetworkOutput};
use crate::environment::{Observation, WordFit};
use crate::features::Settings;
use crate::math::simd::highest;

/// A whole word is weighed in so many parts, as a word of phones is in its phones.
const PARTS: usize = 4;
/// No frame counts for more against a word, in nats.
const FRAME_FLOOR: f32 = -10.0;
/// Past these a word is clear of the noise, and a quieter room tells nothing more.
const CLEAR_NATS: f32 = 25.0;
const CLEAR_DB: f32 = 35.0;
/// A word that beats the noise alone by less, in nats a frame, was likelier noise than speech.
const NOISE_NATS: f32 = 1.5;

/// What there is to go on. Each kind has its own features and weights.
#[derive(Clone, Copy, Debug, Deserialize, Eq, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Gaussians,
    /// Whole words, with a network that knows only them.
    Network,
    /// Whole words, with the general network under their own.
    General,
    /// Phones, with a network.
    Phones,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Evidence {
    pub kind: Kind,
    /// Empty for a word that a grammar has added after the end of the audio.
    pub features: Vec<f32>,
    #[serde(skip)]
    pub is_like_noise: bool,
}

/// A frame of a word, and its speech state.
pub type Aligned<'a> = (&'a Observation, u32);

/// Knows of a model what the evidence needs.
#[derive(Clone)]
pub struct Witness {
    features: Settings,
    stay: Vec<f32>,
    has_phones: bool,
    /// The word or phone of each of the network's classes. Other speech comes last.
    units: Vec<u32>,
    network: Option<Arc<Network>>,
}

/// Large likelihood ratios say little more than moderate ones.
fn squashed(x: f32) -> f32 {
    x.signum() * x.abs().ln_1p()
}

fn mean(values: impl ExactSizeIterator<Item = f32>) -> f32 {
    let count = values.len().max(1);
    values.sum::<f32>() / count as f32
}

/// The mean of a series, and its mean in the part where that is lowest.
fn overall_and_worst(series: &[f32], parts: &[Range<usize>]) -> [f32; 2] {
    let over = |part: &Range<usize>| mean(series[part.clone()].iter().copied());
    [over(&(0..series.len())), parts.iter().map(over).fold(f32::MAX, f32::min)]
}

impl Witness {
    pub fn new(features: Settings, hmms: &WordHmms, network: Option<Arc<Network>>) -> Self {
        let mut units = hmms.unit_of_states();
        units.push(units.iter().max().map_or(1, |last| last + 1));
        Self { features, stay: hmms.stay.clone(), has_phones: hmms.has_phones(), units, network }
    }

    /// `lead` is over the other words that the model knows.
    pub fn evidence(&self, frames: &[Aligned], fit: WordFit, lead: Option<f32>) -> Evidence {
        let output = frames.first().map(|(observation, _)| &observation.network);
        let kind = match output.filter(|output| !output.log_posteriors.is_empty()) {
            None => Kind::Gaussians,
            Some(_) if self.has_phones => Kind::Phones,
            Some(NetworkOutput { general: None, .. }) => Kind::Network,
            Some(_) => Kind::General,
        };
        let mut features = Vec::new();
        if fit.frames > 0.0 && !frames.is_empty() {
            features.extend(self.conditions(frames, fit));
            features.extend(self.of_gaussians(frames, fit));
            if kind != Kind::Phones {
                features.push(squashed(10.0 * lead.unwrap_or(0.5)));
            }
            let parts = self.parts(frames);
            if kind != Kind::Gaussians {
                features.extend(self.of_network(frames, &parts));
            }
            if kind == Kind::General {
                features.extend(self.of_templates(frames, &parts));
            }
        }
        Evidence { kind, features, is_like_noise: fit.over_noise < NOISE_NATS }
    }

    fn conditions(&self, frames: &[Aligned], fit: WordFit) -> [f32; 3] {
        let (last, _) = frames[frames.len() - 1];
        let snr_db = last.speech_db + fit.level_db - last.noise_db();
        let likeliest = |(observation, _): &Aligned| match &observation.network.general {
            Some(general) => general.likeliest,
            None if observation.network.log_posteriors.is_empty() => 0.0,
            None => highest(&observation.network.log_posteriors),
        };
        [
            (self.features.seconds_in(frames.len()) as f32).clamp(0.03, 1.5).ln(),
            snr_db.clamp(-10.0, CLEAR_DB) / 10.0,
            mean(frames.iter().map(likeliest)),
        ]
    }

    fn of_gaussians(&self, frames: &[Aligned], fit: WordFit) -> [f32; 8] {
        // Each state's stay, in frames, beside its usual one.
        let stays = frames
            .chunk_by(|a, b| a.1 == b.1)
            .map(|stay| (stay.len() as f32, 1.0 / (1.0 - self.stay[stay[0].1 as usize])));
        let usual_frames: f32 = stays.clone().map(|(_, usual)| usual).sum();
        let log_stretch = (frames.len() as f32 / usual_frames).ln();
        [
            squashed(fit.over_noise.min(CLEAR_NATS)),
            squashed(fit.over_filler),
            // One click in a word must not condemn it.
            squashed(fit.over_filler_floored),
            squashed(fit.over_talk),
            (fit.level_db / 10.0).min(0.0),
            log_stretch.min(0.0),
            -log_stretch.max(0.0),
            -stays.map(|(own, usual)| own / usual).fold(1.0, f32::max).ln(),
        ]
    }

    /// Its phones, or equal parts of a whole word.
    fn parts(&self, frames: &[Aligned]) -> Vec<Range<usize>> {
        let (count, mut end) = (frames.len(), 0);
        if !self.has_phones {
            let parts = (0..PARTS).map(|part| part * count / PARTS..(part + 1) * count / PARTS);
            return parts.filter(|part| !part.is_empty()).collect();
        }
        let phones = frames.chunk_by(|a, b| self.units[a.1 as usize] == self.units[b.1 as usize]);
        let span = |phone: &[Aligned]| {
            end += phone.len();
            end - phone.len()..end
        };
        phones.map(span).collect()
    }

    /// How the path does against the likeliest state, and its words or phones against all others.
    fn of_network(&self, frames: &[Aligned], parts: &[Range<usize>]) -> [f32; 8] {
        let units = self.units[self.units.len() - 1] as usize + 1;
        let (mut behind, mut by_unit) = (Vec::new(), Vec::<Vec<f32>>::new());
        // One step of the network stands for several frames.
        let same_step = |a: &Aligned, b: &Aligned| {
            Arc::ptr_eq(&a.0.network.log_posteriors, &b.0.network.log_posteriors)
        };
        for step in frames.chunk_by(same_step) {
            let (log_posteriors, mut sums) = (&step[0].0.network.log_posteriors, vec![0.0; units]);
            for (&unit, own) in self.units.iter().zip(&log_posteriors[..]) {
                sums[unit as usize] += own.max(2.0 * FRAME_FLOOR).exp();
            }
            sums.iter_mut().for_each(|sum: &mut f32| *sum = sum.ln().max(FRAME_FLOOR));
            let top = highest(log_posteriors);
            for &(_, state) in step {
                behind.push((log_posteriors[state as usize] - top).max(FRAME_FLOOR));
                by_unit.push(sums.clone());
            }
        }
        let unit_at = |frame: usize| self.units[frames[frame].1 as usize] as usize;
        let own: Vec<_> = (0..frames.len()).map(|frame| by_unit[frame][unit_at(frame)]).collect();
        // In nats times tenths of a second: a swallowed sound counts for little.
        let lead = |part: &Range<usize>| {
            let total =
                |unit: usize| by_unit[part.clone()].iter().map(|sums| sums[unit]).sum::<f32>();
            let own = unit_at(part.start);
            let others = (0..units).filter(|&unit| unit != own).map(total);
            (total(own) - others.fold(f32::MIN, f32::max)) * self.features.hop_ms / 100.0
        };
        let leads: Vec<_> = parts.iter().map(lead).collect();
        let share = |unit: usize| mean(by_unit.iter().map(|sums| sums[unit].exp()));
        let ([behind, worst_behind], [own, worst_own]) =
            (overall_and_worst(&behind, parts), overall_and_worst(&own, parts));
        [
            behind / 2.0,
            worst_behind / 2.0,
            -(0.05 - own).ln(),
            -(0.05 - worst_own).ln(),
            squashed(leads.iter().copied().fold(f32::MAX, f32::min)),
            squashed(leads.iter().map(|lead| lead.min(0.0)).sum()),
            -(0.02 + share(PAUSE as usize)).ln(),
            -(0.02 + share(units - 1)).ln(),
        ]
    }

    /// The cosines between the general network's embeddings and those of the takes.
    fn of_templates(&self, frames: &[Aligned], parts: &[Range<usize>]) -> [f32; 2] {
        let templates = self.network.as_ref().and_then(|network| network.templates());
        let cosine = |(observation, state): &Aligned| {
            let direction = &observation.network.general.as_ref()?.direction;
            let template = &templates?[*state as usize * direction.len()..];
            Some(direction.iter().zip(template).map(|(x, y)| x * y).sum::<f32>())
        };
        let cosines: Vec<_> = frames.iter().map(|frame| cosine(frame).unwrap_or(0.0)).collect();
        overall_and_worst(&cosines, parts).map(|cosine| 5.0 * cosine)
    }
}
