//! What is estimated from the audio itself: the levels of speech and noise, and the noise that
//! the pauses show.

pub mod channel;
mod evidence;
mod generic_speech;
mod noise_level;
mod onset;
mod pauses;
mod speech_level;

use std::collections::VecDeque;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use evidence::Evidence;
use evidence::Sampler;
pub use generic_speech::GenericSpeech;
pub use noise_level::NoiseLevel;
pub use onset::OnsetDetector;
use pauses::PauseLearner;
pub use speech_level::{SpeechLevel, WordFit};

use crate::acoustic::cache::CombinedModels;
use crate::acoustic::combine::Combiner;
use crate::acoustic::hmms::{PAUSE, TALK};
use crate::acoustic::network::NetworkOutput;
use crate::acoustic::noise::NoiseModel;
use crate::acoustic::snr::Snr;
use crate::acoustic::speech::SpeechModel;
use crate::features::{Frame, MAX_CEPSTRA};

/// Levels are estimated with the site's flat HMM merged down to this many states.
const GENERIC_SPEECH_STATES: usize = 8;
/// One in so many of the usual frames is weighed: where the Gaussians have little say, and for the
/// noise in sleep.
const SPARING_STRIDE: u8 = 2;
const SLEEP_STRIDE: u8 = 4;
/// Where they have little say, the search also hears the Gaussians in only one of so many frames.
const SEARCH_STRIDE: u8 = 3;

/// What the trackers may take for granted of the voices in the input.
#[derive(Clone, Copy)]
pub struct Voices {
    /// How far the level of all speech lies over the speaker's own.
    excess_db: f32,
    /// Whether what the search decodes as the speaker's pause is a sample of the noise.
    pauses_are_noise: bool,
}

impl Voices {
    pub const ONE: Self = Self { excess_db: 0.0, pauses_are_noise: true };
    pub const TWO: Self = Self { excess_db: 3.0, pauses_are_noise: false };
}

/// The levels that a stream has tracked, in decibels on a scale of the model's own.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
pub struct Levels {
    pub speech_db: f32,
    pub noise_db: f32,
}

/// A noise model, whose own level is 0 dB, as it is heard in one frame.
#[derive(Clone)]
pub struct Noise {
    generic_speech: Arc<GenericSpeech>,
    pub gain_db: f32,
    pub snr: Snr,
}

impl Noise {
    pub fn new(generic_speech: Arc<GenericSpeech>, gain_db: f32) -> Self {
        Self { generic_speech, gain_db, snr: Snr::default() }
    }

    /// A few states that sum it up; for learned noise, all there is.
    pub fn model(&self) -> &Arc<NoiseModel> {
        &self.generic_speech.noise
    }

    /// That model under the states of `speech`.
    pub fn combined(&self, speech: &Arc<Combiner>) -> Arc<CombinedModels> {
        self.generic_speech.combined(speech)
    }
}

/// A frame with what is known of its surroundings.
#[derive(Clone)]
pub struct Observation {
    pub frame: Arc<Frame>,
    pub speech_db: f32,
    pub site: Option<Noise>,
    /// Learned from the input's pauses. It covers what the site's sample lacks, or the lack of one.
    pub learned: Noise,
    /// From 0 to 1: how far any speech, at any level, beats the noise alone.
    pub clearness: f32,
    /// For how many frames its Gaussians speak beside a network: none, if another's do for it.
    pub stands_for: u8,
    /// Empty but for methods that use a network.
    pub network: NetworkOutput,
    /// The levelled cepstra after histogram equalisation, which then stand in for them.
    pub equalised: Option<Box<[f32; 3 * MAX_CEPSTRA]>>,
}

impl Observation {
    /// With the noise alone known.
    pub fn new(frame: Arc<Frame>, site: Option<Noise>, learned: Noise) -> Self {
        Self {
            frame,
            speech_db: 0.0,
            site,
            learned,
            clearness: 0.0,
            stands_for: 1,
            network: NetworkOutput::default(),
            equalised: None,
        }
    }

    pub fn noises(&self) -> impl Iterator<Item = &Noise> + Clone {
        self.site.iter().chain([&self.learned])
    }

    /// The frame's cepstra, brought to the speech model's own level.
    pub fn levelled(&self) -> [f32; 3 * MAX_CEPSTRA] {
        let mut x = self.frame.cepstra;
        x[0] -= self.speech_db * self.learned.generic_speech.settings.c0_per_db();
        self.equalised.as_deref().copied().unwrap_or(x)
    }

    /// The level of all the noise.
    pub fn noise_db(&self) -> f32 {
        self.noises().map(|noise| noise.gain_db).fold(f32::MIN, f32::max)
    }
}

/// How much later audio each estimate may see before it is used.
#[derive(Clone, Copy)]
pub struct Lookahead {
    pub noise_seconds: f32,
    pub speech_seconds: f32,
    /// The same while nothing is known of the speech's level, as before a first command.
    pub first_speech_seconds: f32,
}

/// A delay line: the noise is estimated first, then the speech against it, then the frame is let go.
#[derive(Clone)]
pub struct Environment {
    /// The lookaheads, in frames.
    noise_delay: usize,
    speech_delay: usize,
    first_speech_delay: usize,
    site: Option<(Arc<GenericSpeech>, Box<NoiseLevel>)>,
    learner: PauseLearner,
    learned: Arc<GenericSpeech>,
    speech: SpeechLevel,
    awaiting_noise: VecDeque<Arc<Frame>>,
    awaiting_speech: VecDeque<Observation>,
    snrs: [Snr; 2],
    /// Where the Gaussians have little say: picks the frames in which the search hears them.
    sparing: Option<Sampler>,
    is_asleep: bool,
    finished: bool,
    voices: Voices,
}

impl Environment {
    /// Before any audio. Its clones share their tables.
    pub fn new(speech: &SpeechModel, site: Option<&NoiseModel>, voices: Voices) -> Self {
        let settings = speech.all.analysis.settings;
        let learner = PauseLearner::new(settings, site.is_some());
        let learned =
            GenericSpeech::new(settings, speech.any_speech.clone(), learner.before_any_pause());
        let site = site.map(|site| learned.with_noise(site.reduced(GENERIC_SPEECH_STATES)));
        Self {
            noise_delay: 0,
            speech_delay: 0,
            first_speech_delay: 0,
            site: site.map(|site| (Arc::new(site), Box::new(NoiseLevel::new(settings)))),
            learner,
            learned: Arc::new(learned),
            speech: SpeechLevel::new(settings, speech.all.clone()),
            awaiting_noise: VecDeque::new(),
            awaiting_speech: VecDeque::new(),
            snrs: Default::default(),
            sparing: None,
            is_asleep: false,
            finished: false,
            voices,
        }
    }

    /// It must come before the first frame.
    pub fn set_lookahead(&mut self, lookahead: Lookahead) {
        let features = self.learned.settings;
        self.noise_delay = features.frames_in(lookahead.noise_seconds);
        self.speech_delay = features.frames_in(lookahead.speech_seconds);
        self.first_speech_delay = features.frames_in(lookahead.first_speech_seconds);
    }

    /// The Gaussians weigh fewer frames. It must come before the first.
    pub fn set_sparing(&mut self) {
        // The middle one of each step of the network.
        self.sparing = Some(Sampler::every(SEARCH_STRIDE.into()).centred());
        self.speech.set_stride(SPARING_STRIDE);
    }

    /// In sleep the noise's gain is weighed more seldom, and no frame waits for later speech.
    pub fn set_asleep(&mut self, is_asleep: bool) {
        self.is_asleep = is_asleep;
    }

    /// Gives a frame back once its noise is known, for [`Self::weigh_speech`] or [`Self::pass_over`].
    pub fn weigh_noise(&mut self, frame: Arc<Frame>) -> Option<Observation> {
        if let Some((generic_speech, level)) = &mut self.site {
            let awake = if self.sparing.is_some() { SPARING_STRIDE } else { 1 };
            level.observe(
                generic_speech,
                &frame,
                if self.is_asleep { SLEEP_STRIDE } else { awake },
            );
        }
        self.learner.observe(&frame);
        self.awaiting_noise.push_back(frame);
        (self.awaiting_noise.len() > self.noise_delay).then(|| self.with_noise())?
    }

    pub fn weigh_speech(&mut self, mut observation: Observation) {
        observation.clearness = self.speech.observe(&observation);
        self.awaiting_speech.push_back(observation);
    }

    /// Takes a frame for a pause, and gives it its levels. No earlier one may be waiting.
    pub fn pass_over(&mut self, observation: Observation) -> Observation {
        if !observation.frame.silent {
            self.speech.pass_over();
        }
        self.learner.decoded(self.voices.pauses_are_noise);
        self.with_speech(observation)
    }

    /// No more frames will come.
    pub fn finish(&mut self) {
        self.finished = true;
        while let Some(observation) = self.with_noise() {
            self.weigh_speech(observation);
        }
    }

    /// After [`Self::finish`], more frames will come after all.
    pub fn reopened(&self) -> Self {
        Self { finished: false, is_asleep: false, ..self.clone() }
    }

    pub fn knows_speech_level(&self) -> bool {
        self.speech.is_known()
    }

    pub fn pop(&mut self) -> Option<Observation> {
        let waiting = self.awaiting_speech.len();
        let is_due = waiting > self.speech_delay
            && (waiting > self.first_speech_delay || self.speech.is_known());
        if !(is_due || self.finished || self.is_asleep) {
            return None;
        }
        self.awaiting_speech.pop_front().map(|observation| self.with_speech(observation))
    }

    /// The frames that it still holds, whose clearness is known.
    pub fn awaiting(&self) -> impl Iterator<Item = &Observation> {
        self.awaiting_speech.iter()
    }

    /// Hears what the search made of the oldest frame that it had not decided.
    pub fn decoded(&mut self, observation: &Observation, speech_state: u32) {
        self.learner.decoded(speech_state == PAUSE && self.voices.pauses_are_noise);
        if speech_state != PAUSE && speech_state != TALK {
            self.speech.observe_in_word(observation, speech_state as usize);
        }
    }

    /// The frames last decoded were a word.
    pub fn word_ended(&mut self) -> WordFit {
        self.speech.word_ended()
    }

    /// The speech that was heard since the last verdict was a command.
    pub fn trust_speech(&mut self) {
        self.speech.trust();
    }

    /// It was none, and so says nothing of the level that commands come at.
    pub fn forget_speech(&mut self) {
        self.speech.forget();
    }

    /// How far the decoded words have moved the speech level from the one they were decoded at.
    pub fn surprise_db(&self) -> f32 {
        self.speech.surprise_db()
    }

    /// Starts from the level of the words that a `rehearsal` of the same audio has heard.
    pub fn remember(&mut self, rehearsal: &Self) {
        self.speech.remember(&rehearsal.speech);
    }

    pub fn levels(&self) -> Levels {
        let floor_db = self.learner.level_db();
        let noise_db = self.site.as_ref().map_or(floor_db, |(_, level)| level.estimate_db());
        Levels { speech_db: self.speech.estimate_db(floor_db), noise_db }
    }

    /// Learned noise is learned again: it takes a moment.
    pub fn set_levels(&mut self, levels: Levels) {
        self.speech.set_db(levels.speech_db);
        self.site.iter_mut().for_each(|(_, level)| level.set_db(levels.noise_db));
    }

    fn with_noise(&mut self) -> Option<Observation> {
        let frame = self.awaiting_noise.pop_front()?;
        if let Some(noise) = self.learner.relearn() {
            self.learned = Arc::new(self.learned.with_noise(noise));
        }
        let site = self
            .site
            .as_mut()
            .map(|(generic_speech, level)| Noise::new(generic_speech.clone(), level.db()));
        Some(Observation::new(
            frame,
            site,
            Noise::new(self.learned.clone(), self.learner.level_db()),
        ))
    }

    fn with_speech(&mut self, mut observation: Observation) -> Observation {
        observation.speech_db = self.speech.db(observation.learned.gain_db) - self.voices.excess_db;
        for (noise, snr) in
            observation.site.iter_mut().chain([&mut observation.learned]).zip(&mut self.snrs)
        {
            noise.snr = snr.follow(observation.speech_db - noise.gain_db);
        }
        if let Some(sampler) = &mut self.sparing {
            observation.stands_for = if sampler.picks_next() { SEARCH_STRIDE } else { 0 };
        }
        observation
    }
}
