//! CancelDelivery.

use crate::harness::*;

const NO_RETRIES: &str = "dispatch.retry_schedule = []";

fn coupons_for_one_order() -> Value {
    json!({"rules": [{"id": "r", "basis_points": 1000, "handler": "h"}], "budgets": [usd(100)]})
}

fn cancellation(delivery: &Delivery) -> Value {
    json!({"delivery_id": delivery.id, "note": "the account is closed"})
}

#[tokio::test]
async fn a_cancelled_grant_declines_its_reward_and_frees_the_budget() {
    for database in Database::each().await {
        let handler = Handler::default();
        let shop = handler.shop(database, NO_RETRIES, coupons_for_one_order()).await;
        shop.buy("bob", "order", 1000).await;
        let (call, delivery) =
            (handler.grants.next().await, shop.delivery_in(DeliveryState::Pending).await);
        assert_eq!(shop.cancel_delivery(cancellation(&delivery)).await.refusal().1, "WRONG_STATE");
        call.fail("no such account");
        shop.delivery_in(DeliveryState::Failed).await;
        shop.refund("half", "order", 500).await;

        for _ in 0..2 {
            shop.cancel_delivery(cancellation(&delivery)).await.unwrap();
        }
        let deliveries = shop.list_deliveries(json!({})).await.unwrap().deliveries;
        assert_eq!(
            Vec::from_iter(deliveries.iter().map(Delivery::state)),
            [DeliveryState::Cancelled; 2]
        );
        shop.reward_in(RewardState::Declined).await;
        let next = shop.buy("bob", "next", 1000).await.remove(0).reward.unwrap();
        assert_eq!(next.amount.unwrap().minor_units, 100);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn what_a_cancelled_reversal_leaves_counts_against_the_budget() {
    for database in Database::each().await {
        let handler = Handler::default();
        let shop = handler.shop(database, NO_RETRIES, coupons_for_one_order()).await;
        shop.buy("bob", "order", 1000).await;
        handler.grants.next().await.answer(json!({}));
        shop.reward_in(RewardState::Granted).await;
        shop.refund_all("order").await;
        handler.reversals.next().await.fail("the coupon is spent");
        let delivery = shop.delivery_in(DeliveryState::Failed).await;
        shop.cancel_delivery(cancellation(&delivery)).await.unwrap();
        assert_eq!(outcomes(&shop.buy("bob", "next", 1000).await), [RewardOutcome::BudgetSpent]);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn what_a_cancelled_reversal_leaves_is_not_granted_again() {
    for is_rejection in [false, true] {
        for database in Database::each().await {
            let handler = Handler::default();
            let program = paying(json!([{"id": "r", "basis_points": 1000, "handler": "h"}]));
            let shop = handler.shop(database, NO_RETRIES, program).await;
            shop.buy("bob", "order", 1000).await;
            handler.grants.next().await.answer(json!({}));
            shop.reward_in(RewardState::Granted).await;
            if is_rejection {
                shop.review("bob", ReferralState::Rejected).await.unwrap();
            } else {
                shop.refund_all("order").await;
            }
            handler.reversals.next().await.fail("the coupon is spent");
            let delivery = shop.delivery_in(DeliveryState::Failed).await;
            shop.cancel_delivery(cancellation(&delivery)).await.unwrap();
            if !is_rejection {
                shop.undo("all of order").await;
            }
            shop.assign("bob", "ann", PastRewards::Redecide).await;
            assert_eq!(shop.list_deliveries(json!({})).await.unwrap().deliveries.len(), 2);
            shop.database.verify().await;
        }
    }
}
