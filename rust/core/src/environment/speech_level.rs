//! The level of speech, by likelihood on a grid.
//!
//! Single frames under the stand-in give a first estimate. It runs high in loud noise, where only
//! the peaks of speech show. Decoded words, whose weak parts count too, then correct it.

use std::sync::Arc;

use pulp::Simd;

use super::evidence::{Evidence, Sampler};
use super::{Noise, Observation};
use crate::acoustic::combine::Combiner;
use crate::acoustic::snr::Snr;
use crate::features::{Frame, Settings};
use crate::math::mixture::score_moments;
use crate::math::simd::dispatch;

/// Evidence is forgotten over this much clear speech, or this much pause.
const SPEECH_MEMORY_SECONDS: f32 = 4.0;
const PAUSE_MEMORY_SECONDS: f32 = 60.0;
/// A frame is evidence if speech explains it better than noise does by this many nats.
const MARGIN: f32 = 2.0;
/// No frame, and no word, counts for more than this against any level, however odd it is.
const FRAME_CAP: f32 = 8.0;
const WORD_CAP: f32 = 15.0;
const OUTLIER: f32 = 12.0;
const FRAME_WEIGHT: f32 = 0.2;
const WORD_WEIGHT: f32 = 2.0;
/// The speech's level lies within this range of the power of any of its telling frames.
const FRAME_RANGE_DB: [f32; 2] = [-15.0, 24.0];
/// Many faint sounds must not outvote one loud word. So a clear frame takes this share of the
/// frames' evidence from all levels that lie so far under it.
const OUTSHONE_DB: f32 = 18.0;
const OUTSHONE_SHARE: f32 = 0.4;
/// A Laplace prior over the noise of the pauses: speech that leaves no evidence is faint.
const PRIOR_DB: f32 = 3.0;
const PRIOR_SCALE_DB: f32 = 4.0;
/// The levels that a decoded word is tried at, against the one that it was decoded at.
const WORD_STEPS: usize = 7;
const WORD_STEP_DB: f32 = 4.0;
const WORD_LOWEST_DB: f32 = -14.0;
/// Only this much of a word is weighed.
const MAX_WORD_SECONDS: f32 = 3.9;
/// A third of a second of clear speech gives so much.
const KNOWN_EVIDENCE: f32 = 16.0;
/// However much rejected speech follows, the commands' evidence keeps a peak as high as a word's.
const LASTING_EVIDENCE: f32 = 25.0;

/// The evidence as the last command left it, and how much has faded since.
#[derive(Clone)]
struct Trusted {
    of_frames: Evidence,
    of_words: Evidence,
    retention: f32,
    /// Had it all been pause.
    pause_retention: f32,
}

/// The scores of a decoded word.
#[derive(Clone, Default)]
struct Word {
    speech_db: f32,
    noise_db: f32,
    at_levels: [f32; WORD_STEPS],
    as_noise: f32,
    as_any_speech: f32,
    /// What the frames that fit worst would gain from a floor under them, at each level.
    outliers: [f32; WORD_STEPS],
}

/// How well the Gaussians of a decoded word, at their best level, explain its frames.
#[derive(Clone, Copy, Default)]
pub struct WordFit {
    /// How many frames were weighed.
    pub frames: f32,
    /// Log-likelihood ratios per frame: against noise alone, and against a filler of any speech.
    pub over_noise: f32,
    pub over_filler: f32,
    /// The same if no frame counted for more than `OUTLIER` against the word.
    pub over_filler_floored: f32,
    /// Against talk at large at the same level, with that floor under the word's frames.
    pub over_talk: f32,
    /// That level, against the tracked one.
    pub level_db: f32,
}

/// Its evidence fades quickly as speech is heard, and slowly in pauses.
#[derive(Clone)]
pub struct SpeechLevel {
    /// The speech states, and then talk at large.
    speech: Arc<Combiner>,
    of_frames: Evidence,
    of_words: Evidence,
    trusted: Option<Box<Trusted>>,
    clearness: f32,
    features: Settings,
    sampler: Sampler,
    /// The frames to weigh of the word being decoded, with their states.
    word: Vec<(Observation, usize)>,
    word_sampler: Sampler,
    last_word: Option<Word>,
    db: Option<f32>,
}

impl SpeechLevel {
    pub fn new(features: Settings, speech: Arc<Combiner>) -> Self {
        let sampler = Sampler::new(features);
        Self {
            speech,
            of_frames: Evidence::default(),
            of_words: Evidence::default(),
            trusted: None,
            clearness: 0.0,
            features,
            sampler,
            word: Vec::new(),
            word_sampler: sampler.centred(),
            last_word: None,
            db: None,
        }
    }

    /// Gives the frame's clearness, or that of the last one which was weighed.
    pub fn observe(&mut self, observation: &Observation) -> f32 {
        if observation.frame.silent {
            return 0.0;
        }
        if !self.sampler.picks_next() {
            return self.clearness;
        }
        self.db = None;
        let noise_alone = observation.noise_alone() + MARGIN;
        let (mut gains, mut top) = (Evidence::default(), 0.0f32);
        for noise in observation.noises() {
            let [lowest, highest] = FRAME_RANGE_DB
                .map(|db| Snr::nearest(observation.frame.power_db + db - noise.gain_db));
            let mut scores = [f32::MIN; Snr::COUNT];
            let scores = &mut scores[..=usize::from(highest.0 - lowest.0)];
            dispatch!(score_ratios(noise, &observation.frame, lowest, scores));
            scores.iter_mut().for_each(|score| *score -= noise_alone);
            top = scores.iter().copied().fold(top, f32::max);
            gains.raise_to(noise.gain_db + lowest.db(), Snr::STEP_DB, scores);
        }
        let [in_speech, in_pause] = [SPEECH_MEMORY_SECONDS, PAUSE_MEMORY_SECONDS]
            .map(|seconds| self.features.frames_in(seconds) as f32);
        self.clearness = (top / FRAME_CAP).clamp(1e-6, 1.0);
        let retention = self.sampler.retention(in_pause.min(in_speech / self.clearness));
        if let Some(trusted) = &mut self.trusted {
            // The floor keeps them from sinking into subnormals.
            trusted.retention = (trusted.retention * retention).max(1e-9);
            trusted.pause_retention =
                (trusted.pause_retention * self.sampler.retention(in_pause)).max(1e-9);
        }
        self.of_frames.fade(retention);
        self.of_words.fade(retention);
        let too_faint_db = observation.frame.power_db - OUTSHONE_DB;
        self.of_frames.fade_under(too_faint_db, 1.0 - OUTSHONE_SHARE * self.clearness);
        gains.0.iter_mut().for_each(|gain| *gain = (*gain - (top - FRAME_CAP).max(0.0)).max(0.0));
        self.of_frames.add(&gains, FRAME_WEIGHT);
        self.clearness
    }

    pub fn trust(&mut self) {
        let (of_frames, of_words) = (self.of_frames.clone(), self.of_words.clone());
        self.trusted =
            Some(Box::new(Trusted { of_frames, of_words, retention: 1.0, pause_retention: 1.0 }));
    }

    /// Goes back to the level of the last command. Its evidence has faded all the same, so that a
    /// speaker who was turned down for having moved is heard at the next try.
    pub fn forget(&mut self) {
        (self.of_frames, self.of_words, self.db) = Default::default();
        if let Some(trusted) = &self.trusted {
            (self.of_frames, self.of_words) = (trusted.of_frames.clone(), trusted.of_words.clone());
            let peak = self.evidence().0.into_iter().fold(LASTING_EVIDENCE, f32::max);
            let retention =
                trusted.retention.max(trusted.pause_retention * LASTING_EVIDENCE / peak);
            self.of_frames.fade(retention);
            self.of_words.fade(retention);
        }
    }

    pub fn observe_in_word(&mut self, observation: &Observation, state: usize) {
        let most = self.features.frames_in(MAX_WORD_SECONDS) / self.sampler.interval;
        if self.word_sampler.picks_next() && !observation.frame.silent && self.word.len() < most {
            self.word.push((observation.clone(), state));
        }
    }

    pub fn word_ended(&mut self) -> WordFit {
        self.word_sampler = self.sampler.centred();
        // The level at its end: a stream's first word begins before anything is known of it.
        let Some((last, _)) = self.word.last() else { return WordFit::default() };
        let mut word =
            Word { speech_db: last.speech_db, noise_db: last.learned.gain_db, ..Word::default() };
        let frames = self.word.len() as f32;
        let mut noises = Vec::new();
        for (observation, state) in &self.word {
            noises.push(dispatch!(score_levels(&self.speech, observation, *state, &mut word)));
        }
        // A word that noise explains nearly as well may be none, and counts for little.
        let top = word.at_levels.into_iter().fold(f32::MIN, f32::max);
        let floor = word.as_noise.max(top - WORD_CAP);
        let mut gains = Evidence::default();
        gains.raise_to(
            word.speech_db + WORD_LOWEST_DB,
            WORD_STEP_DB,
            &word.at_levels.map(|score| score - floor),
        );
        self.of_words.add(&gains, WORD_WEIGHT);
        let step = word.at_levels.iter().position(|&score| score == top).unwrap_or(0);
        let (level_db, mut as_talk) = (WORD_LOWEST_DB + step as f32 * WORD_STEP_DB, 0.0);
        for ((observation, _), noise) in self.word.drain(..).zip(noises) {
            let (talk, speech_db) = (self.speech.states() - 1, word.speech_db + level_db);
            let own = score_under(&self.speech, talk, &observation, noise, speech_db);
            as_talk += own.max(observation.noise_alone());
        }
        let fit = WordFit {
            frames,
            over_noise: (top - word.as_noise) / frames,
            over_filler: (top - word.as_any_speech) / frames,
            over_filler_floored: (top + word.outliers[step] - word.as_any_speech) / frames,
            over_talk: (top + word.outliers[step] - as_talk) / frames,
            level_db,
        };
        (self.last_word, self.db) = (Some(word), None);
        fit
    }

    pub fn db(&mut self, noise_db: f32) -> f32 {
        let db = self.db.unwrap_or_else(|| self.estimate_db(noise_db));
        *self.db.insert(db)
    }

    pub fn is_known(&self) -> bool {
        self.of_frames.0.iter().zip(&self.of_words.0).any(|(a, b)| a + b > KNOWN_EVIDENCE)
    }

    pub fn surprise_db(&self) -> f32 {
        self.last_word
            .as_ref()
            .map_or(0.0, |word| (self.estimate_db(word.noise_db) - word.speech_db).abs())
    }

    pub fn remember(&mut self, rehearsal: &Self) {
        self.of_words = rehearsal.of_words.clone();
    }

    pub fn set_db(&mut self, db: f32) {
        (self.of_frames, self.of_words, self.db) = (Evidence::default(), Evidence::saved(db), None);
        self.trust();
    }

    pub fn evidence(&self) -> Evidence {
        let mut evidence = self.of_frames.clone();
        evidence.add(&self.of_words, 1.0);
        evidence
    }

    pub fn estimate_db(&self, noise_db: f32) -> f32 {
        self.evidence().peak_db(|db| -((db - noise_db - PRIOR_DB) / PRIOR_SCALE_DB).abs())
    }
}

/// The frame's score as any speech, at each ratio from `lowest` on.
#[inline(always)]
fn score_ratios<S: Simd>(simd: S, noise: &Noise, frame: &Frame, lowest: Snr, scores: &mut [f32]) {
    let (x, stand_in) = (noise.levelled(frame), &noise.stand_in);
    // The noise state that suits the middle ratio serves for all.
    let (_, state) =
        stand_in.likeliest_under_speech(simd, Snr(lowest.0 + scores.len() as u8 / 2), &x);
    for (snr, score) in (lowest.0..).zip(scores) {
        *score = stand_in.log_prior[state] + stand_in.under_speech(Snr(snr))[state].best(simd, &x);
    }
}

/// One of an observation's noises, and a state of its stand-in.
#[derive(Clone, Copy)]
struct NoiseState {
    noise: usize,
    state: usize,
}

/// Adds the frame's score in a speech state at each level, under the noise state that fits best.
#[inline(always)]
fn score_levels<S: Simd>(
    simd: S,
    speech: &Combiner,
    observation: &Observation,
    state: usize,
    word: &mut Word,
) -> NoiseState {
    let mut best = (f32::MIN, NoiseState { noise: 0, state: 0 });
    for (index, noise) in observation.noises().enumerate() {
        let x = noise.levelled(&observation.frame);
        let (fit, state) = noise.stand_in.likeliest_under_speech(simd, noise.snr, &x);
        best = if fit > best.0 { (fit, NoiseState { noise: index, state }) } else { best };
    }
    let ((fit, noise), alone) = (best, observation.noise_alone());
    word.as_noise += alone;
    word.as_any_speech += fit.max(alone);
    for (step, sum) in word.at_levels.iter_mut().enumerate() {
        let speech_db = word.speech_db + WORD_LOWEST_DB + step as f32 * WORD_STEP_DB;
        let score = score_under(speech, state, observation, noise, speech_db);
        *sum += score;
        word.outliers[step] += (fit.max(alone) - OUTLIER - score).max(0.0);
    }
    noise
}

fn score_under(
    speech: &Combiner,
    state: usize,
    observation: &Observation,
    under: NoiseState,
    speech_db: f32,
) -> f32 {
    let noise = observation.noises().nth(under.noise).unwrap_or(&observation.learned);
    let (x, dim) = (noise.levelled(&observation.frame), noise.model().densities.dim);
    let (gaussian, mut score) = (&noise.stand_in.gaussians[under.state], 0.0);
    speech.combine(state, gaussian, speech_db - noise.gain_db, |noisy| {
        score_moments(noisy, &x[..dim], &mut score)
    });
    score + noise.stand_in.log_prior[under.state]
}
