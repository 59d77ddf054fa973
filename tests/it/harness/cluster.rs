//! A PostgreSQL of the test's own, which it may stop and break.

use std::{
    os::unix::{fs::MetadataExt, process::CommandExt},
    path::PathBuf,
    process::{Command, Stdio},
};

use tempfile::TempDir;

use super::Certificates;

/// The user "nobody", since PostgreSQL refuses to run as root.
const NOBODY: u32 = 65534;

pub struct Cluster {
    programs: PathBuf,
    folder: TempDir,
    port: u16,
    pub certificates: Certificates,
}

impl Cluster {
    /// `None` unless `TEST_POSTGRES_BIN` names the folder that holds `initdb`.
    pub async fn start() -> Option<Self> {
        let programs = super::needed("TEST_POSTGRES_BIN")?.into();
        let folder = TempDir::new().unwrap();
        let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let cluster = Self {
            programs,
            certificates: Certificates::create(folder.path(), "postgres"),
            folder,
            port,
        };
        let Certificates { certificate, key, .. } = &cluster.certificates;
        std::fs::set_permissions(key, std::os::unix::fs::PermissionsExt::from_mode(0o600)).unwrap();
        for path in [cluster.folder.path(), key.as_ref()].into_iter().filter(|_| is_root()) {
            std::os::unix::fs::chown(path, Some(NOBODY), Some(NOBODY)).unwrap();
        }
        let settings = format!(
            "port = {port}\\nunix_socket_directories = ''\\nssl = on\\nssl_cert_file = '{certificate}'\\nssl_key_file = '{key}'"
        );
        cluster.run(&format!("initdb -D data -U postgres --no-sync --no-locale -E UTF8 -A trust && printf \"{settings}\" >> data/postgresql.conf")).await;
        cluster.restart().await;
        Some(cluster)
    }

    pub fn url(&self, query: &str) -> String {
        format!("postgres://postgres:hunter2@127.0.0.1:{}/postgres?{query}", self.port)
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

    async fn run(&self, script: &str) {
        let status = tokio::process::Command::from(self.shell(script)).status().await.unwrap();
        assert!(status.success(), "{script}");
    }

    fn shell(&self, script: &str) -> Command {
        let mut shell = Command::new("sh");
        shell
            .env("PATH", format!("{}:/usr/bin:/bin", self.programs.display()))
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
