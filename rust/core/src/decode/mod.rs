//! Runs the search over frames as they come: passes, endpoints and revision.

pub mod costs;
pub mod decoder;
mod draft;
pub mod endpoint;
pub mod known_words;
pub mod pass;
pub mod recall;
pub mod revisers;
mod sleep;
pub mod task;
pub mod timing;
