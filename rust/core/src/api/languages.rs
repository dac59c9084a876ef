//! The grammars of a recogniser and its streams, each compiled once.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use crate::Result;
use crate::language::lexicon::Lexicon;
use crate::language::{Definition, Language};

/// So many are kept beside the recogniser's own.
const MAX_RECENT: usize = 16;

pub struct Languages {
    /// The model's, with the user's over it.
    lexicon: Lexicon,
    /// The recogniser's own, unless it has a language model.
    own: Option<(Definition, Arc<Language>)>,
    /// The last to be asked for comes first.
    recent: Mutex<VecDeque<(Definition, Arc<Language>)>>,
}

impl Languages {
    pub fn new(lexicon: Lexicon, own: Option<(Definition, Arc<Language>)>) -> Self {
        Self { lexicon, own, recent: Mutex::default() }
    }

    pub fn get(&self, definition: &Definition) -> Result<Arc<Language>> {
        if let Some((_, language)) = self.own.as_ref().filter(|own| own.0 == *definition) {
            return Ok(language.clone());
        }
        let recent = || self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        let found = recent().iter().find(|own| own.0 == *definition).map(|own| own.1.clone());
        // Without the lock, so that one stream's large grammar does not hold up the others.
        let compile = || Language::new(definition, &self.lexicon).map(Arc::new);
        let language = found.map_or_else(compile, Ok)?;
        let mut recent = recent();
        recent.retain(|own| own.0 != *definition);
        recent.push_front((definition.clone(), language.clone()));
        recent.truncate(MAX_RECENT);
        Ok(language)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::model::Model;
    use crate::api::options::Options;
    use crate::api::recognizer::Recognizer;
    use crate::language::graph::Sentence;

    #[test]
    fn a_grammar_is_compiled_once_and_dropped_when_many_others_have_followed() -> Result<()> {
        let model = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/data/words-1.stentor");
        let Recognizer { setup, languages } =
            Recognizer::new(Arc::new(Model::load(model)?), &Options::default())?;
        let graph = |words: usize| -> Result<_> {
            let text = (words > 0).then(|| "go ".repeat(words));
            let language = languages.get(&Definition { text, ..Definition::default() })?;
            Ok(Arc::downgrade(&setup.task(&language, Sentence::Optional)?.graph))
        };
        let (own, first, second) = (graph(0)?, graph(1)?, graph(2)?);
        for words in 3..3 * MAX_RECENT {
            graph(words)?;
            assert!(graph(1)?.ptr_eq(&first));
        }
        assert!(graph(0)?.ptr_eq(&own) && second.upgrade().is_none());
        Ok(())
    }
}
