//! Snapshots of what the tools show. Each test is XL, through one helper for each kind of output.

mod common;

use common::run;
use insta::assert_snapshot;
use xl::{Captured, Engine, Moment, Program, Source, Trace, TraceFormat, TreeFormat};

fn program(text: &str) -> Program {
    Engine::new().set_checks(false).compile(Source::new("main.xl", text)).unwrap()
}

fn tree(text: &str, format: TreeFormat) -> String {
    Engine::new().parse(text, format).unwrap().0
}

fn trace(text: &str, choose: impl FnOnce(&mut Trace)) -> String {
    let (mut trace, out) = (Trace::default(), Captured::default());
    choose(&mut trace);
    let error = program(text).trace(&trace, out.clone()).err();
    out.take() + error.as_ref().map_or("", |error| error.message())
}

fn findings(text: &str) -> String {
    Engine::new().check(Source::new("main.xl", text)).unwrap().iter().map(|report| format!("{report}\n\n")).collect()
}

fn each(programs: &[&str], show: impl Fn(&str) -> String) -> String {
    programs.iter().map(|text| format!("──── {}\n{}\n", text.replace('\n', " ⏎ "), show(text).trim_end())).collect()
}

const CIRCUMFERENCE: &str = include_str!("../examples/circumference.xl");
const SIZES: &str =
    "size 0 is \"none\"\nsize T:text is \"words\"\nsize R:real when R < 10 is \"few\"\nsize X:list is \"list\"\n";

#[test]
fn trees() {
    assert_snapshot!(
        each(&["f(A) + B!\nif X then\n    print -1, 'c'"], |text| tree(text, TreeFormat::Tree))
            + &tree("f X // c", TreeFormat::Cst)
    );
}

#[test]
fn errors() {
    let programs = [
        "area R:real is R * R\narea \"two\"",
        "circumference R is 6.28 * R\ncircumferance 2",
        "down 0 is 1 / 0\ndown N:integer is 1 + down(N - 1)\ndown 50",
        "sum list(1, \"a\")",
        "f(1 +\nprint “a”\n1__0",
        "f(X, +) is 1",
        "half N as integer is N / 2.0\nhalf 3",
        "append([1, 2], 3)",
        "7 % 2",
        "if 1 == 1 then 2",
        "if \"a\" in \"cat\" then 1",
        "if true then { X := 1 }\nX",
    ];
    assert_snapshot!(each(&programs, run));
}

#[test]
fn check_errors() {
    let programs = [
        "f X as text is 1",
        "N : integer := \"a\"",
        "limit is 3\nlimit := 4",
        "f X is { X += 1; X }",
        "break",
        "for I in 1..3 loop print J",
    ];
    assert_snapshot!(each(&programs, findings));
}

#[test]
fn check_warnings() {
    let programs = [
        "double X is 2 * X\nY := double 3 + 1",
        "L := list()\nfor I in 1..3 loop append(L, I)",
        "N := 0\nnext is { N += 1; N }\nsquare X is X * X\nprint square(next)",
        "N := 0\nreset X is { N := 0; X }\nprint reset(N + 1)",
        "N := 0\nadder X is (lambda Y is X + Y)\nF := adder(N)\nN += 1",
        "print \"a\\tb\"",
        "account Owner is { owner is Owner }",
        "f N is n + 1",
        "data red\nname Red is \"red\"",
        "f N:integer is 1\nf 0 is 2",
        "greet() is print 1\ngreet\nnil",
    ];
    assert_snapshot!(each(&programs, findings));
}

#[test]
fn sound_programs_get_no_finding() {
    let programs = [
        "X := 1\nX = 2 // allow\nX",
        "show T:tree is source T\nshow(unknown + name)",
        "d(A + B) is 1\nvia X is d(X)\nvia(u + v)",
        "each V of L do Body is for V in L loop Body\neach W of list(1) do print W",
        "with_it V:value do Body is bind(it, V, Body)\nwith_it 4 do it * it",
        "twice Body is { Body; Body }\nN := 0\ntwice { N += 1 }\ntwice print N",
        "try 1 / 0 catch print caught finally nil",
        "M is { width is 3 }\nM (width + 1)",
        "number is integer or real\nf X:number is X\nf 1",
        "use XL.REGEX\nis_match(\"a\", \"\\n\")",
        "greet Name is print \"hello \" & Name\nquote(a [[1]] b)",
        "Max := 1\nMax := max(Max, 7)",
        "both X is list(X, X)\nprint both(sum(1..3)), both(sort(map(1..3, abs)))",
    ];
    programs.iter().for_each(|text| assert_eq!(findings(text), "", "{text}"));
}

#[test]
fn contexts() {
    let text = "Count := 0\nwalk(N:integer, Later) is\n    Here := N * 2\n    for I in 1..1 loop\n        Count += I\nwalk(3, Count + 1)";
    let at = |moment| program(text).context(moment).unwrap();
    assert_snapshot!([at(Moment::Declared), at(Moment::Line(5)), at(Moment::Final)].join("\n"));
}

#[test]
fn a_printed_context_reads_back() {
    let context = program("N is 5\nf(N, T:value) is\n    N\nf(N + 1, quote(A + B))").context(Moment::Line(3)).unwrap();
    let mut engine = Engine::new();
    engine.load_context(context).unwrap();
    assert_eq!(engine.eval::<String>("N & \" \" & T").unwrap(), "6 A + B");

    engine.load_context(program("H := (lambda X is X)\nG := 2").context(Moment::Final).unwrap()).unwrap();
    assert_eq!(engine.eval::<i64>("G").unwrap(), 2);
    assert!(engine.eval::<i64>("H(1)").unwrap_err().message().contains("a printed context cannot hold"));
}

#[test]
fn traces() {
    let factorial = "f 0 is 1\nf N is N * f(N - 1)\nf 2";
    assert_snapshot!(
        [
            trace(CIRCUMFERENCE, |_| ()),
            trace(factorial, |trace| trace.candidates = true),
            trace(factorial, |trace| trace.rule = Some("^f".into())),
            trace(factorial, |trace| trace.depth = Some(1)),
            trace("3 > 2", |trace| trace.library = true),
            trace("f X is 1 / X\nf 0", |_| ()),
        ]
        .join("\n")
    );
}

/// Users keep such traces, so this snapshot changes only together with the version in its first line.
#[test]
fn json_trace_version_1() {
    assert_snapshot!(
        trace("half X:real is X / 0\nhalf 1", |trace| (trace.format, trace.candidates) = (TraceFormat::Json, true))
    );
}

#[test]
fn explanations() {
    assert_snapshot!(each(&["size 3", "size \"a\"", "size 12"], |form| program(SIZES).explain(form).unwrap()));
}

#[test]
fn listings() {
    let programs = [
        "fib 0 is 0\nfib 1 is 1\nfib N is fib(N - 1) + fib(N - 2)\nfib 30",
        "whilst C do Body is if C then { Body; whilst C do Body }\nN := 0\nwhilst N < 9 do N += 2\nN",
        "data leaf\ndata node(L, R)\nlast leaf is 0\nlast node(L, R) is last(R)",
    ];
    assert_snapshot!(each(&programs, |text| program(text).listing().unwrap()));
}

#[test]
fn joining_a_list_of_one_item_appends() {
    let listing = program("L := list()\nfor I in 1..3 loop L := L & list(I)\nlength(L)").listing().unwrap();
    assert!(listing.contains("append") && !listing.contains("join"), "{listing}");
}

#[test]
fn an_argument_that_is_used_at_once_makes_no_thunk() {
    let text = "ack(0, N) is N + 1\nack(M, 0) is ack(M - 1, 1)\nack(M, N) is ack(M - 1, ack(M, N - 1))\nack(2, 2)";
    let listing = program(text).listing().unwrap();
    assert!(listing.contains("call `ack") && !listing.contains("delay `ack"), "{listing}");
}

/// The operations on the paths that are not cold, without the listing's comments.
fn hot_operations(text: &str) -> String {
    let (listing, mut is_cold) = (program(text).listing().unwrap(), false);
    let is_hot = |line: &&str| {
        is_cold = if line.starts_with(' ') { is_cold } else { line.ends_with("cold") };
        !is_cold && !line.trim_start().starts_with("//")
    };
    listing.lines().filter(is_hot).collect::<Vec<_>>().join("\n")
}

#[test]
fn an_argument_that_is_little_work_makes_no_thunk() {
    let cases = [
        ("N / 2", "7"),
        ("(Sofar + N) / 2", "7"),
        ("Sofar + real(N)", "0.5"),
        ("append(Sofar, N)", "list()"),
        ("Sofar & N", "\"\""),
        ("rest(Sofar)", "collect(1..9)"),
        ("{ Next := Sofar + 1; Next }", "0"),
        ("Sofar + Step", "0"),
    ];
    for (next, start) in cases {
        let rule = format!("go(N, Sofar) is if N = 0 then Sofar else go(N - 1, {next})");
        let operations = hot_operations(&format!("Step := 1\n{rule}\ngo(5, {start})"));
        let (_, body) = operations.split_once("\n`go(N, Sofar)`").unwrap();
        assert!(!body.split("\n\n").next().unwrap().contains("delay"), "{next}\n{operations}");
    }
}

#[test]
fn an_argument_of_a_small_rule_is_evaluated_where_it_is_used() {
    let listing = program("log(On, Line) is if On then write Line\nfor I in 1..3 loop log(I > 5, \"at \" & I)")
        .listing()
        .unwrap();
    let (statements, _) = listing.split_once("\n\n").unwrap();
    assert!(statements.contains("join") && !statements.contains("briefly"), "{listing}");
}

#[test]
fn a_part_of_a_variable_is_reached_in_place() {
    let programs = [
        "L := list(1, 2)\nswap(var A, var B) is A, B := B, A\nswap(L[0], L[1])",
        "L := list(1, 2)\ncell I:integer as variable integer is L[I]\ncell(0) += 1",
    ];
    for operations in programs.map(hot_operations) {
        assert!(operations.contains("[]") && !operations.contains("= place"), "{operations}");
    }
}

#[test]
fn a_local_record_whose_fields_change_stays_in_registers() {
    let operations = hot_operations("data point(X, Y)\nmoved P:value is { Q := P; Q.X += Q.Y; Q }\nmoved(point(1, 2))");
    assert!(operations.contains("with.X") && !operations.contains("= variable"), "{operations}");
}

#[test]
fn a_list_that_changes_inside_try_has_one_holder() {
    let operations = hot_operations("L := list(1, 2)\ntry { for I in 0..1 loop L[I] += 1 } catch print L");
    assert!(operations.contains("store[]") && !operations.contains("with[]"), "{operations}");
}

#[test]
fn a_list_is_sliced_after_its_first_item_is_read() {
    let operations = hot_operations("add(L:list, N:integer) is add(rest(L), N + first(L))\nadd");
    assert!(operations.find("= first").unwrap() < operations.find("= index").unwrap(), "{operations}");
}

#[test]
fn a_list_is_changed_after_its_record_is_read() {
    let rule = "add(S:state, X:integer) is state(append(S.Items, X), S.Count + 1)";
    let operations = hot_operations(&format!("data state(Items:list, Count:integer)\n{rule}\nadd"));
    assert!(operations.find("field Count").unwrap() < operations.find("= append").unwrap(), "{operations}");
}

#[test]
fn formats() {
    let programs = [
        "a is 1\nfoo  X    is X+1\nbar(X ,Y) is X*-Y\n\n\n\n  // c\nN : integer:=f( 1 .. 2 )[0]",
        "if A then\n\tf -X\n\t// about f\nelse\n\t{ g;h }",
        "f(1,\n        2)\nT is <<\n  kept\n  >>",
    ];
    assert_snapshot!(each(&programs, |text| Engine::new().format(text).unwrap()));
}
