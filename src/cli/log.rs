//! Sends the logs to stderr.

use std::io::{IsTerminal, stderr};

use tracing::Level;
use tracing_subscriber::{
    Layer, filter::filter_fn, fmt, layer::SubscriberExt, util::SubscriberInitExt,
};

use crate::config::{Log, LogFormat};

pub fn start(log: &Log) {
    // Reporting a failed write would panic, and a full disk must not take calls down with it.
    let lines = fmt::layer().with_writer(stderr).log_internal_errors(false);
    let lines = match log.format {
        LogFormat::Text => lines.with_ansi(stderr().is_terminal()).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).boxed(),
    };
    // Below WARN, libraries narrate their every step, with URLs, headers and bound values.
    let ours_or_grave =
        filter_fn(|event| event.target().starts_with("referrald") || *event.level() <= Level::WARN);
    tracing_subscriber::registry().with(log.level).with(ours_or_grave).with(lines).init();
}
