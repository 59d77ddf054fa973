//! Reads the tables of another application, in one snapshot, without being able to change them.

use sea_orm::{
    AccessMode, ConnectOptions, ConnectionTrait, DatabaseTransaction, DbBackend, DbErr,
    IsolationLevel, TransactionTrait,
    sea_query::{Alias, Asterisk, Expr, ExprTrait, Order, Query},
};
use url::Url;

use crate::domain::error::Parsed;

const ROWS_PER_PAGE: u64 = 10_000;

pub struct ForeignDatabase(DatabaseTransaction);

impl ForeignDatabase {
    /// No error repeats the URL, which may hold a password.
    pub async fn open(url: &str) -> Parsed<Self> {
        let url = url.strip_prefix("mariadb:").map_or(url.into(), |rest| format!("mysql:{rest}"));
        let is_known = url.starts_with("sqlite:")
            || Url::parse(&url).is_ok_and(|url| {
                ["mysql", "postgres", "postgresql"].contains(&url.scheme())
                    && !has_stray_password(&url)
            });
        if !is_known {
            return Err("is not a database URL; use mysql://USER:PASSWORD@HOST/DATABASE, postgres://… or sqlite://FILE, with the password percent-encoded".into());
        }
        let mut options = ConnectOptions::new(&url);
        options
            .max_connections(1)
            .sqlx_logging(false)
            .map_sqlx_sqlite_opts(|options| options.read_only(true).create_if_missing(false))
            // MySQL converts a TIMESTAMP to the session's zone. The server's own gives back what the
            // application wrote.
            .map_sqlx_mysql_opts(|options| options.timezone(None::<String>));
        let unreachable = |cause: DbErr| {
            format!("cannot be opened: {}", cause.to_string().replace(&url, "the URL"))
        };
        let database = sea_orm::Database::connect(options).await.map_err(unreachable)?;
        let snapshot = match database.get_database_backend() {
            DbBackend::Sqlite => database.begin().await,
            _ => {
                database
                    .begin_with_config(
                        Some(IsolationLevel::RepeatableRead),
                        Some(AccessMode::ReadOnly),
                    )
                    .await
            }
        };
        snapshot.map(Self).map_err(unreachable)
    }

    /// The columns of a table, or none if it has no rows.
    async fn columns(&self, table: &str) -> Result<Vec<String>, DbErr> {
        let first = self
            .0
            .query_one(Query::select().column(Asterisk).from(Alias::new(table)).limit(1))
            .await?;
        Ok(first.map(|row| row.column_names()).unwrap_or_default())
    }

    /// Calls `visit` with each row's `id` and those columns as text, in the order of the ids. A NULL
    /// is empty, and so is a column that the table lacks.
    pub async fn each_row<const N: usize, T>(
        &self,
        table: &str,
        columns: [&str; N],
        mut visit: impl FnMut(u64, [String; N]) -> T,
    ) -> Result<(), DbErr> {
        let present = self.columns(table).await?;
        let text = if self.0.get_database_backend() == DbBackend::MySql { "CHAR" } else { "TEXT" };
        let mut select = Query::select();
        // Qualified, or the order would be that of the text.
        select
            .from(Alias::new(table))
            .order_by((Alias::new(table), "id"), Order::Asc)
            .limit(ROWS_PER_PAGE);
        for column in ["id"].iter().chain(&columns) {
            let is_present = *column == "id" || present.iter().any(|name| name == column);
            select.expr(
                if is_present { Expr::col(Alias::new(*column)) } else { Expr::cust("NULL") }
                    .cast_as(text),
            );
        }
        let mut last = -1;
        loop {
            let rows = self.0.query_all(select.clone().and_where(Expr::col("id").gt(last))).await?;
            if rows.is_empty() {
                return Ok(());
            }
            for row in rows {
                let id = row.try_get_by_index::<String>(0)?;
                last = id
                    .parse::<i64>()
                    .map_err(|_| DbErr::Type(format!("the id {id:?} is no number")))?;
                let mut cells = std::array::from_fn(|_| String::new());
                for (index, cell) in cells.iter_mut().enumerate() {
                    *cell = row.try_get_by_index::<Option<String>>(index + 1)?.unwrap_or_default();
                }
                visit(last.unsigned_abs(), cells);
            }
        }
    }
}

/// A password with a bare "/", "?" or "#" ends up in the host or the path, which errors print.
fn has_stray_password(url: &Url) -> bool {
    url.username().is_empty() && url[url::Position::BeforePath..].contains('@')
        || url.path().contains('@')
        || url.fragment().is_some()
}
