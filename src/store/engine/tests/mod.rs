//! The engine on tables of its own: on SQLite, and on PostgreSQL where `TEST_POSTGRES_URL` is set.

mod columns;
mod overlap;

use std::path::Path;

use crate::store::database::DatabaseUrl;

/// On PostgreSQL, tables are looked for in `schema`.
fn databases(folder: &Path, schema: &str) -> Vec<DatabaseUrl> {
    let server = std::env::var("TEST_POSTGRES_URL").ok().filter(|url| !url.is_empty());
    let postgres = server.map(|url| {
        let mark = if url.contains('?') { '&' } else { '?' };
        DatabaseUrl::parse(&format!("{url}{mark}options=-c%20search_path%3D{schema}")).unwrap()
    });
    [DatabaseUrl::of_file(&folder.join("test.db"))].into_iter().chain(postgres).collect()
}
