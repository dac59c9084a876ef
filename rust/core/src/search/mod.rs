//! The one Viterbi beam search, over a graph of speech states times any number of noise sources.
//!
//! It is frame-synchronous and knows no Gaussian. Each live node holds a row of tokens, one for
//! each joint noise state that the scorer offers in this frame: a *column*. A frame maximises over
//! each source's transitions in turn and then over the graph's, so that S speech states and N
//! noise states cost S·N·(N + 2), not (S·N)².

pub mod baum_welch;
pub mod lattice;
mod links;
mod noise_step;
mod table;
mod trace;
pub mod voting;

use std::collections::VecDeque;
use std::sync::Arc;

pub use links::Links;
pub use noise_step::{NoiseStep, Transitions};
pub use table::decode_table;
pub use trace::Step;
use trace::Trace;

use crate::acoustic::hmms::PAUSE;
use crate::language::graph::{Ending, Graph, Node, Sentence};

/// While the pause leads, words are still guesses, and get this share of the beam.
const PAUSE_BEAM_SHARE: f32 = 0.5;

/// Where the input may hold no sentence, one that ends within this share of the beam is still the
/// result: in noise the rival of talk may lead a right one, and the verifier is the better judge.
const END_SHARE: f32 = 0.5;

const MAX_RIVALS: usize = 3;
/// The beam narrows for a frame that would keep more tokens than this.
const MAX_TOKENS: usize = 3000;

/// Paths more than `width + allowance` nats behind the best are dropped.
#[derive(Clone, Copy)]
pub struct Beam {
    pub width: f32,
    /// For words that cost more than usual to begin. It never narrows.
    pub allowance: f32,
    /// The share of the width that is left while the pause leads.
    pause_share: f32,
}

impl Beam {
    pub fn new(width: f32, allowance: f32) -> Self {
        Self { width, allowance, pause_share: PAUSE_BEAM_SHARE }
    }

    /// Wider by this factor while a word leads, and as it was while the pause does.
    pub fn in_words(self, factor: f32) -> Self {
        Self { pause_share: self.pause_share / factor, ..self.scaled(factor) }
    }

    pub fn scaled(self, share: f32) -> Self {
        Self { width: share * self.width, ..self }
    }

    fn share(self, in_pause: bool) -> f32 {
        if in_pause { self.pause_share } else { 1.0 }
    }

    pub fn nats(self) -> f32 {
        self.width + self.allowance
    }
}

/// A speech state and a column whose likelihood the search needs.
#[derive(Clone, Copy, Debug)]
pub struct Request {
    pub state: u32,
    pub column: u32,
}

/// What the search knows of the current frame.
pub trait Scorer {
    /// The frame's noise states, and how they follow the previous frame's.
    fn noise(&self) -> &NoiseStep;
    /// Writes each request's log-likelihood, which must be finite.
    fn score(&mut self, requests: &[Request], scores: &mut [f32]);
}

#[derive(Clone, Copy, Debug)]
#[repr(align(8))]
struct Token {
    score: f32,
    /// The last step of its path, in the trace.
    record: u32,
}

const DEAD: Token = Token { score: f32::NEG_INFINITY, record: 0 };
const NONE: u32 = u32::MAX;

fn best_score(row: &[Token]) -> f32 {
    row.iter().map(|token| token.score).fold(f32::MIN, f32::max)
}

/// A row of tokens for each of a few nodes.
struct Rows {
    width: usize,
    nodes: Vec<u32>,
    tokens: Vec<Token>,
    /// Each node's row, or `NONE`.
    row_of: Vec<u32>,
}

impl Rows {
    fn new(nodes: usize) -> Self {
        Self { width: 1, nodes: Vec::new(), tokens: Vec::new(), row_of: vec![NONE; nodes] }
    }

    /// Tokens past the rows in use are kept dead, so a new row needs no filling.
    fn clear(&mut self, width: usize) {
        self.tokens[..self.nodes.len() * self.width].fill(DEAD);
        for node in self.nodes.drain(..) {
            self.row_of[node as usize] = NONE;
        }
        self.width = width;
    }

    fn row(&self, node: u32) -> &[Token] {
        match self.row_of[node as usize] {
            NONE => &[],
            row => &self.tokens[row as usize * self.width..][..self.width],
        }
    }

    fn in_use(&mut self) -> &mut [Token] {
        &mut self.tokens[..self.nodes.len() * self.width]
    }

    /// Offers `token` to a cell, and says whether it won.
    #[inline(always)]
    fn offer(&mut self, node: u32, column: u32, token: Token) -> bool {
        let row = &mut self.row_of[node as usize];
        if *row == NONE {
            *row = self.nodes.len() as u32;
            self.nodes.push(node);
            if self.tokens.len() < self.nodes.len() * self.width {
                self.tokens.resize(2 * self.nodes.len() * self.width, DEAD);
            }
        }
        let held = &mut self.tokens[*row as usize * self.width + column as usize];
        let wins = token.score > held.score;
        *held = std::hint::select_unpredictable(wins, token, *held);
        wins
    }
}

/// A token on its way through the current frame.
#[derive(Clone, Copy)]
struct Candidate {
    token: Token,
    node: u32,
    column: u32,
    request: u32,
}

pub struct Search {
    graph: Arc<Graph>,
    beam: Beam,
    frame_beam: f32,
    /// Tokens about to enter emitting nodes, still in the last frame's columns.
    entering: Rows,
    /// Tokens in nodes that emit nothing, after the last frame.
    passing: Rows,
    /// The best token of the last frame, and its column.
    best: (Token, u32),
    best_node: u32,
    /// What has been taken from all scores, to keep the best at zero.
    offset: f64,
    trace: Trace,
    candidates: Vec<Candidate>,
    requests: Vec<Request>,
    /// The request for each state and column, or `NONE`; nodes that share a state share it.
    request_of: Vec<u32>,
    scores: Vec<f32>,
    scratch: [Vec<Token>; 2],
    agenda: VecDeque<(u32, u32)>,
    /// The best few words that end in this frame, with their scores, best first.
    word_ends: Vec<(u32, f32)>,
}

impl Search {
    pub fn new(graph: Arc<Graph>, beam: Beam) -> Self {
        Self::starting_in(graph, beam, 1, 0)
    }

    fn starting_in(graph: Arc<Graph>, beam: Beam, width: usize, column: u32) -> Self {
        let first = Token { score: 0.0, record: 0 };
        let mut search = Self {
            beam,
            frame_beam: beam.nats(),
            entering: Rows::new(graph.nodes.len()),
            passing: Rows::new(graph.nodes.len()),
            best: (first, column),
            best_node: graph.start,
            offset: 0.0,
            trace: Trace::new(),
            candidates: Vec::new(),
            requests: Vec::new(),
            request_of: Vec::new(),
            scores: Vec::new(),
            scratch: Default::default(),
            agenda: VecDeque::new(),
            word_ends: Vec::new(),
            graph: graph.clone(),
        };
        search.entering.clear(width);
        search.passing.clear(width);
        search.passing.offer(graph.start, column, first);
        search.agenda.push_back((graph.start, column));
        search.follow_empty_arcs(&graph);
        search
    }

    /// Consumes one frame.
    pub fn step(&mut self, scorer: &mut dyn Scorer) {
        if self.trace.is_crowded() {
            let rows = [&mut self.entering, &mut self.passing];
            self.trace.compact(rows.into_iter().flat_map(Rows::in_use).chain([&mut self.best.0]));
        }
        self.gather(scorer, true);
        if self.candidates.is_empty() {
            self.gather(scorer, false);
        }
        self.scores.clear();
        self.scores.resize(self.requests.len(), 0.0);
        scorer.score(&self.requests, &mut self.scores);
        let (mut best, mut leader) = (f32::NEG_INFINITY, None);
        for candidate in &mut self.candidates {
            candidate.token.score += self.scores[candidate.request as usize];
            if candidate.token.score >= best {
                (best, leader) = (candidate.token.score, Some(candidate.request as usize));
            }
        }
        self.offset += f64::from(best);
        self.frame_beam = self.beam.nats();
        if self.candidates.len() > MAX_TOKENS {
            self.scores.clear();
            self.scores
                .extend(self.candidates.iter().map(|candidate| best - candidate.token.score));
            let (_, &mut last, _) = self.scores.select_nth_unstable_by(MAX_TOKENS, f32::total_cmp);
            self.frame_beam = last.clamp(self.beam.scaled(0.2).nats(), self.frame_beam);
        }
        // What the next frame would drop at once need not be traced.
        let in_pause = leader.is_some_and(|own| self.requests[own].state == PAUSE);
        let traced_beam = self.frame_beam.min(self.beam.scaled(self.beam.share(in_pause)).nats());

        let (graph, ids) = (self.graph.clone(), &scorer.noise().ids);
        self.entering.clear(ids.len());
        self.passing.clear(ids.len());
        self.trace.begin_frame();
        for index in 0..self.candidates.len() {
            let Candidate { token, node, column, request } = self.candidates[index];
            let score = token.score - best;
            if score >= -traced_beam {
                let step = Step::Frame {
                    state: self.requests[request as usize].state,
                    noise: ids[column as usize],
                };
                let token = Token { score, record: self.trace.push(token.record, step) };
                if step.is_gap() {
                    self.trace.close_link(&graph, node, self.offset + f64::from(score));
                }
                if score == 0.0 {
                    (self.best, self.best_node) = ((token, column), node);
                }
                self.leave(&graph, node, column, token);
            }
        }
        self.follow_empty_arcs(&graph);
    }

    /// Moves the entering tokens into this frame's columns, and lists what must be scored.
    fn gather(&mut self, scorer: &dyn Scorer, prune: bool) {
        let noise = scorer.noise();
        let width = noise.ids.len();
        self.candidates.clear();
        self.requests.clear();
        let cells = (self.graph.speech_states + 1) * width;
        self.request_of.resize(self.request_of.len().max(cells), NONE);
        // Talk wraps round to the first row.
        let cell =
            |state: u32, column: u32| state.wrapping_add(1) as usize * width + column as usize;
        let in_pause = self.latest().next().is_some_and(|step| step.is_pause());
        let beam = self.beam.scaled(self.beam.share(in_pause));
        let floors = if prune {
            [-beam.nats(), -beam.scaled(noise.runners_up_beam_share()).nats()]
        } else {
            [f32::MIN; 2]
        };
        for (&node, row) in
            self.entering.nodes.iter().zip(self.entering.tokens.chunks_exact(self.entering.width))
        {
            let Node::Emitting(state) = self.graph.nodes[node as usize] else { unreachable!() };
            for (column, &token) in (0..).zip(noise.advance(row, &mut [DEAD; _], &mut self.scratch))
            {
                if token.score >= floors[usize::from(column > 0)].max(f32::MIN) {
                    let request = &mut self.request_of[cell(state, column)];
                    if *request == NONE {
                        *request = self.requests.len() as u32;
                        self.requests.push(Request { state, column });
                    }
                    self.candidates.push(Candidate { token, node, column, request: *request });
                }
            }
        }
        for request in &self.requests {
            self.request_of[cell(request.state, request.column)] = NONE;
        }
    }

    /// Sends a token along all arcs out of `node`.
    #[inline(always)]
    fn leave(&mut self, graph: &Graph, node: u32, column: u32, token: Token) {
        for &(to, log_probability) in graph.arcs(node) {
            let token = Token { score: token.score + log_probability, ..token };
            if let Node::Emitting(_) = graph.nodes[to as usize] {
                if token.score >= -self.frame_beam || to == node {
                    self.entering.offer(to, column, token);
                }
            } else if self.passing.offer(to, column, token)
                && self.agenda.back() != Some(&(to, column))
            {
                self.agenda.push_back((to, column));
            }
        }
    }

    /// Enough of them for each word to have its rivals.
    fn rank_word_ends(&mut self, graph: &Graph) {
        let ends = &mut self.word_ends;
        ends.clear();
        for &node in &self.passing.nodes {
            let Node::WordEnd(word) = graph.nodes[node as usize] else { continue };
            let score = best_score(self.passing.row(node));
            let is_ahead = |end: &&(u32, f32)| (end.1, word) >= (score, end.0);
            let place = ends.iter().take_while(is_ahead).count();
            if place <= MAX_RIVALS && ends[..place].iter().all(|end| end.0 != word) {
                ends.retain(|end| end.0 != word);
                ends.insert(place, (word, score));
                ends.truncate(MAX_RIVALS + 1);
            }
        }
    }

    fn follow_empty_arcs(&mut self, graph: &Graph) {
        self.rank_word_ends(graph);
        while let Some((node, column)) = self.agenda.pop_front() {
            let mut token = self.passing.row(node)[column as usize];
            if let Node::WordEnd(word) = graph.nodes[node as usize] {
                let own = best_score(self.passing.row(node));
                for &(rival, score) in
                    self.word_ends.iter().filter(|end| end.0 != word).take(MAX_RIVALS)
                {
                    token.record = self
                        .trace
                        .push(token.record, Step::Rival { word: rival, behind: own - score });
                }
                token.record = self.trace.push(token.record, Step::Word(word));
                self.trace.close_link(graph, node, self.offset + f64::from(token.score));
            }
            self.leave(graph, node, column, token);
        }
    }

    /// Lets the best path give up its sentence, at this cost, and begin another beside it.
    pub fn offer_restart(&mut self, cost: f32) {
        let (graph, (best, column)) = (self.graph.clone(), self.best);
        let record = self.trace.push(best.record, Step::Restart);
        if self.passing.offer(graph.start, column, Token { score: best.score - cost, record }) {
            self.agenda.push_back((graph.start, column));
            self.follow_empty_arcs(&graph);
        }
    }

    /// Frames searched whose steps have not been handed out.
    pub fn unsettled(&self) -> usize {
        self.trace.frames()
    }

    /// Hands out the best path up to `lag` frames ago, and drops the paths that disagree with it.
    pub fn settle(&mut self, lag: usize, path: &mut Vec<Step>) {
        // The best token may have lost all its successors to rivals; one that lives on must lead.
        let entering = (0..self.entering.width as u32).cycle().zip(self.entering.in_use());
        if let Some((column, &mut token)) = entering.max_by(|a, b| a.1.score.total_cmp(&b.1.score))
        {
            self.best = (token, column);
        }
        let rows = [&mut self.entering, &mut self.passing];
        let tokens = rows.into_iter().flat_map(Rows::in_use);
        self.best.0.record = self.trace.settle(self.best.0.record, lag, tokens, path);
    }

    /// The unsettled part of the best path so far, latest step first.
    pub fn latest(&self) -> impl Iterator<Item = Step> {
        self.trace.backwards(self.best.0.record)
    }

    /// Hands out the rest of the best path that reaches the graph's end, if one does, and returns
    /// its whole score.
    pub fn finish(&self, path: &mut Vec<Step>) -> Option<f64> {
        let ended =
            self.passing.row(self.graph.end).iter().filter(|token| token.score > DEAD.score);
        let token = ended.max_by(|a, b| a.score.total_cmp(&b.score))?;
        self.trace.append(token.record, path);
        Some(self.offset + f64::from(token.score))
    }

    /// The same for the best path wherever it stands.
    pub fn abandon(&self, path: &mut Vec<Step>) -> f64 {
        self.trace.append(self.best.0.record, path);
        self.offset + f64::from(self.best.0.score)
    }

    /// The one or the other, as the graph asks.
    pub fn conclude(&self, path: &mut Vec<Step>) -> f64 {
        let is_near = best_score(self.passing.row(self.graph.end)) > -END_SHARE * self.beam.width;
        let ended =
            (self.graph.sentence == Sentence::Required || is_near).then(|| self.finish(path));
        ended.flatten().unwrap_or_else(|| self.abandon(path))
    }

    /// For each path that has left a word and entered no other: that word, and its score.
    pub fn ended_words(&self) -> impl Iterator<Item = (usize, f32)> {
        let tokens = &self.passing.tokens[..self.passing.nodes.len() * self.passing.width];
        tokens.iter().filter(|token| token.score > DEAD.score).filter_map(|token| {
            Some((self.trace.backwards(token.record).find_map(|step| step.word())?, token.score))
        })
    }

    /// The whole score of the best path, against which those of the others are told.
    pub fn best_score(&self) -> f64 {
        self.offset
    }

    /// If the best path is in a pause or in talk, how it stands with the grammar.
    pub fn ending(&self) -> Option<Ending> {
        self.graph.endings.get(&self.best_node).copied()
    }

    /// Whether a path that has paused in half a sentence is within `nats` of the best.
    pub fn has_unfinished_rival(&self, nats: f32) -> bool {
        let (rows, graph) = (&self.entering, &self.graph);
        rows.nodes.iter().zip(rows.tokens.chunks_exact(rows.width)).any(|(node, row)| {
            row.iter().any(|token| {
                token.score > -nats
                    && graph.nodes[*node as usize] == Node::Emitting(PAUSE)
                    && graph.endings.get(node) == Some(&Ending::Incomplete)
                    && (self.trace.backwards(token.record))
                        .take_while(|&step| step != Step::Restart)
                        .any(|step| step.word().is_some())
            })
        })
    }

    /// Hands out the rest of the best path, and begins again in its noise state at the start of `graph`.
    /// Half a sentence gives way to a whole one that is nearly as good, as at the end of the input.
    pub fn restart(&mut self, graph: Arc<Graph>, path: &mut Vec<Step>) {
        if self.ending() == Some(Ending::Incomplete)
            && self.latest().any(|step| step.word().is_some())
        {
            self.conclude(path);
        } else {
            self.abandon(path);
        }
        *self = Self::starting_in(graph, self.beam, self.entering.width, self.best.1);
    }

    /// Forgets all paths, and begins again in the first of so many columns.
    pub fn start_over(&mut self, columns: usize) {
        let links = self.trace.links.as_ref().map(|_| Links::new());
        *self = Self::starting_in(self.graph.clone(), self.beam, columns, 0);
        self.trace.links = links;
    }

    /// Logs the words that end, for a word graph. It must come before the first frame.
    pub fn keep_links(&mut self) {
        self.trace.links = Some(Links::new());
    }

    pub fn links(&mut self) -> Option<&mut Links> {
        self.trace.links.as_mut()
    }

    pub fn take_links(&mut self) -> Links {
        self.trace.links.take().unwrap_or_default()
    }
}
