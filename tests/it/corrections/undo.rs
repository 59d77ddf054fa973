//! UndoRefund.

use super::available;
use crate::harness::*;

fn share_and_bonus() -> Value {
    paying(json!([
        {"id": "share", "basis_points": 1000},
        {"id": "bonus", "fixed": usd(2000), "max_per_referral": 1},
    ]))
}

#[tokio::test]
async fn a_dispute_that_is_won_leaves_what_the_other_refunds_would() {
    for shop in Shop::referred(share_and_bonus()).await {
        shop.buy("bob", "order", 10_000).await;
        shop.refund("goodwill", "order", 1000).await;
        let reversed = shop.refund("dispute", "order", 9000).await;
        assert_eq!(shop.available("ann").await, 0);

        let rewards = shop.undo("dispute").await;
        assert_eq!(shop.available("ann").await, 2900);
        let restored = Vec::from_iter(rewards.iter().map(|reward| &*reward.restored_reward_id));
        assert_eq!(restored, ["", "", &reversed[0].id, &reversed[1].id]);
        assert!(shop.undo_refund(json!({"refund_id": "dispute"})).await.unwrap().replayed);

        // The id stays used, so a provider's repeat does not bring the refund back.
        shop.refund("dispute", "order", 9000).await;
        shop.refund("return", "order", 4000).await;
        assert_eq!(shop.available("ann").await, 2500);
        let refunds = shop.get_conversion(json!({"conversion_id": "order"})).await.unwrap().refunds;
        let refunds =
            Vec::from_iter(refunds.iter().map(|refund| (&*refund.id, refund.undo_time.is_some())));
        assert_eq!(refunds, [("goodwill", false), ("dispute", true), ("return", false)]);
        assert_eq!(shop.undo_refund(json!({"refund_id": "other"})).await.refusal().1, "NOT_FOUND");
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_restored_reward_counts_once_against_its_limit() {
    for shop in
        Shop::referred(paying(json!([{"id": "r", "fixed": usd(10), "max_per_referral": 2}]))).await
    {
        shop.buy("bob", "first", 100).await;
        shop.refund("refund", "first", 100).await;
        shop.undo("refund").await;
        assert_eq!(outcomes(&shop.buy("bob", "second", 100).await), [RewardOutcome::Rewarded]);
        assert_eq!(outcomes(&shop.buy("bob", "third", 100).await), [RewardOutcome::LimitReached]);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn it_reaches_every_level_the_handlers_and_the_milestones() {
    let rules = json!([
        {"id": "upper", "basis_points": 100, "level": 2},
        {"id": "coupon", "basis_points": 1000, "handler": "h"},
        {"id": "points", "handler": "h"},
        {"id": "first", "fixed": usd(70), "milestone": 1},
    ]);
    for database in Database::each().await {
        let coupons = Coupons::default();
        let shop = Shop::open(database, &coupons.serve().await).await;
        shop.program("p", paying(rules.clone())).await;
        shop.refer("top", "ann").await;
        shop.refer("ann", "bob").await;
        let holdings = async || {
            shop.settle().await;
            (
                available(&shop, ["top", "ann"]).await,
                shop.balance("ann", "POINTS").await.available,
                coupons.net_of("ann"),
            )
        };
        shop.buy("bob", "order", 10_000).await;
        assert_eq!(holdings().await, ([100, 70], Coupons::CREDIT, 1000));
        shop.refund("dispute", "order", 10_000).await;
        assert_eq!(holdings().await, ([0, 0], 0, 0));
        shop.undo("dispute").await;
        assert_eq!(holdings().await, ([100, 70], Coupons::CREDIT, 1000));
        shop.refund_all("order").await;
        assert_eq!(holdings().await, ([0, 0], 0, 0));
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn it_restores_only_what_the_budget_has_left_and_nothing_after_a_rejection() {
    let program = json!({"rules": [{"id": "r", "basis_points": 1000}], "budgets": [usd(150)]});
    for shop in Shop::referred(program).await {
        shop.refer("bea", "cy").await;
        shop.buy("bob", "order", 1000).await;
        shop.refund("one", "order", 600).await;
        shop.refund("two", "order", 400).await;
        shop.buy("cy", "other", 1000).await;
        shop.undo("one").await;
        assert_eq!(available(&shop, ["ann", "bea"]).await, [50, 100]);
        shop.review("bob", ReferralState::Rejected).await.unwrap();
        shop.undo("two").await;
        assert_eq!(shop.available("ann").await, 0);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_later_refund_of_all_still_takes_all() {
    for shop in Shop::referred(share_and_bonus()).await {
        shop.buy("bob", "order", 10_000).await;
        shop.refund("failed", "order", 1000).await;
        shop.refund_all("order").await;
        shop.undo("failed").await;
        assert_eq!(shop.available("ann").await, 0);
        shop.database.verify().await;
        shop.undo("all of order").await;
        assert_eq!(shop.available("ann").await, 3000);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_refund_can_free_the_limit_for_the_order_that_replaces_a_cancelled_one() {
    let rule =
        json!({"id": "r", "fixed": usd(10), "max_per_referral": 1, "refund_frees_limit": true});
    for shop in Shop::referred(paying(json!([rule]))).await {
        shop.buy("bob", "first", 100).await;
        shop.refund("part", "first", 50).await;
        assert_eq!(outcomes(&shop.buy("bob", "second", 100).await), [RewardOutcome::LimitReached]);
        shop.refund("rest", "first", 50).await;
        assert_eq!(outcomes(&shop.buy("bob", "third", 100).await), [RewardOutcome::Rewarded]);
        shop.undo("rest").await;
        assert_eq!(shop.available("ann").await, 10);
        shop.database.verify().await;
    }
}
