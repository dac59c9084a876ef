//! Runs the search over frames as they come: passes, endpoints and revision.

pub mod decoder;
pub mod draft;
pub mod pass;
pub mod revisers;
pub mod task;
