//! The cost of a call across the border, in xl and in Rhai:
//! `cargo run --release --manifest-path benches/embedding/Cargo.toml`.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

const CALLS: i64 = 2_000_000;

/// The least time for one call, in nanoseconds. `work` makes them all, and gives their sum.
fn cost(mut work: impl FnMut() -> i64) -> f64 {
    let time = |_| {
        let start = Instant::now();
        assert_eq!(work(), CALLS);
        start.elapsed().as_secs_f64() * 1e9 / CALLS as f64
    };
    (0..5).map(time).fold(f64::INFINITY, f64::min)
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut xl = xl::Engine::new();
    xl.register_fn("add(A, B)", |a: i64, b: i64| black_box(a + b))?;
    let xl_loop = xl
        .compile(format!("run is {{ T := 0; for I in 1..{CALLS} loop T := add(T, 1); T }}"))?
        .function::<(), i64>("run")?;
    let xl_plus = xl.compile("plus(A, B) is A + B")?.function::<(i64, i64), i64>("plus")?;

    let (mut rhai, mut scope) = (rhai::Engine::new(), rhai::Scope::new());
    rhai.register_fn("add", |a: i64, b: i64| black_box(a + b));
    let rhai_loop = rhai.compile(format!("let t = 0; for i in 0..{CALLS} {{ t = add(t, 1); }} t"))?;
    let rhai_plus = rhai.compile("fn plus(a, b) { a + b }")?;
    let mut call_rhai = |total| {
        let options = rhai::CallFnOptions::new().eval_ast(false);
        rhai.call_fn_with_options::<i64>(options, &mut scope, &rhai_plus, "plus", (total, 1_i64)).expect("it adds")
    };

    let rows = [
        (
            "The script calls Rust, in a loop",
            cost(|| xl_loop.call(()).expect("it adds")),
            cost(|| rhai.eval_ast(&rhai_loop).expect("it adds")),
        ),
        (
            "Rust calls the script",
            cost(|| (0..CALLS).fold(0, |total, _| xl_plus.call((total, 1)).expect("it adds"))),
            cost(|| (0..CALLS).fold(0, |total, _| call_rhai(total))),
        ),
    ];
    let starts = |start: &dyn Fn() -> i64| {
        const STARTS: i64 = 500;
        cost(|| (0..STARTS).map(|_| start()).sum::<i64>() * CALLS / (2 * STARTS)) * (CALLS / STARTS) as f64
    };
    let start = (
        "Making an engine, and evaluating `1 + 1`",
        starts(&|| xl::Engine::new().eval("1 + 1").expect("it adds")),
        starts(&|| rhai::Engine::new().eval("1 + 1").expect("it adds")),
    );
    println!("| Call | xl | Rhai | Ratio |\n|---|---|---|---|");
    rows.iter()
        .chain([&start])
        .for_each(|(name, xl, rhai)| println!("| {name} | {xl:.0} ns | {rhai:.0} ns | {:.2} |", xl / rhai));
    Ok(())
}
