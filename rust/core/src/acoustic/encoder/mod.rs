//! A transformer of Whisper's shape (Radford et al., 2022), with a head that scores the speech states.
//! It hears a stretch of audio all at once, and takes a step for every two frames.

mod dense;
mod head;
mod input;
mod operations;

use dense::Dense;
use head::Head;
use input::{HOP, Input, RATE, positions};
use operations::{Norm, gelu, spliced};
pub use operations::{attend, normalise};

use crate::Result;
use crate::features::Settings;
use crate::format::Section;

/// The frames that a step stands for.
pub const STRIDE: usize = 2;

pub struct Encoder {
    input: Input,
    width: usize,
    heads: usize,
    convolutions: [Dense; 2],
    positions: Vec<f32>,
    blocks: Vec<Block>,
    norm: Norm,
    head: Head,
}

/// Self-attention and then a perceptron, each after a norm and beside a skip connection.
struct Block {
    attention_norm: Norm,
    attention_in: Dense,
    attention_out: Dense,
    perceptron_norm: Norm,
    perceptron_in: Dense,
    perceptron_out: Dense,
}

impl Encoder {
    /// For a model with these features, whose frames must be its own.
    pub fn read(section: &Section, features: Settings) -> Result<Self> {
        let (trunk, head) = (section.child("trunk"), section.child("head"));
        let (bands, heads) = (trunk.get::<u8>("bands")?.into(), trunk.get::<u8>("heads")?.into());
        let width: usize = trunk.child("convolutions").item(0).get::<u16>("outputs")?.into();
        let steps = head.get::<u16>("window_steps")?.into();
        let is_sound = (features.rate, features.hop_samples()) == (RATE, HOP)
            && heads > 0
            && width.is_multiple_of(4 * heads)
            && (150..=1500).contains(&steps);
        if !is_sound {
            return Err(section.invalid("trunk"));
        }
        let convolution = |number, inputs| {
            Dense::read(&trunk.child("convolutions").item(number), 3 * inputs, Some(width))
        };
        Ok(Self {
            convolutions: [convolution(0, bands)?, convolution(1, width)?],
            blocks: trunk.list("blocks", |own| Block::read(own, width))?,
            norm: Norm::read(&trunk.child("norm"), width)?,
            input: Input::new(bands),
            positions: positions(steps, width),
            head: Head::read(&head, width)?,
            width,
            heads,
        })
    }

    pub fn states(&self) -> usize {
        self.head.states()
    }

    pub fn width(&self) -> usize {
        self.width
    }

    /// The most that it can hear at once.
    pub fn window_frames(&self) -> usize {
        STRIDE * self.positions.len() / self.width
    }

    /// `steps × states`, for the samples of no more frames than that.
    pub fn log_posteriors(&self, samples: &[f32]) -> Vec<f32> {
        self.of_frames(&self.input.log_mel(samples))
    }

    /// The same from `frames × bands`.
    pub fn of_frames(&self, log_mel: &[f32]) -> Vec<f32> {
        let mut logits = self.head.logits(&self.embeddings(log_mel), self.width);
        // Only weights that no training gives could overflow.
        logits.iter_mut().for_each(|own| *own = if own.abs() < 1e4 { *own } else { 0.0 });
        logits.chunks_exact_mut(self.states()).for_each(normalise);
        logits
    }

    /// `steps × width`, for such samples: what the head is given.
    pub fn embed(&self, samples: &[f32]) -> Vec<f32> {
        self.embeddings(&self.input.log_mel(samples))
    }

    /// `steps × width`, from `frames × bands`: what Whisper's own encoder gives.
    fn embeddings(&self, log_mel: &[f32]) -> Vec<f32> {
        let [first, second] = &self.convolutions;
        let x = gelu(first.apply(&spliced(log_mel, self.input.bands(), 1)));
        let mut x = gelu(second.apply(&spliced(&x, self.width, STRIDE)));
        add(&mut x, &self.positions);
        for block in self.blocks.iter().take(if x.is_empty() { 0 } else { usize::MAX }) {
            let parts = block.attention_in.apply(&block.attention_norm.apply(&x));
            add(&mut x, &block.attention_out.apply(&attend(&parts, self.width, self.heads)));
            let hidden = gelu(block.perceptron_in.apply(&block.perceptron_norm.apply(&x)));
            add(&mut x, &block.perceptron_out.apply(&hidden));
        }
        self.norm.apply(&x)
    }
}

impl Block {
    fn read(section: &Section, width: usize) -> Result<Self> {
        let dense = |key, inputs, outputs| Dense::read(&section.child(key), inputs, outputs);
        let perceptron_in = dense("perceptron_in", width, None)?;
        Ok(Self {
            attention_norm: Norm::read(&section.child("attention_norm"), width)?,
            attention_in: dense("attention_in", width, Some(3 * width))?,
            attention_out: dense("attention_out", width, Some(width))?,
            perceptron_norm: Norm::read(&section.child("perceptron_norm"), width)?,
            perceptron_out: dense("perceptron_out", perceptron_in.outputs(), Some(width))?,
            perceptron_in,
        })
    }
}

fn add(x: &mut [f32], other: &[f32]) {
    x.iter_mut().zip(other).for_each(|(x, other)| *x += other);
}
