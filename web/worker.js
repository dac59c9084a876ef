// Off the main thread: holds the model, and decodes what the microphone sends.

import { load } from "./stentor/stentor.js";

/** @type {import("./stentor/stentor.js").Model} */
let model;
/** @type {ReturnType<typeof listen> | undefined} */
let session;

/**
 * @param {import("./stentor/stentor.js").Options} options
 * @param {number} rate
 * @param {MessagePort} audio
 */
function listen(options, rate, audio) {
  const recognizer = model.recognizer(options);
  const [stream, spectrogram] = [recognizer.stream(rate), model.spectrogram(rate)];
  let consumed = 0;
  audio.onmessage = (/** @type {MessageEvent<Float32Array>} */ { data: samples }) => {
    try {
      /** @type {import("./types").Progress} */
      const progress = {
        seconds: (consumed += samples.length) / rate,
        power: samples.reduce((sum, sample) => sum + sample ** 2, 0) / samples.length,
        peak: samples.reduce((peak, sample) => Math.max(peak, Math.abs(sample)), 0),
        spectra: spectrogram.feed(samples),
        results: stream.feed(samples),
        partial: stream.partial(),
      };
      postMessage({ progress });
    } catch (error) {
      audio.onmessage = null;
      postMessage({ fault: described(error) });
    }
  };
  const stop = () => {
    audio.onmessage = null;
    try {
      return stream.finish();
    } finally {
      [recognizer, stream, spectrogram].forEach((object) => object.free());
    }
  };
  const { hopSeconds, centresHz } = spectrogram;
  return { stream, stop, axes: { hopSeconds, centresHz } };
}

/** @param {import("./types").Request} request */
async function answer(request) {
  switch (request.type) {
    case "load":
      model = await load(request.model, request.engine);
      return model.words;
    case "check":
      // A running stream takes the new commands, and keeps what it has learned of the room.
      if (session) return session.stream.setGrammar(request.options.grammar ?? null);
      return model.recognizer(request.options).free();
    case "listen":
      session = listen(request.options, request.rate, request.audio);
      return session.axes;
    case "stop": {
      const stop = session?.stop;
      session = undefined;
      return stop?.() ?? [];
    }
  }
}

/** @type {(error: any) => import("./types").Fault} */
const described = ({ message, kind, line }) => ({ message, kind, line });

onmessage = ({ data: request, ports: [reply] }) =>
  answer(request).then(
    (value) => reply.postMessage({ value }),
    (error) => reply.postMessage({ fault: described(error) }),
  );
