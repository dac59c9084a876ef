//! Offline voice commands for loud places: the decoding engine.
//!
//! ```no_run
//! use std::sync::Arc;
//! use stentor::{Model, Options, Recognizer};
//!
//! # let samples = [0.0; 16_000];
//! let model = Arc::new(Model::load("workshop.stentor")?);
//! let recognizer = Recognizer::new(model, &Options::default())?;
//! println!("{}", recognizer.recognize(&samples, 16_000)?.text);
//! # Ok::<(), stentor::Error>(())
//! ```

#![forbid(unsafe_code)]

mod acoustic;
mod api;
mod channels;
mod decode;
mod environment;
mod error;
mod features;
mod format;
mod language;
mod math;
mod scorers;
mod search;
mod verify;

pub use acoustic::combine::Combination;
pub use api::method::Method;
pub use api::microphones::{Microphones, Reference};
pub use api::model::Model;
pub use api::options::Options;
pub use api::recognizer::Recognizer;
pub use api::stream::Stream;
pub use api::transcript::Transcript;
pub use channels::Role;
pub use decode::revisers::plt::Selection;
pub use decode::segment::{NoisePath, NoiseSegment};
pub use environment::Levels;
pub use error::{Error, Result};
pub use language::grammar::List;
pub use verify::verdict::{Alternative, Candidate, Doubt, Event, Rejection, Word};

/// The kernels behind training and the reference checks. They may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::acoustic::combine::Combiner;
    pub use crate::acoustic::detector::VoiceDetector;
    pub use crate::acoustic::discrete::{CODES, Codebooks, Tables, score_codes};
    pub use crate::acoustic::encoder::{Encoder, attend};
    pub use crate::acoustic::equalisation::{QUANTILES, equalise, quantiles};
    pub use crate::acoustic::hmms::WordHmms;
    pub use crate::acoustic::log_max::{Component, score_log_max};
    pub use crate::acoustic::mllr::{Sums, adapted};
    pub use crate::acoustic::network::{NetworkOutput, NetworkStream};
    pub use crate::acoustic::noise::NoiseModel;
    pub use crate::acoustic::projection::project;
    pub use crate::acoustic::snr::Snr;
    pub use crate::acoustic::spectral::{Surroundings, adapt_means};
    pub use crate::channels::beam::Beam;
    pub use crate::channels::prediction::{Design, Predictor};
    pub use crate::channels::stft::Spectra;
    pub use crate::decode::revisers::plt::descend;
    pub use crate::decode::segment::Segment;
    pub use crate::environment::{
        Evidence, GenericSpeech, Noise, NoiseLevel, Observation, SpeechLevel,
    };
    pub use crate::features::pitch::{Pitch, track};
    pub use crate::features::{Analysis, Frame, FrontEnd, Settings};
    pub use crate::format::{Data, FORMAT, Parts, Tensor};
    pub use crate::language::grammar::{Imports, Meaning, WordGraph, imported_names};
    pub use crate::language::graph::{Graph, Node, Sentence, Weights};
    pub use crate::language::lexicon::{Entries, Lexicon, parse as parse_lexicon};
    pub use crate::language::locale::Pronouncer;
    pub use crate::language::spelling::{Pronunciation, Spelling};
    pub use crate::language::{Definition, Language, NGram};
    pub use crate::math::byte_matrix::ByteMatrix;
    pub use crate::math::complex::Complex;
    pub use crate::math::convolution::Shape;
    pub use crate::math::integers::Integers;
    pub use crate::math::mixture::{Bank, Blocks, Mixtures, score_all, score_moments};
    pub use crate::math::packed::{Packed, best_of};
    pub use crate::math::quantised::{ByteConvolution, Rounded};
    pub use crate::math::simd::{Lanes, is_vectorised};
    pub use crate::scorers::Explanation;
    pub use crate::scorers::klatt::{Masked, score_masked};
    pub use crate::search::baum_welch::{Statistics, Topology, expect};
    pub use crate::search::lattice::{Edge, Lattice};
    pub use crate::search::voting::vote;
    pub use crate::search::{NoiseStep, Request, Step, Transitions, decode_table};
    pub use crate::verify::contours::Contours;
    pub use crate::verify::posteriors::add_by_unit;
}
