//! What is to be searched, and how: a language spelled out for one model and method.

use std::sync::Arc;

use super::costs::WordCosts;
use super::draft::Draft;
use super::pass::Pass;
use super::revisers::Reviser;
use super::revisers::rescoring::Rescoring;
use crate::Result;
use crate::features;
use crate::language::Language;
use crate::language::grammar::WordGraph;
use crate::language::graph::{Graph, Sentence, Weights};
use crate::scorers::{NewScorer, Scoring};
use crate::search::Beam;

/// Rivals must stay in the beam to be told.
const RIVALS_BEAM_FACTOR: f32 = 3.0;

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
    pub word_costs: WordCosts,
    pub keeps_rivals: bool,
    pub exports_lattice: bool,
}

pub struct Task {
    pub features: features::Settings,
    pub language: Arc<Language>,
    pub graph: Arc<Graph>,
    pub weights: Weights,
    pub beam: Beam,
    pub keeps_links: bool,
    pub exports_lattice: bool,
    pub scoring: Scoring,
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
            Graph::compile(&language.graph, &language.hmms, weights, sentence).map(Arc::new)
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
            language: language.clone(),
            graph,
            weights,
            beam: Beam { width, allowance: (word_cost - scoring.word_penalty).max(0.0) },
            keeps_links: settings.exports_lattice,
            exports_lattice: settings.exports_lattice,
            scoring,
            revisers: system.revisers.clone(),
            voters: Vec::new(),
        }
    }

    /// Whether an utterance must be held back until it is over.
    pub fn holds_back(&self) -> bool {
        self.keeps_links || !self.revisers.is_empty()
    }

    /// Whether the search may start afresh in any long pause of a recording.
    pub fn may_restart(&self) -> bool {
        !self.language.is_grammar && !self.exports_lattice
    }

    pub fn revise(&self, draft: &mut Draft) {
        self.revisers.iter().for_each(|reviser| reviser.revise(draft, self));
    }

    pub fn pass(&self, scorer: &NewScorer, beam: Beam, keeps_links: bool) -> Pass {
        let mut pass = Pass::new(scorer(), &self.graph, beam, self.features);
        if keeps_links {
            pass.search.keep_links();
        }
        pass
    }

    pub fn last_scorer(&self) -> NewScorer {
        self.scoring.passes.last().expect("a method has a scorer").clone()
    }

    /// The graph of these words alone, unless they are too many.
    pub fn sentence(&self, words: &[usize]) -> Option<Arc<Graph>> {
        let words = WordGraph::sentence(words);
        Graph::compile(&words, &self.language.hmms, self.weights, Sentence::Required)
            .ok()
            .map(Arc::new)
    }
}
