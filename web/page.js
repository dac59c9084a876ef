// The page's controls and its states: loading, ready, opening, room and listening.

import { startDecoder } from "./decoder.js";
import { byId } from "./elements.js";
import { openMicrophone } from "./microphone.js";
import { showResult } from "./results.js";
import { Signal } from "./signal.js";

const ROOM_SECONDS = 3;
const TYPING_PAUSE_MS = 400;
/** For each state, the button's text and the status. */
const STATES = {
  loading: ["Loading…", "Loading the model"],
  failed: ["Listen", "Not loaded"],
  ready: ["Listen", "The microphone is off"],
  opening: ["Listen", "Waiting for the microphone"],
  room: ["Stop", "Hearing the room: stay quiet"],
  listening: ["Stop", "Listening: say a command"],
};

const commands = byId("commands", HTMLTextAreaElement);
const wake = byId("wake", HTMLInputElement);
const sensitivity = byId("sensitivity", HTMLInputElement);
const modelFile = byId("model", HTMLInputElement);
const button = byId("listen", HTMLButtonElement);
const problem = byId("problem", HTMLElement);
const partial = byId("partial", HTMLElement);

/** @type {Awaited<ReturnType<typeof startDecoder>>} */
let decoder;
/** @type {Awaited<ReturnType<typeof openMicrophone>> | undefined} */
let microphone;
/** @type {Signal | undefined} */
let signal;
/**
 * The power of each block so far, while it hears the room.
 * @type {number[]}
 */
let room = [];
let hasOwnWords = false;
let typing = 0;

/** @param {keyof STATES} state */
function enter(state) {
  document.body.dataset.state = state;
  [button.textContent, byId("status", HTMLElement).textContent] = STATES[state];
  button.disabled = !["ready", "room", "listening"].includes(state);
  byId("settings", HTMLFieldSetElement).disabled = state !== "ready";
}

/** @param {any} fault */
function report({ message }) {
  problem.textContent = sentence(message);
}

/** @type {(message: string) => string} */
const sentence = (message) => message.replace(/^./, (first) => first.toUpperCase());

const options = () => ({
  grammar: commands.value.trim() ? commands.value : null,
  wake: wake.value.trim() ? [wake.value.trim()] : [],
  sensitivity: sensitivity.valueAsNumber,
});

/** Whether the commands are sound. While listening, they then take effect. */
async function checkCommands() {
  let message = "Type at least one command.";
  if (options().grammar || options().wake.length || hasOwnWords) {
    message = await decoder.ask({ type: "check", options: options() }).then(
      () => "",
      (fault) => sentence(fault.message),
    );
  }
  byId("commands-problem", HTMLElement).textContent = message;
  commands.setAttribute("aria-invalid", `${message !== ""}`);
  return message === "";
}

/** @param {File} [file] In place of the built-in model. */
async function loadModel(file) {
  enter("loading");
  problem.textContent = "";
  try {
    hasOwnWords = (await decoder.load(await file?.arrayBuffer())).length > 0;
    byId("model-name", HTMLElement).textContent = file?.name ?? "builtin:english";
  } catch (/** @type {any} */ fault) {
    if (!file) throw fault;
    report({ message: `The file ${file.name}: ${fault.message}` });
  }
  await checkCommands();
  enter("ready");
}

async function start() {
  enter("opening");
  problem.textContent = "";
  if (!(await checkCommands())) {
    commands.focus();
    return enter("ready");
  }
  microphone = await openMicrophone(() => fail({ message: "The microphone has gone away." }));
  const { audio, rate, isRaw } = microphone;
  if (!isRaw) report({ message: "This browser filters the microphone, which may cost commands." });
  signal = undefined;
  signal = new Signal(await decoder.ask({ type: "listen", options: options(), rate, audio }, audio));
  room = [];
  enter("room");
}

async function stop() {
  microphone?.close();
  microphone = undefined;
  const last = await decoder.ask({ type: "stop" }).catch(() => []);
  last.forEach((result) => signal && showResult(result, signal));
  signal?.rest();
  partial.textContent = "";
  enter("ready");
}

/** @param {unknown} fault */
function fail(fault) {
  report(fault);
  return document.body.dataset.state === "loading" ? enter("failed") : stop();
}

/** @param {import("./types").Progress} progress */
function showProgress(progress) {
  if (!signal) return;
  signal.advance(progress);
  partial.textContent = progress.partial;
  for (const result of progress.results) showResult(result, signal);
  if (document.body.dataset.state !== "room") return;
  room.push(progress.power);
  if (progress.seconds >= ROOM_SECONDS) {
    const power = room.reduce((sum, own) => sum + own) / room.length;
    if (power === 0) report({ message: "The microphone gives only silence. Is it muted?" });
    signal.showRoom(power);
    enter("listening");
  }
}

function showSensitivity() {
  byId("sensitivity-value", HTMLElement).textContent = sensitivity.valueAsNumber.toFixed(2);
}

async function main() {
  enter("loading");
  showSensitivity();
  decoder = await startDecoder(showProgress, fail);
  await loadModel();
  button.onclick = () => (microphone ? stop() : start()).catch(fail);
  modelFile.onchange = () => loadModel(modelFile.files?.[0]).catch(fail);
  sensitivity.oninput = showSensitivity;
  commands.oninput = wake.oninput = () => {
    clearTimeout(typing);
    typing = setTimeout(checkCommands, TYPING_PAUSE_MS);
  };
}

main().catch(fail);
