//! What can go wrong. Every message names the cause and, where there is one, the remedy.

/// A refusal of bad input.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Samples that cannot be used.
    #[error("{0}")]
    Audio(String),
    /// A model file that cannot be read or written, or that lacks what a method needs.
    #[error("{0}")]
    Model(String),
    /// A fault in a grammar, language model or lexicon. Lines and columns count characters from 1.
    #[error("line {line}, column {column}: {message}")]
    Grammar { line: usize, column: usize, message: String },
    /// An option outside its range.
    #[error("{0}")]
    Option(String),
}

/// The result of every fallible call in this crate.
pub type Result<T> = std::result::Result<T, Error>;
