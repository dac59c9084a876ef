//! What a program holds, and the one place that knows the methods by name.

mod frozen;
mod languages;
pub mod method;
pub mod microphones;
pub mod model;
pub mod options;
mod recent;
pub mod recognizer;
mod registry;
mod reporter;
mod setup;
mod stages;
pub mod stream;
pub mod transcript;
mod tuning;
