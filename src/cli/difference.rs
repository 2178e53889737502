//! How a run differs from its snapshot, as a person wants to read it.

use std::io;
use std::time::Duration;

use similar::{ChangeTag, DiffOp, DiffTag, TextDiff};

use crate::terminal;

/// The heading of the section in which one edit shows again in each later context.
const EVERY_CONTEXT: &str = "[every context]";
const CONTEXT_START: &str = "    CONTEXT is";
const LINES_AROUND: usize = 3;

/// A snapshot's text without the contexts of that section, and those contexts.
fn apart(snapshot: &str) -> (String, Vec<String>) {
    let (mut rest, mut contexts, mut is_inside) = (String::new(), Vec::<String>::new(), false);
    for line in snapshot.lines() {
        is_inside = if line.starts_with('[') { line == EVERY_CONTEXT } else { is_inside };
        contexts.extend((is_inside && line == CONTEXT_START).then(String::new));
        match contexts.last_mut().filter(|_| is_inside) {
            Some(_) if line.is_empty() => {}
            Some(context) => context.extend([line, "\n"]),
            None => rest.extend([line, "\n"]),
        }
    }
    (rest, contexts)
}

fn compared<'a>(kept: &'a str, current: &'a str) -> TextDiff<'a, 'a, str> {
    TextDiff::configure().timeout(Duration::from_secs(2)).diff_lines(kept, current)
}

/// The first of the contexts that differs, and a count of the others.
fn first_context(kept: &[String], current: &[String]) -> String {
    let is_changed = |at: &usize| kept.get(*at) != current.get(*at);
    let mut changed = (0..kept.len().max(current.len())).filter(is_changed);
    let Some(first) = changed.next() else { return String::new() };
    let [old, new] = [kept, current].map(|contexts| contexts.get(first).map_or("", String::as_str));
    let (difference, mut text) = (compared(old, new), format!("@@ {EVERY_CONTEXT}: context {} @@\n", first + 1));
    for (at, group) in difference.grouped_ops(LINES_AROUND).iter().enumerate() {
        text.extend((at > 0).then_some(" …\n"));
        for change in group.iter().flat_map(|op: &DiffOp| difference.iter_changes(op)) {
            let sign = match change.tag() {
                ChangeTag::Delete => "-",
                ChangeTag::Insert => "+",
                ChangeTag::Equal => " ",
            };
            text.extend([sign, change.value()]);
        }
    }
    let later = changed.count();
    let counts = format!("the snapshot has {}, and this run {}", kept.len(), current.len());
    text.extend((later > 0).then(|| format!("@@ later contexts that differ too: {later}; {counts} @@\n")));
    text
}

pub fn difference(kept: &str, current: &str) -> String {
    let ((kept_rest, kept_contexts), (rest, contexts)) = (apart(kept), apart(current));
    let (others, mut text) = (compared(&kept_rest, &rest), first_context(&kept_contexts, &contexts));
    if others.ops().iter().any(|op| op.tag() != DiffTag::Equal) {
        text += &others.unified_diff().context_radius(LINES_AROUND).to_string();
    } else if text.is_empty() {
        text = compared(kept, current).unified_diff().to_string();
    }
    let paint = |line: &str| match line.chars().next().filter(|_| terminal::has_colour(&io::stdout())) {
        Some('-') => format!("\x1b[31m{line}\x1b[0m\n"),
        Some('+') => format!("\x1b[32m{line}\x1b[0m\n"),
        Some('@') => format!("\x1b[36m{line}\x1b[0m\n"),
        _ => format!("{line}\n"),
    };
    ["--- snapshot", "+++ this run"].into_iter().chain(text.lines()).map(paint).collect()
}
