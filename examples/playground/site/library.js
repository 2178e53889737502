// Asks a worker to carry out a request.

/**
 * @typedef {[from: number, to: number]} Range
 * @typedef {{range: Range, severity: "error" | "warning", message: string, fix: [Range, string] | null}} Report
 * @typedef {{kind: "text" | "page", text: string} | {kind: "end", error: string | null}
 *   | {kind: "findings", tokens: [Range, string][], reports: Report[]}} Message
 * @typedef {{command: string, program: string, term?: string, rules?: string}} Request
 */

const compiled = fetch("xl.wasm").then((response) => response.arrayBuffer()).then(WebAssembly.compile);

/** Does one request at a time. A new one ends the one before. */
export class Job {
  /** @type {Worker | undefined} */
  #worker;
  #isBusy = false;

  /**
   * @param {Request} request
   * @param {(message: Message) => void} take
   */
  start(request, take) {
    this.stop();
    const worker = (this.#worker ??= new Worker("worker.js"));
    this.#isBusy = true;
    worker.onmessage = (/** @type {MessageEvent<Message>} */ { data }) => {
      this.#isBusy = data.kind !== "end";
      take(data);
    };
    compiled.then(
      (module) => worker.postMessage({ module, request }),
      (error) => take({ kind: "end", error: `error: xl.wasm cannot be loaded: ${error}` }),
    );
  }

  stop() {
    if (!this.#isBusy || !this.#worker) return;
    this.#worker.onmessage = null;
    this.#worker.terminate();
    this.#worker = undefined;
    this.#isBusy = false;
  }
}
