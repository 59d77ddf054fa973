//! A fresh database for each test.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Once,
};

use futures_util::future::OptionFuture;
use sea_orm::{ConnectionTrait, DatabaseConnection, Statement};
use tempfile::TempDir;

use super::{needed, say_skipped};

pub struct Database {
    pub url: String,
    /// For whatever files the test needs.
    pub folder: TempDir,
    /// A server's URL, and the SQL that removes the test's part of it.
    clean_up: Option<(String, String)>,
}

impl Database {
    /// One of each kind. Each says what it is when its turn comes, for the output of a failure.
    pub async fn each() -> impl Iterator<Item = Self> {
        static SAY_ONCE: Once = Once::new();
        let server = std::env::var("TEST_POSTGRES_URL").ok().filter(|url| !url.is_empty());
        if server.is_none() {
            let note =
                "TEST_POSTGRES_URL is not set, so tests skip PostgreSQL and run on SQLite alone";
            SAY_ONCE.call_once(|| say_skipped(note));
        }
        let postgres = OptionFuture::from(server.map(Self::schema_on)).await;
        let databases = [Some(Self::sqlite()), postgres];
        databases.into_iter().flatten().inspect(|database| println!("on {}", database.url))
    }

    pub fn sqlite() -> Self {
        let folder = TempDir::new().unwrap();
        Self {
            url: format!("sqlite://{}", folder.path().join("test.db").display()),
            folder,
            clean_up: None,
        }
    }

    /// One that the test has made itself.
    pub fn at(url: String) -> Self {
        Self { url, folder: TempDir::new().unwrap(), clean_up: None }
    }

    /// Keeps every server from writing until the transaction ends.
    pub async fn lock(&self) -> sea_orm::DatabaseTransaction {
        let transaction = sea_orm::TransactionTrait::begin(&self.connect().await).await.unwrap();
        transaction.execute_unprepared("UPDATE head SET last_key = last_key").await.unwrap();
        transaction
    }

    pub async fn create_key(&self, name: &str, role: &str) -> String {
        let (succeeded, said) = self.run(&["keys", "create", "--name", name, "--role", role]).await;
        assert!(succeeded, "{said}");
        said.lines().next().unwrap().to_owned()
    }

    /// The names of each table's columns.
    pub async fn tables(&self) -> BTreeMap<String, BTreeSet<String>> {
        let columns = if self.is_postgres() {
            "SELECT table_name::text, column_name::text FROM information_schema.columns WHERE table_schema = current_schema()"
        } else {
            "SELECT t.name, c.name FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table'"
        };
        let mut tables = BTreeMap::<_, BTreeSet<_>>::new();
        for mut row in self.rows(columns).await {
            tables.entry(row.remove(0)).or_default().insert(row.remove(0));
        }
        tables
    }

    /// Every row of every table, as a line of text.
    pub async fn dump(&self) -> String {
        let (connection, mut lines) = (self.connect().await, Vec::new());
        for (table, columns) in self.tables().await {
            let cell = |name: &String| match self.is_postgres() {
                true => format!("'{name}=' || quote_nullable({name})"),
                false => format!("'{name}=' || quote({name})"),
            };
            let cells = Vec::from_iter(columns.iter().map(cell)).join(", ");
            let rows = rows(&connection, &format!("SELECT {cells} FROM {table}")).await;
            lines.extend(rows.iter().map(|row| format!("{table}: {}\n", row.join(" "))));
        }
        connection.close().await.unwrap();
        lines.sort();
        lines.concat()
    }

    /// Returns the SQL that puts every row back as it is now. No server may be writing.
    pub async fn snapshot(&self) -> String {
        let (connection, mut sql) = (self.connect().await, String::new());
        let quote = if self.is_postgres() { "quote_nullable" } else { "quote" };
        for (table, columns) in self.tables().await {
            let cells =
                Vec::from_iter(columns.iter().map(|name| format!("{quote}({name})"))).join(", ");
            let names = Vec::from_iter(columns).join(", ");
            sql += &format!("DELETE FROM {table};\n");
            for row in rows(&connection, &format!("SELECT {cells} FROM {table}")).await {
                sql += &format!("INSERT INTO {table} ({names}) VALUES ({});\n", row.join(", "));
            }
        }
        connection.close().await.unwrap();
        format!("BEGIN; {sql} COMMIT")
    }

    /// Takes a query whose columns are all text.
    pub async fn rows(&self, sql: &str) -> Vec<Vec<String>> {
        let connection = self.connect().await;
        let rows = rows(&connection, sql).await;
        connection.close().await.unwrap();
        rows
    }

    pub fn is_postgres(&self) -> bool {
        self.url.starts_with("postgres")
    }

    pub async fn postgres() -> Option<Self> {
        Some(Self::schema_on(needed("TEST_POSTGRES_URL")?).await)
    }

    async fn schema_on(server: String) -> Self {
        let schema = format!("test_{}", uuid::Uuid::new_v4().simple());
        execute(&server, &format!("CREATE SCHEMA {schema}")).await;
        let mark = if server.contains('?') { '&' } else { '?' };
        let url =
            format!("{server}{mark}application_name={schema}&options=-c%20search_path%3D{schema}");
        let sql = format!(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = '{schema}'; \
             DROP SCHEMA {schema} CASCADE"
        );
        Self { url, folder: TempDir::new().unwrap(), clean_up: Some((server, sql)) }
    }

    /// To import from.
    pub async fn mysql() -> Option<Self> {
        let server = needed("TEST_MYSQL_URL")?;
        let name = format!("test_{}", uuid::Uuid::new_v4().simple());
        execute(&server, &format!("CREATE DATABASE {name} CHARACTER SET utf8mb4")).await;
        let mut url = url::Url::parse(&server).unwrap();
        url.set_path(&name);
        let clean_up = Some((server, format!("DROP DATABASE {name}")));
        Some(Self { url: url.into(), folder: TempDir::new().unwrap(), clean_up })
    }

    pub async fn connect(&self) -> DatabaseConnection {
        sea_orm::Database::connect(&self.url).await.unwrap()
    }

    pub async fn execute(&self, sql: &str) {
        execute(&self.url, sql).await;
    }

    /// Runs the binary on this database. Returns whether it succeeded, and all that it printed.
    pub async fn run(&self, arguments: &[&str]) -> (bool, String) {
        let mut command = super::referrald(self.folder.path());
        let output =
            command.args(arguments).args(["--database-url", &self.url]).output().await.unwrap();
        (
            output.status.success(),
            String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
        )
    }

    /// Imports `content` into the program "p". Returns whether that succeeded, and all that it printed.
    pub async fn import(&self, content: impl AsRef<[u8]>, flags: &[&str]) -> (bool, String) {
        std::fs::write(self.folder.path().join("users.csv"), content).unwrap();
        self.run(&[&["import", "csv", "users.csv", "--program", "p"], flags].concat()).await
    }

    /// Runs a command that must fail, and returns what it printed.
    pub async fn refuse(&self, arguments: &[&str]) -> String {
        let (succeeded, said) = self.run(arguments).await;
        assert!(!succeeded && !said.contains("hunter2"), "{said}");
        said
    }

    pub async fn migrate(&self) {
        let (succeeded, said) = self.run(&["migrate"]).await;
        assert!(succeeded, "{said}");
    }

    pub async fn verify(&self) {
        let (succeeded, said) = self.run(&["verify"]).await;
        assert!(succeeded, "{said}");
    }

    /// The one integer that `sql` selects.
    pub async fn number(&self, sql: &str) -> i64 {
        let connection = self.connect().await;
        let row = connection
            .query_one_raw(Statement::from_string(connection.get_database_backend(), sql))
            .await;
        connection.close().await.unwrap();
        row.unwrap().unwrap().try_get_by_index(0).unwrap()
    }
}

async fn rows(connection: &DatabaseConnection, sql: &str) -> Vec<Vec<String>> {
    let select = Statement::from_string(connection.get_database_backend(), sql);
    let cells = |row: &sea_orm::QueryResult| {
        (0..row.column_names().len()).map(|index| row.try_get_by_index(index).unwrap()).collect()
    };
    connection.query_all_raw(select).await.unwrap().iter().map(cells).collect()
}

async fn execute(url: &str, sql: &str) {
    let connection = sea_orm::Database::connect(url).await.unwrap();
    connection.execute_unprepared(sql).await.unwrap();
    connection.close().await.unwrap();
}

impl Drop for Database {
    fn drop(&mut self) {
        let Some((server, sql)) = self.clean_up.take() else {
            return;
        };
        let runtime =
            || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        std::thread::spawn(move || runtime().block_on(execute(&server, &sql))).join().ok();
    }
}
