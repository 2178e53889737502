//! How a signal ends a run. What each program goes on to do would take hours, or never end.
#![cfg(unix)]

mod common;

use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::ExitStatusExt;

use common::{Folder, command};

const SIGNALS: [(&str, i32); 2] = [("INT", 2), ("TERM", 15)];
const START: &str = "use XL.IO\nF := create \"out.txt\"\nwrite(F, \"half\")\nHuge := (1 shl 400_000_000) - 1\n";
const HUGE: [&str; 7] = [
    "Huge * Huge",
    "Huge / (Huge shr 200_000_000)",
    "3^1_000_000_000",
    "100_000_000!",
    "length(text(list(Huge)))",
    "integer(\"7\" * 100_000_000)",
    "loop nil",
];

/// Sends the signal once the program is at `work`, and checks that nothing is lost or left behind.
fn signalled(arguments: &[&str], work: &str, (name, number): (&str, i32)) -> String {
    let program = format!("{START}print_error \"ready\"; write \"kept\"; {work}\n");
    let folder = Folder::with(&[("main.xl", &program), ("out.txt", "whole")]);
    let mut child = command(&folder.path(""), arguments).spawn().unwrap();
    let mut input = child.stdin.take();
    if arguments == ["repl"] {
        input.take().unwrap().write_all(format!("{program}print \"more\"").as_bytes()).unwrap();
    }
    let mut errors = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(errors.any(|line| line == "ready"));
    std::process::Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.signal(), Some(number), "{work}");
    assert_eq!((folder.read("out.txt").as_str(), std::fs::read_dir(folder.path("")).unwrap().count()), ("whole", 2));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn a_run_ends_by_the_signal_with_its_output_kept() {
    let shared = "A := list(); B := list(); for I in 1..60 loop { A := list(A, A); B := list(B, B) }; A = B";
    for (work, signal) in ["loop nil", "read_line", "Huge * Huge", shared]
        .into_iter()
        .flat_map(|work| SIGNALS.map(|signal| (work, signal)))
    {
        assert_eq!(signalled(&["run", "--no-warnings", "main.xl"], work, signal), "kept");
    }
}

#[test]
fn so_does_a_piped_script() {
    SIGNALS.into_iter().for_each(|signal| assert_eq!(signalled(&["repl"], "Huge * Huge", signal), "kept"));
}

#[test]
fn even_a_kill_leaves_no_file_behind() {
    signalled(&["run", "--no-warnings", "main.xl"], "loop nil", ("KILL", 9));
}

#[test]
fn a_host_can_interrupt_huge_arithmetic() {
    let mut engine = xl::Engine::new();
    let interrupter = engine.interrupter();
    let ring = move || {
        let interrupter = interrupter.clone();
        // The pause only makes it likely that the arithmetic has begun.
        std::thread::spawn(move || {
            std::thread::sleep(std::time::Duration::from_millis(100));
            interrupter.interrupt();
        });
    };
    engine.register_fn("ring", ring).unwrap();
    engine.eval::<()>(START.lines().last().unwrap()).unwrap();
    for work in HUGE {
        assert_eq!(engine.eval::<xl::Value>(format!("ring; {work}")).unwrap_err().message(), "interrupted");
    }
}
