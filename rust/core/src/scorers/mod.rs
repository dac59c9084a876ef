//! The ways to score a frame for the one search. Each takes its own parts of a model and its own
//! settings, and gives a [`Scoring`].

pub mod combined;
pub mod decompose;
pub mod dmhmm;
pub mod klatt;
pub mod multiset;
pub mod neural;
mod noise_states;
pub mod plain;
pub mod sampled;
pub mod talker;

use std::sync::Arc;

use talker::Talker;

use crate::acoustic::library::NoisySet;
use crate::acoustic::network::Network;
use crate::acoustic::second_pass::SecondPass;
use crate::environment::Observation;
use crate::search::{Scorer, Step};

/// It suits the log-likelihoods of whole frames.
const LM_WEIGHT: f32 = 14.0;

/// A scorer that is shown one frame after another. Each pass of each stream has its own.
pub trait FrameScorer: Scorer + Send {
    /// Comes once for each frame, before any of its scores is asked for. `above` is the noise
    /// state that the previous pass decoded in this frame.
    fn begin(&mut self, observation: &Observation, above: Option<u32>);

    /// Whether it may be asked for talk. If not, a sample of its states stands for talk.
    fn knows_talk(&self) -> bool {
        false
    }

    /// For a scorer that adapts to what the search makes of its scores.
    fn adapt(&mut self, _feedback: Feedback) {}

    /// How a decoded frame was scored, if the method can show it.
    fn explain(&self, _frame: Alignment) -> Option<Explanation> {
        None
    }
}

/// A frame with the states that it was finally decoded in.
#[derive(Clone, Copy)]
pub struct Alignment<'a> {
    pub observation: &'a Observation,
    pub state: u32,
    pub noise: u32,
}

pub enum Feedback<'a> {
    /// After each frame: the best path, latest step first. It may yet change.
    BestPath(&'a mut dyn Iterator<Item = Step>),
    /// Once for each frame, in order, but some time later; in the last pass only.
    Final(Alignment<'a>),
    /// A stream has no more frames for it.
    StreamEnded,
}

pub enum Explanation {
    /// The levelled cepstra that a speech state scored. Equalisation pools them.
    Cepstra { state: u32, cepstra: Vec<f32> },
    /// The log spectra that the set stands adapted to.
    Adaptation { noise: Vec<f32>, channel: Vec<f32> },
    /// The probability of being the loudest, by component and band: the speech, each source of
    /// noise, and any background talker.
    Shares(Vec<Vec<f32>>),
}

pub type NewScorer = Arc<dyn Fn() -> Box<dyn FrameScorer> + Send + Sync>;

/// Makes copies of `scorer`.
pub fn copies(scorer: impl FrameScorer + Clone + Sync + 'static) -> NewScorer {
    Arc::new(move || Box::new(scorer.clone()))
}

/// Scorers made ready for one model, with the settings of the search that suit their scale.
#[derive(Clone)]
pub struct Scoring {
    /// One for each pass over the frames.
    pub passes: Vec<NewScorer>,
    pub beam: f32,
    pub word_penalty: f32,
    /// The factor on a language model, where words are made of phones.
    pub lm_weight: f32,
    /// Is run over the frames for the scorers.
    pub network: Option<Arc<Network>>,
    /// Its scores without any Gaussians, on the same scale, for a first pass.
    pub networks_alone: Option<NewScorer>,
    pub second_pass: Option<Arc<SecondPass>>,
    pub labels: NoiseLabels,
    /// It knows the noise better than the environment does, so what it takes for a pause is no talk.
    pub has_sure_pauses: bool,
    /// Its cepstral Gaussians are combined with the noise as the environment follows it.
    pub combines_noise: bool,
    /// Whether a network outweighs the Gaussians beside it.
    pub is_led_by_network: bool,
}

/// What the ids of decoded noise states stand for.
#[derive(Clone, Default)]
pub struct NoiseLabels {
    /// One source for each pass, or several in the only pass.
    pub sources: Vec<Source>,
    /// Counts fastest of all in an id.
    pub talker: Option<Arc<Talker>>,
    /// The names of the sets of Gaussians, for methods whose noise state is a set.
    pub sets: Vec<String>,
}

#[derive(Clone)]
pub struct Source {
    pub name: String,
    /// Its radix in a noise state's id.
    pub states: u32,
}

impl Scoring {
    /// Of one pass.
    fn single(
        beam: f32,
        word_penalty: f32,
        scorer: impl FrameScorer + Clone + Sync + 'static,
    ) -> Self {
        Self {
            passes: vec![copies(scorer)],
            beam,
            word_penalty,
            lm_weight: LM_WEIGHT,
            network: None,
            networks_alone: None,
            second_pass: None,
            labels: NoiseLabels::default(),
            has_sure_pauses: false,
            combines_noise: false,
            is_led_by_network: false,
        }
    }
}

impl NoiseLabels {
    fn of_sources(sources: Vec<Source>) -> Self {
        Self { sources, ..Self::default() }
    }

    fn of_sets(sets: &[NoisySet]) -> Self {
        Self {
            sets: sets.iter().map(|set| set.name.clone()).collect(),
            ..Self::of_sources(vec![Source { name: "set".into(), states: u32::MAX }])
        }
    }
}
