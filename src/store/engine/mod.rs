//! Runs many calls in one transaction.
//!
//! A [`Lane`] takes every call that waits and hands them to one batch. The batch **loads** what
//! they need with a few set queries, **decides** each in order on the [`Books`] in memory,
//! **saves** with multi-row statements, commits, and only then replies. One sync of the disk and a
//! handful of statements so serve them all. A large batch loads, decides and saves part by part.

mod batch;
mod books;
mod column;
mod failure;
mod head;
mod lane;
mod postgres;
mod row;
mod sql;
mod sqlite;
mod table;
#[cfg(test)]
mod tests;

pub(super) use books::{Books, Halt, Step};
pub(super) use column::{ColumnKind, Convert, Json, Part, Stored};
pub(super) use failure::{bug, failure};
pub(super) use head::Head;
pub(super) use lane::{Access, Lane, READERS, Ticket, run_in_bulk};
pub(super) use row::{Columns, Layout, Lookup, Row, select, table};
