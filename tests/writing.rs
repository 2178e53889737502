//! When a file takes the old one's place, and what it keeps of that one.

mod common;

use std::io::{BufRead, BufReader};

use common::{Folder, command};

const START: &str = "use XL.IO\nF := create \"out.txt\"\nwrite(F, \"new\")\n";

fn folder_with(ending: &str) -> Folder {
    Folder::with(&[("main.xl", &format!("{START}{ending}")), ("out.txt", "old")])
}

fn count(folder: &Folder) -> usize {
    std::fs::read_dir(folder.path("")).unwrap().count()
}

#[test]
fn a_file_that_is_not_closed_is_kept_only_after_success() {
    for (ending, kept) in [
        ("nil", "new"),
        ("exit 0", "new"),
        ("F := nil", "new"),
        ("try 1 / 0 catch nil", "new"),
        ("close F; 1 / 0", "new"),
        ("F := nil; write_file(\"./out.txt\", \"later\")", "later"),
        ("1 / 0", "old"),
        ("exit 3", "old"),
        ("F := nil; 1 / 0", "old"),
        ("loop nil", "old"),
    ] {
        for arguments in [&["run", "--engine", "compiled"][..], &["run", "--engine", "rewrite"], &["trace"], &["test"]]
        {
            let folder = folder_with(ending);
            folder.xl(&[arguments, &["--max-steps", "1000", "main.xl"]].concat(), "");
            assert_eq!((folder.read("out.txt").as_str(), count(&folder)), (kept, 2), "{arguments:?} {ending}");
        }
    }
}

#[test]
fn a_look_at_half_a_run_or_a_script_that_fails_keeps_the_old_file() {
    let folder = folder_with("print 1\n1 / 0");
    folder.xl(&["context", "--at", "4", "main.xl"], "");
    folder.xl(&["explain", "main.xl", "1"], "");
    assert_eq!(folder.xl(&["repl"], &format!("{START}print )\n1")).status, 1);
    assert_eq!(folder.read("out.txt"), "old");
    assert_eq!((folder.xl(&["repl"], START).status, folder.read("out.txt").as_str()), (0, "new"));
}

#[test]
fn a_host_can_close_a_file_after_a_failure_but_does_not_by_dropping_the_engine() {
    for (ending, kept) in [("close F", "new"), ("nil", "old")] {
        let (folder, mut engine) = (folder_with(""), xl::Engine::new());
        let start = START.replace("out.txt", folder.path("out.txt").to_str().unwrap());
        engine.set_sandbox(false).eval::<()>(start).unwrap();
        engine.eval::<()>("1 / 0").unwrap_err();
        engine.eval::<()>(ending).unwrap();
        drop(engine);
        assert_eq!(folder.read("out.txt"), kept);
    }
}

#[test]
fn a_closed_standard_error_keeps_the_old_file() {
    for ending in ["loop print_error 1", "try { loop print_error 1 } finally close F"] {
        let folder = folder_with(ending);
        let mut child = command(&folder.path(""), &["main.xl"]).spawn().unwrap();
        assert!(BufReader::new(child.stderr.take().unwrap()).lines().next().is_some());
        child.wait().unwrap();
        assert_eq!((folder.read("out.txt").as_str(), count(&folder)), ("old", 2));
    }
}

#[test]
fn a_snapshot_is_not_taken_for_a_program() {
    let folder = Folder::with(&[("a.xl", "print 1")]);
    folder.xl(&["test", "--update"], "");
    let kept = folder.read("a.snap");
    for arguments in [&["test", "--update", "a.snap"][..], &["test", "a.snap"], &["fmt", "a.snap"]] {
        let outcome = folder.xl(arguments, "");
        assert!(outcome.status == 2 && outcome.stderr.contains("a.xl") && folder.read("a.snap") == kept);
    }
}

#[cfg(unix)]
mod unix {
    use std::fs;
    use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};

    use super::*;

    #[test]
    fn a_replaced_file_keeps_its_owner_permissions_and_attributes() {
        let folder = folder_with("close F");
        let path = folder.path("out.txt");
        // Only some users may give a file away, and only some file systems have attributes.
        let _ = (chown(&path, Some(1234), Some(5678)), xattr::set(&path, "user.origin", b"here"));
        fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
        let all = || {
            let metadata = path.metadata().unwrap();
            (metadata.uid(), metadata.gid(), metadata.mode(), xattr::get(&path, "user.origin").ok())
        };
        let before = all();
        folder.xl(&["main.xl"], "");
        assert_eq!((all(), folder.read("out.txt").as_str()), (before, "new"));
    }

    #[test]
    fn links_of_both_kinds_stay() {
        let folder = Folder::with(&[("one", "old")]);
        fs::hard_link(folder.path("one"), folder.path("two")).unwrap();
        symlink("absent", folder.path("link")).unwrap();
        for contents in ["longer", "s", ""] {
            xl::write_atomically(&folder.path("one"), contents.as_bytes()).unwrap();
            xl::write_atomically(&folder.path("link"), contents.as_bytes()).unwrap();
            assert_eq!([folder.read("two"), folder.read("absent")], [contents; 2]);
        }
        assert_eq!(count(&folder), 4);
    }

    #[test]
    fn more_files_may_be_forgotten_than_can_be_open() {
        let folder = Folder::with(&[("main.xl", "use XL.IO\nfor N in 1..80 loop write(create(text N), N)")]);
        let line = format!("ulimit -n 40; '{}' main.xl", env!("CARGO_BIN_EXE_xl"));
        assert!(
            std::process::Command::new("sh")
                .args(["-c", &line])
                .current_dir(folder.path(""))
                .status()
                .unwrap()
                .success()
        );
        assert_eq!((count(&folder), folder.read("1").as_str(), folder.read("77").as_str()), (81, "1", "77"));
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_file_that_is_not_closed_and_cannot_be_written_is_an_error() {
        for ending in ["nil", "F := nil"] {
            let outcome = Folder::with(&[]).xl(&["-"], &(START.replace("out.txt", "/dev/full") + ending));
            assert!(outcome.status == 1 && outcome.stderr.contains("cannot write \"/dev/full\""), "{}", outcome.stderr);
        }
    }
}
