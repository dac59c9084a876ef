//! What the Gaussians and the networks say for and against each word of a segment.

use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;

use super::contours::Contours;
use super::inputs::{WordInputs, mean, quantile, squashed};
use super::posteriors::{Posteriors, Stretches};
use super::{likeness, other_meanings};
use crate::Result;
use crate::acoustic::hmms::{PAUSE, WordHmms};
use crate::acoustic::network::Network;
use crate::decode::known_words::KnownWords;
use crate::decode::segment::{AlignedFrame, DecodedWord, Segment, indices};
use crate::environment::Observation;
use crate::math::simd::highest;

/// A whole word is weighed in so many parts, as a word of phones is in its phones.
const PARTS: usize = 4;
/// Past these a word is clear of the noise, and a quieter room tells nothing more.
const CLEAR_NATS: f32 = 25.0;
const CLEAR_DB: f32 = 35.0;
/// The model's other words may reach so far into the pause on either side of a word.
const MARGIN_SECONDS: f32 = 0.12;
/// So much of the pause before that may show the noise.
const NOISE_SECONDS: f32 = 0.4;
/// A rival this far behind, as a share of the method's beam, is none.
const DISTANT_RIVAL: f32 = 0.4;
/// A word's peak is the power that this share of its frames lies under.
const PEAK_SHARE: f32 = 0.85;

/// What there is to go on. Each kind has its own perceptrons.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Gaussians,
    /// Whole words, with a network that knows only them.
    Network,
    /// Whole words, with the general network under their own.
    General,
    /// Phones, with a network.
    Phones,
    /// Phones, with a network and a second pass.
    Encoder,
}

#[derive(Clone)]
pub struct Evidence {
    pub kind: Kind,
    /// None for a word without any sound, such as one added after the end of the audio.
    pub inputs: Option<WordInputs>,
    pub stretches: Stretches,
}

/// Knows of a model what the evidence needs.
pub struct EvidenceExtractor {
    hmms: Arc<WordHmms>,
    /// The word or phone of each of the network's classes. Other speech comes last.
    units: Vec<u32>,
    network: Option<Arc<Network>>,
    known_words: Option<KnownWords>,
    contours: Option<Contours>,
}

/// What a word is compared with its neighbours by.
struct Profile {
    peak_db: f32,
    log_stretch: f32,
    behind: f32,
}

fn observation(frame: &AlignedFrame) -> &Observation {
    &frame.decoded.observation
}

impl EvidenceExtractor {
    pub fn new(
        hmms: Arc<WordHmms>,
        network: Option<Arc<Network>>,
        contours: Option<Contours>,
    ) -> Result<Self> {
        let mut units = hmms.unit_of_states();
        units.push(units.iter().max().map_or(1, |last| last + 1));
        Ok(Self { known_words: KnownWords::of(&hmms)?, hmms, units, network, contours })
    }

    /// For each of its words.
    pub fn extract(&self, segment: &Segment) -> Vec<Evidence> {
        let kind = match &segment.task.scoring.network {
            None => Kind::Gaussians,
            Some(_) if segment.task.scoring.second_pass.is_some() => Kind::Encoder,
            Some(_) if self.hmms.has_phones() => Kind::Phones,
            Some(network) if network.templates().is_none() => Kind::Network,
            Some(_) => Kind::General,
        };
        let posteriors =
            (kind != Kind::Gaussians).then(|| Posteriors::new(segment, &self.units, None));
        let apart = (kind == Kind::Encoder)
            .then(|| [0, 1].map(|part| Posteriors::new(segment, &self.units, Some(part))));
        let profile = |word: &DecodedWord| {
            let places = segment.places(word.frames.clone());
            let frames = &segment.frames[places.clone()];
            let powers = frames.iter().map(|frame| observation(frame).frame.power_db);
            let usual: f32 = self.stays(frames).map(|(_, usual)| usual).sum();
            Some(Profile {
                peak_db: quantile(powers, PEAK_SHARE).filter(|_| word.fit.frames > 0.0)?,
                log_stretch: (frames.len() as f32 / usual).ln(),
                behind: posteriors.as_ref().map_or(0.0, |own| own.mean_behind(places)),
            })
        };
        let profiles: Vec<_> = segment.words.iter().map(profile).collect();
        let leads = self.hmms.has_phones().then(|| other_meanings::leads(segment));
        let evidence = |(place, word): (usize, &DecodedWord)| {
            let places = segment.places(word.frames.clone());
            let inputs = profiles[place].as_ref().map(|own| {
                let others = profiles[..place].iter().chain(&profiles[place + 1..]).flatten();
                let mut inputs = self.of_its_sound(segment, word, own);
                among_others(own, &Vec::from_iter(others), &mut inputs);
                inputs.over_rival = over_rival(segment, place);
                inputs.over_other_meanings =
                    leads.as_ref().map_or(0.0, |own| squashed(10.0 * own[place]));
                self.against_known_words(segment, word, &mut inputs);
                if let Some(contours) = &self.contours {
                    inputs.contour =
                        contours.log_odds(&segment.frames[places.clone()], segment.task.features);
                }
                if let Some(posteriors) = &posteriors {
                    let parts = self.parts(segment, places.clone());
                    posteriors.describe(places.clone(), &parts, &mut inputs);
                    if let Some(templates) = self.network.as_ref().and_then(|own| own.templates()) {
                        likeness::describe(segment, templates, &parts, &mut inputs);
                    }
                    apart
                        .iter()
                        .for_each(|own| by_each_network(own, places.clone(), &parts, &mut inputs));
                }
                inputs
            });
            let stretches = posteriors.as_ref().map(|own| own.stretches(places));
            Evidence { kind, inputs, stretches: stretches.unwrap_or_default() }
        };
        segment.words.iter().enumerate().map(evidence).collect()
    }

    fn of_its_sound(&self, segment: &Segment, word: &DecodedWord, own: &Profile) -> WordInputs {
        let (task, fit, places) = (&segment.task, word.fit, segment.places(word.frames.clone()));
        let frames = &segment.frames[places.clone()];
        let last = observation(&frames[frames.len() - 1]);
        let over = |of: fn(&Observation) -> f32| mean(frames.iter().map(observation).map(of));
        let likeliest = |observation: &Observation| match &observation.network.general {
            Some(general) => general.likeliest,
            None if observation.network.log_posteriors.is_empty() => 0.0,
            None => highest(&observation.network.log_posteriors),
        };
        let over_noise_db = |db: f32| (db - last.noise_db()).clamp(-10.0, CLEAR_DB) / 10.0;
        let phones = if self.hmms.has_phones() { self.parts(segment, places).len() } else { 1 };
        WordInputs {
            log_seconds: (task.features.seconds_in(frames.len()) as f32).clamp(0.03, 1.5).ln(),
            log_phones: (phones as f32).ln(),
            snr: over_noise_db(last.speech_db + fit.level_db),
            certainty: over(likeliest),
            has_site: last.site.is_some().into(),
            combines_noise: task.scoring.combines_noise.into(),
            has_phones: self.hmms.has_phones().into(),
            over_noise: squashed(fit.over_noise.min(CLEAR_NATS)),
            over_filler: squashed(fit.over_filler),
            // One click in a word must not condemn it.
            over_filler_floored: squashed(fit.over_filler_floored),
            over_talk: squashed(fit.over_talk),
            level: (fit.level_db / 10.0).min(0.0),
            prominence: over_noise_db(own.peak_db),
            clearness: over(|own| own.clearness),
            speech: over(|own| own.network.speech().unwrap_or(0.0)),
            not_short: own.log_stretch.min(0.0),
            not_long: -own.log_stretch.max(0.0),
            no_long_stay: -self
                .stays(frames)
                .map(|(own, usual)| own / usual)
                .fold(1.0, f32::max)
                .ln(),
            not_squeezed: -mean(self.stays(frames).map(|(own, _)| f32::from(own == 1.0))),
            ..WordInputs::default()
        }
    }

    fn against_known_words(&self, segment: &Segment, word: &DecodedWord, inputs: &mut WordInputs) {
        let task = &segment.task;
        let Some(known) = self.known_words.as_ref() else { return };
        let (own, margin) =
            (segment.places(word.frames.clone()), task.features.frames_in(MARGIN_SECONDS));
        let is_pause = |frame: &&AlignedFrame| frame.state == PAUSE;
        let before = segment.frames[..own.start].iter().rev().take(margin).take_while(is_pause);
        let after = segment.frames[own.end..].iter().take(margin).take_while(is_pause);
        let (earlier, later) = segment.frames.split_at(own.start - before.count());
        let frames = &later[..own.end + after.count() - earlier.len()];
        let paused =
            earlier.iter().rev().take(task.features.frames_in(NOISE_SECONDS)).take_while(is_pause);
        let pause = earlier[earlier.len() - paused.count()..].iter().map(|frame| &frame.decoded);
        // A skip word stands for the model's own words that it is spelled with.
        let spelled = task.language.hmms.pronunciations[word.index][0][0] as usize;
        let leads = known.leads(spelled, pause, frames.iter().map(|frame| &frame.decoded), task);
        inputs.over_known_words = squashed(10.0 * leads.over_others.unwrap_or(0.5));
        inputs.over_pause = squashed(leads.over_pause);
    }

    /// Each state's stay, in frames, beside its usual one.
    fn stays(&self, frames: &[AlignedFrame]) -> impl Iterator<Item = (f32, f32)> {
        let usual = |state: u32| 1.0 / (1.0 - self.hmms.stay[state as usize]);
        let stays = frames.chunk_by(|a, b| a.state == b.state);
        stays.map(move |stay| (stay.len() as f32, usual(stay[0].state)))
    }

    /// A word's phones, or equal parts of a whole word.
    fn parts(&self, segment: &Segment, word: Range<usize>) -> Vec<Range<usize>> {
        if !self.hmms.has_phones() {
            let edge = |part: usize| word.start + part * word.len() / PARTS;
            let parts = (0..PARTS).map(|part| edge(part)..edge(part + 1));
            return parts.filter(|part| !part.is_empty()).collect();
        }
        let (unit, mut end) = (|frame: &AlignedFrame| self.units[frame.state as usize], word.start);
        let span = |phone: &[AlignedFrame]| {
            end += phone.len();
            end - phone.len()..end
        };
        segment.frames[word].chunk_by(|a, b| unit(a) == unit(b)).map(span).collect()
    }
}

/// The two networks err differently, and their mix hides which of them doubts a word.
fn by_each_network(
    posteriors: &[Posteriors; 2],
    frames: Range<usize>,
    parts: &[Range<usize>],
    x: &mut WordInputs,
) {
    let [small, large] = posteriors.each_ref().map(|own| {
        let mut inputs = WordInputs::default();
        own.describe(frames.clone(), parts, &mut inputs);
        [
            inputs.behind,
            inputs.stretch_behind,
            inputs.total_contrast,
            inputs.posterior,
            inputs.worst_lead,
        ]
    });
    [x.small_behind, x.small_stretch, x.small_contrast, x.small_posterior, x.small_lead] = small;
    [x.large_behind, x.large_stretch, x.large_contrast, x.large_posterior, x.large_lead] = large;
}

/// A word's lead over the nearest one that could stand in its place, and would mean something else.
fn over_rival(segment: &Segment, place: usize) -> f32 {
    let (task, words) = (&segment.task, indices(&segment.words));
    let shares =
        segment.words[place].rivals.iter().map(|&(own, nats)| (own, nats / task.scoring.beam));
    let near = shares.filter(|&(rival, share)| {
        share < DISTANT_RIVAL && task.language.is_other_choice(&words, place, rival)
    });
    squashed(20.0 * near.map(|(_, share)| share).fold(DISTANT_RIVAL, f32::min).max(-DISTANT_RIVAL))
}

/// A word that nobody said is fainter than its neighbours, or squeezed in between them. And a bad
/// fit says less of a word where the others, through an accent or a room, fit badly too.
fn among_others(own: &Profile, others: &[&Profile], inputs: &mut WordInputs) {
    let median = |of: fn(&Profile) -> f32| quantile(others.iter().map(|other| of(other)), 0.5);
    inputs.is_alone = others.is_empty().into();
    inputs.others_behind = median(|other| other.behind).unwrap_or(0.0);
    inputs.loudness =
        median(|other| other.peak_db).map_or(0.0, |db| (own.peak_db - db).clamp(-30.0, 0.0) / 10.0);
    inputs.not_hurried =
        median(|other| other.log_stretch).map_or(0.0, |usual| (own.log_stretch - usual).min(0.0));
}
