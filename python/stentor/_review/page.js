// One clip at a time, and one key for each decision. Text is only ever set as text.

const element = (id) => document.getElementById(id);
const [sound, typed] = [element("sound"), element("typed")];
/** The clips that were shown before this one, the last at the end. */
const earlier = [];
let clip = null;
let isBusy = false;

async function ask(path, body) {
  const request = body && { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(path, request).catch(() => null);
  if (!response) throw new Error("`stentor review` has ended. Run it again to go on.");
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

/** A key that comes while the last is being kept would be for a clip that nobody has heard. */
async function attempt(work) {
  if (isBusy) return;
  isBusy = true;
  element("problem").textContent = "";
  await Promise.resolve(work()).catch((error) => (element("problem").textContent = error.message));
  isBusy = false;
  document.body.dataset.shown = clip?.name ?? "";
}

async function showNext(start) {
  const { done, total, next } = await ask(`open/${start}`);
  element("count").textContent = `${done} of ${total} reviewed`;
  Object.assign(element("progress"), { max: total, value: done });
  await show(next);
}

async function show(number) {
  clip = number === null ? null : await ask(`clips/${number}`);
  element("clip").hidden = !clip;
  element("finished").hidden = Boolean(clip);
  if (!clip) return sound.pause();
  element("heard").textContent = clip.heard || (clip.partial ? `${clip.partial} …` : "No sentence");
  element("facts").textContent = factsOf(clip).filter(Boolean).join(" · ");
  document.querySelector("[data-key=Enter]").disabled = !clip.heard;
  typed.value = "";
  typed.blur();
  offer(clip.choices);
  sound.src = `clips/${number}/sound`;
  play();
  draw(await ask(`clips/${number}/spectrogram`));
}

function factsOf({ said, rejected, confidence, time, name }) {
  const verdict = rejected ? `Turned down as ${rejected}` : "Accepted";
  const review = said === null ? "" : `Reviewed as ${said || "no command"}`;
  const sureness = confidence === null ? "" : `confidence ${confidence}`;
  return [review, verdict, sureness, time && new Date(time).toLocaleString(), name];
}

function offer(choices) {
  clip.choices = choices;
  const buttons = choices.map((sentence, place) => {
    const [button, key] = [document.createElement("button"), document.createElement("kbd")];
    button.dataset.key = key.textContent = place + 1;
    button.append(key, ` ${sentence}`);
    return button;
  });
  element("choices").replaceChildren(...buttons);
}

function draw({ bands, shades }) {
  const values = Uint8Array.from(atob(shades), (character) => character.charCodeAt(0));
  const [canvas, frames] = [element("spectrogram"), values.length / bands];
  const image = new ImageData(frames, bands);
  values.forEach((value, at) => {
    const row = bands - 1 - (at % bands);
    const colour = [value, value ** 2 / 255, value ** 3 / 255 ** 2 + 30, 255];
    image.data.set(colour, 4 * (row * frames + Math.floor(at / bands)));
  });
  Object.assign(canvas, { width: frames, height: bands });
  canvas.getContext("2d").putImageData(image, 0, 0);
}

/** A browser plays nothing before the first key, and Space then does. */
function play() {
  sound.currentTime = 0;
  sound.play().catch(() => {});
}

async function decide(decision) {
  await ask(`clips/${clip.number}`, decision);
  if (!decision.delete) earlier.push(clip.number);
  await showNext(clip.number + 1);
}

function actionOf(key) {
  if (key === "ArrowLeft") return earlier.length ? () => show(earlier.pop()) : null;
  if (!clip) return null;
  const choice = /^[1-9]$/.test(key) && clip.choices[key - 1];
  if (choice) return () => decide({ said: choice });
  return {
    Enter: clip.heard && (() => decide({ said: clip.heard })),
    n: () => decide({ said: null }),
    Delete: () => decide({ delete: true }),
    t: () => typed.focus(),
    " ": play,
    ArrowRight: () => (earlier.push(clip.number), showNext(clip.number + 1)),
  }[key];
}

document.addEventListener("keydown", (event) => {
  if (event.target === typed) return event.key === "Escape" && typed.blur();
  const isOnButton = event.target.matches("button") && ["Enter", " "].includes(event.key);
  if (isOnButton || event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
  const action = actionOf(event.key.length === 1 ? event.key.toLowerCase() : event.key);
  if (!action) return;
  event.preventDefault();
  attempt(action);
});

document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  const action = button && actionOf(button.dataset.key);
  if (event.detail) button?.blur();
  if (action) attempt(action);
});

typed.addEventListener("input", async () => {
  const like = typed.value;
  const choices = await ask("choices", { like }).catch(() => null);
  if (choices && clip && typed.value === like) offer(choices);
});

element("other").addEventListener("submit", (event) => {
  event.preventDefault();
  attempt(() => decide({ said: typed.value }));
});

attempt(() => showNext(0));
