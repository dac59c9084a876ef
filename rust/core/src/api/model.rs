//! A trained model: immutable, checked once, and shared between threads.

#[cfg(feature = "files")]
use std::path::Path;
use std::sync::Arc;

use super::frozen;
use super::method::Method;
use super::tuning::Tuning;
use crate::acoustic::equalisation::Distribution;
use crate::acoustic::library::Library;
use crate::acoustic::network::Network;
use crate::acoustic::noise::NoiseModel;
use crate::acoustic::projection::project;
use crate::acoustic::second_pass::SecondPass;
use crate::acoustic::site::Site;
use crate::acoustic::speech::{SpeechMixtures, SpeechModel};
use crate::acoustic::talk::talk_for;
use crate::features::Analysis;
use crate::features::narrowband::Narrowband;
use crate::format::Parts;
use crate::language::lexicon::Lexicon;
use crate::scorers::neural::Fusion;
use crate::verify::contours::Contours;
use crate::verify::evidence::EvidenceExtractor;
use crate::verify::weights::{Calibration, Weights};
use crate::{Error, Result};

/// All that a file may name as what it cannot be heard without.
const PARTS: [&str; 5] = ["locales", "second_pass", "talk", "tuning", "verifier"];

/// Words, and optionally the noise of the site where they are spoken.
pub struct Model {
    pub(super) analysis: Arc<Analysis>,
    /// In a model that was narrowed: what leads to `analysis` from the front end.
    pub(super) narrowband: Option<Arc<Narrowband>>,
    pub(super) lexicon: Lexicon,
    pub(super) tuning: Tuning,
    /// Over cepstra with two deltas.
    pub(super) speech: SpeechModel,
    pub(super) distribution: Option<Arc<Distribution>>,
    /// The same states over log-mel energies and their deltas.
    pub(super) filterbank: Option<SpeechMixtures>,
    pub(super) site: Option<Site>,
    pub(super) library: Library,
    pub(super) network: Option<Arc<Network>>,
    pub(super) second_pass: Option<Arc<SecondPass>>,
    pub(super) fusion: Fusion,
    pub(super) extractor: Arc<EvidenceExtractor>,
    pub(super) verifier: Arc<Weights>,
}

impl Model {
    /// Reads a `.stentor` file.
    #[cfg(feature = "files")]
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
        &self.lexicon.words[..self.lexicon.own_words]
    }

    #[doc(hidden)]
    pub fn lexicon(&self) -> &Lexicon {
        &self.lexicon
    }

    /// The sample rate that audio is converted to, in hertz.
    pub fn rate(&self) -> u32 {
        self.analysis.settings.rate
    }

    #[doc(hidden)]
    pub fn from_parts(parts: &Parts) -> Result<Self> {
        parts.root().check_known("needs", &PARTS)?;
        Weights::check_known(&parts.root().child("verifier"))?;
        Self::read(parts).map_err(|error| {
            Error::Model(format!("the model is not valid: {error}; train it again"))
        })
    }

    #[doc(hidden)]
    pub fn network(&self, method: Method) -> Result<&Arc<Network>> {
        self.network.as_ref().ok_or_else(|| method.lacking())
    }

    #[doc(hidden)]
    pub fn second_pass(&self) -> Option<&SecondPass> {
        self.second_pass.as_deref()
    }

    /// The same over the telephone band alone, with those of its parts that can be carried over.
    pub(super) fn narrowed(&self) -> Option<Self> {
        let narrowband = Arc::new(Narrowband::of(self.analysis.settings)?);
        let analysis = narrowband.analysis.clone();
        let noise = |wide: &NoiseModel| {
            let densities = project(&wide.densities, &self.analysis.settings, &analysis).ok()?;
            Some(Arc::new(NoiseModel { densities, ..wide.clone() }))
        };
        let site = match &self.site {
            Some(site) => Some(Site {
                flat: noise(&site.flat)?,
                tree: noise(&site.tree)?,
                sources: Vec::new(),
            }),
            None => None,
        };
        let model = self.with_speech(self.speech.projected(&analysis).ok()?);
        let network = self.network.clone().filter(|network| network.hears_narrow);
        Some(Self { site, network, narrowband: Some(narrowband), analysis, ..model })
    }

    /// The same for speech through a channel with these cepstra.
    pub(super) fn through(&self, channel: &[f32]) -> Self {
        self.with_speech(self.speech.through(channel))
    }

    /// Without the parts that were made for the old speech.
    fn with_speech(&self, speech: SpeechModel) -> Self {
        Self {
            speech,
            distribution: None,
            filterbank: None,
            library: Library::default(),
            analysis: self.analysis.clone(),
            narrowband: self.narrowband.clone(),
            lexicon: self.lexicon.clone(),
            site: self.site.clone(),
            network: self.network.clone(),
            second_pass: self.second_pass.clone(),
            extractor: self.extractor.clone(),
            verifier: self.verifier.clone(),
            ..*self
        }
    }

    fn read(parts: &Parts) -> Result<Self> {
        let root = &parts.root();
        let analysis = Analysis::new(root.get("features")?)?;
        let (dim, bands) = (3 * analysis.settings.cepstra, analysis.settings.bands);
        let speech = SpeechMixtures::read(root, dim)?;
        let states = speech.states.states();
        let lexicon = Lexicon::read(root, states)?;
        let filterbank = root.optional("filterbank", |section| {
            let filterbank = SpeechMixtures::read(section, 2 * bands)?;
            (filterbank.states.states() == states)
                .then_some(filterbank)
                .ok_or_else(|| section.invalid("speech"))
        })?;
        let network = root
            .optional("network", |network| Network::read(network, bands, states + 1))?
            .map(Arc::new);
        let second_pass = root.optional("second_pass", |own| {
            SecondPass::read(own, analysis.settings, states, lexicon.hmms.has_phones())
        })?;
        let fused = if second_pass.is_some() { &root.child("second_pass") } else { root };
        let fusion = Some(fused.get("fusion")?)
            .filter(Fusion::is_sound)
            .ok_or_else(|| fused.invalid("fusion"))?;
        let calibration = Calibration::read(root)?;
        // An older file's shifts were measured under weights that it does not hold.
        let frozen = (parts.format < 3).then(|| frozen::parts(lexicon.hmms.has_phones()));
        let (settings, calibration) = match &frozen {
            Some(frozen) => (&frozen.root(), calibration.unshifted()),
            None => (root, calibration),
        };
        let contours = root.optional("contours", |own| Contours::read(own, states))?;
        let site = root.optional("site", |site| Site::read(site, analysis.settings))?;
        let tuning = Tuning::read(settings, analysis.settings)?;
        let analysis = Arc::new(analysis.notching_tones(tuning.notches_tones));
        Ok(Self {
            library: Library::read(&root.child("library"), &speech.states)?,
            speech: SpeechModel::new(&speech, &talk_for(settings, &analysis)?, &analysis),
            extractor: Arc::new(EvidenceExtractor::new(
                lexicon.hmms.clone(),
                network.clone(),
                contours,
            )?),
            verifier: Arc::new(Weights::read(
                &settings.child("verifier"),
                second_pass.is_some(),
                calibration,
            )?),
            tuning,
            analysis,
            narrowband: None,
            lexicon,
            distribution: root.optional("distribution", |own| Distribution::read(own, dim))?,
            filterbank,
            site,
            network,
            second_pass: second_pass.map(Arc::new),
            fusion,
        })
    }
}
