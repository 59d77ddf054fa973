//! What each PostgreSQL connection is told, and what it is asked.

use std::{collections::HashSet, time::Duration};

use sea_orm::{
    ConnectionTrait, DbBackend, DbErr, Statement,
    sqlx::{self, PgConnection, Row},
};

use super::explain;
use crate::{
    migration::Migrator,
    store::database::{PATIENCE, Use},
};

pub const STATEMENT_LIMIT: Duration = PATIENCE.saturating_mul(2);

/// How long a stalled replica can keep the write lock. It is below `PATIENCE`, so that the other
/// replicas are still waiting when the lock comes free.
const STALL_LIMIT: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Primary,
    /// With `default_transaction_read_only`, which hosts set when a disk is nearly full.
    ReadOnlyPrimary,
    Standby,
}

pub struct Facts {
    pub role: Role,
    encoding: String,
    syncs_to_disk: bool,
}

impl Facts {
    /// It prepares no statement, so it also works through a transaction pooler.
    pub async fn read(connection: &mut PgConnection) -> sqlx::Result<Self> {
        let select = "SELECT pg_is_in_recovery(), current_setting('transaction_read_only')::bool, \
                      current_setting('server_encoding'), current_setting('fsync')::bool";
        let row = sqlx::Executor::fetch_one(connection, select).await?;
        let role = match (row.try_get(0)?, row.try_get(1)?) {
            (true, _) => Role::Standby,
            (false, true) => Role::ReadOnlyPrimary,
            (false, false) => Role::Primary,
        };
        Ok(Self { role, encoding: row.try_get(2)?, syncs_to_disk: row.try_get(3)? })
    }

    pub fn check_for_writing(&self) -> Result<(), String> {
        if !self.syncs_to_disk {
            tracing::warn!(
                "PostgreSQL runs with fsync = off, so a power cut can lose acknowledged writes"
            );
        }
        match &*self.encoding {
            // SQL_ASCII stores any bytes as they come.
            "UTF8" | "SQL_ASCII" => Ok(()),
            other => Err(format!(
                "its encoding is {other}, which cannot hold every user's text; use a database made with \
                 CREATE DATABASE name ENCODING 'UTF8' TEMPLATE template0, and move any data there with pg_dump"
            )),
        }
    }
}

/// Whether a pooler passes these connections' transactions to whichever session is free. Then either
/// one connection meets several sessions, or both meet the same.
pub async fn are_shared(connections: [&mut PgConnection; 2]) -> sqlx::Result<bool> {
    let mut sessions = [HashSet::new(), HashSet::new()];
    // Not by turns: a pooler with two sessions in rotation would give each connection its own.
    for index in [0, 0, 1, 1, 0, 1] {
        let row =
            sqlx::Executor::fetch_one(&mut *connections[index], "SELECT pg_backend_pid()").await?;
        sessions[index].insert(row.try_get::<i32, _>(0)?);
    }
    Ok(sessions.iter().any(|own| own.len() > 1) || sessions[0] == sessions[1])
}

/// Settings go as statements and not as startup options, which a pooler may drop without a word.
/// `chosen` are those in the URL. They are set again unless they have arrived.
pub async fn set_up(
    connection: &mut PgConnection,
    chosen: &[(String, String)],
    purpose: Use,
) -> sqlx::Result<()> {
    for (name, value) in chosen {
        let set = "SELECT set_config($1, $2, false) WHERE NOT EXISTS \
                   (SELECT FROM pg_settings WHERE lower(name) = lower($1) AND source = 'client')";
        sqlx::query(set).persistent(false).bind(name).bind(value).execute(&mut *connection).await?;
    }
    sqlx::Executor::execute(connection, sqlx::AssertSqlSafe(own_settings(purpose))).await.map(drop)
}

fn own_settings(purpose: Use) -> String {
    let [statement, patience, stall] =
        [STATEMENT_LIMIT, PATIENCE, STALL_LIMIT].map(|it| it.as_millis());
    let common = format!(
        "SET statement_timeout = {statement}; SET client_min_messages = warning; SET jit = off"
    );
    let snapshots = "SET default_transaction_isolation = 'repeatable read';
                     SET default_transaction_read_only = on";
    // A batch only looks rows up by index, so one plan serves batches of every size.
    let by_index = "SET enable_seqscan = off; SET enable_bitmapscan = off;
                    SET enable_hashjoin = off; SET enable_mergejoin = off;
                    SET plan_cache_mode = force_generic_plan";
    match purpose {
        Use::Lookups => format!("{common}; {snapshots}; {by_index}"),
        // A plan that was kept from when a table was small would go on scanning it. Without
        // statistics, a list would take a bitmap of all its rows and sort them, for one page.
        Use::Readers => format!(
            "{common}; {snapshots};
             SET plan_cache_mode = force_custom_plan; SET enable_bitmapscan = off"
        ),
        // Once it has the lock, a batch must see what the last holder committed. With
        // `synchronous_commit` off, a crash would lose acknowledged writes; any other value is kept.
        Use::Writer | Use::Counts => format!(
            "{common}; {by_index};
             SET default_transaction_isolation = 'read committed';
             SET lock_timeout = {patience};
             SET idle_in_transaction_session_timeout = {stall};
             SELECT set_config('synchronous_commit',
                 coalesce(nullif(current_setting('synchronous_commit'), 'off'), 'on'), false)"
        ),
    }
}

pub async fn check_schema(connection: &mut PgConnection) -> Result<(), String> {
    let select =
        "SELECT current_schema() IS NOT NULL, current_setting('search_path'), current_user::text";
    let found = sqlx::query_as(select).persistent(false).fetch_one(connection).await;
    let (exists, path, role): (bool, String, String) = found.map_err(|error| explain(&error))?;
    if exists {
        return Ok(());
    }
    Err(format!(
        "the schema in its search_path, {path}, does not exist, or the role {role:?} may not use it; \
                 run CREATE SCHEMA or GRANT USAGE ON SCHEMA, or check database.url"
    ))
}

#[derive(Debug, thiserror::Error)]
pub enum Unwritable {
    #[error("it is read-only: a standby, or a primary with default_transaction_read_only")]
    ReadOnly,
    #[error(
        "the role {role} lacks a right on the table {table}; run \
         GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA {schema} TO {role}"
    )]
    NoRights { role: String, schema: String, table: String },
    #[error(transparent)]
    Failed(#[from] DbErr),
}

pub async fn check_writable(writer: &impl ConnectionTrait) -> Result<(), Unwritable> {
    let select = "SELECT current_setting('transaction_read_only')::bool, quote_ident(current_user), \
                  quote_ident(current_schema()), (SELECT min(name) FROM unnest(string_to_array($1, ' ')) AS name, \
                  unnest('{SELECT,INSERT,UPDATE,DELETE}'::text[]) AS needed \
                  WHERE NOT has_table_privilege(name, needed))";
    let tables = Vec::from_iter(Migrator::tables().filter(|table| *table != "secret")).join(" ");
    let select = Statement::from_sql_and_values(DbBackend::Postgres, select, [tables.into()]);
    let row = writer.query_one_raw(select).await?;
    let row = row.ok_or_else(|| DbErr::RecordNotFound("the session's rights".into()))?;
    match row.try_get_many_by_index::<(bool, String, String, Option<String>)>()? {
        (true, ..) => Err(Unwritable::ReadOnly),
        (false, role, schema, Some(table)) => Err(Unwritable::NoRights { role, schema, table }),
        (false, _, _, None) => Ok(()),
    }
}
