use crate::harness::*;

fn held_for(hold: &str) -> Value {
    paying(json!([{"id": "r", "basis_points": 3000, "hold": hold}]))
}

#[tokio::test]
async fn holds_end_once_and_never_early_across_replicas() {
    for shop in Shop::referred(held_for("0.300s")).await {
        let replica = Shop::open(shop.database.clone(), "").await;
        let decisions = join_all(
            (0..40).map(async |n| [&shop, &replica][n % 2].buy("bob", &n.to_string(), 1000).await),
        )
        .await;
        assert!(
            decisions
                .concat()
                .iter()
                .all(|decision| decision.reward.as_ref().unwrap().state() == RewardState::Held)
        );

        eventually("all are released", async || (shop.funds("ann").await.1 == 0).then_some(()))
            .await;
        assert_eq!(shop.funds("ann").await, (12_000, 0));
        for reward in shop.list_rewards(json!({})).await.unwrap().rewards {
            let [released, granted] = [reward.release_time, reward.grant_time]
                .map(|time| time.map(|time| (time.seconds, time.nanos)).unwrap());
            assert!(granted >= released);
        }
        assert_eq!(
            shop.event_types(json!({"types": ["reward.held", "reward.granted"]})).await.len(),
            80
        );
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_hold_that_ended_while_the_server_was_down_pays_what_refunds_left() {
    for database in Database::each().await {
        let clock = stopped_clock();
        let shop = Shop::with_clock(database, "", &clock).await;
        shop.program("p", held_for("2592000s")).await;
        shop.refer("ann", "bob").await;
        shop.buy("bob", "partly", 1000).await;
        shop.buy("bob", "wholly", 1000).await;
        assert_eq!(shop.funds("ann").await, (0, 600));
        assert_eq!(shop.pay_out("early", "ann", 1).await.refusal().1, "INSUFFICIENT_BALANCE");
        shop.refund("r", "partly", 333).await;
        assert_eq!(shop.refund_all("wholly").await[0].state(), RewardState::Reversed);
        assert_eq!(shop.funds("ann").await, (0, 200));

        let database = shop.close().await;
        clock.advance(HOUR * 24 * 30);
        let shop = Shop::with_clock(database, "", &clock).await;
        eventually("it is released", async || (shop.funds("ann").await == (200, 0)).then_some(()))
            .await;
        assert_eq!(shop.list_ledger_entries(json!({})).await.unwrap().entries.len(), 1);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn room_is_kept_for_what_is_held() {
    for shop in Shop::referred(held_for("2592000s")).await {
        shop.buy("bob", "order", 1000).await;
        let adjustment = json!({"adjustment_id": "a", "user_id": "ann", "amount": usd(i64::MAX - 299), "note": "n"});
        assert_eq!(shop.adjust_balance(adjustment).await.refusal().1, "AMOUNT_OVERFLOW");
    }
}
