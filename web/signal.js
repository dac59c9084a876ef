// The level meter, and the spectrogram with its labels.

import { byId, element, setVariables } from "./elements.js";

const SHOWN_SECONDS = 10;
const METER_DB = 80;
const FALL_DB_PER_BLOCK = 1.5;
/** The palette starts a little under the room's floor, which follows the quiet frames. */
const UNDER_FLOOR_DB = 8;
const RANGE_DB = 52;
const FLOOR_STEPS_DB = { down: 0.2, up: 0.03 };
const DIGITAL_SILENCE_DB = -120;
const TICKS_HZ = [250, 1000, 2000, 4000];
const PALETTE = [
  [11, 13, 20],
  [30, 24, 66],
  [94, 33, 106],
  [176, 56, 90],
  [240, 120, 48],
  [252, 196, 90],
  [255, 250, 214],
];

const scope = byId("scope", HTMLElement);
const canvas = byId("spectrogram", HTMLCanvasElement);
const labels = byId("labels", HTMLElement);
const meter = byId("meter", HTMLElement);

/** @type {(power: number) => number} */
const decibels = (power) => Math.max(10 * Math.log10(power), DIGITAL_SILENCE_DB);
/** @type {(db: number) => string} */
const written = (db) => `${Math.round(db)} dBFS`.replace("-", "−");
/** @type {(share: number) => number} */
const clamped = (share) => Math.min(Math.max(share, 0), 1);

/** @param {number} share From 0 to 1. */
function colour(share) {
  const place = share * (PALETTE.length - 1);
  const below = Math.min(Math.floor(place), PALETTE.length - 2);
  const [from, to] = PALETTE.slice(below);
  return [...from.map((own, channel) => own + (to[channel] - own) * (place - below)), 255];
}

export class Signal {
  #image;
  /** @type {number | undefined} */
  #floorDb;
  #levelDb = -Infinity;
  /**
   * The labels on show, each with the time at which it ends.
   * @type {Map<HTMLElement, number>}
   */
  #ends = new Map();

  /** @param {import("./types").Axes} axes */
  constructor({ hopSeconds, centresHz }) {
    [canvas.width, canvas.height] = [Math.round(SHOWN_SECONDS / hopSeconds), centresHz.length];
    this.#image = new ImageData(canvas.width, canvas.height);
    const ticks = TICKS_HZ.map((hz) => {
      const tick = element("span", "", hz < 1000 ? `${hz} Hz` : `${hz / 1000} kHz`);
      setVariables(tick, { height: centresHz.filter((centre) => centre < hz).length / canvas.height });
      return tick;
    });
    byId("ticks", HTMLElement).replaceChildren(...ticks);
    labels.replaceChildren();
    scope.classList.add("used");
    setVariables(scope, { span: SHOWN_SECONDS, now: 0 });
    setVariables(meter, { room: 0 });
    byId("room", HTMLElement).textContent = "–";
  }

  /** @param {import("./types").Progress} progress */
  advance({ seconds, power, peak, spectra }) {
    this.#draw(spectra);
    setVariables(scope, { now: seconds });
    for (const [label, end] of this.#ends) {
      if (end < seconds - 2 * SHOWN_SECONDS && this.#ends.delete(label)) label.remove();
    }
    this.#levelDb = Math.max(decibels(power), this.#levelDb - FALL_DB_PER_BLOCK);
    setVariables(meter, { level: clamped(1 + this.#levelDb / METER_DB) });
    byId("level", HTMLElement).textContent = peak > 0.99 ? "clipping" : written(this.#levelDb);
  }

  /** @param {number} power */
  showRoom(power) {
    setVariables(meter, { room: clamped(1 + decibels(power) / METER_DB) });
    byId("room", HTMLElement).textContent = written(decibels(power));
  }

  /** @type {(text: string, kind: string, start: number, end: number) => void} */
  label(text, kind, start, end) {
    const label = element("div", kind, element("span", "", text));
    setVariables(label, { start, end });
    labels.append(label);
    this.#ends.set(label, end);
  }

  rest() {
    setVariables(meter, { level: 0 });
    byId("level", HTMLElement).textContent = "–";
  }

  /** @param {number[]} spectrum */
  #followFloor(spectrum) {
    const meanDb = spectrum.reduce((sum, db) => sum + db) / spectrum.length;
    if (meanDb < DIGITAL_SILENCE_DB) return 0;
    this.#floorDb ??= meanDb;
    return (this.#floorDb += meanDb < this.#floorDb ? -FLOOR_STEPS_DB.down : FLOOR_STEPS_DB.up);
  }

  /** @param {number[][]} spectra */
  #draw(spectra) {
    const { data, width, height } = this.#image;
    // One shift moves every row; what wraps round is then drawn over.
    data.copyWithin(0, 4 * spectra.length);
    spectra.forEach((spectrum, frame) => {
      const darkestDb = this.#followFloor(spectrum) - UNDER_FLOOR_DB;
      spectrum.forEach((db, band) => {
        const pixel = (height - band) * width - spectra.length + frame;
        data.set(colour(clamped((db - darkestDb) / RANGE_DB)), 4 * pixel);
      });
    });
    canvas.getContext("2d")?.putImageData(this.#image, 0, 0);
  }
}
