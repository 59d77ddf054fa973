//! The faults.

use std::{fmt, sync::atomic::Ordering, time::Duration};

use rand::{RngExt, SeedableRng, rngs::StdRng};
use tokio::time::sleep;

use super::{clients::Clients, replica::Replica};
use crate::harness::*;

pub struct Chaos<'a> {
    databases: &'a [Database],
    cluster: Option<&'a Cluster>,
    config: String,
    clients: &'a Clients,
    servers: Vec<Process>,
    rng: StdRng,
    pub kills: u64,
    /// Each of these has all the faults other than kills, once.
    rounds: u64,
}

impl<'a> Chaos<'a> {
    pub async fn start(
        databases: &'a [Database],
        cluster: Option<&'a Cluster>,
        config: String,
        clients: &'a Clients,
        seed: u64,
    ) -> Self {
        let mut servers =
            join_all(databases.iter().map(|database| Process::serve(database, &config))).await;
        clients.connect(&mut servers).await;
        Self {
            databases,
            cluster,
            config,
            clients,
            servers,
            rng: StdRng::seed_from_u64(seed),
            kills: 0,
            rounds: 0,
        }
    }

    pub async fn run(&mut self, coupons: &Coupons, is_enough: impl Fn(&Self) -> bool) {
        while !is_enough(self) {
            self.kill().await;
            if self.kills % 20 == 1 {
                coupons.is_flapping.store(true, Ordering::Relaxed);
                self.refuse_writes().await;
                if let Some(cluster) = self.cluster {
                    if self.servers.len() > 1 {
                        self.freeze_with_the_lock().await;
                    }
                    cluster.restart().await;
                }
                self.progress().await;
                coupons.is_flapping.store(false, Ordering::Relaxed);
                self.rounds += 1;
            }
        }
    }

    /// Waits until more has been acknowledged than could have been in flight.
    async fn progress(&self) {
        self.clients.wait_for_writes(64).await;
    }

    async fn kill(&mut self) {
        self.progress().await;
        sleep(Duration::from_millis(self.rng.random_range(0..1500))).await;
        let replica = self.rng.random_range(0..self.servers.len());
        assert!(
            self.servers[replica].child.try_wait().unwrap().is_none(),
            "it died: {}",
            self.servers[replica].log()
        );
        self.servers[replica].child.kill().await.unwrap();
        self.servers[replica] = Process::serve(&self.databases[replica], &self.config).await;
        let started = Replica::of(&mut self.servers[replica]).await;
        self.clients.replicas.borrow_mut()[replica] = started;
        self.kills += 1;
    }

    async fn refuse_writes(&self) {
        self.progress().await;
        let refused = self.clients.retries() + 64;
        match self.cluster {
            Some(cluster) => cluster.refuse_writes().await,
            None => self.servers[0].refuse_writes(true).await,
        }
        eventually("writes are refused", async || {
            (self.clients.retries() >= refused).then_some(())
        })
        .await;
        match self.cluster {
            Some(cluster) => cluster.restart().await,
            None => self.servers[0].refuse_writes(false).await,
        }
    }

    /// The other replica must go on while the first is still frozen.
    async fn freeze_with_the_lock(&self) {
        self.progress().await;
        let holds_lock = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'replica0' \
                          AND state = 'idle in transaction' AND backend_xid IS NOT NULL";
        eventually("it is frozen with the lock", async || {
            self.servers[0].signal("CONT").await;
            sleep(Duration::from_millis(rand::random_range(5..50))).await;
            self.servers[0].signal("STOP").await;
            (self.databases[1].number(holds_lock).await > 0).then_some(())
        })
        .await;
        self.progress().await;
        self.servers[0].signal("CONT").await;
        self.progress().await;
    }
}

impl fmt::Display for Chaos<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} kills, {} rounds of the other faults", self.kills, self.rounds)
    }
}
