//! The set queries that load and save a batch's rows. Their values come row after row, in one list.

use sea_orm::{ConnectionTrait, DbBackend, DbErr, Statement, Value};

use super::{Columns, Layout, postgres, row::Position, sqlite};
use crate::store::database::Transaction;

/// Every column of the rows in which the columns `by` have any of the given values.
pub async fn select(
    db: &Transaction,
    layout: &Layout,
    by: &[&str],
    given: Vec<Value>,
) -> Result<Vec<Value>, DbErr> {
    let (table, matches, is_postgres) = (layout.table, matching(layout, by), is_postgres(db));
    let columns = if is_postgres { postgres::output(layout) } else { sqlite::output(layout) };
    // The given values must drive the table's index, whatever the database guesses of their number.
    // SQLite keeps the order of a CROSS JOIN, and PostgreSQL merges no subquery that has an OFFSET.
    let found = if is_postgres {
        format!("LATERAL (SELECT * FROM {table} WHERE {matches} OFFSET 0) AS {table}")
    } else {
        format!("{table} WHERE {matches}")
    };
    let sql = |given: &str| format!("SELECT {columns} FROM {given} CROSS JOIN {found}");
    read(db, layout, statements(db, by.len(), given, &sql)).await
}

/// Every column of the first `limit` rows in which the columns `by` have the `given` values, and
/// whose position is above `after`.
pub async fn select_page(
    db: &Transaction,
    layout: &Layout,
    by: &[&str],
    mut given: Vec<Value>,
    after: Position,
    limit: usize,
) -> Result<Vec<Value>, DbErr> {
    let (table, page) = (layout.table, Layout { table: "page", ..*layout });
    let order = Vec::from_iter(
        layout.columns[..layout.primary].iter().copied().filter(|column| !by.contains(column)),
    );
    given.extend(after[after.len() - order.len()..].iter().map(|number| Value::from(*number)));
    let marks = Vec::from_iter((1..=given.len()).map(|n| format!("${n}")));
    let (values, start) = marks.split_at(by.len());
    let [by, values, order, start] =
        [by.join(", "), values.join(", "), order.join(", "), start.join(", ")];
    // Given an equality, PostgreSQL may walk the primary key instead, past everyone else's rows.
    let (columns, matches) = if is_postgres(db) {
        (
            postgres::output(&page),
            format!("({by}, {order}) > ({values}, {start}) AND ({by}) <= ({values})"),
        )
    } else {
        (sqlite::output(&page), format!("({by}) = ({values}) AND ({order}) > ({start})"))
    };
    given.push((limit as i64).into());
    let sql = format!(
        "SELECT {columns} FROM \
     (SELECT * FROM {table} WHERE {matches} ORDER BY {by}, {order} LIMIT ${}) AS page",
        given.len()
    );
    read(db, layout, [Statement::from_sql_and_values(db.get_database_backend(), sql, given)]).await
}

async fn read(
    db: &Transaction,
    layout: &Layout,
    statements: impl IntoIterator<Item = Statement>,
) -> Result<Vec<Value>, DbErr> {
    let read = if is_postgres(db) { postgres::read } else { sqlite::read };
    let mut values = Vec::new();
    for statement in statements {
        for row in db.query_all_raw(statement).await? {
            read(layout, &row, &mut values)?;
        }
    }
    Ok(values)
}

/// Fails if a row exists already, so that unique constraints back every "only once".
pub async fn insert(db: &Transaction, layout: &Layout, given: Vec<Value>) -> Result<(), DbErr> {
    let sql = |given: &str| {
        let (table, columns, or_fail) = (layout.table, layout.columns.join(", "), or_fail(db));
        format!(
            "INSERT{or_fail} INTO {table} ({columns}) SELECT * FROM {given} WHERE column1 IS NOT NULL"
        )
    };
    execute(db, layout.columns.len(), given, &sql).await
}

/// Takes the values of the columns `sent`: the primary key, and those that have changed. Leaving
/// out the others spares their indexes.
pub async fn update(
    db: &Transaction,
    layout: &Layout,
    sent: Columns,
    given: Vec<Value>,
) -> Result<(), DbErr> {
    let sql = |given: &str| {
        let names = layout.columns.iter().enumerate().filter(|(index, _)| sent >> index & 1 == 1);
        let changed = (1..).zip(names).skip(layout.primary);
        let set: Vec<_> =
            changed.map(|(n, (_, column))| format!("{column} = given.column{n}")).collect();
        let (table, matches) = (layout.table, matching(layout, &layout.columns[..layout.primary]));
        format!("UPDATE{} {table} SET {} FROM {given} WHERE {matches}", or_fail(db), set.join(", "))
    };
    execute(db, sent.count_ones() as usize, given, &sql).await
}

/// Takes primary keys.
pub async fn delete(db: &Transaction, layout: &Layout, given: Vec<Value>) -> Result<(), DbErr> {
    let sql = |given: &str| {
        let (table, primary) = (layout.table, layout.columns[..layout.primary].join(", "));
        format!("DELETE FROM {table} WHERE ({primary}) IN (SELECT * FROM {given})")
    };
    execute(db, layout.primary, given, &sql).await
}

/// Makes a statement's text from a table named `given`, whose columns are `column1`, `column2` and
/// so on.
pub type Template<'a> = &'a (dyn Fn(&str) -> String + Sync);

async fn execute(
    db: &Transaction,
    width: usize,
    given: Vec<Value>,
    sql: Template<'_>,
) -> Result<(), DbErr> {
    for statement in statements(db, width, given, sql) {
        db.execute_raw(statement).await?;
    }
    Ok(())
}

fn statements(db: &Transaction, width: usize, given: Vec<Value>, sql: Template) -> Vec<Statement> {
    match given[..] {
        [] => Vec::new(),
        _ if is_postgres(db) => vec![postgres::statement(width, &given, sql)],
        _ => sqlite::statements(width, given, sql),
    }
}

fn matching(layout: &Layout, columns: &[&str]) -> String {
    let equal = |(n, column)| format!("{}.{column} = given.column{n}", layout.table);
    (1..).zip(columns).map(equal).collect::<Vec<_>>().join(" AND ")
}

/// Any failure rolls the whole transaction back, so SQLite need not copy each page that a statement
/// changes in order to undo that statement alone.
fn or_fail(db: &Transaction) -> &'static str {
    if is_postgres(db) { "" } else { " OR FAIL" }
}

fn is_postgres(db: &Transaction) -> bool {
    db.get_database_backend() == DbBackend::Postgres
}
