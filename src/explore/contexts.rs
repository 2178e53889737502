//! A context as XL: section 6 of the language reference.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use crate::context::{Declarations, Item, Scope, ScopeKind, Slot, SlotKind};
use crate::runtime::Runtime;
use crate::source::lines;
use crate::syntax::{Literal, Name};
use crate::tree::{Origin, Tree};
use crate::value::{Env, Frame, Style, Value};

pub const SEPARATOR: &str = "// Earlier context begins here";
const INDENT: &str = "    ";

pub fn show_context(tables: &Declarations, env: &Env) -> String {
    let files: Vec<_> = tables.files_around(env.scope).map(|file| &tables.files[file.0]).collect();
    let syntax = files.iter().rev().flat_map(|file| &file.syntax.0).map(|written| format!("{}\n", written.trim_end()));
    let mut text = syntax.collect::<String>() + "CONTEXT is\n";
    for line in lines(&sections(tables, env, usize::MAX).join(&format!("{SEPARATOR}\n"))) {
        text.extend([if line.is_empty() { "" } else { INDENT }, line, "\n"]);
    }
    text + INDENT + "CONTEXT0 // Previous context\n"
}

/// The newest local contexts, up to `most` of them, and then the declarations of the files. Each line has its end.
pub fn sections(tables: &Declarations, env: &Env, most: usize) -> Vec<String> {
    let is_own = |frame: &&Rc<Frame>| !tables.scope(frame.scope).is_library;
    let is_newest = |frame: &Rc<Frame>| env.frame.as_ref().is_some_and(|newest| Rc::ptr_eq(newest, frame));
    let local = frames_in_progress(tables, env, most).into_iter().filter(|frame| is_newest(frame) || is_own(frame));
    // A library rule stands in no file of the program's, but its caller does.
    let caller = env.frame.as_ref().filter(|frame| !is_own(frame)).and_then(|frame| frame.caller.as_ref());
    let files = tables.files_around(caller.map_or(env.scope, |caller| caller.scope));
    let files = files.filter_map(|file| tables.files[file.0].frame.as_ref()).filter(is_own);
    local.chain(files).map(|frame| section(tables, frame)).filter(|text| !text.is_empty()).collect()
}

fn frames_in_progress<'a>(tables: &Declarations, env: &'a Env, most: usize) -> Vec<&'a Rc<Frame>> {
    let is_local = |frame: &&Rc<Frame>| !matches!(tables.scope(frame.scope).kind, ScopeKind::File(_));
    let called = std::iter::successors(env.frame.as_ref(), |frame| frame.caller.as_ref().or(frame.parent.as_ref()));
    let called: Vec<_> = called.take_while(is_local).take(most).collect();
    let mut listed: FxHashSet<_> = called.iter().map(|frame| Rc::as_ptr(frame)).collect();
    let mut frames = Vec::new();
    for frame in called {
        // A closure still sees the contexts around its declaration, though they are no longer in progress.
        let around = std::iter::successors(frame.parent.as_ref(), |frame| frame.parent.as_ref()).take_while(is_local);
        frames.push(frame);
        frames.extend(around.take_while(|frame| listed.insert(Rc::as_ptr(frame))));
    }
    frames
}

fn section(tables: &Declarations, frame: &Frame) -> String {
    let scope = tables.scope(frame.scope);
    match scope.kind {
        ScopeKind::File(_) | ScopeKind::Sequence => {
            declarations(tables, scope, frame).into_iter().map(|item| item + "\n").collect()
        }
        _ => bindings(tables, frame, Value::show_saved).map(|(name, held)| format!("{name} {held}\n")).collect(),
    }
}

/// Each parameter's name, and `is` or `:=` with what it holds.
pub fn bindings<'a>(
    tables: &'a Declarations,
    frame: &'a Frame,
    show: fn(&Value) -> String,
) -> impl Iterator<Item = (&'static str, String)> + 'a {
    let bound = tables.scope(frame.scope).slots.iter().zip(&frame.slots);
    bound.filter(|(slot, _)| !matches!(slot.kind, SlotKind::Exit)).map(move |(slot, value)| {
        let operator = if matches!(slot.kind, SlotKind::Reference) { ":=" } else { "is" };
        let shown = shown_binding(value, show);
        (slot.word.spelling, format!("{operator}{}{shown}", if shown.starts_with('\n') { "" } else { " " }))
    })
}

fn shown_binding(binding: &Value, show: fn(&Value) -> String) -> String {
    match binding {
        Value::Thunk(thunk) => match thunk.original().known() {
            Some(Value::Failed(_)) | None => argument(thunk.original().tree()),
            Some(value) => show(&value),
        },
        Value::Failed(failure) => format!("error({})", Value::text(&failure.diagnostic.message).show(Style::SNAPSHOT)),
        _ => match Runtime::bound_place(binding) {
            Some(place) => {
                let held = place.path.iter().try_fold(place.variable.get(), |value, part| value.select(part).ok());
                held.filter(|value| !value.is_unset()).map_or("unwritable(\"unset\")".into(), |value| show(&value))
            }
            None => show(binding),
        },
    }
}

fn argument(tree: &Tree) -> String {
    let written = tree.to_saved_statement();
    if tree.block(Name::INDENT).is_some() || tree.is_sequence() {
        lines(&written).map(|line| format!("\n{INDENT}{line}")).collect()
    } else if tree.definition().is_some() {
        format!("({written})")
    } else {
        written
    }
}

/// The declarations as they were written, but for variables that have a value, which show it.
fn declarations(tables: &Declarations, scope: &Scope, frame: &Frame) -> Vec<String> {
    let mut slots = scope.slots.iter().zip(&frame.slots).collect::<Vec<_>>();
    slots.sort_by_key(|(slot, _)| slot.span);
    let mut slots = slots.into_iter().peekable();
    let mut items = Vec::new();
    for item in &scope.written {
        let declared: Vec<_> =
            std::iter::from_fn(|| slots.next_if(|(slot, _)| item.span.contains(slot.span))).collect();
        let values: Option<Vec<String>> = declared.iter().map(|(slot, held)| variable(item, slot, held)).collect();
        items.extend(values.filter(|values| !values.is_empty()).unwrap_or_else(|| vec![as_written(tables, item)]));
    }
    items
}

fn variable(item: &Tree, slot: &Slot, held: &Value) -> Option<String> {
    let Value::Variable(variable) = held else { return None };
    let value = Some(variable.get()).filter(|value| !value.is_unset())?.show_saved();
    Some(match (slot.declared_type(), Item::of(item)) {
        (Some(typed), _) => format!("{} : {} := {value}", slot.word, typed.written),
        (_, Item::Rule { .. }) => format!("{} is {value}", slot.word),
        _ => format!("{} := {value}", slot.word),
    })
}

/// The item's own text, moved to the left margin.
fn as_written(tables: &Declarations, item: &Tree) -> String {
    if item.origin != Origin::Written {
        return item.to_saved_statement();
    }
    let (source, text) = (tables.sources.get(item.span.source), tables.sources.text(item.span).trim_end());
    let first = &source.text[source.line_range(source.line_of(item.span.start as usize))];
    let margin = &first[..first.len() - first.trim_start().len()];
    // Moving the lines of a long text may change its value.
    let is_changed = |literal: &Literal| match literal {
        Literal::Text(text) => text.written.as_ref().is_some_and(|written| !text.survives(&moved(written, margin))),
        _ => false,
    };
    if item.nodes().filter_map(Tree::literal).any(is_changed) { item.to_saved_statement() } else { moved(text, margin) }
}

fn moved(text: &str, margin: &str) -> String {
    let mut rest = lines(text);
    let mut shown = rest.next().unwrap_or("").trim_end().to_owned();
    for line in rest {
        let line = line.strip_prefix(margin).unwrap_or(line.trim_start());
        let (indentation, words) = line.split_at(line.len() - line.trim_start().len());
        let spaces = indentation.chars().map(|space| if space == '\t' { INDENT } else { " " });
        shown.push('\n');
        shown.extend(spaces.filter(|_| !words.is_empty()).chain([words]));
    }
    shown
}
