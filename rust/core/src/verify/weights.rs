//! The verifier's weights, as a model's file has them, and the shifts that its own takes give them.

use std::collections::BTreeMap;
use std::marker::PhantomData;

use serde::Deserialize;

use super::evidence::{Evidence, Kind};
use super::inputs::{Inputs, SentenceInputs, WordInputs};
use crate::Result;
use crate::format::Section;
use crate::math::perceptron::{Perceptron, sigmoid};

/// The log-odds of a word without any evidence, and the bounds on all others.
const WORD_LIMIT: f32 = 10.0;
/// No context lifts a sentence further over the log-odds of its weakest word.
const OVER_WEAKEST: f32 = 4.0;
/// No training, however odd its takes, moves the odds further.
const MAX_SHIFT: f32 = 3.0;
const KINDS: [(Kind, &str); 5] = [
    (Kind::Gaussians, "gaussians"),
    (Kind::Network, "network"),
    (Kind::General, "general"),
    (Kind::Phones, "phones"),
    (Kind::Encoder, "encoder"),
];

/// A perceptron that takes its inputs by name. Of its two outputs, the first is for the verdict and
/// the second for the confidence.
struct Classifier<X> {
    places: Vec<usize>,
    perceptron: Perceptron,
    inputs: PhantomData<X>,
}

impl<X: Inputs> Classifier<X> {
    fn read(section: &Section) -> Result<Self> {
        let place = |name: &String| {
            X::NAMES.iter().position(|own| own == name).ok_or_else(|| section.invalid("inputs"))
        };
        let places: Vec<_> =
            section.get::<Vec<String>>("inputs")?.iter().map(place).collect::<Result<_>>()?;
        let perceptron =
            Perceptron::new(places.len(), section.get("hidden")?, section.get("outputs")?)
                .filter(|own| own.outputs() == 2)
                .ok_or_else(|| section.invalid("outputs"))?;
        Ok(Self { places, perceptron, inputs: PhantomData })
    }

    fn apply(&self, inputs: &X) -> [f32; 2] {
        let values = inputs.values();
        let outputs =
            self.perceptron.apply(&Vec::from_iter(self.places.iter().map(|&at| values[at])));
        [outputs[0], outputs[1]]
    }
}

/// What a model's own takes have shown.
#[derive(Clone, Copy, Deserialize)]
pub struct Calibration {
    /// False if too few were recorded to hold any aside.
    pub measured: bool,
    /// Added to the log-odds of a command, and to those of a confidence.
    #[serde(default)]
    shift: f32,
    #[serde(default)]
    confidence_shift: f32,
}

impl Calibration {
    pub fn read(root: &Section) -> Result<Self> {
        let own: Self = root.get("calibration")?;
        let is_sound = [own.shift, own.confidence_shift].iter().all(|own| own.abs() <= MAX_SHIFT);
        is_sound.then_some(own).ok_or_else(|| root.invalid("calibration"))
    }

    pub fn unshifted(self) -> Self {
        Self { shift: 0.0, confidence_shift: 0.0, ..self }
    }
}

/// Of a word: that it was said. Of a sentence: that it is a command, rightly heard, over the cost
/// of a wrong act.
#[derive(Clone, Copy)]
pub struct Score {
    pub log_odds: f32,
    /// The probability that it is right, if someone spoke to the machine.
    pub confidence: f32,
}

pub struct Weights {
    by_kind: BTreeMap<Kind, (Classifier<WordInputs>, Classifier<SentenceInputs>)>,
    calibration: Calibration,
}

impl Weights {
    /// Whether this engine has all the inputs that they name.
    pub fn check_known(section: &Section) -> Result<()> {
        KINDS.into_iter().try_for_each(|(_, key)| {
            section.child(key).child("word").check_known("inputs", WordInputs::NAMES)?;
            section.child(key).child("sentence").check_known("inputs", SentenceInputs::NAMES)
        })
    }

    pub fn read(section: &Section, has_encoder: bool, calibration: Calibration) -> Result<Self> {
        let read = |(kind, key)| {
            let own = section.child(key);
            Ok((
                kind,
                (Classifier::read(&own.child("word"))?, Classifier::read(&own.child("sentence"))?),
            ))
        };
        let kinds = KINDS.into_iter().filter(|(kind, _)| has_encoder || *kind != Kind::Encoder);
        Ok(Self { by_kind: kinds.map(read).collect::<Result<_>>()?, calibration })
    }

    /// Whether its confidence has been held against the model's own takes.
    pub fn is_measured(&self) -> bool {
        self.calibration.measured
    }

    pub fn of_word(&self, evidence: &Evidence) -> Score {
        let classifier = &self.by_kind[&evidence.kind].0;
        let of = |inputs: WordInputs| classifier.apply(&inputs).map(|own| own + inputs.contour);
        let [said, right] = evidence.inputs.map_or([-WORD_LIMIT; 2], of);
        self.score(said.clamp(-WORD_LIMIT, WORD_LIMIT), right)
    }

    pub fn of_sentence(&self, kind: Kind, inputs: &SentenceInputs) -> Score {
        let [command, right] = self.by_kind[&kind].1.apply(inputs);
        let most = 4.0 * inputs.weakest_word + OVER_WEAKEST;
        self.score(command.min(most) + self.calibration.shift, right)
    }

    fn score(&self, log_odds: f32, right: f32) -> Score {
        let probability = sigmoid(right + self.calibration.confidence_shift);
        Score { log_odds, confidence: (probability * 1e3).round().clamp(1.0, 999.0) / 1e3 }
    }
}
