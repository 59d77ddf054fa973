//! Brings the schema up to date.

use sea_orm::{ConnectionTrait, DbBackend, DbErr, EntityTrait, Statement};
use sea_orm_migration::{MigratorTrait, seaql_migrations};

use super::{Access, Database, OpenError, Transaction, error::driver_error, postgres, sqlite};
use crate::migration::Migrator;

impl Database {
    /// Applies the missing migrations, all or none, and returns their names. Replicas that start
    /// together take turns. Where none is missing, it needs no right to create tables.
    pub async fn migrate(&self) -> Result<Vec<&'static str>, OpenError> {
        let applied = self.apply_pending().await.map_err(|error| self.explained(error))?;
        self.check_writable().await.map_err(|cause| self.unfit(cause))?;
        Ok(applied)
    }

    pub(super) async fn ensure_migrated(&self) -> Result<(), OpenError> {
        let url = &self.connector.url;
        let pending = pending(&self.readers).await.map_err(|error| self.explained(error))?;
        match pending.len() {
            0 => Ok(()),
            all if all == Migrator::names().count() => {
                Err(OpenError::Missing(format!("{url} has none of referrald's tables")))
            }
            _ => Err(OpenError::Older(url.to_string())),
        }
    }

    async fn apply_pending(&self) -> Result<Vec<&'static str>, OpenError> {
        let transaction = self.begin(Access::Write).await?.without_time_limit().await?;
        if self.is_postgres() {
            let take_turn = "SET LOCAL lock_timeout = 0; \
                             SELECT pg_advisory_xact_lock(hashtext('referrald ' || current_schema()))";
            transaction.execute_unprepared(take_turn).await?;
        }
        let pending = pending(&transaction).await?;
        if !pending.is_empty() {
            Migrator::up(transaction.unguarded(), None).await?;
            make_secret(&transaction).await?;
        }
        transaction.commit().await?;
        Ok(pending)
    }

    fn explained(&self, error: OpenError) -> OpenError {
        let OpenError::Failed(failure) = &error else { return error };
        let explain = if self.is_postgres() { postgres::explain } else { sqlite::explain };
        driver_error(failure).map(explain).map_or(error, |cause| self.unfit(cause))
    }

    fn unfit(&self, cause: String) -> OpenError {
        OpenError::Unfit { url: self.connector.url.to_string(), cause }
    }
}

async fn make_secret(db: &Transaction) -> Result<(), DbErr> {
    let insert = "INSERT INTO secret (id, bytes) VALUES (1, $1) ON CONFLICT DO NOTHING";
    let key = rand::random::<[u8; 32]>().to_vec();
    let insert = Statement::from_sql_and_values(db.get_database_backend(), insert, [key.into()]);
    db.execute_raw(insert).await.map(drop)
}

async fn pending(db: &impl ConnectionTrait) -> Result<Vec<&'static str>, OpenError> {
    let backend = db.get_database_backend();
    let find_table = match backend {
        DbBackend::Postgres => {
            "SELECT 1 FROM pg_tables WHERE tablename = 'seaql_migrations' AND schemaname = current_schema()"
        }
        _ => "SELECT 1 FROM sqlite_schema WHERE name = 'seaql_migrations'",
    };
    let mut applied = Vec::new();
    if db.query_one_raw(Statement::from_string(backend, find_table)).await?.is_some() {
        let rows = seaql_migrations::Entity::find().all(db).await?;
        applied.extend(rows.into_iter().map(|row| row.version));
    }
    match applied.iter().find(|applied| !Migrator::names().any(|name| name == *applied)) {
        Some(unknown) => Err(OpenError::Newer(unknown.clone())),
        None => Ok(Migrator::names().filter(|name| !applied.iter().any(|it| it == name)).collect()),
    }
}
