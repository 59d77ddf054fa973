//! Starts the release binary on a fresh database, and drives it over loopback gRPC.

use std::{
    cell::Cell,
    process::Stdio,
    time::{Duration, Instant},
};

use futures_util::future::join_all;
use sea_orm::ConnectionTrait;
use tempfile::TempDir;
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, Command},
};
use tonic::transport::Channel;

pub struct Bench {
    pub name: &'static str,
    pub channel: Channel,
    server: Child,
    /// The server's URL and the schema.
    postgres: Option<(String, String)>,
    _folder: TempDir,
}

impl Bench {
    /// SQLite's `None`, and the URL in `TEST_POSTGRES_URL` if that is set. The argument "sqlite" or
    /// "postgres" picks one.
    pub fn databases() -> Vec<Option<String>> {
        let picked = |name| std::env::args().any(|argument| argument == name);
        let postgres = std::env::var("TEST_POSTGRES_URL").ok().filter(|_| !picked("sqlite"));
        (!picked("postgres")).then_some(None).into_iter().chain(postgres.map(Some)).collect()
    }

    pub async fn start(postgres: Option<String>) -> Self {
        // The system's temporary folder may be in memory, where a sync costs nothing.
        let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let postgres = postgres.map(|server| (server, format!("bench_{}", rand::random::<u32>())));
        let (name, url) = match &postgres {
            None => ("SQLite", "sqlite://bench.db".to_owned()),
            Some((server, schema)) => {
                execute(server, &format!("CREATE SCHEMA {schema}")).await;
                let mark = if server.contains('?') { '&' } else { '?' };
                ("PostgreSQL", format!("{server}{mark}options=-c%20search_path%3D{schema}"))
            }
        };
        let mut command = Command::new(env!("CARGO_BIN_EXE_referrald"));
        command
            .current_dir(&folder)
            .env("REFERRALD_LOG__LEVEL", "warn")
            .kill_on_drop(true)
            .stdout(Stdio::piped());
        let mut server = command
            .args(["serve", "--listen", "127.0.0.1:0", "--database-url", &url])
            .spawn()
            .unwrap();
        let line = BufReader::new(server.stdout.as_mut().unwrap())
            .lines()
            .next_line()
            .await
            .unwrap()
            .unwrap();
        let channel = Channel::from_shared(line.replace("listening on ", "http://"))
            .unwrap()
            .connect()
            .await
            .unwrap();
        Self { name, channel, server, postgres, _folder: folder }
    }

    pub async fn stop(mut self) {
        self.server.kill().await.unwrap();
        if let Some((server, schema)) = &self.postgres {
            execute(server, &format!("DROP SCHEMA {schema} CASCADE")).await;
        }
    }
}

async fn execute(url: &str, sql: &str) {
    sea_orm::Database::connect(url).await.unwrap().execute_unprepared(sql).await.unwrap();
}

/// Makes `call` with each number of the range, `in_flight` at a time. Returns each call's time, sorted.
pub async fn drive(
    numbers: std::ops::Range<usize>,
    in_flight: usize,
    call: impl AsyncFn(usize),
) -> Vec<Duration> {
    let next = Cell::new(numbers.start);
    let caller = async |_| {
        let mut times = Vec::new();
        while next.get() < numbers.end {
            let started = Instant::now();
            call(next.replace(next.get() + 1)).await;
            times.push(started.elapsed());
        }
        times
    };
    let mut times = join_all((0..in_flight).map(caller)).await.concat();
    times.sort();
    times
}

/// In milliseconds, of times that are sorted.
pub fn percentile(times: &[Duration], percent: usize) -> f64 {
    times[(times.len() - 1) * percent / 100].as_secs_f64() * 1000.0
}
