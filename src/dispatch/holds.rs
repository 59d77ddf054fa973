//! Ends holds when their time comes. Every replica runs it, and the writer lets one of them act.

use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::timeout;

use super::POLL_INTERVAL;
use crate::{
    domain::error::Result,
    store::{Sleeper, Store, now},
};

const CHUNK: u64 = 256;

/// Never returns.
pub async fn run(store: &Store) {
    loop {
        let pause = end_due(store).await.unwrap_or(POLL_INTERVAL);
        timeout(pause, store.work_for(Sleeper::Holds)).await.ok();
    }
}

/// Returns how long it is until there may be more to do.
async fn end_due(store: &Store) -> Result<Duration> {
    let wait = store
        .upcoming_holds(1)
        .await?
        .first()
        .map_or(POLL_INTERVAL, |(_, due_at)| now().until(*due_at));
    if !wait.is_zero() {
        return Ok(wait.min(POLL_INTERVAL));
    }
    let due =
        store.upcoming_holds(CHUNK).await?.into_iter().take_while(|(_, due_at)| *due_at <= now());
    join_all(due.map(|(key, _)| store.end_hold_if_due(key)))
        .await
        .into_iter()
        .collect::<Result<()>>()?;
    Ok(Duration::ZERO)
}
