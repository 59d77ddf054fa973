//! Writes to stdout. Stored text passes through here, so that it cannot drive the terminal.

use std::{
    fmt::Display,
    io::{self, Write},
};

use icu_properties::{CodePointSetData, props::BidiControl};

use crate::{Error, domain, domain::amount::Unit, v1::Amount};

/// Prints one line, in which control characters show as escapes. They are JSON's, so a line of
/// JSON stays valid and means the same.
pub fn say(line: impl Display) -> Result<(), Error> {
    written(writeln!(io::stdout(), "{}", printable(&line.to_string())))
}

/// A reader that has left, as `head` does, is no failure.
pub fn written(result: io::Result<()>) -> Result<(), Error> {
    match result {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::new(format!("cannot write to stdout: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn say_json(json: &serde_json::Value) -> Result<(), Error> {
    format!("{json:#}").lines().try_for_each(say)
}

pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control()
            || matches!(c, '\u{2028}' | '\u{2029}')
            || CodePointSetData::new::<BidiControl>().contains(c)
        {
            shown += &format!("\\u{:04x}", u32::from(c));
        } else {
            shown.push(c);
        }
    }
    shown
}

pub fn money(amount: &Amount) -> String {
    domain::amount::Amount::new(amount.minor_units, &Unit::trusted(&*amount.unit)).in_major_units()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn money_has_the_decimals_of_its_currency() {
        for (minor_units, shown) in [
            (1999, "19.99 USD"),
            (-5, "-0.05 EUR"),
            (5800, "5800 JPY"),
            (1, "0.001 KWD"),
            (7, "7 POINTS"),
        ] {
            assert_eq!(
                money(&Amount { minor_units, unit: shown.split(' ').nth(1).unwrap().into() }),
                shown
            );
        }
    }
}
