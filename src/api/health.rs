//! The standard health service. It serves while the database answers.

use std::time::Duration;

use tokio_util::sync::CancellationToken;
use tonic_health::{
    ServingStatus,
    pb::health_server::HealthServer,
    server::{HealthReporter, HealthService},
};

use crate::{store::Store, wire};

const CHECK_INTERVAL: Duration = Duration::from_secs(1);
const CHECK_TIMEOUT: Duration = Duration::from_secs(3);

pub struct Health(HealthReporter);

impl Health {
    /// The store has just been opened, so it starts out serving.
    pub async fn new() -> Self {
        let health = Self(HealthReporter::new());
        health.set_status(ServingStatus::Serving).await;
        health
    }

    pub fn service(&self) -> HealthServer<HealthService> {
        HealthServer::new(HealthService::from_health_reporter(self.0.clone()))
    }

    /// Follows the database until `stopping`, and then stops serving for good.
    pub async fn follow(mut self, store: Store, stopping: CancellationToken) {
        let watch = async {
            let mut was_reachable = true;
            loop {
                tokio::time::sleep(CHECK_INTERVAL).await;
                let is_reachable =
                    tokio::time::timeout(CHECK_TIMEOUT, store.is_healthy()).await == Ok(true);
                match (was_reachable, is_reachable) {
                    (true, false) => self.set_status(ServingStatus::NotServing).await,
                    (false, true) => self.set_status(ServingStatus::Serving).await,
                    _ => {}
                }
                was_reachable = is_reachable;
            }
        };
        stopping.run_until_cancelled(watch).await;
        self.set_status(ServingStatus::NotServing).await;
        // Replacing a status ends the streams that watch it, which would hold up the stop.
        for name in names() {
            self.0.clear_service_status(&name).await;
            self.0.set_service_status(name, ServingStatus::NotServing).await;
        }
    }

    async fn set_status(&self, status: ServingStatus) {
        tracing::info!(%status, "health");
        for name in names() {
            self.0.set_service_status(name, status).await;
        }
    }
}

/// The empty name stands for the whole server.
fn names() -> Vec<String> {
    wire::served_services()
        .map(|service| service.full_name().to_owned())
        .chain([String::new()])
        .collect()
}
