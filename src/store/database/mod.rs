//! Opens the database, brings its schema up to date, and begins transactions.

pub mod backup;
pub mod checkpoint;
pub mod foreign;
pub mod pool;
pub mod url;

use std::time::{Duration, Instant};

use sea_orm::{
    ConnectionTrait, DatabaseConnection, DatabaseTransaction, DbBackend, DbErr, EntityTrait,
    SqliteTransactionMode, Statement, TransactionOptions, TransactionTrait,
};
use sea_orm_migration::{MigratorTrait, seaql_migrations};
use tokio::sync::Mutex;

use super::DatabaseUrl;
use crate::{domain::secret::Secret, migration::Migrator};

/// How long PostgreSQL's writer keeps its query plans. One that was made while a table was small
/// can read all of it for each row, and would otherwise last until the table is next analyzed.
const PLAN_LIFETIME: Duration = Duration::from_secs(1);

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

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Access {
    Read,
    Write,
}

pub struct Database {
    /// One connection.
    pub(in crate::store) writer: DatabaseConnection,
    pub(in crate::store) readers: DatabaseConnection,
    planned_at: Mutex<Instant>,
}

impl Database {
    /// Creates a SQLite file that is missing.
    pub async fn connect(url: &DatabaseUrl) -> Result<Self, OpenError> {
        let writer = pool::open(url, Access::Write).await?;
        Ok(Self::new(writer, pool::open(url, Access::Read).await?))
    }

    /// For commands that only look. It neither creates nor migrates, and cannot write.
    pub async fn connect_to_read(url: &DatabaseUrl) -> Result<Self, OpenError> {
        let readers = pool::open(url, Access::Read).await?;
        if !was_migrated(&readers).await? || !pending_migrations(&readers).await?.is_empty() {
            return Err(OpenError::Older(url.to_string()));
        }
        Ok(Self::new(readers.clone(), readers))
    }

    fn new(writer: DatabaseConnection, readers: DatabaseConnection) -> Self {
        Self { writer, readers, planned_at: Instant::now().into() }
    }

    /// Whether it is a file that is missing, or a database that was never migrated.
    pub async fn is_unused(url: &DatabaseUrl) -> bool {
        match pool::open(url, Access::Read).await {
            Ok(readers) => matches!(was_migrated(&readers).await, Ok(false)),
            Err(_) => url.is_missing_file(),
        }
    }

    /// Trades memory for the speed of large transactions.
    pub(in crate::store) async fn tune_for_bulk_writes(&self) -> Result<(), DbErr> {
        if self.writer.get_database_backend() == DbBackend::Sqlite {
            self.writer.execute_unprepared(pool::SQLITE_BULK).await?;
        }
        Ok(())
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

    pub(in crate::store) async fn secret(&self) -> Result<Secret, DbErr> {
        let select =
            Statement::from_string(self.readers.get_database_backend(), "SELECT bytes FROM secret");
        let row = self.readers.query_one_raw(select).await?;
        let row = row.ok_or_else(|| DbErr::RecordNotFound("the signing key".into()))?;
        Ok(Secret::new(&row.try_get_by_index::<Vec<u8>>(0)?))
    }

    /// A write transaction, or a snapshot to read.
    pub(in crate::store) async fn begin(
        &self,
        access: Access,
    ) -> Result<DatabaseTransaction, DbErr> {
        match access {
            Access::Read => self.readers.begin().await,
            Access::Write => {
                let sqlite_transaction_mode = Some(SqliteTransactionMode::Immediate);
                let options = TransactionOptions { sqlite_transaction_mode, ..Default::default() };
                let transaction = self.writer.begin_with_options(options).await?;
                self.discard_old_plans(&transaction).await?;
                Ok(transaction)
            }
        }
    }

    async fn discard_old_plans(&self, writer: &DatabaseTransaction) -> Result<(), DbErr> {
        let mut planned_at = self.planned_at.lock().await;
        if writer.get_database_backend() == DbBackend::Postgres
            && planned_at.elapsed() > PLAN_LIFETIME
        {
            writer.execute_unprepared("DISCARD PLANS").await?;
            *planned_at = Instant::now();
        }
        Ok(())
    }
}

async fn was_migrated(db: &DatabaseConnection) -> Result<bool, DbErr> {
    sea_orm_migration::SchemaManager::new(db).has_table("seaql_migrations").await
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
