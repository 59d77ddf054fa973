//! The one row that orders all writes, on every replica.

use sea_orm::{ConnectionTrait, DbBackend, DbErr, FromQueryResult, Statement};

#[derive(Clone, Copy, Debug, PartialEq, FromQueryResult)]
pub struct Head {
    pub last_key: i64,
    pub last_event: i64,
    /// In microseconds. What callers date by it stays out of the periods that were reported on.
    pub closed_until: i64,
}

impl Head {
    /// For a batch that saves nothing: the keys that it gives out are above every stored one.
    pub const DRY: Self =
        Self { last_key: i64::MAX / 2, last_event: i64::MAX / 2, closed_until: 0 };

    pub async fn read(db: &impl ConnectionTrait) -> Result<Self, DbErr> {
        Self::select(db, "SELECT * FROM head").await
    }

    /// Waits until no other transaction writes.
    pub async fn lock(db: &impl ConnectionTrait) -> Result<Self, DbErr> {
        match db.get_database_backend() {
            DbBackend::Postgres => Self::select(db, "SELECT * FROM head FOR UPDATE").await,
            // BEGIN IMMEDIATE has locked the whole file.
            _ => Self::read(db).await,
        }
    }

    pub async fn save(self, db: &impl ConnectionTrait) -> Result<(), DbErr> {
        let sql = "UPDATE head SET last_key = $1, last_event = $2, closed_until = $3";
        let values = [self.last_key.into(), self.last_event.into(), self.closed_until.into()];
        db.execute_raw(Statement::from_sql_and_values(db.get_database_backend(), sql, values))
            .await?;
        Ok(())
    }

    async fn select(db: &impl ConnectionTrait, sql: &str) -> Result<Self, DbErr> {
        let select = Statement::from_string(db.get_database_backend(), sql);
        let head = Self::find_by_statement(select).one(db).await?;
        head.ok_or_else(|| DbErr::RecordNotFound("the row of the table head".into()))
    }
}
