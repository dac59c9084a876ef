//! The level of speech, by likelihood on a grid.
//!
//! Single frames under generic speech give a first estimate. It runs high in loud noise, where only
//! the peaks of speech show. Decoded words, whose weak parts count too, then correct it.

use std::sync::Arc;

use pulp::Simd;

use super::evidence::{Evidence, Sampler};
use super::{Levels, Noise, Observation};
use crate::acoustic::combine::Combiner;
use crate::acoustic::snr::Snr;
use crate::features::{Frame, NATS_PER_DB, Settings};
use crate::math::mixture::score_moments;
use crate::math::simd::{dispatch, highest};

/// Evidence is forgotten over this much clear speech, or this much pause.
const SPEECH_MEMORY_SECONDS: f32 = 4.0;
const PAUSE_MEMORY_SECONDS: f32 = 60.0;
const INTERVAL_SECONDS: f32 = 0.03;
/// Frames that are passed over fade the evidence this seldom.
const PASSED_SECONDS: f32 = 0.5;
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
/// A tone has few bands within this of its strongest, and none of them as low as a voice's.
const TONE_DB: f32 = 22.0;
const BANDS_FOR_EACH_OF_A_TONE: usize = 5;
const TONE_HZ: f32 = 500.0;

/// The evidence as the last command left it, and how much has faded since.
#[derive(Clone)]
struct Trusted {
    of_frames: Evidence,
    of_words: Evidence,
    retention: f32,
    /// Had it all been pause.
    pause_retention: f32,
}

/// A frame of a decoded word, and what else would explain it.
struct WordFrame {
    observation: Observation,
    state: usize,
    /// The noise that fits best under any speech, by its place among the frame's, and its state.
    noise: (usize, usize),
    as_noise: f32,
    as_any_speech: f32,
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
    /// One in so many of the picked frames is weighed for them all.
    stride: u8,
    passed_sampler: Sampler,
    /// The frames to weigh of the word being decoded, with their states.
    word: Vec<(Observation, usize)>,
    word_sampler: Sampler,
    /// The levels that the first word and the last were decoded at.
    outer_words: Option<[Levels; 2]>,
    db: Option<f32>,
}

impl SpeechLevel {
    pub fn new(features: Settings, speech: Arc<Combiner>) -> Self {
        let sampler = Sampler::new(features, INTERVAL_SECONDS);
        Self {
            speech,
            of_frames: Evidence::default(),
            of_words: Evidence::default(),
            trusted: None,
            clearness: 0.0,
            features,
            sampler,
            stride: 1,
            passed_sampler: Sampler::new(features, PASSED_SECONDS).centred(),
            word: Vec::new(),
            word_sampler: sampler.centred(),
            outer_words: None,
            db: None,
        }
    }

    /// It must come before the first frame.
    pub fn set_stride(&mut self, stride: u8) {
        self.sampler = Sampler::new(self.features, f32::from(stride) * INTERVAL_SECONDS);
        self.stride = stride;
    }

    /// Gives the frame's clearness, or that of the last one which was weighed.
    pub fn observe(&mut self, observation: &Observation) -> f32 {
        if observation.frame.silent {
            return 0.0;
        }
        if !self.sampler.picks_next() {
            return self.clearness;
        }
        if is_tone(&observation.frame, self.features) {
            self.clearness = clearness_of(0.0);
            return self.clearness;
        }
        let mut gains = Evidence::default();
        let top = gain_at_levels(observation, |first_db, own| {
            gains.raise_to(first_db, Snr::STEP_DB, own)
        });
        self.clearness = clearness_of(top);
        self.fade(self.sampler);
        let too_faint_db = observation.frame.power_db - OUTSHONE_DB;
        self.of_frames.fade_under(too_faint_db, 1.0 - OUTSHONE_SHARE * self.clearness);
        gains.0.iter_mut().for_each(|gain| *gain = (*gain - (top - FRAME_CAP).max(0.0)).max(0.0));
        self.of_frames.add(&gains, f32::from(self.stride) * FRAME_WEIGHT);
        self.clearness
    }

    /// A frame that is known to be a pause.
    pub fn pass_over(&mut self) {
        self.clearness = clearness_of(0.0);
        if self.passed_sampler.picks_next() {
            self.fade(self.passed_sampler);
        }
    }

    /// By one of the sampler's intervals, at the present clearness.
    fn fade(&mut self, sampler: Sampler) {
        let [in_speech, in_pause] = [SPEECH_MEMORY_SECONDS, PAUSE_MEMORY_SECONDS]
            .map(|seconds| self.features.frames_in(seconds) as f32);
        let retention = sampler.retention(in_pause.min(in_speech / self.clearness));
        if let Some(trusted) = &mut self.trusted {
            // The floor keeps them from sinking into subnormals.
            trusted.retention = (trusted.retention * retention).max(1e-9);
            trusted.pause_retention =
                (trusted.pause_retention * sampler.retention(in_pause)).max(1e-9);
        }
        self.of_frames.fade(retention);
        self.of_words.fade(retention);
        self.db = None;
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
        let most = self.features.frames_in(MAX_WORD_SECONDS) / self.word_sampler.interval;
        if self.word_sampler.picks_next() && !observation.frame.silent && self.word.len() < most {
            self.word.push((observation.clone(), state));
        }
    }

    pub fn word_ended(&mut self) -> WordFit {
        self.word_sampler = self.word_sampler.centred();
        // The level at its end: a stream's first word begins before anything is known of it.
        let Some((last, _)) = self.word.last() else { return WordFit::default() };
        let levels = Levels { speech_db: last.speech_db, noise_db: last.learned.gain_db };
        let frames = self.word.len() as f32;
        let weighed = self.word.drain(..).step_by(self.stride.into());
        let mut word: Vec<_> =
            weighed.map(|(own, state)| dispatch!(word_frame(own, state))).collect();
        let weight = frames / word.len() as f32;
        let offset_db = |step: usize| WORD_LOWEST_DB + step as f32 * WORD_STEP_DB;
        // The word's score, and what its worst frames would gain from a floor under them.
        let scores = around_the_peak(|step| {
            let speech_db = levels.speech_db + offset_db(step);
            let sums = word.iter().fold([0.0; 2], |[total, outliers], frame| {
                let score = total_under(
                    &self.speech,
                    frame.state,
                    std::slice::from_ref(frame),
                    speech_db,
                    |_, own| own,
                );
                [total + score, outliers + (frame.as_any_speech - OUTLIER - score).max(0.0)]
            });
            sums.map(|sum| weight * sum)
        });
        let (step, [top, outliers]) = (scores.into_iter().enumerate())
            .fold((0, scores[0]), |best, own| if own.1[0] > best.1[0] { own } else { best });
        let as_noise: f32 = word.iter().map(|frame| weight * frame.as_noise).sum();
        let as_any_speech: f32 = word.iter().map(|frame| weight * frame.as_any_speech).sum();

        // A word that noise explains nearly as well may be none, and counts for little.
        let (floor, mut gains) = (as_noise.max(top - WORD_CAP), Evidence::default());
        let over_floor = scores.map(|[score, _]| score - floor);
        gains.raise_to(levels.speech_db + WORD_LOWEST_DB, WORD_STEP_DB, &over_floor);
        self.of_words.add(&gains, WORD_WEIGHT);
        self.outer_words = Some([self.outer_words.map_or(levels, |[first, _]| first), levels]);
        self.db = None;

        // Talk has many Gaussians, and is combined once with each state of the noise.
        word.sort_by_key(|frame| frame.noise);
        let (talk, speech_db) = (self.speech.states() - 1, levels.speech_db + offset_db(step));
        let as_talk: f32 = word
            .chunk_by(|a, b| {
                a.noise == b.noise && Arc::ptr_eq(a.under().model(), b.under().model())
            })
            .map(|own| {
                total_under(&self.speech, talk, own, speech_db, |frame, score| {
                    weight * score.max(frame.as_noise)
                })
            })
            .sum();
        WordFit {
            frames,
            over_noise: (top - as_noise) / frames,
            over_filler: (top - as_any_speech) / frames,
            over_filler_floored: (top + outliers - as_any_speech) / frames,
            over_talk: (top + outliers - as_talk) / frames,
            level_db: offset_db(step),
        }
    }

    pub fn db(&mut self, noise_db: f32) -> f32 {
        let db = self.db.unwrap_or_else(|| self.estimate_db(noise_db));
        *self.db.insert(db)
    }

    pub fn is_known(&self) -> bool {
        self.of_frames.0.iter().zip(&self.of_words.0).any(|(a, b)| a + b > KNOWN_EVIDENCE)
    }

    pub fn surprise_db(&self) -> f32 {
        let off_db = |word: &Levels| (self.estimate_db(word.noise_db) - word.speech_db).abs();
        self.outer_words.iter().flatten().map(off_db).fold(0.0, f32::max)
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

/// In nats: how far any speech, at any level, beats the noise alone in a frame.
pub fn speech_gain(observation: &Observation) -> f32 {
    gain_at_levels(observation, |_, _| ())
}

/// A beep or a chime fits some speech better than it fits the noise, and would set the level.
fn is_tone(frame: &Frame, features: Settings) -> bool {
    let bands = &frame.log_mel[..features.bands];
    let (top, low) = (highest(bands), features.band_at(TONE_HZ).max(0.0) as usize);
    let is_strong = |own: &&f32| **own > top - TONE_DB * NATS_PER_DB;
    bands.iter().filter(is_strong).count() <= features.bands / BANDS_FOR_EACH_OF_A_TONE
        && !bands.iter().take(low).any(|own| is_strong(&own))
}

fn clearness_of(gain: f32) -> f32 {
    (gain / FRAME_CAP).clamp(1e-6, 1.0)
}

/// The most that any speech gains on the noise alone. For each noise, `each` is told the lowest
/// level that is tried, and the gains from there on.
fn gain_at_levels(observation: &Observation, mut each: impl FnMut(f32, &[f32])) -> f32 {
    let (noise_alone, mut top) = (observation.noise_alone() + MARGIN, 0.0);
    for noise in observation.noises() {
        let [lowest, highest] =
            FRAME_RANGE_DB.map(|db| Snr::nearest(observation.frame.power_db + db - noise.gain_db));
        let mut scores = [f32::MIN; Snr::COUNT];
        let scores = &mut scores[..=usize::from(highest.0 - lowest.0)];
        dispatch!(score_ratios(noise, &observation.frame, lowest, scores));
        scores.iter_mut().for_each(|score| *score -= noise_alone);
        top = scores.iter().copied().fold(top, f32::max);
        each(noise.gain_db + lowest.db(), scores);
    }
    top
}

/// The frame's score as any speech, at each ratio from `lowest` on.
#[inline(always)]
fn score_ratios<S: Simd>(simd: S, noise: &Noise, frame: &Frame, lowest: Snr, scores: &mut [f32]) {
    let (x, generic_speech) = (noise.levelled(frame), &noise.generic_speech);
    // The noise state that suits the middle ratio serves for all.
    let (_, state) =
        generic_speech.likeliest_under_speech(simd, Snr(lowest.0 + scores.len() as u8 / 2), &x);
    for (snr, score) in (lowest.0..).zip(scores) {
        *score = generic_speech.log_prior[state]
            + generic_speech.under_speech(Snr(snr))[state].best(simd, &x);
    }
}

/// The scores at each of a word's steps. They have one peak, so those beyond a step that has fallen
/// by the cap are not computed, and are given as that step's.
fn around_the_peak(scores_at: impl Fn(usize) -> [f32; 2]) -> [[f32; 2]; WORD_STEPS] {
    const MIDDLE: usize = WORD_STEPS / 2;
    let mut scores = [scores_at(MIDDLE); WORD_STEPS];
    let mut top = scores[MIDDLE][0];
    let steps =
        (1..=MIDDLE).flat_map(|n| [(MIDDLE + n, MIDDLE + n - 1), (MIDDLE - n, MIDDLE - n + 1)]);
    for (step, inner) in steps {
        scores[step] =
            if scores[inner][0] < top - WORD_CAP { scores[inner] } else { scores_at(step) };
        top = top.max(scores[step][0]);
    }
    scores
}

impl WordFrame {
    fn under(&self) -> &Noise {
        self.observation.noises().nth(self.noise.0).unwrap_or(&self.observation.learned)
    }
}

#[inline(always)]
fn word_frame<S: Simd>(simd: S, observation: Observation, state: usize) -> WordFrame {
    let (mut top, mut best) = (f32::MIN, (0, 0));
    for (index, noise) in observation.noises().enumerate() {
        let x = noise.levelled(&observation.frame);
        let (fit, state) = noise.generic_speech.likeliest_under_speech(simd, noise.snr, &x);
        (top, best) = if fit > top { (fit, (index, state)) } else { (top, best) };
    }
    let as_noise = observation.noise_alone();
    WordFrame { observation, state, noise: best, as_noise, as_any_speech: top.max(as_noise) }
}

/// Sums what each frame's score in a state `counts` for. All are under the first one's noise.
fn total_under(
    speech: &Combiner,
    state: usize,
    frames: &[WordFrame],
    speech_db: f32,
    counts: impl Fn(&WordFrame, f32) -> f32,
) -> f32 {
    let (noise, noise_state) = (frames[0].under(), frames[0].noise.1);
    let (generic_speech, dim) = (&noise.generic_speech, noise.model().densities.dim);
    speech.combine(
        state,
        &generic_speech.gaussians[noise_state],
        speech_db - noise.gain_db,
        |noisy| {
            let own = |frame: &WordFrame| {
                let mut score = 0.0;
                score_moments(noisy, &noise.levelled(&frame.observation.frame)[..dim], &mut score);
                counts(frame, score + generic_speech.log_prior[noise_state])
            };
            frames.iter().map(own).sum()
        },
    )
}
