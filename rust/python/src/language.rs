//! Lexicons, spelling and grammars, apart from any recogniser.

use std::sync::Arc;

use pyo3::prelude::*;
use stentor::internal::{
    self as core, Definition, Entries, Imports, Language, Pronouncer, Pronunciation,
};

use crate::model::{Tensors, parts};
use crate::{from_json, raise, to_json};

#[pyfunction]
pub fn parse_lexicon(text: &str) -> PyResult<Entries<String>> {
    core::parse_lexicon(text, |phone| Ok(phone.to_owned())).map_err(raise)
}

/// From a function that gives the ways to say a word, in IPA.
pub fn pronouncer(pronounce: Py<PyAny>) -> Pronouncer {
    Pronouncer(Arc::new(move |word| {
        Python::attach(|py| {
            let ways = pronounce.call1(py, (word,)).and_then(|own| own.extract(py));
            ways.map_err(|error| stentor::Error::Option(error.value(py).to_string()))
        })
    }))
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
    fn pronounce(&self, py: Python<'_>, words: Vec<String>) -> PyResult<Vec<Vec<Pronunciation>>> {
        py.detach(|| self.0.pronounce(&words)).map_err(raise)
    }

    fn number_texts(&self) -> Vec<String> {
        self.0.number_texts()
    }

    /// The words of a wake phrase, as a recogniser would take them.
    fn wake_words(&self, phrase: String) -> PyResult<Vec<String>> {
        let definition = Definition { wake: vec![phrase], ..Definition::default() };
        let language = Language::new(&definition, &self.0).map_err(raise)?;
        let words = language.wake.iter().flat_map(|wake| &wake.phrases[0].1);
        Ok(words.map(|&word| language.vocabulary[word].clone()).collect())
    }

    #[pyo3(signature = (text, imports = Imports::new(), lists = "{}"))]
    fn grammar(
        &self,
        py: Python<'_>,
        text: String,
        imports: Imports,
        lists: &str,
    ) -> PyResult<Grammar> {
        let (text, lists) = (Some(text), from_json(lists)?);
        let definition = Definition { text, imports, lists, ..Definition::default() };
        let language = py.detach(|| Language::new(&definition, &self.0)).map_err(raise)?;
        let lexicon = self.0.clone();
        let notes = language.notes.as_ref().map(|notes| self.0.describe(notes));
        Ok(Grammar { language, lexicon, notes })
    }
}

#[pyclass(frozen)]
pub struct Grammar {
    language: Language,
    lexicon: core::Lexicon,
    #[pyo3(get)]
    notes: Option<String>,
}

#[pymethods]
impl Grammar {
    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.language.graph.warnings.clone()
    }

    #[getter]
    fn contexts(&self) -> Vec<String> {
        self.language.graph.contexts.clone()
    }

    fn samples(&self, py: Python<'_>, count: usize) -> Vec<String> {
        py.detach(|| self.language.samples(count))
    }

    fn written(&self, text: &str) -> PyResult<Option<String>> {
        self.language.written(text, &self.lexicon).map_err(raise)
    }

    fn interpret(&self, text: &str) -> String {
        to_json(&self.language.interpret_text(text))
    }
}
