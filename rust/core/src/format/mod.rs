//! The `.stentor` file: safetensors whose metadata holds a JSON header, followed by no code.
//!
//! The header describes the model as nested objects. Where one holds an array of floats or
//! bytes, that is the tensor whose name is the path to it, such as `site.flat.densities.means`.

#[cfg(feature = "files")]
mod file;
mod section;

use std::collections::BTreeMap;

use safetensors::{Dtype, SafeTensors};
use serde::Deserialize;
use serde_json::Value;

pub use section::Section;

use crate::{Error, Result};

/// The latest format. Format 2 added tensors of bytes. Format 3 holds all that a verdict rests on, and
/// names the parts that an engine must know.
pub const FORMAT: u64 = 3;
/// One key holds all metadata: several would be written in no fixed order.
const KEY: &str = "stentor";

#[derive(Clone, Debug)]
pub struct Tensor {
    pub shape: Vec<usize>,
    pub data: Data,
}

#[derive(Clone, Debug)]
pub enum Data {
    Floats(Vec<f32>),
    Bytes(Vec<u8>),
}

impl Data {
    #[cfg(feature = "files")]
    fn dtype(&self) -> Dtype {
        match self {
            Self::Floats(_) => Dtype::F32,
            Self::Bytes(_) => Dtype::U8,
        }
    }

    fn as_bytes(&self) -> &[u8] {
        const { assert!(cfg!(target_endian = "little"), "model files are little-endian") };
        match self {
            Self::Floats(floats) => bytemuck::cast_slice(floats),
            Self::Bytes(bytes) => bytes,
        }
    }
}

/// A model's content, not yet checked.
#[derive(Clone, Debug)]
pub struct Parts {
    pub format: u64,
    pub header: Value,
    pub tensors: BTreeMap<String, Tensor>,
}

#[derive(Deserialize)]
struct Envelope {
    format: u64,
    #[serde(default)]
    checksum: u32,
    #[serde(default)]
    header: Value,
}

impl Parts {
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let damaged = |cause: &str| {
            Error::Model(format!("{cause}; copy the model again, or make one with `stentor train`"))
        };
        let foreign = || damaged("not a Stentor model, or cut short");
        let (_, metadata) = SafeTensors::read_metadata(bytes).map_err(|_| foreign())?;
        let envelope =
            metadata.metadata().as_ref().and_then(|map| map.get(KEY)).ok_or_else(foreign)?;
        let Envelope { format, checksum, header } =
            serde_json::from_str(envelope).map_err(|_| foreign())?;
        if !(1..=FORMAT).contains(&format) {
            return Err(Error::Model(format!(
                "the model has format {format}, and this version reads 1 to {FORMAT}; upgrade Stentor"
            )));
        }
        let mut parts = Self { format, header, tensors: BTreeMap::new() };
        for (name, view) in SafeTensors::deserialize(bytes).map_err(|_| foreign())?.iter() {
            let floats = view.data().as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes));
            let data = match view.dtype() {
                Dtype::F32 => Data::Floats(floats.collect()),
                Dtype::U8 => Data::Bytes(view.data().into()),
                _ => return Err(foreign()),
            };
            parts.tensors.insert(name.into(), Tensor { shape: view.shape().into(), data });
        }
        if parts.checksum() != checksum {
            return Err(damaged("the model is damaged (its checksum differs)"));
        }
        Ok(parts)
    }

    /// CRC-32 of the format's number from 3 on, of the compact header with sorted keys, and then of
    /// each tensor's name, shape and data.
    fn checksum(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        if self.format >= 3 {
            hasher.update(&self.format.to_le_bytes());
        }
        hasher.update(self.header.to_string().as_bytes());
        for (name, tensor) in &self.tensors {
            hasher.update(name.as_bytes());
            tensor.shape.iter().for_each(|&size| hasher.update(&(size as u64).to_le_bytes()));
            hasher.update(tensor.data.as_bytes());
        }
        hasher.finalize()
    }
}
