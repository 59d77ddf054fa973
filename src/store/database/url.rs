//! Where the database is.

use std::{fmt, path::Path};

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use sea_orm::{
    DbBackend,
    sqlx::{postgres::PgConnectOptions, sqlite::SqliteConnectOptions},
};
use url::Url;

use crate::domain::error::Parsed;

/// A database's URL. It prints without its password.
#[derive(Clone)]
pub struct DatabaseUrl {
    pub(super) text: String,
    pub(super) backend: DbBackend,
}

impl DatabaseUrl {
    pub fn parse(text: &str) -> Parsed<Self> {
        const RULE: &str = "use sqlite://FILE or postgres://USER:PASSWORD@HOST/DATABASE";
        let backend = match text.split_once(':') {
            Some(("sqlite", file)) => {
                let names_no_file = file.trim_start_matches('/').is_empty();
                if names_no_file || file.contains(":memory:") || file.contains("mode=memory") {
                    return Err(format!("names no file, so nothing would be kept; {RULE}"));
                }
                text.parse::<SqliteConnectOptions>().map(|_| DbBackend::Sqlite).ok()
            }
            Some(("postgres" | "postgresql", _))
                if Url::parse(text).is_ok_and(|url| !has_stray_password(&url)) =>
            {
                ensure_known_parameters(text)?;
                text.parse::<PgConnectOptions>().map(|_| DbBackend::Postgres).ok()
            }
            _ => None,
        };
        let fault = || format!("is not a database URL; {RULE}, with the password percent-encoded");
        Ok(Self { text: text.to_owned(), backend: backend.ok_or_else(fault)? })
    }

    pub fn of_file(path: &Path) -> Self {
        let path = utf8_percent_encode(&path.to_string_lossy(), NON_ALPHANUMERIC).to_string();
        Self { text: format!("sqlite://{path}"), backend: DbBackend::Sqlite }
    }

    /// Whether it names a SQLite file that does not exist.
    pub(super) fn is_missing_file(&self) -> bool {
        let is_missing = |file: SqliteConnectOptions| !file.get_filename().exists();
        self.backend == DbBackend::Sqlite && self.text.parse().is_ok_and(is_missing)
    }
}

/// A password with a bare "/", "?" or "#" is read as the parts of the URL that get printed.
pub(super) fn has_stray_password(url: &Url) -> bool {
    url.username().is_empty() && url[url::Position::BeforePath..].contains('@')
        || url.path().contains('@')
        || url.fragment().is_some()
}

/// The driver would skip an unknown one, even a misspelt `sslmode`, and log its value.
fn ensure_known_parameters(url: &str) -> Parsed<()> {
    const KNOWN: [&str; 12] = [
        "application_name",
        "dbname",
        "host",
        "hostaddr",
        "options",
        "password",
        "port",
        "sslcert",
        "sslkey",
        "sslmode",
        "sslrootcert",
        "user",
    ];
    let query = url.split_once('?').map_or("", |(_, query)| query);
    match url::form_urlencoded::parse(query.as_bytes()).find(|(name, _)| !KNOWN.contains(&&**name))
    {
        // Its name is not repeated, since it may be the rest of a password.
        Some(_) => Err(format!(
            "has an unknown parameter; use {}, with the password percent-encoded",
            KNOWN.join(", ")
        )),
        None => Ok(()),
    }
}

impl fmt::Display for DatabaseUrl {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match Url::parse(&self.text) {
            Ok(url) if self.backend == DbBackend::Postgres => {
                write!(
                    out,
                    "postgres://{}",
                    &url[url::Position::BeforeHost..url::Position::AfterPath]
                )
            }
            _ => out.write_str(&self.text),
        }
    }
}
