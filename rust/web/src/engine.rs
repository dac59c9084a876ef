//! One model and all that was made from it, by numbers that the caller chooses.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use stentor::{Error, Levels, List, Model, Options, Recognizer, Result, Stream};

use crate::spectrogram::Spectrogram;

/// A model's content, or samples as 32-bit floats, follow those that need them.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Request {
    Load {},
    NewRecognizer { id: u32, options: Box<Options> },
    Recognize { id: u32, rate: u32 },
    NewStream { id: u32, recognizer: u32, rate: u32 },
    Feed { id: u32 },
    Finish { id: u32 },
    Flush { id: u32 },
    Mute { id: u32 },
    Unmute { id: u32 },
    SetContext { id: u32, name: Option<String> },
    Warnings { id: u32 },
    Partial { id: u32 },
    SetGrammar { id: u32, grammar: Option<String> },
    SetList { id: u32, name: String, list: List },
    Levels { id: u32 },
    SetLevels { id: u32, levels: Levels },
    NewSpectrogram { id: u32, rate: u32 },
    Analyse { id: u32 },
    Free { id: u32 },
}

#[derive(Default)]
pub struct Engine {
    model: Option<Arc<Model>>,
    recognizers: BTreeMap<u32, Recognizer>,
    streams: BTreeMap<u32, Stream>,
    spectrograms: BTreeMap<u32, Spectrogram>,
}

impl Engine {
    /// The answer, as JSON.
    pub fn answer(&mut self, request: Request, bytes: &[u8]) -> Result<String> {
        let Self { model, recognizers, streams, spectrograms } = self;
        let samples = || -> Vec<f32> {
            bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect()
        };
        match request {
            Request::Load {} => {
                let model = model.insert(Arc::new(Model::from_bytes(bytes)?));
                json(&(model.words(), model.rate()))
            }
            Request::NewRecognizer { id, options } => {
                let model = model.clone().expect("the model is loaded first");
                recognizers.insert(id, Recognizer::new(model, &options)?);
                json(&recognizers[&id].missing_words())
            }
            Request::Recognize { id, rate } => {
                json(&find(recognizers, id)?.recognize(&samples(), rate)?)
            }
            Request::NewStream { id, recognizer, rate } => {
                streams.insert(id, find(recognizers, recognizer)?.stream(rate)?);
                json(&())
            }
            Request::Feed { id } => json(&find(streams, id)?.feed(&samples())?),
            Request::Finish { id } => json(&find(streams, id)?.finish()?),
            Request::Flush { id } => json(&find(streams, id)?.flush()?),
            Request::Mute { id } => json(&find(streams, id)?.mute()?),
            Request::Unmute { id } => json(&find(streams, id)?.unmute()?),
            Request::SetContext { id, name } => {
                json(&find(streams, id)?.set_context(name.as_deref())?)
            }
            Request::Warnings { id } => json(&find(streams, id)?.warnings()),
            Request::Partial { id } => json(&find(streams, id)?.partial()),
            Request::SetGrammar { id, grammar } => {
                json(&find(streams, id)?.set_grammar(grammar.as_deref())?)
            }
            Request::SetList { id, name, list } => json(&find(streams, id)?.set_list(&name, list)?),
            Request::Levels { id } => json(&find(streams, id)?.levels()),
            Request::SetLevels { id, levels } => json(&find(streams, id)?.set_levels(levels)?),
            Request::NewSpectrogram { id, rate } => {
                spectrograms.insert(id, Spectrogram::new(rate)?);
                json(&spectrograms[&id].axes())
            }
            Request::Analyse { id } => json(&find(spectrograms, id)?.feed(&samples())?),
            Request::Free { id } => {
                recognizers.remove(&id);
                streams.remove(&id);
                spectrograms.remove(&id);
                json(&())
            }
        }
    }
}

fn find<T>(objects: &mut BTreeMap<u32, T>, id: u32) -> Result<&mut T> {
    objects.get_mut(&id).ok_or_else(|| Error::Option("this has been freed; make another".into()))
}

fn json(value: &impl Serialize) -> Result<String> {
    Ok(serde_json::to_string(value).expect("all keys are strings"))
}
