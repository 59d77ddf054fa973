//! The pools of connections. PostgreSQL's are replaced when they break, fall silent or lead to a
//! standby, so that a failover needs no restart.

use std::{
    pin::pin,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use futures_util::TryFutureExt;
use sea_orm::{
    ConnectionTrait, DatabaseConnection, DatabaseTransaction, DbBackend, DbErr, ExecResult,
    QueryResult, RuntimeErr, SqliteTransactionMode, Statement, TransactionOptions,
    TransactionTrait, Value,
    sqlx::{self, Postgres, pool::PoolConnection, postgres::PgArguments, query::Query},
};
use tokio::time::timeout;

use super::{Access, DatabaseUrl, OpenError, QUERIES, READERS, postgres, sqlite};

/// PostgreSQL ends a statement at its own limit and says so. Silence past that is a dead connection.
const SILENCE_LIMIT: Duration = postgres::STATEMENT_LIMIT.saturating_add(Duration::from_secs(2));

/// After an attempt to connect has failed, calls fail at once for this long.
const RECONNECT_PAUSE: Duration = Duration::from_millis(250);

/// The connections to one server, with a pool for each [`Use`]. Reads use the writer's server, so that they see
/// every write.
struct Pools([DatabaseConnection; 4]);

#[derive(Clone, Copy, PartialEq)]
pub enum Use {
    Writer,
    /// Additions that take no write lock. SQLite makes them on its writer.
    Counts,
    /// Batches on a snapshot.
    Lookups,
    /// All other reads.
    Readers,
}

impl Use {
    pub const ALL: [Self; 4] = [Self::Writer, Self::Counts, Self::Lookups, Self::Readers];

    pub fn connections(self) -> u32 {
        match self {
            Self::Writer | Self::Counts => 1,
            // One more for the writes that are decided ahead.
            Self::Lookups => READERS + 1,
            // One more for a draw, one for checkpoints, and one for keys and timers.
            Self::Readers => QUERIES + 3,
        }
    }

    /// The most that one server opens to PostgreSQL.
    pub fn all_connections() -> u32 {
        Self::ALL.into_iter().map(Self::connections).sum()
    }

    /// What serves this use in a process that may do at most `most`.
    pub fn within(self, most: Access) -> Self {
        if most == Access::Read && self.access() == Access::Write { Self::Readers } else { self }
    }

    pub fn access(self) -> Access {
        match self {
            Self::Writer | Self::Counts => Access::Write,
            Self::Lookups | Self::Readers => Access::Read,
        }
    }
}

/// Holds the current pools, and opens new ones once those are retired.
pub struct Connector {
    pub url: DatabaseUrl,
    /// With `Read`, the writer's pool only reads too.
    most: Access,
    current: Mutex<Option<Arc<Pools>>>,
    /// Locked while connecting. It holds the time and the cause of the last failure.
    last_failure: tokio::sync::Mutex<Option<(Instant, String)>>,
}

impl Connector {
    pub async fn open(url: &DatabaseUrl, most: Access) -> Result<Arc<Self>, OpenError> {
        let pools = match url {
            DatabaseUrl::Sqlite(file) => {
                let writer = sqlite::open(file, Use::Writer.within(most)).await?;
                let lookups = sqlite::open(file, Use::Lookups).await?;
                Pools::new([
                    writer.clone(),
                    writer,
                    lookups,
                    sqlite::open(file, Use::Readers).await?,
                ])
            }
            DatabaseUrl::Postgres(server) => Pools::new(postgres::open(server, most).await?),
        };
        let current = Some(pools).into();
        Ok(Arc::new(Self { url: url.clone(), most, current, last_failure: None.into() }))
    }

    pub fn pool(self: &Arc<Self>, purpose: Use) -> Pool {
        Pool { connector: self.clone(), purpose }
    }

    pub fn retire_current(&self) {
        let current = self.current().clone();
        current.inspect(|pools| self.retire(pools));
    }

    pub async fn close(&self) {
        let Some(pools) = self.current().clone() else { return };
        // SQLite folds its log into the file when the last connection closes, if that can write.
        for pool in pools.0.iter().rev() {
            if let Err(error) = pool.close_by_ref().await {
                tracing::warn!(%error, "the database did not close cleanly");
            }
        }
    }

    fn current(&self) -> MutexGuard<'_, Option<Arc<Pools>>> {
        self.current.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn pools(&self) -> Result<Arc<Pools>, DbErr> {
        if let Some(pools) = self.current().clone() {
            return Ok(pools);
        }
        let mut last_failure = self.last_failure.lock().await;
        if let Some(pools) = self.current().clone() {
            return Ok(pools);
        }
        let recent = last_failure.as_ref().filter(|(at, _)| at.elapsed() < RECONNECT_PAUSE);
        if let Some((_, cause)) = recent {
            return Err(unreachable(cause));
        }
        let DatabaseUrl::Postgres(server) = &self.url else {
            return Err(unreachable("it is closed"));
        };
        match postgres::reconnect(server, self.most).await {
            Ok(pools) => Ok(self.current().insert(Pools::new(pools)).clone()),
            Err(cause) => Err(unreachable(&last_failure.insert((Instant::now(), cause)).1)),
        }
    }

    /// Statements that are running go on. Their connections are closed when they end.
    fn retire(&self, pools: &Arc<Pools>) {
        let is_postgres = matches!(self.url, DatabaseUrl::Postgres(_));
        if is_postgres && self.current().take_if(|current| Arc::ptr_eq(current, pools)).is_some() {
            for pool in &pools.0 {
                let pool = pool.get_postgres_connection_pool().clone();
                // The call alone marks it closed. Waiting for a dead connection could take for ever.
                drop(pool.close());
            }
        }
    }
}

impl Pools {
    fn new(mut pools: [DatabaseConnection; 4]) -> Arc<Self> {
        for pool in &mut pools {
            // The test of query plans listens for these.
            pool.set_metric_callback(|info| tracing::trace!(sql = info.statement.sql));
        }
        Arc::new(Self(pools))
    }
}

fn unreachable(cause: &str) -> DbErr {
    DbErr::Conn(RuntimeErr::Internal(cause.into()))
}

/// Watches the statements on one set of pools, and retires those when a connection fails.
#[derive(Clone)]
struct Guard {
    connector: Arc<Connector>,
    pools: Arc<Pools>,
    limit: Duration,
}

impl Guard {
    async fn run<T>(&self, statement: impl Future<Output = Result<T, DbErr>>) -> Result<T, DbErr> {
        if matches!(self.connector.url, DatabaseUrl::Sqlite(_)) {
            return statement.await;
        }
        // It outlives the retiring, so that its connection is closed and not returned to the pool.
        let mut statement = pin!(statement);
        let result = timeout(self.limit, &mut statement).await;
        let result =
            result.unwrap_or_else(|_| Err(unreachable("the connection has fallen silent")));
        if result.as_ref().is_err_and(postgres::needs_new_connection) {
            self.connector.retire(&self.pools);
        }
        result
    }
}

pub struct Pool {
    connector: Arc<Connector>,
    purpose: Use,
}

impl Pool {
    pub async fn begin(&self) -> Result<Transaction, DbErr> {
        let (guard, pool) = self.guarded().await?;
        let sqlite_transaction_mode =
            (self.purpose == Use::Writer).then_some(SqliteTransactionMode::Immediate);
        let options = TransactionOptions { sqlite_transaction_mode, ..Default::default() };
        Ok(Transaction { inner: guard.run(pool.begin_with_options(options)).await?, guard })
    }

    /// Only on PostgreSQL.
    pub async fn connection(&self) -> Result<Connection, DbErr> {
        let (guard, pool) = self.guarded().await?;
        let acquire = pool.get_postgres_connection_pool().acquire();
        let inner = guard
            .run(acquire.map_err(|error| DbErr::Conn(RuntimeErr::SqlxError(error.into()))))
            .await?;
        Ok(Connection { inner: inner.into(), guard, taken_at: Instant::now() })
    }

    async fn guarded(&self) -> Result<(Guard, DatabaseConnection), DbErr> {
        let pools = self.connector.pools().await?;
        let pool = pools.0[self.purpose as usize].clone();
        Ok((Guard { connector: self.connector.clone(), pools, limit: SILENCE_LIMIT }, pool))
    }

    fn backend(&self) -> DbBackend {
        self.connector.url.backend()
    }
}

/// One connection to PostgreSQL for several statements. The pool would spend a round trip on testing it after each.
pub struct Connection {
    inner: tokio::sync::Mutex<PoolConnection<Postgres>>,
    guard: Guard,
    taken_at: Instant,
}

impl Connection {
    /// When a task that always has more work should give it back, so that others get it and its plans are renewed.
    pub fn end_of_turn(&self) -> Instant {
        self.taken_at + Duration::from_millis(250)
    }
}

fn bound(
    Statement { sql, values, .. }: Statement,
) -> Result<Query<'static, Postgres, PgArguments>, DbErr> {
    tracing::trace!(sql);
    let query = sqlx::query(sqlx::AssertSqlSafe(sql));
    values.into_iter().flatten().try_fold(query, |query, value| match value {
        Value::String(text) => Ok(query.bind(text)),
        Value::BigInt(number) => Ok(query.bind(number)),
        Value::Bool(truth) => Ok(query.bind(truth)),
        Value::Uuid(id) => Ok(query.bind(id)),
        Value::Bytes(bytes) => Ok(query.bind(bytes)),
        other => Err(DbErr::Type(format!("no column has the type of {other:?}"))),
    })
}

fn refused(error: sqlx::Error) -> DbErr {
    DbErr::Query(RuntimeErr::SqlxError(error.into()))
}

#[tonic::async_trait]
impl ConnectionTrait for Connection {
    fn get_database_backend(&self) -> DbBackend {
        DbBackend::Postgres
    }

    async fn execute_raw(&self, statement: Statement) -> Result<ExecResult, DbErr> {
        let mut db = self.inner.lock().await;
        self.guard.run(bound(statement)?.execute(&mut **db).map_err(refused)).await.map(Into::into)
    }

    async fn execute_unprepared(&self, sql: &str) -> Result<ExecResult, DbErr> {
        self.execute_raw(Statement::from_string(DbBackend::Postgres, sql)).await
    }

    async fn query_one_raw(&self, query: Statement) -> Result<Option<QueryResult>, DbErr> {
        Ok(self.query_all_raw(query).await?.into_iter().next())
    }

    async fn query_all_raw(&self, query: Statement) -> Result<Vec<QueryResult>, DbErr> {
        let mut db = self.inner.lock().await;
        let rows = self.guard.run(bound(query)?.fetch_all(&mut **db).map_err(refused)).await?;
        Ok(rows.into_iter().map(Into::into).collect())
    }
}

pub struct Transaction {
    inner: DatabaseTransaction,
    guard: Guard,
}

impl Transaction {
    /// For work whose statements grow with the database: a migration, or `verify`. It reads many rows at
    /// once, so it also gets back the kind of plan that everyday calls do without.
    pub async fn without_time_limit(mut self) -> Result<Self, DbErr> {
        if self.backend() == DbBackend::Postgres {
            // Without the check, which not every server has, the statement of a killed process keeps its locks to its end.
            self.execute_unprepared(
                "SET LOCAL statement_timeout = 0; SET LOCAL lock_timeout = 0; SET LOCAL enable_bitmapscan = on;
                 DO $$ BEGIN SET LOCAL client_connection_check_interval = 1000;
                 EXCEPTION WHEN undefined_object OR invalid_parameter_value THEN END $$",
            )
            .await?;
        }
        self.guard.limit = Duration::MAX;
        Ok(self)
    }

    /// For lookups that repeat for many rows. Where one user has most of a table, PostgreSQL takes every user for
    /// such a one, and would read the whole table for each.
    pub async fn by_index(self) -> Result<Self, DbErr> {
        if self.backend() == DbBackend::Postgres {
            self.execute_unprepared("SET LOCAL enable_seqscan = off").await?;
        }
        Ok(self)
    }

    pub async fn commit(self) -> Result<(), DbErr> {
        self.guard.run(self.inner.commit()).await
    }

    pub async fn rollback(self) -> Result<(), DbErr> {
        self.guard.run(self.inner.rollback()).await
    }

    /// For a library that takes only SeaORM's own type.
    pub(super) fn unguarded(&self) -> &DatabaseTransaction {
        &self.inner
    }

    async fn guarded(&self) -> Result<(&Guard, &DatabaseTransaction), DbErr> {
        Ok((&self.guard, &self.inner))
    }

    fn backend(&self) -> DbBackend {
        self.inner.get_database_backend()
    }
}

/// Lets SeaORM's queries run on a type, each under its guard.
macro_rules! guarded_connection {
    ($($type:ty),*) => {$(
        #[tonic::async_trait]
        impl ConnectionTrait for $type {
            fn get_database_backend(&self) -> DbBackend {
                self.backend()
            }

            async fn execute_raw(&self, statement: Statement) -> Result<ExecResult, DbErr> {
                let (guard, db) = self.guarded().await?;
                guard.run(db.execute_raw(statement)).await
            }

            async fn execute_unprepared(&self, sql: &str) -> Result<ExecResult, DbErr> {
                let (guard, db) = self.guarded().await?;
                guard.run(db.execute_unprepared(sql)).await
            }

            async fn query_one_raw(&self, query: Statement) -> Result<Option<QueryResult>, DbErr> {
                let (guard, db) = self.guarded().await?;
                guard.run(db.query_one_raw(query)).await
            }

            async fn query_all_raw(&self, query: Statement) -> Result<Vec<QueryResult>, DbErr> {
                let (guard, db) = self.guarded().await?;
                guard.run(db.query_all_raw(query)).await
            }
        }
    )*};
}

guarded_connection!(Pool, Transaction);
