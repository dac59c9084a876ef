//! The `stentor._core` module: a thin binding, with the GIL released around all real work.

mod graphs;
mod kernels;
mod language;
mod levels;
mod meter;
mod microphones;
mod model;
mod pitch;
mod sentences;
mod stream;

use pyo3::prelude::*;

pyo3::import_exception!(stentor._errors, AudioError);
pyo3::import_exception!(stentor._errors, GrammarError);
pyo3::import_exception!(stentor._errors, ModelError);
pyo3::import_exception!(stentor._errors, OptionError);

fn raise(error: stentor::Error) -> PyErr {
    let message = error.to_string();
    match error {
        stentor::Error::Audio(_) => AudioError::new_err(message),
        stentor::Error::Model(_) => ModelError::new_err(message),
        stentor::Error::Grammar { .. } => GrammarError::new_err(message),
        _ => OptionError::new_err(message),
    }
}

/// Settings and results cross the boundary as JSON, so that the core alone defines their fields.
fn from_json<T: serde::de::DeserializeOwned>(text: &str) -> PyResult<T> {
    serde_json::from_str(text).map_err(|error| {
        let message = error.to_string();
        OptionError::new_err(message.split(" at line ").next().unwrap_or_default().to_owned())
    })
}

fn to_json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("results have string keys")
}

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pymodule]
mod _core {
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    use super::graphs::{Hmms, expect, search};
    #[pymodule_export]
    use super::kernels::{
        Mixtures, adapt_means, attend, combine, convolve_bytes, descend, features, is_vectorised,
        log_max, masked, mllr, multiply_bytes, project, sums_by_unit, without_tones,
    };
    #[pymodule_export]
    use super::language::{Grammar, Lexicon, Spelling, imported_names, parse_lexicon};
    #[pymodule_export]
    use super::levels::{LevelEvidence, LevelTrackers};
    #[pymodule_export]
    use super::meter::{extremes, levels_db};
    #[pymodule_export]
    use super::microphones::{Microphones, beamformed, unpredicted, voice_log_odds};
    #[pymodule_export]
    use super::model::{Model, Recognizer, read_parts, write_parts};
    #[pymodule_export]
    use super::pitch::{match_contour, track_pitch};
    #[pymodule_export]
    use super::sentences::{
        Codebooks, best_through_edges, equalise, quantiles, rescore, score_codes, vote,
    };
    #[pymodule_export]
    use super::stream::Stream;
}
