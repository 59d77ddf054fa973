//! Payout runs.

use super::*;

#[tokio::test]
async fn a_run_does_what_its_dry_run_counted_and_says_whom_it_left() {
    for shop in Shop::each(json!({})).await {
        for (user, minor) in
            [("ann", 5000), ("bob", 7000), ("small", 4999), ("suspended", 6000), ("none", 9000)]
        {
            shop.credit(user, usd(minor)).await;
            shop.set_account(user, "manual", "a@a.test").await;
        }
        shop.credit("ann", money(9000, "EUR")).await;
        shop.set_payout_account(json!({"account": {"user_id": "none"}})).await.unwrap();
        shop.suspend("suspended").await;

        let before = shop.database.dump().await;
        let dry = shop
            .create_payout_run(
                json!({"run_id": "march", "minimum": usd(5000), "validate_only": true}),
            )
            .await;
        assert_eq!(shop.database.dump().await, before);
        for run in [dry.unwrap().run.unwrap(), shop.run_payouts("march", usd(5000)).await] {
            assert_eq!(
                [run.pending, run.without_account, run.suspended].map(total),
                [(2, 12_000), (1, 9000), (1, 6000)]
            );
        }

        shop.credit("ann", usd(5000)).await;
        assert!(
            shop.create_payout_run(json!({"run_id": "march", "minimum": usd(5000)}))
                .await
                .unwrap()
                .replayed
        );
        assert_eq!(
            shop.create_payout_run(json!({"run_id": "march", "minimum": usd(1)})).await.refusal().1,
            "ID_REUSED"
        );
        shop.settle_as(&shop.all_payouts().await[1].id, Failed).await.unwrap();
        let run = shop
            .settle_payout_run(json!({"run_id": "march", "reference": "file 3"}))
            .await
            .unwrap()
            .run
            .unwrap();
        assert_eq!([run.pending, run.paid, run.failed].map(total), [(0, 0), (1, 5000), (1, 7000)]);
        assert_eq!(
            shop.get_payout_run(json!({"run_id": "march"})).await.unwrap().run.as_ref(),
            Some(&run)
        );
        assert_eq!(shop.list_payout_runs(json!({})).await.unwrap().runs, [run]);
        assert_eq!(shop.all_payouts().await[0].reference, "file 3");
        assert_eq!((shop.available("ann").await, shop.available("bob").await), (5000, 7000));
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn racing_runs_on_two_replicas_take_each_balance_once() {
    for shop in Shop::each(json!({})).await {
        let replica = Shop::open(shop.database.clone(), "").await;
        join_all((0..700).map(async |n| {
            shop.credit(&n.to_string(), usd(10)).await;
            shop.set_account(&n.to_string(), "manual", "a@a.test").await;
        }))
        .await;
        let racers = [(&shop, "a"), (&replica, "a"), (&replica, "b"), (&shop, "c")];
        let runs = join_all(racers.map(|(shop, id)| shop.run_payouts(id, usd(1)))).await;
        assert_eq!(runs[0], runs[1]);
        assert_eq!(runs[1..].iter().map(|run| total(run.pending).1).sum::<i64>(), 7000);
        assert_eq!(shop.all_payouts().await.len(), 700);
        shop.database.verify().await;
    }
}
