//! Speech Gaussians combined with each state of a noise HMM: `pmc`, `vts` and the layers of `tree`.

use std::ops::Range;
use std::sync::Arc;

use pulp::Simd;

use super::noise_states::{Branch, NoiseStates};
use super::{Feedback, FrameScorer, NoiseLabels, Scoring, Source, copies};
use crate::acoustic::cache::{CombinedModels, NoisySpeech};
use crate::acoustic::combine::{Combination, Combiner};
use crate::acoustic::hmms::{PAUSE, TALK};
use crate::acoustic::noise::NoiseModel;
use crate::acoustic::noise_index::NoiseIndex;
use crate::acoustic::snr::Snr;
use crate::acoustic::speech::SpeechModel;
use crate::environment::{Noise, Observation};
use crate::features::MAX_CEPSTRA;
use crate::math::simd::{dispatch, log_add};
use crate::search::{NoiseStep, Request, Scorer};

const BEAM: f32 = 100.0;
const WORD_PENALTY: f32 = 22.0;
/// Words are scored under those Gaussians of a noise state that fit nearly as well as its best.
const GAUSSIAN_BEAM: f32 = 2.0;
/// The pause scores no further than this under generic speech, so that one odd frame cannot end a path.
const OUTLIER_IN_PAUSE: f32 = 30.0;
/// Speech grows faint from the first of these ratios down to the second.
const FAINT_DB: [f32; 2] = [12.0, 0.0];
/// The combined models far outgrow the processor's caches, so each is fetched so many requests early.
const PREFETCH_AHEAD: usize = 3;
/// A sparing scorer tries all noise states this far apart, and in between only the likeliest few.
const SURVEY_SECONDS: f32 = 0.03;
const FOLLOWED_BETWEEN_SURVEYS: usize = 2;
/// A pass looks at the cache's budget this often: what it then lets go must be combined again.
const BUDGET_FRAMES: usize = 50;

#[derive(Clone, Copy)]
pub struct Settings {
    pub rule: Combination,
    pub cache_bytes: usize,
    /// Combine on rayon's threads.
    pub parallel: bool,
    /// No state of a word scores further than this under generic speech.
    pub outlier_in_word: f32,
    /// Is taken from the score of talk in each frame.
    pub talk_handicap: f32,
    /// Before that, talk scores no further than this over generic speech.
    pub most_talk_lead: f32,
    /// The scores of faint speech count for up to this share more.
    pub faint_gain: f32,
    /// The search is offered only the likeliest noise state, and most are tried only in surveys.
    pub is_sparing: bool,
}

/// One pass. Without a site's noise, the learned noise stands alone.
pub fn flat(speech: &SpeechModel, site: Option<Arc<NoiseModel>>, settings: Settings) -> Scoring {
    layered(Combined::new(speech, site, settings), vec!["noise".into()])
}

/// One pass over the leaves of the tree's first `max_layers`, with those above as their index.
pub fn indexed(
    speech: &SpeechModel,
    tree: &NoiseModel,
    max_layers: usize,
    settings: Settings,
) -> Scoring {
    let index = NoiseIndex::new(tree, max_layers);
    let settings = Settings { parallel: false, ..settings };
    let scorer = Combined::new(speech, Some(index.leaves.clone()), settings);
    layered(Combined { index: Some(Arc::new(index)), ..scorer }, vec!["noise".into()])
}

/// A pass for each layer, up to `max_layers`.
pub fn tree(
    speech: &SpeechModel,
    tree: Option<Arc<NoiseModel>>,
    max_layers: usize,
    settings: Settings,
) -> Scoring {
    let layers = tree.as_ref().map_or(1, |tree| tree.layers()).min(max_layers);
    let names = (1..=layers).map(|layer| format!("layer {layer}")).collect();
    layered(Combined::new(speech, tree, settings), names)
}

fn layered(scorer: Combined, names: Vec<String>) -> Scoring {
    let layers = names.len();
    let pass = |layer| copies(Combined { is_last: layer == layers, ..scorer.clone() });
    let source = |name| Source { name, states: u32::MAX };
    Scoring {
        passes: (1..=layers).map(pass).collect(),
        labels: NoiseLabels::of_sources(names.into_iter().map(source).collect()),
        combines_noise: true,
        ..Scoring::single(BEAM, WORD_PENALTY, scorer)
    }
}

/// The speech under one Gaussian of the noise.
#[derive(Clone)]
struct Noisy {
    gaussian: usize,
    log_weight: f32,
    speech: Arc<NoisySpeech>,
    /// The frame's score in a pause, and under whichever of pause and any speech fits better.
    pause: f32,
    fit: f32,
}

/// The speech under each state of a branch.
#[derive(Clone)]
struct Group {
    branch: Branch,
    models: Arc<CombinedModels>,
    snr: Option<Snr>,
    gaussians: Vec<Noisy>,
    /// Each state's Gaussians, and after them those of an index's other nodes.
    states: Vec<Range<usize>>,
    x: [f32; 3 * MAX_CEPSTRA],
    index: Option<Arc<NoiseIndex>>,
}

impl Group {
    fn new(models: Arc<CombinedModels>, parent: Option<usize>, first_id: usize) -> Self {
        let branch = Branch::new(&models.noise, parent, first_id);
        Self {
            branch,
            models,
            snr: None,
            gaussians: Vec::new(),
            states: Vec::new(),
            x: [0.0; _],
            index: None,
        }
    }

    fn begin(&mut self, observation: &Observation, noise: &Noise) {
        self.x = noise.levelled(&observation.frame);
        if self.snr.replace(noise.snr) == self.snr {
            return;
        }
        let (model, mut gaussians) = (&self.branch.model, Vec::new());
        let densities = &model.densities;
        let nodes =
            if self.index.is_some() { 0..model.nodes.len() } else { self.branch.nodes.clone() };
        self.states.clear();
        for node in &model.nodes[nodes] {
            let first = gaussians.len();
            gaussians.extend(densities.gaussians(node.density));
            self.states.push(first..gaussians.len());
        }
        // Let go first, so that the cache may drop them.
        self.gaussians.clear();
        let banks = self.models.get(&gaussians, noise.snr).into_iter().zip(gaussians);
        self.gaussians = banks
            .map(|(speech, g)| Noisy {
                gaussian: g,
                log_weight: densities.weights[g].ln(),
                speech,
                pause: 0.0,
                fit: 0.0,
            })
            .collect();
    }

    fn keep_to_budget(&mut self) {
        let held = self.gaussians.iter().map(|own| own.gaussian);
        self.snr = self.snr.filter(|&snr| !self.models.recalls(held, snr));
    }

    /// Scores the frame in the states `followed`; in a survey, also in all others, or in those that
    /// an index leads to.
    fn fit(&mut self, any_speech: usize, followed: impl Iterator<Item = usize>, is_survey: bool) {
        let Self { gaussians, states, x, .. } = self;
        if is_survey && self.index.is_none() {
            return dispatch!(fit(gaussians, x, any_speech));
        }
        gaussians.iter_mut().for_each(|gaussian| gaussian.fit = f32::MIN);
        let mut fit_once = |state: usize| {
            let own = &mut gaussians[states[state].clone()];
            if own[0].fit == f32::MIN {
                dispatch!(fit(own, x, any_speech));
            }
            best_fit(own)
        };
        self.index.iter().filter(|_| is_survey).for_each(|index| index.descend(&mut fit_once));
        followed.for_each(|state| _ = fit_once(state));
    }

    fn of_state(&self, state: usize) -> &[Noisy] {
        &self.gaussians[self.states[state].clone()]
    }
}

fn best_fit(gaussians: &[Noisy]) -> f32 {
    gaussians.iter().map(|gaussian| gaussian.fit).fold(f32::MIN, f32::max)
}

#[derive(Clone)]
struct Combined {
    /// The graph's speech states, then the generic speech model, then talk.
    combiner: Arc<Combiner>,
    any_speech: usize,
    site: Option<Arc<CombinedModels>>,
    index: Option<Arc<NoiseIndex>>,
    /// Learned states join the last pass alone: higher up they would shut out the layers below.
    is_last: bool,
    settings: Settings,
    scale: f32,
    frames: usize,
    survey_frames: usize,
    groups: Vec<Group>,
    states: NoiseStates,
}

impl Combined {
    fn new(speech: &SpeechModel, site: Option<Arc<NoiseModel>>, settings: Settings) -> Self {
        let (combiner, features) = (speech.all.by(settings.rule), speech.all.analysis.settings);
        // Of a tree, only the states that the search visits are worth combining.
        let eager = settings.parallel && site.as_ref().is_some_and(|site| site.layers() == 1);
        let models = |noise| {
            Arc::new(CombinedModels::new(combiner.clone(), noise, settings.cache_bytes, eager))
        };
        let (site, any_speech) = (site.map(models), speech.states());
        Self {
            combiner,
            any_speech,
            site,
            index: None,
            is_last: true,
            frames: 0,
            survey_frames: if settings.is_sparing { features.frames_in(SURVEY_SECONDS) } else { 1 },
            settings,
            scale: 1.0,
            groups: Vec::new(),
            states: NoiseStates::default(),
        }
    }

    /// The frame at the level of a request's noise, and the speech under that noise's Gaussians.
    #[inline(always)]
    fn column(&self, request: &Request) -> (&[f32], &[Noisy]) {
        let column = self.states.columns[request.column as usize];
        let group = &self.groups[column.branch.unwrap_or_default()];
        (&group.x, group.of_state(column.state))
    }

    /// Its place among the combined states.
    #[inline(always)]
    fn state(&self, request: &Request) -> usize {
        (request.state as usize).min(self.any_speech + 1)
    }

    /// Makes the groups those of the HMM under `parent`, and of the learned noise.
    fn regroup(&mut self, parent: Option<usize>, learned: &Noise) {
        let of_site = self.site.iter().map(|site| (&site.noise, parent));
        let wanted = of_site.chain(self.is_last.then_some((learned.model(), None)));
        if wanted.clone().count() == self.groups.len()
            && wanted
                .clone()
                .zip(&self.groups)
                .all(|((model, parent), group)| group.branch.is(model, parent))
        {
            return;
        }
        let mut old = std::mem::take(&mut self.groups);
        self.states.rebranch(|index| {
            wanted.clone().position(|(model, parent)| old[index].branch.is(model, parent))
        });
        for (model, parent) in wanted {
            self.groups.push(
                match (old.iter().position(|group| group.branch.is(model, parent)), &self.site) {
                    (Some(kept), _) => old.swap_remove(kept),
                    (None, Some(site)) if Arc::ptr_eq(&site.noise, model) => {
                        Group { index: self.index.clone(), ..Group::new(site.clone(), parent, 0) }
                    }
                    (None, site) => {
                        let first_id = site.as_ref().map_or(0, |site| site.noise.nodes.len());
                        Group::new(learned.combined(&self.combiner), None, first_id)
                    }
                },
            );
        }
    }
}

impl FrameScorer for Combined {
    fn begin(&mut self, observation: &Observation, above: Option<u32>) {
        let ([clear, faint], snr_db) = (FAINT_DB, observation.speech_db - observation.noise_db());
        let faintness = ((clear - snr_db) / (clear - faint)).clamp(0.0, 1.0);
        self.scale = 1.0 + self.settings.faint_gain * faintness;
        let learned = &observation.learned;
        self.regroup(above.map(|node| node as usize), learned);
        let is_survey = self.frames.is_multiple_of(self.survey_frames)
            || usize::from(observation.stands_for) >= self.survey_frames
            || self.states.columns[0].branch.is_none();
        self.frames += 1;
        for (place, group) in self.groups.iter_mut().enumerate() {
            let is_learned = Arc::ptr_eq(&group.branch.model, learned.model());
            if !is_learned && self.frames.is_multiple_of(BUDGET_FRAMES) {
                group.keep_to_budget();
            }
            let site = observation.site.as_ref().filter(|_| !is_learned);
            group.begin(observation, site.unwrap_or(learned));
            let followed =
                self.states.likeliest(if is_survey { 0 } else { FOLLOWED_BETWEEN_SURVEYS });
            let followed = followed.filter(|column| column.branch == Some(place));
            group.fit(self.any_speech, followed.map(|column| column.state), is_survey);
        }
        let groups = &self.groups;
        self.states.choose(
            if self.settings.is_sparing { 1 } else { usize::MAX },
            groups.len(),
            |index| &groups[index].branch,
            |index, state| best_fit(groups[index].of_state(state)),
        );
    }

    fn adapt(&mut self, feedback: Feedback) {
        if let (Feedback::StreamEnded, Some(site)) = (feedback, &self.site) {
            self.states.rebranch(|_| None);
            self.groups.clear();
            site.shrink();
        }
    }

    fn knows_talk(&self) -> bool {
        true
    }
}

impl Scorer for Combined {
    fn noise(&self) -> &NoiseStep {
        &self.states.step
    }

    fn score(&mut self, requests: &[Request], scores: &mut [f32]) {
        dispatch!(score(self, requests, scores));
    }
}

#[inline(always)]
fn fit<S: Simd>(simd: S, gaussians: &mut [Noisy], x: &[f32], any_speech: usize) {
    for Noisy { log_weight, speech, pause, fit, .. } in gaussians {
        *pause = *log_weight + speech.state(PAUSE as usize).best(simd, x);
        *fit = pause.max(*log_weight + speech.state(any_speech).best(simd, x));
    }
}

#[inline(always)]
fn score<S: Simd>(simd: S, scorer: &Combined, requests: &[Request], scores: &mut [f32]) {
    for (index, (request, score)) in requests.iter().zip(scores).enumerate() {
        if let Some(later) = requests.get(index + PREFETCH_AHEAD) {
            scorer.column(later).1[0].speech.prefetch(scorer.state(later));
        }
        let (x, gaussians) = scorer.column(request);
        let fit = best_fit(gaussians);
        let floor = fit - GAUSSIAN_BEAM;
        *score = f32::NEG_INFINITY;
        for gaussian in gaussians {
            if request.state == PAUSE {
                *score = log_add(*score, gaussian.pause);
            } else if gaussian.fit >= floor {
                let own = gaussian.speech.state(scorer.state(request));
                *score = log_add(*score, gaussian.log_weight + own.best(simd, x));
            }
        }
        let outlier =
            if request.state == PAUSE { OUTLIER_IN_PAUSE } else { scorer.settings.outlier_in_word };
        *score = score.max(fit - outlier);
        if request.state == TALK {
            *score =
                score.min(fit + scorer.settings.most_talk_lead) - scorer.settings.talk_handicap;
        }
        *score *= scorer.scale;
    }
}
