// On the audio thread: gathers samples into blocks, and sends them straight to the worker.

const BLOCK_SECONDS = 0.04;
const QUANTUM = 128;

class Capture extends AudioWorkletProcessor {
  #block = new Float32Array(Math.ceil((BLOCK_SECONDS * sampleRate) / QUANTUM) * QUANTUM);
  #filled = 0;

  /** @param {Float32Array[][]} inputs */
  process([[samples]]) {
    if (!samples) return true;
    this.#block.set(samples, this.#filled);
    this.#filled = (this.#filled + QUANTUM) % this.#block.length;
    if (this.#filled === 0) this.port.postMessage(this.#block);
    return true;
  }
}

registerProcessor("capture", Capture);
