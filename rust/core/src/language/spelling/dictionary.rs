//! A lexicon in deflated blocks, of which a look-up inflates one.

use miniz_oxide::inflate::decompress_to_vec_zlib_with_limit as inflate;

use super::{Pronunciation, are_phones};
use crate::format::Section;
use crate::{Error, Result};

/// Of one block, inflated.
const MAX_BYTES: usize = 1 << 22;

pub struct Dictionary {
    first_words: Vec<String>,
    /// Where each block starts, and where the last one ends.
    offsets: Vec<usize>,
    blocks: Vec<u8>,
    phones: usize,
}

impl Dictionary {
    pub(super) fn read(section: &Section, phones: usize) -> Result<Self> {
        let first_words: Vec<String> = section.get("first_words")?;
        let sizes: Vec<u32> = section.get("sizes")?;
        if sizes.len() != first_words.len() || !first_words.is_sorted() {
            return Err(section.invalid("first_words"));
        }
        let mut offsets = vec![0usize];
        for (index, size) in sizes.into_iter().enumerate() {
            offsets.push(offsets[index].saturating_add(size as usize));
        }
        let blocks = section.bytes("blocks", &[offsets[first_words.len()]])?.into();
        Ok(Self { first_words, offsets, blocks, phones })
    }

    /// The word's pronunciations, if any. A block is checked only here, when it is needed.
    pub fn find(&self, word: &str) -> Result<Vec<Pronunciation>> {
        let after = self.first_words.partition_point(|first| first.as_str() <= word);
        let Some(index) = after.checked_sub(1) else { return Ok(Vec::new()) };
        let block = inflate(&self.blocks[self.offsets[index]..self.offsets[after]], MAX_BYTES);
        block.ok().and_then(|block| self.scan(&block, word.as_bytes())).ok_or_else(|| {
            Error::Model("the model's dictionary is damaged; copy the model again".into())
        })
    }

    fn scan(&self, mut block: &[u8], wanted: &[u8]) -> Option<Vec<Pronunciation>> {
        let (mut word, mut phones, mut found) = (Vec::new(), Vec::new(), Vec::new());
        while !block.is_empty() && *word <= *wanted {
            block = edit(&mut word, block)?;
            block = edit(&mut phones, block)?;
            if word == wanted {
                let is_sound = !phones.is_empty() && are_phones(&phones, self.phones);
                found.push(is_sound.then(|| phones.iter().map(|&phone| phone.into()).collect())?);
            }
        }
        Some(found)
    }
}

/// Applies the edit that `block` begins with, and returns the rest. An edit is the number of bytes
/// to drop from the end, the bytes to add, and a zero.
fn edit<'a>(bytes: &mut Vec<u8>, block: &'a [u8]) -> Option<&'a [u8]> {
    let (&dropped, rest) = block.split_first()?;
    let added = rest.iter().position(|&byte| byte == 0)?;
    bytes.truncate(bytes.len().checked_sub(dropped.into())?);
    bytes.extend(&rest[..added]);
    Some(&rest[added + 1..])
}
