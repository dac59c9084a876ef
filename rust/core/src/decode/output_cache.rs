//! The network's outputs for a recording's opening, kept for when it is decoded again.

use crate::acoustic::network::{NetworkOutput, NetworkStream};

/// The resampler ends an opening otherwise than it goes on, for fewer frames than this.
const EDGE_FRAMES: usize = 25;

/// By default it keeps nothing.
#[derive(Default)]
pub struct OutputCache {
    outputs: Vec<NetworkOutput>,
    shared_frames: usize,
}

impl OutputCache {
    /// For inputs that all begin with the same so many frames. None says that they are the same.
    pub fn new(shared_frames: Option<usize>) -> Self {
        Self { outputs: Vec::new(), shared_frames: shared_frames.unwrap_or(usize::MAX) }
    }

    /// What [`NetworkStream::pop`] gives for a frame that is ready, or a pause if it is not heard.
    pub(super) fn pop(
        &mut self,
        network: &mut NetworkStream,
        is_heard: bool,
    ) -> Option<NetworkOutput> {
        let frame = network.frames_popped();
        if let Some(known) = self.outputs.get(frame) {
            network.skip();
            return Some(known.clone());
        }
        let output = if is_heard { network.pop()? } else { network.pop_as_pause() };
        if frame + network.lookahead_frames() + EDGE_FRAMES < self.shared_frames {
            self.outputs.push(output.clone());
        }
        Some(output)
    }
}
