//! Reads single fields, and gathers the faults of several.

use prost_types::FieldMask;
use uuid::Uuid;

use super::Checked;
use crate::domain::error::{Invalid, Parsed, quoted};

/// Says which field a fault is in.
pub trait At<T> {
    fn at(self, field: &str) -> Checked<T>;
}

impl<T> At<T> for Parsed<T> {
    fn at(self, field: &str) -> Checked<T> {
        self.map_err(|fault| Invalid::new(field, fault))
    }
}

impl<T> At<T> for Checked<T> {
    fn at(self, field: &str) -> Checked<T> {
        self.map_err(|invalid| invalid.within(field))
    }
}

/// Like `let name = result.at("name")?` for each line, but it reports the faults of all lines.
/// `name as "field"` is for a field with another name; `name as _` is for a result that has its
/// fields named already.
macro_rules! check {
    (@at $name:ident, $result:expr) => { $crate::wire::At::at($result, stringify!($name)) };
    (@at $name:ident, $result:expr, _) => { $result };
    (@at $name:ident, $result:expr, $field:literal) => { $crate::wire::At::at($result, $field) };
    ($($name:ident $(as $field:tt)? = $result:expr),+ $(,)?) => {
        let mut faults = $crate::domain::error::Invalid::default();
        $(let $name = check!(@at $name, $result $(, $field)?).map_err(|fault| faults.merge(fault));)+
        let ($(Ok($name),)+) = ($($name,)+) else { return Err(faults.into()) };
    };
}
pub(crate) use check;

/// An empty string is an unset field.
pub fn optional<T>(text: &str, parse: impl Fn(&str) -> Parsed<T>) -> Parsed<Option<T>> {
    (!text.is_empty()).then(|| parse(text)).transpose()
}

/// A message that must be there.
pub fn required<M, T>(
    field: &str,
    message: Option<M>,
    parse: impl FnOnce(M) -> Checked<T>,
) -> Checked<T> {
    parse(message.ok_or_else(|| Invalid::new(field, "is required"))?).at(field)
}

/// A repeated field of at most `max` items. `parse` gets each item's own field name.
pub fn repeated<M, T>(
    field: &str,
    items: Vec<M>,
    max: usize,
    parse: impl Fn(M, &str) -> Checked<T>,
) -> Checked<Vec<T>> {
    if items.len() > max {
        return Err(Invalid::new(field, format!("has {} items; use at most {max}", items.len())));
    }
    let (mut values, mut faults) = (Vec::new(), Invalid::default());
    for (index, item) in items.into_iter().enumerate() {
        match parse(item, &format!("{field}[{index}]")) {
            Ok(value) => values.push(value),
            Err(fault) => faults.merge(fault),
        }
    }
    if faults.violations().is_empty() { Ok(values) } else { Err(faults) }
}

/// Refuses a list in which two items have the same `key`.
pub fn distinct<T, K: PartialEq>(
    field: &str,
    items: Vec<T>,
    what: &str,
    key: impl Fn(&T) -> K,
) -> Checked<Vec<T>> {
    let keys: Vec<_> = items.iter().map(key).collect();
    match (0..keys.len()).find(|&index| keys[..index].contains(&keys[index])) {
        Some(index) => {
            let fault = format!("has the {what} of an earlier item; give each its own");
            Err(Invalid::new(format!("{field}[{index}]"), fault))
        }
        None => Ok(items),
    }
}

pub fn uuid(text: &str) -> Parsed<Uuid> {
    text.trim()
        .parse()
        .map_err(|_| format!("is {}; use the UUID that the server gave out", quoted(text)))
}

/// The note on a review, a payout or an adjustment.
pub fn note(text: &str) -> Parsed<String> {
    prose(text, 4096)
}

/// A note that must be given.
pub fn reason(text: &str) -> Parsed<String> {
    if text.trim().is_empty() { Err("is required; say why".into()) } else { note(text) }
}

/// Free text, of at most `max_bytes` and without NUL.
pub fn prose(text: &str, max_bytes: usize) -> Parsed<String> {
    if text.len() > max_bytes {
        Err(format!("is {} bytes long; use at most {max_bytes}", text.len()))
    } else if text.contains('\0') {
        Err("holds a NUL character; remove it".into())
    } else {
        Ok(text.to_owned())
    }
}

/// A number for which 0 means "none".
pub fn limit<N: Copy + Into<i64>>(number: N) -> Parsed<Option<N>> {
    match number.into() {
        0 => Ok(None),
        1.. => Ok(Some(number)),
        negative => Err(format!("is {negative}; use a positive number, or 0 for none")),
    }
}

/// Like `limit`, with an upper bound.
pub fn up_to<N: TryFrom<i32>>(number: i32, max: usize) -> Parsed<Option<N>> {
    match usize::try_from(number) {
        Ok(0) => Ok(None),
        Ok(fitting) if fitting <= max => Ok(number.try_into().ok()),
        _ => Err(format!("is {number}; use 1 to {max}, or leave it unset")),
    }
}

/// A domain enum that a request can name.
pub trait Choice: Copy + Into<i32> + 'static {
    const ALL: &[Self];

    fn wire_name(self) -> &'static str;
}

/// `None` for the UNSPECIFIED value.
pub fn choice<C: Choice>(number: i32) -> Parsed<Option<C>> {
    match C::ALL.iter().find(|choice| (**choice).into() == number) {
        None if number != 0 => {
            let names: Vec<_> = C::ALL.iter().map(|choice| choice.wire_name()).collect();
            Err(format!("is {number}; use one of {}", names.join(", ")))
        }
        found => Ok(found.copied()),
    }
}

/// Which of the `editable` fields an update names.
pub fn mask(mask: Option<FieldMask>, editable: &[&'static str]) -> Parsed<Vec<&'static str>> {
    let paths = mask.unwrap_or_default().paths;
    let rule = || format!(r#"name some of {}, or "*" for all"#, editable.join(", "));
    if paths.is_empty() {
        return Err(format!("is required; {}", rule()));
    }
    if let Some(unknown) =
        paths.iter().find(|path| *path != "*" && !editable.contains(&path.as_str()))
    {
        return Err(format!("names {}, which cannot be changed; {}", quoted(unknown), rule()));
    }
    let is_named = |field: &&str| paths.iter().any(|path| path == "*" || path == field);
    Ok(editable.iter().copied().filter(is_named).collect())
}
