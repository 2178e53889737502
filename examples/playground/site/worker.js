// Runs the library, away from the page, which can end this worker at any time.

/** @type {{memory: WebAssembly.Memory, room: (length: number) => number, answer: () => void}} */
let library;

const worker = {
  send(/** @type {number} */ start, /** @type {number} */ length) {
    postMessage(JSON.parse(new TextDecoder().decode(new Uint8Array(library.memory.buffer, start >>> 0, length))));
  },
  seconds: () => Date.now() / 1000,
};

/** @param {unknown} error */
function cause(error) {
  // Browsers differ in what they throw when the stack is full.
  const isTooDeep = error instanceof Error && /stack|recursion/i.test(error.message);
  return isTooDeep ? "error: the calls are too deep, or the program is too long, for a browser's stack" : `error: the playground has failed: ${error}`;
}

onmessage = async (/** @type {MessageEvent<{module: WebAssembly.Module, request: object}>} */ { data }) => {
  try {
    // Each request gets fresh memory, so none can spoil the next.
    library = /** @type {typeof library} */ ((await WebAssembly.instantiate(data.module, { worker })).exports);
    const request = new TextEncoder().encode(JSON.stringify(data.request, (_, value) => value?.toWellFormed?.() ?? value));
    const address = library.room(request.length) >>> 0;
    new Uint8Array(library.memory.buffer, address).set(request);
    library.answer();
  } catch (error) {
    postMessage({ kind: "end", error: cause(error) });
  }
};
