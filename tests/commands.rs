//! The commands that write files, and the ways in which a run can end.

mod common;

use std::io::{BufRead, BufReader};

use common::{Folder, command};

#[test]
fn a_test_fails_until_its_snapshot_is_written_and_again_when_it_differs() {
    let folder = Folder::with(&[("a.xl", "N := 1\nprint N"), ("more/b.xl", "1 / 0")]);
    let missing = folder.xl(&["test"], "");
    assert!(missing.status == 1 && missing.stdout.contains("there is no snapshot a.snap"));
    assert_eq!(folder.xl(&["test", "--update"], "").status, 0);
    assert!(folder.xl(&["test"], "").stdout.ends_with("2 passed, 0 failed, 0 updated\n"));

    folder.write("a.xl", "N := 2\nprint N");
    let changed = folder.xl(&["test"], "");
    assert!(changed.status == 1 && changed.stdout.contains("\n-    1\n+    2\n"), "{}", changed.stdout);
    assert_eq!(folder.xl(&["test", "--filter", "b.xl"], "").status, 0);
    assert_eq!(folder.xl(&["test", "--filter", "nothing"], "").status, 2);
}

/// Users commit snapshots, so one of this version must pass in every release.
#[test]
fn a_snapshot_of_version_1_passes_however_it_was_saved() {
    let (program, kept) =
        (include_str!("formats/version_1.xl"), include_str!("formats/version_1.snap").replace("\r\n", "\n"));
    let wide: Vec<u8> = format!("\u{feff}{kept}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (text, snapshot) in [
        (program.to_owned(), kept.clone().into_bytes()),
        (program.replace('\n', "\r\n"), kept.replace('\n', "\r\n").into_bytes()),
        (program.to_owned(), wide),
        (program.to_owned(), kept.replace("    ", "\t").replace(' ', "\u{a0}").into_bytes()),
        (program.to_owned(), format!("\n{kept}").replace('\n', "\r  ").into_bytes()),
    ] {
        let folder = Folder::with(&[("renamed.xl", &text)]);
        folder.write("renamed.snap", snapshot);
        let outcome = folder.xl(&["test", folder.path("").to_str().unwrap()], "");
        assert_eq!(outcome.status, 0, "{}", outcome.stdout);
    }
}

#[test]
fn a_snapshot_tells_a_no_break_space_from_a_space_and_may_be_in_windows_1252() {
    let folder = Folder::with(&[("a.xl", "print \"é\u{a0}1\"")]);
    folder.xl(&["test", "--update"], "");
    assert!(folder.read("a.snap").contains("é⍽1"));
    folder.write("a.xl", "print \"é 1\"");
    assert_eq!(folder.xl(&["test"], "").status, 1);

    folder.xl(&["test", "--update"], "");
    folder.write("a.snap", folder.read("a.snap").chars().map(|letter| letter as u8).collect::<Vec<_>>());
    let outcome = folder.xl(&["test"], "");
    assert_eq!((outcome.status, outcome.stderr.matches("read as Windows-1252").count()), (0, 1));
}

#[test]
fn an_endless_test_is_named_and_a_foreign_snapshot_is_left_alone() {
    let folder = Folder::with(&[("endless.xl", "loop nil"), ("other.xl", "1"), ("other.snap", "xl snapshot 99\n")]);
    let outcome = folder.xl(&["test", "--update"], "");
    assert!(outcome.status == 1 && outcome.stdout.contains("FAILED  endless.xl\nerror: the program takes more than"));
    assert_eq!((folder.read("other.snap").as_str(), folder.path("endless.snap").exists()), ("xl snapshot 99\n", false));
}

#[test]
fn formatting_keeps_the_encoding_and_leaves_a_broken_file() {
    let wide = |text: &str| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>();
    let folder = Folder::with(&[("broken.xl", "f(1+2")]);
    folder.write("wide.xl", wide("f X is\r\n\t\"é\"&X\r\n"));
    assert_eq!(folder.xl(&["fmt", "--check", "wide.xl"], "").status, 1);
    assert_eq!(folder.xl(&["fmt", "broken.xl", "wide.xl"], "").status, 1);
    assert_eq!(std::fs::read(folder.path("wide.xl")).unwrap(), wide("f X is\r\n    \"é\" & X\r\n"));
    assert_eq!((folder.read("broken.xl").as_str(), folder.xl(&["fmt", "--check", "wide.xl"], "").status), ("f(1+2", 0));
}

#[test]
fn check_runs_no_module_and_reports_as_json() {
    let folder = Folder::with(&[("main.xl", "use LOUD\nprnt 1"), ("loud.xl", "print \"ran\"")]);
    let outcome = folder.xl(&["check", "--format", "json", "main.xl"], "");
    let found: serde_json::Value = serde_json::from_str(&outcome.stdout).unwrap();
    assert_eq!(
        (outcome.status, &found[0]["line"], &found[0]["help"][0]),
        (1, &2.into(), &"did you mean `print`?".into())
    );
}

#[test]
fn the_repl_undoes_loads_and_takes_blocks() {
    let entries = ":load rules.xl\nN := 1\nN += 1\n:undo\nif N = 1 then\n    double N\nelse 0\ndouble X is 0\n:undo\ndouble 4\n:nonsense\nexit 3\n5";
    let outcome = Folder::with(&[("rules.xl", "double X is 2 * X")]).xl(&["repl"], entries);
    assert_eq!((outcome.status, outcome.stdout.as_str()), (3, "2\n8\n"));
    assert!(outcome.stderr.contains("no command `:nonsense`"));
}

#[test]
fn a_closed_pipe_ends_a_run_or_a_trace_quietly() {
    let folder = Folder::with(&[("main.xl", "loop print 1")]);
    for (arguments, is_quiet) in [(["run", "main.xl"], true), (["trace", "main.xl"], false)] {
        let mut child = command(&folder.path(""), &arguments).spawn().unwrap();
        assert!(BufReader::new(child.stdout.take().unwrap()).lines().next().is_some());
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success() && (output.stderr.is_empty() || !is_quiet) && !output.stderr.contains(&b'e'));
    }
}

#[test]
fn a_piped_script_goes_on_after_a_failure_and_ends_with_status_1() {
    for (entries, status) in [("1 / 0\n2", 1), ("print )\n2\n:quit", 1), ("try 1 / 0 catch 2", 0)] {
        let outcome = Folder::with(&[]).xl(&["repl"], entries);
        assert_eq!((outcome.status, outcome.stdout.as_str()), (status, "2\n"));
    }
}

#[test]
fn read_line_warns_once_of_windows_1252() {
    let folder = Folder::with(&[]);
    folder.write("old.txt", b"plain\ncaf\xE9\n\xE9t\xE9\n");
    let outcome = folder.xl(&["eval", "use XL.IO; lines(open \"old.txt\")"], "");
    assert_eq!(outcome.stdout, "list(\"plain\", \"café\", \"été\")\n");
    assert_eq!(outcome.stderr.matches("\"old.txt\" is neither UTF-8 nor UTF-16").count(), 1);
}

#[test]
fn formatting_keeps_comments_in_their_place() {
    for (text, formatted) in [
        ("f is {\n// alone\n}\n", "f is {\n    // alone\n}\n"),
        ("f is\n  g(\n  1\n// last\n  )\n", "f is\n    g(\n        1\n        // last\n    )\n"),
        ("f is\n  /* a\n\n   * b\nleft */\n  1\n", "f is\n    /* a\n\n     * b\nleft */\n    1\n"),
        ("f is\r\n\t\t/* a\r\n\t\t   b */\r\n\t\t1\r\n", "f is\r\n    /* a\r\n       b */\r\n    1\r\n"),
        ("1+2 /* a\n       b */\n", "1 + 2 /* a\n         b */\n"),
    ] {
        assert_eq!(xl::Engine::new().format(text).unwrap(), formatted);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    let full = std::fs::File::create("/dev/full").unwrap();
    let output = command(&std::env::temp_dir(), &["eval", "print 1"]).stdout(full).output().unwrap();
    assert!(
        output.status.code() == Some(1) && String::from_utf8_lossy(&output.stderr).contains("cannot write the output")
    );
}
