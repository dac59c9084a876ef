//! Sets of speech states that were trained in the noises of a library.

use std::sync::{Arc, OnceLock};

use crate::Result;
use crate::acoustic::discrete::Discrete;
use crate::acoustic::equalisation::Distribution;
use crate::format::Section;
use crate::math::mixture::{Bank, Mixtures};

/// The model's speech states in some noises, with the speech at 0 dB.
pub struct NoisySet {
    pub name: String,
    pub speech: Mixtures,
    /// In a tree: one mixture for all of the same noisy speech, and the sets below.
    pub any_frame: Option<Bank>,
    pub children: Vec<usize>,
    bank: OnceLock<Arc<Bank>>,
}

impl NoisySet {
    pub fn read(section: &Section, clean: &Mixtures) -> Result<Self> {
        let speech = section.child("speech").mixtures(clean.dim)?;
        if speech.states() != clean.states() {
            return Err(section.invalid("speech"));
        }
        let any_frame = section.optional("any_frame", |any| any.mixtures(clean.dim))?;
        Ok(Self {
            name: section.get("name")?,
            speech,
            any_frame: any_frame.as_ref().map(Bank::new),
            children: section.get("children")?,
            bank: OnceLock::new(),
        })
    }

    pub fn bank(&self) -> &Arc<Bank> {
        self.bank.get_or_init(|| Arc::new(Bank::new(&self.speech)))
    }
}

/// A method that the model lacks has no sets.
#[derive(Default)]
pub struct Library {
    pub multicondition: Option<NoisySet>,
    pub dmhmm: Option<Arc<Discrete>>,
    /// What those two were trained on.
    pub distribution: Option<Arc<Distribution>>,
    pub multiset: Arc<[NoisySet]>,
    /// Trees, with each set before those below it.
    pub plt: Arc<[NoisySet]>,
}

impl Library {
    pub fn read(section: &Section, clean: &Mixtures) -> Result<Self> {
        let read = |set: &Section| NoisySet::read(set, clean);
        let plt = section.list("plt", read)?;
        let is_node = |(index, set): (usize, &NoisySet)| {
            set.any_frame.is_some() && set.children.iter().all(|&c| index < c && c < plt.len())
        };
        if !plt.iter().enumerate().all(is_node) {
            return Err(section.invalid("plt"));
        }
        Ok(Self {
            multicondition: section.optional("multicondition", read)?,
            dmhmm: section.optional("dmhmm", |own| Discrete::read(own, clean).map(Arc::new))?,
            distribution: section
                .optional("distribution", |own| Distribution::read(own, clean.dim))?,
            multiset: section.list("multiset", read)?.into(),
            plt: plt.into(),
        })
    }
}
