//! The settings of the search that come with a model. They differ between whole words and phones.

use serde::Deserialize;

use crate::Result;
use crate::acoustic::detector::VoiceDetector;
use crate::features::Settings;
use crate::format::Section;

/// `Tuning` in `python/stentor/_model/parameters.py` tells what each is for.
#[derive(Clone, Copy, Deserialize)]
pub struct Tuning {
    pub outlier_in_word: f32,
    pub faint_gain: f32,
    pub pruned_below: f32,
    pub talk_handicap: f32,
    pub sentence_beam_factors: [f32; 2],
    pub sentence_lag_seconds: f32,
    pub lm_share: f32,
    pub word_nats: Option<[f32; 2]>,
    #[serde(default)]
    pub long_pause_share: f32,
    #[serde(default)]
    pub voice_log_odds: Option<f32>,
    #[serde(default)]
    pub notches_tones: bool,
}

impl Tuning {
    pub fn read(root: &Section, features: Settings) -> Result<Self> {
        let own: Self = root.get("tuning")?;
        let amounts = [own.outlier_in_word, own.faint_gain, -own.pruned_below, own.talk_handicap];
        let mut amounts = amounts
            .into_iter()
            .chain([own.sentence_lag_seconds, own.lm_share, own.long_pause_share])
            .chain(own.word_nats.unwrap_or_default());
        let is_sound = amounts.all(|amount| (0.0..=100.0).contains(&amount))
            && own.sentence_beam_factors.iter().all(|factor| (0.1..=100.0).contains(factor));
        let is_sound =
            is_sound && (own.voice_log_odds.is_none() || features == VoiceDetector::features());
        is_sound.then_some(own).ok_or_else(|| root.invalid("tuning"))
    }
}
