//! Any text can be read as a code, and a valid code is found by itself and by its share URL.

#![no_main]

use referrald_fuzz::domain::{
    link::code::{Code, TypedCode},
    link::query,
};

libfuzzer_sys::fuzz_target!(|text: &str| {
    assert!(TypedCode::read(text, "ref").candidates().len() <= 66);
    if let Ok(code) = Code::parse(text) {
        for typed in [text, code.as_str(), &query::with("https://a.test/", "ref", code.as_str())] {
            assert_eq!(TypedCode::read(typed, "ref").candidates().first(), Some(&code.folded()));
        }
    }
});
