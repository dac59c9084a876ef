// Stentor's engine for browsers and Node. stentor.d.ts documents it, and rust/web is its other half.

export class StentorError extends Error {
  /** @param {{kind: string, message: string, line?: number, column?: number}} fault */
  constructor({ message, ...details }) {
    super(message);
    Object.assign(this, { name: "StentorError" }, details);
  }
}

/**
 * @typedef {object} Exports
 * @property {WebAssembly.Memory} memory
 * @property {(size: number) => number} buffer
 * @property {(size: number) => number} answer
 */

const encoder = new TextEncoder();
const decoder = new TextDecoder();

/**
 * JSON would turn NaN into null, which means a default.
 * @type {(key: string, value: unknown) => unknown}
 */
function finite(key, value) {
  if (typeof value !== "number" || Number.isFinite(value)) return value;
  throw new StentorError({ kind: "option", message: `\`${key}\` is ${value}; give a number` });
}

/** An instance of the module. Each model has its own, so all its memory goes when the model does. */
class Engine {
  /**
   * Null after a trap, which may leave the memory in any state.
   * @type {Exports | null}
   */
  #exports;
  #lastId = 0;
  #garbage = new FinalizationRegistry((/** @type {number} */ id) => this.#free(id));

  /** @param {WebAssembly.Instance} instance */
  constructor(instance) {
    this.#exports = /** @type {Exports} */ (instance.exports);
  }

  /** @type {(name: string, fields: object, bytes?: Uint8Array) => any} */
  call(name, fields, bytes = new Uint8Array()) {
    const request = encoder.encode(JSON.stringify({ [name]: fields }, finite));
    const { value, error } = JSON.parse(this.#exchange(request, bytes));
    if (error) throw new StentorError(error);
    return value;
  }

  /**
   * Makes an object in the engine, and a handle that it lasts as long as.
   * @type {(name: string, fields: object) => Handle}
   */
  create(name, fields) {
    const id = ++this.#lastId;
    /** @type {Handle} */
    const handle = {
      id,
      facts: this.call(name, { id, ...fields }),
      call: (request, more, bytes) => this.call(request, { id, ...more }, bytes),
      free: () => this.#free(id),
    };
    this.#garbage.register(handle, id);
    return handle;
  }

  /** @param {number} id */
  #free(id) {
    if (this.#exports) this.call("free", { id });
  }

  /** @type {(request: Uint8Array, bytes: Uint8Array) => string} */
  #exchange(request, bytes) {
    let cause;
    try {
      if (this.#exports) {
        const { memory, buffer, answer } = this.#exports;
        // Any call may grow the memory and detach its views. Addresses past 2 GiB come negative.
        const view = (/** @type {number} */ size) => {
          const address = buffer(size) >>> 0;
          return new Uint8Array(memory.buffer, address, size);
        };
        const input = view(request.length + bytes.length);
        input.set(request);
        input.set(bytes, request.length);
        return decoder.decode(view(answer(request.length)));
      }
    } catch (error) {
      [this.#exports, cause] = [null, error];
    }
    const message = "the engine ran out of memory or met a fault; load the model again";
    throw Object.assign(new StentorError({ kind: "internal", message }), { cause });
  }
}

/**
 * @typedef {object} Handle
 * @property {number} id
 * @property {any} facts What the engine told of the new object.
 * @property {(name: string, fields?: object, bytes?: Uint8Array) => any} call
 * @property {() => void} free
 */

/** @param {Float32Array} samples */
function bytesOfSamples(samples) {
  if (samples instanceof Float32Array) return bytesOf(samples);
  throw new StentorError({ kind: "audio", message: "give the samples as a Float32Array" });
}

/** @param {BufferSource} source */
function bytesOf(source) {
  if (source instanceof ArrayBuffer) return new Uint8Array(source);
  if (ArrayBuffer.isView(source)) {
    return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
  }
  const message = "give the model's content, as an ArrayBuffer or a typed array";
  throw new StentorError({ kind: "model", message });
}

async function fetchEngine() {
  const url = new URL("stentor.wasm", import.meta.url);
  const response = await fetch(url).catch(() => null);
  if (response?.ok) return response.arrayBuffer();
  const message = `cannot fetch ${url}; serve it there, or give its content to \`load\``;
  throw new StentorError({ kind: "option", message });
}

/** @type {typeof import("./stentor.js").load} */
export const load = async (model, wasm) => {
  wasm ??= await fetchEngine();
  const module = wasm instanceof WebAssembly.Module ? wasm : await WebAssembly.compile(wasm);
  const engine = new Engine(await WebAssembly.instantiate(module));
  const [words, rate] = engine.call("load", {}, bytesOf(model));
  return {
    words,
    rate,
    recognizer: (options = {}) => recognizer(engine, engine.create("new_recognizer", { options })),
    spectrogram: (rate) => spectrogram(engine.create("new_spectrogram", { rate })),
  };
};

/** @type {(engine: Engine, handle: Handle) => import("./stentor.js").Recognizer} */
const recognizer = (engine, handle) => ({
  missingWords: handle.facts,
  recognize: (samples, rate) => handle.call("recognize", { rate }, bytesOfSamples(samples)),
  stream: (rate) => stream(engine.create("new_stream", { recognizer: handle.id, rate })),
  free: () => handle.free(),
});

/** @type {(handle: Handle) => import("./stentor.js").Stream} */
const stream = (handle) => ({
  feed: (samples) => handle.call("feed", {}, bytesOfSamples(samples)),
  finish: () => handle.call("finish"),
  flush: () => handle.call("flush"),
  mute: () => handle.call("mute"),
  unmute: () => void handle.call("unmute"),
  setContext: (name) => void handle.call("set_context", { name }),
  warnings: () => handle.call("warnings"),
  partial: () => handle.call("partial"),
  setGrammar: (grammar) => void handle.call("set_grammar", { grammar }),
  setList: (name, list) => void handle.call("set_list", { name, list }),
  levels: () => handle.call("levels"),
  setLevels: (levels) => void handle.call("set_levels", { levels }),
  free: () => handle.free(),
});

/** @type {(handle: Handle) => import("./stentor.js").Spectrogram} */
const spectrogram = (handle) => ({
  hopSeconds: handle.facts[0],
  centresHz: handle.facts[1],
  feed: (samples) => handle.call("analyse", {}, bytesOfSamples(samples)),
  free: () => handle.free(),
});
