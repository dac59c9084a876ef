//! What is to be searched, and how: a language spelled out for one model and method.

use std::sync::Arc;

use crate::decode::draft::{Draft, Rescoring, Reviser};
use crate::decode::pass::Pass;
use crate::language::Language;
use crate::language::grammar::WordGraph;
use crate::language::graph::{Graph, Weights};
use crate::scorers::{Method, NewScorer, Prepared};
use crate::search::Beam;
use crate::{Model, Options, Result};

/// Short words of phones fit almost anywhere. Without an n-gram model each costs what it would
/// under a uniform one, within this range of nats.
const PHONE_WORD_NATS: [f32; 2] = [3.0, 6.5];
/// What a word costs beyond its n-gram, before the language weight.
const PENALTY_NATS: f32 = 1.5;

pub struct Task {
    model: Arc<Model>,
    pub language: Arc<Language>,
    pub graph: Arc<Graph>,
    pub weights: Weights,
    pub beam: Beam,
    /// A recording holds a sentence; a stream need not.
    pub owes_sentence: bool,
    pub keeps_links: bool,
    pub exports_lattice: bool,
    pub scorers: Vec<NewScorer>,
    pub revisers: Vec<Arc<dyn Reviser>>,
    /// The same for each system that is to vote.
    pub systems: Vec<Task>,
}

impl Task {
    pub fn new(
        model: &Arc<Model>,
        method: &Prepared,
        language: &Arc<Language>,
        options: &Options,
        owes_sentence: bool,
    ) -> Result<Self> {
        let (weights, word_cost) = weights(model, method, language, options);
        // Rivals must stay in the beam to be told.
        let width = method.beam * if options.alternatives > 0 { 3.0 } else { 1.0 };
        let beam = Beam { width, allowance: (word_cost - method.word_penalty).max(0.0) };
        let system = |system| Self::new(model, system, language, options, owes_sentence);
        let systems = method.systems.iter().map(system).collect::<Result<Vec<_>>>()?;
        let graph = match systems.first() {
            Some(first) => first.graph.clone(),
            None => Arc::new(Graph::compile(&language.graph, &model.hmms, weights, owes_sentence)?),
        };
        let votes = options.method == Method::Rover;
        let rescores = !votes && language.ngram.as_ref().is_some_and(|ngram| ngram.order > 2);
        let mut revisers = method.revisers.clone();
        revisers.extend(rescores.then(|| Arc::new(Rescoring) as Arc<dyn Reviser>));
        Ok(Self {
            model: model.clone(),
            language: language.clone(),
            graph,
            weights,
            beam,
            owes_sentence,
            keeps_links: votes || rescores || options.lattice,
            exports_lattice: options.lattice,
            scorers: method.scorers.clone(),
            revisers,
            systems,
        })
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
        let mut pass = Pass::new(scorer(), &self.graph, beam);
        if keeps_links {
            pass.search.keep_links();
        }
        pass
    }

    pub fn last_scorer(&self) -> NewScorer {
        self.scorers[self.scorers.len() - 1].clone()
    }

    pub fn allows(&self, words: &[usize]) -> bool {
        self.language.interpret(words, &self.model.words).is_some()
    }

    /// The graph of these words alone, unless they are too many.
    pub fn sentence(&self, words: &[usize]) -> Option<Arc<Graph>> {
        Graph::compile(&WordGraph::sentence(words), &self.model.hmms, self.weights, true)
            .ok()
            .map(Arc::new)
    }
}

/// The weights, and what a usual word costs under them.
fn weights(
    model: &Model,
    method: &Prepared,
    language: &Language,
    options: &Options,
) -> (Weights, f32) {
    let [least, most] = PHONE_WORD_NATS;
    let (language, word_penalty, nats) = match (&language.ngram, model.hmms.has_phones()) {
        (Some(ngram), has_phones) => {
            let usual = if has_phones { method.lm_weight } else { method.lm_weight / 2.0 };
            (options.lm_weight.unwrap_or(usual), PENALTY_NATS * usual, (ngram.words() as f32).ln())
        }
        (None, true) if language.is_grammar => (1.0, method.lm_weight * least, 0.0),
        (None, true) => (
            1.0,
            method.lm_weight
                * ((model.words().len() as f32).ln() + PENALTY_NATS).clamp(least, most),
            0.0,
        ),
        (None, false) => (1.0, method.word_penalty, 0.0),
    };
    let word_penalty = options.word_penalty.unwrap_or(word_penalty);
    (Weights { language, word_penalty }, word_penalty + language * nats)
}
