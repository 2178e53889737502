// @ts-check
"use strict";

/**
 * A number in a step is an index into `texts`, but for its parent's and those of its places.
 * @typedef {[source: number, start: number, end: number] | null} Place
 * @typedef {[parent: number | null, form: number, rule: number, at: number, bindings: number, ruledOut: number,
 *   shapes: number, context: number[], formPlace: Place, rulePlace: Place]} Row
 * @typedef {[Row, [kind: number, text: number] | null]} Step
 * @typedef {[label: string, ...children: any[]]} Shape
 */

const ROW_HEIGHT = 22;
const DEEPEST_INDENTATION = 24;
const SEPARATOR = "// Earlier context begins here\n";

/** @type {{cut: boolean, sources: {name: string, text: string}[], texts: string[], steps: Step[]}} */
const { cut, sources, texts, steps } = JSON.parse(byId("data").textContent ?? "");
const sourceBytes = sources.map((source) => new TextEncoder().encode(source.text));
const search = /** @type {HTMLInputElement} */ (byId("search"));
const parents = Int32Array.from(steps, ([row]) => row[0] ?? -1);
const depths = new Int32Array(steps.length);
/** For each step, the first one after those inside it. */
const ends = Int32Array.from(steps, (_, id) => id + 1);
const folded = new Uint8Array(steps.length);
/** @type {number[]} */
let visible = [];
let selected = 0;

parents.forEach((parent, id) => (depths[id] = parent < 0 ? 0 : depths[parent] + 1));
for (let id = steps.length - 1; id >= 0; id--) {
  if (parents[id] >= 0) ends[parents[id]] = Math.max(ends[parents[id]], ends[id]);
}

function listVisible() {
  visible = [];
  for (let id = 0; id < steps.length; id = folded[id] ? ends[id] : id + 1) visible.push(id);
  byId("rows").style.height = `${visible.length * ROW_HEIGHT}px`;
}

/** @param {number} id */
function ending(id) {
  const [kind, text] = steps[id][1] ?? [2, -1];
  return element("span", ["value", "error", "faint"][kind], `${["→ ", "fails: ", ""][kind]}${texts[text] ?? "unfinished"}`);
}

/**
 * @param {number} id
 * @param {number} line
 */
function drawRow(id, line) {
  const [[, form, , , bindings]] = steps[id];
  const hasChildren = ends[id] > id + 1;
  const fold = element("span", "fold", hasChildren ? (folded[id] ? "▸" : "▾") : "");
  const row = element("div", "row", fold, `${texts[form]} `, ending(id), element("span", "faint", `  ${texts[bindings]}`));
  Object.assign(row, { role: "treeitem", ariaSelected: `${id === selected}`, ariaLevel: `${depths[id] + 1}` });
  row.style.top = `${line * ROW_HEIGHT}px`;
  row.style.paddingLeft = `${4 + 14 * Math.min(depths[id], DEEPEST_INDENTATION)}px`;
  row.onclick = (event) => (event.target === fold && hasChildren ? setFolded(id, !folded[id]) : select(id));
  return row;
}

/** Only the rows in view exist, which keeps a long trace quick. */
function drawRows() {
  const { scrollTop, clientHeight } = byId("steps");
  const first = Math.floor(scrollTop / ROW_HEIGHT);
  const shown = visible.slice(first, first + Math.ceil(clientHeight / ROW_HEIGHT) + 1);
  byId("rows").replaceChildren(...shown.map((id, at) => drawRow(id, first + at)));
}

/**
 * Shows the form's file, with the form marked and its rule underlined.
 * @param {Place} form
 * @param {Place} rule
 */
function drawSource(form, rule) {
  const source = (form ?? rule)?.[0] ?? 0;
  const text = (/** @type {number} */ start, /** @type {number} */ end) =>
    new TextDecoder().decode(sourceBytes[source].subarray(start, end));
  const marks = [{ tag: "mark", place: form }, { tag: "u", place: rule }]
    .flatMap(({ tag, place }) => (place?.[0] === source ? [{ tag, start: place[1], end: place[2] }] : []))
    .sort((one, other) => one.start - other.start);
  const parts = [];
  let at = 0;
  for (const { tag, start, end } of marks) {
    if (start < at) continue;
    parts.push(text(at, start), element(tag, "", text(start, end)));
    at = end;
  }
  byId("source-name").textContent = sources[source].name + (form || !steps.length ? "" : " (this form is in the library)");
  byId("source").replaceChildren(...parts, text(at, Infinity));
  byId("source").querySelector("mark")?.scrollIntoView({ block: "nearest", inline: "nearest" });
}

/** @param {number} id */
function drawContext(id) {
  const before = id > 0 ? steps[id - 1][0][7] : steps[id][0][7].slice(-1);
  const known = new Set(before.flatMap((section) => texts[section].split("\n")));
  const lines = (/** @type {number} */ section) =>
    before.includes(section)
      ? [texts[section]]
      : texts[section].split("\n").slice(0, -1).flatMap((line) => [known.has(line) ? line : element("mark", "", line), "\n"]);
  const parts = steps[id][0][7].flatMap((section, at) => [at ? element("span", "faint", SEPARATOR) : "", ...lines(section)]);
  byId("context").replaceChildren(...parts, element("span", "faint", "CONTEXT0 // Previous context"));
}

/** @param {number} id */
function drawCandidates(id) {
  const [[, , rule, at, bindings, ruledOut]] = steps[id];
  /** @type {(pattern: string, place: string, ...why: (string | Node)[]) => HTMLElement} */
  const item = (pattern, place, ...why) => element("li", "", `${pattern} `, element("small", "", place), element("div", "", ...why));
  /** @type {[string, string, boolean, string][]} */
  const others = JSON.parse(texts[ruledOut]);
  byId("candidates").replaceChildren(
    ...others.map(([pattern, place, converts, reason]) => item(pattern, place, (converts ? "second pass: " : "") + reason)),
    item(texts[rule], texts[at], texts[bindings] ? `matches, where ${texts[bindings]} ` : "matches ", ending(id)),
  );
}

/**
 * @param {Shape} shape
 * @returns {HTMLElement}
 */
function drawShape([label, ...children]) {
  return element("li", "", element("span", "", label), children.length ? element("ul", "", ...children.map(drawShape)) : "");
}

/** @param {number} id */
function select(id) {
  if (id < 0 || id >= steps.length) return;
  selected = id;
  if (!visible.includes(id)) {
    for (let outer = parents[id]; outer >= 0; outer = parents[outer]) folded[outer] = 0;
    listVisible();
  }
  const list = byId("steps");
  const top = visible.indexOf(id) * ROW_HEIGHT;
  list.scrollTop = Math.min(top, Math.max(list.scrollTop, top + ROW_HEIGHT - list.clientHeight));
  const [[, , , , , , shapes, , formPlace, rulePlace]] = steps[id];
  const [form, pattern] = JSON.parse(texts[shapes]);
  byId("position").textContent = `Step ${id + 1} of ${steps.length}`;
  byId("form").replaceChildren(drawShape(form));
  byId("pattern").replaceChildren(drawShape(pattern));
  drawRows();
  drawSource(formPlace, rulePlace);
  drawContext(id);
  drawCandidates(id);
}

/**
 * @param {number} id
 * @param {boolean} isFolded
 */
function setFolded(id, isFolded) {
  folded[id] = Number(isFolded);
  listVisible();
  select(id);
}

/**
 * Goes to the nearest step that has the text searched for: from `start` on, or before it.
 * @param {number} start
 * @param {boolean} backwards
 */
function find(start, backwards) {
  const wanted = search.value.toLowerCase();
  const has = texts.map((text) => wanted !== "" && text.toLowerCase().includes(wanted));
  const found = steps.flatMap(([row, end], id) => (has[row[1]] || has[row[2]] || has[row[4]] || (end && has[end[1]]) ? [id] : []));
  const after = found.findIndex((id) => id >= start);
  const at = ((after < 0 ? found.length : after) + (backwards ? found.length - 1 : 0)) % found.length;
  byId("found").textContent = wanted === "" ? "" : found.length ? `${at + 1} of ${found.length}` : "no step has that";
  if (found.length) select(found[at]);
}

/** @type {Record<string, () => void>} */
const actions = {
  forward: () => select(selected + 1),
  back: () => select(selected - 1),
  over: () => select(ends[selected] ?? -1),
  out: () => select(parents[selected] ?? -1),
  theme: switchTheme,
};

/** @type {Record<string, (() => void) | undefined>} */
const keys = {
  ArrowDown: actions.forward,
  ArrowUp: actions.back,
  ArrowLeft: () => (ends[selected] > selected + 1 && !folded[selected] ? setFolded(selected, true) : actions.out()),
  ArrowRight: () => setFolded(selected, false),
  Home: () => select(0),
  End: () => select(steps.length - 1),
  n: actions.over,
  o: actions.out,
  t: actions.theme,
  "/": () => search.focus(),
};

for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
search.oninput = () => find(selected, false);
byId("steps").onscroll = drawRows;
window.onresize = drawRows;
document.onkeydown = (event) => {
  if (event.target === search) {
    if (event.key === "Enter") find(event.shiftKey ? selected : selected + 1, event.shiftKey);
    if (event.key === "Escape") {
      event.preventDefault();
      search.blur();
    }
  } else if (keys[event.key] && !event.ctrlKey && !event.metaKey && !event.altKey) {
    event.preventDefault();
    keys[event.key]?.();
  }
};

document.title = byId("title").textContent = `Trace of ${sources[0].name}`;
byId("notice").hidden = !cut && steps.length > 0;
byId("notice").textContent = cut
  ? `The run is longer than this: it was cut after ${steps.length} steps. --depth and --rule show fewer.`
  : "The run applied no rule.";
listVisible();
drawSource(null, null);
select(0);
