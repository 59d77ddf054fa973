//! What the bare database does with one transaction for each reward.

use tokio::process::Command;

use crate::{
    IN_FLIGHT, RUN_TIME, RUNS, median,
    support::{Database, execute},
};

const TABLES: &str = "
    CREATE TABLE referrals (referee BIGINT PRIMARY KEY, referrer BIGINT NOT NULL);
    CREATE TABLE conversions (id TEXT PRIMARY KEY, referee BIGINT NOT NULL, amount BIGINT NOT NULL);
    CREATE TABLE rewards (id BIGSERIAL PRIMARY KEY, conversion TEXT NOT NULL UNIQUE, referrer BIGINT NOT NULL, amount BIGINT NOT NULL);
    CREATE TABLE entries (id BIGSERIAL PRIMARY KEY, referrer BIGINT NOT NULL, amount BIGINT NOT NULL);
    CREATE INDEX ON entries (referrer, id);
    CREATE TABLE balances (referrer BIGINT PRIMARY KEY, amount BIGINT NOT NULL);
    INSERT INTO referrals SELECT n, floor(random() * SIZE) FROM generate_series(1, SIZE) AS n;
    ANALYZE referrals";

const REWARD: &str = r"
\set referee random(1, SIZE)
\set id random(1, 9000000000000000000)
BEGIN;
SELECT referrer FROM referrals WHERE referee = :referee \gset
INSERT INTO conversions VALUES (:id, :referee, 1000);
INSERT INTO rewards (conversion, referrer, amount) VALUES (:id, :referrer, 300);
INSERT INTO entries (referrer, amount) VALUES (:referrer, 300);
INSERT INTO balances VALUES (:referrer, 300) ON CONFLICT (referrer) DO UPDATE SET amount = balances.amount + 300;
COMMIT;
";

/// Transactions a second.
pub async fn pgbench(server: &str, size: usize) -> f64 {
    let database = Database::create(Some(server.into())).await;
    let (script, sized) =
        (database.path().join("reward.sql"), |sql: &str| sql.replace("SIZE", &size.to_string()));
    execute(&database.url, &sized(TABLES)).await;
    std::fs::write(&script, sized(REWARD)).unwrap();

    let mut rates = Vec::new();
    for _ in 0..RUNS {
        let flags = format!(
            "--no-vacuum --protocol=prepared --client={IN_FLIGHT} --time={}",
            RUN_TIME.as_secs()
        );
        let mut pgbench = Command::new("pgbench");
        let output =
            pgbench.args(flags.split(' ')).arg("--file").arg(&script).arg(&database.url).output();
        let output = output.await.expect("pgbench must be on the PATH");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let report = String::from_utf8(output.stdout).unwrap();
        rates.push(
            report.split("tps = ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap(),
        );
    }
    database.remove().await;
    median(rates.into_iter())
}
