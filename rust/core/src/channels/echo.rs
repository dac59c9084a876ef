//! Takes what the device plays out of its microphones.
//!
//! The reference is delayed to just before its echo, and a [`Predictor`] does the rest. A loop on
//! the reference's timing follows clocks that drift apart.

use std::f32::consts::TAU;

use super::change::ChangeDetector;
use super::delay::{DelayFinder, LONGEST_SECONDS};
use super::masking::Masking;
use super::prediction::{BATCH, Design, Predictor};
use super::stft::{HOP_SECONDS, OVERLAP, Spectra, Stft, hops_in, keeping};
use crate::math::complex::{Complex, Reals, TINY, lanes};
use crate::math::simd::LANES;

const TAPS: usize = 38;
/// A bin's filter reaches into the future, as the windows overlap. So it also gets the reference's
/// next hops, with zeros for what has not been played yet, which no echo can depend on.
const AHEAD: usize = 2;
/// In hops: so many of the taps lie before the strongest path, and it may stray so far.
const LEAD: f32 = 1.0;
const STRAY: f32 = 1.5;
/// Of the timing's error in a hop, these shares correct the delay and the drift.
const LOOP_GAINS: [f32; 2] = [0.25, 0.004];
/// No two clocks differ by more.
const MOST_DRIFT: f32 = 1e-3;

pub struct EchoCanceller {
    /// The reference's last samples, as far back as the longest delay and a window.
    played: Vec<f32>,
    finder: DelayFinder,
    /// In samples: by which the reference is delayed, and what that grows by in each hop.
    delay: f64,
    drift: f32,
    /// Of the strongest path, in hops, once it is known.
    found: Option<f32>,
    design: Design,
    predictor: Predictor,
    change: ChangeDetector,
    /// For each bin, the recent power of what is left.
    left: Vec<Reals>,
    masking: Masking,
    hops: usize,
}

impl EchoCanceller {
    pub fn new(microphones: usize, stft: &Stft) -> Self {
        let design = Design {
            sources: 1,
            targets: microphones,
            taps: TAPS,
            gap: 0,
            extras: AHEAD,
            memory_seconds: 15.0,
            loading: 1e-6,
            first_loading: 0.03,
            floor: 1.5,
        };
        Self {
            played: vec![0.0; (hops_in(LONGEST_SECONDS) + OVERLAP) * stft.hop],
            finder: DelayFinder::new(),
            delay: 0.0,
            drift: 0.0,
            found: None,
            design,
            predictor: Predictor::new(design, stft.blocks),
            change: ChangeDetector::new(stft.blocks),
            left: vec![[0.0; LANES]; stft.blocks],
            masking: Masking::new(stft.blocks),
            hops: 0,
        }
    }

    /// With a new one, or another first one, it must learn afresh, but keeps the delay.
    pub fn change_microphones(&mut self, old: &[usize], new: &[usize]) {
        self.design.targets = new.len();
        let places = new.iter().map(|own| old.iter().position(|other| other == own));
        match places.collect::<Option<Vec<_>>>() {
            Some(places) if places[0] == 0 => self.predictor.keep_targets(&places),
            _ => self.begin_again(),
        }
    }

    pub fn delay_seconds(&self) -> Option<f32> {
        self.found.map(|hops| hops.max(0.0) * HOP_SECONDS)
    }

    /// Takes a hop of the reference's samples, and of the microphones.
    pub fn cancel(&mut self, reference: &[f32], microphones: &mut Spectra, stft: &mut Stft) {
        self.played.drain(..reference.len());
        self.played.extend_from_slice(reference);
        let heard = microphones.of_channels(&[0]);
        let undelayed = self.delayed(0.0, 0, stft);
        self.finder.hear(&heard, &undelayed);
        let played = self.delayed(self.delay, AHEAD, stft);
        self.predictor.subtract(&played, microphones);

        let left = Vec::from_iter(microphones.channel(0));
        let echo = Vec::from_iter(heard.channel(0).zip(&left).map(|(all, left)| all - *left));
        self.follow_the_clock(&echo, &left, stft);
        self.masking.observe(&undelayed.values, &echo, &left);
        if self.change.is_shown(&played.of_channels(&[0]).values, &heard.values, &left) {
            self.predictor.forget();
            self.change.start_over();
            self.masking.distrust();
        }
        self.hops += 1;
        if self.hops.is_multiple_of(BATCH) {
            self.follow_the_delay(stft.hop);
        }
    }

    /// Covers what may be left of the echo in the stage's output.
    pub fn mask(&mut self, output: &mut [Complex]) {
        self.masking.cover(output);
    }

    /// The spectra of the reference so many samples ago, and of the hops after that. The fraction of
    /// a sample only turns their phases.
    fn delayed(&self, samples: f64, later: usize, stft: &mut Stft) -> Spectra {
        let (mut spectra, size) = (Spectra::new(stft.blocks, 1 + later), stft.size());
        let start = self.played.len() - samples.round() as usize - size;
        for hop in 0..=later {
            stft.analyse(&self.played[start + hop * stft.hop..], &mut spectra, hop);
        }
        let step = -TAU * (samples - samples.round()) as f32 / size as f32;
        let turn = |angles: Reals| Complex { re: angles.map(f32::cos), im: angles.map(f32::sin) };
        let (mut own, next) =
            (turn(lanes(|k| step * k as f32)), turn([step * LANES as f32; LANES]));
        for block in spectra.blocks_mut() {
            block.iter_mut().for_each(|bins| *bins = *bins * own);
            own = own * next;
        }
        spectra
    }

    /// An echo that comes δ samples later than predicted leaves −jωδ times the prediction.
    fn follow_the_clock(&mut self, echo: &[Complex], left: &[Complex], stft: &Stft) {
        // The prior: few hops are off by more than a tenth of a sample.
        let (mut lag, mut certainty) = (0.0, 100.0);
        for (block, ((echo, left), usual)) in echo.iter().zip(left).zip(&mut self.left).enumerate()
        {
            let (power, left_power, turned) = (echo.power(), left.power(), left.against(*echo).im);
            *usual = lanes(|k| usual[k] + (1.0 - keeping(0.2)) * (left_power[k] - usual[k]));
            for k in 0..LANES {
                let omega = TAU * (block * LANES + k) as f32 / stft.size() as f32;
                let weight = omega / (usual[k] + left_power[k] + 1e-3 * power[k] + TINY);
                (lag, certainty) =
                    (lag - weight * turned[k], certainty + weight * omega * power[k]);
            }
        }
        let (error, most) = (lag / certainty, MOST_DRIFT * stft.hop as f32);
        self.drift = (self.drift + LOOP_GAINS[1] * error).clamp(-most, most);
        let longest = (self.played.len() - stft.size()) as f64;
        self.delay =
            (self.delay + f64::from(LOOP_GAINS[0] * error + self.drift)).clamp(0.0, longest);
    }

    fn follow_the_delay(&mut self, hop: usize) {
        let Some(hops) = self.finder.delay() else { return };
        // Whole hops before it, so that the strongest path falls on a tap.
        let wanted = (hops - LEAD.min(hops.floor())).max(0.0) * hop as f32;
        let has_strayed = (wanted - self.delay as f32).abs() > STRAY * hop as f32;
        let is_confirmed = self.found.replace(hops).is_none_or(|last| (last - hops).abs() < 0.5);
        if has_strayed && is_confirmed && !self.masking.is_cancelling() {
            self.delay = wanted.min((hops_in(LONGEST_SECONDS) * hop) as f32).into();
            self.begin_again();
        }
    }

    fn begin_again(&mut self) {
        let blocks = self.left.len();
        self.predictor = Predictor::new(self.design, blocks);
        self.change = ChangeDetector::new(blocks);
        self.masking.distrust();
    }
}
