//! Any operator table is refused, or reads any text without losing a byte. `|` parts the table from the text.
#![no_main]

use xl::{Engine, Source, TreeFormat};

libfuzzer_sys::fuzz_target!(|input: &str| {
    let (table, text) = input.rsplit_once('|').unwrap_or((input, "f(A) + -B! is { 1; 2 }\n    \"t\" // c"));
    let (mut engine, source) = (Engine::new(), Source::from(text));
    if engine.set_syntax(table).is_ok() {
        assert_eq!(engine.parse(&source, TreeFormat::Source).unwrap().0, source.text());
        engine.parse(&source, TreeFormat::Tree).unwrap();
    }
});
