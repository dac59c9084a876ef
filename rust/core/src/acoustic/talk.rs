//! Talk at large: one mixture for any speech in any language, which comes with the engine.

use std::sync::LazyLock;

use serde::Deserialize;

use super::projection::project;
use crate::Result;
use crate::features::{Analysis, Settings};
use crate::math::mixture::Mixtures;

/// `make verifier` fits it, for each of a few front ends.
static REFERENCES: LazyLock<Vec<Reference>> = LazyLock::new(|| {
    serde_json::from_str(include_str!("../../data/talk.json")).expect("a test reads it")
});

/// At a level of 0 dB, and with as many cepstra as bands, so that none of the spectrum is lost.
#[derive(Deserialize)]
struct Reference {
    features: Settings,
    weights: Vec<f32>,
    means: Vec<Vec<f32>>,
    variances: Vec<Vec<f32>>,
}

/// One state over these features, from the reference whose band is nearest to theirs.
pub fn talk_for(analysis: &Analysis) -> Result<Mixtures> {
    let distance = |own: &Reference| (own.features.high_hz / analysis.settings.high_hz).ln().abs();
    let nearest = REFERENCES.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
    let Reference { features, weights, means, variances } = nearest.expect("there are some");
    let (dim, sizes) = (3 * features.cepstra, [weights.len()]);
    let talk = Mixtures::new(dim, &sizes, weights.clone(), means.concat(), variances.concat())?;
    project(&talk, features, analysis)
}
