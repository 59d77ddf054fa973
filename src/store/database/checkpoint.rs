//! Copies SQLite's log into the database file beside the writer, whose callers would otherwise
//! wait for that every few batches.

use std::time::Duration;

use sea_orm::{ConnectionTrait, DbBackend, DbErr, Statement};

use super::Database;
use crate::store::{Store, Task};

/// The pause between checkpoints. Scattered pages are the disk's hardest work, and the longer the pause, the more
/// of them have changed twice or lie side by side. But the log grows meanwhile, by up to 60 MB a second.
const INTERVAL: Duration = Duration::from_secs(1);

/// In older versions, a checkpoint beside a commit can lose that commit:
/// <https://sqlite.org/wal.html#the_wal_reset_bug>. Cargo.lock has a later one, but a program that
/// embeds the server may not.
const FIRST_SAFE_VERSION: [u32; 3] = [3, 51, 3];

impl Store {
    /// Runs for as long as it is of use. It is only for speed: each commit is durable without it,
    /// and SQLite makes checkpoints itself once the log is long.
    pub async fn run_checkpoints(&self) {
        let database = &self.shared.database;
        if !sqlite_version(database).await.is_some_and(|version| is_safe(&version)) {
            return;
        }
        loop {
            self.wait_for_work(Task::Checkpoints).await;
            tokio::time::sleep(INTERVAL).await;
            if let Err(error) = checkpoint(database).await {
                tracing::warn!(%error, "a checkpoint failed");
            }
        }
    }
}

/// SQLite reuses its write-ahead log only once all of it was copied. Three passes copy most of it
/// while the writer goes on. The last, which is short, blocks the writer and copies the rest.
async fn checkpoint(database: &Database) -> Result<(), DbErr> {
    for pool in [&database.readers; 3].into_iter().chain([&database.writer]) {
        pool.execute_unprepared("PRAGMA wal_checkpoint(PASSIVE)").await?;
    }
    Ok(())
}

async fn sqlite_version(Database { readers, .. }: &Database) -> Option<String> {
    let backend = Some(readers.get_database_backend()).filter(|it| *it == DbBackend::Sqlite)?;
    let select = Statement::from_string(backend, "SELECT sqlite_version()");
    readers.query_one_raw(select).await.ok()??.try_get_by_index(0).ok()
}

fn is_safe(version: &str) -> bool {
    version.split('.').map_while(|part| part.parse::<u32>().ok()).ge(FIRST_SAFE_VERSION)
}

#[test]
fn versions_are_compared_as_numbers() {
    let versions = ["3.9.9", "3.51.2", "", "3.51.3", "3.51.10", "3.54.1", "4.0.0"];
    assert_eq!(versions.map(is_safe), [false, false, false, true, true, true, true]);
}
