//! How sets of rows come back: each as one JSON text. So one row of a result can hold many tables. And
//! SQLite's driver hands each row from its thread to ours with a wake-up, which costs more than finding it.

use sea_orm::{DbBackend, DbErr, Value};
use serde_json::Value as Json;

use super::{ColumnKind, Layout};

/// By name, so that a column that a later version adds does not change a prepared statement.
pub fn output(backend: DbBackend, Layout { table, columns, kinds, .. }: &Layout) -> String {
    let is_postgres = backend == DbBackend::Postgres;
    let mut sql = String::from(if is_postgres {
        "json_agg(json_build_array("
    } else {
        "json_group_array(json_array("
    });
    for (column, kind) in columns.iter().zip(*kinds) {
        match kind {
            ColumnKind::Blob if is_postgres => {
                sql.extend(["encode(", table, ".", column, ",'hex'),"])
            }
            // `hex` alone gives the same for NULL as for an empty blob.
            ColumnKind::Blob | ColumnKind::Uuid if !is_postgres => {
                sql.extend(["iif(", table, ".", column, " IS NULL,NULL,"]);
                sql.extend(["hex(", table, ".", column, ")),"]);
            }
            _ => sql.extend([table, ".", column, ","]),
        }
    }
    sql.pop();
    sql + if is_postgres { "))::text" } else { "))" }
}

/// PostgreSQL gives no text for no rows.
pub fn read(layout: &Layout, text: Option<String>, values: &mut Vec<Value>) -> Result<(), DbErr> {
    let unreadable = || DbErr::Type(format!("{} holds a value of the wrong type", layout.table));
    let rows: Vec<Vec<Json>> =
        serde_json::from_str(text.as_deref().unwrap_or("[]")).map_err(|_| unreadable())?;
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
        (ColumnKind::Boolean, Json::Bool(truth)) => truth.into(),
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
