//! Rate conversion that keeps time: output sample n lies at n / rate seconds of the input.

use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{
    Async, FixedAsync, Resampler as _, SincInterpolationParameters, SincInterpolationType,
    WindowFunction,
};

/// Taps at the lower of the two rates. The transition band is then about 4 % of that rate.
const TAPS: f64 = 160.0;

pub struct Resampler {
    inner: Async<f32>,
    ratio: f64,
    /// Input short of a whole block; fixed blocks make the result independent of chunking.
    waiting: Vec<f32>,
    block: Vec<f32>,
    delay: usize,
    taken: u64,
    given: u64,
}

impl Resampler {
    pub fn new(from_rate: u32, to_rate: u32) -> Self {
        let ratio = f64::from(to_rate) / f64::from(from_rate);
        let taps = ((TAPS / ratio.min(1.0)) as usize).next_multiple_of(8);
        let filter = SincInterpolationParameters::new(taps, WindowFunction::Blackman)
            .oversampling_factor(128)
            .interpolation(SincInterpolationType::Linear);
        let inner =
            Async::new_sinc(ratio, 1.0, &filter, from_rate as usize / 100, 1, FixedAsync::Input)
                .expect("both rates were checked");
        let (block, delay) = (vec![0.0; inner.output_frames_max()], inner.output_delay());
        Self { inner, ratio, waiting: Vec::new(), block, delay, taken: 0, given: 0 }
    }

    pub fn push(&mut self, samples: &[f32], out: &mut Vec<f32>) {
        self.taken += samples.len() as u64;
        self.waiting.extend_from_slice(samples);
        self.convert(out);
    }

    pub fn finish(&mut self, out: &mut Vec<f32>) {
        let due = (self.taken as f64 * self.ratio).round() as u64;
        while self.given < due {
            let last = self.waiting.last().copied().unwrap_or(0.0);
            self.waiting.resize(self.inner.input_frames_next(), last);
            self.convert(out);
        }
        out.truncate(out.len().saturating_sub((self.given - due) as usize));
    }

    fn convert(&mut self, out: &mut Vec<f32>) {
        let (size, room) = (self.inner.input_frames_next(), self.block.len());
        for chunk in self.waiting.chunks_exact(size) {
            let input = InterleavedSlice::new(chunk, 1, size).expect("a whole block");
            let mut output =
                InterleavedSlice::new_mut(&mut self.block, 1, room).expect("a whole block");
            let (_, made) = self
                .inner
                .process_into_buffer(&input, &mut output, None)
                .expect("sized by the resampler");
            let early = self.delay.min(made);
            self.delay -= early;
            self.given += (made - early) as u64;
            out.extend_from_slice(&self.block[early..made]);
        }
        self.waiting.drain(..self.waiting.len() / size * size);
    }
}
