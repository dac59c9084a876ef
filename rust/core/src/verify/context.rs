//! Who else speaks around a command. One between pauses may be meant; one amid talk is not.

use std::collections::VecDeque;
use std::ops::Range;

use crate::environment::Observation;
use crate::features::Settings;
use crate::math::perceptron::sigmoid;

/// The edges of the windows that are weighed, in seconds from the words outwards.
const BEFORE_SECONDS: [f32; 5] = [0.0, 0.15, 0.5, 1.2, 3.0];
const AFTER_SECONDS: [f32; 4] = [0.0, 0.12, 0.27, 0.45];
/// Speech so far under the words counts half, and it fades out over some of the second number.
const FAINT_DB: [f32; 2] = [16.0, 3.0];

#[derive(Clone, Copy)]
struct Sound {
    power_db: f32,
    /// That it is speech: by the Gaussians, and by a network if there is one.
    speech: [f32; 2],
}

/// The latest frames of one input.
#[derive(Clone)]
pub struct Context {
    features: Settings,
    first_frame: usize,
    sounds: VecDeque<Sound>,
}

impl Context {
    pub fn new(features: Settings) -> Self {
        Self { features, first_frame: 0, sounds: VecDeque::new() }
    }

    pub fn observe(&mut self, observation: &Observation) {
        let Observation { frame, clearness, network, .. } = observation;
        let by_network = network.speech().filter(|_| !frame.silent).unwrap_or(*clearness);
        self.sounds.push_back(Sound { power_db: frame.power_db, speech: [*clearness, by_network] });
    }

    /// Keeps what words from this frame on would need.
    pub fn forget_before(&mut self, frame: usize) {
        let reach = self.features.frames_in(BEFORE_SECONDS[BEFORE_SECONDS.len() - 1]);
        let stale = frame.saturating_sub(self.first_frame + reach).min(self.sounds.len());
        self.sounds.drain(..stale);
        self.first_frame += stale;
    }

    /// These frames were no talk: a command, or noise.
    pub fn clear(&mut self, frames: Range<usize>) {
        let kept = self.kept(frames);
        self.sounds.range_mut(kept).for_each(|sound| sound.speech = [0.0; 2]);
    }

    /// Whether all that is weighed after words that end in this frame has been heard.
    pub fn has_heard_after(&self, end: usize) -> bool {
        let reach = self.features.frames_in(AFTER_SECONDS[AFTER_SECONDS.len() - 1]);
        self.first_frame + self.sounds.len() >= end + reach
    }

    /// How little is spoken between some words, before them and after them: less is worse. Beyond
    /// the input's ends nobody speaks.
    pub fn around(&self, words: &[Range<usize>]) -> (Vec<f32>, Vec<f32>) {
        let spoken = words.iter().flat_map(|word| self.sounds.range(self.kept(word.clone())));
        let mut powers: Vec<_> = spoken.map(|sound| sound.power_db).collect();
        powers.sort_by(f32::total_cmp);
        let level_db = powers.get(powers.len() * 3 / 4).copied().unwrap_or(0.0);
        // The frames of speech, by either measure.
        let talk = |frames: Range<usize>| {
            self.sounds.range(self.kept(frames)).fold([0.0; 2], |sums, sound| {
                let weight = sigmoid((sound.power_db - level_db + FAINT_DB[0]) / FAINT_DB[1]);
                [0, 1].map(|by| sums[by] + weight * sound.speech[by])
            })
        };
        let quiet =
            |frames: [f32; 2], of: usize| frames.map(|own| -(own / of as f32).min(1.0).sqrt());
        let windows = |edges: &[f32], place: &dyn Fn(usize, usize) -> Range<usize>| -> Vec<f32> {
            let edges: Vec<_> = edges.iter().map(|&edge| self.features.frames_in(edge)).collect();
            let one =
                |pair: &[usize]| quiet(talk(place(pair[0], pair[1])), (pair[1] - pair[0]).max(1));
            edges.windows(2).flat_map(one).collect()
        };
        let (start, end) = (words[0].start, words[words.len() - 1].end);
        let gaps = words.windows(2).map(|pair| talk(pair[0].end..pair[1].start));
        let between = gaps.fold([0.0; 2], |sums, gap| [0, 1].map(|by| sums[by] + gap[by]));
        let before = windows(&BEFORE_SECONDS, &|near, far| {
            start.saturating_sub(far)..start.saturating_sub(near)
        });
        (
            [&quiet(between, (end - start).max(1))[..], &before].concat(),
            windows(&AFTER_SECONDS, &|near, far| end + near..end + far),
        )
    }

    fn kept(&self, frames: Range<usize>) -> Range<usize> {
        let place = |frame: usize| frame.saturating_sub(self.first_frame).min(self.sounds.len());
        place(frames.start)..place(frames.end.max(frames.start))
    }
}
