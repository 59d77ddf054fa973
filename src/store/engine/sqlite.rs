//! How sets of rows travel to SQLite.

use sea_orm::{DbBackend, Statement, Value};

const MAX_ROWS: usize = 64;

/// Each statement has a `VALUES` list, padded with NULL rows to a power of two, so that a few
/// prepared statements serve batches of every size.
pub fn statements(width: usize, given: Vec<Value>, sql: impl Fn(&str) -> String) -> Vec<Statement> {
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
