//! The set queries that load and save a batch's rows. Their values come row after row, in one list.
//!
//! PostgreSQL is a network away, so all of one load or one save goes to it as one statement. SQLite gets
//! one for each part, which keeps the number of different statements low.

use sea_orm::{ConnectionTrait, DbBackend, DbErr, Statement, Value};

use super::{Columns, Head, Layout, MAX_READ_BYTES, json, postgres, sqlite};

/// Rows of values for some columns.
pub struct Set<'a> {
    pub columns: &'a [&'a str],
    pub values: Vec<Value>,
}

pub struct Read<'a> {
    pub layout: Layout<'a>,
    pub filter: Filter<'a>,
}

pub enum Filter<'a> {
    /// The rows that match any row of the set.
    Any(Set<'a>),
    /// The rows that go with those rows of another table that match the set.
    Joined { join: Join, set: Set<'a> },
    /// The first rows that match the set's one row, by the rest of the primary key, above `after`. Without
    /// a set, `after` can be empty.
    Page { set: Set<'a>, after: Vec<Value>, limit: usize },
}

/// A row goes with one of another `table` if its `own` column equals `column` there.
#[derive(Clone, Copy, PartialEq)]
pub struct Join {
    pub table: &'static str,
    pub column: &'static str,
    pub own: &'static str,
}

pub struct Write<'a> {
    pub layout: Layout<'a>,
    pub change: Change,
    pub values: Vec<Value>,
}

#[derive(Clone, Copy)]
pub enum Change {
    /// Takes primary keys.
    Delete,
    /// Takes these columns: the primary key, and those that have changed. Leaving out the others spares
    /// their indexes.
    Update(Columns),
    /// Fails if a row exists already, so that unique constraints back every "only once".
    Insert,
    /// Inserts, or adds the last column to that of the row which exists.
    Add,
}

/// Returns every column of the rows of each, or of the first rows where [`Layout::is_cut`].
pub async fn read(
    db: &impl ConnectionTrait,
    reads: Vec<Read<'_>>,
) -> Result<Vec<Vec<Value>>, DbErr> {
    let (backend, mut results) = (db.get_database_backend(), vec![Vec::new(); reads.len()]);
    if backend == DbBackend::Postgres && !reads.is_empty() {
        let mut bound = Vec::new();
        let layouts = Vec::from_iter(reads.iter().map(|read| read.layout));
        let parts = reads.into_iter().map(|Read { layout, filter }| match filter {
            Filter::Page { set, after, limit } => {
                page(backend, &layout, set, after, limit, &mut bound)
            }
            Filter::Any(ref set) | Filter::Joined { ref set, .. } => select(
                backend,
                &layout,
                &filter,
                &postgres::given(set.columns.len(), &set.values, &mut bound),
            ),
        });
        let sql = format!("SELECT ({})", Vec::from_iter(parts).join("), ("));
        for row in db.query_all_raw(Statement::from_sql_and_values(backend, sql, bound)).await? {
            for (index, layout) in layouts.iter().enumerate() {
                json::read(layout, row.try_get_by_index(index)?, &mut results[index])?;
            }
        }
        return Ok(results);
    }
    for (Read { layout, mut filter }, values) in reads.into_iter().zip(&mut results) {
        let statements = match filter {
            Filter::Page { set, after, limit } => {
                let mut bound = Vec::new();
                vec![Statement::from_sql_and_values(
                    backend,
                    page(backend, &layout, set, after, limit, &mut bound),
                    bound,
                )]
            }
            Filter::Any(ref mut set) | Filter::Joined { ref mut set, .. } => {
                let (width, given) = (set.columns.len(), std::mem::take(&mut set.values));
                sqlite::statements(width, given, |given| select(backend, &layout, &filter, given))
            }
        };
        for statement in statements {
            for row in db.query_all_raw(statement).await? {
                json::read(&layout, row.try_get_by_index(0)?, values)?;
            }
            if layout.is_cut(values) {
                break;
            }
        }
    }
    Ok(results)
}

/// `given` is a table of the filter's set, whose columns are `column1`, `column2` and so on.
fn select(backend: DbBackend, layout: &Layout, filter: &Filter, given: &str) -> String {
    let joins = match filter {
        Filter::Joined { join: Join { table, column, own }, set } => {
            let own = format!("{}.{own} = {table}.{column}", layout.table);
            vec![(*table, matching(table, set.columns)), (layout.table, own)]
        }
        Filter::Any(set) | Filter::Page { set, .. } => {
            vec![(layout.table, matching(layout.table, set.columns))]
        }
    };
    // The given values must drive the table's index, whatever the database guesses of their number.
    // SQLite keeps the order of a CROSS JOIN, and PostgreSQL merges no subquery that has an OFFSET.
    let join = |(table, matches): &(&str, String)| match backend {
        DbBackend::Postgres => format!(
            " CROSS JOIN LATERAL (SELECT * FROM {table} WHERE {matches} OFFSET 0) AS {table}"
        ),
        _ => format!(" CROSS JOIN {table} ON {matches}"),
    };
    output(backend, layout, &format!("{given}{}", String::from_iter(joins.iter().map(join))))
}

/// Selects the first rows of `source` that fit in a read.
fn output(backend: DbBackend, layout: &Layout, source: &str) -> String {
    if layout.long.is_empty() {
        return format!("SELECT {} FROM {source}", json::output(backend, layout));
    }
    let output = json::output(backend, &Layout { table: "page", ..*layout });
    let (table, bytes) = (layout.table, layout.bytes_sql());
    format!(
        "SELECT {output} FROM (SELECT {table}.*, sum({bytes}) OVER (ROWS UNBOUNDED PRECEDING) - {bytes} AS bytes_before \
         FROM {source}) AS page WHERE bytes_before < {MAX_READ_BYTES}"
    )
}

fn page(
    backend: DbBackend,
    layout: &Layout,
    set: Set,
    after: Vec<Value>,
    limit: usize,
    bound: &mut Vec<Value>,
) -> String {
    let rest = layout.columns[..layout.primary]
        .iter()
        .copied()
        .filter(|column| !set.columns.contains(column));
    let (by, order) = (set.columns.join(", "), Vec::from_iter(rest).join(", "));
    let mut bind = |values: Vec<Value>| {
        Vec::from_iter(values.into_iter().map(|value| mark(value, bound))).join(", ")
    };
    let (values, start, limit) = (bind(set.values), bind(after), bind(vec![(limit as i64).into()]));
    let selection = match backend {
        _ if start.is_empty() => format!("ORDER BY {order}"),
        _ if by.is_empty() => format!("WHERE ({order}) > ({start}) ORDER BY {order}"),
        // Given an equality, PostgreSQL may walk the primary key instead, past everyone else's rows.
        DbBackend::Postgres => format!(
            "WHERE ({by}, {order}) > ({values}, {start}) AND ({by}) <= ({values}) ORDER BY {by}, {order}"
        ),
        _ => format!("WHERE ({by}) = ({values}) AND ({order}) > ({start}) ORDER BY {by}, {order}"),
    };
    let page = format!("(SELECT * FROM {} {selection} LIMIT {limit}) AS page", layout.table);
    output(backend, &Layout { table: "page", ..*layout }, &page)
}

/// Binds one more value, and returns its place in the text.
pub fn mark(value: Value, bound: &mut Vec<Value>) -> String {
    bound.push(value);
    format!("${}", bound.len())
}

/// The writes to one table take effect in their order. On SQLite they need a transaction.
pub async fn write(db: &impl ConnectionTrait, writes: Vec<Write<'_>>) -> Result<(), DbErr> {
    write_if(db, writes, None).await.map(drop)
}

/// Like `write`, and replaces the first head with the second. If the head is another, it writes nothing, and
/// returns false. On PostgreSQL that takes the write lock, so it needs no transaction.
pub async fn write_if(
    db: &impl ConnectionTrait,
    mut writes: Vec<Write<'_>>,
    heads: Option<[Head; 2]>,
) -> Result<bool, DbErr> {
    let (backend, mut bound) = (db.get_database_backend(), Vec::new());
    let move_head = heads.map(|[from, to]| from.replace_with(to, &mut bound));
    writes.retain(|write| !write.values.is_empty());
    if backend == DbBackend::Postgres {
        let sql = as_one_statement(move_head, writes, &mut bound);
        return Ok(db
            .query_one_raw(Statement::from_sql_and_values(backend, sql, bound))
            .await?
            .is_some());
    }
    if let Some(sql) = move_head
        && db
            .execute_raw(Statement::from_sql_and_values(backend, sql, bound))
            .await?
            .rows_affected()
            == 0
    {
        return Ok(false);
    }
    for mut write in writes {
        let given = std::mem::take(&mut write.values);
        for statement in sqlite::statements(write.width(), given, |given| write.sql(backend, given))
        {
            db.execute_raw(statement).await?;
        }
    }
    Ok(true)
}

/// It returns a row if it has written.
fn as_one_statement(
    move_head: Option<String>,
    writes: Vec<Write>,
    bound: &mut Vec<Value>,
) -> String {
    let first = move_head.map_or("SELECT 1".into(), |update| update + " RETURNING 1");
    let (mut sql, mut last_table) = (format!("WITH step0 AS ({first})"), "");
    for (last, write) in writes.into_iter().enumerate() {
        // Steps run in no set order, unless one reads another. So each waits for the head. It also waits for the
        // step before it on the same table, since a row may take a unique value that this has freed.
        let mut condition = String::from("EXISTS (SELECT FROM step0)");
        if std::mem::replace(&mut last_table, write.layout.table) == write.layout.table {
            condition += &format!(" AND (SELECT count(*) FROM step{last}) >= 0");
        }
        let given = postgres::given(write.width(), &write.values, bound);
        let step = write.sql(
            DbBackend::Postgres,
            &format!("(SELECT * FROM {given} WHERE {condition}) AS given"),
        );
        sql += &format!(", step{} AS ({step} RETURNING 1)", last + 1);
    }
    sql + " SELECT * FROM step0"
}

impl Write<'_> {
    fn width(&self) -> usize {
        match self.change {
            Change::Delete => self.layout.primary,
            Change::Update(sent) => sent.count_ones() as usize,
            Change::Insert | Change::Add => self.layout.columns.len(),
        }
    }

    fn sql(&self, backend: DbBackend, given: &str) -> String {
        let Layout { table, columns, primary, .. } = self.layout;
        // Any failure rolls the whole transaction back, so SQLite need not copy each page that a
        // statement changes in order to undo that statement alone.
        let or_fail = if backend == DbBackend::Postgres { "" } else { " OR FAIL" };
        let (key, last) = (columns[..primary].join(", "), columns[columns.len() - 1]);
        let insert = || {
            format!(
                "INSERT{or_fail} INTO {table} ({}) SELECT * FROM {given} WHERE column1 IS NOT NULL",
                columns.join(", ")
            )
        };
        match self.change {
            Change::Delete => {
                format!("DELETE FROM {table} WHERE ({key}) IN (SELECT * FROM {given})")
            }
            Change::Update(sent) => {
                let names = columns.iter().enumerate().filter(|(index, _)| sent >> index & 1 == 1);
                let set = (1..)
                    .zip(names)
                    .skip(primary)
                    .map(|(n, (_, column))| format!("{column} = given.column{n}"));
                format!(
                    "UPDATE{or_fail} {table} SET {} FROM {given} WHERE {}",
                    Vec::from_iter(set).join(", "),
                    matching(table, &columns[..primary])
                )
            }
            Change::Insert => insert(),
            Change::Add => format!(
                "{} ON CONFLICT ({key}) DO UPDATE SET {last} = {table}.{last} + excluded.{last}",
                insert()
            ),
        }
    }
}

fn matching(table: &str, columns: &[&str]) -> String {
    let equal = |(n, column)| format!("{table}.{column} = given.column{n}");
    (1..).zip(columns).map(equal).collect::<Vec<_>>().join(" AND ")
}
