//! A model, a method and a grammar, made ready once for any number of recordings.

use std::sync::Arc;

use crate::decoder::Decoder;
use crate::environment::{Environment, Lookahead};
use crate::features::FrontEnd;
use crate::grammar::WordGraph;
use crate::graph::Graph;
use crate::methods::{Prepared, prepare};
use crate::transcript::Transcriber;
use crate::{Model, Options, Result, Transcript};

const LOOKAHEAD: Lookahead = Lookahead { noise: 300, speech: 200 };
const LAG_FRAMES: usize = 150;
const OPENING_SECONDS: usize = 8;
/// A short recording is decoded again if its words show that the level was off by this much.
const SURPRISE_DB: f32 = 3.0;

/// Recognises speech. It is immutable, so threads may share it.
pub struct Recognizer {
    model: Arc<Model>,
    method: Prepared,
    environment: Environment,
    grammar: WordGraph,
    graph: Arc<Graph>,
}

impl Recognizer {
    pub fn new(model: Arc<Model>, options: &Options) -> Result<Self> {
        options.check()?;
        let method = prepare(&model, options)?;
        let grammar = WordGraph::of(options.grammar.as_deref(), &model.words)?;
        let graph = Arc::new(Graph::compile(&grammar, &model.hmms, method.word_penalty));
        Ok(Self { environment: Environment::new(&model, LOOKAHEAD), model, method, grammar, graph })
    }

    /// What was said in a whole recording: mono samples of any scale, at `rate` hertz.
    pub fn recognize(&self, samples: &[f32], rate: u32) -> Result<Transcript> {
        // The opening is decoded twice, so that the first words profit from their own level too.
        let opening = &samples[..samples.len().min(OPENING_SECONDS * rate as usize)];
        let mut environment = self.environment.clone();
        let (transcript, rehearsal) = self.decode(opening, rate, environment.clone())?;
        if opening.len() == samples.len() && rehearsal.surprise_db() < SURPRISE_DB {
            return Ok(transcript);
        }
        environment.remember(&rehearsal);
        Ok(self.decode(samples, rate, environment)?.0)
    }

    fn decode(
        &self,
        samples: &[f32],
        rate: u32,
        environment: Environment,
    ) -> Result<(Transcript, Environment)> {
        let mut decoder = Decoder::new(environment, &self.method, &self.graph, LAG_FRAMES);
        let mut transcriber = Transcriber::new(self.model.clone(), self.method.method);
        let mut front_end = FrontEnd::new(self.model.analysis.clone(), rate)?;
        front_end.push(samples, |frame| decoder.push(frame, &mut transcriber))?;
        front_end.finish(|frame| decoder.push(frame, &mut transcriber));
        decoder.finish(&mut transcriber);
        Ok((transcriber.take(&self.grammar), decoder.environment))
    }
}
