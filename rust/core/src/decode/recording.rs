//! Decodes a whole recording. Unlike a stream, it can be heard once for its levels and once for good.

use std::mem::take;
use std::ops::Range;
use std::sync::Arc;

use super::decoder::Decoder;
use super::output_cache::OutputCache;
use super::segment::{DecodedWord, indices};
use super::segmenter::Segmenter;
use super::task::Task;
use super::timing::Timing;
use crate::Result;
use crate::environment::Environment;
use crate::features::narrowband::Bandwidth;
use crate::features::{Analysis, Frame, FrontEnd};
use crate::language::graph::Sentence;
use crate::scorers::Explanation;

/// So much of a long recording is rehearsed for its level. One under twice that is short.
const OPENING_SECONDS: usize = 8;
/// A short recording is decoded again if its words show that the level was off by this much.
const SURPRISE_DB: f32 = 3.0;
/// Under this, a recording is one command. In noise, a better level gains it nothing measurable.
const CLIP_SECONDS: f64 = 1.5;
const QUIET_SNR_DB: f32 = 22.0;
const RETRY_BEAM_FACTOR: f32 = 4.0;

/// A clip with no pause this long may have been trimmed to its words. It is tried with such a pause
/// at each end, of hiss that lies so far under it. Tuned on the development digits.
const PAUSE_SECONDS: f32 = 0.25;
const HISS_DB: f32 = 38.0;
/// What is shorter was not said, but squeezed in since a sentence was owed.
const SHORTEST_SPEECH_SECONDS: f32 = 0.1;
/// In nats a frame: how far the words of the padded clip may fall short of talk.
const LEAST_OVER_TALK: f32 = -1.0;

pub struct Recording<'a> {
    analysis: Arc<Analysis>,
    samples: &'a [f32],
    rate: u32,
    /// The frames of all of it, if it is short.
    opening: Vec<Arc<Frame>>,
    is_short: bool,
}

impl<'a> Recording<'a> {
    pub fn new(analysis: Arc<Analysis>, samples: &'a [f32], rate: u32) -> Result<Self> {
        let count = OPENING_SECONDS * rate as usize;
        let is_short = samples.len() < 2 * count;
        let first = if is_short { samples } else { &samples[..count] };
        let seconds = first.len() as f32 / rate.max(1) as f32;
        let mut opening = Vec::with_capacity(analysis.settings.frames_in(seconds) + 1);
        analyse(&analysis, first, rate, |frame| opening.push(frame.into()))?;
        Ok(Self { analysis, samples, rate, opening, is_short })
    }

    pub fn is_narrow(&self) -> bool {
        let mut bandwidth = Bandwidth::new(self.analysis.settings, self.rate);
        self.opening.iter().for_each(|frame| bandwidth.observe(frame));
        bandwidth.is_narrow
    }

    /// `take_segments` is called as a long recording goes by, so that they need not all be held.
    /// Its error ends the decoding.
    /// With `explain`, it gives what the method can tell of each frame too.
    pub fn decode(
        &self,
        task: &Arc<Task>,
        environment: &Environment,
        explain: bool,
        take_segments: &mut dyn FnMut(&mut Segmenter) -> Result<()>,
    ) -> Result<(Segmenter, Vec<Explanation>)> {
        let outputs = OutputCache::new((!self.is_short).then_some(self.opening.len()));
        let mut run = Run::new(task, environment.clone(), outputs, explain).over(&self.opening);
        let is_clip = (self.samples.len() as f64) < CLIP_SECONDS * f64::from(self.rate);

        if is_clip && run.shows_no_pause() {
            let (frames, input) = self.padded()?;
            let task = Arc::new(task.padded(input));
            let padded =
                Run::new(&task, environment.clone(), OutputCache::default(), explain).over(&frames);
            let weakest = padded.words().map(|word| word.fit.over_talk).reduce(f32::min);
            if weakest.is_some_and(|own| own > LEAST_OVER_TALK) {
                return Ok(padded.outcome());
            }
        }

        // Where a network leads, the Gaussians have too little say to be worth the time again.
        let level_matters = !task.scoring.is_led_by_network
            && (!is_clip || run.words().any(|word| word.snr_db > QUIET_SNR_DB));
        if !self.is_short {
            run = run.again(task, environment);
            let mut front_end = FrontEnd::new(self.analysis.clone(), self.rate)?;
            for second in self.samples.chunks(self.rate as usize) {
                front_end.push(second, |frame| run.decoder.push(frame, &mut run.segmenter))?;
                take_segments(&mut run.segmenter)?;
            }
            front_end.finish(|frame| run.decoder.push(frame, &mut run.segmenter));
            run = run.over(&[]);
        } else if level_matters && run.decoder.environment.surprise_db() >= SURPRISE_DB {
            run = run.again(task, environment).over(&self.opening);
        }
        if self.is_short && run.owes_a_sentence() {
            let wide = Arc::new(task.widened(RETRY_BEAM_FACTOR));
            run = run.again(&wide, environment).over(&self.opening);
        }
        Ok(run.outcome())
    }

    /// Its frames between two pauses, and which of them are its own.
    fn padded(&self) -> Result<(Vec<Arc<Frame>>, Range<usize>)> {
        let features = self.analysis.settings;
        let lead = features.frames_in(PAUSE_SECONDS);
        let pause = vec![0.0; (features.seconds_in(lead) * f64::from(self.rate)).round() as usize];
        let count = self.samples.len().max(1) as f32;
        let mean = self.samples.iter().sum::<f32>() / count;
        let centred: Vec<_> = self.samples.iter().map(|x| x - mean).collect();
        let power = centred.iter().map(|x| x * x).sum::<f32>() / count;

        // Uniform noise from -a to a has the power a² / 3. A linear congruence is random enough.
        let peak = (3.0 * power * 10f32.powf(-HISS_DB / 10.0)).sqrt();
        let (mut samples, mut state) = ([&pause[..], &centred, &pause].concat(), 1i32);
        for sample in &mut samples {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            *sample += peak * (state as f32 / i32::MAX as f32);
        }
        let mut frames = Vec::new();
        analyse(&self.analysis, &samples, self.rate, |frame| frames.push(frame.into()))?;
        Ok((frames, lead..lead + self.opening.len()))
    }
}

/// One run of the decoder over a recording's frames.
struct Run {
    task: Arc<Task>,
    decoder: Decoder,
    segmenter: Segmenter,
}

impl Run {
    fn new(
        task: &Arc<Task>,
        environment: Environment,
        outputs: OutputCache,
        explain: bool,
    ) -> Self {
        let mut decoder = Decoder::new(environment, task.clone(), Timing::RECORDING);
        (decoder.outputs, decoder.explanations) = (outputs, explain.then(Vec::new));
        Self { task: task.clone(), decoder, segmenter: Segmenter::new(task, false) }
    }

    /// A new one, which starts from the level of this one's words and takes its network's outputs.
    fn again(mut self, task: &Arc<Task>, environment: &Environment) -> Self {
        let (mut levelled, outputs) = (environment.clone(), take(&mut self.decoder.outputs));
        levelled.remember(&self.decoder.environment);
        Self::new(task, levelled, outputs, self.decoder.explanations.is_some())
    }

    /// Over these last frames.
    fn over(mut self, frames: &[Arc<Frame>]) -> Self {
        frames.iter().for_each(|frame| self.decoder.push(frame.clone(), &mut self.segmenter));
        self.decoder.finish(&mut self.segmenter);
        self.segmenter.end_utterance();
        self
    }

    fn words(&self) -> impl Iterator<Item = &DecodedWord> {
        self.segmenter.segments.iter().flat_map(|segment| &segment.words)
    }

    /// Without rejection one is owed, also where the beam has lost every path to its end.
    fn owes_a_sentence(&self) -> bool {
        self.task.graph.sentence == Sentence::Required
            && self.task.language.interpret(&indices(self.words())).is_none()
    }

    /// Without one, the weak parts of its words, or all of them, may have been taken for the noise.
    fn shows_no_pause(&self) -> bool {
        let start = self.words().next().map_or(0, |word| word.frames.start);
        let end = self.words().last().map_or(0, |word| word.frames.end);
        let (features, after) =
            (self.task.features, self.segmenter.activity.frames().saturating_sub(end));
        end - start < features.frames_in(SHORTEST_SPEECH_SECONDS)
            || start.max(after) < features.frames_in(PAUSE_SECONDS)
    }

    fn outcome(self) -> (Segmenter, Vec<Explanation>) {
        let explanations = self.decoder.explanations.into_iter().flatten();
        let input = &self.task.input;
        (self.segmenter, explanations.skip(input.start).take(input.len()).collect())
    }
}

fn analyse(
    analysis: &Arc<Analysis>,
    samples: &[f32],
    rate: u32,
    mut emit: impl FnMut(Frame),
) -> Result<()> {
    let mut front_end = FrontEnd::new(analysis.clone(), rate)?;
    front_end.push(samples, &mut emit)?;
    front_end.finish(emit);
    Ok(())
}
