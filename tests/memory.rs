//! A loop's memory does not grow with its turns. This counts the whole heap, so compiled code too.

use xl::{Engine, NativeCode, Strategy};

fn peak_bytes(program: &str, turns: usize) -> u64 {
    let run = || {
        let mut engine = Engine::new();
        // Otherwise only the longer run would have native code.
        engine.set_native_code(NativeCode::Never);
        let result = engine.set_strategy(Strategy::Compiled).eval::<String>(&format!("Turns is {turns}\n{program}"));
        assert_eq!(result.map_err(|error| error.to_string()), Ok("done".into()), "{program}");
    };
    allocation_counter::measure(run).bytes_max
}

fn assert_constant_memory(programs: &[&str]) {
    for program in programs {
        let (few, many) = (peak_bytes(program, 100), peak_bytes(program, 3000));
        assert!(many < few + 10_000, "{few} bytes grow to {many} in:\n{program}");
    }
}

#[test]
fn recursion_through_callables_takes_constant_memory() {
    assert_constant_memory(&[
        r#"Go := (lambda N is if N = 0 then "done" else Go(N - 1)); Go(Turns)"#,
        r#"Go := (lambda(N, Sum) is if N = 0 then "done" else Go(N - 1, Sum + N)); Go(Turns, 0)"#,
        r#"Go := (lambda(Self, N) is if N = 0 then "done" else Self(Self, N - 1)); Go(Go, Turns)"#,
        r#"Go := { 0 is "done"; lambda N is Go(N - 1) }; Go(Turns)"#,
        r#"Go := (lambda N:integer as text is if N = 0 then "done" else Go(N - 1)); Go(Turns)"#,
        r#"Object := { go N is if N = 0 then "done" else Object.go(N - 1) }; Object.go(Turns)"#,
        r#"go(Self, N) is if N = 0 then "done" else Self(Self, N - 1)
go(go, Turns)"#,
        r#"States := list((lambda N is if N = 0 then "done" else States[1](N - 1)), (lambda N is States[0](N)))
States[0](Turns)"#,
        r#"data state(Next)
State := state(lambda N is if N = 0 then "done" else State.Next(N - 1))
State.Next(Turns)"#,
        r#"fix F:callable is (lambda N:integer is F(fix(F))(N))
fix(lambda Self:callable is (lambda N:integer is if N = 0 then "done" else Self(N - 1)))(Turns)"#,
    ]);
}

#[test]
fn recursion_with_defaults_takes_constant_memory() {
    assert_constant_memory(&[
        r#"go(N, Sum otherwise 0) is if N = 0 then "done" else go(N - 1, Sum + N)
go(Turns)"#,
        r#"go(N, Step otherwise 1, Sum otherwise 0) is if N = 0 then "done" else go(N - Step, Sum => Sum + N)
go(Turns)"#,
    ]);
}

#[test]
fn accumulators_take_constant_memory() {
    let around = |declarations: &str, next: &str, start: &str| {
        format!(
            "{declarations}
data point(X, Y)
norm point(A, B) is A + B
run Step is
    go(0, Sofar) is {{ print Sofar; \"done\" }}
    go(N, Sofar) is go(N - 1, {next})
    go(Turns, {start})
run(1 + 1)"
        )
    };
    let programs = [
        around("", "Sofar + Step", "0"),
        around("add(X, More otherwise 1) is X + More", "add(Sofar, More => Step)", "0"),
        around("", "max(Sofar, N)", "0"),
        around("swap(A + B) is B + A", "Sofar + N", "0"),
        around("Object := { size is 1 }", "Sofar + Sofar.abs mod 2", "1"),
        around("", "point(Sofar.Y, norm(Sofar) mod 7)", "point(1, 2)"),
    ];
    assert_constant_memory(&programs.each_ref().map(String::as_str));
}

#[test]
fn accumulators_that_only_the_run_shows_to_be_pure_take_constant_memory() {
    let around = |next: &str, start: &str| {
        format!(
            "data point(X, Y)
norm point(A, B) is A + B
fib N:integer is if N < 2 then N else fib(N - 1) + fib(N - 2)
go(F, N, Sofar) is if N = 0 then {{ try print Sofar catch nil; \"done\" }} else go(F, N - 1, {next})
go((lambda(A, B) is (A + B) mod 7), Turns, {start})"
        )
    };
    let programs = [
        around("F(Sofar, N)", "0"),
        around("F(Sofar, N)", "fib(18)"),
        around("F(Sofar, N)", "1 / 0"),
        around("Sofar + sum(1..3) + fold(1..3, 0, F)", "0"),
        around("point(F(norm(Sofar), 1), N)", "point(1, 2)"),
        around("{ P := Sofar; P.X += P.Y; P }", "point(1, 2)"),
        around("(try Sofar + 1 / (N mod 2) catch 0)", "0"),
    ];
    assert_constant_memory(&programs.each_ref().map(String::as_str));
    assert_constant_memory(&[r#"Go := (lambda(F, N, A, B) is if N = 0 then "done" else Go(F, N - 1, B, F(A, B)))
Go((lambda(A, B) is (A + B) mod 7), Turns, 0, 1)"#]);
}

#[test]
fn a_stream_that_is_passed_by_name_is_let_go() {
    assert_constant_memory(&[r#"data cons(Head, Tail:lazy)
upwards N:integer is cons(N, upwards(N + 1))
go(S, N:integer) is if S.Head > N then "done" else go(S.Tail, N)
go(upwards(1), Turns)"#]);
}

#[test]
fn a_closure_that_calls_itself_twice_is_compiled_once() {
    assert_constant_memory(&[r#"Go := (lambda N:integer is if N < 2 then 1 else Go(N / 2) + Go(N / 2))
if Go(Turns) > Turns / 2 then "done""#]);
}

/// The bytes that are held after that many rounds, with the engine still alive.
fn held_after(rounds: usize, strategy: Strategy, round: fn(&mut Engine, usize)) -> i64 {
    let mut engine = Engine::new();
    engine.set_strategy(strategy);
    let held = allocation_counter::measure(|| (0..rounds).for_each(|number| round(&mut engine, number)));
    held.bytes_current
}

#[test]
fn a_host_that_runs_for_long_keeps_nothing_of_finished_sources() {
    let compile = |engine: &mut Engine, number: usize| {
        let text = format!("data box(V); Base := {number}; add X:integer is X + Base; box(sum(map(1..3, add))).V");
        assert_eq!(engine.compile(text).unwrap().run::<usize>().unwrap(), 3 * number + 6);
    };
    let call = |engine: &mut Engine, number: usize| {
        let function = engine.compile(format!("add X is X + {number}")).unwrap().function::<(usize,), usize>("add");
        assert_eq!(function.unwrap().call((1,)).unwrap(), number + 1);
    };
    let evaluate = |engine: &mut Engine, number: usize| {
        assert_eq!(engine.eval::<usize>(format!("if {number} >= 0 then {number} * 2")).unwrap(), 2 * number);
    };
    for strategy in [Strategy::Compiled, Strategy::Rewrite] {
        for (at, round) in [compile, call, evaluate].into_iter().enumerate() {
            // Sources are freed in batches of 64, so both counts end at the same point of a batch.
            let [few, many] = [130, 130 + 64 * 30].map(|rounds| held_after(rounds, strategy, round));
            assert!(many < few + 50_000, "{strategy:?}, case {at}: {few} bytes grow to {many}");
        }
    }
}
