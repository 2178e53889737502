//! Every example in the README, docs/ and examples/ runs, and shows what it says.

mod common;

use std::path::Path;

use common::{Folder, ROOT, files, xl_in};

/// The fenced blocks of the manual, each with its language.
fn blocks() -> Vec<(String, String)> {
    let pages = files("docs", "md").into_iter().chain([Path::new(ROOT).join("README.md")]);
    let text: String = pages.map(|page| std::fs::read_to_string(page).unwrap().replace("\r\n", "\n")).collect();
    let fenced = text.split("\n```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap());
    fenced.map(|(language, body)| (language.to_owned(), format!("{body}\n"))).collect()
}

#[test]
fn programs_run_and_give_the_output_after_them() {
    let blocks = blocks();
    assert!(blocks.iter().filter(|(language, _)| language == "xl").count() > 10);
    for (index, (_, program)) in blocks.iter().enumerate().filter(|(_, (language, _))| language == "xl") {
        for engine in ["compiled", "rewrite"] {
            let outcome = Folder::with(&[]).xl(&["run", "--engine", engine, "-"], program);
            assert_eq!((outcome.status, outcome.stderr.as_str()), (0, ""), "{program}");
            let expected = blocks.get(index + 1).filter(|(language, _)| language == "output");
            expected.into_iter().for_each(|(_, output)| assert_eq!(&outcome.stdout, output, "{program}"));
        }
    }
}

#[cfg(unix)]
#[test]
fn commands_print_what_follows_them() {
    let folder = Folder::with(&[
        ("examples/circumference.xl", include_str!("../examples/circumference.xl")),
        ("examples/group.xl", include_str!("../examples/group.xl")),
    ]);
    let path = format!(
        "{}:{}",
        Path::new(env!("CARGO_BIN_EXE_xl")).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let sessions: Vec<String> = blocks()
        .into_iter()
        .filter(|(language, _)| language == "console")
        .map(|(_, text)| format!("\n{text}"))
        .collect();
    assert!(sessions.len() > 5);
    for command in sessions.iter().flat_map(|session| session.split("\n$ ").skip(1)) {
        let (line, expected) = command.split_once('\n').unwrap_or((command, ""));
        let mut shell = std::process::Command::new("sh");
        let output = shell
            .args(["-c", &format!("exec 2>&1; {line}")])
            .current_dir(folder.path(""))
            .env("PATH", &path)
            .env("NO_COLOR", "1")
            .output();
        assert_eq!(String::from_utf8_lossy(&output.unwrap().stdout).trim_end(), expected.trim_end(), "{line}");
    }
}

#[test]
fn the_examples_match_their_snapshots_and_get_no_finding() {
    for arguments in
        [&["test", "examples"][..], &["test", "--engine", "rewrite", "examples"], &["check", "examples", "lib/xl"]]
    {
        let outcome = xl_in(Path::new(ROOT), arguments, "");
        assert_eq!((outcome.status, outcome.stderr.as_str()), (0, ""), "{}", outcome.stdout);
    }
}

#[test]
fn word_frequency_counts_a_file() {
    let (folder, script) =
        (Folder::with(&[("words.txt", "b a\r\nÉté B, été b")]), format!("{ROOT}/examples/word_frequency.xl"));
    assert_eq!(folder.xl(&[&script, "words.txt"], "").stdout, "     3 b\n     2 été\n     1 a\n");
}
