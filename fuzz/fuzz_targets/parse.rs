//! Any text is rebuilt from its tree, can be checked, and is formatted once and for all.
#![no_main]

use xl::{Engine, Source, TreeFormat};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (mut engine, source) = (Engine::new(), Source::from(text));
    assert_eq!(engine.parse(&source, TreeFormat::Source).unwrap().0, source.text());
    if let Ok(formatted) = engine.format(&source) {
        assert_eq!(engine.format(&formatted).unwrap(), formatted);
    }
    let outline = engine.outline(&source).unwrap();
    let middle = source.text().floor_char_boundary(source.text().len() / 2);
    std::hint::black_box((outline.tokens(), outline.symbols(), outline.references(&outline.definitions(middle))));
});
