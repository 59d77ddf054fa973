//! A reward always reaches its handler, and always under one id.

use crate::harness::*;

#[tokio::test]
async fn a_handler_that_fails_twice_and_hangs_once_sees_one_id_and_grants_once() {
    for database in Database::each().await {
        let handler = Handler::default();
        let config = "dispatch = {timeout = '1s', retry_schedule = ['1ms', '1ms', '1ms', '1ms']}\n";
        let shop = Shop::open(database, &(config.to_owned() + &handler.serve(None).await)).await;
        shop.program("p", decided_by_handler()).await;
        shop.refer("ann", "bob").await;
        shop.buy("bob", "order", 1000).await;

        let (first, second) =
            (handler.grants.next().await.fail("down"), handler.grants.next().await.fail("down"));
        let hanging = handler.grants.next().await;
        let fourth = handler.grants.next().await.answer(json!({"credit": usd(7)}));
        let third = hanging.answer(json!({"credit": usd(999)}));

        let done = shop.delivery_in(DeliveryState::Done).await;
        let seen =
            [first, second, third, fourth].map(|request| (request.delivery_id, request.attempt));
        assert_eq!(seen, [1, 2, 3, 4].map(|attempt| (done.id.clone(), attempt)));
        assert_eq!(shop.available("ann").await, 7);
        assert_eq!(shop.event_types(json!({"types": ["reward.granted"]})).await.len(), 1);
    }
}

#[tokio::test]
async fn a_kill_between_the_answer_and_the_commit_repeats_the_call_and_credits_once() {
    for database in Database::each().await {
        let handler = Handler::default();
        let config = "dispatch.timeout = '1s'\n".to_owned() + &handler.serve(None).await;
        let mut server = Process::serve(&database, &config).await;
        server.api.program("p", decided_by_handler()).await;
        server.api.refer("ann", "bob").await;
        server.api.buy("bob", "order", 1000).await;

        // Holding the write lock keeps the answer from being committed.
        let call = handler.grants.next().await;
        let blocker = database.lock().await;
        let first = call.answer(json!({"credit": usd(7)}));
        assert_eq!(server.api.available("ann").await, 0);
        server.child.kill().await.unwrap();
        blocker.rollback().await.unwrap();

        let server = Process::serve(&database, &config).await;
        let second = handler.grants.next().await.answer(json!({"credit": usd(7)}));
        assert_eq!((second.delivery_id, second.attempt), (first.delivery_id, 2));
        server.api.reward_in(RewardState::Granted).await;
        assert_eq!(server.api.available("ann").await, 7);
    }
}

#[tokio::test]
async fn a_stalled_worker_is_taken_over_and_cannot_finish_late() {
    for database in Database::each().await {
        let handler = Handler::with_stopped_clock();
        let stalled = handler.shop(database, "dispatch.timeout = '1h'", decided_by_handler()).await;
        stalled.buy("bob", "order", 1000).await;
        let late = handler.grants.next().await;

        handler.clock.advance(HOUR * 2);
        let other = handler.replica(stalled.database.clone(), "").await;
        let current = handler.grants.next().await;
        late.answer(json!({"credit": usd(999)}));
        // A stop waits for the running attempt to be recorded.
        stalled.close().await;
        assert_eq!(other.available("ann").await, 0);

        current.answer(json!({"credit": usd(7)}));
        other.reward_in(RewardState::Granted).await;
        assert_eq!(other.available("ann").await, 7);
    }
}

#[tokio::test]
async fn a_panic_is_a_failed_attempt_and_a_failed_delivery_waits_to_be_retried() {
    for database in Database::each().await {
        let handler = Handler::default();
        let shop =
            handler.shop(database, "dispatch.retry_schedule = ['1ms']", decided_by_handler()).await;
        shop.buy("bob", "order", 1000).await;
        handler.grants.next().await.fail("down");
        drop(handler.grants.next().await);

        let failed = shop.delivery_in(DeliveryState::Failed).await;
        assert_eq!(
            (failed.attempts, &*failed.last_error, failed.next_attempt_time),
            (2, "the handler panicked", None)
        );
        shop.reward_in(RewardState::Pending).await;
        assert_eq!(
            shop.list_deliveries(json!({"state": "DELIVERY_STATE_DONE"})).await.unwrap().deliveries,
            []
        );

        let retry = async |request| shop.retry_deliveries(request).await.map(|reply| reply.retried);
        assert_eq!(retry(json!({"target": "log"})).await.unwrap(), 0);
        assert_eq!(retry(json!({"target": "h"})).await.unwrap(), 1);
        assert_eq!(retry(json!({"delivery_id": failed.id})).await.unwrap(), 0);
        assert_eq!(retry(json!({"delivery_id": uuid::Uuid::nil()})).await.refusal().1, "NOT_FOUND");
        assert_eq!(retry(json!({})).await.bad_fields(), ["selection"]);

        // The whole schedule applies again.
        handler.grants.next().await.fail("still down");
        let last = handler.grants.next().await.answer(json!({}));
        assert_eq!((last.delivery_id, last.attempt), (failed.id, 4));
        shop.reward_in(RewardState::Granted).await;
    }
}

#[tokio::test]
async fn a_hanging_handler_takes_only_its_own_slots_and_delays_nothing_else() {
    let rules = json!([{"id": "slow", "handler": "h"}, {"id": "quick", "handler": "log"}]);
    for database in Database::each().await {
        let handler = Handler::default();
        let shop = handler
            .shop(database, "dispatch = {concurrency = 3, timeout = '1h'}", json!({"rules": rules}))
            .await;
        join_all((0..20).map(async |n| shop.buy("bob", &n.to_string(), 1).await)).await;
        let granted = async |count| {
            let rewards =
                shop.list_rewards(json!({"state": "REWARD_STATE_GRANTED"})).await.unwrap().rewards;
            (rewards.len() == count).then_some(())
        };

        let hanging = join_all((0..3).map(|_| handler.grants.next())).await;
        eventually("the other handler has granted all", async || granted(20).await).await;
        assert!(handler.grants.is_empty().await);

        hanging.into_iter().for_each(|call| drop(call.answer(json!({}))));
        for _ in 3..20 {
            assert_eq!(handler.grants.next().await.answer(json!({})).attempt, 1);
        }
        eventually("both have granted all", async || granted(40).await).await;
    }
}
