//! Keeps web pages from using the private port.
//!
//! A server without keys trusts loopback, and a browser on its machine is on loopback too. A page can
//! send that browser here directly, which its `Origin` shows, or by pointing its own name at
//! 127.0.0.1, which the `Host` shows.

use std::net::IpAddr;

use hyper::{Request, header, http::uri::Authority};

use crate::domain::error::{Error, Result};

pub fn ensure_own<B>(request: &Request<B>, is_open: bool) -> Result<()> {
    let text = |name| request.headers().get(name).map(|value| value.to_str().unwrap_or_default());
    let host = request.uri().authority().map(Authority::as_str).or(text(header::HOST.as_str()));
    let is_host = |origin: &str| {
        origin
            .split_once("://")
            .zip(host)
            .is_some_and(|((_, site), host)| site.eq_ignore_ascii_case(host))
    };
    if text(header::ORIGIN.as_str()).is_some_and(|origin| !is_host(origin)) {
        Err(Error::ForeignSite(
            "a page of another site cannot call this server; call it from your backend, without an Origin header",
        ))
    } else if is_open && host.is_some_and(|host| !is_loopback(host)) {
        Err(Error::ForeignSite(
            "this server has no API key, so the Host must be localhost or a loopback address; to use another name, run: referrald keys create",
        ))
    } else {
        Ok(())
    }
}

fn is_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']).trim_end_matches('.');
        name.eq_ignore_ascii_case("localhost")
            || name.parse::<IpAddr>().is_ok_and(|address| address.to_canonical().is_loopback())
    })
}
