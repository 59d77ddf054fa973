//! Connects to SQLite or PostgreSQL, and brings the schema up to date.

use std::{fmt, time::Duration};

use sea_orm::{
    ConnectOptions, ConnectionTrait, DatabaseConnection, DatabaseTransaction, DbBackend, DbErr,
    EntityTrait, SqliteTransactionMode, Statement, TransactionOptions, TransactionTrait,
    sqlx::{
        postgres::PgConnectOptions,
        sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous},
    },
};
use sea_orm_migration::{MigratorTrait, seaql_migrations};
use url::Url;

use super::engine::{self, Access};
use crate::{
    domain::{error::Parsed, secret::Secret},
    migration::Migrator,
};

/// How long a call waits for a connection or for the write lock.
const PATIENCE: Duration = Duration::from_secs(10);

/// How long a stalled replica can keep PostgreSQL's write lock. It is below `PATIENCE`, so that
/// the others outwait it.
const STALL_LIMIT: Duration = Duration::from_secs(5);

/// How many lists and reports are read at once.
pub(super) const QUERIES: u32 = 2;

/// Room for every set query in each of its sizes.
const STATEMENT_CACHE: usize = 512;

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

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("cannot open the database {url}: {cause}; check database.url")]
    Connect { url: String, cause: DbErr },
    #[error(
        "the database has the migration {0:?} of a newer referrald; run that version or a later one"
    )]
    Newer(String),
    #[error("{0} lacks some of referrald's tables; check database.url, or run `referrald migrate`")]
    Older(String),
    #[error("the database failed: {0}")]
    Failed(#[from] DbErr),
}

pub struct Database {
    /// One connection.
    writer: DatabaseConnection,
    pub(super) readers: DatabaseConnection,
}

impl Database {
    /// Creates a SQLite file that is missing.
    pub async fn connect(url: &DatabaseUrl) -> Result<Self, OpenError> {
        Ok(Self {
            writer: pool(url, Access::Write).await?,
            readers: pool(url, Access::Read).await?,
        })
    }

    /// For commands that only look. It neither creates nor migrates, and cannot write.
    pub async fn connect_to_read(url: &DatabaseUrl) -> Result<Self, OpenError> {
        let readers = pool(url, Access::Read).await?;
        if !sea_orm_migration::SchemaManager::new(&readers).has_table("seaql_migrations").await?
            || !pending_migrations(&readers).await?.is_empty()
        {
            return Err(OpenError::Older(url.to_string()));
        }
        Ok(Self { writer: readers.clone(), readers })
    }

    /// Applies the missing migrations, all or none, and returns their names. Replicas that start
    /// together take turns.
    pub async fn migrate(&self) -> Result<Vec<String>, OpenError> {
        let transaction = self.begin(Access::Write).await?;
        if transaction.get_database_backend() == DbBackend::Postgres {
            let take_turn = "SET LOCAL lock_timeout = 0; SET LOCAL statement_timeout = 0; \
                             SELECT pg_advisory_xact_lock(hashtext('referrald ' || current_schema()))";
            transaction.execute_unprepared(take_turn).await?;
        }
        Migrator::install(&transaction).await?;
        let pending = pending_migrations(&transaction).await?;
        Migrator::up(&transaction, None).await?;

        let make_secret = Statement::from_sql_and_values(
            transaction.get_database_backend(),
            "INSERT INTO secret (id, bytes) VALUES (1, $1) ON CONFLICT DO NOTHING",
            [rand::random::<[u8; 32]>().to_vec().into()],
        );
        transaction.execute_raw(make_secret).await?;
        transaction.commit().await?;
        Ok(pending)
    }

    pub async fn close(&self) {
        // SQLite folds its log into the file when the last connection closes, if that can write.
        for pool in [&self.readers, &self.writer] {
            if let Err(error) = pool.close_by_ref().await {
                tracing::warn!(%error, "the database did not close cleanly");
            }
        }
    }

    pub(super) async fn secret(&self) -> Result<Secret, DbErr> {
        let select =
            Statement::from_string(self.readers.get_database_backend(), "SELECT bytes FROM secret");
        let row = self.readers.query_one_raw(select).await?;
        let row = row.ok_or_else(|| DbErr::RecordNotFound("the signing key".into()))?;
        Ok(Secret::new(&row.try_get_by_index::<Vec<u8>>(0)?))
    }

    /// A write transaction, or a snapshot to read.
    pub(super) async fn begin(&self, access: Access) -> Result<DatabaseTransaction, DbErr> {
        match access {
            Access::Read => self.readers.begin().await,
            Access::Write => {
                let sqlite_transaction_mode = Some(SqliteTransactionMode::Immediate);
                let options = TransactionOptions { sqlite_transaction_mode, ..Default::default() };
                self.writer.begin_with_options(options).await
            }
        }
    }
}

async fn pending_migrations(db: &impl ConnectionTrait) -> Result<Vec<String>, OpenError> {
    let applied = seaql_migrations::Entity::find().all(db).await?;
    if let Some(unknown) =
        applied.iter().find(|applied| !Migrator::names().any(|name| name == applied.version))
    {
        return Err(OpenError::Newer(unknown.version.clone()));
    }
    let is_pending = |name: &&str| !applied.iter().any(|applied| applied.version == *name);
    Ok(Migrator::names().filter(is_pending).map(Into::into).collect())
}

async fn pool(url: &DatabaseUrl, access: Access) -> Result<DatabaseConnection, OpenError> {
    let started = std::time::Instant::now();
    loop {
        match sea_orm::Database::connect(options(url, access)).await {
            // Turning a new file to WAL does not wait for another process that does the same.
            Err(cause)
                if cause.to_string().contains("database is locked")
                    && started.elapsed() < PATIENCE =>
            {
                tokio::time::sleep(Duration::from_millis(rand::random_range(10..50))).await;
            }
            connected => {
                return connected
                    .map_err(|cause| OpenError::Connect { url: url.to_string(), cause });
            }
        }
    }
}

fn options(url: &DatabaseUrl, access: Access) -> ConnectOptions {
    let mut options = ConnectOptions::new(&url.text);
    options
        .max_connections(match access {
            Access::Write => 1,
            // One more for a draw, and one for keys, health and timers.
            Access::Read => engine::READERS + QUERIES + 2,
        })
        .acquire_timeout(PATIENCE)
        .test_before_acquire_if_idle_for(Duration::from_secs(1))
        .sqlx_logging(false)
        .map_sqlx_sqlite_opts(move |options| sqlite(options, access))
        .map_sqlx_postgres_opts(move |options| postgres(options, access));
    options
}

fn sqlite(options: SqliteConnectOptions, access: Access) -> SqliteConnectOptions {
    let options = options.busy_timeout(PATIENCE).statement_cache_capacity(STATEMENT_CACHE);
    match access {
        Access::Read => options.pragma("query_only", "ON"),
        Access::Write => options
            .create_if_missing(true)
            // What is erased must not linger in free pages.
            .pragma("secure_delete", "ON")
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full),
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
        ]),
        Access::Write => options.options([
            // Once it has the lock, a batch must see what the last holder committed.
            ("default_transaction_isolation", "read committed".into()),
            ("lock_timeout", millis(PATIENCE)),
            ("idle_in_transaction_session_timeout", millis(STALL_LIMIT)),
            // The writer only looks rows up by index. A plan that was made while a table was
            // small would go on scanning it.
            ("enable_seqscan", "off".into()),
            ("plan_cache_mode", "force_generic_plan".into()),
        ]),
    }
}
