//! The cheap first stages of a stream. While no sound has an onset, the network and the search
//! sleep. One that has, and that the voice detector lets pass, is shown to the network, and
//! speech wakes the search.

use std::collections::VecDeque;

use super::voice_gate::VoiceGate;
use crate::acoustic::network::{NetworkOutput, NetworkStream};
use crate::environment::{Observation, OnsetDetector};
use crate::features::Settings;

/// The network hears this much after an onset, beyond its own lookahead.
const ALERT_SECONDS: f32 = 0.15;
/// An onset waits so long for the voice detector, which looks ahead too.
const RISEN_SECONDS: f32 = 0.4;
/// The network hears so much at a time, so that its weights are read once for it all; but not for
/// so long after a word, while a result is awaited.
const BATCH_SECONDS: f32 = 0.12;
const HURRY_SECONDS: f32 = 1.2;
/// A probability of speech, by the network, that wakes a stream and keeps it awake.
const SPEECH: f32 = 0.5;
/// So much is held back in sleep, and searched on waking: a word begins before it is clear.
const HELD_SECONDS: f32 = 0.7;
/// Sleep comes this long after the last sign of speech. The verifier weighs 0.45 s after a word.
pub const CALM_SECONDS: f32 = 0.6;

/// In frames.
struct Countdown {
    from: usize,
    left: usize,
}

impl Countdown {
    fn of(frames: usize) -> Self {
        Self { from: frames, left: 0 }
    }

    fn count(&mut self, starts_again: bool) {
        self.left = self.left.saturating_sub(1).max(if starts_again { self.from } else { 0 });
    }

    fn runs(&self) -> bool {
        self.left > 0
    }
}

pub struct Sleep {
    onsets: OnsetDetector,
    batch_frames: usize,
    held_frames: usize,
    /// Since the last rise, the last onset, the last sign of speech, and the last frame of a word.
    risen: Countdown,
    alert: Countdown,
    waking: Countdown,
    hurry: Countdown,
    held: VecDeque<Observation>,
    /// What the network has made of the next frames, before anything asked for them.
    outputs: VecDeque<NetworkOutput>,
    /// Its last output, which stands for those that it is spared.
    last_output: NetworkOutput,
    is_asleep: bool,
}

impl Sleep {
    pub fn new(features: Settings, network: &NetworkStream) -> Self {
        let mut waking = Countdown::of(features.frames_in(CALM_SECONDS));
        waking.count(true);
        Self {
            onsets: OnsetDetector::new(features),
            batch_frames: features.frames_in(BATCH_SECONDS),
            held_frames: features.frames_in(HELD_SECONDS),
            risen: Countdown::of(features.frames_in(RISEN_SECONDS)),
            alert: Countdown::of(features.frames_in(ALERT_SECONDS) + network.lookahead_frames()),
            waking,
            hurry: Countdown::of(features.frames_in(HURRY_SECONDS)),
            held: VecDeque::new(),
            outputs: VecDeque::new(),
            last_output: NetworkOutput::default(),
            is_asleep: false,
        }
    }

    pub fn is_asleep(&self) -> bool {
        self.is_asleep
    }

    /// Whether it holds a sound that may yet wake it.
    pub fn is_stirring(&self) -> bool {
        self.is_asleep && self.alert.runs()
    }

    /// Takes the frame that the network was last given, and any voice detector too.
    pub fn push(
        &mut self,
        observation: Observation,
        gate: Option<&mut VoiceGate>,
        network: &mut NetworkStream,
    ) {
        // While it is alert, the noise models could only tell it to stay so.
        let asks_models = gate.is_none() && self.is_asleep && !self.alert.runs();
        let is_onset = self.onsets.detects(&observation, asks_models);
        self.risen.count(is_onset);
        self.alert.count(gate.map_or(is_onset, |own| own.hears_voice(self.risen.runs())));
        self.held.push_back(observation);
        let is_due = network.frames_ready() >= self.batch_frames || self.alert.left == 1;
        if is_due && (self.alert.runs() || !self.is_asleep) {
            while let Some(output) = self.listen(network) {
                self.outputs.push_back(output);
            }
        }
    }

    /// The next frame for the search, once awake.
    pub fn pop_awake(&mut self) -> Option<Observation> {
        if self.is_asleep { None } else { self.held.pop_front() }
    }

    /// The next frame that has been slept through, with an output of the network. Those that were
    /// popped awake must first have taken theirs.
    pub fn pop_slept(&mut self, network: &mut NetworkStream) -> Option<Observation> {
        let is_due = self.held.len() > self.held_frames && self.has_output(network);
        let observation = is_due.then(|| self.held.pop_front())??;
        let output = self.outputs.pop_front().unwrap_or_else(|| {
            network.skip();
            self.last_output.clone()
        });
        Some(Observation { network: output, ..observation })
    }

    /// Whether the next frame need wait no longer for the network.
    pub fn has_output(&self, network: &NetworkStream) -> bool {
        !self.outputs.is_empty()
            || (network.frames_ready() > 0 && (self.is_asleep || self.hurry.runs()))
    }

    /// The network's output for the next frame that is searched.
    pub fn pop_output(&mut self, network: &mut NetworkStream) -> Option<NetworkOutput> {
        self.outputs.pop_front().or_else(|| self.listen(network))
    }

    /// Is told of each frame that was searched. It sleeps, once the network has heard no speech for
    /// a while, if the search `is_calm` too.
    pub fn searched(&mut self, is_in_word: bool, is_calm: impl FnOnce() -> bool) {
        self.hurry.count(is_in_word);
        self.is_asleep = !self.waking.runs() && is_calm();
    }

    /// The input has ended, and all that it holds is to be searched.
    pub fn finish(&mut self) {
        [&mut self.waking, &mut self.hurry].into_iter().for_each(|own| own.left = usize::MAX);
        self.is_asleep = false;
    }

    fn listen(&mut self, network: &mut NetworkStream) -> Option<NetworkOutput> {
        self.last_output = network.pop()?;
        let is_speech = self.last_output.speech().is_some_and(|own| own > SPEECH);
        self.waking.count(is_speech && self.alert.runs());
        self.is_asleep &= !self.waking.runs();
        Some(self.last_output.clone())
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
    use crate::decode::output_cache::OutputCache;
    use crate::environment::{GenericSpeech, Noise};
    use crate::features::{Analysis, Frame};
    use crate::format::{Data, FORMAT, Parts, Tensor};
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
            format: FORMAT,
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

    /// Steady noise, or a sound far over it. Its power is its place in the input.
    fn frame(index: usize, is_loud: bool) -> Frame {
        let level = if is_loud { 3.0 } else { 0.0 };
        let log_mel =
            std::array::from_fn(|band| level + ((index * index + band) % 11) as f32 / 50.0);
        Frame { log_mel, power_db: index as f32, ..Frame::default() }
    }

    /// What comes out of 1,000 frames, of which these are loud, and whether it was slept through.
    fn heard(loud: Range<usize>, mut network: NetworkStream) -> Vec<(Observation, bool)> {
        let one = Mixtures::single(6, [(&[0.0; 6][..], &[1.0; 6][..])].into_iter());
        let analysis = Arc::new(Analysis::new(FEATURES).unwrap());
        let combiner = Arc::new(Combiner::new(&one, Combination::Vts, analysis));
        let generic_speech =
            GenericSpeech::new(FEATURES, combiner, NoiseModel::flat(one, vec![1.0], vec![1.0]));
        let noise = Noise::new(Arc::new(generic_speech), 0.0);
        let (mut sleep, mut waiting, mut out) =
            (Sleep::new(FEATURES, &network), VecDeque::new(), Vec::new());
        for index in 0..1000 {
            let frame = frame(index, loud.contains(&index));
            network.push(&frame);
            sleep.push(Observation::new(Arc::new(frame), None, noise.clone()), None, &mut network);
            waiting.extend(std::iter::from_fn(|| sleep.pop_awake()));
            while sleep.has_output(&network)
                && let Some(observation) = waiting.pop_front()
            {
                let network = sleep.pop_output(&mut network).unwrap();
                out.push((Observation { network, ..observation }, false));
                sleep.searched(false, || true);
            }
            out.extend(std::iter::from_fn(|| sleep.pop_slept(&mut network)).map(|own| (own, true)));
        }
        assert!(out.iter().enumerate().all(|(index, own)| own.0.frame.power_db == index as f32));
        assert!(out.len() >= 930);
        out
    }

    #[test]
    fn speech_wakes_it_in_time_for_its_first_sound_and_keeps_it_awake() {
        let out = heard(500..600, network(-9.0, true));
        assert!(out[150..420].iter().all(|&(_, is_slept)| is_slept));
        assert!(out[460..650].iter().all(|&(_, is_slept)| !is_slept));
        assert!(out[800..].iter().all(|&(_, is_slept)| is_slept));
    }

    #[test]
    fn another_sound_is_shown_to_the_network_and_the_search_sleeps_on() {
        let (out, mut awake) = (heard(500..530, network(9.0, false)), network(9.0, false));
        assert!(out[150..].iter().all(|&(_, is_slept)| is_slept));
        (0..1000).for_each(|index| awake.push(&frame(index, (500..530).contains(&index))));
        let outputs: Vec<_> = out.into_iter().map(|own| own.0.network.log_posteriors).collect();
        let is_own = |own: &Arc<[f32]>| *own == awake.pop().unwrap().log_posteriors;
        assert!(!outputs.iter().map(is_own).collect::<Vec<_>>()[460..530].contains(&false));
        assert!(Arc::ptr_eq(&outputs[200], &outputs[400]));
        assert!(Arc::ptr_eq(&outputs[700], &outputs[900]));
    }

    #[test]
    fn cached_outputs_are_those_that_a_longer_recording_has_anyway() {
        let outputs = |frames: usize, cache: &mut OutputCache| {
            let mut network = network(0.0, false);
            (0..frames).for_each(|index| network.push(&frame(index, false)));
            network.finish();
            (0..frames)
                .map(|_| cache.pop(&mut network, true).unwrap().log_posteriors)
                .collect::<Vec<_>>()
        };
        let mut cache = OutputCache::new(Some(200));
        let (opening, whole) = (outputs(200, &mut cache), outputs(400, &mut cache));
        assert_eq!(whole, outputs(400, &mut OutputCache::default()));
        assert!(Arc::ptr_eq(&opening[150], &whole[150]));
    }
}
