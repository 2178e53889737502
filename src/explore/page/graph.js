// @ts-check

/**
 * A number is a position in `states`, `names` or `boxes`. `steps` has three for each step: from, name and to.
 * @typedef {{states: number[], label: string, x: number, y: number, width: number}} Box
 * @typedef {{from: number, to: number, label: string, x: number, y: number, points: [number, number][]}} Arrow
 * @type {{title: string, summary: string, notice: string | null, states: string[], names: string[], steps: number[],
 *   parents: [number, number][], normalForms: number[], explored: number, target: number | null, boxes: Box[], arrows: Arrow[]}}
 */
const { title, summary, notice, states, names, steps, parents, normalForms, explored, target, boxes, arrows } = JSON.parse(
  byId("data").textContent ?? "",
);
const LISTED_AT_ONCE = 200;
const BOX_HEIGHT = 28;
const isNormal = new Set(normalForms);
const homes = new Int32Array(states.length);
const search = /** @type {HTMLInputElement} */ (byId("search"));
boxes.forEach((box, number) => box.states.forEach((state) => (homes[state] = number)));

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {...(string | Node)} children
 */
function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, `${value}`);
  made.append(...children);
  return made;
}

/** @param {Arrow} arrow */
function drawArrow({ label, x, y, points }) {
  const curves = points.slice(1, -1).map((point, at) => {
    const next = points[at + 2];
    return `Q${point} ${at + 3 === points.length ? next : [(point[0] + next[0]) / 2, (point[1] + next[1]) / 2]}`;
  });
  const d = `M${points[0]} ${curves.join(" ") || `L${points[1]}`}`;
  return shape("g", { class: "arrow" }, shape("path", { d, "marker-end": "url(#head)" }), shape("text", { x, y }, label));
}

/** @param {Box} box */
function drawBox({ states: own, label, x, y, width }) {
  const kind = own.length > 1 ? "folded" : isNormal.has(own[0]) ? "normal" : "";
  const frame = shape("rect", { x: x - width / 2, y: y - BOX_HEIGHT / 2, width, height: BOX_HEIGHT, rx: 6 });
  const made = shape("g", { class: `box ${kind}`, role: "button", tabindex: 0 }, frame, shape("text", { x, y }, label));
  made.onclick = () => (own.length > 1 ? list(label, own) : choose(own[0]));
  made.onkeydown = (event) => event.key === "Enter" && made.dispatchEvent(new MouseEvent("click"));
  return made;
}

/**
 * @param {number} state
 * @param {string} name
 */
function link(state, name = "") {
  const made = element("button", "", element("span", "faint", name && `${name}  `), element("span", isNormal.has(state) ? "value" : "", states[state]));
  made.onclick = () => choose(state);
  return made;
}

/**
 * Shows the first rows, and a button for more.
 * @template T
 * @param {T[]} items
 * @param {(item: T) => HTMLElement} row
 * @returns {HTMLElement[]}
 */
function rows(items, row) {
  const rest = items.slice(LISTED_AT_ONCE);
  const more = element("button", "faint", `… ${rest.length} more`);
  more.onclick = () => more.replaceWith(...rows(rest, row));
  return [...items.slice(0, LISTED_AT_ONCE).map(row), ...(rest.length ? [more] : [])];
}

/**
 * @param {string} heading
 * @param {number[]} listed
 */
function list(heading, listed) {
  byId("listed").textContent = heading;
  byId("states").replaceChildren(...rows(listed, (state) => link(state)));
}

/** @param {number} state */
function choose(state) {
  /** @type {[number, string][][]} */
  const [path, onward, back] = [[], [], []];
  for (let at = state; at !== 0; at = parents[at][0]) path.push([at, names[parents[at][1]]]);
  path.push([0, ""]);
  path.reverse();
  for (let at = 0; at < steps.length; at += 3) {
    if (steps[at] === state) onward.push([steps[at + 2], names[steps[at + 1]]]);
    if (steps[at + 2] === state) back.push([steps[at], names[steps[at + 1]]]);
  }
  /** @type {(id: string, heading: string, all: [number, string][]) => HTMLElement} */
  const part = (id, heading, all) =>
    Object.assign(element("div", "", element("h3", "", heading), ...rows(all, (step) => link(...step))), { id, hidden: !all.length });
  byId("kind").textContent = isNormal.has(state) ? "a normal form" : state < explored ? "" : "its steps were not all followed";
  byId("state").replaceChildren(
    element("mark", "", states[state]),
    part("onward", "Its steps", onward),
    part("path", "A shortest path to it", path),
    part("back", "Steps to it, from", back),
  );
  const taken = new Set(path.slice(1).map(([to]) => `${homes[parents[to][0]]} ${homes[to]}`));
  const passed = new Set(path.map(([to]) => homes[to]));
  drawnArrows.forEach((drawn, at) => drawn.classList.toggle("taken", taken.has(`${arrows[at].from} ${arrows[at].to}`)));
  drawnBoxes.forEach((drawn, at) => {
    drawn.classList.toggle("taken", passed.has(at));
    drawn.classList.toggle("chosen", at === homes[state]);
  });
}

function listMatches() {
  const wanted = search.value.toLowerCase();
  const found = states.flatMap((text, state) => (text.toLowerCase().includes(wanted) ? [state] : []));
  if (wanted === "" && normalForms.length) list("Normal forms", normalForms);
  else list(wanted === "" ? "States" : `${found.length} of ${states.length} states have that`, found);
}

const drawnArrows = arrows.map(drawArrow);
const drawnBoxes = boxes.map(drawBox);
const head = shape(
  "marker",
  { id: "head", viewBox: "0 0 8 8", refX: 8, refY: 4, markerWidth: 9, markerHeight: 9, markerUnits: "userSpaceOnUse", orient: "auto" },
  shape("path", { d: "M0 0 L8 4 L0 8 Z" }),
);
const picture = /** @type {SVGSVGElement} */ (shape("svg", {}, head, ...drawnArrows, ...drawnBoxes));
byId("picture").append(picture);
// In a frame, the page may have no size until after its script has run.
new ResizeObserver((_, observer) => {
  const bounds = picture.getBBox();
  if (!bounds.width) return;
  observer.disconnect();
  picture.setAttribute("viewBox", `${bounds.x - 12} ${bounds.y - 12} ${bounds.width + 24} ${bounds.height + 24}`);
  picture.style.width = `${bounds.width + 24}px`;
  // Below this scale the labels cannot be read.
  picture.classList.toggle("whole", byId("picture").clientWidth > 0.7 * bounds.width && byId("picture").clientHeight > 0.7 * bounds.height);
  drawnBoxes[0].scrollIntoView({ block: "nearest", inline: "center" });
}).observe(byId("picture"));

document.title = byId("title").textContent = `States of ${title}`;
byId("position").textContent = summary;
byId("notice").hidden = !notice;
byId("notice").textContent = notice;
byId("zoom").onclick = () => picture.classList.toggle("whole");
byId("theme").onclick = switchTheme;
search.oninput = listMatches;
listMatches();
choose(target ?? 0);
