//! Runs the search over frames as they come: passes, endpoints and revision. Out come segments.

pub mod activity;
mod cascade;
pub mod costs;
pub mod decoder;
mod draft;
pub mod endpoint;
pub mod known_words;
mod output_cache;
pub mod pass;
pub mod recording;
pub mod revisers;
pub mod segment;
pub mod segmenter;
mod sleep;
pub mod task;
pub mod timing;
mod voice_gate;
