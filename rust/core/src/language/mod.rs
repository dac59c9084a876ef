//! What may be said: any sequence of the model's words, a grammar, or an n-gram model.

mod arpa;
pub mod grammar;
pub mod graph;
mod ngram;

use std::sync::Arc;

use grammar::{Meaning, WordGraph};
pub use ngram::NGram;

use crate::Result;

pub struct Language {
    /// All words that the model can spell. Elsewhere a word is its index here.
    pub vocabulary: Arc<[String]>,
    /// For an n-gram model, its bigrams.
    pub graph: WordGraph,
    pub ngram: Option<NGram>,
    /// With a grammar, an utterance is one sentence, which stands or falls whole.
    pub is_grammar: bool,
}

impl Language {
    /// The grammar in `text`, or without one any sequence of the first `own_words`.
    pub fn grammar(
        text: Option<&str>,
        vocabulary: &Arc<[String]>,
        own_words: usize,
    ) -> Result<Self> {
        let graph = match text {
            Some(text) => WordGraph::parse(text, vocabulary)?,
            None => WordGraph::word_loop(own_words),
        };
        Ok(Self { vocabulary: vocabulary.clone(), graph, ngram: None, is_grammar: text.is_some() })
    }

    pub fn arpa(text: &str, vocabulary: &Arc<[String]>) -> Result<Self> {
        let ngram = NGram::parse(text, vocabulary)?;
        Ok(Self {
            vocabulary: vocabulary.clone(),
            graph: ngram.bigram_graph(),
            ngram: Some(ngram),
            is_grammar: false,
        })
    }

    pub fn text(&self, words: &[usize]) -> String {
        words.iter().map(|&word| self.vocabulary[word].as_str()).collect::<Vec<_>>().join(" ")
    }

    /// What a sentence means, or `None` if it cannot be said.
    pub fn interpret(&self, words: &[usize]) -> Option<Meaning> {
        if self.is_grammar {
            self.graph.interpret(words, &self.vocabulary)
        } else {
            Some(Meaning::default())
        }
    }
}
