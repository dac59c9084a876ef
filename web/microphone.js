// The microphone, as blocks of mono samples on a port.

// The noise model needs the room as it is: steady in gain, with nothing taken out.
const RAW = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };

/** @type {Record<string, string>} */
const REFUSALS = {
  NotAllowedError: "The microphone is blocked. Allow it in this site's settings, and try again.",
  NotFoundError: "No microphone was found. Plug one in, and try again.",
  NotReadableError: "The microphone cannot be opened. Close other programs that use it.",
};

/** @param {() => void} onLost Called if the device goes away. */
export async function openMicrophone(onLost) {
  if (!navigator.mediaDevices) {
    throw new Error("A browser gives the microphone only to pages on HTTPS or on localhost.");
  }
  const media = await navigator.mediaDevices.getUserMedia({ audio: RAW }).catch((error) => {
    throw new Error(REFUSALS[error.name] ?? `The microphone cannot be opened: ${error.message}.`);
  });
  const [track] = media.getAudioTracks();
  const context = new AudioContext();
  const closing = new AbortController();
  const close = () => {
    closing.abort();
    track.stop();
    context.close();
  };
  try {
    await context.audioWorklet.addModule(new URL("capture.js", import.meta.url));
    const capture = new AudioWorkletNode(context, "capture", {
      channelCount: 1,
      channelCountMode: "explicit",
    });
    // Its output is silence. Some browsers run only the nodes that lead to the speakers.
    context.createMediaStreamSource(media).connect(capture).connect(context.destination);
    // A call, another app or a change of device interrupts it, and a browser may leave it so.
    const resume = () => {
      if (context.state !== "running" && context.state !== "closed") context.resume().catch(() => {});
    };
    context.addEventListener("statechange", resume);
    // Some allow that only once the page is seen again, or touched.
    for (const name of ["visibilitychange", "pointerdown", "keydown"]) {
      document.addEventListener(name, resume, { signal: closing.signal });
    }
    resume();
    track.onended = onLost;
    const settings = Object.entries(track.getSettings());
    const isRaw = !settings.some(([name, isOn]) => name in RAW && isOn);
    return { audio: capture.port, rate: context.sampleRate, isRaw, close };
  } catch (error) {
    close();
    throw error;
  }
}
