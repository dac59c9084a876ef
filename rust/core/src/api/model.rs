//! A trained model: immutable, checked once, and shared between threads.

use std::path::Path;
use std::sync::Arc;

use serde::Deserialize;

use crate::acoustic::equalisation::Distribution;
use crate::acoustic::hmms::WordHmms;
use crate::acoustic::library::Library;
use crate::acoustic::network::Network;
use crate::acoustic::noise::NoiseModel;
use crate::features::Analysis;
use crate::format::{Parts, Section};
use crate::language::Language;
use crate::math::mixture::Mixtures;
use crate::verify::confidence::Calibration;
use crate::{Error, Method, Result};

/// Words, and optionally the noise of the site where they are spoken.
pub struct Model {
    pub(crate) analysis: Arc<Analysis>,
    /// Its own words, then those that only a grammar or language model brings in.
    pub(crate) words: Vec<String>,
    own_words: usize,
    pub(crate) hmms: WordHmms,
    /// Clean speech at a level of 0 dB: the pause, then each word's states.
    pub(crate) speech: Mixtures,
    /// One mixture that stands in for all words where their identity does not matter.
    pub(crate) any_speech: Mixtures,
    pub(crate) distribution: Option<Arc<Distribution>>,
    filterbank: Option<Filterbank>,
    pub(crate) site: Option<Site>,
    pub(crate) library: Library,
    network: Option<Arc<Network>>,
    pub(crate) fusion: Fusion,
    pub(crate) calibration: Calibration,
}

/// How the network and the Gaussians are heard together, as set on speech held aside.
#[derive(Clone, Copy, Deserialize)]
pub(crate) struct Fusion {
    /// Of the network's scores; the Gaussians' have weight one.
    pub weight: f32,
    /// For each unit of weight.
    pub word_penalty: f32,
    /// Use the noise tree, not the flat HMM.
    pub tree: bool,
}

/// The same speech states over log-mel energies and their deltas.
pub(crate) struct Filterbank {
    pub speech: Mixtures,
    pub any_speech: Mixtures,
}

/// Models of a site's noise, at a mean level of 0 dB.
pub(crate) struct Site {
    pub flat: Arc<NoiseModel>,
    pub tree: Arc<NoiseModel>,
    /// Flat HMMs over log-mel energies and their deltas, by name, which sound independently.
    pub sources: Vec<(String, Arc<NoiseModel>)>,
}

impl Model {
    /// Reads a `.stentor` file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_parts(&Parts::read(path)?)
            .map_err(|error| Error::Model(format!("{}: {error}", path.display())))
    }

    /// Reads the content of a `.stentor` file, such as one embedded in the program.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::from_parts(&Parts::from_bytes(bytes)?)
    }

    /// The words that it listens for without a grammar or language model.
    pub fn words(&self) -> &[String] {
        &self.words[..self.own_words]
    }

    /// Those, and all others that its lexicon can spell.
    #[doc(hidden)]
    pub fn all_words(&self) -> &[String] {
        &self.words
    }

    /// The sample rate that audio is converted to, in hertz.
    pub fn rate(&self) -> u32 {
        self.analysis.settings.rate
    }

    #[doc(hidden)]
    pub fn from_parts(parts: &Parts) -> Result<Self> {
        Self::read(&parts.root()).map_err(|error| {
            Error::Model(format!("the model is not valid: {error}; train it again"))
        })
    }

    /// The grammar in `text`, or without one any sequence of its own words.
    pub(crate) fn grammar(&self, text: Option<&str>) -> Result<Language> {
        Language::grammar(text, &self.words, self.own_words)
    }

    pub(crate) fn filterbank(&self, method: Method) -> Result<&Filterbank> {
        self.filterbank.as_ref().ok_or_else(|| method.lacking())
    }

    #[doc(hidden)]
    pub fn network(&self, method: Method) -> Result<&Arc<Network>> {
        self.network.as_ref().ok_or_else(|| method.lacking())
    }

    fn read(root: &Section) -> Result<Self> {
        let analysis = Analysis::new(root.get("features")?)?;
        let (dim, bands) = (3 * analysis.settings.cepstra, analysis.settings.bands);
        let speech = root.child("speech").mixtures(dim)?;
        let any_speech = root.child("any_speech").mixtures(dim)?;
        let (hmms, mut words): (_, Vec<String>) =
            (WordHmms::read(root, speech.states())?, root.get("words")?);
        let own_words = words.len();
        let more = root.optional("phones", |phones| phones.get::<Vec<String>>("more_words"))?;
        words.extend(more.unwrap_or_default());
        if own_words == 0 || hmms.pronunciations.len() != words.len() {
            return Err(root.invalid("words"));
        }
        let filterbank = root.optional("filterbank", |section| {
            let [own, any] =
                ["speech", "any_speech"].map(|key| section.child(key).mixtures(2 * bands));
            let filterbank = Filterbank { speech: own?, any_speech: any? };
            (filterbank.speech.states() == speech.states())
                .then_some(filterbank)
                .ok_or_else(|| section.invalid("speech"))
        })?;
        let network =
            root.optional("network", |network| Network::read(network, bands, speech.states() + 1))?;
        let fusion: Fusion = root.get("fusion")?;
        if !(0.0..=100.0).contains(&fusion.weight) || !(0.0..=100.0).contains(&fusion.word_penalty)
        {
            return Err(root.invalid("fusion"));
        }
        let calibration = Some(root.get("calibration")?)
            .filter(Calibration::is_sound)
            .ok_or_else(|| root.invalid("calibration"))?;
        let site = root.optional("site", |site| {
            let [flat, tree] = [site.child("flat"), site.child("tree").child("model")]
                .map(|noise| NoiseModel::read(&noise, dim).map(Arc::new));
            let sources = site.list("sources", |source| {
                let noise = NoiseModel::read(&source.child("model"), 2 * bands)?;
                Ok((source.get("name")?, Arc::new(noise.reduced(usize::MAX))))
            })?;
            Ok(Site { flat: flat?, tree: tree?, sources })
        })?;
        Ok(Self {
            library: Library::read(&root.child("library"), &speech)?,
            analysis: Arc::new(analysis),
            words,
            own_words,
            hmms,
            distribution: root.optional("distribution", |own| Distribution::read(own, dim))?,
            speech,
            any_speech,
            filterbank,
            site,
            network: network.map(Arc::new),
            fusion,
            calibration,
        })
    }
}
