//! Models of a site's noise, at a mean level of 0 dB.

use std::sync::Arc;

use super::noise::NoiseModel;
use crate::Result;
use crate::features::Settings;
use crate::format::Section;

#[derive(Clone)]
pub struct Site {
    pub flat: Arc<NoiseModel>,
    pub tree: Arc<NoiseModel>,
    /// Flat HMMs over log-mel energies and their deltas, by name, which sound independently.
    pub sources: Vec<(String, Arc<NoiseModel>)>,
}

impl Site {
    pub fn read(section: &Section, features: Settings) -> Result<Self> {
        let over_cepstra = |noise| NoiseModel::read(&noise, 3 * features.cepstra).map(Arc::new);
        let sources = section.list("sources", |source| {
            let noise = NoiseModel::read(&source.child("model"), 2 * features.bands)?;
            Ok((source.get("name")?, Arc::new(noise.reduced(usize::MAX))))
        })?;
        Ok(Self {
            flat: over_cepstra(section.child("flat"))?,
            tree: over_cepstra(section.child("tree").child("model"))?,
            sources,
        })
    }
}
