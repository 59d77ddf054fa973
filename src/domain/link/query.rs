//! Reads and removes one parameter of a URL's query.
//!
//! A URL parser would re-encode the other parameters, which breaks signed URLs, so this works on
//! the text.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;
use url::form_urlencoded;

pub const MAX_URL_BYTES: usize = 8 * 1024;

/// A URL cut around its query.
struct Parts<'a> {
    before: &'a str,
    query: Option<&'a str>,
    /// With its "#", or empty.
    fragment: &'a str,
}

impl<'a> Parts<'a> {
    fn of(url: &'a str) -> Self {
        let (rest, fragment) = url.split_at(url.find('#').unwrap_or(url.len()));
        match rest.split_once('?') {
            Some((before, query)) => Self { before, query: Some(query), fragment },
            None => Self { before: rest, query: None, fragment },
        }
    }

    fn pairs(&self) -> impl DoubleEndedIterator<Item = &'a str> + use<'a> {
        self.query.into_iter().flat_map(|query| query.split('&'))
    }

    fn with_pairs(&self, pairs: &[&str]) -> String {
        let mark = if pairs.is_empty() { "" } else { "?" };
        format!("{}{mark}{}{}", self.before, pairs.join("&"), self.fragment)
    }
}

fn is_named(pair: &str, parameter: &str) -> bool {
    let name = pair.split_once('=').map_or(pair, |(name, _)| name);
    percent_decode_str(name).eq(parameter.bytes())
}

/// The last value of `parameter` that is not empty, decoded.
pub fn value(url: &str, parameter: &str) -> Option<String> {
    let named = Parts::of(url).pairs().rev().filter(|pair| is_named(pair, parameter));
    let mut values = named.flat_map(|pair| form_urlencoded::parse(pair.as_bytes()));
    values.find(|(_, value)| !value.is_empty()).map(|(_, value)| value.into_owned())
}

/// Repairs a URL to which `parameter` was appended with a "?" after a query or a fragment, as in
/// `/join?plan=pro?ref=CODE`. Other systems have handed out such links.
pub fn mended<'a>(url: &'a str, parameter: &str) -> Cow<'a, str> {
    let start = url.rfind(&format!("?{parameter}=")).filter(|_| value(url, parameter).is_none());
    let Some((before, stray)) = start.map(|start| url.split_at(start)) else { return url.into() };
    let (pair, after) = stray.split_at(stray.find(['&', '#']).unwrap_or(stray.len()));
    match value(pair, parameter) {
        Some(code) => with(&[before, after].concat(), parameter, &code).into(),
        None => url.into(),
    }
}

/// `url` less every `parameter`, and otherwise byte for byte the same.
pub fn without(url: &str, parameter: &str) -> String {
    let parts = Parts::of(url);
    let others: Vec<_> = parts.pairs().filter(|pair| !is_named(pair, parameter)).collect();
    parts.with_pairs(&others)
}

/// `url` with `value` as its only `parameter`, last in the query.
pub fn with(url: &str, parameter: &str, value: &str) -> String {
    let parts = Parts::of(url);
    let pair =
        form_urlencoded::Serializer::new(String::new()).append_pair(parameter, value).finish();
    let others = parts.pairs().filter(|pair| !pair.is_empty() && !is_named(pair, parameter));
    parts.with_pairs(&others.chain([pair.as_str()]).collect::<Vec<_>>())
}

/// Adds the pairs of `query` to `url`, except `parameter` and any name that `url` has already.
pub fn passing_on(url: &str, query: &str, parameter: &str) -> String {
    let parts = Parts::of(url);
    let name = |pair: &str| {
        form_urlencoded::parse(pair.as_bytes()).next().map(|(name, _)| name.into_owned())
    };
    let taken: Vec<_> = parts.pairs().map(name).chain([None, Some(parameter.to_owned())]).collect();
    let passed = query.split('&').filter(|pair| !taken.contains(&name(pair)));
    parts.with_pairs(
        &parts.pairs().filter(|pair| !pair.is_empty()).chain(passed).collect::<Vec<_>>(),
    )
}

/// The code in a URL whose path ends in `/r/{code}`, decoded.
pub fn short_link_code(url: &str) -> Option<String> {
    let (before, code) = Parts::of(url).before.trim_end_matches('/').rsplit_once('/')?;
    before.ends_with("/r").then(|| percent_decode_str(code).decode_utf8_lossy().into_owned())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn odd_queries_have_a_plain_reading() {
        for (url, code, cleaned) in [
            ("/a?ref=X", Some("X"), "/a"),
            ("/a?ref=X&ref=Y", Some("Y"), "/a"),
            ("/a?ref=X&ref=&b", Some("X"), "/a?b"),
            ("/a?ref", None, "/a"),
            ("/a?ref[]=X", None, "/a?ref[]=X"),
            ("/a?%72ef=X#f?ref=Y", Some("X"), "/a#f?ref=Y"),
            ("/a?href=1&REF=2&referer=3", None, "/a?href=1&REF=2&referer=3"),
            ("/a?q=a+b%2fc&&ref=%ff&q=%", Some("\u{fffd}"), "/a?q=a+b%2fc&&q=%"),
            ("/a?", None, "/a?"),
        ] {
            assert_eq!(value(url, "ref").as_deref(), code, "{url}");
            assert_eq!(without(url, "ref"), cleaned);
        }
    }

    #[test]
    fn a_code_behind_a_second_question_mark_is_moved_into_the_query() {
        for (url, meant) in [
            ("/join?plan=pro?ref=X", "/join?plan=pro&ref=X"),
            ("/join?plan=pro?ref=X&fbclid=1#top", "/join?plan=pro&fbclid=1&ref=X#top"),
            ("/welcome#signup?ref=a%26b", "/welcome?ref=a%26b#signup"),
            ("/join??ref=X", "/join?ref=X"),
            ("/a?next=/b?ref=Y&ref=X", "/a?next=/b?ref=Y&ref=X"),
            ("/a?b=1?ref=", "/a?b=1?ref="),
        ] {
            assert_eq!(mended(url, "ref"), meant);
        }
    }

    proptest! {
        #![proptest_config(crate::domain::seeded())]

        #[test]
        fn cleaning_keeps_every_other_byte(
            others in prop::collection::vec("[a-d%+\\[\\]]{0,4}(=[^&#]{0,8})?", 1..6),
            position: prop::sample::Index,
            fragment in "(#.{0,8})?",
        ) {
            let mut pairs = others.clone();
            pairs.insert(position.index(others.len() + 1), "ref=CODE".into());
            let url = format!("/p?{}{fragment}", pairs.join("&"));
            prop_assert_eq!(value(&url, "ref").unwrap(), "CODE");
            prop_assert_eq!(without(&url, "ref"), format!("/p?{}{fragment}", others.join("&")));
        }
    }
}
