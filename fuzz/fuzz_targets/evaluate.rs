//! Any program ends in the sandbox, on either engine, within its limits and without a panic.
#![no_main]

use xl::{Engine, Limits, Strategy};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (mut engine, mut limits) = (Engine::new(), Limits::default());
    (limits.depth, limits.steps, limits.memory) = (200, Some(3000), 1 << 20);
    engine.set_limits(limits).set_checks(false).capture_output();
    let Ok(program) = engine.compile(text) else { return };
    engine.set_strategy(Strategy::Rewrite);
    let _ = program.run_main(["a"]);
    engine.set_strategy(Strategy::Compiled);
    let _ = program.run_main(["a"]);
    let _ = engine.compile(text).and_then(xl::Program::run_once);
});
