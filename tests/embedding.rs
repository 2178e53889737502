//! The library, as a host uses it.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use xl::{Callback, Engine, Error, ErrorKind, Limits, Owned, Strategy, Value};

#[derive(PartialEq, Eq, Hash)]
struct Account {
    cents: i64,
}

/// Runs the test with a bank on each engine.
fn with_bank(test: impl Fn(&mut Engine) -> Result<(), Error>) {
    for strategy in [Strategy::Compiled, Strategy::Rewrite] {
        let mut engine = Engine::new();
        engine
            .set_strategy(strategy)
            .register_type::<Account>()
            .unwrap()
            .hashing()
            .indexing(|own, at: i64| own.cents + at)
            .items(|own| vec![own.cents; 2]);
        engine.register_fn("account Cents", |cents: i64| Owned(Account { cents })).unwrap();
        engine.register_fn("balance A", |account: &Account| account.cents).unwrap();
        engine
            .register_fn("settle(A, Fee)", |Owned(account): Owned<Account>, fee: u8| account.cents - i64::from(fee))
            .unwrap();
        let pay = |cents: i64, from: &mut Account, to: &mut Account| {
            (from.cents, to.cents) = (from.cents - cents, to.cents + cents)
        };
        engine.register_fn("pay(Cents, From, To)", pay).unwrap();
        test(&mut engine).unwrap();
    }
}

fn failure(engine: &mut Engine, text: &str) -> String {
    engine.eval::<Value>(text).unwrap_err().message().to_owned()
}

#[test]
fn host_values_are_borrowed_and_moved() {
    with_bank(|engine| {
        engine.eval::<()>("A := account 100; B := account 0; pay(30, A, B)")?;
        assert_eq!(engine.eval::<(i64, i64)>("(A.balance, balance B)")?, (70, 30));
        assert!(failure(engine, "pay(1, A, A)").contains("already borrowed"));
        assert!(failure(engine, "settle(A, 300)").contains("out of the range of Rust's `u8`"));
        assert_eq!(engine.eval::<i64>("settle(A, 1)")?, 69, "a refused call moves nothing");
        assert!(failure(engine, "balance A").contains("moved"));
        Ok(())
    });
}

#[test]
fn host_types_have_their_abilities() {
    with_bank(|engine| {
        let found =
            engine.eval::<(i64, i64, i64)>("(dictionary(account 1 => 5)[account 1], account(1)[2], sum(account 4))")?;
        assert_eq!(found, (5, 3, 8));
        assert_eq!(
            engine.eval::<String>(
                "write A:Account is write \"$\", balance A; kind_of A:Account is \"own\"; kind_of account 1"
            )?,
            "own"
        );
        Ok(())
    });
}

#[test]
fn host_functions_are_overloaded_and_converted_to() {
    with_bank(|engine| {
        engine.eval::<()>("nil")?;
        engine.register_fn("describe X", |_: f64| "real")?;
        engine.register_fn("describe X", |_: &str| "text")?;
        engine.register_fn("A + B", |a: &Account, b: &Account| a.cents + b.cents)?;
        engine.register_fn("A:Account as integer", |a: &Account| a.cents)?;
        assert_eq!(
            engine.eval::<Vec<String>>("list(describe 1, describe 'c', 2.5.describe)")?,
            ["real", "text", "real"]
        );
        assert_eq!(
            engine.eval::<(i64, i64, i64)>("(account 1 + account 2, account 3 * 2, sum list(account 4, account 5))")?,
            (3, 6, 9)
        );
        Ok(())
    });
}

#[test]
fn values_convert_both_ways() {
    type Mixed = (Vec<Option<u128>>, HashMap<String, (bool, char)>, BTreeMap<i8, f32>);
    let mixed: Mixed = (vec![Some(u128::MAX), None], [("k".into(), (true, 'é'))].into(), [(-1, 0.5)].into());
    with_bank(|engine| {
        engine.register_fn("same X", |all: Mixed| all)?;
        engine.register_fn(
            "eight(A, B, C, D, E, F, G, H)",
            |a: u8, b: u8, c: u8, d: u8, e: u8, f: u8, g: u8, h: u8| a + b + c + d + e + f + g + h,
        )?;
        assert_eq!(
            engine.compile("pass X:value is same(X)")?.function::<(Mixed,), Mixed>("pass")?.call((mixed.clone(),))?,
            mixed
        );
        assert_eq!(engine.eval::<u8>("eight(1, 2, 3, 4, 5, 6, 7, 8)")?, 36);
        assert!(
            engine.eval::<u8>("-1").is_err()
                && engine.eval::<f64>("2^53 + 1").is_err()
                && engine.eval::<String>("1").is_err()
        );
        Ok(())
    });
}

#[test]
fn errors_cross_a_callback_with_their_place_and_limits_cannot_be_swallowed() {
    with_bank(|engine| {
        engine.register_fn("call F", |f: Callback| f.call::<i64>((0,)))?;
        engine.register_fn("shrug F", |f: Callback| f.call::<i64>((0,)).unwrap_or(-1))?;
        let error = engine.eval::<i64>("inverse N is\n    1 / N\ncall inverse").unwrap_err();
        assert_eq!((error.message(), error.place().unwrap().line), ("division by zero", 2));
        assert_eq!(engine.eval::<i64>("shrug inverse")?, -1);
        assert_eq!(engine.eval::<i64>("shrug(lambda N is exit 3)").unwrap_err().kind(), ErrorKind::Exit(3));
        Ok(())
    });
}

#[test]
fn what_cannot_work_is_refused_at_once() {
    with_bank(|engine| {
        let refusals = [
            engine.register_fn("f(A, B)", |a: i64| a).err(),
            engine.register_fn("f A:text", |a: i64| a).err(),
            engine.register_fn("f(", || 1).err(),
            engine.register_fn("f A", |_: &std::fs::File| 1).err(),
            engine.register_fn_in("XL.MATH", "tau", || 1).err(),
            engine.register_type::<Account>().err(),
            engine.add_module("XL", "").err(),
            engine.compile("f X is X")?.function::<(i64, i64), i64>("g").err(),
            engine.compile("f() is 1")?.function::<(i64,), i64>("f").err(),
        ];
        assert_eq!(refusals.map(|error| error.map(|error| error.kind())), [Some(ErrorKind::Request); 9]);
        assert!(
            engine.compile("never is balance \"x\"").is_err()
                && engine.set_checks(false).compile("never is balance \"x\"").is_ok()
        );
        Ok(())
    });
}

#[test]
fn a_script_is_sandboxed_and_an_engine_outlives_any_error() {
    with_bank(|engine| {
        let mut limits = Limits::default();
        (limits.depth, limits.steps, limits.memory) = (100, Some(100_000), 10 << 20);
        engine.set_limits(limits).eval::<()>("use XL.IO; use XL.TIME; deep N:integer is 1 + deep(N); nil")?;
        let faults = [
            ("read_file \"Cargo.toml\"", "sandbox"),
            ("environment \"HOME\"", "sandbox"),
            ("sleep 1", "sandbox"),
            ("exit 4", "status 4"),
            ("deep 1", "--max-depth"),
            ("loop nil", "--max-steps"),
            ("\"x\" * 20_000_000", "--max-memory"),
            ("(", "never closed"),
        ];
        for (text, cause) in faults {
            assert!(failure(engine, text).contains(cause), "{text}");
            assert_eq!(engine.eval::<i64>("sum(1..4)")?, 10);
        }
        Ok(())
    });
}

#[test]
fn what_was_compiled_assumes_nothing_of_later_sources() {
    let mut engine = Engine::new();
    let output = engine.capture_output();
    let first = "
skip(0, Unused) is 0
skip(N, Unused) is skip(N - 1, Unused)
again(N:integer, Items:value) is if N > 0 then again(N - 1, Items) + 0 else skip(2, Items[0])
again(3, list(list(1))[0])";
    assert_eq!(engine.eval::<i64>(first).unwrap(), 0);
    assert_eq!(engine.eval::<i64>("again(3, list(lambda X is print X)[0])").unwrap(), 0);
    assert_eq!(output.take(), "");
}

#[test]
fn closures_that_hold_each_other_are_freed_with_the_engine() {
    let (mut engine, witness) = (Engine::new(), Rc::new(()));
    engine.register_type::<Rc<()>>().unwrap();
    let shared = witness.clone();
    engine.register_fn("witness", move || Owned(shared.clone())).unwrap();
    engine.eval::<()>("Knot := { W := witness; var Own := nil; Own := (lambda X is (Own, W)); Own }").unwrap();
    assert_eq!(Rc::strong_count(&witness), 3);
    drop(engine);
    assert_eq!(Rc::strong_count(&witness), 1);
}

#[test]
fn engines_on_small_threads_go_deep_and_stay_apart() {
    let work = |strategy, depth: u32| {
        let run = move || {
            let text = format!(
                "data end; data next(N); chain 0 is end; chain N:integer is next(chain(N - 1)); length source chain {depth}"
            );
            Engine::new().set_strategy(strategy).eval::<u32>(text).unwrap()
        };
        std::thread::Builder::new().stack_size(2 << 20).spawn(run).unwrap()
    };
    let threads = [work(Strategy::Compiled, 500_000), work(Strategy::Rewrite, 50_000)];
    assert_eq!(threads.map(|thread| thread.join().unwrap()), [3_000_003, 300_003]);
}

#[test]
fn an_error_can_go_to_another_thread() {
    let error: Box<dyn std::error::Error + Send + Sync> = Engine::new().eval::<()>("1 / 0").unwrap_err().into();
    assert!(std::thread::spawn(move || error.to_string()).join().unwrap().contains("<text>:1:1"));
}

#[test]
fn data_crosses_between_engines_and_code_is_refused() {
    with_bank(|engine| {
        let mut other = Engine::new();
        other.eval::<Value>("data point(X, Y:real); data stream(Head, Tail:lazy); double X is 2 * X")?;
        let show = engine.compile("show V:value is source V")?.function::<(Value,), String>("show")?;
        let data = other.eval("list(point(1, 2), quote(A + B), dictionary(1 => 2^70))")?;
        assert_eq!(show.call((data,))?, "list(point(1, 2.0), quote(A + B), dictionary(1 => 1180591620717411303424))");
        for code in ["double", "list(1, (lambda X is X))", "stream(1, double(2))"] {
            assert!(show.call((other.eval(code)?,)).unwrap_err().message().contains("another engine's"), "{code}");
        }
        let foreign: Value = other.eval("double")?;
        engine.register_fn("foreign", move || foreign.clone())?;
        assert!(failure(engine, "foreign(2)").contains("another engine's"));
        Ok(())
    });
}

#[test]
fn an_engine_answers_for_its_own_memory_alone() {
    let (mut large, mut small, mut limits) = (Engine::new(), Engine::new(), Limits::default());
    limits.memory = 4 << 20;
    small.set_limits(limits).eval::<()>("Kept := \"x\" * 1_000_000").unwrap();
    large.eval::<()>("Kept := \"x\" * 50_000_000").unwrap();
    assert_eq!(small.eval::<usize>("length(\"y\" * 1_000_000)").unwrap(), 1_000_000);
    assert!(failure(&mut small, "length(\"y\" * 1_800_000)").contains("--max-memory"));
}

#[test]
fn a_host_function_that_panics_unwinds_to_the_host() {
    let mut engine = Engine::new();
    engine.set_native_code(xl::NativeCode::Always);
    engine.register_fn("check N", |n: i64| assert!(n < 3, "too large")).unwrap();
    let run = std::panic::AssertUnwindSafe(|| engine.eval::<()>("for I in 1..5 loop check I"));
    assert_eq!(std::panic::catch_unwind(run).unwrap_err().downcast_ref::<&str>(), Some(&"too large"));
    assert_eq!(engine.eval::<i64>("sum(1..4)").unwrap(), 10);
}
