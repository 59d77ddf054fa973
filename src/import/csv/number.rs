//! Reads amounts and positions exactly. No float is involved.

use iso_currency::Currency;

use super::rows::is_placeholder;
use crate::{
    domain::{
        amount::Unit,
        error::{Parsed, quoted},
        waitlist::MAX_PLACEHOLDERS,
    },
    import::rewrite::Rewrites,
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
pub struct Number {
    is_negative: bool,
    /// All the digits as one integer, less any zeros that end the decimals: 12.50 gives 125.
    digits: i128,
    decimals: usize,
    /// What stands before and behind the number, such as "$" or "EUR". Either can be empty.
    units: [String; 2],
}

impl Number {
    /// A sum of doubles prints as 0.30000000000000004, or as 19.989999999999998.
    fn without_float_noise(mut self) -> Self {
        const EXACT_DIGITS: u32 = 14;
        let noise = (self.digits.checked_ilog10().unwrap_or(0) + 1).saturating_sub(EXACT_DIGITS);
        if (2..=3).contains(&noise) && self.decimals >= noise as usize + 5 {
            let scale = 10_i128.pow(noise);
            (self.digits, self.decimals) =
                ((self.digits + scale / 2) / scale, self.decimals - noise as usize);
            while self.decimals > 0 && self.digits % 10 == 0 {
                (self.digits, self.decimals) = (self.digits / 10, self.decimals - 1);
            }
        }
        self
    }
}

/// Takes "1,234.50", "-$5", "(5.00)", "1 234,5 EUR" and the like.
pub fn read(text: &str, mark: Decimal) -> Option<Number> {
    read_plain(text, mark).or_else(|| read_plain(&respelt(text), mark))
}

/// Rewrites what accounting formats and spreadsheets add to a number.
fn respelt(text: &str) -> String {
    static REWRITES: Rewrites = Rewrites::new(&[
        // An apostrophe keeps a spreadsheet from taking "-5" for a formula.
        ("^'", ""),
        (r"[‒–—]", "-"),
        // "$ -" is zero, and "5,-" is five.
        (r"^(\p{Sc}|[A-Z]{3}|[A-Z]{1,2}\$) *-+$", "${1}0"),
        (r"^-+ *(\p{Sc}|[A-Z]{3})$", "0${1}"),
        (r"(\d)[.,]-+", "$1"),
        (r"(\d)\.$", "$1"),
        // "Rs. 500" and "500 kr."
        (r"(\p{L})\.", "$1 "),
    ]);
    REWRITES.apply(text)
}

fn read_plain(text: &str, mark: Decimal) -> Option<Number> {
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
    let units =
        [before, after].map(|side| side.trim_matches(|c: char| is_sign(c) || c.is_whitespace()));
    // A dot in "Rs.500" or a dash in "5.-" is not part of the number.
    let is_odd = |unit: &&str| {
        unit.contains(['.', ',', '\'', '‒', '–', '—']) || unit.contains(char::is_numeric)
    };
    if units.iter().any(is_odd)
        || before.ends_with(char::is_alphabetic) && text[start..].starts_with(point)
    {
        return None;
    }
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
    Some(
        Number { is_negative, digits, decimals: decimals.len(), units: units.map(Into::into) }
            .without_float_noise(),
    )
}

/// Reads an amount with up to `allowed` decimals as a whole number: with 2, "12.50" gives 1250.
pub fn scaled(text: &str, mark: Decimal, unit: &Unit, allowed: usize) -> Parsed<i64> {
    let shown = || quoted(text);
    let example = if mark == Decimal::Point { "1234.50" } else { "1234,50" };
    let number = read(text, mark)
        .ok_or_else(|| format!("is {}; write a number such as {example}", shown()))?;
    if !number.units.iter().all(|text| names(text, unit)) {
        return Err(format!("is {}, but the unit is {unit}", shown()));
    }
    let spare = allowed.checked_sub(number.decimals).ok_or_else(|| {
        format!("is {}, but {unit} has {allowed} decimals here; round it", shown())
    })?;
    let scale = 10_i128.pow(spare as u32) * if number.is_negative { -1 } else { 1 };
    let minor = number.digits.checked_mul(scale).and_then(|minor| minor.try_into().ok());
    minor.ok_or_else(|| format!("is {}, which is too large", shown()))
}

/// Reads a waitlist position. Positions count from 1, but 0 is accepted: that person comes first,
/// and those behind move back as needed, as when two have the same position.
pub fn position(text: &str, mark: Decimal) -> Parsed<Option<i64>> {
    if is_placeholder(text) {
        return Ok(None);
    }
    match read(text, mark) {
        Some(Number { is_negative: false, digits, decimals: 0, units: [before, after] })
            if digits <= MAX_PLACEHOLDERS.into()
                && ["", "#", "no", "nr", "№"].contains(&&*before.to_lowercase())
                && ["", "st", "nd", "rd", "th"].contains(&&*after) =>
        {
            Ok(Some(digits as i64))
        }
        _ => Err(format!("is {}; write a whole number from 1 to {MAX_PLACEHOLDERS}", quoted(text))),
    }
}

const SHORT_FORMS: [(&str, &[&str]); 6] = [
    ("fr", &["CHF"]),
    ("kr", &["DKK", "ISK", "NOK", "SEK"]),
    ("rs", &["INR", "LKR", "NPR", "PKR"]),
    ("円", &["JPY"]),
    ("元", &["CNY"]),
    ("￥", &["CNY", "JPY"]),
];

/// Whether `text`, the symbol or the code beside a number, can mean `unit`.
pub fn names(text: &str, unit: &Unit) -> bool {
    let is_symbol = |currency: Currency| {
        let symbol = currency.symbol().symbol;
        let is_plain_dollar = text == "$" && symbol.ends_with('$');
        let is_short_form = SHORT_FORMS
            .iter()
            .any(|(form, codes)| text.eq_ignore_ascii_case(form) && codes.contains(&unit.as_str()));
        text == symbol
            || is_short_form
            || is_plain_dollar
            || text.strip_suffix('$') == unit.as_str().get(..2)
    };
    text.is_empty()
        || text.eq_ignore_ascii_case(unit.as_str())
        || Currency::from_code(unit.as_str()).is_some_and(is_symbol)
}

#[cfg(test)]
mod tests {
    use super::{Decimal::*, *};

    fn minor_units(text: &str, mark: Decimal, unit: &Unit) -> Parsed<i64> {
        scaled(text, mark, unit, unit.decimals())
    }

    #[test]
    fn positions_are_read_as_waitlists_write_them() {
        for text in ["21", "21.0", "#21", "21st", "No. 21", "21."] {
            assert_eq!(position(text, Point), Ok(Some(21)), "{text}");
        }
    }

    proptest::proptest! {
        #![proptest_config(crate::domain::seeded())]

        #[test]
        fn a_sum_of_doubles_is_read_as_the_sum_of_cents(one in 0..10_000_000_i64, other in 0..10_000_000_i64) {
            let text = (one as f64 / 100.0 + other as f64 / 100.0).to_string();
            assert_eq!(minor_units(&text, Point, &Unit::trusted("USD")), Ok(one + other), "{text}");
        }
    }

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
            ("Rs. 500", Point, "INR", 50_000),
            ("Rs.500", Point, "INR", 50_000),
            ("1.234,50 kr.", Comma, "DKK", 123_450),
            ("$ -", Point, "USD", 0),
            ("- €", Comma, "EUR", 0),
            ("CHF 5.–", Point, "CHF", 500),
            ("5,- €", Comma, "EUR", 500),
            ("$5.00 USD", Point, "USD", 500),
            ("'-5", Point, "USD", -500),
            ("–5", Point, "USD", -500),
            ("$ (1,234.00)", Point, "USD", -123_400),
            ("５８００円", Point, "JPY", 5800),
            ("19.989999999999998", Point, "USD", 1999),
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
