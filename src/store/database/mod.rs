//! Opens the database, keeps its connections alive, and begins transactions.

mod backup;
mod checkpoint;
mod error;
mod foreign;
mod migrate;
mod pool;
mod postgres;
mod sqlite;
mod url;

use std::{sync::Arc, time::Duration};

pub use error::OpenError;
pub use foreign::ForeignDatabase;
pub use pool::{Connection, Transaction};
use pool::{Connector, Pool, Use};
use sea_orm::{ConnectionTrait, DbBackend, DbErr, Statement};

pub use url::DatabaseUrl;

use crate::domain::secret::Secret;

/// How many batches of reads run at once. Writes always run one batch at a time.
pub const READERS: u32 = 2;

/// How many lists and reports are read at once.
pub const QUERIES: u32 = 2;

/// How long a call waits for a connection or for the write lock.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Access {
    Read,
    Write,
}

pub struct Database {
    connector: Arc<Connector>,
    pub(in crate::store) writer: Pool,
    pub(in crate::store) readers: Pool,
    lookups: Pool,
    pub(in crate::store) counts: Pool,
}

impl Database {
    /// Creates a SQLite file that is missing.
    pub async fn connect(url: &DatabaseUrl) -> Result<Self, OpenError> {
        Self::open(url, Access::Write).await
    }

    /// For commands that only look. It neither creates nor migrates, and cannot write.
    pub async fn connect_to_read(url: &DatabaseUrl) -> Result<Self, OpenError> {
        let database = Self::open(url, Access::Read).await?;
        database.ensure_migrated().await?;
        Ok(database)
    }

    /// Fails unless referrald has created its tables there, in any version.
    pub async fn ensure_exists(url: &DatabaseUrl) -> Result<(), OpenError> {
        match Self::connect_to_read(url).await {
            Ok(_) | Err(OpenError::Older(_)) => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// Closes the connections, so that the next statement opens new ones. On PostgreSQL that looks
    /// for the primary again.
    pub fn reconnect(&self) {
        self.connector.retire_current();
    }

    /// Says what keeps PostgreSQL from taking writes, without making one. SQLite shows that only
    /// when a write fails.
    pub async fn check_writable(&self) -> Result<(), String> {
        if !self.is_postgres() {
            return Ok(());
        }
        let checked = postgres::check_writable(&self.writer).await;
        if matches!(checked, Err(postgres::Unwritable::ReadOnly)) {
            self.reconnect();
        }
        checked.map_err(|cause| cause.to_string())
    }

    pub async fn close(&self) {
        self.connector.close().await;
    }

    /// Trades memory for the speed of large transactions.
    pub(in crate::store) async fn tune_for_bulk_writes(&self) -> Result<(), DbErr> {
        if !self.is_postgres() {
            self.writer.execute_unprepared(sqlite::BULK).await?;
        }
        Ok(())
    }

    /// Bounds the memory that building an index takes.
    pub(in crate::store) async fn sort_on_disk(&self) -> Result<(), DbErr> {
        if !self.is_postgres() {
            self.writer.execute_unprepared("PRAGMA temp_store = FILE").await?;
        }
        Ok(())
    }

    pub(in crate::store) async fn secret(&self) -> Result<Secret, DbErr> {
        let select =
            Statement::from_string(self.readers.get_database_backend(), "SELECT bytes FROM secret");
        let row = self.readers.query_one_raw(select).await?;
        let row =
            row.ok_or_else(|| DbErr::RecordNotFound("the signing key in the table secret".into()))?;
        Ok(Secret::new(&row.try_get_by_index::<Vec<u8>>(0)?))
    }

    /// A write transaction, or a snapshot to read.
    pub(in crate::store) async fn begin(&self, access: Access) -> Result<Transaction, DbErr> {
        match access {
            Access::Read => self.readers.begin().await,
            Access::Write => self.writer.begin().await,
        }
    }

    /// A snapshot for a batch, which only looks rows up by index.
    pub(in crate::store) async fn begin_lookups(&self) -> Result<Transaction, DbErr> {
        self.lookups.begin().await
    }

    /// For such a batch on PostgreSQL, if it needs no transaction.
    pub(in crate::store) async fn connection_for_lookups(&self) -> Result<Connection, DbErr> {
        self.lookups.connection().await
    }

    async fn open(url: &DatabaseUrl, most: Access) -> Result<Self, OpenError> {
        let connector = Connector::open(url, most).await?;
        let [writer, counts, lookups, readers] = Use::ALL.map(|purpose| connector.pool(purpose));
        Ok(Self { connector, writer, readers, lookups, counts })
    }

    pub(in crate::store) fn is_postgres(&self) -> bool {
        self.readers.get_database_backend() == DbBackend::Postgres
    }
}
