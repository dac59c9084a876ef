//! Several channels in, one out: an array's beam, without what the device itself plays.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::acoustic::detector::VoiceDetector;
use crate::channels::stft::hops_in;
use crate::channels::{Channels, Role};
use crate::features::{Analysis, FrontEnd};
use crate::math::perceptron::sigmoid;
use crate::{Error, Result};

const MAX_CHANNELS: usize = 64;
/// The beam takes a frame for speech from these log-odds on, and this sharply. Tuned on the
/// development array.
const SPEECH_LOG_ODDS: f32 = 1.0;
const SHARPNESS: f32 = 2.0;
/// A channel is told of once it has been left out for the first, and a silent reference after the second.
const LEFT_OUT_SECONDS: f32 = 4.0;
const SILENT_SECONDS: f32 = 20.0;
const QUEUED_SECONDS: usize = 60;

/// Where the sound that the device plays comes from.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Reference {
    None,
    /// One of the channels, counted from 1.
    Channel(usize),
    /// From [`Microphones::push_reference`].
    Apart,
}

/// The stage before a [`Stream`](crate::Stream), for a device of several microphones or with a
/// loudspeaker. It needs no geometry, and its output lags by under 50 ms.
pub struct Microphones {
    rate: u32,
    count: usize,
    reference: Reference,
    channels: Channels,
    /// Frames short of a whole hop, and the reference that was given apart for frames yet to come.
    waiting: Vec<f32>,
    queued: VecDeque<f32>,
    /// In samples: what has been taken, and made. The first that are made lie before the input.
    taken: usize,
    made: usize,
    voice: Option<Voice>,
    /// For each channel, and a reference apart: the hops for which it has been of no use. None once
    /// that has been told.
    useless: Vec<Option<usize>>,
    warnings: Vec<String>,
}

/// Hears the output, and tells the beam when someone speaks.
struct Voice {
    front_end: FrontEnd,
    detector: VoiceDetector,
    /// The hops that it has heard, those that it has judged, and the frames that it has scored.
    heard: usize,
    judged: usize,
    scored: usize,
}

impl Microphones {
    /// For frames of so many channels, at `rate` hertz.
    pub fn new(rate: u32, channels: usize, reference: Reference) -> Result<Self> {
        FrontEnd::check_rate(rate)?;
        let fault = match reference {
            _ if !(1..=MAX_CHANNELS).contains(&channels) => {
                format!("has {channels} channels; give 1 to {MAX_CHANNELS}")
            }
            Reference::Channel(1) if channels == 1 => "has one channel, which cannot be both the \
                 microphone and the reference; send what the device plays as another channel"
                .into(),
            Reference::Channel(own) if !(1..=channels).contains(&own) => format!(
                "has no channel {own} for the reference; count from 1 to {channels}, or send what \
                 the device plays as one more"
            ),
            _ => String::new(),
        };
        if !fault.is_empty() {
            return Err(Error::Option(format!("the audio {fault}")));
        }
        let microphones = channels - usize::from(matches!(reference, Reference::Channel(_)));
        Ok(Self {
            rate,
            count: channels,
            reference,
            channels: Channels::new(rate, microphones, reference != Reference::None),
            waiting: Vec::new(),
            queued: VecDeque::new(),
            taken: 0,
            made: 0,
            voice: None,
            useless: vec![Some(0); channels + usize::from(reference == Reference::Apart)],
            warnings: Vec::new(),
        })
    }

    /// Takes interleaved samples, of any scale, and returns the mono samples that are then ready.
    /// A call may end inside a frame. On an error nothing is taken.
    pub fn push(&mut self, samples: &[f32]) -> Result<Vec<f32>> {
        FrontEnd::check(samples)?;
        let (size, mut out) = (self.channels.hop() * self.count, Vec::new());
        for piece in samples.chunks(size) {
            self.waiting.extend_from_slice(piece);
            if self.waiting.len() >= size {
                self.taken += self.channels.hop();
                self.step(&mut out)?;
            }
        }
        Ok(out)
    }

    /// Takes what the device plays during the frames that are pushed next, at their rate. Where
    /// none was given, it played nothing.
    pub fn push_reference(&mut self, samples: &[f32]) -> Result<()> {
        if self.reference != Reference::Apart {
            return Err(Error::Option("the stream was not opened for a reference apart".into()));
        } else if self.queued.len() > QUEUED_SECONDS * self.rate as usize {
            return Err(Error::Audio(format!(
                "the reference is over {QUEUED_SECONDS} s ahead of the microphones; give it as it is played"
            )));
        }
        FrontEnd::check(samples)?;
        self.queued.resize(self.queued.len().max(self.waiting.len() / self.count), 0.0);
        self.queued.extend(samples);
        Ok(())
    }

    /// Returns the samples that it still holds. It keeps what it has learned, for more input.
    pub fn finish(&mut self) -> Result<Vec<f32>> {
        let (due, mut out) = (self.taken + self.waiting.len() / self.count, Vec::new());
        while self.made < due + self.channels.lag() {
            self.waiting.resize(self.channels.hop() * self.count, 0.0);
            self.step(&mut out)?;
        }
        out.truncate(out.len().saturating_sub(self.made - due - self.channels.lag()));
        if self.reference_place().is_some_and(|own| self.useless[own].is_some()) && due > 0 {
            self.tell_of_silence();
        }
        (self.taken, self.made) = (0, 0);
        Ok(out)
    }

    /// Of each channel, as far as the sound has shown.
    pub fn roles(&self) -> Vec<Role> {
        let mut roles = self.channels.roles().to_vec();
        if let Reference::Channel(own) = self.reference {
            roles.insert(own - 1, Role::Reference);
        }
        roles
    }

    /// How late the reference is heard, once it has been.
    pub fn echo_delay_seconds(&self) -> Option<f32> {
        self.channels.echo_delay_seconds()
    }

    /// What it has found wrong with the channels since it was last asked. Each is told once.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }

    fn reference_place(&self) -> Option<usize> {
        match self.reference {
            Reference::None => None,
            Reference::Channel(own) => Some(own - 1),
            Reference::Apart => Some(self.count),
        }
    }

    fn step(&mut self, out: &mut Vec<f32>) -> Result<()> {
        let (hop, place, mut heard) = (self.channels.hop(), self.reference_place(), Vec::new());
        let mut played = Vec::from_iter(self.queued.drain(..hop.min(self.queued.len())));
        let mut frames = Vec::with_capacity(hop * self.count);
        for (channel, sample) in (0..self.count).cycle().zip(self.waiting.drain(..hop * self.count))
        {
            if Some(channel) == place { played.push(sample) } else { frames.push(sample) }
        }
        played.resize(hop, 0.0);
        self.channels.push(&frames, &played, &mut heard);
        self.steer(&heard)?;
        self.look_for_faults(&played);
        out.extend(heard.iter().skip(self.channels.lag().saturating_sub(self.made)));
        self.made += hop;
        Ok(())
    }

    fn steer(&mut self, heard: &[f32]) -> Result<()> {
        let features = VoiceDetector::features();
        let voice = match &mut self.voice {
            _ if !self.channels.has_beam() => {
                self.voice = None;
                return Ok(());
            }
            Some(voice) => voice,
            none => none.insert(Voice {
                front_end: FrontEnd::new(Arc::new(Analysis::new(features)?), self.rate)?,
                detector: VoiceDetector::new(features.bands),
                heard: 0,
                judged: 0,
                scored: 0,
            }),
        };
        voice.front_end.push(heard, |frame| voice.detector.push(&frame))?;
        voice.heard += 1;
        let hop_seconds = heard.len() as f64 / f64::from(self.rate);
        while let Some(log_odds) = voice.detector.pop() {
            // The hop that gave this frame's first samples has the frame at its window's centre.
            let hop = (features.seconds_in(voice.scored) / hop_seconds) as usize;
            if hop >= voice.judged {
                let speech = sigmoid(SHARPNESS * (log_odds - SPEECH_LOG_ODDS));
                self.channels.learn(voice.heard - 1 - hop, speech);
                voice.judged = hop + 1;
            }
            voice.scored += 1;
        }
        Ok(())
    }

    fn look_for_faults(&mut self, played: &[f32]) {
        for (channel, role) in self.roles().into_iter().enumerate() {
            let fault = match role {
                Role::Dead => "is silent, and left out",
                Role::Hiss => "only hisses, and is left out; check its microphone",
                Role::Unrelated => {
                    "has other sound than the microphones, and is left out; if it carries what the \
                     device plays, name it with --reference-channel in `listen`, `serve` or `evaluate`"
                }
                Role::Reference => continue,
                _ => "",
            };
            let Some(hops) = &mut self.useless[channel] else { continue };
            *hops = if fault.is_empty() { 0 } else { *hops + 1 };
            if *hops >= hops_in(LEFT_OUT_SECONDS) {
                self.warnings.push(format!("channel {} {fault}", channel + 1));
                self.useless[channel] = None;
            }
        }
        let Some(place) = self.reference_place() else { return };
        // No more than the dither of 16 bits.
        let is_silent = played.iter().all(|own| (own - played[0]).abs() < 1e-4);
        self.useless[place] = self.useless[place].filter(|_| is_silent).map(|hops| hops + 1);
        if self.useless[place] == Some(hops_in(SILENT_SECONDS)) {
            self.tell_of_silence();
        }
    }

    fn tell_of_silence(&mut self) {
        self.reference_place().into_iter().for_each(|own| self.useless[own] = None);
        self.warnings.push(
            "the reference has been silent so far; if the device has played anything, `stentor \
             check` tells which channel has it"
                .into(),
        );
    }
}
