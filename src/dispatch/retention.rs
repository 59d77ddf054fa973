//! Applies `retention.events`, at the start and then a few times a day.

use std::time::Duration;

use super::POLL_INTERVAL;
use crate::store::Store;

const INTERVAL: Duration = Duration::from_secs(6 * 3600);

/// Never returns.
pub async fn run(store: &Store, retention: Duration) {
    loop {
        let started = store.now();
        if let Err(error) = store.prune_events(started.minus(retention)).await {
            tracing::warn!(%error, "old events were not all deleted; the next pass goes on");
        }
        while store.now() < started.plus(INTERVAL) {
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }
}
