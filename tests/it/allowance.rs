//! Caps and budgets.

use RewardOutcome::*;

use crate::harness::*;

fn capped(minor_units: i64) -> Value {
    paying(json!([{"id": "r", "basis_points": 10000, "caps": [{"amount": usd(minor_units)}]}]))
}

#[tokio::test]
async fn two_hundred_concurrent_conversions_pay_exactly_the_budget() {
    for shop in
        Shop::referred(json!({"budgets": [usd(1000)], "rules": [{"id": "r", "fixed": usd(30)}]}))
            .await
    {
        let replica = Shop::open(shop.database.clone(), "").await;
        let decisions = join_all(
            (0..200).map(async |n| [&shop, &replica][n % 2].buy("bob", &n.to_string(), 1).await),
        )
        .await
        .concat();

        assert_eq!(shop.available("ann").await, 1000);
        let count =
            |detail: &str| decisions.iter().filter(|decision| decision.detail == detail).count();
        assert_eq!(count("a fixed 30 USD"), 33);
        assert_eq!(count("a fixed 30 USD, trimmed to 10 by the budget of 1000 USD"), 1);
        assert_eq!(count("a fixed 30 USD, but the budget of 1000 USD is used up"), 166);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_budget_counts_what_was_paid_before_it_and_gets_refunds_back() {
    for shop in Shop::referred(thirty_percent()).await {
        shop.buy("bob", "first", 1000).await;
        shop.edit(json!({"budgets": [usd(200)]})).await;
        assert_eq!(outcomes(&shop.buy("bob", "second", 1000).await), [BudgetSpent]);
        shop.refund("half", "first", 500).await;
        shop.buy("bob", "third", 1000).await;
        assert_eq!(shop.available("ann").await, 200);
    }
}

#[tokio::test]
async fn another_currency_is_no_way_round_a_budget_or_a_cap() {
    let points = json!({"minor_units": 5, "unit": "POINTS"});
    let rules = json!([
        {"id": "share", "basis_points": 1000},
        {"id": "capped", "basis_points": 1000, "caps": [{"amount": usd(100)}]},
        {"id": "points", "fixed": points, "caps": [{"amount": usd(1)}]},
    ]);
    for shop in Shop::referred(json!({"budgets": [usd(1000)], "rules": rules})).await {
        let decisions = shop.convert(json!({"id": "c", "user_id": "bob", "amount": {"minor_units": 1000, "unit": "EUR"}})).await;
        assert_eq!(outcomes(&decisions), [BudgetSpent, CapReached, Rewarded]);
    }
}

#[tokio::test]
async fn caps_hold_for_each_recipient_in_the_period_in_which_the_conversion_occurred() {
    let cap = |period: &str, minor| json!({"period": format!("CAP_PERIOD_{period}"), "amount": usd(minor)});
    let caps = [cap("DAY", 10), cap("MONTH", 15), cap("YEAR", 22), cap("LIFETIME", 25)];
    for shop in Shop::referred(paying(json!([{"id": "r", "fixed": usd(8), "caps": caps}]))).await {
        shop.refer("cy", "dee").await;
        let earned = async |user: &str, at: &str| {
            let decision = shop
                .convert(json!({"id": format!("{user} {at}"), "user_id": user, "occur_time": at}))
                .await
                .remove(0);
            decision.reward.map_or(0, |reward| reward.amount.unwrap().minor_units)
        };
        for (at, minor) in [
            ("2024-01-30T00:00:00Z", 8),
            ("2024-01-30T23:59:59Z", 2),
            ("2024-01-31T00:00:00Z", 5),
            ("2024-01-01T00:00:00Z", 0),
            ("2024-02-01T00:00:00Z", 7),
            ("2025-01-01T00:00:00Z", 3),
            ("2026-01-01T00:00:00Z", 0),
        ] {
            assert_eq!(earned("bob", at).await, minor, "{at}");
        }
        assert_eq!(earned("dee", "2024-01-30T00:00:00Z").await, 8);
        // A refund gives back to the periods of its own conversion.
        shop.refund_all("bob 2024-01-30T23:59:59Z").await;
        assert_eq!(earned("bob", "2024-01-30T12:00:00Z").await, 2);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_cap_counts_since_it_was_added_even_if_its_amount_changes() {
    let uncapped = paying(json!([{"id": "r", "basis_points": 10000}]));
    for shop in Shop::referred(uncapped.clone()).await {
        shop.buy("bob", "before", 1000).await;
        shop.edit(capped(50)).await;
        shop.buy("bob", "under-50", 1000).await;
        shop.refund_all("before").await;
        shop.edit(capped(80)).await;
        shop.buy("bob", "under-80", 1000).await;
        assert_eq!(shop.available("ann").await, 80);

        shop.edit(uncapped.clone()).await;
        shop.edit(capped(5)).await;
        shop.refund_all("under-50").await;
        shop.buy("bob", "under-5", 1000).await;
        assert_eq!(shop.available("ann").await, 35);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_handlers_credit_is_trimmed_and_a_decline_gives_back() {
    for database in Database::each().await {
        let handler = Handler::default();
        let rules = json!([{"id": "credit", "handler": "h"}, {"id": "coupon", "event": "visit", "fixed": usd(60), "handler": "h"}]);
        let shop = handler.shop(database, "", json!({"budgets": [usd(100)], "rules": rules})).await;
        shop.convert(json!({"id": "visit", "user_id": "bob", "event": "visit"})).await;
        handler.grants.next().await.answer(json!({"decline_reason": "none in stock"}));
        shop.reward_in(RewardState::Declined).await;

        for (id, state) in
            [("trimmed", RewardState::Granted), ("nothing left", RewardState::Declined)]
        {
            shop.buy("bob", id, 1).await;
            handler.grants.next().await.answer(json!({"credit": usd(150)}));
            shop.reward_in(state).await;
        }
        assert_eq!(shop.available("ann").await, 100);
        shop.database.verify().await;
    }
}
