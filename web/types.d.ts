// What the page and its decoder send each other, and what TypeScript lacks of an audio worklet.

import type { Options, Result } from "./stentor/stentor.js";

export type Request =
  | { type: "load"; model: ArrayBuffer; engine: WebAssembly.Module }
  | { type: "check"; options: Options }
  | { type: "listen"; options: Options; rate: number; audio: MessagePort }
  | { type: "stop" };

export interface Answers {
  load: string[];
  check: void;
  listen: Axes;
  stop: Result[];
}

export interface Axes {
  hopSeconds: number;
  centresHz: number[];
}

/** What one block of audio brought. */
export interface Progress {
  seconds: number;
  /** The mean square of its samples, and the largest in size. Full scale is 1. */
  power: number;
  peak: number;
  spectra: number[][];
  partial: string;
  results: Result[];
}

export interface Fault {
  message: string;
  kind?: string;
  line?: number;
}

declare global {
  class AudioWorkletProcessor {
    readonly port: MessagePort;
  }
  const sampleRate: number;
  function registerProcessor(name: string, processor: new () => AudioWorkletProcessor): void;
}
