// Prints a line of JSON for each utterance in raw 16-bit mono audio on standard input.
//
//     node listen.js MODEL RATE [GRAMMAR_TEXT]

import { readFile } from "node:fs/promises";

import { load } from "./stentor.js";

const [path, rate, grammar] = process.argv.slice(2);
const print = (result) => console.log(JSON.stringify(result));

try {
  if (!rate) throw new Error("usage: node listen.js MODEL RATE [GRAMMAR_TEXT] < audio.raw");
  const engine = await readFile(new URL("stentor.wasm", import.meta.url));
  const model = await load(await readFile(path), engine);
  const stream = model.recognizer({ grammar }).stream(Number(rate));
  let bytes = Buffer.alloc(0);
  for await (const chunk of process.stdin) {
    bytes = Buffer.concat([bytes, chunk]);
    const samples = new Float32Array(bytes.length >> 1).map((_, at) => bytes.readInt16LE(2 * at));
    bytes = bytes.subarray(2 * samples.length);
    stream.feed(samples.map((sample) => sample / 32768)).forEach(print);
  }
  stream.finish().forEach(print);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
