//! Lexicons, spelling and grammars, apart from any recogniser.

use pyo3::prelude::*;
use stentor::internal::{self as core, Entries, Imports, Language, Pronunciation};

use crate::model::{Tensors, parts};
use crate::{raise, to_json};

#[pyfunction]
pub fn parse_lexicon(text: &str) -> PyResult<Entries<String>> {
    core::parse_lexicon(text, |phone| Ok(phone.to_owned())).map_err(raise)
}

#[pyfunction]
pub fn imported_names(text: &str) -> Vec<String> {
    core::imported_names(text)
}

#[pyclass(frozen)]
pub struct Spelling(core::Spelling);

#[pymethods]
impl Spelling {
    #[new]
    fn new(header: &str, tensors: Tensors, phones: usize) -> PyResult<Self> {
        core::Spelling::read(&parts(header, tensors)?.root(), phones).map(Self).map_err(raise)
    }

    fn find(&self, word: &str) -> PyResult<Vec<Pronunciation>> {
        self.0.dictionary.find(word).map_err(raise)
    }

    fn guess(&self, word: &str) -> Vec<Pronunciation> {
        self.0.rules.guess(word)
    }
}

#[pyclass(frozen)]
pub struct Lexicon(pub core::Lexicon);

#[pymethods]
impl Lexicon {
    fn pronounce(&self, words: Vec<String>) -> PyResult<Vec<Vec<Pronunciation>>> {
        self.0.pronounce(&words).map_err(raise)
    }

    #[pyo3(signature = (text, imports = Imports::new()))]
    fn grammar(&self, text: &str, imports: Imports) -> PyResult<Grammar> {
        let language = Language::grammar(Some(text), &imports, &self.0).map_err(raise)?;
        let notes = language.notes.as_ref().map(|notes| self.0.describe(notes));
        Ok(Grammar { language, notes })
    }
}

#[pyclass(frozen)]
pub struct Grammar {
    language: Language,
    #[pyo3(get)]
    notes: Option<String>,
}

#[pymethods]
impl Grammar {
    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.language.graph.warnings.clone()
    }

    fn samples(&self, count: usize) -> Vec<String> {
        self.language.samples(count)
    }

    fn interpret(&self, text: &str) -> String {
        to_json(&self.language.interpret_text(text))
    }
}
