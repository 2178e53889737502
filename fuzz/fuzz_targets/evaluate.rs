//! Any program ends in the sandbox without a panic, and behaves alike on both engines.
#![no_main]

#[path = "../../tests/engines/compare.rs"]
#[expect(dead_code, reason = "libFuzzer reports crashes and hangs itself")]
mod compare;

use compare::{Variant, Verdict, compare};

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Verdict::Different(_, report) = compare(text, Variant::of(text.len() as u64)) {
        panic!("the engines differ on:\n{text}\n{report}");
    }
});
