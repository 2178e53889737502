// The page: its commands, its result, and the address that holds the program.

import { makeEditor } from "./editor.js";
import { examples } from "./examples.js";
import { Job } from "./library.js";

const COMMANDS = ["run", "trace", "context", "reduce", "search"];

const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
const [term, rules] = /** @type {HTMLInputElement[]} */ (["term", "rules"].map(byId));
const menu = /** @type {HTMLSelectElement} */ (byId("examples"));
const page = /** @type {HTMLIFrameElement} */ (byId("page"));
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

/**
 * @param {string} status
 * @param {string | null} error
 */
function end(status, error) {
  showOutput();
  stopButton.disabled = true;
  byId("status").textContent = status;
  byId("error").textContent = error;
  if (error) byId("error").scrollIntoView({ block: "nearest" });
}

/** @param {string} command */
function start(command) {
  const request = { command, ...fields() };
  const started = performance.now();
  job.stop();
  save();
  end("Running…", null);
  byId("output").textContent = "";
  byId("text").hidden = false;
  page.hidden = true;
  const missing = [term, rules].slice(0, { reduce: 1, search: 2 }[command] ?? 0).find((input) => !input.value.trim());
  if (missing) {
    missing.focus();
    return end(`To ${command}, give a ${missing.placeholder.toLowerCase()}.`, null);
  }
  stopButton.disabled = false;
  job.start(request, (message) => {
    if (message.kind === "text") {
      if (!unshown) requestAnimationFrame(showOutput);
      unshown += message.text;
    } else if (message.kind === "page") {
      byId("text").hidden = true;
      Object.assign(page, { srcdoc: message.text, hidden: false });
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
term.onkeydown = rules.onkeydown = ({ key }) => void (key === "Enter" && start("reduce"));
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
window.onhashchange = loadAddress;
loadAddress();
