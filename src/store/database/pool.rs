//! The connections to SQLite or PostgreSQL, and their settings.

use std::time::{Duration, Instant};

use sea_orm::{
    ConnectOptions, DatabaseConnection,
    sqlx::{
        postgres::PgConnectOptions,
        sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous},
    },
};

use super::Access;
use crate::store::{DatabaseUrl, OpenError};

/// How long a call waits for a connection or for the write lock.
const PATIENCE: Duration = Duration::from_secs(10);

/// How long a stalled replica can keep PostgreSQL's write lock. It is below `PATIENCE`, so that the
/// other replicas are still waiting when the lock comes free.
const STALL_LIMIT: Duration = Duration::from_secs(5);

/// How many batches of reads run at once. Writes always run one batch at a time.
pub const READERS: u32 = 2;

/// How many lists and reports are read at once.
pub const QUERIES: u32 = 2;

/// Room for every set query in each of its sizes.
const STATEMENT_CACHE: usize = 512;

/// 40 MB of cache, and 200 MB of log between checkpoints.
pub const SQLITE_BULK: &str = "PRAGMA cache_size = -40000; PRAGMA wal_autocheckpoint = 50000";

pub async fn open(url: &DatabaseUrl, access: Access) -> Result<DatabaseConnection, OpenError> {
    let started = Instant::now();
    loop {
        match sea_orm::Database::connect(options(url, access)).await {
            // Turning a new file to WAL does not wait for another process that does the same.
            Err(cause)
                if cause.to_string().contains("database is locked")
                    && started.elapsed() < PATIENCE =>
            {
                tokio::time::sleep(Duration::from_millis(rand::random_range(10..50))).await;
            }
            Err(cause) => return Err(OpenError::Connect { url: url.to_string(), cause }),
            Ok(mut pool) => {
                // The test of query plans listens for these.
                pool.set_metric_callback(|info| tracing::trace!(sql = info.statement.sql));
                return Ok(pool);
            }
        }
    }
}

fn options(url: &DatabaseUrl, access: Access) -> ConnectOptions {
    let mut options = ConnectOptions::new(&url.text);
    options
        .max_connections(match access {
            Access::Write => 1,
            // One more for a draw, one for checkpoints, and one for keys, health and timers.
            Access::Read => READERS + QUERIES + 3,
        })
        .acquire_timeout(PATIENCE)
        .test_before_acquire_if_idle_for(Duration::from_secs(1))
        .sqlx_logging(false)
        .map_sqlx_sqlite_opts(move |options| sqlite(options, access))
        .map_sqlx_postgres_opts(move |options| postgres(options, access));
    options
}

fn sqlite(options: SqliteConnectOptions, access: Access) -> SqliteConnectOptions {
    let options = options
        .busy_timeout(PATIENCE)
        .statement_cache_capacity(STATEMENT_CACHE)
        .synchronous(SqliteSynchronous::Full);
    match access {
        // 1 MB each. Every commit empties a reader's cache, so more would seldom be of use.
        Access::Read => options.pragma("query_only", "ON").pragma("cache_size", "-1000"),
        Access::Write => options
            .create_if_missing(true)
            // What is erased must not linger in free pages.
            .pragma("secure_delete", "ON")
            .journal_mode(SqliteJournalMode::Wal)
            // 8 MB hold all that a hundred calls change, so that no page is written twice.
            .pragma("cache_size", "-8000")
            .pragma("temp_store", "MEMORY")
            // In pages. A server's own checkpoints mostly come sooner.
            .pragma("wal_autocheckpoint", "16000")
            .pragma("journal_size_limit", "64000000"),
    }
}

fn postgres(options: PgConnectOptions, access: Access) -> PgConnectOptions {
    let millis = |span: Duration| span.as_millis().to_string();
    let options = options.statement_cache_capacity(STATEMENT_CACHE).options([
        ("statement_timeout", millis(PATIENCE * 2)),
        ("client_min_messages", "warning".into()),
        ("jit", "off".into()),
    ]);
    match access {
        Access::Read => options.options([
            ("default_transaction_isolation", "repeatable read"),
            ("default_transaction_read_only", "on"),
            // A plan that was kept from when a table was small would go on scanning it.
            ("plan_cache_mode", "force_custom_plan"),
        ]),
        Access::Write => options.options([
            // Once it has the lock, a batch must see what the last holder committed.
            ("default_transaction_isolation", "read committed".into()),
            ("lock_timeout", millis(PATIENCE)),
            ("idle_in_transaction_session_timeout", millis(STALL_LIMIT)),
            // The writer only looks rows up by index, so one plan serves batches of every size.
            ("enable_seqscan", "off".into()),
            ("enable_bitmapscan", "off".into()),
            ("enable_hashjoin", "off".into()),
            ("enable_mergejoin", "off".into()),
            ("plan_cache_mode", "force_generic_plan".into()),
        ]),
    }
}
