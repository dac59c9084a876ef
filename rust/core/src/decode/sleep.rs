//! The cheap first stages of a stream. While the noise alone explains the frames, the network and the
//! search for words sleep. Any other sound is shown to the network, and speech wakes the search.

use std::collections::VecDeque;

use crate::acoustic::network::{NetworkOutput, NetworkStream};
use crate::environment::Observation;
use crate::features::Settings;

/// Clearness is summed over about this long, and alerts at so many seconds of clear speech.
const MEMORY_SECONDS: f32 = 0.1;
const ALERTING_SECONDS: f32 = 0.005;
/// So does a frame this far over the floor: a kitchen's clatter can explain a whole word away.
const OVER_FLOOR_DB: f32 = 7.0;
/// The network then hears so much at a time, so that its weights are read once for it all.
const BATCH_SECONDS: f32 = 0.12;
/// A probability of speech, by the network, that wakes a stream and keeps it awake.
const SPEECH: f32 = 0.5;
/// So much is held back in sleep, and searched on waking: a word begins before it is clear.
const HELD_SECONDS: f32 = 0.5;
/// Sleep comes this long after the last sign of speech. The verifier weighs 0.45 s after a word.
pub const CALM_SECONDS: f32 = 0.6;

pub struct Sleep {
    features: Settings,
    /// Of clear speech, lately.
    clear_seconds: f32,
    /// Whether the network has yet to hear a sound that the noise does not explain.
    is_alert: bool,
    calm_frames: usize,
    /// Heard, and not yet handed on. The first so many have the network's output.
    held: VecDeque<Observation>,
    scored: usize,
    /// The network's last, which stands for those that it is spared.
    last_output: NetworkOutput,
    is_asleep: bool,
}

impl Sleep {
    pub fn new(features: Settings) -> Self {
        Self {
            features,
            clear_seconds: 0.0,
            is_alert: false,
            calm_frames: 0,
            held: VecDeque::new(),
            scored: 0,
            last_output: NetworkOutput::default(),
            is_asleep: false,
        }
    }

    pub fn is_asleep(&self) -> bool {
        self.is_asleep
    }

    /// The frames that it holds and the network has not given up.
    pub fn unscored(&self) -> usize {
        self.held.len() - self.scored
    }

    /// Takes a frame that the network is ready to score.
    pub fn push(&mut self, observation: Observation) {
        let hop_seconds = self.features.hop_ms / 1000.0;
        let retention = 1.0 - hop_seconds / MEMORY_SECONDS;
        // The constant keeps it from sinking into subnormals.
        self.clear_seconds =
            self.clear_seconds * retention + observation.clearness * hop_seconds + 1e-20;
        self.is_alert |= self.clear_seconds > ALERTING_SECONDS
            || observation.frame.power_db > observation.learned.gain_db + OVER_FLOOR_DB;
        self.held.push_back(observation);
    }

    /// The next frame for the search, with the network's output.
    pub fn pop(&mut self, network: &mut NetworkStream) -> Option<Observation> {
        let has_batch = self.unscored() >= self.features.frames_in(BATCH_SECONDS);
        if !self.is_asleep || (self.is_alert && has_batch) {
            self.score(network);
        }
        if self.is_asleep && self.held.len() <= self.features.frames_in(HELD_SECONDS) {
            return None;
        }
        let mut observation = self.held.pop_front()?;
        if self.scored > 0 {
            self.scored -= 1;
        } else {
            network.skip();
            observation.network = self.last_output.clone();
        }
        observation.is_slept = self.is_asleep;
        Some(observation)
    }

    /// Whether it has been calm for long enough to fall asleep.
    pub fn is_drowsy(&self) -> bool {
        !self.is_asleep
            && self.held.is_empty()
            && self.calm_frames >= self.features.frames_in(CALM_SECONDS)
    }

    pub fn fall_asleep(&mut self) {
        self.is_asleep = true;
    }

    pub fn wake(&mut self) {
        (self.is_asleep, self.calm_frames) = (false, 0);
    }

    fn score(&mut self, network: &mut NetworkStream) {
        while self.scored < self.held.len()
            && let Some(output) = network.pop()
        {
            self.calm_frames += 1;
            if output.speech().is_some_and(|speech| speech > SPEECH) {
                self.wake();
            }
            self.held[self.scored].network = output.clone();
            (self.last_output, self.scored) = (output, self.scored + 1);
        }
        self.is_alert = false;
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;
    use std::sync::Arc;

    use serde_json::json;

    use super::*;
    use crate::acoustic::combine::{Combination, Combiner};
    use crate::acoustic::network::Network;
    use crate::acoustic::noise::NoiseModel;
    use crate::decode::recall::Recall;
    use crate::environment::{Noise, StandIn};
    use crate::features::{Analysis, Frame};
    use crate::format::{Data, Parts, Tensor};
    use crate::math::mixture::Mixtures;

    const FEATURES: Settings = Settings {
        rate: 8000,
        frame_ms: 32.0,
        hop_ms: 10.0,
        bands: 4,
        cepstra: 2,
        low_hz: 64.0,
        high_hz: 3800.0,
        preemphasis: 0.0,
    };

    /// It looks 26 steps back, and its first class is the pause, by this much.
    fn network(pause_logit: f32, is_live: bool) -> NetworkStream {
        let tensor = |name: &str, shape: &[usize], values: Option<Vec<f32>>| {
            let wave = (0..shape.iter().product()).map(|at: usize| (at as f32 * 1.7).sin() / 8.0);
            let data = Data::Floats(values.unwrap_or_else(|| wave.collect()));
            (name.to_owned(), Tensor { shape: shape.into(), data })
        };
        let layer =
            |dilation, outputs| json!({"taps": 3, "dilation": dilation, "outputs": outputs});
        let layers = [layer(4, 8), layer(9, 2)];
        let parts = Parts {
            header: json!({"memory_frames": 50, "stride": 3, "delay_steps": 2, "layers": layers}),
            tensors: [
                tensor("layers.0.weights", &[72, 8], None),
                tensor("layers.0.bias", &[8], None),
                tensor("layers.1.weights", &[24, 2], None),
                tensor("layers.1.bias", &[2], Some(vec![pause_logit, 0.0])),
                tensor("log_prior", &[2], None),
            ]
            .into(),
        };
        NetworkStream::new(Arc::new(Network::read(&parts.root(), 4, 2).unwrap()), 4, is_live)
    }

    fn frame(index: usize) -> Frame {
        let log_mel = std::array::from_fn(|band| ((index * index + band) % 11) as f32);
        Frame { log_mel, cepstra: [0.0; _], power_db: index as f32, silent: false }
    }

    /// What comes out of 1,000 frames, of which these are clear of the noise.
    fn slept_through(clear: Range<usize>, mut network: NetworkStream) -> Vec<Observation> {
        let one = Mixtures::single(6, [(&[0.0; 6][..], &[1.0; 6][..])].into_iter());
        let analysis = Arc::new(Analysis::new(FEATURES).unwrap());
        let combiner = Arc::new(Combiner::new(&one, Combination::Vts, analysis));
        let stand_in =
            StandIn::new(FEATURES, combiner, NoiseModel::flat(one, vec![1.0], vec![1.0]));
        let noise = Noise::new(Arc::new(stand_in), 1000.0);
        let (mut sleep, mut out) = (Sleep::new(FEATURES), Vec::new());
        sleep.fall_asleep();
        (0..12).for_each(|index| network.push(&frame(index)));
        for index in 0..1000 {
            network.push(&frame(index + 12));
            let observation = Observation::new(Arc::new(frame(index)), None, noise.clone());
            sleep.push(Observation { clearness: clear.contains(&index).into(), ..observation });
            out.extend(std::iter::from_fn(|| sleep.pop(&mut network)));
            if sleep.is_drowsy() {
                sleep.fall_asleep();
            }
        }
        out
    }

    #[test]
    fn speech_wakes_it_in_time_for_its_first_sound_and_keeps_it_awake() {
        let out = slept_through(500..530, network(-9.0, true));
        assert!((0..1000).map(|index| index as f32).eq(out.iter().map(|own| own.frame.power_db)));
        assert!(out[..440].iter().all(|own| own.is_slept && own.network.log_posteriors.is_empty()));
        assert!(out[460..].iter().all(|own| !own.is_slept));
    }

    #[test]
    fn another_sound_is_shown_to_the_network_and_the_search_sleeps_on() {
        let (out, mut awake) = (slept_through(500..530, network(9.0, false)), network(9.0, false));
        assert!(out.iter().all(|own| own.is_slept));
        (0..1012).for_each(|index| awake.push(&frame(index)));
        let is_own =
            |own: &Observation| own.network.log_posteriors == awake.pop().unwrap().log_posteriors;
        assert!(!out.iter().map(is_own).collect::<Vec<_>>()[460..530].contains(&false));
        assert!(Arc::ptr_eq(&out[600].network.log_posteriors, &out[900].network.log_posteriors));
    }

    #[test]
    fn recalled_outputs_are_those_that_a_longer_recording_has_anyway() {
        let outputs = |frames: usize, recall: &mut Recall| {
            let mut network = network(0.0, false);
            (0..frames).for_each(|index| network.push(&frame(index)));
            network.finish();
            (0..frames)
                .map(|_| recall.pop(&mut network).unwrap().log_posteriors)
                .collect::<Vec<_>>()
        };
        let mut recall = Recall::new(Some(200));
        let (opening, whole) = (outputs(200, &mut recall), outputs(400, &mut recall));
        assert_eq!(whole, outputs(400, &mut Recall::default()));
        assert!(Arc::ptr_eq(&opening[150], &whole[150]));
    }
}
