//! Profiles, coverage, and the review of snapshots.

mod common;

use common::Folder;
use xl::{Engine, NativeCode, Strategy};

const COUNTED: &str = r#"
data leaf
data fork(Left, Right)
tiny X:integer is X + 1
unless Condition do Body is if not Condition then Body
tree 0 is leaf
tree N:integer is fork(tree(N - 1), tree(N - 1))
size T:value is case T of { leaf is 1; fork(A, B) is size(A) + size(B) }
down 0 is 0
down N:integer is down(N - 1)
fails N:integer is N / 0
Total := 0
for I in 1..3000 loop
    unless I mod 3 = 0 do Total += tiny(I)
    try fails(I) catch nil
size(tree(10)) + down(50_000) + Total
"#;

#[test]
fn a_profile_counts_alike_on_every_engine() {
    let expected = [
        ("down 0", 1),
        ("down N:integer", 50_000),
        ("fails N:integer", 3000),
        ("fork(A, B)", 1023),
        ("leaf", 1024),
        ("size T:value", 2047),
        ("tiny X:integer", 2000),
        ("tree 0", 1024),
        ("tree N:integer", 1023),
        ("unless Condition do Body", 3000),
    ];
    let compiled = [NativeCode::Never, NativeCode::Auto, NativeCode::Always].map(|native| (Strategy::Compiled, native));
    for (strategy, native) in compiled.into_iter().chain([(Strategy::Rewrite, NativeCode::Never)]) {
        // A tail call must take no depth in a profile either.
        let (mut engine, mut limits) = (Engine::new(), xl::Limits::default());
        limits.depth = 200;
        let (profile, status) = engine
            .set_strategy(strategy)
            .set_native_code(native)
            .set_limits(limits)
            .compile(COUNTED)
            .unwrap()
            .profile();
        let mut counts: Vec<_> = profile.rules().iter().map(|rule| (rule.pattern.as_str(), rule.count)).collect();
        counts.sort_unstable();
        assert_eq!((counts, status.unwrap()), (expected.into(), 0), "{strategy:?} {native:?}");
        assert!(profile.rules().iter().all(|rule| rule.own <= rule.total && rule.total <= profile.time()));
    }
}

#[test]
fn time_goes_to_the_rule_that_takes_it_and_to_its_callers() {
    let program = "use XL.TIME\nwait is sleep 0.05\nquick is 1\nouter is { quick; wait; quick }\nouter; 1 / 0";
    for engine in ["compiled", "rewrite"] {
        let outcome = Folder::with(&[("main.xl", program)])
            .xl(&["profile", "--format", "folded", "--engine", engine, "main.xl"], "");
        let stacks = outcome.stdout.lines().map(|line| line.rsplit_once(' ').unwrap());
        let waiting: Vec<_> = stacks.filter(|(stack, _)| stack.ends_with("wait (main.xl:2)")).collect();
        assert_eq!((outcome.status, waiting[0].0), (1, "main.xl;outer (main.xl:4);wait (main.xl:2)"));
        assert!(waiting[0].1.parse::<u64>().unwrap() > 0);
    }
}

#[test]
fn coverage_adds_up_over_programs_and_modules() {
    let shapes = "area 0 is 0\narea R is R * R\nunused X is\n    inner Y is Y\n    inner X\n";
    let folder = Folder::with(&[
        ("shapes.xl", shapes),
        ("a.xl", "use SHAPES\narea 0"),
        ("b.xl", "use SHAPES\narea(2) + area(3)"),
    ]);
    let outcome = folder.xl(&["test", "--update", "--coverage", "--lcov", "lcov.info", "a.xl", "./b.xl"], "");
    assert!(
        outcome
            .stdout
            .ends_with("2 of 4 rules fired. These never did:\n  shapes.xl:3  unused X\n  shapes.xl:4  inner Y\n")
    );
    let lcov = folder.read("lcov.info");
    assert!(lcov.starts_with("TN:\nSF:shapes.xl\nFN:1,area 0 at 1:1\n"), "{lcov}");
    assert!(lcov.ends_with("FNF:4\nFNH:2\nDA:1,1\nDA:2,2\nDA:3,0\nDA:4,0\nLF:4\nLH:2\nend_of_record\n"), "{lcov}");
}

#[test]
fn a_review_writes_only_what_is_accepted() {
    let folder = Folder::with(&[("a.xl", "1"), ("b.xl", "2"), ("c.xl", "3")]);
    folder.xl(&["test", "--update"], "");
    ["a.xl", "b.xl", "c.xl"].iter().for_each(|name| folder.write(name, "77"));
    let outcome = folder.xl(&["test", "--review"], "what?\nr\na\n");
    assert!(
        outcome.stdout.contains("-    2\n+    77\n") && outcome.stdout.ends_with("0 passed, 2 failed, 1 updated\n")
    );
    assert_eq!(["a.snap", "b.snap", "c.snap"].map(|name| folder.read(name).contains("77")), [false, true, false]);
    assert!(folder.xl(&["test", "--update", "a.xl"], "").stdout.contains("-    1\n+    77\n"));
}

#[test]
fn a_snapshot_without_its_program_is_listed() {
    let folder =
        Folder::with(&[("a.xl", "1"), ("gone.snap", "xl snapshot 1\n"), ("insta.snap", "---\nsource: a.rs\n")]);
    let outcome = folder.xl(&["test", "--update"], "");
    assert!(outcome.stdout.contains("stray   gone.snap") && !outcome.stdout.contains("insta") && outcome.status == 0);
}

#[test]
fn of_many_contexts_that_differ_only_the_first_is_shown() {
    let program =
        |base| format!("// snapshot: every\nbase is {base}\ndown 0 is 0\ndown N:integer is down(N - 1)\ndown 500");
    let folder = Folder::with(&[("a.xl", &program(1))]);
    folder.xl(&["test", "--update"], "");
    folder.write("a.xl", program(2));
    let report = folder.xl(&["test"], "").stdout;
    assert!(
        report.contains("-        base is 1\n+        base is 2\n")
            && report.contains("later contexts that differ too")
    );
    assert!(report.lines().count() < 20, "{report}");
}
