//! How sets of rows travel to SQLite and back.

use sea_orm::{DbBackend, DbErr, QueryResult, Statement, Value};
use serde_json::Value as Json;

use super::{ColumnKind, Layout, sql::Template};

const MAX_ROWS: usize = 128;

/// Each statement has a `VALUES` list, padded with NULL rows to a power of two, so that a few
/// prepared statements serve batches of every size.
pub fn statements(width: usize, given: Vec<Value>, sql: Template) -> Vec<Statement> {
    let (mut given, mut statements) = (given.into_iter(), Vec::new());
    let row = format!("({}?)", "?,".repeat(width - 1));
    while given.len() > 0 {
        let rows = (given.len() / width).next_power_of_two().min(MAX_ROWS);
        let values =
            given.by_ref().chain(std::iter::repeat(Value::BigInt(None))).take(rows * width);
        let text = sql(&format!("(VALUES {}{row}) AS given", format!("{row},").repeat(rows - 1)));
        statements.push(Statement::from_sql_and_values(DbBackend::Sqlite, text, values));
    }
    statements
}

/// Selects all rows as one JSON text. The driver hands each row from its thread to ours with a
/// wake-up, which costs more than finding the row.
pub fn output(Layout { table, columns, kinds, .. }: &Layout) -> String {
    let mut sql = String::from("json_group_array(json_array(");
    for (column, kind) in columns.iter().zip(*kinds) {
        match kind {
            // `hex` alone gives the same for NULL as for an empty blob.
            ColumnKind::Blob | ColumnKind::Uuid => {
                sql.extend(["iif(", table, ".", column, " IS NULL,NULL,"]);
                sql.extend(["hex(", table, ".", column, ")),"]);
            }
            _ => sql.extend([table, ".", column, ","]),
        }
    }
    sql.pop();
    sql + "))"
}

pub fn read(layout: &Layout, result: &QueryResult, values: &mut Vec<Value>) -> Result<(), DbErr> {
    let unreadable = || DbErr::Type(format!("{} holds a value of the wrong type", layout.table));
    let rows: Vec<Vec<Json>> =
        serde_json::from_str(&result.try_get_by_index::<String>(0)?).map_err(|_| unreadable())?;
    values.reserve(rows.len() * layout.columns.len());
    for (json, kind) in rows.into_iter().flat_map(|row| row.into_iter().zip(layout.kinds)) {
        values.push(value(json, *kind).ok_or_else(unreadable)?);
    }
    Ok(())
}

fn value(json: Json, kind: ColumnKind) -> Option<Value> {
    Some(match (kind, json) {
        (kind, Json::Null) => null(kind),
        (ColumnKind::Integer, Json::Number(number)) => number.as_i64()?.into(),
        (ColumnKind::Boolean, Json::Number(number)) => (number.as_i64()? != 0).into(),
        (ColumnKind::Text, Json::String(text)) => text.into(),
        (ColumnKind::Blob, Json::String(digits)) => hex::decode(digits).ok()?.into(),
        (ColumnKind::Uuid, Json::String(digits)) => uuid::Uuid::try_parse(&digits).ok()?.into(),
        _ => return None,
    })
}

fn null(kind: ColumnKind) -> Value {
    match kind {
        ColumnKind::Integer => Value::BigInt(None),
        ColumnKind::Boolean => Value::Bool(None),
        ColumnKind::Text => Value::String(None),
        ColumnKind::Blob => Value::Bytes(None),
        ColumnKind::Uuid => Value::Uuid(None),
    }
}
