//! Any tree, value and context that is printed reads back with the same meaning, in any position.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use serde_json::Value as Json;
use xl::{Engine, Moment, TreeFormat};

/// XL that builds a tree from its parts, so that no bracket is written, and the shape that the tree has.
type Made = (String, String);

fn leaf() -> impl Strategy<Value = Made> {
    let plain = select(&["A", "f", "1", "2.5", "\"t\"", "lambda", "To", "Data", "in", "else", "not", "+", "!"][..]);
    let other = select(
        &[
            ("-1", "(- 1)"),
            ("list(1)", "(list 1)"),
            ("(1, list(2))", "(1 , (list 2))"),
            ("(list(1), 2)", "((list 1) , 2)"),
            ("1..2", "(1 .. 2)"),
        ][..],
    );
    prop_oneof![
        4 => select(&["A", "f", "1"][..]).prop_map(|leaf| (format!("quote({leaf})"), leaf.to_owned())),
        3 => plain.prop_map(|leaf| (format!("quote({leaf})"), leaf.to_owned())),
        1 => other.prop_map(|(code, shape)| (code.to_owned(), shape.to_owned())),
    ]
}

fn tree() -> impl Strategy<Value = Made> {
    const INFIXES: &[&str] = &[
        "+", "-", "*", "^", ",", ",", "=", ".", ":", "..", ":=", "&", "=>", "and", "is", "then", "else", "loop", "of",
    ];
    const PREFIXES: &[&str] = &["f", "f", "g", "lambda", "-", "/", "*", "&", "!", "not", "if", "while", "try", "type"];
    leaf().prop_recursive(4, 16, 2, |inner| {
        let (one, two) = (|| inner.clone(), || (inner.clone(), inner.clone()));
        // The head of a prefix is never an operator that has become a name.
        let head = || one().prop_filter("a head", |(_, shape)| shape.contains(' ') || shape == "A" || shape == "f");
        prop_oneof![
            8 => (two(), select(INFIXES)).prop_map(|((a, b), operator)| {
                (format!("quote([[{}]] {operator} [[{}]])", a.0, b.0).replace("]] . [[", "]].[["), format!("({} {operator} {})", a.1, b.1))
            }),
            5 => (one(), select(PREFIXES)).prop_map(|(a, f)| (format!("quote({f} [[{}]])", a.0), format!("({f} {})", a.1))),
            2 => (head(), one()).prop_map(|(a, b)| (format!("quote([[{}]] [[{}]])", a.0, b.0), format!("({} {})", a.1, b.1))),
            2 => (head(), one()).prop_map(|(a, b)| (format!("quote([[{}]]([[{}]]))", a.0, b.0), format!("({} {})", a.1, b.1))),
            1 => one().prop_map(|a| (format!("quote(f[[{}]])", a.0), format!("(f {})", a.1))),
            1 => one().prop_map(|a| (format!("quote([[{}]]!)", a.0), format!("({} !)", a.1))),
            1 => one().prop_map(|a| (format!("quote({{ [[{}]] }})", a.0), format!("{{{}}}", a.1))),
            1 => one().prop_map(|a| (format!("right(quote(\nA is\n    [[{}]]\n))", a.0), format!("{{{}}}", a.1))),
            1 => (two(), select(&[";", "\n"][..])).prop_map(|((a, b), between)| {
                (format!("quote({{ [[{}]]{between}[[{}]] }})", a.0, b.0), format!("{{{} ; {}}}", a.1, b.1))
            }),
        ]
    })
}

/// Round brackets do not count, and an indented block is one in braces.
fn shape(tree: &Json) -> String {
    let text = |at: usize| tree[at].as_str().map_or_else(|| tree[at].to_string(), String::from);
    match (text(0).as_str(), text(1).as_str()) {
        ("block", "(") => shape(&tree[2]),
        ("block", _) => format!("{{{}}}", shape(&tree[2])),
        ("infix", ";" | "\n") => format!("{} ; {}", shape(&tree[2]), shape(&tree[3])),
        ("infix", operator) => format!("({} {operator} {})", shape(&tree[2]), shape(&tree[3])),
        ("prefix" | "postfix", _) => format!("({} {})", shape(&tree[1]), shape(&tree[2])),
        ("text", _) => tree[2].to_string(),
        (_, leaf) => leaf.to_owned(),
    }
}

fn read(engine: &mut Engine, text: &str) -> String {
    let (json, errors) = engine.parse(text, TreeFormat::Json).unwrap();
    errors.map_or_else(|| shape(&serde_json::from_str(&json).unwrap()), |error| error.to_string())
}

const CONSTRUCTORS: &str = "data point(X, Y)\ndata zero\ndata A where B\ndata A else B\ndata ~X\ndata X?\n";

fn value() -> impl Strategy<Value = String> {
    const LEAVES: &[&str] = &[
        "nil",
        "true",
        "zero",
        "-3",
        "2^70",
        "-(2^70)",
        "0.1",
        "-2.5",
        "1.0e20",
        "1e-7",
        "real(\"inf\")",
        "real(\"-inf\")",
        "'c'",
        "''''",
        "character(10)",
        "character(13)",
        "bits 16#4869",
        "list()",
        "dictionary()",
        "list(quote(f X + 1))",
        "list(parse(\"f [[X]]\"))",
        "list(parse(\"\"))",
        "list(quote(f [[newline]]))",
        "list(quote(1 + [[real(\"inf\")]]))",
        "list(parse(\"f X is\" & newline & \"    X\" & newline & \"    2\"))",
    ];
    let part = select(&["\"a\"", "\"\"\"\"", "newline", "character(13)", "tab", "\" \"", "\">>\"", "\"$1)\""][..]);
    let text = prop::collection::vec(part, 0..4).prop_map(|parts| [&["\"\""], &parts[..]].concat().join(" & "));
    prop_oneof![3 => select(LEAVES).prop_map(String::from), 1 => text].prop_recursive(3, 12, 2, |inner| {
        const FORMS: &[&str] = &[
            "(@), (#)",
            "(@), (#)",
            "(@)..(#)",
            "(@) => (#)",
            "(@) where (#)",
            "(@) else (#)",
            "point((@), (#))",
            "list((@), (#))",
            "{ V := (@); list(V) }",
            "dictionary((@) => (#))",
            "~(@)",
            "(@)?",
        ];
        (select(FORMS), inner.clone(), inner)
            .prop_map(|(form, a, b)| form.replace('#', "\0").replace('@', &a).replace('\0', &b))
    })
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_tree_reads_back_as_a_statement_as_an_expression_and_from_a_context((code, shape) in tree()) {
        let (mut engine, mut other) = (Engine::new(), Engine::new());
        // A whole tree that is an indented block is shown as its items.
        let is_same = |read: &str| read == shape || (code.starts_with("right") && format!("{{{read}}}") == shape);
        let source: String = engine.eval(format!("T := {code}\nsource T")).unwrap();
        let context = engine.context().unwrap();
        other.load_context(&context).unwrap();
        let restored: String = other.eval("source T").unwrap_or_else(|error| error.to_string());
        for (text, shown) in [(&source, &source), (&format!("(\n{source}\n)"), &source), (&restored, &context)] {
            let read = read(&mut engine, text);
            prop_assert!(is_same(&read), "{}\nreads as {}", shown, read);
        }
    }

    #[test]
    fn a_value_reads_back_from_source_and_from_a_context(code in value()) {
        let (mut engine, mut other) = (Engine::new(), Engine::new());
        let program = format!("{CONSTRUCTORS}real_digits := 0\nSaved := ({code})\nsource Saved");
        let source: String = engine.eval(program).unwrap();
        for text in [source.clone(), format!("({source})"), format!("Again := ({source}); Again")] {
            let is_equal = engine.eval::<bool>(format!("({{ {text} }}) = Saved")).map_err(|error| error.to_string());
            prop_assert_eq!(is_equal, Ok(true), "{}", text);
        }
        let context = engine.context().unwrap();
        other.load_context(&context).unwrap();
        let is_equal = other.eval::<bool>(format!("({code}) = Saved")).map_err(|error| error.to_string());
        prop_assert_eq!(is_equal, Ok(true), "{}", context);
    }

    #[test]
    fn a_long_text_in_a_declaration_keeps_its_value(lines in "([ \t]{0,3}a?[ \t]?\n){1,4}", margin in "[ ]{0,2}") {
        let (mut engine, mut other) = (Engine::new(), Engine::new());
        let program = format!("{margin}Verse is <<{lines}>>\n{margin}Verse");
        let context = engine.compile(&program).unwrap().context(Moment::Declared).unwrap();
        other.load_context(&context).unwrap();
        prop_assert_eq!(other.eval::<String>("Verse").unwrap(), engine.eval::<String>(program).unwrap(), "{}", context);
    }
}
