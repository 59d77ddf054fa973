//! Warns of deliveries whose handler or webhook has left the configuration. They wait for it.

use std::time::Duration;

use tokio::time::{sleep, timeout};

use crate::store::{Store, Task};

const MIN_PAUSE: Duration = Duration::from_secs(60);
const MAX_PAUSE: Duration = Duration::from_secs(600);

/// Never returns.
pub async fn warn(store: &Store) {
    loop {
        let unknown = store.deliveries_to_unknown_targets().await.unwrap_or_default();
        for (target, count) in &unknown {
            tracing::warn!(
                name = target.as_str(),
                count,
                "deliveries wait for a handler, webhook or payout method that this server does not have; \
                 add it to the configuration"
            );
        }
        if !unknown.is_empty() {
            sleep(MIN_PAUSE).await;
        }
        timeout(MAX_PAUSE, store.wait_for_work(Task::UnknownTargets)).await.ok();
    }
}
