//! A host that uses every public item of the first release.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use xl::{
    Arguments, Callback, Captured, Checkpoint, Definition, Engine, Error, ErrorKind, FromValue, Function, HostFn,
    HostType, Interrupter, IntoValue, Limits, Moment, Outline, Owned, Place, Program, Report, Severity, Source,
    Strategy, TokenKind, Trace, TraceFormat, TreeFormat, TypeBuilder, Value,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Coin(i64);

impl HostType for Coin {}

impl fmt::Display for Coin {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}c", self.0)
    }
}

struct Purse(Vec<i64>);

struct Name(String);

impl FromValue for Name {
    fn from_value(value: &Value) -> Result<Self, Error> {
        value.get().map(Self)
    }
}

fn register<Signature>(engine: &mut Engine, pattern: &str, function: impl HostFn<Signature>) -> Result<(), Error> {
    engine.register_fn(pattern, function)
}

fn call<A: Arguments, R: FromValue>(program: &Program, name: &str, arguments: A) -> Result<R, Error> {
    let function: Function<A, R> = program.function(name)?;
    function.call(arguments)
}

fn echo<T: IntoValue + FromValue + Clone + PartialEq + fmt::Debug>(program: &Program, value: T) {
    assert_eq!(call::<_, T>(program, "same", (value.clone(),)).unwrap(), value);
}

#[test]
fn types_and_functions() -> Result<(), Error> {
    let mut engine = Engine::default();
    let coin: TypeBuilder<Coin> = engine.register_type()?;
    coin.copy().display().equality().ordering().hashing().field("cents", |coin| coin.0);
    let purse = engine.register_type_as::<Purse>("BANK.purse")?;
    purse
        .show(|_| "a purse".into())
        .indexing(|purse, at: usize| purse.0.get(at).copied())
        .items(|purse| purse.0.clone());
    register(&mut engine, "coin Cents", Coin)?;
    register(&mut engine, "greet Who", |who: Name| format!("hello {}", who.0))?;
    register(&mut engine, "number Digits", |digits: &str| digits.parse::<i64>())?;
    register(&mut engine, "apply(F, X)", |f: Callback, x: Value| f.call::<Value>((x,)))?;
    engine.register_fn_in("BANK", "empty", || Owned(Purse(Vec::new())))?;
    engine.register_fn_in("BANK", "put(P, C)", |purse: &mut Purse, coin: Coin| purse.0.push(coin.0))?;
    engine.register_fn_in("BANK", "count P", |purse: &Purse| purse.0.len())?;
    engine.add_module("RATES", "rate is 2")?;

    let output: Captured = engine.capture_output();
    engine.eval::<()>("use BANK; use RATES; P := empty; put(P, coin 5); print P, P[0], P.count, sum(P), coin(rate)")?;
    assert_eq!(output.take(), "a purse5152c\n");
    assert!(engine.eval::<bool>("coin(1) < coin(2) and coin(3).cents = apply((lambda X is X + 1), number \"2\")")?);
    assert_eq!(engine.eval::<String>("try number \"x\" catch greet \"you\"")?, "hello you");
    assert_eq!(engine.eval::<Owned<Purse>>("P")?.0.0, [5]);
    Ok(())
}

#[test]
fn programs_and_values() -> Result<(), Error> {
    for strategy in [Strategy::Compiled, Strategy::Rewrite] {
        let mut engine = Engine::new();
        let program = engine.set_strategy(strategy).compile("same X:value is X\nmain Arguments is length Arguments")?;
        echo(&program, (1_u8, -2_i32, 3_u64, 0.5_f32, 2.5_f64, true, 'c'));
        echo(&program, vec![Some("a".to_owned()), None]);
        echo(&program, BTreeMap::from([(1_i64, ())]));
        echo(&program, HashMap::from([('k', 1_usize)]));
        echo(&program, Value::default());
        assert_eq!((program.run_main(["a", "b"])?, program.warnings().len()), (2, 0));
        assert_eq!(engine.set_arguments(["a"]).compile("main Arguments is length Arguments")?.run_once()?, 1);
        let value: Value = engine.compile(String::from("list(1, 2.0)"))?.run()?;
        assert_eq!((value.is_nil(), value.to_string()), (false, "list(1, 2.0)".into()));
        assert_eq!(engine.show(&value)?, Some(value.to_string()));
    }
    Ok(())
}

#[test]
fn control_and_errors() -> Result<(), Error> {
    fn crosses_threads<T: Send + Sync + Clone + 'static>(value: T) -> T {
        value
    }
    let (mut engine, mut limits, errors) = (Engine::new(), Limits::default(), Captured::default());
    (limits.depth, limits.steps, limits.memory) = (100_usize, Some(1000_u64), 1_usize << 24);
    engine.set_limits(limits).set_sandbox(true).set_checks(false).add_folder("modules");
    engine.set_input(&b"line\n"[..]).set_output(std::io::sink()).set_error_output(errors.clone());
    let interrupter: Interrupter = crosses_threads(engine.interrupter());
    let _: Arc<AtomicBool> = interrupter.flag();
    interrupter.interrupt();
    engine.eval::<()>("use XL.IO; print_error read_line")?;
    assert_eq!((errors.take().as_str(), engine.take_warnings().len()), ("line\n", 0));

    let mut kind = |text: &str| engine.eval::<()>(text).unwrap_err().kind();
    assert_eq!(
        [kind("loop nil"), kind("exit 4"), kind("(")],
        [ErrorKind::Limit, ErrorKind::Exit(4), ErrorKind::Program]
    );
    assert_eq!(Source::read("absent.xl").unwrap_err().kind(), ErrorKind::Unreadable);
    assert_eq!(engine.register_fn("f(A, B)", || 1).unwrap_err().kind(), ErrorKind::Request);
    let error = crosses_threads(engine.eval::<i64>(Source::new("rules.xl", "1 + 6 / 0").at("rules.xl")).unwrap_err());
    let (report, place): (&Report, &Place) = (&error.reports()[0], error.place().unwrap());
    assert_eq!(
        (error.message(), report.message(), report.severity()),
        ("division by zero", error.message(), Severity::Error)
    );
    assert_eq!((place.file.as_str(), place.line, place.column, place.bytes.clone()), ("rules.xl", 1, 5, 4..9));
    let _: (Option<&Place>, &[String], String) = (report.place(), report.help(), format!("{report} {error:#} {place}"));
    let _: Box<dyn std::error::Error> = Error::new("the host's own").into();
    Ok(())
}

#[test]
fn sessions_and_views() -> Result<(), Error> {
    let (mut engine, mut other, mut trace, out) = (Engine::new(), Engine::new(), Trace::default(), Captured::default());
    engine.eval::<()>("Count := 1")?;
    let before: Checkpoint = engine.checkpoint()?;
    assert_eq!(engine.trace("Count += 1; Count", &trace, out.clone())?.get::<i64>()?, 2);
    engine.restore(&before)?;
    other.load_context(engine.context()?)?;
    assert!(other.names().contains(&"Count".into()) && other.explain("Count + 1")?.contains("Result: 2"));
    assert_eq!(engine.snapshot("// snapshot: none\n6 * 7")?, "xl snapshot 1\n\n[result]\n    42\n");

    let program = engine.compile("N := 1\nN += 1")?;
    for moment in [Moment::Declared, Moment::Line(2), Moment::Final] {
        assert!(program.context(moment)?.starts_with("CONTEXT is\n"));
    }
    (trace.contexts, trace.candidates, trace.library, trace.depth, trace.rule) =
        (true, true, true, Some(3), Some(".".into()));
    for format in [TraceFormat::Text, TraceFormat::Json, TraceFormat::Html] {
        trace.format = format;
        assert!(program.trace(&trace, out.clone())? == 0 && !out.take().is_empty());
    }
    assert!(!program.listing()?.is_empty() && program.explain("N")?.contains('2'));
    Ok(())
}

#[test]
fn tools() -> Result<(), Error> {
    let (mut engine, source) = (Engine::new(), Source::decode("old.xl", b"// caf\xE9\nf X is X\nf  1\n")?);
    assert_eq!((source.name(), source.encode("é"), source.text().len()), ("old.xl", vec![0xE9], 23));
    assert_eq!(source.warning().map(|warning| warning.severity()), Some(Severity::Warning));
    for format in [TreeFormat::Tree, TreeFormat::Json, TreeFormat::Source, TreeFormat::Cst] {
        let (_, errors): (String, Option<Error>) = engine.parse(&source, format)?;
        assert!(errors.is_none());
    }
    assert!(engine.format(&source)?.ends_with("\nf 1\n") && !engine.check("prnt 1")?.is_empty());
    assert!(engine.needs_more("double X is") && engine.continues("if A then B\n", "else 1"));
    let kinds: Vec<TokenKind> = engine.tokens("if 1 \"a\" // b").into_iter().map(|(_, kind)| kind).collect();
    assert_eq!(kinds, [TokenKind::Keyword, TokenKind::Number, TokenKind::Text, TokenKind::Comment]);
    engine.set_syntax("INFIX\n    11 NEWLINE\n    100 STATEMENT\n    200 DEFAULT\n    300 *\n    310 +")?;
    assert_eq!(engine.eval::<i64>("2 * 3 + 4")?, 14);

    let outline: Outline = Engine::new().outline(Source::new("main.xl", "// Same.\nf X is X\nf 1"))?;
    let found: Vec<Definition> = outline.definitions(18);
    assert_eq!((found[0].text.as_str(), found[0].comment.as_str()), ("f X", "Same."));
    let _: (&Place, &Range<usize>, TokenKind, bool) =
        (&found[0].place, &found[0].whole, found[0].kind, found[0].is_library);
    let _ = [
        TokenKind::Operator,
        TokenKind::Name,
        TokenKind::Rule,
        TokenKind::Parameter,
        TokenKind::Variable,
        TokenKind::Type,
    ];
    let _: Vec<(Range<usize>, bool)> = outline.references(&found);
    let _: Vec<(String, Definition)> = outline.completions(18);
    let _: (&[Report], Vec<(Range<usize>, TokenKind)>) = (outline.reports(), outline.tokens());
    assert!(outline.symbols().len() == 1 && outline.text_of("main.xl").is_some());

    let folder = tempfile::tempdir().unwrap();
    xl::write_atomically(&folder.path().join("a"), b"1").map_err(Error::new)
}
