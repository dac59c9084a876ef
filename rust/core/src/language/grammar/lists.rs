//! Lists of names that an application gives, and a grammar refers to.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::syntax::{Expression, Kind, Source, Tag, WrittenTag, excerpt};
use crate::error::Result;
use crate::language::vocabulary::Vocabulary;

/// Of the phrases that are left out.
const MOST_NAMED: usize = 10;

/// By the names that grammars know them by.
pub type Lists = BTreeMap<String, List>;

/// Phrases, each with the value that a slot gets for it. In JSON it is an object, or an array of
/// phrases that are their own values.
#[derive(Clone, Debug, Default, Deserialize, PartialEq)]
#[serde(from = "Written")]
pub struct List(BTreeMap<String, String>);

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "a list must be an array of phrases, or an object of phrases and values, all strings"
)]
enum Written {
    Phrases(Vec<String>),
    Values(BTreeMap<String, String>),
}

impl From<Written> for List {
    fn from(written: Written) -> Self {
        match written {
            Written::Phrases(phrases) => {
                phrases.into_iter().map(|own| (own.clone(), own)).collect()
            }
            Written::Values(values) => Self(values),
        }
    }
}

impl<T: Into<String>> FromIterator<(T, T)> for List {
    fn from_iter<I: IntoIterator<Item = (T, T)>>(items: I) -> Self {
        Self(items.into_iter().map(|(phrase, value)| (phrase.into(), value.into())).collect())
    }
}

impl List {
    /// Any one of its phrases, where `source` names it at `offset`. One that cannot be spelled
    /// gets a warning, unless none can be.
    pub(super) fn expression<'a>(
        &self,
        name: &str,
        (source, offset): (Source<'a>, usize),
        vocabulary: &mut dyn Vocabulary,
        tags: &mut Vec<WrittenTag<'a>>,
        warnings: &mut Vec<String>,
    ) -> Result<Expression> {
        let (mut items, mut faults) = (Vec::new(), Vec::new());
        for (phrase, value) in &self.0 {
            let fault = |why| {
                let [name, phrase] = [name, phrase].map(excerpt);
                source.fault(offset, format!("in the list <{name}>, \"{phrase}\": {why}"))
            };
            vocabulary.expect_unit(false);
            match vocabulary.phrase(phrase, &|_, why| fault(why)) {
                Ok(words) if words.is_empty() => {
                    faults.push(fault("it has no word; give the words that are spoken".into()));
                }
                Ok(words) => {
                    let item = Expression::phrase(offset, &words);
                    items.push(item.tagged(Tag::Value(value.clone()), source, tags)?);
                }
                Err(fault) => faults.push(fault),
            }
        }
        if items.is_empty() && !faults.is_empty() {
            return Err(faults.swap_remove(0));
        }
        let more = faults.len().saturating_sub(MOST_NAMED);
        warnings.extend(faults.iter().take(MOST_NAMED).map(|own| format!("{own}. It is left out")));
        if more > 0 {
            let message = format!("{more} more phrases of <{}> are left out too", excerpt(name));
            warnings.push(source.fault(offset, message).to_string());
        }
        Expression::new(source, offset, Kind::any_of(items))
    }
}
