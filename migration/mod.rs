//! The database schema, as SeaORM migrations.
//!
//! Each migration is one SQL script in SQLite's dialect, which [`for_postgres`] translates.
//!
//! - `key` columns come from one sequence, `head.last_key`. Times are microseconds since 1970.
//! - There are no foreign keys: rows that others refer to are never deleted, and one writer saves
//!   related rows in one transaction.

use sea_orm::{ConnectionTrait, DbBackend, DbErr};
use sea_orm_migration::{MigrationName, MigrationTrait, MigratorTrait, SchemaManager};

/// In order. A released script never changes.
const SCRIPTS: &[Script] = &[Script { name: "0001_schema", sql: include_str!("0001_schema.sql") }];

pub struct Migrator;

impl Migrator {
    pub fn names() -> impl Iterator<Item = &'static str> {
        SCRIPTS.iter().map(|script| script.name)
    }
}

impl MigratorTrait for Migrator {
    fn migrations() -> Vec<Box<dyn MigrationTrait>> {
        SCRIPTS.iter().map(|script| Box::new(*script) as _).collect()
    }
}

#[derive(Clone, Copy)]
struct Script {
    name: &'static str,
    sql: &'static str,
}

impl MigrationName for Script {
    fn name(&self) -> &str {
        self.name
    }
}

#[tonic::async_trait]
impl MigrationTrait for Script {
    async fn up(&self, manager: &SchemaManager) -> Result<(), DbErr> {
        let sql = match manager.get_database_backend() {
            DbBackend::Postgres => for_postgres(self.sql),
            _ => self.sql.to_owned(),
        };
        manager.get_connection().execute_unprepared(&sql).await?;
        Ok(())
    }
}

/// The "C" collation compares bytes, as SQLite does, whatever the server's locale.
fn for_postgres(sql: &str) -> String {
    sql.replace(" INTEGER", " BIGINT")
        .replace(" BLOB", " BYTEA")
        .replace(" TEXT", r#" TEXT COLLATE "C""#)
        .replace(" WITHOUT ROWID", "")
}
