//! Any bytes are refused, or are a text that encodes to the same bytes again.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(source) = xl::Source::decode("fuzz", bytes) {
        assert_eq!(source.encode(source.text()), bytes);
    }
});
