//! Whether to believe what was decoded: evidence, confidence and rejection.

pub mod confidence;
pub mod verifier;
