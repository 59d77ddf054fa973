//! The set queries that load and save a batch's rows, on either database.
//!
//! Each reads its values from a `VALUES` list. The list is padded with NULL rows to a power of two,
//! so that a few prepared statements serve batches of every size.

use std::fmt::Write;

use sea_orm::{
    ConnectionTrait, DatabaseTransaction, DbBackend, DbErr, EntityName, EntityTrait, IdenStatic,
    Iterable, ModelTrait, Statement, Value,
};

use super::{Lookup, Row};

const MAX_ROWS: usize = 128;

/// The rows that match any of `lookups`, which are all of one kind.
pub async fn select<R: Row>(db: &DatabaseTransaction, lookups: &[R::By]) -> Result<Vec<R>, DbErr> {
    let Some(first) = lookups.first() else {
        return Ok(Vec::new());
    };
    let table = table_name::<R>();
    let matches =
        list(first.columns(), " AND ", |n, column| format!("{table}.{column} = given.column{n}"));
    let mut rows = Vec::new();
    // SQLite keeps the order of a CROSS JOIN, so the given values drive the table's index.
    let sql =
        |given: &str| format!("SELECT {table}.* FROM {given} CROSS JOIN {table} WHERE {matches}");
    for statement in statements(db, lookups.iter().map(Lookup::values).collect(), sql) {
        let models = R::Entity::find().from_raw_sql(statement).all(db).await?;
        rows.extend(models.into_iter().map(R::from_model));
    }
    Ok(rows)
}

/// Fails if a row exists already, so that unique constraints back every "only once".
pub async fn insert<R: Row>(db: &DatabaseTransaction, rows: Vec<R>) -> Result<(), DbErr> {
    let (table, columns) = (table_name::<R>(), column_names::<R>().join(", "));
    let sql = |given: &str| {
        format!("INSERT INTO {table} ({columns}) SELECT * FROM {given} WHERE column1 IS NOT NULL")
    };
    execute(db, rows.into_iter().map(values).collect(), sql).await
}

/// Takes each row as stored and as it is now. Columns that changed in no row are left out, which
/// spares their indexes.
pub async fn update<R: Row>(db: &DatabaseTransaction, changes: Vec<(R, R)>) -> Result<(), DbErr> {
    let Some((first, _)) = changes.first() else {
        return Ok(());
    };
    let (table, columns, primary) =
        (table_name::<R>(), column_names::<R>(), first.identity().columns());
    let changes: Vec<_> =
        changes.into_iter().map(|(old, new)| (values(old), values(new))).collect();
    // The primary key's columns come first.
    let is_sent = |&index: &usize| {
        index < primary.len() || changes.iter().any(|(old, new)| old[index] != new[index])
    };
    let sent: Vec<_> = (0..columns.len()).filter(is_sent).collect();

    let changed: Vec<_> = sent[primary.len()..].iter().map(|&index| columns[index]).collect();
    let set =
        list(&changed, ", ", |n, column| format!("{column} = given.column{}", primary.len() + n));
    let matches = list(primary, " AND ", |n, column| format!("{table}.{column} = given.column{n}"));
    let rows =
        changes.iter().map(|(_, new)| sent.iter().map(|&index| new[index].clone()).collect());
    execute(db, rows.collect(), |given| {
        format!("UPDATE {table} SET {set} FROM {given} WHERE {matches}")
    })
    .await
}

pub async fn delete<R: Row>(db: &DatabaseTransaction, identities: Vec<R::By>) -> Result<(), DbErr> {
    let Some(first) = identities.first() else { return Ok(()) };
    let (table, primary) = (table_name::<R>(), first.columns().join(", "));
    let sql =
        |given: &str| format!("DELETE FROM {table} WHERE ({primary}) IN (SELECT * FROM {given})");
    execute(db, identities.iter().map(Lookup::values).collect(), sql).await
}

async fn execute(
    db: &DatabaseTransaction,
    rows: Vec<Vec<Value>>,
    sql: impl Fn(&str) -> String,
) -> Result<(), DbErr> {
    for statement in statements(db, rows, sql) {
        db.execute_raw(statement).await?;
    }
    Ok(())
}

/// One statement for each chunk of `rows`. `sql` gets the chunk as a table named `given`, whose
/// columns are `column1`, `column2` and so on.
fn statements(
    db: &DatabaseTransaction,
    rows: Vec<Vec<Value>>,
    sql: impl Fn(&str) -> String,
) -> Vec<Statement> {
    let backend = db.get_database_backend();
    let padding: Vec<_> = rows.first().into_iter().flatten().map(Value::as_null).collect();
    let mut rows = rows.into_iter();
    let mut statements = Vec::new();
    while rows.len() > 0 {
        let size = rows.len().next_power_of_two().min(MAX_ROWS);
        let chunk = rows.by_ref().chain(std::iter::repeat_with(|| padding.clone())).take(size);
        let text = sql(&given(backend, size, padding.len()));
        statements.push(Statement::from_sql_and_values(backend, text, chunk.flatten()));
    }
    statements
}

fn given(backend: DbBackend, rows: usize, columns: usize) -> String {
    let mut sql = String::from("(VALUES (");
    for index in 0..rows * columns {
        if index > 0 {
            sql.push_str(if index % columns == 0 { "),(" } else { "," });
        }
        match backend {
            DbBackend::Postgres => write!(sql, "${}", index + 1).expect("a String takes any text"),
            _ => sql.push('?'),
        }
    }
    sql + ")) AS given"
}

/// Joins `item(n, column)` for each column, counting from 1.
fn list(columns: &[&str], separator: &str, item: impl Fn(usize, &str) -> String) -> String {
    (1..).zip(columns).map(|(n, column)| item(n, column)).collect::<Vec<_>>().join(separator)
}

fn table_name<R: Row>() -> &'static str {
    R::Entity::default().table_name()
}

fn column_names<R: Row>() -> Vec<&'static str> {
    <R::Entity as EntityTrait>::Column::iter().map(|column| column.as_str()).collect()
}

fn values<R: Row>(row: R) -> Vec<Value> {
    let model = row.into_model();
    <R::Entity as EntityTrait>::Column::iter().map(|column| model.get(column)).collect()
}
