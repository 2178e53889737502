//! The edit that a finding offers makes a program that is right.

mod common;

/// Each program, and what it gives once all its fixes are made.
const PROGRAMS: &[(&str, &str)] = &[
    ("area R is R * R\naera(2)", "4"),
    ("len(list(1, 2))", "2"),
    ("#!/usr/bin/env xl\nsqrt(4.0)", "2.0"),
    ("if 1 == 1 then 2", "2"),
    ("true && false", "false"),
    ("false || true", "true"),
    ("7 % 4", "3"),
    ("F := lambda X is X + 1\nF(1)", "2"),
    ("list(1,\n    2,\n)", "list(1, 2)"),
    ("  X := 4.0\n  sqrt(X)", "2.0"),
    ("# a comment\n1", "1"),
    ("let X := 1\nX", "1"),
    ("for I in 1..2 do write I", "12"),
    ("if 1 < 2:\n    print 1", "1"),
    ("contains(list(1), 1)", "true"),
    ("L := list(2, 1)\nsort(L)\nL", "list(1, 2)"),
    ("X := 1\nX = 2\nX", "2"),
    ("double X is 2 * X\nY := double 3 + 1\nY", "7"),
    ("length(\"a\\nb\\n\")", "4"),
    ("print format(\"$${1:.2} $$2\", 19.5, 3)", "$19.50 $3"),
    ("f N is n + 1\nf 1", "2"),
    ("f X:interger is X\nf 1", "1"),
    ("f(X:text?) is 1\nf nil", "1"),
    ("L : list of integer := list(1)\nL", "list(1)"),
    ("f(X:integer range 1..5) is X\nf 2", "2"),
    ("f(X:integer or text) is X\nf 2", "2"),
    ("var L : list of integer := list(1)\nL", "list(1)"),
    ("for I in 0..4 step 2 loop write I", "024"),
    ("data box(Width:integer, Depth)\nP := box(2, 1)\nwidth(P)", "2"),
    ("use XL.TIME\nmonth(date(2024, 3, 1))", "3"),
    ("L := list()\nL.append(1)\nL", "list(1)"),
    ("X := 5\n0 < X < 9", "true"),
    ("Ages := list(31, 24)\nsum(Ages) / length(Ages)", "27.5"),
    ("use XL.IO\nlast_line is read_line()\n1", "1"),
    ("Part percent_of Whole is Part * Whole / 100.0\n15 percent_of 50", "7.5"),
    ("case 85 of\n    80..89 is 1\n    lambda X is 0", "1"),
    ("case 2 of\n    1 or 2 is 1\n    lambda X is 0", "1"),
    ("case 2 of\n    1, 2 is 1\n    lambda X is 0", "1"),
    ("case 2 of\n    1 is 1\n    _ is 0", "0"),
    ("X : real := 1 / 2\nX", "0.5"),
    ("Q := list()\nQ := push(Q, 1)\nQ", "list(1)"),
    ("bump X is X += 1\nN := 1\nbump N\nN", "2"),
    ("data green\ndata red\ngo gren is 1\ngo Other is 0\ngo red", "0"),
    ("Total := 7\nadd_up is\n    Total := 0\n    Total += 1\n    Total\nadd_up + Total", "8"),
];

fn fixed(program: &str) -> String {
    let mut text = program.to_owned();
    for _ in 0..4 {
        let reports = xl::Engine::new().check(&text).unwrap();
        let Some((place, new)) = reports.iter().find_map(xl::Report::fix) else { break };
        text.replace_range(place.bytes.clone(), new);
    }
    text
}

#[test]
fn each_fix_leaves_a_program_without_findings() {
    let fault = |&(program, expected): &(&str, &str)| {
        let text = fixed(program);
        let (result, findings) = (common::run(&text), xl::Engine::new().check(&text).unwrap());
        (text == program || result.trim() != expected || !findings.is_empty()).then(|| format!("{text}\n⇒ {result}"))
    };
    let faults: Vec<String> = PROGRAMS.iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
}
