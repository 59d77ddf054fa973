//! How sets of rows travel to PostgreSQL and back.

use std::fmt::Write;

use sea_orm::{DbBackend, DbErr, QueryResult, Statement, Value};
use uuid::Uuid;

use super::{ColumnKind, Layout, sql::Template};

/// Each column is one array, so one prepared statement serves batches of every size. The arrays
/// are bound as text, since SeaORM binds none that holds a NULL.
pub fn statement(width: usize, given: &[Value], sql: Template) -> Statement {
    let array = |(n, first)| format!("${n}::text::{}[]", type_name(first));
    let arrays: Vec<_> = (1..=width).zip(given).map(array).collect();
    let names: Vec<_> = (1..=width).map(|n| format!("column{n}")).collect();
    let text = sql(&format!("unnest({}) AS given ({})", arrays.join(", "), names.join(", ")));
    let literals = (0..width).map(|column| literal(given[column..].iter().step_by(width)).into());
    Statement::from_sql_and_values(DbBackend::Postgres, text, literals)
}

fn type_name(value: &Value) -> &'static str {
    match value {
        Value::BigInt(_) => "bigint",
        Value::Bool(_) => "boolean",
        Value::Uuid(_) => "uuid",
        Value::Bytes(_) => "bytea",
        _ => "text",
    }
}

fn literal<'a>(values: impl Iterator<Item = &'a Value>) -> String {
    let mut literal = String::new();
    for value in values {
        literal.push(if literal.is_empty() { '{' } else { ',' });
        match value {
            Value::BigInt(Some(number)) => write!(literal, "{number}"),
            Value::Bool(Some(truth)) => write!(literal, "{truth}"),
            Value::Uuid(Some(id)) => write!(literal, "{id}"),
            Value::Bytes(Some(bytes)) => write!(literal, r#""\\x{}""#, hex::encode(bytes)),
            Value::String(Some(text)) => {
                write!(literal, r#""{}""#, text.replace('\\', r"\\").replace('"', r#"\""#))
            }
            other => {
                assert!(!other.is_some(), "no column has the type of {other:?}");
                write!(literal, "NULL")
            }
        }
        .expect("a String takes any text");
    }
    literal + "}"
}

/// By name, so that a column that a later version adds does not change a prepared statement.
pub fn output(layout: &Layout) -> String {
    layout
        .columns
        .iter()
        .map(|column| format!("{}.{column}", layout.table))
        .collect::<Vec<_>>()
        .join(", ")
}

pub fn read(layout: &Layout, row: &QueryResult, values: &mut Vec<Value>) -> Result<(), DbErr> {
    for (index, kind) in layout.kinds.iter().enumerate() {
        values.push(match kind {
            ColumnKind::Integer => row.try_get_by_index::<Option<i64>>(index)?.into(),
            ColumnKind::Boolean => row.try_get_by_index::<Option<bool>>(index)?.into(),
            ColumnKind::Text => row.try_get_by_index::<Option<String>>(index)?.into(),
            ColumnKind::Blob => row.try_get_by_index::<Option<Vec<u8>>>(index)?.into(),
            ColumnKind::Uuid => row.try_get_by_index::<Option<Uuid>>(index)?.into(),
        });
    }
    Ok(())
}
