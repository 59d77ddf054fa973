//! Reads and removes one parameter of a URL's query, or the end of its path.
//!
//! A URL parser would re-encode the other parameters, which breaks signed URLs, so this works on
//! the text.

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

/// The last value of `parameter` that is not empty, as it is written.
pub fn value<'a>(url: &'a str, parameter: &str) -> Option<&'a str> {
    let named = Parts::of(url).pairs().rev().filter(|pair| is_named(pair, parameter));
    named.filter_map(|pair| Some(pair.split_once('=')?.1)).find(|value| !value.is_empty())
}

/// The last `parameter` that is not empty and stands where a query's parser would miss it: behind
/// a second "?", in the fragment, or behind an "&" that was escaped. Returns its value as it is
/// written, and `url` without it.
pub fn stray<'a>(url: &'a str, parameter: &str) -> Option<(&'a str, String)> {
    url.rmatch_indices(&format!("{parameter}=")).find_map(|(start, name)| {
        let (before, rest) = (without_separator(&url[..start])?, &url[start + name.len()..]);
        let (value, after) = rest.split_at(rest.find(['&', '#']).unwrap_or(rest.len()));
        // The next pair takes the place of one that began the query, or the fragment's.
        let section = before.rsplit('#').next().unwrap_or(before);
        let separator = &url[before.len()..][..1];
        let cleaned = match after.strip_prefix('&') {
            Some(next) if separator == "#" || separator == "?" && !section.contains('?') => {
                [before, separator, next].concat()
            }
            _ => [before, after].concat(),
        };
        (!value.is_empty()).then_some((value, cleaned))
    })
}

/// HTML, JSON and mail trackers escape an "&", some of them more than once.
fn without_separator(text: &str) -> Option<&str> {
    const ESCAPES: [&str; 6] = ["amp;", "amp%3B", "amp%3b", "#38;", "#038;", "#x26;"];
    let mut text = text;
    while let Some(shorter) = ESCAPES.iter().find_map(|escape| text.strip_suffix(escape)) {
        text = shorter;
    }
    text.strip_suffix(['?', '&', '#']).or(text.strip_suffix(r"\u0026"))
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

/// Adds the pairs of `query` to `url`, except the `parameters` and any name that `url` has already.
pub fn passing_on<'a>(url: &str, query: &str, parameters: impl Iterator<Item = &'a str>) -> String {
    let parts = Parts::of(url);
    let name = |pair: &str| {
        form_urlencoded::parse(pair.as_bytes()).next().map(|(name, _)| name.into_owned())
    };
    let taken: Vec<_> = parts
        .pairs()
        .map(name)
        .chain([None])
        .chain(parameters.map(|name| Some(name.into())))
        .collect();
    let passed = query.split('&').filter(|pair| !taken.contains(&name(pair)));
    parts.with_pairs(
        &parts.pairs().filter(|pair| !pair.is_empty()).chain(passed).collect::<Vec<_>>(),
    )
}

/// What follows the last `prefix` in the URL's path, as it is written, and `url` without both.
pub fn path_end<'a>(url: &'a str, prefix: &str) -> Option<(&'a str, String)> {
    let path = Parts::of(url).before;
    let (before, end) = path.trim_end_matches('/').rsplit_once(prefix)?;
    let is_root =
        before.split_once("://").map_or(before.is_empty(), |(_, rest)| !rest.contains('/'));
    let slash = if is_root || path.ends_with('/') { "/" } else { "" };
    (!end.is_empty()).then(|| (end, [before, slash, &url[path.len()..]].concat()))
}

/// The link that a piece of HTML or Proofpoint's wrapping holds whole, or else all of the text. What
/// a page shows of a link may be cut short.
pub fn target(text: &str) -> &str {
    let between = |start, end| Some(text.split_once(start)?.1.split_once(end)?.0);
    between(" href=\"", "\"").or_else(|| between("/v3/__", "__;")).unwrap_or(text)
}

/// `url` less the parameters whose value is the address of the page that the visitor came from,
/// such as `ref=forum.example/r/sam`. A code in that address is another site's.
pub fn without_provenance(url: &str) -> String {
    let is_provenance = |pair: &&str| {
        let (name, value) = pair.split_once('=').unwrap_or_default();
        let is_address = decoded(value).split('?').next().is_some_and(|page| {
            page.contains("://")
                || page.split_once('/').is_some_and(|(host, path)| {
                    host.trim_end_matches('.').contains('.') && path.contains('/')
                })
        });
        is_address
            && ["ref", "via", "utm_", "source", "from"].iter().any(|start| name.starts_with(start))
    };
    let parts = Parts::of(url);
    parts.with_pairs(&Vec::from_iter(parts.pairs().filter(|pair| !is_provenance(pair))))
}

/// The URLs that a redirect may carry in its path or its parameters, decoded.
pub fn wrapped(url: &str) -> impl Iterator<Item = String> {
    let path = Parts::of(url).before;
    let values = url[path.len()..]
        .split('&')
        .map(|pair| pair.split_once('=').map_or(pair, |(_, value)| value));
    // Proofpoint writes "-" for "%", and "_" for "/".
    let is_proofpoint = path.contains("urldefense") && path.ends_with("/v2/url");
    let decode = move |text: &str| match is_proofpoint {
        true => decoded(&text.replace('-', "%").replace('_', "/")),
        false => decoded(text),
    };
    let pieces = values.chain(path.split('/')).chain([path]).map(decode);
    pieces.filter(move |inner| inner != path && inner.contains(['?', '/']))
}

pub fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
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
            ("/a?q=a+b%2fc&&ref=%ff&q=%", Some("%ff"), "/a?q=a+b%2fc&&q=%"),
            ("/a?", None, "/a?"),
        ] {
            assert_eq!(value(url, "ref"), code, "{url}");
            assert_eq!(without(url, "ref"), cleaned);
        }
    }

    #[test]
    fn a_stray_code_is_taken_out_and_the_rest_stays_a_query() {
        for (url, cleaned) in [
            ("/join?plan=pro?ref=X", "/join?plan=pro"),
            ("/join?plan=pro?ref=X&fbclid=1#top", "/join?plan=pro&fbclid=1#top"),
            ("/welcome#signup?ref=X", "/welcome#signup"),
            ("/#/join?ref=X&utm_source=x", "/#/join?utm_source=x"),
            ("/?a=1#/join?ref=X&utm_source=x", "/?a=1#/join?utm_source=x"),
            ("/#/join?utm_source=x&ref=X", "/#/join?utm_source=x"),
            ("/#ref=X&tab=2", "/#tab=2"),
            ("/join?plan=pro&amp;ref=X", "/join?plan=pro"),
            ("/join?plan=pro&amp;amp%3Bref=X&b", "/join?plan=pro&b"),
            ("/join?plan=pro&#38;ref=X", "/join?plan=pro"),
            (r"/join?plan=pro\u0026ref=X", "/join?plan=pro"),
        ] {
            assert_eq!(stray(url, "ref"), Some(("X", cleaned.into())));
        }
        for url in ["/a?b=1?ref=", "/a?href=X", "/a?x-ref=X", "/a?camp;ref=X"] {
            assert_eq!(stray(url, "ref"), None, "{url}");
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
