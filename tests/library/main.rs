//! The standard library: every form has a test, and docs/library.md is current.

#[path = "../common/mod.rs"]
mod common;

use std::collections::HashSet;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use common::{Folder, ROOT, files};
use xl::{Definition, Engine, Source};

fn forms() -> impl Iterator<Item = (&'static str, &'static str)> {
    let lines = include_str!("forms.txt").lines().filter(|line| !line.is_empty() && !line.starts_with("//"));
    lines.map(|line| line.split_once(" ==>").map(|(program, shown)| (program, shown.trim())).expect("a line has `==>`"))
}

/// Each file of the library, with its text and its declarations.
fn library() -> Vec<(PathBuf, String, Vec<Definition>)> {
    let prelude = ["logic", "numbers", "control", "variables", "text", "collections", "everyday", "trees"];
    assert_eq!(files("lib/prelude", "xl").len(), prelude.len());
    let paths =
        prelude.iter().map(|name| Path::new(ROOT).join(format!("lib/prelude/{name}.xl"))).chain(files("lib/xl", "xl"));
    let read = |path: PathBuf| {
        let source = Source::read(&path).unwrap();
        let mut engine = Engine::new();
        engine.set_sandbox(false);
        (path, source.text().to_owned(), engine.outline(&source).unwrap().symbols())
    };
    paths.map(read).collect()
}

#[test]
fn each_form_gives_what_it_should_on_both_engines() {
    let (folder, mut faults) = (Folder::with(&[]), Vec::new());
    for ((program, expected), engine) in forms().flat_map(|form| [(form, "compiled"), (form, "rewrite")]) {
        let outcome = folder.xl(&["eval", "--engine", engine, program], "");
        let is_right = match expected.strip_prefix("fails: ") {
            Some(part) => {
                outcome.status == 1 && outcome.stderr.lines().next().is_some_and(|message| message.contains(part))
            }
            None => outcome.status == 0 && outcome.stdout.trim_end().replace('\n', "⏎") == expected,
        };
        faults.extend(
            (!is_right).then(|| format!("{program} ==> {expected}\n{engine}: {}{}", outcome.stdout, outcome.stderr)),
        );
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

fn squeezed(pattern: &str) -> String {
    pattern.replace([' ', '(', ')', '_'], "")
}

/// The patterns of the rules that a trace with those flags shows.
fn applied_by(folder: &Folder, program: &str, flags: &[&str]) -> HashSet<String> {
    let trace = folder.xl(&[&["trace", "--format", "json", "-"], flags].concat(), program).stdout;
    let events = trace.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    events.filter_map(|event| event["rule"].as_str().map(squeezed)).collect()
}

#[test]
fn every_rule_is_applied_by_some_form() {
    let folder = Folder::with(&[]);
    let applied: HashSet<String> =
        forms().flat_map(|(program, _)| applied_by(&folder, program, &["--library"])).collect();
    let rules = library().into_iter().flat_map(|(_, text, symbols)| {
        let is_type =
            move |symbol: &Definition| text.contains(&format!("type {} ", symbol.text.trim_start_matches("type ")));
        symbols.into_iter().filter(move |symbol| symbol.kind != xl::TokenKind::Variable && !is_type(symbol))
    });
    let missing: Vec<String> =
        rules.map(|rule| rule.text).filter(|pattern| !applied.contains(&squeezed(pattern))).collect();
    assert!(missing.is_empty(), "no line of forms.txt applies {missing:#?}");
}

fn reference() -> String {
    let mut page = "# The library\n\nThe sections up to Trees are the prelude, which every program sees. \
        Each module after them takes a `use`, such as `use XL.MATH`.\n\n\
        Under each group stands a program for `xl eval`, with what it prints. \
        This page is made from the comments in lib/ and the tests in tests/library by `XL_UPDATE=1 cargo test --test library`.\n"
        .to_owned();
    let (folder, mut missing) = (Folder::with(&[]), Vec::new());
    let examples = forms().filter(|(_, shown)| !shown.starts_with("fails: ") && !shown.is_empty());
    let examples: Vec<_> =
        examples.map(|(program, shown)| (program, shown, applied_by(&folder, program, &[]))).collect();
    for (path, text, symbols) in library() {
        let title = text.lines().next().and_then(|first| first.strip_prefix("// # "));
        writeln!(page, "\n## {}", title.unwrap_or_else(|| panic!("{} has no title", path.display()))).unwrap();
        // What only words a failure is no form for users.
        let is_public = |run: &&[Definition]| !run[0].text.contains("without_order");
        for run in symbols.chunk_by(|_, next| next.comment.is_empty()).filter(is_public) {
            let patterns: Vec<&str> = run.iter().map(|symbol| symbol.text.as_str()).collect();
            // The shortest form that calls one of these rules itself, or else names it.
            let rank = |(program, shown, applied): &&(&str, &str, HashSet<String>)| {
                let is_applied = patterns.iter().any(|pattern| applied.contains(&squeezed(pattern)));
                let is_named = program.contains(patterns[0].split([' ', '(']).next().unwrap());
                (is_applied || is_named).then(|| (!is_applied, program.len() + shown.len()))
            };
            let example = examples.iter().filter(|one| rank(one).is_some()).min_by_key(rank);
            let Some((program, shown, _)) = example else {
                missing.push(patterns.join("; "));
                continue;
            };
            let (patterns, shown) = (patterns.join("\n"), shown.replace('⏎', "\n  "));
            writeln!(page, "\n{}\n\n```text\n{patterns}\n\n> {program}\n  {shown}\n```", run[0].comment).unwrap();
        }
    }
    assert!(missing.is_empty(), "forms.txt has no example of {missing:#?}");
    page
}

#[test]
fn the_reference_is_current() {
    let path = Path::new(ROOT).join("docs/library.md");
    if std::env::var_os("XL_UPDATE").is_some() {
        std::fs::write(&path, reference()).unwrap();
    }
    let kept = std::fs::read_to_string(path).unwrap().replace("\r\n", "\n");
    assert!(kept == reference(), "docs/library.md is out of date; XL_UPDATE=1 cargo test --test library writes it");
}
