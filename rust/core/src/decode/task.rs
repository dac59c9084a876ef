//! What is to be searched, and how: a language spelled out for one model and method.

use std::ops::Range;
use std::sync::Arc;

use super::costs::WordCosts;
use super::draft::Draft;
use super::pass::Pass;
use super::revisers::Reviser;
use super::revisers::rescoring::Rescoring;
use crate::Result;
use crate::features;
use crate::features::narrowband::Narrowband;
use crate::language::Language;
use crate::language::grammar::{WordArc, WordGraph};
use crate::language::graph::{Graph, Recipe, Sentence, Weights};
use crate::scorers::{NewScorer, Scoring};
use crate::search::Beam;

/// Rivals must stay in the beam to be told.
const RIVALS_BEAM_FACTOR: f32 = 3.0;
/// Of the beam.
const RIVAL_SENTENCE_SHARE: f32 = 0.5;
/// Of a long pause's cost. Waiting costs by the frame, so the nearest rival is awaited for 0.75 s.
const UNFINISHED_SHARE: f32 = 0.5;
/// Giving up half a sentence costs as much as so many words. With less, noise in a speaker's pause
/// breaks up the development orders.
const RESTART_FACTOR: f32 = 2.0;

/// A method as the decoder sees it.
pub struct System {
    pub scoring: Scoring,
    /// Go over each utterance again, in turn.
    pub revisers: Vec<Arc<dyn Reviser>>,
    /// Other systems, for a reviser that compares their word graphs.
    pub voters: Vec<System>,
}

impl From<Scoring> for System {
    fn from(scoring: Scoring) -> Self {
        Self { scoring, revisers: Vec::new(), voters: Vec::new() }
    }
}

/// What all tasks of one recogniser share.
pub struct Settings {
    pub features: features::Settings,
    /// What leads to those features from the front end's, if they differ.
    pub narrowband: Option<Arc<Narrowband>>,
    pub word_costs: WordCosts,
    /// On the beam within the words of a grammar.
    pub sentence_beam_factor: f32,
    /// How long the paths within a sentence of a grammar stay undecided.
    pub sentence_lag_seconds: f32,
    /// Of the beam: the most that a pause within one costs.
    pub long_pause_share: f32,
    /// Under these, by the voice detector, a frame is not worth the network.
    pub voice_log_odds: Option<f32>,
    pub keeps_rivals: bool,
    /// Whether graphs get a path for any speech.
    pub hears_talk: bool,
    pub exports_lattice: bool,
}

#[derive(Clone)]
pub struct Task {
    pub features: features::Settings,
    /// What leads to those features from the front end's, if they differ.
    pub narrowband: Option<Arc<Narrowband>>,
    pub language: Arc<Language>,
    pub graph: Arc<Graph>,
    pub weights: Weights,
    pub beam: Beam,
    /// Half a sentence that is so near the best path holds a stream's answer back.
    pub unfinished_nats: f32,
    pub sentence_lag_frames: usize,
    pub voice_log_odds: Option<f32>,
    pub keeps_links: bool,
    pub exports_lattice: bool,
    pub scoring: Scoring,
    /// The frames that are the input. Any others are padding.
    pub input: Range<usize>,
    hears_talk: bool,
    revisers: Vec<Arc<dyn Reviser>>,
    pub voters: Vec<Task>,
}

impl Task {
    pub fn new(
        system: &System,
        language: &Arc<Language>,
        sentence: Sentence,
        settings: &Settings,
    ) -> Result<Self> {
        let compile = |system: &System| {
            let (weights, _) = settings.word_costs.weights(&system.scoring, language);
            language.spelled(Recipe {
                weights,
                sentence,
                talk_cost: system.scoring.word_penalty,
                hears_talk: settings.hears_talk,
                long_pause_cost: system.scoring.beam
                    * if language.is_grammar { settings.long_pause_share } else { 0.0 },
            })
        };
        let voter = |system| {
            Ok(Self {
                keeps_links: true,
                ..Self::over(compile(system)?, system, language, settings)
            })
        };
        let voters = system.voters.iter().map(voter).collect::<Result<Vec<_>>>()?;
        if let Some(first) = voters.first() {
            let task = Self::over(first.graph.clone(), system, language, settings);
            return Ok(Self { keeps_links: true, voters, ..task });
        }
        let mut task = Self::over(compile(system)?, system, language, settings);
        if language.ngram.as_ref().is_some_and(|ngram| ngram.order > 2) {
            task.revisers.push(Arc::new(Rescoring));
            task.keeps_links = true;
        }
        Ok(task)
    }

    fn over(
        graph: Arc<Graph>,
        system: &System,
        language: &Arc<Language>,
        settings: &Settings,
    ) -> Self {
        let scoring = system.scoring.clone();
        let (weights, word_cost) = settings.word_costs.weights(&scoring, language);
        let width = scoring.beam * if settings.keeps_rivals { RIVALS_BEAM_FACTOR } else { 1.0 };
        Self {
            features: settings.features,
            narrowband: settings.narrowband.clone(),
            language: language.clone(),
            graph,
            weights,
            beam: Beam::new(width, (word_cost - scoring.word_penalty).max(0.0))
                .in_words(if language.is_grammar { settings.sentence_beam_factor } else { 1.0 }),
            unfinished_nats: UNFINISHED_SHARE * settings.long_pause_share * scoring.beam,
            voice_log_odds: settings.voice_log_odds,
            sentence_lag_frames: settings.features.frames_in(settings.sentence_lag_seconds),
            keeps_links: settings.exports_lattice,
            exports_lattice: settings.exports_lattice,
            hears_talk: settings.hears_talk,
            scoring,
            input: 0..usize::MAX,
            revisers: system.revisers.clone(),
            voters: Vec::new(),
        }
    }

    pub fn widened(&self, factor: f32) -> Self {
        Self { beam: self.beam.scaled(factor), ..self.clone() }
    }

    /// For an input that lies in these frames, between padding.
    pub fn padded(&self, input: Range<usize>) -> Self {
        Self { input, ..self.clone() }
    }

    /// The time in the input at which a frame starts.
    pub fn seconds_at(&self, frame: usize) -> f64 {
        self.features.seconds_at(frame.clamp(self.input.start, self.input.end) - self.input.start)
    }

    /// Whether an utterance must be held back until it is over.
    pub fn holds_back(&self) -> bool {
        self.keeps_links || !self.revisers.is_empty()
    }

    /// Whether a sentence is to be weighed against the others in its word graph.
    pub fn keeps_sentences(&self) -> bool {
        self.language.is_grammar && self.language.hmms.has_phones() && self.voters.is_empty()
    }

    /// A sentence that lies further behind the best is no rival.
    pub fn rivals_beam(&self) -> f32 {
        RIVAL_SENTENCE_SHARE * self.scoring.beam
    }

    /// Whether the search may start afresh in any long pause of a recording.
    pub fn may_restart(&self) -> bool {
        !self.language.is_grammar && !self.exports_lattice
    }

    pub fn revise(&self, draft: &mut Draft) {
        self.revisers.iter().for_each(|reviser| reviser.revise(draft, self));
    }

    pub fn pass(&self, scorer: &NewScorer, beam: Beam, keeps_links: bool) -> Pass {
        let mut pass = Pass::new(scorer(), &self.graph, beam, self);
        if keeps_links {
            pass.search.keep_links();
        } else if self.hears_talk && self.language.is_grammar {
            pass.restart_cost = Some(RESTART_FACTOR * self.weights.word_penalty);
        }
        pass
    }

    pub fn last_scorer(&self) -> NewScorer {
        self.scoring.passes.last().expect("a method has a scorer").clone()
    }

    /// The graph of these words alone, unless they are too many.
    pub fn sentence(&self, words: &[usize]) -> Option<Arc<Graph>> {
        let recipe = Recipe {
            weights: self.weights,
            sentence: Sentence::Required,
            talk_cost: self.scoring.word_penalty,
            hears_talk: self.hears_talk,
            long_pause_cost: 0.0,
        };
        let mut graph = WordGraph::sentence(words);
        // Words from a word graph have lost their wildcards.
        if let Some(wildcard) = self.language.graph.wildcard().filter(|own| !words.contains(own)) {
            let in_grammar: Vec<_> =
                (0..words.len()).filter(|&at| !self.language.is_skipped(words[at])).collect();
            let layout = self.language.graph.layout(&self.language.as_written(words));
            let places = layout
                .wildcards
                .into_iter()
                .map(|at| in_grammar.get(at).copied().unwrap_or(words.len()));
            let arc = |at| WordArc { from: at, to: at, word: Some(wildcard), log_weight: 0.0 };
            graph.arcs.extend(places.map(arc));
        }
        recipe.compile(&graph, &self.language.hmms).ok().map(Arc::new)
    }
}
