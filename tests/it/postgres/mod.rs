//! PostgreSQL as people run it. Each test has a cluster of its own.

mod distance;
mod failover;
mod setup;
mod tls;

use crate::harness::*;

/// A server whose program "p" pays 30%, where "ann" has referred "bob".
async fn serve(url: String) -> Process {
    let server = Process::serve(&Database::at(url), "").await;
    server.api.program("p", thirty_percent()).await;
    server.api.refer("ann", "bob").await;
    server
}

/// Returns whether bob's order was taken. It may be refused only as DATABASE_UNAVAILABLE.
async fn try_to_buy(server: &Process, id: &str) -> bool {
    let order = json!({"conversion": {"id": id, "user_id": "bob", "amount": usd(1000)}});
    let refusal = server.api.record_conversion(order).await.err();
    refusal
        .map(|status| assert_eq!(Err::<(), _>(status).refusal().1, "DATABASE_UNAVAILABLE"))
        .is_none()
}

async fn insist_on_buying(server: &Process, id: &str) {
    soon(eventually("the order is taken", async || try_to_buy(server, id).await.then_some(())))
        .await;
}
