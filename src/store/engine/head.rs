//! The one row that orders all writes, on every replica.

use sea_orm::{ConnectionTrait, DbBackend, DbErr, FromQueryResult, Statement};

#[derive(Clone, Copy, Debug, PartialEq, FromQueryResult)]
pub struct Head {
    pub last_key: i64,
    pub last_event: i64,
    /// In microseconds. What callers date by it stays out of the periods that were reported on.
    pub closed_until: i64,
    /// The events up to this number are deleted.
    pub pruned_events: i64,
}

impl Head {
    /// For a batch that saves nothing: the keys that it gives out are above every stored one.
    pub const DRY: Self = Self {
        last_key: i64::MAX / 2,
        last_event: i64::MAX / 2,
        closed_until: 0,
        pruned_events: 0,
    };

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

    /// The statement that saves it.
    pub(super) fn update(self, bound: &mut Vec<sea_orm::Value>) -> String {
        let columns = [
            ("last_key", self.last_key),
            ("last_event", self.last_event),
            ("closed_until", self.closed_until),
            ("pruned_events", self.pruned_events),
        ];
        format!(
            "UPDATE head SET {}",
            columns
                .map(|(name, value)| format!("{name} = {}", super::sql::mark(value.into(), bound)))
                .join(", ")
        )
    }

    async fn select(db: &impl ConnectionTrait, sql: &str) -> Result<Self, DbErr> {
        let select = Statement::from_string(db.get_database_backend(), sql);
        let head = Self::find_by_statement(select).one(db).await?;
        head.ok_or_else(|| DbErr::RecordNotFound("the row of the table head".into()))
    }
}
