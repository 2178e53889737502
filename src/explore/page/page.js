// @ts-check

/**
 * A step, or a form that fails. Its numbers are indexes into `texts`, but for `parent`, `printed` and the places.
 * @typedef {[source: number, start: number, end: number] | null} Place
 * @typedef {{parent: number | null, form: number, withValues: number, rule: number, at: number, bindings: number,
 *   ruledOut: number, shapes: number, context: number[], formPlace: Place, rulePlace: Place, printed: number,
 *   ending: [kind: number, text: number] | null, terms: [before: number, after: number] | null}} Step
 * @typedef {{cut: boolean, failure: string | null, failedAt: number | null, output: string,
 *   sources: {name: string, text: string}[]}} Run
 * @typedef {[label: string, ...children: any[]]} Shape
 */

const ROW_HEIGHT = 22;
/** Levels that are indented, counted from the shallowest row in view. */
const DEEPEST_INDENTATION = 12;
const SEPARATOR = "// Earlier context begins here\n";
/** They stand around the part of a term that changes. */
const MARKS = /[\uE000\uE001]/;
/** Characters of a term that are shown before that part, and bytes of the output. */
const TERM_BEFORE = 60;
const OUTPUT_SHOWN = 20000;

/** @type {{run: Run, fields: string[], texts: string[], rows: any[][]}} */
const { run, fields, texts, rows } = JSON.parse(byId("data").textContent ?? "");
/** @type {Step[]} */
const steps = rows.map(([row, ending, terms]) => fields.reduce((step, field, at) => Object.assign(step, { [field]: row[at] }), /** @type {Step} */ ({ ending, terms })));
const sourceBytes = run.sources.map((source) => new TextEncoder().encode(source.text));
const outputBytes = new TextEncoder().encode(run.output);
const slider = /** @type {HTMLInputElement} */ (byId("slider"));
const search = /** @type {HTMLInputElement} */ (byId("search"));
const parents = Int32Array.from(steps, (step) => step.parent ?? -1);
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
  const [kind, text] = steps[id].ending ?? [2, -1];
  return element("span", ["value", "error", "faint"][kind], `${["→ ", "fails: ", ""][kind]}${texts[text] ?? "unfinished"}`);
}

/**
 * @param {number} id
 * @param {number} line
 * @param {number} margin The depth at which indentation starts.
 */
function drawRow(id, line, margin) {
  const { form, withValues, bindings } = steps[id];
  const depth = depths[id] - margin;
  const label = margin > 0 || depth > DEEPEST_INDENTATION ? element("span", "faint", `[depth ${depths[id]}] `) : "";
  const hasChildren = ends[id] > id + 1;
  const fold = element("span", "fold", hasChildren ? (folded[id] ? "▸" : "▾") : "");
  const row = element("div", "row", fold, label, `${texts[withValues] || texts[form]} `, ending(id), element("span", "faint", `  ${texts[bindings]}`));
  Object.assign(row, { role: "treeitem", ariaSelected: `${id === selected}`, ariaLevel: `${depths[id] + 1}` });
  row.style.top = `${line * ROW_HEIGHT}px`;
  row.style.paddingLeft = `${4 + 14 * Math.min(depth, DEEPEST_INDENTATION)}px`;
  row.title = texts[form];
  row.onclick = (event) => (event.target === fold && hasChildren ? setFolded(id, !folded[id]) : select(id));
  return row;
}

/** Only the rows in view exist, which keeps a long trace quick. */
function drawRows() {
  const { scrollTop, clientHeight } = byId("steps");
  const first = Math.floor(scrollTop / ROW_HEIGHT);
  const shown = visible.slice(first, first + Math.ceil(clientHeight / ROW_HEIGHT) + 1);
  const inView = shown.map((id) => depths[id]);
  const margin = Math.max(...inView) > DEEPEST_INDENTATION ? Math.min(...inView) : 0;
  byId("rows").replaceChildren(...shown.map((id, at) => drawRow(id, first + at, margin)));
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
  byId("source-name").textContent = run.sources[source].name + (form || !steps.length ? "" : " (this form is in the library)");
  byId("source").replaceChildren(...parts, text(at, Infinity));
  byId("numbers").textContent = run.sources[source].text.trimEnd().split(/\r\n?|\n/).map((_, line) => line + 1).join("\n");
  // Only the pane scrolls: a narrow page would leave its controls behind.
  const { scrollX, scrollY } = window;
  byId("source").querySelector("mark")?.scrollIntoView({ block: "nearest", inline: "nearest" });
  window.scrollTo(scrollX, scrollY);
}

/** @param {number} id */
function drawContext(id) {
  const before = id > 0 ? steps[id - 1].context : steps[id].context.slice(-1);
  const known = new Set(before.flatMap((section) => texts[section].split("\n")));
  const lines = (/** @type {number} */ section) =>
    before.includes(section)
      ? [texts[section]]
      : texts[section].split("\n").slice(0, -1).flatMap((line) => [known.has(line) ? line : element("mark", "", line), "\n"]);
  const parts = steps[id].context.flatMap((section, at) => [at ? element("span", "faint", SEPARATOR) : "", ...lines(section)]);
  byId("context").replaceChildren(...parts, element("span", "faint", "CONTEXT0 // Previous context"));
}

/** @param {number} id */
function drawCandidates(id) {
  const { rule, at, bindings, ruledOut } = steps[id];
  /** @type {(pattern: string, place: string, ...why: (string | Node)[]) => HTMLElement} */
  const item = (pattern, place, ...why) => element("li", "", `${pattern} `, element("small", "", place), element("div", "", ...why));
  /** @type {[string, string, boolean, string][]} */
  const others = JSON.parse(texts[ruledOut]);
  const winner = item(texts[rule], texts[at], texts[bindings] ? `matches, where ${texts[bindings]} ` : "matches ", ending(id));
  winner.className = "winner";
  byId("candidates").replaceChildren(
    ...others.map(([pattern, place, converts, reason]) => item(pattern, place, (converts ? "second pass: " : "") + reason)),
    texts[rule] ? winner : element("li", "", ending(id)),
  );
}

/** @param {number} id */
function drawTerms(id) {
  for (const [side, name] of ["before", "after"].entries()) {
    const [start, changed, end] = (texts[steps[id].terms?.[side] ?? -1] ?? "").split(MARKS);
    const shown = start.length > TERM_BEFORE ? `…${start.slice(-TERM_BEFORE)}` : start;
    const nothing = side ? ending(id) : element("span", "faint", "this step is a part of the one around it");
    byId(name).replaceChildren(...(changed === undefined ? [nothing] : [shown, element("mark", "", changed), end]));
  }
}

/**
 * What is printed from this step to the next is marked.
 * @param {number} id
 */
function drawOutput(id) {
  const [start, end] = [steps[id].printed, steps[id + 1]?.printed ?? outputBytes.length];
  const text = (/** @type {number} */ from, /** @type {number} */ to) => new TextDecoder().decode(outputBytes.subarray(from, to));
  const earlier = start > OUTPUT_SHOWN ? `…${text(start - OUTPUT_SHOWN, start)}` : text(0, start);
  byId("output").replaceChildren(earlier, end > start ? element("mark", "", text(start, end)) : "");
  byId("output").scrollTop = byId("output").scrollHeight;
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
  const { shapes, formPlace, rulePlace } = steps[id];
  const [form, pattern] = JSON.parse(texts[shapes]);
  byId("position").textContent = `Step ${id + 1} of ${steps.length}`;
  byId("form").replaceChildren(drawShape(form));
  byId("pattern").replaceChildren(pattern ? drawShape(pattern) : "");
  byId("verdict").textContent = pattern ? "matches" : "fails";
  slider.value = `${id}`;
  drawRows();
  drawSource(formPlace, rulePlace);
  drawContext(id);
  drawCandidates(id);
  drawTerms(id);
  drawOutput(id);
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
  const found = steps.flatMap((step, id) =>
    [step.form, step.withValues, step.rule, step.bindings, step.ending?.[1] ?? -1].some((text) => has[text]) ? [id] : [],
  );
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
slider.max = `${Math.max(steps.length - 1, 0)}`;
slider.oninput = () => select(slider.valueAsNumber);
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

const notices = [
  run.cut && `The run is longer than this: it was cut after ${steps.length} steps. --depth and --rule show fewer.`,
  run.failure !== null && `The run fails: ${run.failure}`,
  !steps.length && "The run applied no rule.",
].filter(Boolean);
document.title = byId("title").textContent = `Trace of ${run.sources[0].name}`;
byId("notice").hidden = !notices.length;
byId("notice").textContent = notices.join(" ");
listVisible();
drawSource(null, null);
select(run.failedAt ?? 0);
