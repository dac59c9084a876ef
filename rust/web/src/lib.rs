//! The WebAssembly module behind `web/stentor/stentor.js`. It imports nothing, and shares one buffer.
//!
//! The caller writes a request as JSON, followed by any bytes that go with it, and calls `answer`.
//! The buffer then holds `{"value": …}` or `{"error": …}`.

mod engine;
mod spectrogram;

use std::cell::RefCell;

use serde_json::{Value, json};
use stentor::Error;

use engine::Engine;

thread_local! {
    static BUFFER: RefCell<Vec<u8>> = RefCell::default();
    static ENGINE: RefCell<Engine> = RefCell::default();
}

/// Gives the buffer this size, keeping what it holds, and returns its address.
#[unsafe(no_mangle)]
pub extern "C" fn buffer(size: usize) -> *mut u8 {
    BUFFER.with_borrow_mut(|buffer| {
        buffer.resize(size, 0);
        buffer.as_mut_ptr()
    })
}

/// Answers the request in the buffer's first `size` bytes, and returns the size of the answer.
#[unsafe(no_mangle)]
pub extern "C" fn answer(size: usize) -> usize {
    let input = BUFFER.take();
    let (request, bytes) = input.split_at(size);
    let outcome = serde_json::from_slice(request)
        .map_err(|error| Error::Option(without_position(&error)))
        .and_then(|request| ENGINE.with_borrow_mut(|engine| engine.answer(request, bytes)));
    let answer = match outcome {
        Ok(value) => format!(r#"{{"value":{value}}}"#),
        Err(error) => json!({ "error": described(&error) }).to_string(),
    };
    BUFFER.set(answer.into_bytes());
    BUFFER.with_borrow(Vec::len)
}

/// The caller never sees the request's JSON, so a place in it would mislead.
fn without_position(error: &serde_json::Error) -> String {
    error.to_string().replace(&format!(" at line {} column {}", error.line(), error.column()), "")
}

fn described(error: &Error) -> Value {
    let message = error.to_string();
    match error {
        Error::Grammar { line, column, .. } => {
            json!({ "kind": "grammar", "message": message, "line": line, "column": column })
        }
        Error::Audio(_) => json!({ "kind": "audio", "message": message }),
        Error::Model(_) => json!({ "kind": "model", "message": message }),
        _ => json!({ "kind": "option", "message": message }),
    }
}
