//! Runs many calls in one transaction.
//!
//! A [`Lane`] takes every call that waits and hands them to one batch. The batch **loads** what
//! they need with a few set queries, **decides** each in order on the [`Books`] in memory,
//! **saves** with multi-row statements, commits, and only then replies. One sync of the disk and a
//! handful of statements so serve them all. A large batch loads, decides and saves part by part.
//! While a batch of writes is saved, the next is decided: see `writer`.
//!
//! It knows nothing of referrals. The tables and the calls are its user's.

mod batch;
mod books;
mod column;
mod counter;
mod dry_run;
mod failure;
mod head;
mod json;
mod lane;
mod postgres;
mod queue;
mod rounds;
mod row;
mod source;
pub(super) mod sql;
mod sqlite;
mod table;
#[cfg(test)]
mod tests;
mod writer;

use std::{sync::Arc, time::Duration};

pub(super) use books::{Books, Halt, Step};
pub(super) use column::{ColumnKind, Convert, Json, Part, Stored, stored_as};
pub(super) use counter::Counter;
pub(super) use dry_run::DryRun;
pub(super) use failure::{bug, failure};
pub(super) use head::Head;
pub use lane::acting_as;
pub(super) use lane::{Lane, Ticket, run_in_bulk};
pub(super) use row::{Columns, Layout, Lookup, MAX_READ_BYTES, Position, Row, select, table};

use super::database::{Access, Database, READERS};
use crate::{clock::Clock, domain::error::Result};

/// What batches run with. `S` is what every call can see besides its rows.
pub struct Engine<S> {
    pub database: Arc<Database>,
    pub clock: Clock,
    pub shared: Arc<S>,
    pub overtaken: source::Overtaken,
    /// Runs after each write transaction, before its calls are answered.
    pub after_write: fn(&S, &WriteOutcome),
}

pub struct WriteOutcome {
    pub calls: usize,
    pub time: Duration,
    /// The head as it was committed, or `None` if nothing changed.
    pub committed: Result<Option<Head>>,
}
