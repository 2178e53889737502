//! Runs the `xl` command on the cases in tests/cases, whose format docs/architecture.md gives.

mod common;

use common::{Folder, Outcome};

/// Each `>>>` line of a case, with the lines under it. The program itself is under `file main.xl`.
fn sections(case: &str) -> Vec<(&str, String)> {
    let mut sections = vec![("file main.xl", String::new())];
    for line in case.lines().skip(1) {
        match line.strip_prefix(">>> ") {
            Some(heading) => sections.push((heading, String::new())),
            None => sections.last_mut().unwrap().1.extend([line, "\n"]),
        }
    }
    let trimmed =
        |text: &str| if text.trim().is_empty() { String::new() } else { format!("{}\n", text.trim_end_matches('\n')) };
    sections.into_iter().map(|(heading, text)| (heading, trimmed(&text))).collect()
}

/// The bytes for a line that has a count, an encoding and a JSON string.
fn bytes(line: &str) -> Vec<u8> {
    let [count, encoding, text] = line.splitn(3, ' ').collect::<Vec<_>>()[..] else { panic!("malformed: {line}") };
    let text = serde_json::from_str::<String>(text).unwrap().repeat(count.parse().unwrap());
    match encoding {
        "utf-8" => text.into_bytes(),
        "utf-8-sig" => format!("\u{feff}{text}").into_bytes(),
        "utf-16" => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        "utf-16-be" => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        "cp1252" => encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(),
        other => panic!("unknown encoding {other}"),
    }
}

fn fault(sections: &[(&str, String)], outcome: &Outcome) -> Option<String> {
    let section = |name: &str| sections.iter().find(|(heading, _)| *heading == name).map(|(_, text)| text.as_str());
    let status = sections
        .iter()
        .find_map(|(heading, _)| heading.strip_prefix("exit "))
        .map_or(0, |status| status.parse().unwrap());
    let has_lines =
        |text: &str, lines: &str| lines.lines().all(|line| text.to_lowercase().contains(&line.to_lowercase()));
    let json = |text: &str| serde_json::from_str::<serde_json::Value>(text).ok();
    let is_output_right = match (section("json"), section("contains")) {
        (Some(expected), _) => json(expected).is_some() && json(expected) == json(&outcome.stdout),
        (_, Some(lines)) => has_lines(&outcome.stdout, lines),
        _ => outcome.stdout.trim_end() == section("stdout").unwrap_or("").trim_end(),
    };
    let is_right =
        outcome.status == status && is_output_right && has_lines(&outcome.stderr, section("stderr").unwrap_or(""));
    (!is_right).then(|| format!("status {}\n{:.2000}{:.2000}", outcome.status, outcome.stdout, outcome.stderr))
}

fn faults(case: &str) -> Vec<String> {
    let (sections, folder) = (sections(case), Folder::with(&[]));
    let (mut line, mut input) = ("run main.xl", "");
    for (heading, text) in &sections {
        match heading.split_once(' ').unwrap_or((heading, "")) {
            ("file", name) => folder.write(name, text),
            ("bytes", name) => folder.write(name, text.lines().flat_map(bytes).collect::<Vec<_>>()),
            ("xl", arguments) => line = arguments,
            ("stdin", _) => input = text,
            _ => {}
        }
    }
    let words = line
        .split('"')
        .enumerate()
        .flat_map(|(at, part)| if at % 2 == 1 { vec![part] } else { part.split_whitespace().collect() });
    let arguments: Vec<&str> = words.collect();
    let has_engines = ["run", "eval"].contains(&arguments[0]) && !arguments.contains(&"--engine");
    let engines: &[&[&str]] = if has_engines {
        &[&["--native", "never"], &["--native", "always"], &["--native", "hasty"], &["--engine", "rewrite"]]
    } else {
        &[&[]]
    };
    let run = |engine: &&[&str]| {
        let outcome = folder.xl(&[&arguments[..1], engine, &arguments[1..]].concat(), input);
        fault(&sections, &outcome).map(|fault| format!("{} {engine:?}: {fault}", case.lines().next().unwrap()))
    };
    engines.iter().filter_map(run).collect()
}

macro_rules! suites {
    ($($name:ident)*) => {$(
        #[test]
        fn $name() {
            let text = format!("\n{}", include_str!(concat!("cases/", stringify!($name), ".cases")));
            let faults: Vec<String> = text.split("\n=== ").skip(1).flat_map(faults).collect();
            assert!(text.contains("\n=== ") && faults.is_empty(), "{}", faults.join("\n\n"));
        }
    )*};
}

suites!(additions check collections compiler contexts control engines explore files functions limits matching modules phases prelude rule_sets seeing syntax teaching values);
