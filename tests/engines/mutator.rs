//! Seeded changes to the project's own programs and to generated ones.

use std::sync::LazyLock;

use fastrand::Rng;
use xl::Engine;

use crate::compare::{End, MODULE, reference};
use crate::text::{Parts, Span, replaced, words};
use crate::{common, generator};

const LONGEST: usize = 1500;

/// A program with one of these depends on files, input or the clock.
const UNFIT: [&str; 9] =
    ["TIME", "now", "sleep", "read_file", "write_file", "read_line", "open", "create", "environment"];

const TYPES: [&str; 12] = [
    ":integer",
    ":integer",
    ":value",
    ":value",
    ":real",
    ":text",
    ":natural",
    ":tree",
    ":callable",
    ":error",
    ":items",
    ":lazy",
];

const OPERANDS: [&str; 12] =
    ["0", "1", "2", "(-1)", "2.5", "\"a\"", "true", "nil", "list(1, 2)", "(1, 2)", "(1 / 0)", "9223372036854775807"];

const OPERATORS: [&str; 12] = ["+", "-", "*", "/", "&", "=", "<", ">=", "..", ":=", "+=", "mod"];

/// Replacing one of these seldom leaves a program that runs.
const KEYWORDS: [&str; 13] =
    ["is", "if", "then", "else", "for", "in", "loop", "try", "catch", "lambda", "data", "use", "when"];

/// A case's program and its modules, unless it needs anything else.
fn program_of(case: &str) -> Option<String> {
    let mut sections = case.split_once('\n')?.1.split("\n>>> ");
    let mut program = format!("{}\n", sections.next()?);
    for section in sections {
        let heading = section.lines().next()?;
        match heading.strip_prefix("file ") {
            Some(name) if name.ends_with(".xl") => program += &format!("{MODULE}{}\n", &section["file ".len()..]),
            None if heading != "stdin" && !heading.starts_with("bytes ") => {}
            _ => return None,
        }
    }
    Some(program)
}

pub static CORPUS: LazyLock<Vec<String>> = LazyLock::new(|| {
    let read = |folder, extension| common::files(folder, extension).into_iter().flat_map(std::fs::read_to_string);
    let cases =
        read("tests/cases", "cases").flat_map(|file| file.split("\n=== ").filter_map(program_of).collect::<Vec<_>>());
    let is_fit = |program: &String| {
        (10..LONGEST).contains(&program.len())
            && !program.starts_with(">>>")
            && !words(program).any(|word| UNFIT.contains(&word))
            && !matches!(reference(program).end, End::Limit(_))
    };
    cases.chain(read("examples", "xl")).filter(is_fit).collect()
});

fn original(random: &mut Rng) -> String {
    if random.u8(..3) == 0 { generator::program(random.u64(..)) } else { CORPUS[random.usize(..CORPUS.len())].clone() }
}

pub fn program(seed: u64) -> String {
    let random = &mut Rng::with_seed(seed);
    let (mut text, mut engine) = (original(random), Engine::new());
    // A syntax error reaches neither engine.
    let mut parses = |text: &str| engine.format(text.replace(MODULE, "// ").as_str()).is_ok();
    for _ in 0..random.choice([1, 1, 1, 2, 2, 3]).unwrap() {
        if let Some(changed) =
            (0..10).find_map(|_| mutated(&text, random).filter(|changed| *changed != text && parses(changed)))
        {
            text = changed;
        }
    }
    text
}

fn swapped(text: &str, one: &Span, other: &Span) -> Option<String> {
    let (one, other) = if one.start < other.start { (one, other) } else { (other, one) };
    (one.end <= other.start).then(|| replaced(&replaced(text, other, &text[one.clone()]), one, &text[other.clone()]))
}

/// `None` if the text has no part that the chosen change needs.
fn mutated(text: &str, random: &mut Rng) -> Option<String> {
    let Parts { tokens, mut operands, items, lines } = Parts::of(text);
    let at = |span: &Span| &text[span.clone()];
    operands.retain(|span| !KEYWORDS.contains(&at(span)));
    let (spans, separator) = random.choice([(&tokens, " "), (&operands, ", "), (&items, "; "), (&lines, "")])?;
    let (one, other, operand) = (random.choice(spans)?, random.choice(spans)?, random.choice(&operands)?);
    let mut among = |spans: &[Span], fits: &dyn Fn(&Span) -> bool| {
        random.choice(spans.iter().filter(|span| fits(span)).collect::<Vec<_>>()).cloned()
    };
    let is_name = |span: &Span| at(span).starts_with(char::is_uppercase) && words(at(span)).eq([at(span)]);
    let is_parameter = |span: &Span| {
        let rest = text[span.end..].split(['\n', ';', '{']).next().unwrap_or_default();
        is_name(span) && rest.contains(" is") && !rest.starts_with(':')
    };
    let names = [among(&tokens, &is_name), among(&tokens, &is_name)];
    let parameter = among(&tokens, &is_parameter);
    let annotation = among(&operands, &|span| text[..span.start].ends_with(':'));
    let number = among(&tokens, &|span| at(span).starts_with(|first: char| first.is_ascii_digit()));
    let operator = among(&tokens, &|span| OPERATORS.contains(&at(span)));
    let block = among(&operands, &|span| at(span).starts_with(['(', '{']));
    Some(match random.u8(..18) {
        0 => replaced(text, one, at(other)),
        1 => swapped(text, one, other)?,
        2 => replaced(text, one, ""),
        3 => replaced(text, one, &[at(one), at(one)].join(separator)),
        4 => replaced(text, operand, random.choice(OPERANDS)?),
        5 | 6 => replaced(text, &number?, random.choice(OPERANDS)?),
        7 => replaced(text, &number?, at(operand)),
        8 => replaced(text, names[0].as_ref()?, at(names[1].as_ref()?)),
        9 => replaced(text, &operator?, random.choice(OPERATORS)?),
        10 => annotation.map(|span| replaced(text, &(span.start - 1..span.end), ""))?,
        11 => annotation.map(|span| replaced(text, &(span.start - 1..span.end), TYPES[random.usize(..TYPES.len())]))?,
        12 => parameter.map(|span| replaced(text, &(span.end..span.end), TYPES[random.usize(..TYPES.len())]))?,
        13 => block.map(|span| replaced(text, &span, &format!(" {}", &text[span.start + 1..span.end - 1])))?,
        14 => replaced(text, operand, &format!("({})", at(operand))),
        15 => {
            let around = random.choice(["{ @ }", "{ write \"~\"; @ }", "(try @ catch 0)", "(lambda Z is Z)(@)"])?;
            replaced(text, &number?, &around.replace('@', at(operand)))
        }
        16 => {
            let donor = original(random);
            let parts = Parts::of(&donor);
            replaced(text, operand, &donor[random.choice(parts.operands)?])
        }
        _ => {
            let donor = original(random);
            let (cut, line) = (random.choice(Parts::of(&donor).lines)?, random.choice(&lines)?);
            let end = if random.bool() { line.start } else { text.len() };
            replaced(text, &(line.start..end), if random.bool() { &donor } else { &donor[cut.start..] })
        }
    })
}
