//! What holds of any text, and of any tree.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use xl::{Engine, Moment, TreeFormat};

const PIECES: &[&str] = &[
    "A", "f", "x_1", "é", "1", "2.5", "16#FF", "\"t\"", "'c'", " ", " ", " ", " ", "  ", "\n", "\n", "\n    ", "\n  ",
    "\r\n", "\t", "(", ")", "[", "]", "{", "}", "+", "-", "*", "^", "!", ".", "..", ":", ":=", ",", ";", "=", "is",
    "if", "then", "else", "not", "and", "loop", "lambda", "// note", "/* c */", "<<", ">>", "\"", "syntax", "\u{a0}",
    "“", "\0",
];

fn soup() -> impl Strategy<Value = String> {
    prop::collection::vec(prop::sample::select(PIECES), 0..24).prop_map(|pieces| pieces.concat())
}

/// Text without syntax errors, with spacing and brackets of all sorts.
fn form() -> impl Strategy<Value = String> {
    let pick = |choices: &'static [&'static str]| prop::sample::select(choices);
    let (leaf, gap) = (pick(&["A", "B", "f", "1", "2.5", "\"t\"", "'c'"]).prop_map(String::from), move || {
        pick(&["", " ", " ", "  "])
    });
    leaf.prop_recursive(5, 32, 3, move |inner| {
        let symbol = pick(&["+", "-", "*", "^", ",", "=", ".", ":", "..", ":=", "&", "=>", ";"]);
        prop_oneof![
            4 => (inner.clone(), gap(), symbol, gap(), inner.clone()).prop_map(|(a, s, op, t, b)| format!("{a}{s}{op}{t}{b}")),
            2 => (inner.clone(), pick(&["and", "then", "else", "mod", "is", "in"]), inner.clone()).prop_map(|(a, op, b)| format!("{a} {op} {b}")),
            2 => (pick(&["-", "not ", "f ", "if ", "g"]), inner.clone(), pick(&["()", "[]", "{}"])).prop_map(|(head, a, b)| format!("{head}{}{a}{}", &b[..1], &b[1..])),
            2 => (pick(&["-", "not ", "f ", "if "]), inner.clone()).prop_map(|(head, a)| format!("{head}{a}")),
            1 => (gap(), inner.clone(), gap()).prop_map(|(s, a, t)| format!("({s}{a}{t})")),
            1 => inner.prop_map(|a| format!("{a}!")),
        ]
    })
}

fn program() -> impl Strategy<Value = String> {
    let line = (0..3_usize, form(), prop::sample::select(&["", "", " // note", "\n", "\n\n\n", "\n  // alone"][..]));
    prop::collection::vec(line, 1..6).prop_map(|lines| {
        lines.into_iter().map(|(depth, form, end)| format!("{}{form}{end}\n", "  ".repeat(depth))).collect()
    })
}

fn tree(engine: &mut Engine, text: &str) -> Option<String> {
    let (tree, errors) = engine.parse(text, TreeFormat::Json).unwrap();
    errors.is_none().then_some(tree)
}

proptest! {
    #![proptest_config(Config { cases: 600, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_text_is_rebuilt_exactly(text in prop_oneof![soup(), "[^\u{feff}]{0,40}"]) {
        prop_assert_eq!(Engine::new().parse(&text, TreeFormat::Source).unwrap().0, text);
    }

    #[test]
    fn a_tree_in_a_context_parses_back_to_itself(form in form()) {
        let mut engine = Engine::new();
        let program = engine.set_checks(false).compile(format!("keep X is\n    0\nkeep({{{form}}})"));
        let Ok(context) = program.and_then(|program| program.context(Moment::Line(2))) else { return Ok(()) };
        let shown = context.split_once("X is ").unwrap().1.split("\n    // Earlier").next().unwrap();
        prop_assert_eq!(tree(&mut engine, shown), tree(&mut engine, &format!("{{{form}}}")), "shown as {}", shown);
    }

    #[test]
    fn formatting_keeps_the_tree_and_the_comments_and_settles(text in prop_oneof![program(), soup()]) {
        let mut engine = Engine::new();
        let before = tree(&mut engine, &text);
        let Ok(formatted) = engine.format(&text) else {
            prop_assert!(before.is_none());
            return Ok(());
        };
        prop_assert_eq!(tree(&mut engine, &formatted), before);
        prop_assert_eq!(formatted.matches("// note").count(), text.matches("// note").count());
        prop_assert_eq!(engine.format(&formatted).unwrap(), formatted);
    }
}
