//! What a program holds, and the one place that knows the methods by name.

pub mod model;
pub mod options;
pub mod recognizer;
pub mod stream;
pub mod transcriber;
pub mod transcript;
