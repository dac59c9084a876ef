//! The C interface.
//!
//! # Safety
//!
//! One contract covers every function. A pointer is null, which is refused, or valid for what its
//! type says; strings end in NUL; a handle is used until it is freed, and freed once. Threads may
//! share models and recognisers, but only one may use a stream at a time.

#![allow(clippy::missing_safety_doc)]

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ffi::{CStr, CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use stentor::{
    Error, Levels, Microphones, Model, Options, Recognizer, Reference, Stream, Transcript,
};

/// What a call came to. After any but `STENTOR_STATUS_OK`, `stentor_last_error` says more.
#[repr(C)]
pub enum StentorStatus {
    Ok = 0,
    /// A null pointer, text that is not UTF-8, a wrong option, or a stream that is finished.
    BadArgument = 1,
    BadModel = 2,
    BadGrammar = 3,
    BadAudio = 4,
    /// A fault in the library. Free the stream that met it.
    Internal = 5,
}

/// A trained model. Threads may share it.
pub struct StentorModel(Arc<Model>);

/// A model with a method and a grammar. Threads may share it, and it keeps its model alive.
pub struct StentorRecognizer(Recognizer);

/// One source of audio, for one thread at a time. It keeps alive what it needs.
pub struct StentorStream {
    stream: Stream,
    microphones: Option<Microphones>,
    results: VecDeque<Transcript>,
    /// What the caller last got pointers to.
    result: [CString; 2],
    partial: CString,
    warnings: CString,
}

impl StentorStream {
    fn feed(&mut self, samples: &[f32]) -> stentor::Result<()> {
        let mono = self.microphones.as_mut().map(|own| own.push(samples)).transpose()?;
        self.stream.feed(mono.as_deref().unwrap_or(samples)).map(|new| self.results.extend(new))
    }
}

/// In place of a reference channel: there is none, or `stentor_stream_feed_reference` gives it.
pub const STENTOR_NO_REFERENCE: i32 = 0;
pub const STENTOR_REFERENCE_APART: i32 = -1;

/// An utterance that has ended. Its strings last until the stream's next `stentor_stream_next`.
#[repr(C)]
pub struct StentorResult {
    /// The words; empty for an event or a rejected utterance, and null if no result is waiting.
    pub text: *const c_char,
    /// Everything else, as `stentor listen --json` prints it.
    pub json: *const c_char,
}

/// A stream's tracked levels, in decibels on a scale of the model's own.
#[repr(C)]
pub struct StentorLevels {
    pub speech_db: f32,
    pub noise_db: f32,
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// No error and no panic gets past this.
fn guard(work: impl FnOnce() -> stentor::Result<()>) -> StentorStatus {
    let (status, message) = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(())) => return StentorStatus::Ok,
        Ok(Err(error @ Error::Model(_))) => (StentorStatus::BadModel, error.to_string()),
        Ok(Err(error @ Error::Grammar { .. })) => (StentorStatus::BadGrammar, error.to_string()),
        Ok(Err(error @ Error::Audio(_))) => (StentorStatus::BadAudio, error.to_string()),
        Ok(Err(error)) => (StentorStatus::BadArgument, error.to_string()),
        Err(_) => (StentorStatus::Internal, "a fault in Stentor; please report it".into()),
    };
    LAST_ERROR.set(c_string(&message));
    status
}

fn given<T>(pointer: Option<T>, name: &str) -> stentor::Result<T> {
    pointer.ok_or_else(|| Error::Option(format!("`{name}` is null")))
}

unsafe fn text<'a>(pointer: *const c_char, name: &str) -> stentor::Result<Option<&'a str>> {
    let text = (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) }.to_str());
    text.transpose().map_err(|_| Error::Option(format!("`{name}` is not UTF-8")))
}

unsafe fn slice<'a, T>(pointer: *const T, count: usize, name: &str) -> stentor::Result<&'a [T]> {
    if count == 0 {
        return Ok(&[]);
    }
    given((!pointer.is_null()).then(|| unsafe { std::slice::from_raw_parts(pointer, count) }), name)
}

/// Makes a handle, or leaves `out` null.
fn create<T>(out: Option<&mut *mut T>, make: impl FnOnce() -> stentor::Result<T>) -> StentorStatus {
    guard(|| {
        let out = given(out, "out")?;
        *out = std::ptr::null_mut();
        *out = Box::into_raw(Box::new(make()?));
        Ok(())
    })
}

fn with_stream(
    stream: Option<&mut StentorStream>,
    work: impl FnOnce(&mut StentorStream) -> stentor::Result<()>,
) -> StentorStatus {
    guard(|| work(given(stream, "stream")?))
}

/// The message of this thread's last failure. It lasts until the next.
#[unsafe(no_mangle)]
pub extern "C" fn stentor_last_error() -> *const c_char {
    LAST_ERROR.with_borrow(|message| message.as_ptr())
}

/// Reads a `.stentor` file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stentor_model_load(
    path: *const c_char,
    out: Option<&mut *mut StentorModel>,
) -> StentorStatus {
    create(out, || {
        Ok(StentorModel(Arc::new(Model::load(given(unsafe { text(path, "path") }?, "path")?)?)))
    })
}

/// Reads the content of a `.stentor` file. The bytes are not needed afterwards.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stentor_model_from_bytes(
    bytes: *const u8,
    size: usize,
    out: Option<&mut *mut StentorModel>,
) -> StentorStatus {
    create(out, || {
        Ok(StentorModel(Arc::new(Model::from_bytes(unsafe { slice(bytes, size, "bytes") }?)?)))
    })
}

/// Like all that free, it accepts null.
#[unsafe(no_mangle)]
pub extern "C" fn stentor_model_free(model: Option<Box<StentorModel>>) {
    drop(model);
}

/// `grammar` is the text of one, or null for any sequence of the model's own words, if it has any.
/// `options` is a JSON object such as `{"sensitivity": 0.7, "lexicon": "kuka K UW K AH"}`, or
/// null for the defaults.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stentor_recognizer_new(
    model: Option<&StentorModel>,
    grammar: *const c_char,
    options: *const c_char,
    out: Option<&mut *mut StentorRecognizer>,
) -> StentorStatus {
    create(out, || {
        let json = unsafe { text(options, "options") }?.unwrap_or("{}");
        let mut options: Options = serde_json::from_str(json)
            .map_err(|error| Error::Option(format!("in `options`: {error}")))?;
        options.grammar =
            unsafe { text(grammar, "grammar") }?.map(String::from).or(options.grammar);
        let recognizer = Recognizer::new(given(model, "model")?.0.clone(), &options)?;
        // No word may be dropped in silence.
        match recognizer.missing_words() {
            [] => Ok(StentorRecognizer(recognizer)),
            missing => Err(Error::Model(format!(
                "the model cannot spell these words of the language model: {}; add them with `stentor add-words`",
                missing.join(" ")
            ))),
        }
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn stentor_recognizer_free(recognizer: Option<Box<StentorRecognizer>>) {
    drop(recognizer);
}

/// Opens a stream of mono audio at `rate` hertz.
#[unsafe(no_mangle)]
pub extern "C" fn stentor_stream_new(
    recognizer: Option<&StentorRecognizer>,
    rate: u32,
    out: Option<&mut *mut StentorStream>,
) -> StentorStatus {
    create(out, || opened(recognizer, rate))
}

fn opened(recognizer: Option<&StentorRecognizer>, rate: u32) -> stentor::Result<StentorStream> {
    let stream = given(recognizer, "recognizer")?.0.stream(rate)?;
    Ok(StentorStream {
        stream,
        microphones: None,
        results: VecDeque::new(),
        result: Default::default(),
        partial: CString::default(),
        warnings: CString::default(),
    })
}

/// Opens a stream of an array's interleaved channels. `reference` is the one, counted from 1, that
/// has what the device plays.
#[unsafe(no_mangle)]
pub extern "C" fn stentor_stream_new_array(
    recognizer: Option<&StentorRecognizer>,
    rate: u32,
    channels: u32,
    reference: i32,
    out: Option<&mut *mut StentorStream>,
) -> StentorStatus {
    create(out, || {
        let reference = match reference {
            STENTOR_NO_REFERENCE => Reference::None,
            STENTOR_REFERENCE_APART => Reference::Apart,
            own => Reference::Channel(usize::try_from(own).unwrap_or(0)),
        };
        let microphones = Some(Microphones::new(rate, channels as usize, reference)?);
        Ok(StentorStream { microphones, ..opened(recognizer, rate)? })
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn stentor_stream_free(stream: Option<Box<StentorStream>>) {
    drop(stream);
}

/// Takes any number of samples, of any scale. Results wait for `stentor_stream_next`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stentor_stream_feed(
    stream: Option<&mut StentorStream>,
    samples: *const f32,
    count: usize,
) -> StentorStatus {
    with_stream(stream, |it| it.feed(unsafe { slice(samples, count, "samples") }?))
}

/// The same for 16-bit samples.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stentor_stream_feed_i16(
    stream: Option<&mut StentorStream>,
    samples: *const i16,
    count: usize,
) -> StentorStatus {
    with_stream(stream, |it| {
        let samples: Vec<_> = unsafe { slice(samples, count, "samples") }?
            .iter()
            .map(|&sample| f32::from(sample) / 32768.0)
            .collect();
        it.feed(&samples)
    })
}

/// Takes what the device plays during the samples that are fed next, at their rate.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stentor_stream_feed_reference(
    stream: Option<&mut StentorStream>,
    samples: *const f32,
    count: usize,
) -> StentorStatus {
    with_stream(stream, |it| {
        let remedy =
            "open the stream by `stentor_stream_new_array`, with `STENTOR_REFERENCE_APART`";
        let microphones = it.microphones.as_mut().ok_or_else(|| Error::Option(remedy.into()))?;
        microphones.push_reference(unsafe { slice(samples, count, "samples") }?)
    })
}

/// Ends the input, and decides what was still open. No padding is needed.
#[unsafe(no_mangle)]
pub extern "C" fn stentor_stream_finish(stream: Option<&mut StentorStream>) -> StentorStatus {
    with_stream(stream, |it| {
        if let Some(microphones) = &mut it.microphones {
            it.results.extend(it.stream.feed(&microphones.finish()?)?);
        }
        it.stream.finish().map(|new| it.results.extend(new))
    })
}

/// Ends the utterance, as when a button is let go. The stream goes on, with its levels.
#[unsafe(no_mangle)]
pub extern "C" fn stentor_stream_flush(stream: Option<&mut StentorStream>) -> StentorStatus {
    with_stream(stream, |it| it.stream.flush().map(|new| it.results.extend(new)))
}

/// From now on, what is fed only counts as time. An utterance that is under way is dropped.
#[unsafe(no_mangle)]
pub extern "C" fn stentor_stream_mute(stream: Option<&mut StentorStream>) -> StentorStatus {
    with_stream(stream, |it| it.stream.mute().map(|new| it.results.extend(new)))
}

#[unsafe(no_mangle)]
pub extern "C" fn stentor_stream_unmute(stream: Option<&mut StentorStream>) -> StentorStatus {
    with_stream(stream, |it| it.stream.unmute())
}

/// Takes the oldest result that is waiting. With none, both its strings are null.
#[unsafe(no_mangle)]
pub extern "C" fn stentor_stream_next(
    stream: Option<&mut StentorStream>,
    out: Option<&mut StentorResult>,
) -> StentorStatus {
    with_stream(stream, |it| {
        let out = given(out, "out")?;
        *out = StentorResult { text: std::ptr::null(), json: std::ptr::null() };
        if let Some(result) = it.results.pop_front() {
            it.result = [
                c_string(&result.text),
                c_string(&serde_json::to_string(&result).unwrap_or_default()),
            ];
            *out = StentorResult { text: it.result[0].as_ptr(), json: it.result[1].as_ptr() };
        }
        Ok(())
    })
}

/// The words so far of the utterance under way. The string lasts until this is called again.
#[unsafe(no_mangle)]
pub extern "C" fn stentor_stream_partial(
    stream: Option<&mut StentorStream>,
    out: Option<&mut *const c_char>,
) -> StentorStatus {
    with_stream(stream, |it| {
        it.partial = c_string(&it.stream.partial());
        given(out, "out").map(|out| *out = it.partial.as_ptr())
    })
}

/// Changes the grammar from the next utterance on; null allows any sequence of words.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stentor_stream_set_grammar(
    stream: Option<&mut StentorStream>,
    grammar: *const c_char,
) -> StentorStatus {
    with_stream(stream, |it| it.stream.set_grammar(unsafe { text(grammar, "grammar") }?))
}

/// Replaces one of the grammar's lists from the next utterance on. `list` is JSON: phrases, as in
/// `["hall", "kitchen"]`, or phrases with their values, as in `{"lounge": "living_room"}`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stentor_stream_set_list(
    stream: Option<&mut StentorStream>,
    name: *const c_char,
    list: *const c_char,
) -> StentorStatus {
    with_stream(stream, |it| {
        let list = serde_json::from_str(given(unsafe { text(list, "list") }?, "list")?)
            .map_err(|error| Error::Option(format!("in `list`: {error}")))?;
        it.stream.set_list(given(unsafe { text(name, "name") }?, "name")?, list)
    })
}

/// Listens for one of the grammar's contexts or, with null, for all its sentences. That holds for
/// speech which has already begun, too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stentor_stream_set_context(
    stream: Option<&mut StentorStream>,
    name: *const c_char,
) -> StentorStatus {
    with_stream(stream, |it| it.stream.set_context(unsafe { text(name, "name") }?))
}

/// Goes on with another recogniser's model, grammar and options, once no utterance is under way.
/// Times run on, and no audio is lost.
#[unsafe(no_mangle)]
pub extern "C" fn stentor_stream_set_recognizer(
    stream: Option<&mut StentorStream>,
    recognizer: Option<&StentorRecognizer>,
) -> StentorStatus {
    with_stream(stream, |it| it.stream.set_recognizer(&given(recognizer, "recognizer")?.0))
}

/// What in the grammar and its lists may not do as was meant, or has been left out, a line for
/// each; and, once, each fault of an array's channels. The string lasts until this is called again.
#[unsafe(no_mangle)]
pub extern "C" fn stentor_stream_warnings(
    stream: Option<&mut StentorStream>,
    out: Option<&mut *const c_char>,
) -> StentorStatus {
    with_stream(stream, |it| {
        let of_channels = it.microphones.as_mut().map(Microphones::take_warnings);
        let all = [it.stream.warnings(), &of_channels.unwrap_or_default()].concat();
        it.warnings = c_string(&all.join("\n"));
        given(out, "out").map(|out| *out = it.warnings.as_ptr())
    })
}

/// The levels as tracked so far, to be saved.
#[unsafe(no_mangle)]
pub extern "C" fn stentor_stream_levels(
    stream: Option<&mut StentorStream>,
    out: Option<&mut StentorLevels>,
) -> StentorStatus {
    with_stream(stream, |it| {
        let Levels { speech_db, noise_db } = it.stream.levels();
        given(out, "out").map(|out| *out = StentorLevels { speech_db, noise_db })
    })
}

/// Starts from levels that were saved with the same model and microphone.
#[unsafe(no_mangle)]
pub extern "C" fn stentor_stream_set_levels(
    stream: Option<&mut StentorStream>,
    levels: StentorLevels,
) -> StentorStatus {
    with_stream(stream, |it| {
        it.stream.set_levels(Levels { speech_db: levels.speech_db, noise_db: levels.noise_db })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn last_error() -> String {
        unsafe { CStr::from_ptr(stentor_last_error()) }.to_string_lossy().into()
    }

    #[test]
    fn a_panic_becomes_a_status() {
        assert!(matches!(guard(|| panic!("planted")), StentorStatus::Internal));
        assert!(last_error().contains("fault"));
    }

    #[test]
    fn a_stream_takes_wake_phrases_and_new_lists() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/data/words-1.stentor");
        let model = StentorModel(Arc::new(Model::load(path).unwrap()));
        let options = cr#"{"wake": ["go"], "always": ["stop"], "lists": {"way": ["left"]}}"#;
        let (mut recognizer, mut stream) = (std::ptr::null_mut(), std::ptr::null_mut());
        let mut stream = unsafe {
            let grammar = c"<way>".as_ptr();
            stentor_recognizer_new(Some(&model), grammar, options.as_ptr(), Some(&mut recognizer));
            assert!(!recognizer.is_null(), "{}", last_error());
            stentor_stream_new(Some(&Box::from_raw(recognizer)), 8000, Some(&mut stream));
            Box::from_raw(stream)
        };
        let mut set = |name: &CStr, list: &CStr| unsafe {
            stentor_stream_set_list(Some(&mut stream), name.as_ptr(), list.as_ptr())
        };
        assert!(matches!(set(c"way", cr#"{"left left": "far"}"#), StentorStatus::Ok));
        assert!(matches!(set(c"way", cr#"["right"]"#), StentorStatus::BadGrammar));
        assert!(matches!(set(c"way", c"[1]"), StentorStatus::BadArgument));
        assert!(matches!(set(c"ways", c"[]"), StentorStatus::BadArgument));
        assert!(last_error().contains("no <ways>"));
    }

    #[test]
    fn an_array_takes_a_reference_apart_and_tells_of_a_dead_channel() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/data/words-1.stentor");
        let model = Arc::new(Model::load(path).unwrap());
        let recognizer = StentorRecognizer(Recognizer::new(model, &Options::default()).unwrap());
        let mut stream = std::ptr::null_mut();
        let mut open = |reference| {
            stentor_stream_new_array(Some(&recognizer), 8000, 2, reference, Some(&mut stream))
        };
        assert!(matches!(open(3), StentorStatus::BadArgument));
        assert!(last_error().contains("no channel 3"));
        assert!(matches!(open(STENTOR_REFERENCE_APART), StentorStatus::Ok));
        let (mut stream, mut told) = (unsafe { Box::from_raw(stream) }, std::ptr::null());
        let left = |at: usize| (at.is_multiple_of(2) as i16) * (at * at % 997) as i16;
        let frames = Vec::from_iter((0..2 * 8000 * 5).map(left));
        unsafe {
            let played = stentor_stream_feed_reference(Some(&mut stream), [0.0; 80].as_ptr(), 80);
            let fed = stentor_stream_feed_i16(Some(&mut stream), frames.as_ptr(), frames.len());
            assert!(matches!((played, fed), (StentorStatus::Ok, StentorStatus::Ok)));
        }
        stentor_stream_warnings(Some(&mut stream), Some(&mut told));
        assert_eq!(unsafe { CStr::from_ptr(told) }, c"channel 2 is silent, and left out");
    }

    #[test]
    fn null_pointers_are_refused_by_name() {
        assert!(matches!(stentor_stream_finish(None), StentorStatus::BadArgument));
        assert_eq!(last_error(), "`stream` is null");
        let mut model = std::ptr::dangling_mut();
        assert!(matches!(
            unsafe { stentor_model_load(std::ptr::null(), Some(&mut model)) },
            StentorStatus::BadArgument
        ));
        assert!(model.is_null());
    }
}
