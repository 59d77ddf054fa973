//! A PostgreSQL of the test's own, which it may stop and break.

use std::{
    os::unix::{fs::MetadataExt, process::CommandExt},
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use tempfile::TempDir;

use super::{Certificates, Database, eventually, unused_port};

/// The user "nobody", since PostgreSQL refuses to run as root.
const NOBODY: u32 = 65534;

pub struct Cluster {
    programs: PathBuf,
    folder: TempDir,
    pub port: u16,
    pub certificates: Certificates,
}

impl Cluster {
    /// `None` unless `TEST_POSTGRES_BIN` names the folder that holds `initdb`.
    pub async fn start() -> Option<Self> {
        let cluster = Self::new(super::needed("TEST_POSTGRES_BIN")?.into());
        cluster.run("initdb -D data -U postgres --no-sync --no-locale -E UTF8 -A trust").await;
        cluster.configure_and_start().await;
        Some(cluster)
    }

    /// Starts a standby, and makes each commit of this cluster wait for it.
    pub async fn add_standby(&self) -> Self {
        let standby = Self::new(self.programs.clone());
        let copy = "pg_basebackup -D data -U postgres -h 127.0.0.1 -R --no-sync -c fast -p";
        standby.run(&format!("{copy} {}", self.port)).await;
        standby.configure_and_start().await;
        self.set("synchronous_standby_names = '*'").await;
        let in_sync = "SELECT count(*) FROM pg_stat_replication WHERE sync_state = 'sync'";
        eventually("the standby is in sync", async || {
            (self.database().number(in_sync).await == 1).then_some(())
        })
        .await;
        standby
    }

    /// Starts PgBouncer in front of it, and returns its port.
    pub async fn add_pgbouncer(&self, pool_mode: &str) -> (u16, tokio::process::Child) {
        let (port, file) = (unused_port(), format!("{pool_mode}.ini"));
        let config = format!(
            "[databases]\n* = host=127.0.0.1 port={} user=postgres\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
             listen_port = {port}\nunix_socket_dir =\nauth_type = any\npool_mode = {pool_mode}\n\
             default_pool_size = 40\nignore_startup_parameters = options\n",
            self.port
        );
        std::fs::write(self.folder.path().join(&file), config).unwrap();
        let mut command =
            tokio::process::Command::from(self.shell(&format!("exec pgbouncer {file}")));
        let mut pooler = command.kill_on_drop(true).spawn().unwrap();
        eventually("PgBouncer listens", async || {
            assert!(pooler.try_wait().unwrap().is_none(), "is pgbouncer installed?");
            std::net::TcpStream::connect(("127.0.0.1", port)).ok()
        })
        .await;
        (port, pooler)
    }

    pub fn url(&self, query: &str) -> String {
        Self::url_at(&[self.port], query)
    }

    pub fn url_at(ports: &[u16], query: &str) -> String {
        let hosts = Vec::from_iter(ports.iter().map(|port| format!("127.0.0.1:{port}"))).join(",");
        format!("postgres://postgres:hunter2@{hosts}/postgres?{query}")
    }

    pub fn database(&self) -> Database {
        Database::at(self.url(""))
    }

    /// Where its Unix socket is.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Takes "name = value".
    pub async fn set(&self, setting: &str) {
        self.database().execute(&format!("ALTER SYSTEM SET {setting}")).await;
        self.run("pg_ctl -D data reload").await;
    }

    pub async fn promote(&self) {
        self.run("pg_ctl -D data promote").await;
    }

    /// Ends all its processes with SIGKILL.
    pub async fn kill(&self) {
        self.run("main=$(head -1 data/postmaster.pid); kill -STOP $main; kill -KILL $(pgrep -P $main) $main; true").await;
    }

    /// Without a checkpoint, as in a crash.
    pub async fn stop(&self) {
        self.run(STOP).await;
    }

    pub async fn restart(&self) {
        self.run(&format!("{STOP}; for _ in 1 2 3 4 5; do pg_ctl -D data -l log start && exit; sleep 1; done; exit 1")).await;
    }

    /// Makes every write to a file fail, until the next restart.
    pub async fn refuse_writes(&self) {
        self.run("main=$(head -1 data/postmaster.pid); prlimit --pid $main --fsize=0: && for pid in $(pgrep -P $main); do prlimit --pid $pid --fsize=0: || true; done").await;
    }

    fn new(programs: PathBuf) -> Self {
        let folder = TempDir::new().unwrap();
        let certificates = Certificates::create(folder.path(), "postgres");
        let key = Path::new(&certificates.key);
        std::fs::set_permissions(key, std::os::unix::fs::PermissionsExt::from_mode(0o600)).unwrap();
        for path in [folder.path(), key].into_iter().filter(|_| is_root()) {
            std::os::unix::fs::chown(path, Some(NOBODY), Some(NOBODY)).unwrap();
        }
        Self { programs, folder, port: unused_port(), certificates }
    }

    async fn configure_and_start(&self) {
        let Certificates { certificate, key, .. } = &self.certificates;
        let settings = format!(
            "port = {}\\nunix_socket_directories = '{}'\\nssl = on\\nssl_cert_file = '{certificate}'\\nssl_key_file = '{key}'\\n",
            self.port,
            self.folder().display()
        );
        self.run(&format!("printf \"{settings}\" >> data/postgresql.conf")).await;
        self.restart().await;
    }

    async fn run(&self, script: &str) {
        let status = tokio::process::Command::from(self.shell(script)).status().await.unwrap();
        assert!(status.success(), "{script}");
    }

    fn shell(&self, script: &str) -> Command {
        let mut shell = Command::new("sh");
        shell
            .env("PATH", format!("{}:/usr/bin:/bin:/usr/sbin", self.programs.display()))
            .current_dir(&self.folder);
        if is_root() {
            shell.uid(NOBODY).gid(NOBODY);
        }
        shell.args(["-c", script]).stdout(Stdio::null()).stderr(Stdio::null());
        shell
    }
}

const STOP: &str = "pg_ctl -D data -m immediate stop";

fn is_root() -> bool {
    std::fs::metadata("/proc/self").unwrap().uid() == 0
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.shell(STOP).status().ok();
    }
}
