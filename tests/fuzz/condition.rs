//! No condition crashes or stalls, whether it is saved or run. A NUL divides it from its payload.

#![no_main]

use referrald_fuzz::domain::reward::condition::Parties;
use referrald_fuzz::domain::{
    id::Action,
    payload::Payload,
    reward::condition::{Condition, Facts},
};

const PAYLOAD: &str = r#"{"a": [1.5, "x", null, {"b": [true]}], "s": "é", "n": -1e308}"#;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (source, payload) = text.split_once('\0').unwrap_or((text, PAYLOAD));
    let (Ok(condition), Ok(payload)) =
        (Condition::parse(source), serde_json::from_str::<Payload>(payload))
    else {
        return;
    };
    let run = || {
        condition.holds(
            &Facts::new(&Action::purchase(), None, &payload),
            &Parties { referrals: i64::MAX, ..Parties::default() },
        )
    };
    // The reason is stored with the decision.
    assert!(run().err().is_none_or(|reason| reason.len() < 400 && !reason.contains('\0')));
});
