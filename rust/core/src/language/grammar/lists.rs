//! Lists of names that an application gives, and a grammar refers to.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::syntax::{Expression, Kind, Source, Tag, WrittenTag, excerpt};
use crate::error::Result;
use crate::language::vocabulary::Vocabulary;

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
    /// Any one of its phrases, where `source` names it at `offset`.
    pub(super) fn expression<'a>(
        &self,
        name: &str,
        (source, offset): (Source<'a>, usize),
        vocabulary: &mut dyn Vocabulary,
        tags: &mut Vec<WrittenTag<'a>>,
    ) -> Result<Expression> {
        let mut items = Vec::new();
        for (phrase, value) in &self.0 {
            let fault = |why| {
                let [name, phrase] = [name, phrase].map(excerpt);
                source.fault(offset, format!("in the list <{name}>, \"{phrase}\": {why}"))
            };
            let words = vocabulary.phrase(phrase, &|_, why| fault(why))?;
            if words.is_empty() {
                return Err(fault("it has no word; give the words that are spoken".into()));
            }
            let item = Expression::phrase(offset, &words);
            items.push(item.tagged(Tag::Value(value.clone()), source, tags)?);
        }
        Expression::new(source, offset, Kind::any_of(items))
    }
}
