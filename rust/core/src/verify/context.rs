//! Who else speaks around a command. One between pauses may be meant; one amid talk is not.

use std::collections::VecDeque;
use std::ops::Range;

use crate::environment::Observation;
use crate::features::Settings;
use crate::math::perceptron::sigmoid;

/// The edges of the windows that are weighed, in seconds from the words outwards.
const BEFORE_SECONDS: [f32; 5] = [0.0, 0.15, 0.5, 1.2, 3.0];
const AFTER_SECONDS: [f32; 4] = [0.0, 0.12, 0.27, 0.45];
/// Speech is counted twice: where it lies less than the first of these under the words, and where it
/// is about as loud. Each count fades out over some of the last number.
const FAINT_DB: [f32; 2] = [16.0, 4.0];
const FADE_DB: f32 = 3.0;
/// Voices are strongest under this, and clatter and hiss are not.
const VOICE_HZ: f32 = 1700.0;
/// Words this far over the usual sound before them stand in quiet.
const PROMINENT_DB: f32 = 25.0;

#[derive(Clone, Copy)]
struct Sound {
    voice_db: f32,
    /// That it is speech: by the Gaussians, and by a network if there is one.
    clearness: f32,
    by_network: f32,
    /// That it is talk. The Gaussians take a new clatter for speech, and a network takes the voices
    /// that belong to the site's noise, so both must agree.
    talk: f32,
}

/// The latest frames of one input.
#[derive(Clone)]
pub struct Context {
    features: Settings,
    /// For each band of voices, what undoes the pre-emphasis.
    voice_weights: Vec<f32>,
    first_frame: usize,
    sounds: VecDeque<Sound>,
}

impl Context {
    pub fn new(features: Settings) -> Self {
        let centres = (0..features.bands).map(|band| features.centre_hz(band));
        let voiced = centres.enumerate().take_while(|&(band, hz)| band == 0 || hz <= VOICE_HZ);
        let voice_weights = voiced.map(|(_, hz)| 1.0 / features.emphasis(hz)).collect();
        Self { features, voice_weights, first_frame: 0, sounds: VecDeque::new() }
    }

    /// The frames to come have other bands.
    pub fn switch_bands(&mut self, features: Settings) {
        self.voice_weights = Self::new(features).voice_weights;
    }

    pub fn observe(&mut self, observation: &Observation) {
        let &Observation { ref frame, clearness, ref network, .. } = observation;
        let by_network = network.speech().filter(|_| !frame.silent).unwrap_or(clearness);
        let bands = frame.log_mel.iter().zip(&self.voice_weights);
        let power: f32 = bands.map(|(log_mel, weight)| weight * log_mel.exp()).sum();
        let voice_db = 10.0 * (power + f32::MIN_POSITIVE).log10();
        self.sounds.push_back(Sound {
            voice_db,
            clearness,
            by_network,
            talk: clearness * by_network,
        });
    }

    /// Keeps what words from this frame on would need.
    pub fn forget_before(&mut self, frame: usize) {
        let stale = frame.saturating_sub(self.first_frame + self.reach()).min(self.sounds.len());
        self.sounds.drain(..stale);
        self.first_frame += stale;
    }

    /// These frames were no talk: a command, or noise.
    pub fn clear(&mut self, frames: Range<usize>) {
        let kept = self.kept(frames);
        self.sounds.range_mut(kept).for_each(|sound| sound.talk = 0.0);
    }

    /// In the frames that it has kept, by the network.
    pub fn seconds_without_speech(&self) -> f64 {
        self.features.seconds_in(self.sounds.iter().filter(|sound| sound.by_network < 0.5).count())
    }

    /// Whether all that is weighed after words that end in this frame has been heard.
    pub fn has_heard_after(&self, end: usize) -> bool {
        let reach = self.features.frames_in(AFTER_SECONDS[AFTER_SECONDS.len() - 1]);
        self.first_frame + self.sounds.len() >= end + reach
    }

    /// How well some words stand out, and how little is spoken between them and before them; and
    /// how little after them. Less is worse. Beyond the input's ends nobody speaks.
    pub fn around(&self, words: &[Range<usize>]) -> (Vec<f32>, Vec<f32>) {
        let (start, end) = (words[0].start, words[words.len() - 1].end);
        let spoken = || words.iter().flat_map(|word| self.sounds.range(self.kept(word.clone())));
        let level_db = quantile_db(spoken(), 0.75).unwrap_or(0.0);
        let earlier = self.sounds.range(self.kept(start.saturating_sub(self.reach())..start));
        let prominence_db = quantile_db(earlier, 0.5).map_or(PROMINENT_DB, |db| level_db - db);
        let mean =
            |of: fn(&Sound) -> f32| spoken().map(of).sum::<f32>() / spoken().count().max(1) as f32;
        let standing_out = [
            prominence_db.clamp(0.0, PROMINENT_DB) / 10.0,
            mean(|sound| sound.clearness).sqrt(),
            mean(|sound| sound.by_network),
        ];
        // The frames of talk, by either count.
        let talk = |frames: Range<usize>| {
            FAINT_DB.map(|faint_db| {
                let loudness = |db: f32| sigmoid((db - level_db + faint_db) / FADE_DB);
                let sounds = self.sounds.range(self.kept(frames.clone()));
                sounds.map(|sound| sound.talk * loudness(sound.voice_db)).sum()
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
        let gaps = words.windows(2).map(|pair| talk(pair[0].end..pair[1].start));
        let between = gaps.fold([0.0; 2], |sums, gap| [0, 1].map(|by| sums[by] + gap[by]));
        let before = windows(&BEFORE_SECONDS, &|near, far| {
            start.saturating_sub(far)..start.saturating_sub(near)
        });
        (
            [&standing_out[..], &quiet(between, (end - start).max(1)), &before].concat(),
            windows(&AFTER_SECONDS, &|near, far| end + near..end + far),
        )
    }

    /// How many frames before some words are weighed.
    fn reach(&self) -> usize {
        self.features.frames_in(BEFORE_SECONDS[BEFORE_SECONDS.len() - 1])
    }

    fn kept(&self, frames: Range<usize>) -> Range<usize> {
        let place = |frame: usize| frame.saturating_sub(self.first_frame).min(self.sounds.len());
        place(frames.start)..place(frames.end.max(frames.start))
    }
}

fn quantile_db<'a>(sounds: impl Iterator<Item = &'a Sound>, share: f32) -> Option<f32> {
    let mut levels: Vec<_> = sounds.map(|sound| sound.voice_db).collect();
    levels.sort_by(f32::total_cmp);
    levels.get((levels.len() as f32 * share) as usize).copied()
}
