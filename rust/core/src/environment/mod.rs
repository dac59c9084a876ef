//! What is estimated from the audio itself: the levels of speech and noise, and the noise that
//! the pauses show.

mod evidence;
mod noise_level;
mod pauses;
mod speech_level;
mod stand_in;

use std::collections::VecDeque;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use noise_level::NoiseLevel;
use pauses::PauseLearner;
use speech_level::SpeechLevel;
pub use speech_level::WordFit;
use stand_in::StandIn;

use crate::Model;
use crate::acoustic::combine::{Combination, Combiner};
use crate::acoustic::hmms::PAUSE;
use crate::acoustic::noise::NoiseModel;
use crate::acoustic::snr::Snr;
use crate::features::{Frame, MAX_CEPSTRA};

/// Levels are estimated with the site's flat HMM merged down to this many states.
const STAND_IN_STATES: usize = 8;
/// The tracked level is that of both voices, and lies about this far over the speaker's own.
const TALKER_SHARE_DB: f32 = 3.0;

/// The levels that a stream has tracked, in decibels on a scale of the model's own.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
pub struct Levels {
    pub speech_db: f32,
    pub noise_db: f32,
}

/// A noise model, whose own level is 0 dB, as it is heard in one frame.
#[derive(Clone)]
pub struct Noise {
    stand_in: Arc<StandIn>,
    pub gain_db: f32,
    pub snr: Snr,
}

impl Noise {
    /// A few states that sum it up; for learned noise, all there is.
    pub fn model(&self) -> &Arc<NoiseModel> {
        &self.stand_in.noise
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
    /// The network's, for methods that use one.
    pub log_posteriors: Arc<[f32]>,
    /// The levelled cepstra after histogram equalisation, which then stand in for them.
    pub equalised: Option<Box<[f32; 3 * MAX_CEPSTRA]>>,
}

impl Observation {
    pub fn noises(&self) -> impl Iterator<Item = &Noise> + Clone {
        self.site.iter().chain([&self.learned])
    }

    /// The frame's cepstra, brought to the speech model's own level.
    pub fn levelled(&self) -> [f32; 3 * MAX_CEPSTRA] {
        let mut x = self.frame.cepstra;
        x[0] -= self.speech_db * self.learned.stand_in.settings.c0_per_db();
        self.equalised.as_deref().copied().unwrap_or(x)
    }

    /// The level of all the noise.
    pub fn noise_db(&self) -> f32 {
        self.noises().map(|noise| noise.gain_db).fold(f32::MIN, f32::max)
    }
}

/// How many frames each estimate may see before it is used.
#[derive(Clone, Copy, Default)]
pub struct Lookahead {
    pub noise: usize,
    pub speech: usize,
}

/// A delay line: the noise is judged first, then the speech against it, then the frame is let go.
#[derive(Clone)]
pub struct Environment {
    lookahead: Lookahead,
    site: Option<(Arc<StandIn>, Box<NoiseLevel>)>,
    learner: PauseLearner,
    learned: Arc<StandIn>,
    speech: SpeechLevel,
    awaiting_noise: VecDeque<Arc<Frame>>,
    awaiting_speech: VecDeque<Observation>,
    snrs: [Snr; 2],
    finished: bool,
    /// A second talker fills the speaker's pauses, so they are no sample of the noise.
    has_talker: bool,
    /// The noise is taken to lie this far under what seems to be the pauses.
    quieter_db: f32,
}

impl Environment {
    /// Before any audio. Its clones share their tables.
    pub fn new(model: &Model) -> Self {
        let combiner =
            |speech| Arc::new(Combiner::new(speech, Combination::Vts, model.analysis.clone()));
        let settings = model.analysis.settings;
        let learner = PauseLearner::new(settings, model.site.is_some());
        let learned =
            StandIn::new(settings, combiner(&model.any_speech), learner.before_any_pause());
        let site =
            model.site.as_ref().map(|site| learned.with_noise(site.flat.reduced(STAND_IN_STATES)));
        Self {
            lookahead: Lookahead::default(),
            site: site.map(|site| (Arc::new(site), Box::default())),
            learner,
            learned: Arc::new(learned),
            speech: SpeechLevel::new(combiner(&model.speech)),
            awaiting_noise: VecDeque::new(),
            awaiting_speech: VecDeque::new(),
            snrs: Default::default(),
            finished: false,
            has_talker: false,
            quieter_db: 0.0,
        }
    }

    /// Sets how it is listened to, before the first frame.
    pub fn listen(&mut self, lookahead: Lookahead, has_talker: bool) {
        (self.lookahead, self.has_talker) = (lookahead, has_talker);
    }

    /// The same for audio whose noise lies `db` under what seems to be its pauses.
    pub fn quieter_by(&self, db: f32) -> Self {
        Self { quieter_db: db, ..self.clone() }
    }

    pub fn push(&mut self, frame: Frame) {
        let frame = Arc::new(frame);
        if let Some((stand_in, level)) = &mut self.site {
            level.observe(stand_in, &frame);
        }
        self.learner.observe(&frame);
        self.awaiting_noise.push_back(frame);
        if self.awaiting_noise.len() > self.lookahead.noise {
            self.judge_speech();
        }
    }

    /// No more frames will come.
    pub fn finish(&mut self) {
        self.finished = true;
        while !self.awaiting_noise.is_empty() {
            self.judge_speech();
        }
    }

    pub fn pop(&mut self) -> Option<Observation> {
        if self.awaiting_speech.len() <= self.lookahead.speech && !self.finished {
            return None;
        }
        let mut observation = self.awaiting_speech.pop_front()?;
        observation.speech_db = self.speech.db(observation.learned.gain_db);
        observation.speech_db -= if self.has_talker { TALKER_SHARE_DB } else { 0.0 };
        for (noise, snr) in
            observation.site.iter_mut().chain([&mut observation.learned]).zip(&mut self.snrs)
        {
            noise.snr = snr.follow(observation.speech_db - noise.gain_db);
        }
        Some(observation)
    }

    /// Hears what the search made of the oldest frame that it had not decided.
    pub fn decoded(&mut self, observation: &Observation, speech_state: u32) {
        self.learner.decoded(speech_state == PAUSE && !self.has_talker);
        if speech_state != PAUSE {
            self.speech.observe_in_word(observation, speech_state as usize);
        }
    }

    /// The frames last decoded were a word.
    pub fn word_ended(&mut self) -> WordFit {
        self.speech.word_ended()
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

    fn judge_speech(&mut self) {
        let Some(frame) = self.awaiting_noise.pop_front() else { return };
        if let Some(noise) = self.learner.relearn() {
            self.learned = Arc::new(self.learned.with_noise(noise));
        }
        let noise = |stand_in: &Arc<StandIn>, gain_db: f32| Noise {
            stand_in: stand_in.clone(),
            gain_db: gain_db - self.quieter_db,
            snr: Snr::default(),
        };
        let site = self.site.as_mut().map(|(stand_in, level)| noise(stand_in, level.db()));
        let observation = Observation {
            frame,
            speech_db: 0.0,
            log_posteriors: Arc::default(),
            equalised: None,
            site,
            learned: noise(&self.learned, self.learner.level_db()),
        };
        self.speech.observe(&observation);
        self.awaiting_speech.push_back(observation);
    }
}
