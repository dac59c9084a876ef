//! Models of speech and of noise, and the ways to combine and adapt them.

pub mod cache;
pub mod combine;
pub mod detector;
pub mod discrete;
pub mod encoder;
pub mod equalisation;
pub mod hmms;
pub mod library;
pub mod log_max;
pub mod mllr;
pub mod network;
pub mod noise;
pub mod noise_index;
pub mod projection;
pub mod second_pass;
pub mod site;
pub mod snr;
pub mod spectral;
pub mod speech;
pub mod talk;
