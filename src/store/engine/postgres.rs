//! How sets of rows travel to PostgreSQL.

use std::fmt::Write;

use sea_orm::Value;

use super::sql::mark;

/// Binds the rows, and returns them as a table named `given`. Each column is one array, so one prepared
/// statement serves batches of every size. The arrays are bound as text, since SeaORM binds none that
/// holds a NULL.
pub fn given(width: usize, values: &[Value], bound: &mut Vec<Value>) -> String {
    let array = |column: usize| {
        let literal = literal(values[column..].iter().step_by(width));
        format!("{}::text::{}[]", mark(literal.into(), bound), type_name(&values[column]))
    };
    let arrays = Vec::from_iter((0..width).map(array)).join(", ");
    format!(
        "unnest({arrays}) AS given ({})",
        Vec::from_iter((1..=width).map(|n| format!("column{n}"))).join(", ")
    )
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
