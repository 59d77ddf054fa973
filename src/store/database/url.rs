//! Where the database is.

use std::{fmt, path::Path};

use sea_orm::{DbBackend, sqlx::sqlite::SqliteConnectOptions};

use super::{
    postgres::PostgresUrl,
    sqlite::{self, SqliteUrl},
};
use crate::domain::error::Parsed;

const RULE: &str = "use sqlite://FILE or postgres://USER:PASSWORD@HOST/DATABASE";

/// A database's URL. It prints without its password.
#[derive(Clone)]
pub enum DatabaseUrl {
    Sqlite(SqliteUrl),
    Postgres(PostgresUrl),
}

impl DatabaseUrl {
    pub fn parse(text: &str) -> Parsed<Self> {
        match text.split_once(':') {
            Some(("sqlite", file)) => {
                let names_no_file = file.trim_start_matches('/').is_empty();
                if names_no_file || file.contains(":memory:") || file.contains("mode=memory") {
                    return Err(format!("names no file, so nothing would be kept; {RULE}"));
                }
                let unknown = |_| "has a parameter that SQLite's driver does not take; remove what follows the \"?\"";
                let options = Box::new(text.parse().map_err(unknown)?);
                Ok(Self::Sqlite(SqliteUrl { text: text.into(), options }))
            }
            Some(("postgres" | "postgresql", rest)) => PostgresUrl::parse(rest).map(Self::Postgres),
            _ => Err(malformed()),
        }
    }

    pub fn of_file(path: &Path) -> Self {
        let options = Box::new(SqliteConnectOptions::new().filename(path));
        Self::Sqlite(SqliteUrl { text: format!("sqlite://{}", path.display()), options })
    }

    /// For messages that must leave no doubt: a file's whole path, or a server's URL.
    pub fn location(&self) -> String {
        match self {
            Self::Sqlite(file) => file.path().display().to_string(),
            Self::Postgres(server) => server.to_string(),
        }
    }

    pub fn is_readable_by_all(&self) -> bool {
        matches!(self, Self::Sqlite(file) if sqlite::is_readable_by_all(file))
    }

    pub(super) fn backend(&self) -> DbBackend {
        match self {
            Self::Sqlite(_) => DbBackend::Sqlite,
            Self::Postgres(_) => DbBackend::Postgres,
        }
    }
}

/// It repeats nothing of the text, which may hold a password.
pub(super) fn malformed() -> String {
    format!("is not a database URL; {RULE}, with the password percent-encoded")
}

impl fmt::Display for DatabaseUrl {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sqlite(file) => out.write_str(&file.text),
            Self::Postgres(server) => server.fmt(out),
        }
    }
}
