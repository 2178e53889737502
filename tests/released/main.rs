//! What worked with the first release, commit 98f365e, works with this one.
//!
//! That release wrote the snapshots, the saved context and the trace in this folder, and host.rs compiles against it.
//! None of them may change. A later release adds its own.

#[path = "../common/mod.rs"]
mod common;
mod host;

use std::path::Path;

use common::{Outcome, ROOT, xl_in};
use serde_json::Value as Json;

fn xl(arguments: &[&str]) -> Outcome {
    let outcome = xl_in(&Path::new(ROOT).join("tests/released"), arguments, "");
    assert_eq!(outcome.status, 0, "{arguments:?}\n{}{}", outcome.stdout, outcome.stderr);
    outcome
}

#[test]
fn its_programs_match_its_snapshots() {
    for engine in ["compiled", "rewrite"] {
        assert!(xl(&["test", "--engine", engine, "programs"]).stdout.ends_with("3 passed, 0 failed, 0 updated\n"));
    }
}

#[test]
fn its_saved_context_opens() {
    let form = "Factor, scaled(2), Verse, Stock[\"fig\"], Origin.Y, evaluate(Formula), Big mod 1000, Third * 3";
    for engine in ["compiled", "rewrite"] {
        let outcome = xl(&["eval", "--engine", engine, "--context", "saved.context", &format!("list({form})")]);
        assert_eq!(outcome.stdout, "list(4, 20, \"a\nb\", list(1, 'x'), -2.5, 9, 376, 1.0)\n");
    }
}

/// Whether `new` has all that `old` has.
fn extends(new: &Json, old: &Json) -> bool {
    match (new, old) {
        (Json::Object(new), Json::Object(old)) => {
            old.iter().all(|(name, old)| new.get(name).is_some_and(|new| extends(new, old)))
        }
        (Json::Array(new), Json::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| extends(new, old))
        }
        _ => new == old,
    }
}

#[test]
fn its_json_trace_has_only_gained_fields_and_events() {
    let events = |text: &str| text.lines().map(|line| serde_json::from_str(line).unwrap()).collect::<Vec<Json>>();
    let old = events(include_str!("trace.jsonl"));
    let mut new = events(&xl(&["trace", "--format", "json", "--contexts", "traced.xl"]).stdout);
    new.retain(|event| old.iter().any(|known| known["event"] == event["event"]));
    assert_eq!(new.len(), old.len());
    new.iter().zip(&old).for_each(|(new, old)| assert!(extends(new, old), "{old}\nis now\n{new}"));
}

#[test]
fn its_commands_and_flags_are_accepted() {
    for line in include_str!("commands.txt").lines() {
        xl(&line.split(' ').collect::<Vec<_>>());
    }
}
