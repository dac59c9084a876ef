//! What a multilingual model knows of each language, and where their words' sounds come from.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use serde::Deserialize;

use super::grammar::excerpt;
use super::spelling::{Inventory, NumberRules};
use crate::format::Section;
use crate::{Error, Result};

type Pronounce = dyn Fn(&str) -> Result<Vec<String>> + Send + Sync;

/// Gives the ways to say a word, in IPA.
#[derive(Clone)]
pub struct Pronouncer(pub Arc<Pronounce>);

impl fmt::Debug for Pronouncer {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Pronouncer")
    }
}

pub struct Locales {
    pub inventory: Inventory,
    /// By their tags. Each is read from its JSON only when it is chosen.
    known: BTreeMap<String, String>,
}

#[derive(Deserialize)]
pub struct Locale {
    pub numbers: Option<Arc<NumberRules>>,
    pub skip_words: Vec<String>,
    pub negations: Vec<String>,
    #[serde(skip)]
    pub pronouncer: Option<Pronouncer>,
}

impl Locales {
    /// For a model whose phones, with the pause, are this many.
    pub fn read(section: &Section, phones: usize) -> Result<Self> {
        let sounds: Vec<String> = section.get("sounds")?;
        let inventory = Inventory::new(&sounds).filter(|_| sounds.len() == phones);
        Ok(Self {
            inventory: inventory.ok_or_else(|| section.invalid("sounds"))?,
            known: section.get("known")?,
        })
    }

    pub fn get(&self, code: &str) -> Result<Locale> {
        let found = tags_of(code).find_map(|tag| self.known.get(&tag)).ok_or_else(|| {
            let known = self.known.keys().filter(|own| !own.contains('-')).map(String::as_str);
            Error::Option(format!(
                "there is no language \"{}\"; give one of {}",
                excerpt(code),
                Vec::from_iter(known).join(" ")
            ))
        })?;
        serde_json::from_str(found).map_err(|_| {
            Error::Model("the model's languages are damaged; download it again".into())
        })
    }
}

/// The nearest first: "de-at" and "de", for "de_AT" or "de_AT.UTF-8".
pub fn tags_of(code: &str) -> impl Iterator<Item = String> {
    let tag = code.split(['.', '@']).next().unwrap_or(code).trim().to_lowercase().replace('_', "-");
    std::iter::successors(Some(tag), |own| Some(own.rsplit_once('-')?.0.into()))
}

pub fn is_english(code: &str) -> bool {
    tags_of(code).any(|tag| tag == "en")
}
