//! The two engines agree on generated programs. `XL_SEEDS=0..100000` chooses the seeds.

mod generator;

use std::ops::Range;

use generator::Generator;
use xl::{Engine, ErrorKind, Limits, Strategy};

/// The output, and the result or the error with its place. `None` if a limit strikes.
fn behaviour(program: &str, strategy: Strategy, is_last: bool) -> Option<String> {
    let (mut engine, mut limits) = (Engine::new(), Limits::default());
    (limits.steps, limits.memory, limits.depth) = (Some(200_000), 50 << 20, 2000);
    let output = engine.set_strategy(strategy).set_checks(false).set_limits(limits).capture_output();
    let result = engine
        .compile(program)
        .and_then(|program| if is_last { program.run_once() } else { program.run_main([""; 0]) });
    match result {
        Err(error) if error.kind() == ErrorKind::Limit => None,
        Err(error) => Some(format!("{}\n{} at {:?}", output.take(), error.message(), error.place())),
        Ok(status) => Some(format!("{}\nstatus {status}", output.take())),
    }
}

fn seeds() -> Range<u64> {
    let chosen = std::env::var("XL_SEEDS").unwrap_or("0..400".into());
    let (first, end) = chosen.split_once("..").expect("XL_SEEDS is a range");
    first.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn generated_programs_behave_alike() {
    let (mut compared, mut differing) = (0, Vec::new());
    for seed in seeds() {
        let program = Generator::program(seed);
        let Some(expected) = behaviour(&program, Strategy::Rewrite, true) else { continue };
        let found = std::panic::catch_unwind(|| behaviour(&program, Strategy::Compiled, seed % 4 > 0));
        compared += 1;
        match found.unwrap_or(Some("a panic".into())) {
            Some(found) if found == expected => {}
            found => differing.push((
                program.len(),
                format!(
                    "seed {seed}:\n{program}\nrewrite:\n{expected}\ncompiled:\n{}",
                    found.unwrap_or("a limit".into())
                ),
            )),
        }
    }
    differing.sort();
    println!("{compared} programs compared");
    assert!(compared > seeds().count() * 9 / 10, "only {compared} programs ended within the limits");
    println!("{:?}", differing.iter().map(|(_, report)| report.split(':').next().unwrap()).collect::<Vec<_>>());
    let shortest: Vec<&str> = differing.iter().take(4).map(|(_, report)| report.as_str()).collect();
    assert!(differing.is_empty(), "{} programs differ. The shortest:\n{}", differing.len(), shortest.join("\n\n"));
}
