//! The two dialects' scripts make the same schema.

use crate::harness::*;

#[tokio::test]
async fn both_dialects_have_the_same_tables_columns_and_indexes() {
    let Some(postgres) = Database::postgres().await else { return };
    let sqlite = Database::sqlite();
    for database in [&postgres, &sqlite] {
        database.migrate().await;
    }
    assert_eq!(postgres.tables().await, sqlite.tables().await);

    // Each database names the indexes of constraints in its own way.
    let on_postgres = "SELECT indexname::text FROM pg_indexes WHERE schemaname = current_schema() \
                       AND indexname NOT IN (SELECT conname FROM pg_constraint) ORDER BY indexname";
    let on_sqlite =
        "SELECT name FROM sqlite_schema WHERE type = 'index' AND sql IS NOT NULL ORDER BY name";
    assert_eq!(postgres.rows(on_postgres).await, sqlite.rows(on_sqlite).await);
}

#[tokio::test]
async fn postgres_has_wide_integers_and_compares_text_by_its_bytes() {
    let Some(database) = Database::postgres().await else { return };
    database.migrate().await;
    let misfits = "SELECT table_name::text, column_name::text FROM information_schema.columns \
                   WHERE table_schema = current_schema() AND table_name <> 'seaql_migrations' \
                   AND data_type NOT IN ('bigint', 'boolean', 'bytea', 'uuid') \
                   AND (data_type, collation_name) IS DISTINCT FROM ('text', 'C')";
    assert_eq!(database.rows(misfits).await, Vec::<Vec<String>>::new());
}
