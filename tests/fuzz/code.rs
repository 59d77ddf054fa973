//! Any text can be read as a code, and a valid code is found by itself and by its share URL.

#![no_main]

use referrald_fuzz::domain::{
    link::carrier::{Carriers, CodePath},
    link::code::Code,
    link::query,
    link::typed::TypedCode,
};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let carriers = Carriers {
        parameter: "ref".into(),
        other_parameters: vec!["via".into()],
        other_paths: vec![CodePath::parse("/ref/{code}").unwrap()],
    };
    assert!(carriers.typed(text).candidates().len() <= TypedCode::MAX_CANDIDATES);
    carriers.without_any(text);
    if let Ok(code) = Code::parse(text) {
        for typed in [text, code.as_str(), &query::with("https://a.test/", "ref", code.as_str())] {
            assert_eq!(carriers.typed(typed).candidates().first(), Some(&code.folded()));
        }
    }
});
