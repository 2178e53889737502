// The page: its commands, its result, and the address that holds the program.

import { makeEditor } from "./editor.js";
import { examples } from "./examples.js";
import { Job } from "./library.js";

const COMMANDS = ["run", "trace", "context", "reduce", "search"];

const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
const [term, rules] = /** @type {HTMLInputElement[]} */ (["term", "rules"].map(byId));
const menu = /** @type {HTMLSelectElement} */ (byId("examples"));
const stopButton = /** @type {HTMLButtonElement} */ (byId("stop"));
const job = new Job();
const editor = makeEditor(byId("editor"), { run: () => start("run"), changed: save });

/** What has been printed since the page was last drawn. A loop prints far more often than that. */
let unshown = "";

const fields = () => ({ program: editor.state.doc.toString(), term: term.value.trim(), rules: rules.value.trim() });

/** The part after `#` is never sent to a server. */
function save() {
  history.replaceState(null, "", `#${new URLSearchParams(Object.entries(fields()).filter(([, text]) => text))}`);
}

/** @param {{program?: string, term?: string, rules?: string}} state */
function load(state) {
  term.value = state.term ?? "";
  rules.value = state.rules ?? "";
  editor.dispatch({ changes: { from: 0, to: editor.state.doc.length, insert: state.program ?? "" } });
}

function loadAddress() {
  load(location.hash.length > 1 ? Object.fromEntries(new URLSearchParams(location.hash.slice(1))) : examples.Fibonacci);
}

function showOutput() {
  byId("output").append(unshown);
  unshown = "";
}

/** A frame that is used again, or loads before it has its size, may stay blank. */
function showPage(/** @type {string} */ html) {
  const frame = /** @type {HTMLIFrameElement} */ (byId("page").cloneNode());
  frame.removeAttribute("srcdoc");
  frame.hidden = false;
  byId("text").hidden = true;
  byId("page").replaceWith(frame);
  frame.getBoundingClientRect();
  frame.srcdoc = html;
}

/**
 * @param {string} status
 * @param {string | null} error
 */
function end(status, error) {
  showOutput();
  stopButton.disabled = true;
  byId("status").textContent = status;
  // There are no flags here.
  byId("error").textContent = error?.replace(/; --max-\w+ raises.*/, "") ?? null;
  if (error) byId("error").scrollIntoView({ block: "nearest" });
}

/** @param {string} status */
function clear(status) {
  job.stop();
  end(status, null);
  byId("output").textContent = "";
  byId("text").hidden = false;
  byId("page").hidden = true;
}

/** @param {string} command */
function start(command) {
  const request = { command, ...fields() };
  const started = performance.now();
  save();
  clear("Running…");
  const missing = [term, rules].slice(0, { reduce: 1, search: 2 }[command] ?? 0).find((input) => !input.value.trim());
  if (missing) {
    missing.focus();
    return end(`To ${command}, give a ${missing.placeholder.toLowerCase()}.`, null);
  }
  stopButton.disabled = false;
  job.start(request, (message) => {
    if (message.kind === "text") {
      // Each drawing lays all the output out again, so the more there is, the longer the next one waits.
      if (!unshown) setTimeout(showOutput, byId("output").offsetHeight / 500);
      unshown += message.text;
    } else if (message.kind === "page") {
      showPage(message.text);
    } else if (message.kind === "end") {
      end(message.error ? "It fails." : `Done in ${Math.round(performance.now() - started)} ms.`, message.error);
    }
  });
}

for (const command of COMMANDS) byId(command).onclick = () => start(command);
stopButton.onclick = () => {
  job.stop();
  end("Stopped.", null);
};
term.onkeydown = rules.onkeydown = (/** @type {KeyboardEvent} */ { key }) => void (key === "Enter" && start("reduce"));
term.onchange = rules.onchange = save;
menu.append(...Object.keys(examples).map((name) => new Option(name)));
menu.onchange = () => {
  if (!menu.value) return;
  // What was typed stays in the browser's history.
  save();
  history.pushState(null, "");
  load(examples[menu.value]);
  menu.value = "";
  start("run");
};
window.onhashchange = () => {
  clear("This is another program.");
  loadAddress();
};
loadAddress();
