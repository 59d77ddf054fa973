//! Turns a failure below the store into an error that is fit for callers. The cause goes to the log.

use std::fmt;

use sea_orm::{DbErr, RuntimeErr, sqlx};
use uuid::Uuid;

use crate::domain::error::Error;

pub fn bug(cause: impl fmt::Display) -> Error {
    let id = Uuid::new_v4();
    tracing::error!(%id, %cause, "internal error");
    Error::Internal(id)
}

pub fn failure(error: DbErr) -> Error {
    if is_our_fault(&error) {
        return bug(error);
    }
    tracing::warn!(%error, "the database did not answer");
    Error::DatabaseUnavailable
}

/// Whether the statement or the data is wrong, so that trying again would not help.
fn is_our_fault(error: &DbErr) -> bool {
    let cause = match error {
        DbErr::ConnectionAcquire(_) | DbErr::Conn(_) => return false,
        DbErr::Exec(RuntimeErr::SqlxError(cause)) | DbErr::Query(RuntimeErr::SqlxError(cause)) => {
            cause
        }
        _ => return true,
    };
    match &**cause {
        sqlx::Error::Database(refusal) => refusal.code().is_some_and(|code| match code.len() {
            // A right that was revoked can be granted again.
            5 if code == "42501" => false,
            // SQLSTATE classes: data, constraint, syntax, limit.
            5 => ["22", "23", "42", "54"].iter().any(|class| code.starts_with(class)),
            // SQLite's primary codes: ERROR, TOOBIG, CONSTRAINT, MISMATCH.
            _ => code.parse().is_ok_and(|code: u32| matches!(code & 0xff, 1 | 18 | 19 | 20)),
        }),
        sqlx::Error::ColumnDecode { .. }
        | sqlx::Error::ColumnNotFound(_)
        | sqlx::Error::Encode(_) => true,
        _ => false,
    }
}
