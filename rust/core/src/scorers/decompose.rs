//! Signal decomposition: speech and any number of sources, heard together by the log-max model.

use std::ops::Range;
use std::sync::Arc;

use pulp::Simd;

use super::noise_states::{Branch, NoiseStates};
use super::talker::Talker;
use super::{Alignment, Explanation, FrameScorer, NoiseLabels, Scoring, Source};
use crate::acoustic::hmms::{PAUSE, WordHmms};
use crate::acoustic::speech::SpeechMixtures;
use crate::environment::Observation;
use crate::features::{Analysis, MAX_BANDS};
use crate::language::grammar::WordGraph;
use crate::language::graph::{Graph, Sentence, Weights};

use crate::acoustic::log_max::{Component, Interference};
use crate::acoustic::noise::{MAX_LEARNED_STATES, NoiseModel};
use crate::math::simd::{LANES, Lanes, dispatch};
use crate::search::{NoiseStep, Request, Scorer, Transitions};
use crate::{Error, Result};

/// Neighbouring bands tell much the same, so their summed scores are scaled down by this.
const ACOUSTIC_SCALE: f32 = 0.4;
const BEAM: f32 = 75.0;
const WORD_PENALTY: f32 = 16.0;
/// No state scores further than this under generic speech, so that one odd frame cannot end a path.
const OUTLIER: f32 = 30.0;
/// The states of each source that a frame tries; beside a talker, one.
const COLUMNS: usize = 2;
/// The most speech states times the states of every source.
const MAX_JOINT_STATES: u64 = 1 << 20;
/// The levels that a background talker may have against the speaker, and how long one is kept.
const TALKER_DB: [f32; 5] = [-3.0, -6.0, -9.0, -12.0, -18.0];
const TALKER_MEMORY_SECONDS: f32 = 20.0;

#[derive(Clone, Copy)]
pub struct Settings {
    /// Let the loudest component explain each band's delta too.
    pub deltas: bool,
    /// Merge each source down to this many states.
    pub noise_states: Option<usize>,
}

/// `speech` and the named `sources` are over log-mel energies. `talker` holds what a background
/// talker may say, and how it is spelled.
pub fn scoring(
    analysis: &Arc<Analysis>,
    speech: &SpeechMixtures,
    sources: &[(String, Arc<NoiseModel>)],
    talker: Option<(&WordGraph, &WordHmms)>,
    settings: Settings,
) -> Result<Scoring> {
    let mut named: Vec<_> =
        sources.iter().map(|(name, noise)| (name.as_str(), Some(noise))).collect();
    if named.is_empty() {
        named.push(("noise", None));
    }
    let sources = named.iter().map(|(_, noise)| {
        let noise = noise.map(|noise| {
            settings
                .noise_states
                .map_or_else(|| noise.clone(), |states| Arc::new(noise.reduced(states)))
        });
        NoiseSource::new(noise.map(|noise| Hmm::new(&noise, 0, settings.deltas)))
    });
    let sources: Vec<_> = sources.collect();
    // The states learned from the pauses follow the first source's own.
    let mut sizes: Vec<_> = sources.iter().map(|source| source.own_states() as u32).collect();
    sizes[0] += MAX_LEARNED_STATES as u32;

    let spell_out = |(words, hmms)| {
        Graph::compile(words, hmms, Weights::penalty(WORD_PENALTY), Sentence::Required)
    };
    let talker_graph = talker.map(spell_out).transpose()?;
    let factors = sizes
        .iter()
        .map(|&size| size as usize)
        .chain(talker_graph.iter().map(|graph| graph.nodes.len()));
    let joint_states = factors
        .fold(speech.states.states() as u64, |product, size| product.saturating_mul(size as u64));
    if joint_states > MAX_JOINT_STATES {
        return Err(Error::Option(format!(
            "speech and its interferers have {joint_states} joint states, and the limit is {MAX_JOINT_STATES}; use fewer sources or noise states"
        )));
    }
    let talker = talker_graph.map(|graph| Arc::new(Talker::new(&graph)));
    let described = named
        .iter()
        .zip(&sizes)
        .map(|((name, _), &states)| Source { name: (*name).into(), states })
        .collect();
    let scorer = Decompose {
        analysis: analysis.clone(),
        deltas: settings.deltas,
        speech: Arc::new(Component::new(&speech.with_generic_speech(), settings.deltas)),
        evaluated: Default::default(),
        sources,
        sizes,
        talker: talker.clone().map(|graph| Background {
            graph,
            evaluated: Evaluated::default(),
            evidence: [0.0; _],
            moving: None,
        }),
        noise: Vec::new(),
        columns: Vec::new(),
        step: NoiseStep::default(),
    };
    Ok(Scoring {
        lm_weight: WORD_PENALTY * 0.6,
        labels: NoiseLabels { talker, ..NoiseLabels::of_sources(described) },
        has_sure_pauses: true,
        ..Scoring::single(BEAM, WORD_PENALTY, scorer)
    })
}

/// A noise HMM over log-mel energies.
#[derive(Clone)]
struct Hmm {
    branch: Branch,
    component: Arc<Component>,
}

impl Hmm {
    fn new(noise: &Arc<NoiseModel>, first_id: usize, deltas: bool) -> Self {
        Self {
            branch: Branch::new(noise, None, first_id),
            component: Arc::new(Component::new(&noise.densities, deltas)),
        }
    }
}

#[derive(Clone)]
struct NoiseSource {
    own: Option<Hmm>,
    learned: Option<Hmm>,
    states: NoiseStates,
    /// Each state in this frame, own ones first, and its best joint score with the other sources.
    evaluated: Vec<Interference>,
    fit: Vec<f32>,
}

impl NoiseSource {
    fn new(own: Option<Hmm>) -> Self {
        Self {
            own,
            learned: None,
            states: NoiseStates::default(),
            evaluated: Vec::new(),
            fit: Vec::new(),
        }
    }

    fn own_states(&self) -> usize {
        self.own.as_ref().map_or(0, |hmm| hmm.component.states())
    }

    fn learn(&mut self, observation: &Observation, analysis: &Analysis, deltas: bool) {
        let noise = observation.learned.model();
        if !self.learned.as_ref().is_some_and(|hmm| hmm.branch.is(noise, None)) {
            let component = Arc::new(Component::new(&noise.log_mel_densities(analysis), deltas));
            self.learned =
                Some(Hmm { branch: Branch::new(noise, None, self.own_states()), component });
            self.states.rebranch(|branch| (branch == 0 && self.own.is_some()).then_some(0));
        }
    }

    #[inline(always)]
    fn evaluate<S: Simd>(
        &mut self,
        simd: S,
        observation: &Observation,
        bands: usize,
        scratch: &mut Vec<Lanes>,
    ) {
        self.evaluated.clear();
        for (hmm, noise) in
            [(&self.own, observation.site.as_ref()), (&self.learned, Some(&observation.learned))]
        {
            let (Some(hmm), Some(noise)) = (hmm, noise) else { continue };
            for state in 0..hmm.component.states() {
                scratch.clear();
                hmm.component.evaluate(
                    simd,
                    state,
                    &observation.frame.log_mel,
                    noise.gain_db,
                    scratch,
                );
                self.evaluated.push(Interference::of(scratch, bands, 0));
            }
        }
    }

    fn choose(&mut self, most: usize) {
        let hmms = || self.own.iter().chain(&self.learned);
        let branch = |index| &hmms().nth(index).expect("a branch on offer").branch;
        let own_states = self.own_states();
        self.states.choose(most, hmms().count(), branch, |index, state| {
            ACOUSTIC_SCALE * self.fit[index * own_states + state]
        });
    }
}

/// The speech states that this frame has needed, each evaluated once.
#[derive(Clone)]
struct Evaluated {
    log_mel: [f32; 3 * MAX_BANDS],
    gain_db: f32,
    rows: Vec<Lanes>,
    of_state: Vec<Range<usize>>,
}

impl Default for Evaluated {
    fn default() -> Self {
        Self { log_mel: [0.0; _], gain_db: 0.0, rows: Vec::new(), of_state: Vec::new() }
    }
}

impl Evaluated {
    fn begin(&mut self, speech: &Component, observation: &Observation, offset_db: f32) {
        (self.log_mel, self.gain_db) =
            (observation.frame.log_mel, observation.speech_db + offset_db);
        self.rows.clear();
        self.of_state.clear();
        self.of_state.resize(speech.states(), 0..0);
    }

    #[inline(always)]
    fn state<S: Simd>(&mut self, simd: S, speech: &Component, state: usize) -> &[Lanes] {
        if self.of_state[state].is_empty() {
            let first = self.rows.len();
            speech.evaluate(simd, state, &self.log_mel, self.gain_db, &mut self.rows);
            self.of_state[state] = first..self.rows.len();
        }
        &self.rows[self.of_state[state].clone()]
    }

    /// The score with the pause or with any speech, whichever is better.
    #[inline(always)]
    fn fit<S: Simd>(
        &mut self,
        simd: S,
        speech: &Component,
        others: &Interference,
        bands: usize,
    ) -> f32 {
        let pause = others.with_state(simd, self.state(simd, speech, PAUSE as usize), bands);
        pause.max(others.with_state(simd, self.state(simd, speech, speech.states() - 1), bands))
    }
}

#[derive(Clone)]
struct Background {
    graph: Arc<Talker>,
    evaluated: Evaluated,
    /// For each of `TALKER_DB`.
    evidence: [f32; TALKER_DB.len()],
    /// Its transitions, once the first frame is past.
    moving: Option<Transitions>,
}

impl Background {
    fn offset_db(&self) -> f32 {
        let likeliest = self.evidence.iter().zip(TALKER_DB).max_by(|a, b| a.0.total_cmp(b.0));
        likeliest.map_or(0.0, |(_, db)| db)
    }

    /// One of its states with the noise, as the Gaussian that best suits any speech of the speaker.
    #[inline(always)]
    fn interference<S: Simd>(
        &mut self,
        simd: S,
        speech: &Component,
        state: usize,
        noise: &Interference,
        speaker: &mut Evaluated,
        bands: usize,
    ) -> (Interference, f32) {
        let evaluated = self.evaluated.state(simd, speech, state);
        let mut best = (*noise, f32::MIN);
        for gaussian in 0..evaluated.len() / (1 + bands) * LANES {
            let together = Interference::of(evaluated, bands, gaussian).and(noise, bands);
            let fit = speaker.fit(simd, speech, &together, bands);
            best = if fit > best.1 { (together, fit) } else { best };
        }
        best
    }
}

#[derive(Clone)]
struct Decompose {
    analysis: Arc<Analysis>,
    deltas: bool,
    /// The graph's speech states, then the generic speech model.
    speech: Arc<Component>,
    evaluated: Evaluated,
    sources: Vec<NoiseSource>,
    /// The radix of each source in a column's id.
    sizes: Vec<u32>,
    talker: Option<Background>,
    /// The noise sources together, for each of their joint states on offer.
    noise: Vec<Interference>,
    /// With a talker, each of its states with the noise, once it has been needed.
    columns: Vec<Option<Interference>>,
    step: NoiseStep,
}

impl FrameScorer for Decompose {
    fn begin(&mut self, observation: &Observation, _: Option<u32>) {
        let bands = self.analysis.settings.bands;
        self.sources[0].learn(observation, &self.analysis, self.deltas);
        self.evaluated.begin(&self.speech, observation, 0.0);
        dispatch!(fit_sources(self, observation));
        self.step.sources.clear();
        (self.step.ids, self.noise) = (vec![0], vec![Interference::NONE]);
        for (source, &size) in self.sources.iter_mut().zip(&self.sizes) {
            source.choose(if self.talker.is_some() { 1 } else { COLUMNS });
            let offered = &source.states.step;
            self.step.sources.extend_from_slice(&offered.sources);
            self.step.ids = self
                .step
                .ids
                .iter()
                .flat_map(|id| offered.ids.iter().map(move |own| id * size + own))
                .collect();
            let with_each = |&others: &Interference| {
                offered
                    .ids
                    .iter()
                    .map(|&own| others.and(&source.evaluated[own as usize], bands))
                    .collect::<Vec<_>>()
            };
            self.noise = self.noise.iter().flat_map(with_each).collect();
        }
        self.step.ranked = self.talker.is_none();
        if self.talker.is_some() {
            dispatch!(track_talker(self, observation));
        }
    }

    fn explain(&self, frame: Alignment) -> Option<Explanation> {
        let mut scorer = self.clone();
        scorer.sources[0].learn(frame.observation, &self.analysis, self.deltas);
        Some(Explanation::Shares(dispatch!(shares(&mut scorer, frame))))
    }
}

impl Scorer for Decompose {
    fn noise(&self) -> &NoiseStep {
        &self.step
    }

    fn score(&mut self, requests: &[Request], scores: &mut [f32]) {
        dispatch!(score(self, requests, scores));
    }
}

/// Evaluates every state of every source, and finds how well each can do with any speech.
#[inline(always)]
fn fit_sources<S: Simd>(simd: S, scorer: &mut Decompose, observation: &Observation) {
    let (bands, mut scratch) = (scorer.analysis.settings.bands, Vec::new());
    for source in &mut scorer.sources {
        source.evaluate(simd, observation, bands, &mut scratch);
        source.fit.clear();
        source.fit.resize(source.evaluated.len(), f32::MIN);
    }
    for joint in 0..scorer.sources.iter().map(|source| source.fit.len()).product() {
        let (mut together, mut rest) = (None::<Interference>, joint);
        for source in &scorer.sources {
            let own = &source.evaluated[rest % source.fit.len()];
            (together, rest) = (
                Some(together.map_or(*own, |others| others.and(own, bands))),
                rest / source.fit.len(),
            );
        }
        let (fit, mut rest) = (
            scorer.evaluated.fit(
                simd,
                &scorer.speech,
                &together.unwrap_or(Interference::NONE),
                bands,
            ),
            joint,
        );
        for source in &mut scorer.sources {
            let state = rest % source.fit.len();
            (source.fit[state], rest) = (source.fit[state].max(fit), rest / source.fit.len());
        }
    }
}

/// Weighs the talker's levels by how well any two voices explain the frame, and adds its columns.
#[inline(always)]
fn track_talker<S: Simd>(simd: S, scorer: &mut Decompose, observation: &Observation) {
    let Some(talker) = &mut scorer.talker else { return };
    let (speech, noise, bands) =
        (&*scorer.speech, &scorer.noise[0], scorer.analysis.settings.bands);
    let memory_frames = scorer.analysis.settings.frames_in(TALKER_MEMORY_SECONDS) as f32;
    let alone = scorer.evaluated.fit(simd, speech, noise, bands);
    for (index, offset_db) in TALKER_DB.into_iter().enumerate() {
        talker.evaluated.begin(speech, observation, offset_db);
        let (_, fit) = talker.interference(
            simd,
            speech,
            speech.states() - 1,
            noise,
            &mut scorer.evaluated,
            bands,
        );
        talker.evidence[index] += (fit - alone).max(0.0) - talker.evidence[index] / memory_frames;
    }
    let offset_db = talker.offset_db();
    talker.evaluated.begin(speech, observation, offset_db);
    scorer
        .step
        .sources
        .push(talker.moving.clone().unwrap_or_else(|| talker.graph.transitions(true)));
    talker.moving.get_or_insert_with(|| talker.graph.transitions(false));
    let states = talker.graph.states.len();
    let first_id = scorer.step.ids[0] * states as u32;
    scorer.step.ids = (first_id..).take(states).collect();
    scorer.columns.clear();
    scorer.columns.resize(states, None);
}

#[inline(always)]
fn score<S: Simd>(simd: S, scorer: &mut Decompose, requests: &[Request], scores: &mut [f32]) {
    let (speech, bands) = (&*scorer.speech, scorer.analysis.settings.bands);
    let best_fit = scorer.sources[0].fit.iter().copied().fold(f32::MIN, f32::max);
    let floor = if scorer.talker.is_some() { f32::MIN } else { best_fit - OUTLIER };
    for (request, score) in requests.iter().zip(scores) {
        let column = request.column as usize;
        let others = match &mut scorer.talker {
            None => &scorer.noise[column],
            Some(talker) => match &mut scorer.columns[column] {
                Some(others) => others,
                empty => {
                    let state = talker.graph.states[column] as usize;
                    empty.insert(
                        talker
                            .interference(
                                simd,
                                speech,
                                state,
                                &scorer.noise[0],
                                &mut scorer.evaluated,
                                bands,
                            )
                            .0,
                    )
                }
            },
        };
        *score = others
            .with_state(simd, scorer.evaluated.state(simd, speech, request.state as usize), bands)
            .max(floor)
            * ACOUSTIC_SCALE;
    }
}

/// The probability that each component is the loudest in each band, h / Σh.
#[inline(always)]
fn shares<S: Simd>(simd: S, scorer: &mut Decompose, frame: Alignment) -> Vec<Vec<f32>> {
    let (observation, state, id) = (frame.observation, frame.state as usize, frame.noise);
    let (speech, bands) = (&*scorer.speech, scorer.analysis.settings.bands);
    let talker_states = scorer.talker.as_ref().map_or(1, |talker| talker.graph.states.len() as u32);
    let (mut parts, mut rest) = (Vec::new(), id / talker_states);
    for (source, size) in scorer.sources.iter_mut().zip(&scorer.sizes).rev() {
        source.evaluate(simd, observation, bands, &mut Vec::new());
        parts.insert(0, source.evaluated[(rest % size) as usize]);
        rest /= size;
    }
    let together = |parts: &[Interference]| {
        parts.iter().fold(Interference::NONE, |all, part| all.and(part, bands))
    };
    scorer.evaluated.begin(speech, observation, 0.0);
    let speaker = scorer.evaluated.state(simd, speech, state);
    let mut own =
        Interference::of(speaker, bands, together(&parts).likeliest(simd, speaker, bands));
    if let Some(talker) = &mut scorer.talker {
        let offset_db = talker.offset_db();
        talker.evaluated.begin(speech, observation, offset_db);
        let other = talker.evaluated.state(
            simd,
            speech,
            talker.graph.states[(id % talker_states) as usize] as usize,
        );
        parts.push(Interference::of(
            other,
            bands,
            together(&parts).and(&own, bands).likeliest(simd, other, bands),
        ));
        own = Interference::of(speaker, bands, together(&parts).likeliest(simd, speaker, bands));
    }
    parts.insert(0, own);
    let all = together(&parts);
    let share = |part: &Interference| {
        (0..bands).map(|band| (part.log_hazard[band] - all.log_hazard[band]).exp()).collect()
    };
    parts.iter().map(share).collect()
}
