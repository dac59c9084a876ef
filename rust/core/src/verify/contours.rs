//! Whether a recorded word of a tone language rises and falls as its takes do.
//!
//! Only intervals between nearby states are compared, so the height of a voice does not matter.

use crate::Result;
use crate::decode::segment::AlignedFrame;
use crate::features::Settings;
use crate::features::pitch::{Pitch, track};
use crate::format::Section;

/// States that are further apart, some 0.2 s, drift with the intonation.
const REACH_STATES: usize = 10;
/// A wider interval is taken for an error of an octave.
const WIDEST_SEMITONES: f32 = 11.0;
/// An interval's error is counted in these, up to the limit.
const DEVIATION_SEMITONES: f32 = 2.0;
const MOST_DEVIATIONS: f32 = 3.0;
/// In log-odds, tuned on the development takes: what a perfect match adds, and what each squared
/// deviation takes from that. Nine in ten right words gain.
const MATCH: f32 = 1.8;
const ERROR_COST: f32 = 1.5;
/// With this share of its pairs of states voiced, a word's pitch counts half.
const HALF_VOICED: f32 = 0.1;

/// For each speech state: its pitch in the takes, and how surely it has one.
pub struct Contours(pub Vec<Pitch>);

impl Contours {
    pub fn read(section: &Section, states: usize) -> Result<Self> {
        let [semitones, voicing] =
            ["semitones", "voicing"].map(|key| section.floats(key, &[states]));
        let pitch = |(&semitones, &voicing): (&f32, &f32)| {
            let is_sound = semitones.abs() < 100.0 && (0.0..=1.0).contains(&voicing);
            is_sound
                .then_some(Pitch { semitones, voicing })
                .ok_or_else(|| section.invalid("voicing"))
        };
        semitones?.iter().zip(voicing?).map(pitch).collect::<Result<_>>().map(Self)
    }

    /// What its pitch adds to the log-odds of the word in these frames.
    pub fn log_odds(&self, frames: &[AlignedFrame], features: Settings) -> f32 {
        let states = Vec::from_iter(frames.iter().map(|frame| frame.state as usize));
        if !states.iter().any(|&state| self.0.get(state).is_some_and(|own| own.voicing > 0.0)) {
            return 0.0;
        }
        let hops = frames.iter().map(|frame| &frame.decoded.observation.frame.samples[..]);
        self.matched(&states, &track(&Vec::from_iter(hops).concat(), features))
    }

    /// Σ w (match − cost · error²) / (Σ w + prior) over pairs of nearby states; w is their voicing.
    pub fn matched(&self, states: &[usize], pitch: &[Pitch]) -> f32 {
        let frames = Vec::from_iter(states.iter().zip(pitch));
        let stay = |stay: &[(&usize, &Pitch)]| {
            let voicing: f32 = stay.iter().map(|(_, own)| own.voicing).sum();
            let sum: f32 = stay.iter().map(|(_, own)| own.voicing * own.semitones).sum();
            let usual = self.0.get(*stay[0].0)?;
            let weight = usual.voicing * voicing / stay.len() as f32;
            Some((sum / voicing.max(f32::MIN_POSITIVE), usual.semitones, weight))
        };
        let stays = Vec::from_iter(frames.chunk_by(|a, b| a.0 == b.0).filter_map(stay));
        let (mut sum, mut weights, mut pairs) = (0.0, 0.0, 0.0);
        for (place, (heard, usual, weight)) in stays.iter().enumerate() {
            for (heard_next, usual_next, weight_next) in
                stays[place + 1..].iter().take(REACH_STATES)
            {
                let interval = heard_next - heard;
                let error = (interval - (usual_next - usual)) / DEVIATION_SEMITONES;
                let both = weight * weight_next * f32::from(interval.abs() < WIDEST_SEMITONES);
                sum += both * (MATCH - ERROR_COST * error.abs().min(MOST_DEVIATIONS).powi(2));
                (weights, pairs) = (weights + both, pairs + 1.0);
            }
        }
        sum / (weights + HALF_VOICED * pairs).max(f32::MIN_POSITIVE)
    }
}
