// The editor. Its colours and findings come from the library, so they follow a program's own syntax.

import { defaultKeymap, history, historyKeymap, indentWithTab } from "@codemirror/commands";
import { indentUnit } from "@codemirror/language";
import { lintGutter, setDiagnostics } from "@codemirror/lint";
import { EditorState, StateEffect, StateField } from "@codemirror/state";
import { Decoration, EditorView, keymap, lineNumbers } from "@codemirror/view";
import { Job } from "./library.js";

const PAUSE = 120;

/** @type {import("@codemirror/state").StateEffectType<import("@codemirror/view").DecorationSet>} */
const recolour = StateEffect.define();
const colours = StateField.define({
  create: () => Decoration.none,
  update: (old, change) => change.effects.find((effect) => effect.is(recolour))?.value ?? old.map(change.changes),
  provide: (field) => EditorView.decorations.from(field),
});

/**
 * @param {import("./library.js").Report} report
 * @returns {import("@codemirror/lint").Diagnostic}
 */
function diagnostic({ range: [from, to], severity, message, fix }) {
  if (!fix) return { from, to, severity, message };
  const [[start, end], insert] = fix;
  const apply = (/** @type {EditorView} */ view) => view.dispatch({ changes: { from: start, to: end, insert } });
  return { from, to, severity, message, actions: [{ name: "Fix", apply }] };
}

/**
 * @param {HTMLElement} parent
 * @param {{run: () => void, changed: () => void}} on
 */
export function makeEditor(parent, on) {
  const checker = new Job();
  let timer = 0;

  function check() {
    const { doc } = view.state;
    checker.start({ command: "check", program: doc.toString() }, (message) => {
      if (message.kind !== "findings" || view.state.doc !== doc) return;
      const tokens = message.tokens.filter(([[from, to]]) => from < to);
      const marks = Decoration.set(tokens.map(([[from, to], kind]) => Decoration.mark({ class: kind }).range(from, to)));
      view.dispatch(setDiagnostics(view.state, message.reports.map(diagnostic)), { effects: recolour.of(marks) });
    });
    on.changed();
  }

  const view = new EditorView({
    parent,
    extensions: [
      keymap.of([{ key: "Mod-Enter", run: () => (on.run(), true) }, indentWithTab, ...defaultKeymap, ...historyKeymap]),
      indentUnit.of("    "),
      EditorState.languageData.of(() => [{ commentTokens: { line: "//" } }]),
      EditorView.contentAttributes.of({ "aria-label": "Program" }),
      EditorView.updateListener.of(({ docChanged }) => {
        if (!docChanged) return;
        clearTimeout(timer);
        timer = setTimeout(check, PAUSE);
      }),
      history(),
      lineNumbers(),
      lintGutter(),
      colours,
    ],
  });
  return view;
}
