//! Prints each command in raw 16-bit little-endian mono audio on standard input.
//!
//!     cargo run --release --example listen -- MODEL RATE < audio.raw

use std::io::Read;
use std::sync::Arc;

use stentor::{Model, Options, Recognizer};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, path, rate] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: listen MODEL RATE < audio.raw".into());
    };
    let recognizer = Recognizer::new(Arc::new(Model::load(path)?), &Options::default())?;
    let mut stream = recognizer.stream(rate.parse()?)?;
    loop {
        let mut bytes = Vec::new();
        std::io::stdin().take(320).read_to_end(&mut bytes)?;
        let samples: Vec<f32> =
            bytes.as_chunks().0.iter().map(|&pair| i16::from_le_bytes(pair).into()).collect();
        let results = if samples.is_empty() { stream.finish()? } else { stream.feed(&samples)? };
        for result in results.iter().filter(|result| result.rejected.is_none()) {
            println!("{}", result.text);
        }
        if samples.is_empty() {
            return Ok(());
        }
    }
}
