/**
 * Reads the content of a `.stentor` file. The engine is fetched from beside this module, unless
 * `engine` gives `stentor.wasm`, as it must in Node.
 */
export function load(model: BufferSource, engine?: BufferSource | WebAssembly.Module): Promise<Model>;

/** A refusal of bad input. After one of the kind `internal`, load the model again. */
export class StentorError extends Error {
  private constructor();
  readonly kind: "audio" | "model" | "grammar" | "option" | "internal";
  /** The place of a fault in a grammar, language model or lexicon, counted from 1. */
  readonly line?: number;
  readonly column?: number;
}

export interface Model {
  /** What it listens for without a grammar. */
  readonly words: string[];
  /** The sample rate that audio is converted to, in hertz. */
  readonly rate: number;
  recognizer(options?: Options): Recognizer;
  spectrogram(rate: number): Spectrogram;
}

/** It holds memory in the engine until it is collected as garbage, or freed. */
export interface Freeable {
  free(): void;
}

/** Samples are mono, of any scale, at `rate` hertz. */
export interface Recognizer extends Freeable {
  /** The language model's words that the model cannot spell, and so will never hear. */
  readonly missingWords: string[];
  /** What was said in a whole recording. */
  recognize(samples: Float32Array, rate: number): Result;
  stream(rate: number): Stream;
}

export interface Stream extends Freeable {
  /** The utterances that ended in these samples. Rejected ones come too, with an empty text. */
  feed(samples: Float32Array): Result[];
  /** Ends the input, and returns what was still undecided. */
  finish(): Result[];
  /** Ends the utterance, as when a button is let go. The stream goes on, with its levels. */
  flush(): Result[];
  /** From now on, what is fed only counts as time. An utterance that is under way is dropped. */
  mute(): Result[];
  unmute(): void;
  /** One of the grammar's contexts or, with null, all. It holds for speech that has begun, too. */
  setContext(name: string | null): void;
  /** What in the grammar and its lists may not do as was meant, or has been left out. */
  warnings(): string[];
  /** The words so far of the utterance under way. They may yet change or be rejected. */
  partial(): string;
  /** From the next utterance on; null allows any sequence of the model's own words. */
  setGrammar(grammar: string | null): void;
  /** Replaces the names that a grammar refers to as `<name>`, from the next utterance on. */
  setList(name: string, list: List): void;
  levels(): Levels;
  /** Starts from levels that were saved with the same model and microphone. */
  setLevels(levels: Levels): void;
}

/** Mel spectra, to show. Recognition does not need them. */
export interface Spectrogram extends Freeable {
  readonly hopSeconds: number;
  readonly centresHz: number[];
  /** Each new frame's power by band, in whole decibels. */
  feed(samples: Float32Array): number[][];
}

/** Phrases, alone or each with the value that a slot gets for it. */
export type List = string[] | Record<string, string>;

/** In decibels, on a scale of the model's own. */
export interface Levels {
  speech_db: number;
  noise_db: number;
}

/** The fields of the Rust crate's `Options`, which documents each. */
export interface Options {
  /** JSGF, or one phrase a line. */
  grammar?: string | null;
  imports?: Record<string, string>;
  /** One of the grammar's contexts, to hear in place of all its sentences. */
  context?: string | null;
  lists?: Record<string, List>;
  /** Phrases of which one must come before each command. */
  wake?: string[];
  wake_seconds?: number | null;
  /** Commands that need no wake phrase. */
  always?: string[];
  lexicon?: string | null;
  /** For a multilingual model, such as "de". The lexicon must then have all the grammar's words. */
  language?: string | null;
  lm?: string | null;
  lm_weight?: number | null;
  word_penalty?: number | null;
  reject?: boolean;
  /** From 0 to 1: higher misses fewer commands, and accepts more that are none. */
  sensitivity?: number;
  phrase_sensitivity?: Record<string, number>;
  /** From 0 to 1: what has less confidence is turned down. */
  min_confidence?: number;
  /** Words to pass over in a command. By default an English model has "please", "um" and their like. */
  skip?: string[] | null;
  max_pause?: number | null;
  open_pause?: number | null;
  closing_pause?: number | null;
  alternatives?: number;
  lattice?: boolean;
  method?: string;
  noise_states?: number | null;
  layers?: number | null;
  combination?: string;
  deltas?: boolean;
  talker?: boolean;
  talker_grammar?: string | null;
  adapt?: boolean;
  selection?: string;
  heq?: boolean;
  systems?: string[];
  cache_mb?: number;
}

/** What `stentor listen --json` prints. Times are seconds from the start of the input. */
export interface Result {
  /** Empty if the input was rejected, and for an event. */
  text: string;
  words: Word[];
  /** The probability that all the words are right. */
  confidence: number | null;
  rejected: Rejection | null;
  /** A wake phrase was heard, or no command followed it in time. */
  event: "wake" | "timeout" | null;
  wake: string | null;
  intent: string | null;
  slots: Record<string, string>;
  alternatives: { text: string; cost: number }[];
  method: string;
  model_set: string | null;
  snr_db: number | null;
  noise: { source: string; segments: { state: number; start: number; end: number }[] }[];
  background: Word[];
  lattice: string | null;
  /** In a stream, the seconds of audio consumed when this became final. */
  at: number | null;
  candidates: Candidate[];
  /** For each slot, the probability that it is right. */
  slot_confidence: Record<string, number>;
  doubt: Doubt | null;
  /** The words of a result that is incomplete. */
  partial: string | null;
  /** Of the utterance's speech, whether or not it was a command. */
  start: number | null;
  end: number | null;
}

export type Rejection = "noise" | "other-speech" | "incomplete" | "low-confidence";

export interface Word {
  word: string;
  start: number;
  end: number;
  confidence: number | null;
}

/** The weakest word of a sentence that was turned down, and what the rest would have meant. */
export interface Doubt extends Word {
  slot: string | null;
  intent: string | null;
  other_slots: Record<string, string>;
}

/** What was weighed as a command, whether or not it passed. */
export interface Candidate {
  text: string;
  start: number;
  end: number;
  /** The least at which it passes. It may lie outside 0 to 1. */
  sensitivity: number;
  /** The start and the end of each stretch of speech that a wildcard has taken. */
  wildcards: [number, number][];
}
