//! Opens a SQLite file.

use std::{
    fs::OpenOptions,
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use sea_orm::{
    DatabaseConnection,
    sqlx::{
        self, ConnectOptions,
        sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous},
    },
};

use super::{Access, OpenError, PATIENCE, Use};

/// Room for every set query in each of its sizes.
const STATEMENT_CACHE: usize = 512;

/// 40 MB of cache.
pub const BULK: &str = "PRAGMA cache_size = -40000";

/// SQLite's primary result codes.
mod code {
    pub const BUSY: u32 = 5;
    pub const READ_ONLY: u32 = 8;
    pub const CORRUPT: u32 = 11;
    pub const FULL: u32 = 13;
    pub const CANNOT_OPEN: u32 = 14;
    pub const NOT_A_DATABASE: u32 = 26;
}

#[derive(Clone)]
pub struct SqliteUrl {
    pub text: String,
    pub options: Box<SqliteConnectOptions>,
}

impl SqliteUrl {
    /// Absolute, for messages.
    pub fn path(&self) -> PathBuf {
        let path = self.options.get_filename();
        std::path::absolute(path).unwrap_or_else(|_| path.into())
    }
}

/// For the writer it creates a file that is missing.
pub async fn open(url: &SqliteUrl, purpose: Use) -> Result<DatabaseConnection, OpenError> {
    let (path, access, started) = (url.path(), purpose.access(), Instant::now());
    let refuse = |cause| OpenError::Connect { url: path.display().to_string(), cause };
    match (access, path.metadata()) {
        (_, Ok(found)) if found.is_dir() => {
            return Err(refuse("it is a folder; name a file in database.url".into()));
        }
        (_, Ok(_)) => {}
        (Access::Read, Err(error)) if error.kind() == ErrorKind::NotFound => {
            return Err(OpenError::Missing(format!("{} does not exist", path.display())));
        }
        (Access::Read, Err(error)) => return Err(refuse(explain_io(&error))),
        (Access::Write, Err(_)) => create(&path).map_err(|error| refuse(explain_io(&error)))?,
    }
    let pool = SqlitePoolOptions::new()
        .max_connections(purpose.connections())
        .acquire_timeout(PATIENCE)
        .test_before_acquire(false);
    loop {
        match pool.clone().connect_with(tuned(url, access)).await {
            Ok(pool) => return Ok(pool.into()),
            // Turning a new file to WAL does not wait for another process that does the same.
            Err(error) if code_of(&error) == Some(code::BUSY) && started.elapsed() < PATIENCE => {
                tokio::time::sleep(Duration::from_millis(rand::random_range(10..50))).await;
            }
            Err(error) => return Err(refuse(explain(&error))),
        }
    }
}

pub fn explain(error: &sqlx::Error) -> String {
    match code_of(error) {
        Some(code::BUSY) => "another process keeps it locked; stop that one, or try again",
        Some(code::READ_ONLY | code::CANNOT_OPEN) => {
            "this user needs to read and write the file and its folder, where SQLite keeps two \
             side files; check their owner and their permissions"
        }
        Some(code::CORRUPT) => "the file is damaged; restore a backup",
        Some(code::FULL) => "its disk is full; make room",
        Some(code::NOT_A_DATABASE) => "the file is no SQLite database; check database.url",
        _ => {
            return error
                .as_database_error()
                .map_or_else(|| error.to_string(), |it| it.message().into());
        }
    }
    .into()
}

/// Whether users other than its owner and its group can read the signing key in it.
pub fn is_readable_by_all(url: &SqliteUrl) -> bool {
    #[cfg(unix)]
    return url
        .path()
        .metadata()
        .is_ok_and(|file| std::os::unix::fs::MetadataExt::mode(&file) & 0o004 != 0);
    #[cfg(not(unix))]
    false
}

/// Only its owner can read it, since it will hold the signing key. SQLite gives its side files the
/// same permissions.
fn create(path: &Path) -> io::Result<()> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    match options.write(true).create_new(true).open(path) {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
        _ => Ok(()),
    }
}

fn explain_io(error: &io::Error) -> String {
    match error.kind() {
        ErrorKind::NotFound | ErrorKind::NotADirectory => {
            "its folder does not exist; create that, or check database.url".into()
        }
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => {
            "this user may not use its folder; check the folder's permissions, or database.url"
                .into()
        }
        _ => format!("{error}; check database.url"),
    }
}

fn code_of(error: &sqlx::Error) -> Option<u32> {
    Some(error.as_database_error()?.code()?.parse::<u32>().ok()? & 0xff)
}

fn tuned(url: &SqliteUrl, access: Access) -> SqliteConnectOptions {
    let options = (*url.options)
        .clone()
        .disable_statement_logging()
        .busy_timeout(PATIENCE)
        .statement_cache_capacity(STATEMENT_CACHE)
        .synchronous(SqliteSynchronous::Full);
    match access {
        // 1 MB each. Every commit empties a reader's cache, so more would seldom be of use.
        Access::Read => options.pragma("query_only", "ON").pragma("cache_size", "-1000"),
        Access::Write => options
            .create_if_missing(true)
            // For a new file. A reward changes a dozen scattered pages, and each is written whole, twice.
            .pragma("page_size", "2048")
            // What is erased must not linger in free pages.
            .pragma("secure_delete", "ON")
            .journal_mode(SqliteJournalMode::Wal)
            // 4 MB hold all that a hundred calls change, so that a batch writes no page twice.
            .pragma("cache_size", "-4000")
            .pragma("temp_store", "MEMORY")
            // In pages. A server's own checkpoints mostly come sooner.
            .pragma("wal_autocheckpoint", "100000")
            // A log that has to grow again is slow to sync.
            .pragma("journal_size_limit", "200000000"),
    }
}
