//! Reads amounts and positions exactly. No float is involved.

use iso_currency::Currency;

use crate::domain::{
    amount::Unit,
    error::{Parsed, quoted},
    waitlist::MAX_PLACEHOLDERS,
};

/// The mark before the decimals.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Decimal {
    /// 1,234.50
    Point,
    /// 1.234,50
    Comma,
}

#[derive(Debug, PartialEq)]
pub struct Number<'a> {
    is_negative: bool,
    /// All the digits as one integer, less any zeros that end the decimals: 12.50 gives 125.
    digits: i128,
    decimals: usize,
    /// The symbol or the code beside the number, such as "$" or "EUR". Empty if there is none.
    unit: &'a str,
}

/// Takes "1,234.50", "-$5", "(5.00)", "1 234,5 EUR" and the like.
pub fn read(text: &str, mark: Decimal) -> Option<Number<'_>> {
    let (point, other) = if mark == Decimal::Point { ('.', ',') } else { (',', '.') };
    let start = text.find(|c: char| c.is_ascii_digit() || c == point)?;
    let end = text.rfind(|c: char| c.is_ascii_digit()).filter(|last| *last >= start)? + 1;
    let (before, after) = (&text[..start], &text[end..]);

    let is_sign = |c: char| "+-\u{2212}()".contains(c);
    let is_negative =
        match &*before.chars().chain(after.chars()).filter(|c| is_sign(*c)).collect::<String>() {
            "" | "+" => false,
            "-" | "\u{2212}" | "()" => true,
            _ => return None,
        };
    let unit = match [before, after]
        .map(|side| side.trim_matches(|c: char| is_sign(c) || c.is_whitespace()))
    {
        ["", unit] | [unit, ""] if !unit.contains(['.', ',']) => unit,
        _ => return None,
    };

    let (whole, decimals) = text[start..end].split_once(point).unwrap_or((&text[start..end], ""));
    let groups: Vec<_> =
        whole.split(|c: char| c == other || c.is_whitespace() || "'’".contains(c)).collect();
    let is_grouped = match groups[..] {
        // In India the groups before the last have two digits.
        [first, ref middle @ .., last] => {
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && last.len() == 3
                && [2, 3].iter().any(|size| middle.iter().all(|group| group.len() == *size))
        }
        _ => true,
    };
    let decimals = decimals.trim_end_matches('0');
    let digits = ["0", &groups.concat(), decimals].concat().parse().ok().filter(|_| is_grouped)?;
    Some(Number { is_negative, digits, decimals: decimals.len(), unit })
}

/// Reads an amount in major units, and returns it in minor units: "12.50" USD gives 1250.
pub fn minor_units(text: &str, mark: Decimal, unit: &Unit) -> Parsed<i64> {
    let shown = || quoted(text);
    let example = if mark == Decimal::Point { "1234.50" } else { "1234,50" };
    let number = read(text, mark)
        .ok_or_else(|| format!("is {}; write a number such as {example}", shown()))?;
    if !names(number.unit, unit) {
        return Err(format!("is {}, but --unit is {unit}", shown()));
    }
    let allowed = unit.decimals();
    let spare = allowed
        .checked_sub(number.decimals)
        .ok_or_else(|| format!("is {}, but {unit} has {allowed} decimals; round it", shown()))?;
    let scale = 10_i128.pow(spare as u32) * if number.is_negative { -1 } else { 1 };
    let minor = number.digits.checked_mul(scale).and_then(|minor| minor.try_into().ok());
    minor.ok_or_else(|| format!("is {}, which is too large", shown()))
}

/// Reads a waitlist position. Positions count from 1, but 0 is accepted: that person comes first,
/// and those behind move back as needed, as when two have the same position.
pub fn position(text: &str, mark: Decimal) -> Parsed<Option<i64>> {
    if text.is_empty() {
        return Ok(None);
    }
    match read(text, mark) {
        Some(Number { is_negative: false, digits, decimals: 0, unit: "" | "#" })
            if digits <= MAX_PLACEHOLDERS.into() =>
        {
            Ok(Some(digits as i64))
        }
        _ => Err(format!("is {}; write a whole number from 1 to {MAX_PLACEHOLDERS}", quoted(text))),
    }
}

/// Whether `text`, the symbol or the code beside a number, can mean `unit`.
fn names(text: &str, unit: &Unit) -> bool {
    let is_symbol = |currency: Currency| {
        let symbol = currency.symbol().symbol;
        let is_plain_dollar = text == "$" && symbol.ends_with('$');
        text == symbol || is_plain_dollar || text.strip_suffix('$') == unit.as_str().get(..2)
    };
    text.is_empty()
        || text.eq_ignore_ascii_case(unit.as_str())
        || Currency::from_code(unit.as_str()).is_some_and(is_symbol)
}

#[cfg(test)]
mod tests {
    use super::{Decimal::*, *};

    #[test]
    fn amounts_are_read_exactly() {
        for (text, mark, unit, minor) in [
            ("19.99", Point, "USD", 1999),
            ("5800", Point, "JPY", 5800),
            ("¥5,800.00", Point, "JPY", 5800),
            ("1.5", Point, "KWD", 1500),
            ("12", Point, "POINTS", 12),
            (".5", Point, "USD", 50),
            ("0.00", Point, "USD", 0),
            ("-US$1,234.5", Point, "USD", -123_450),
            ("($5.00)", Point, "CAD", -500),
            ("1.234.567,8 €", Comma, "EUR", 123_456_780),
            ("\u{2212}1\u{202f}234,50 eur", Comma, "EUR", -123_450),
            ("1'234.50-", Point, "CHF", -123_450),
            ("12,34,567", Point, "INR", 123_456_700),
            ("92233720368547758.07", Point, "USD", i64::MAX),
        ] {
            assert_eq!(minor_units(text, mark, &Unit::trusted(unit)), Ok(minor), "{text}");
        }
    }

    #[test]
    fn what_would_be_a_guess_is_refused() {
        for text in [
            "14.997",
            "12,50",
            "0,125",
            "1,2345",
            "1.2.3",
            ",5",
            "5,",
            "€5",
            "5 EUR",
            "5%",
            "5k",
            "1e3",
            "--5",
            "(5",
            "5-6",
            "-",
            ".",
            "5.+0",
            "92233720368547758.08",
            &"9".repeat(50),
        ] {
            assert!(minor_units(text, Point, &Unit::trusted("USD")).is_err(), "{text}");
        }
    }
}
