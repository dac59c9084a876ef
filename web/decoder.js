// Loads the engine and the model, shuts the page off from the network, and starts the worker.

/** @param {string} path */
async function download(path) {
  const response = await fetch(path).catch(() => null);
  if (!response?.ok) throw new Error(`${path} could not be loaded. Check that it is served.`);
  return response.arrayBuffer();
}

/** Policies add up, and none can be taken back: from here on no connection opens, even to this site. */
function forbidConnections() {
  const policy = { httpEquiv: "Content-Security-Policy", content: "connect-src 'none'" };
  document.head.append(Object.assign(document.createElement("meta"), policy));
}

/** A worker from a URL would take its policy from the server. One from a blob inherits the page's. */
function startWorker() {
  const script = `import ${JSON.stringify(new URL("worker.js", import.meta.url))};`;
  const blob = new Blob([script], { type: "text/javascript" });
  return new Worker(URL.createObjectURL(blob), { type: "module" });
}

/**
 * @param {(progress: import("./types").Progress) => void} onProgress
 * @param {(fault: import("./types").Fault) => void} onFault Called if decoding cannot go on.
 */
export async function startDecoder(onProgress, onFault) {
  const [wasm, english] = await Promise.all(["stentor/stentor.wasm", "english.stentor"].map(download));
  forbidConnections();
  const engine = await WebAssembly.compile(wasm).catch(() => {
    throw new Error("This browser cannot run WebAssembly with SIMD. Try a newer one.");
  });
  const worker = startWorker();
  worker.onmessage = ({ data }) => (data.fault ? onFault(data.fault) : onProgress(data.progress));
  worker.onerror = () => onFault({ message: "The decoder could not start. Reload the page." });

  /**
   * @template {import("./types").Request} R
   * @param {R} request
   * @param {MessagePort[]} ports
   * @returns {Promise<import("./types").Answers[R["type"]]>}
   */
  const ask = (request, ...ports) =>
    new Promise((resolve, reject) => {
      const { port1, port2 } = new MessageChannel();
      port1.onmessage = ({ data }) => {
        port1.close();
        data.fault ? reject(data.fault) : resolve(data.value);
      };
      worker.postMessage(request, [port2, ...ports]);
    });
  return { ask, load: (model = english) => ask({ type: "load", model, engine }) };
}
