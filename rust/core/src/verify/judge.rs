//! The one way from segments to verdicts, for a recording and for a stream.

use std::collections::VecDeque;
use std::mem::take;
use std::ops::Range;
use std::sync::Arc;

use super::context::{Context, REACH_SECONDS};
use super::evidence::EvidenceExtractor;
use super::gate::Gate;
use super::neighbours::Neighbours;
use super::utterance::{Utterance, WordHypothesis, indices};
use super::verdict::{Event, Sentence, Verdict};
use super::verifier::{Decision, Verifier};
use crate::decode::activity::Activity;
use crate::decode::segmenter::Segmenter;
use crate::features::Settings;
use crate::language::Language;
use crate::math::perceptron::sigmoid;

/// Of one input. Clones of a new one share all that is large.
#[derive(Clone)]
pub struct Judge {
    features: Settings,
    extractor: Arc<EvidenceExtractor>,
    verifier: Verifier,
    alternatives: usize,
    gate: Gate,
    neighbours: Neighbours,
    /// Of an utterance whose last segment has yet to come.
    words: Vec<WordHypothesis>,
    /// Those that have ended, and have no verdict yet.
    waiting: VecDeque<Arc<Utterance>>,
}

impl Judge {
    pub fn new(
        features: Settings,
        extractor: Arc<EvidenceExtractor>,
        verifier: Verifier,
        alternatives: usize,
        wake_seconds: Option<f32>,
    ) -> Self {
        let (gate, words, waiting) =
            (Gate::new(features, wake_seconds), Vec::new(), VecDeque::new());
        let neighbours = Neighbours::new(features);
        Self { features, extractor, verifier, alternatives, gate, neighbours, words, waiting }
    }

    /// Takes the segments that have been cut, and weighs the evidence for each of their words.
    pub fn examine(&mut self, segmenter: &mut Segmenter) {
        while let Some(mut segment) = segmenter.segments.pop_front() {
            let (evidence, language) = (self.extractor.extract(&segment), &segment.task.language);
            for (decoded, evidence) in segment.words.iter().cloned().zip(evidence) {
                let score = self.verifier.weights.of_word(&evidence);
                // A word that stands for itself is no talk to the others, as far as it was said.
                if language.is_skipped(decoded.index)
                    || !language.is_grammar && language.wake.is_none()
                {
                    segmenter.activity.explain(decoded.frames.clone(), sigmoid(score.log_odds));
                }
                self.words.push(WordHypothesis { decoded, evidence, score });
            }
            if let Some(surroundings) = segment.surroundings.take() {
                let utterance = Utterance::new(take(&mut self.words), surroundings, segment);
                self.neighbours.add(&utterance.words, utterance.language());
                self.waiting.push_back(Arc::new(utterance));
            }
        }
    }

    /// The verdicts that a stream has for its first `now` frames. Pauses get none.
    pub fn verdicts(
        &mut self,
        segmenter: &mut Segmenter,
        now: usize,
        is_over: bool,
    ) -> Vec<Verdict> {
        self.examine(segmenter);
        self.waiting.retain(|utterance| utterance.has_talk() || !utterance.words.is_empty());
        let verdicts = self.decide(&mut segmenter.activity, now, is_over);
        let start = |utterance: &Arc<Utterance>| Some(utterance.words.first()?.frames.start);
        let first = self.waiting.iter().find_map(start).unwrap_or(segmenter.speech_start());
        let reach = self.features.frames_in(REACH_SECONDS);
        segmenter.activity.forget_before(first.saturating_sub(reach));
        self.neighbours.forget_before(first);
        verdicts
    }

    /// That of a whole recording: its command or, failing that, its waking, or why it has neither.
    pub fn verdict(mut self, segmenter: &mut Segmenter) -> Verdict {
        self.examine(segmenter);
        // Nothing answers a wake phrase before the recording is over.
        let verdicts = self.decide(&mut segmenter.activity, usize::MAX / 2, true);
        let rank = |own: &Verdict| {
            let is_told = [!own.command.text.is_empty(), own.event == Some(Event::Wake)];
            (is_told, own.event.is_none(), !own.candidates.is_empty(), own.partial.is_some())
        };
        verdicts.into_iter().rev().max_by_key(rank).unwrap_or_default()
    }

    /// Drops all that has no verdict yet. The input goes on, or is heard again, from this frame.
    pub fn move_to(&mut self, frame: usize) {
        self.words.clear();
        self.waiting.clear();
        self.neighbours.forget_from(frame);
        self.gate.drop_utterance();
    }

    /// No speech is under way in a stream that has so many frames.
    pub fn rest(&mut self, now: usize) -> Vec<Verdict> {
        let mut verdicts = Vec::new();
        self.gate.rest(now, &mut verdicts);
        verdicts
    }

    pub fn expects_command(&self) -> bool {
        self.gate.expects_command()
    }

    /// The words that have ended and wait for their verdict, if any do, and their language.
    pub fn waiting(&self) -> Option<(Vec<usize>, &Arc<Language>)> {
        let utterance = self.waiting.front()?;
        Some((indices(&utterance.words[self.gate.judged_words()..]), utterance.language()))
    }

    /// The words so far of a very long utterance.
    pub fn earlier_words(&self) -> Vec<usize> {
        indices(&self.words)
    }

    fn decide(&mut self, activity: &mut Activity, now: usize, is_over: bool) -> Vec<Verdict> {
        let mut verdicts = Vec::new();
        while let Some(utterance) = self.waiting.front() {
            let (verifier, alternatives) = (&self.verifier, self.alternatives);
            let (neighbours, may_wait) = (&self.neighbours, !is_over);
            let mut case =
                Case { utterance, verifier, alternatives, activity, neighbours, may_wait, now };
            if self.gate.hear(&mut case, &mut verdicts).is_none() {
                break;
            }
            self.waiting.pop_front();
        }
        if is_over {
            self.gate.finish(&mut verdicts);
        }
        verdicts
    }
}

/// An utterance that has ended, and what its verdicts go by.
pub(super) struct Case<'a> {
    pub utterance: &'a Arc<Utterance>,
    verifier: &'a Verifier,
    alternatives: usize,
    pub activity: &'a mut Activity,
    neighbours: &'a Neighbours,
    may_wait: bool,
    /// The frames of input so far.
    pub now: usize,
}

impl<'a> Case<'a> {
    /// On some of its words as a command. None while it is better to hear what follows.
    pub fn verdict(
        &mut self,
        words: &[WordHypothesis],
        excused: &[Range<usize>],
    ) -> Option<Verdict> {
        let language = self.utterance.language();
        let excused = [excused, &wildcards(words, language)].concat();
        let (sentence, decisions) = self.weigh(words, language, &excused)?;
        let verdict = sentence.verdict(&decisions);
        if verdict.rejected.is_none() {
            let passed = decisions.iter().filter(|decision| decision.passes());
            let kept = passed.flat_map(|decision| &sentence.words[decision.words.clone()]);
            let frames = kept.map(|word| word.frames.clone()).chain(excused);
            frames.for_each(|own| self.activity.explain(own, 1.0));
        } else if language.is_grammar
            && let [decision] = &decisions[..]
        {
            // One that only just failed must not drag the next one down.
            let said = sigmoid(decision.score.log_odds);
            sentence.words.iter().for_each(|word| self.activity.explain(word.frames.clone(), said));
        }
        Some(verdict)
    }

    /// The `excused` frames are no talk to them.
    pub fn weigh<'b>(
        &self,
        words: &[WordHypothesis],
        language: &'b Language,
        excused: &[Range<usize>],
    ) -> Option<(Sentence<'b>, Vec<Decision>)>
    where
        'a: 'b,
    {
        let heard = indices(words);
        let sentence = Sentence {
            utterance: self.utterance,
            language,
            words: words.iter().filter(|word| language.is_spoken(word.index)).cloned().collect(),
            meaning: language.interpret(&heard),
            wildcards: wildcards(words, language),
            heard,
            is_measured: self.verifier.weights.is_measured(),
            alternatives: self.alternatives,
        };
        let features = self.utterance.segment.task.features;
        let context =
            Context { features, activity: self.activity, neighbours: self.neighbours, excused };
        let may_wait = self.may_wait && sentence.meaning.is_some();
        let decisions = self.verifier.decide(&sentence.words, language, context, may_wait)?;
        Some((sentence, decisions))
    }
}

/// The frames in the places of a sentence's wildcards.
fn wildcards(words: &[WordHypothesis], language: &Language) -> Vec<Range<usize>> {
    if language.graph.wildcard().is_none() {
        return Vec::new();
    }
    let spoken = Vec::from_iter(words.iter().filter(|word| language.is_spoken(word.index)));
    let frames = |place: usize| {
        let start = spoken[..place].last().map_or(0, |word| word.frames.end);
        start..spoken.get(place).map_or(usize::MAX, |word| word.frames.start)
    };
    language.graph.layout(&indices(words)).wildcards.into_iter().map(frames).collect()
}
