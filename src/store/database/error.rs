//! Why a database cannot be opened. Each message says what to do.

use sea_orm::DbErr;

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("cannot open the database {url}: {cause}")]
    Connect { url: String, cause: String },
    /// There is no file, or there are no tables.
    #[error(
        "{0}; check database.url and the working directory, or create it with `referrald migrate`"
    )]
    Missing(String),
    #[error("{0} has the tables of an older referrald; back it up, then run `referrald migrate`")]
    Older(String),
    #[error(
        "the database has the migration {0:?} of a newer referrald; run that version or a later one"
    )]
    Newer(String),
    #[error(
        "the database is a copy that did not finish, or failed its check; run `referrald copy` into it again"
    )]
    UnfinishedCopy,
    #[error("cannot use the database {url}: {cause}")]
    Unfit { url: String, cause: String },
    #[error("the database failed: {0}")]
    Failed(DbErr),
    #[error("the database is damaged: {0}; repair that row, or restore a backup")]
    Damaged(String),
}

impl From<DbErr> for OpenError {
    fn from(error: DbErr) -> Self {
        match error {
            DbErr::RecordNotFound(what) => Self::Damaged(format!("{what} is missing")),
            DbErr::Type(fault) => Self::Damaged(fault),
            other => Self::Failed(other),
        }
    }
}

/// The driver's own error, where there is one.
pub fn driver_error(error: &DbErr) -> Option<&sea_orm::sqlx::Error> {
    use sea_orm::RuntimeErr::SqlxError;
    match error {
        DbErr::Conn(SqlxError(cause))
        | DbErr::Exec(SqlxError(cause))
        | DbErr::Query(SqlxError(cause)) => Some(cause),
        _ => None,
    }
}
