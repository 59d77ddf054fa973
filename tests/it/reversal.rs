//! Refunds of rewards that an outside handler grants, at each point of the delivery.

use DeliveryState::*;

use crate::harness::*;

fn coupon() -> Value {
    paying(json!([{"id": "r", "basis_points": 3000, "handler": "h", "handler_params": {"a": 1}}]))
}

async fn states(shop: &Shop) -> Vec<DeliveryState> {
    shop.list_deliveries(json!({})).await.unwrap().deliveries.iter().map(Delivery::state).collect()
}

#[tokio::test]
async fn before_its_first_attempt_a_grant_shrinks_or_is_never_sent() {
    for database in Database::each().await {
        let handler = Handler::default();
        // This server lacks the handler, so it attempts nothing.
        let shop = Shop::open(handler.shop(database, "", coupon()).await.close().await, "").await;
        shop.buy("bob", "wholly", 1000).await;
        shop.refund_all("wholly").await;
        shop.buy("bob", "partly", 1000).await;
        shop.refund("r", "partly", 333).await;

        let shop = handler.replica(shop.close().await, "").await;
        assert_eq!(
            handler.grants.next().await.answer(json!({})).amount_to_grant,
            Some(message(usd(200)))
        );
        shop.reward_in(RewardState::Granted).await;
        assert_eq!(states(&shop).await, [Cancelled, Done]);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_reversal_waits_for_an_attempted_grant_which_keeps_its_amount() {
    for database in Database::each().await {
        let handler = Handler::default();
        let shop = Shop::open(
            database,
            &("dispatch.retry_schedule = []\n".to_owned() + &handler.serve(None).await),
        )
        .await;
        shop.program("p", coupon()).await;
        shop.refer("ann", "bob").await;
        shop.buy("bob", "order", 1000).await;
        let in_flight = handler.grants.next().await;
        shop.refund("r", "order", 333).await;
        assert_eq!(shop.refund_all("order").await[0].state(), RewardState::Reversed);
        in_flight.fail("down");

        eventually("the grant has failed", async || {
            (states(&shop).await == [Failed, Pending, Pending]).then_some(())
        })
        .await;
        shop.retry_deliveries(json!({"target": "h"})).await.unwrap();
        let again = handler.grants.next().await;
        assert!(handler.reversals.is_empty().await);
        assert_eq!(
            again.answer(json!({"reference": "C-1"})).amount_to_grant,
            Some(message(usd(300)))
        );

        let mut taken = Vec::new();
        for _ in 0..2 {
            let reversal = handler.reversals.next().await.answer(json!({}));
            assert_eq!(
                (&*reversal.reward.unwrap().handler_reference, reversal.params.is_some()),
                ("C-1", true)
            );
            taken.push(reversal.amount_to_reverse.unwrap().minor_units);
        }
        taken.sort();
        assert_eq!(taken, [100, 200]);
        shop.reward_in(RewardState::Reversed).await;
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_decline_cancels_the_reversals_that_waited() {
    for database in Database::each().await {
        let handler = Handler::default();
        let shop = handler.shop(database, "", coupon()).await;
        shop.buy("bob", "order", 1000).await;
        let in_flight = handler.grants.next().await;
        shop.refund("r", "order", 333).await;
        in_flight.answer(json!({"decline_reason": "no"}));
        shop.reward_in(RewardState::Declined).await;
        shop.refund_all("order").await;
        assert_eq!(states(&shop).await, [Done, Cancelled]);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn the_server_takes_a_credit_back_itself_whenever_the_refund_comes() {
    for database in Database::each().await {
        let handler = Handler::default();
        let shop = handler.shop(database, "", decided_by_handler()).await;
        shop.buy("bob", "partly", 1000).await;
        let in_flight = handler.grants.next().await;
        shop.refund("before", "partly", 111).await;
        in_flight.answer(json!({"credit": usd(300)}));
        shop.reward_in(RewardState::Granted).await;
        assert_eq!(shop.available("ann").await, 266);
        shop.refund("after", "partly", 222).await;

        shop.buy("bob", "wholly", 1000).await;
        let in_flight = handler.grants.next().await;
        shop.refund_all("wholly").await;
        in_flight.answer(json!({"credit": usd(300)}));
        shop.delivery_in(Cancelled).await;
        assert_eq!(
            (shop.available("ann").await, states(&shop).await),
            (200, vec![Done, Done, Cancelled])
        );
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_webhook_takes_back_a_reward_without_an_amount_only_when_nothing_is_left() {
    for database in Database::each().await {
        let hook = Hook::serve().await;
        let shop = Shop::open(
            database,
            &format!(
                "handlers.h = {{kind = 'webhook', url = '{}', secret = '{SECRET}'}}",
                hook.url
            ),
        )
        .await;
        shop.program("p", decided_by_handler()).await;
        shop.refer("ann", "bob").await;
        shop.buy("bob", "order", 1000).await;
        hook.posts.next().await.respond(());
        shop.reward_in(RewardState::Granted).await;

        assert_eq!(shop.refund("r", "order", 999).await[0].state(), RewardState::Granted);
        shop.refund_all("order").await;
        let body = hook.posts.next().await.respond(());
        assert_eq!(
            (&body["type"], body["data"].get("amountToReverse")),
            (&json!("reward.reverse"), None)
        );
        assert_eq!(states(&shop).await.len(), 2);
    }
}
