//! How sets of rows travel to SQLite and back.

use sea_orm::{DbBackend, DbErr, QueryResult, Statement, Value, sea_query::ArrayType};
use serde_json::Value as Json;

use super::{Layout, sql::Template};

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
pub fn output(layout: &Layout) -> String {
    let mut sql = String::from("json_group_array(json_array(");
    for (column, kind) in layout.columns.iter().zip(layout.types) {
        let is_blob = matches!(kind(), ArrayType::Bytes | ArrayType::Uuid);
        let (open, close) = if is_blob { ("nullif(hex(", "), '')") } else { ("", "") };
        sql.extend([open, layout.table, ".", column, close, ","]);
    }
    sql.pop();
    sql + "))"
}

pub fn read(layout: &Layout, result: &QueryResult, values: &mut Vec<Value>) -> Result<(), DbErr> {
    let unreadable = || DbErr::Type(format!("{} holds a value of the wrong type", layout.table));
    let rows: Vec<Vec<Json>> =
        serde_json::from_str(&result.try_get_by_index::<String>(0)?).map_err(|_| unreadable())?;
    values.reserve(rows.len() * layout.columns.len());
    for (json, kind) in rows.into_iter().flat_map(|row| row.into_iter().zip(layout.types)) {
        values.push(value(json, kind()).ok_or_else(unreadable)?);
    }
    Ok(())
}

fn value(json: Json, kind: ArrayType) -> Option<Value> {
    Some(match (kind, json) {
        (ArrayType::BigInt, Json::Null) => Value::BigInt(None),
        (ArrayType::String, Json::Null) => Value::String(None),
        (ArrayType::Uuid, Json::Null) => Value::Uuid(None),
        (ArrayType::BigInt, Json::Number(number)) => number.as_i64()?.into(),
        (ArrayType::Bool, Json::Number(number)) => (number.as_i64()? != 0).into(),
        (ArrayType::String, Json::String(text)) => text.into(),
        (ArrayType::Uuid, Json::String(digits)) => uuid::Uuid::try_parse(&digits).ok()?.into(),
        (ArrayType::Bytes, Json::String(digits)) => hex::decode(digits).ok()?.into(),
        _ => return None,
    })
}
