//! AssignReferral.

use super::{available, moved};
use crate::harness::{
    PastRewards::{Keep, Redecide},
    *,
};

fn share_bonus_and_welcome() -> Value {
    paying(json!([
        {"id": "share", "basis_points": 2000},
        {"id": "bonus", "fixed": usd(500), "max_per_referral": 1},
        {"id": "welcome", "event": "signup", "recipient": "RECIPIENT_REFEREE", "fixed": usd(1000)},
    ]))
}

/// Referrals, conversions and revenue.
async fn stats(shop: &Shop, referrer: &str) -> (i64, i64, i64) {
    let request = json!({"program_id": "p", "referrer_id": referrer});
    let total = shop.get_stats(request).await.unwrap().total.unwrap();
    (total.referrals, total.conversions, total.revenue.iter().map(|sum| sum.minor_units).sum())
}

#[tokio::test]
async fn redecide_moves_what_is_left_and_keep_moves_only_what_comes_later() {
    for shop in Shop::referred(share_bonus_and_welcome()).await {
        shop.buy("bob", "first", 10_000).await;
        shop.buy("bob", "second", 10_000).await;
        shop.refund("half", "second", 5000).await;

        assert_eq!(
            shop.assign("bob", "bea", Redecide).await,
            moved([("ann", -3500), ("bea", 3500)])
        );
        assert_eq!(available(&shop, ["ann", "bea", "bob"]).await, [0, 3500, 1000]);
        let own = shop.list_rewards(json!({"recipient_id": "bob"})).await.unwrap().rewards;
        assert_eq!(own.len(), 1, "the welcome credit is not paid again");
        assert_eq!(
            [stats(&shop, "ann").await, stats(&shop, "bea").await],
            [(0, 0, 0), (1, 2, 15_000)]
        );

        assert_eq!(shop.assign("bob", "cy", Keep).await, []);
        assert_eq!(
            outcomes(&shop.buy("bob", "third", 10_000).await),
            [RewardOutcome::Rewarded, RewardOutcome::LimitReached]
        );
        shop.refund("rest", "second", 5000).await;
        assert_eq!(available(&shop, ["ann", "bea", "cy"]).await, [0, 2500, 2000]);
        assert_eq!(
            [stats(&shop, "bea").await, stats(&shop, "cy").await],
            [(0, 2, 10_000), (1, 1, 10_000)]
        );
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_user_whom_nobody_referred_is_paid_for_from_their_first_conversion() {
    for shop in Shop::each(share_bonus_and_welcome()).await {
        let order = json!({"id": "old", "user_id": "bob", "amount": usd(1000), "occur_time": "2020-05-01T00:00:00Z"});
        shop.convert(order).await;
        shop.buy("bob", "refunded", 9000).await;
        shop.refund_all("refunded").await;
        assert_eq!(shop.assign("bob", "ann", Redecide).await, moved([("ann", 700), ("bob", 1000)]));

        let referral = shop.get_referral(json!({"program_id": "p", "referee_id": "bob"})).await;
        let referral = referral.unwrap().referral.unwrap();
        assert_eq!(
            (referral.source(), referral.signup_time.unwrap().to_string()),
            (ReferralSource::Assignment, "2020-05-01T00:00:00Z".into())
        );
        let trail = shop.get_conversion(json!({"conversion_id": "old"})).await.unwrap();
        assert_eq!(outcomes(&trail.replaced_decisions), [RewardOutcome::NotReferred]);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn conversions_before_the_given_signup_time_stay_as_they_are() {
    for shop in Shop::referred(thirty_percent()).await {
        for (id, time) in [("march", "2020-03-01T00:00:00Z"), ("may", "2020-05-01T00:00:00Z")] {
            shop.convert(
                json!({"id": id, "user_id": "bob", "amount": usd(1000), "occur_time": time}),
            )
            .await;
        }
        shop.link("bea").await;
        let mut request = assignment("bob", "bea", Redecide);
        request["signup_time"] = "2020-04-01T00:00:00Z".into();
        shop.assign_referral(request).await.unwrap();
        assert_eq!(available(&shop, ["ann", "bea"]).await, [300, 300]);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn an_order_that_earned_although_it_occurred_before_the_signup_moves_too() {
    for shop in Shop::referred(thirty_percent()).await {
        shop.convert(json!({"id": "early", "user_id": "bob", "amount": usd(1000), "occur_time": in_seconds(-60)})).await;
        assert_eq!(shop.assign("bob", "bea", Redecide).await, moved([("ann", -300), ("bea", 300)]));
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_rejection_is_undone_with_the_limits_and_the_milestone() {
    let rules = json!([
        {"id": "bonus", "fixed": usd(500), "max_per_referral": 1},
        {"id": "first", "fixed": usd(70), "milestone": 1},
    ]);
    for shop in Shop::referred(paying(rules)).await {
        shop.buy("bob", "order", 1000).await;
        shop.review("bob", ReferralState::Rejected).await.unwrap();
        assert_eq!(shop.assign("bob", "ann", Redecide).await, moved([("ann", 570)]));
        assert_eq!(shop.assign("bob", "bea", Keep).await, moved([("ann", -70)]));
        shop.review("bob", ReferralState::Rejected).await.unwrap();
        assert_eq!(available(&shop, ["ann", "bea"]).await, [0, 0]);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn the_same_referrer_under_the_same_rules_changes_nothing_and_calls_no_handler() {
    let rules = json!([
        {"id": "coupon", "basis_points": 1000, "handler": "h", "caps": [{"amount": usd(250)}]},
        {"id": "points", "handler": "h", "max_per_referral": 2},
        {"id": "held", "fixed": usd(5), "hold": "86400s"},
        {"id": "first", "fixed": usd(70), "milestone": 1},
        {"id": "welcome", "event": "signup", "recipient": "RECIPIENT_REFEREE", "fixed": usd(9), "handler": "h"},
    ]);
    for database in Database::each().await {
        let coupons = Coupons::default();
        let shop = Shop::open(database, &coupons.serve().await).await;
        shop.program("p", json!({"rules": rules, "budgets": [usd(340)]})).await;
        shop.refer("ann", "bob").await;
        shop.buy_many("bob", 4, 1000).await;
        shop.settle().await;
        shop.refund("refund", "bob 3", 500).await;
        shop.settle().await;

        let books = async || {
            let rewards = shop.list_rewards(json!({})).await.unwrap();
            (
                rewards,
                shop.list_deliveries(json!({})).await.unwrap(),
                shop.list_ledger_entries(json!({})).await.unwrap(),
            )
        };
        let (before, mut events) = (books().await, shop.event_types(json!({})).await);
        assert_eq!(shop.assign("bob", "ann", Redecide).await, []);
        assert_eq!(books().await, before);
        events.push("referral.assigned".into());
        assert_eq!(shop.event_types(json!({})).await, events);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn the_same_referrer_under_a_corrected_rule_gets_the_difference() {
    for shop in Shop::referred(paying(json!([{"id": "share", "basis_points": 300}]))).await {
        shop.buy("bob", "order", 1000).await;
        shop.edit(thirty_percent()).await;
        assert_eq!(shop.assign("bob", "ann", Redecide).await, moved([("ann", 270)]));
        shop.refund("half", "order", 500).await;
        assert_eq!(shop.available("ann").await, 150);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_held_reward_that_stays_follows_its_new_path() {
    let rules = json!([{"id": "2", "level": 2, "fixed": usd(5), "hold": "86400s"}]);
    for shop in Shop::referred(paying(rules)).await {
        shop.refer("top", "ann").await;
        shop.refer("top", "bea").await;
        shop.buy("bob", "order", 1000).await;
        assert_eq!(shop.assign("bob", "bea", Redecide).await, []);
        shop.review("ann", ReferralState::Rejected).await.unwrap();
        assert_eq!(shop.funds("top").await, (0, 5));
        shop.review("bea", ReferralState::Rejected).await.unwrap();
        assert_eq!(shop.funds("top").await, (0, 0));
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_dry_run_of_a_long_history_stores_nothing_and_says_what_the_real_call_does() {
    let rules = json!([
        {"id": "share", "basis_points": 1000, "caps": [{"amount": usd(23_050)}]},
        {"id": "upper", "basis_points": 100, "level": 2, "hold": "86400s"},
        {"id": "first", "fixed": usd(7), "milestone": 1},
    ]);
    for shop in Shop::referred(paying(rules)).await {
        shop.refer("top", "bea").await;
        shop.link("bea").await;
        shop.buy_many("bob", 250, 1000).await;
        shop.refund("refund", "bob 3", 500).await;
        let (mut request, before) =
            (assignment("bob", "bea", Redecide), shop.database.dump().await);
        request["validate_only"] = true.into();
        let dry = shop.assign_referral(request.clone()).await.unwrap();
        assert!(shop.database.dump().await == before);

        request["validate_only"] = false.into();
        let real = shop.assign_referral(request.clone()).await.unwrap();
        assert_eq!(changes(&real), moved([("ann", -23_007), ("bea", 23_057), ("top", 2495)]));
        assert_eq!(dry.changes, real.changes);

        let again = shop.assign_referral(request.clone()).await.unwrap();
        assert_eq!(again, AssignReferralResponse { replayed: true, ..real });
        request["referrer_id"] = "ann".into();
        assert_eq!(shop.assign_referral(request).await.refusal().1, "ID_REUSED");
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn what_cannot_be_assigned_is_refused_with_its_cause() {
    for shop in Shop::referred(thirty_percent()).await {
        shop.refer("bob", "cy").await;
        shop.link("cy").await;
        shop.suspend("cheat").await;
        shop.erase("gone", false).await.unwrap();
        shop.edit(json!({"paused": true})).await;
        for (referee, referrer, past, reason, words) in [
            ("ann", "cy", Keep, "WRONG_STATE", "cycle"),
            ("ann", "ann", Keep, "WRONG_STATE", "themselves"),
            ("gone", "ann", Keep, "WRONG_STATE", "erased"),
            ("bob", "cheat", Keep, "WRONG_STATE", "ResumeLink"),
            ("cy", "ann", Redecide, "WRONG_STATE", "paused"),
            ("bob", "stranger", Keep, "NOT_FOUND", "stranger"),
        ] {
            let reply = shop.assign_referral(assignment(referee, referrer, past)).await;
            assert!(reply.as_ref().unwrap_err().message().contains(words), "{reply:?}");
            assert_eq!(reply.refusal().1, reason);
        }
        assert_eq!(
            shop.assign_referral(
                json!({"program_id": "p", "referee_id": "bob", "referrer_id": "ann"})
            )
            .await
            .bad_fields(),
            ["assignment_id", "past_rewards", "note"]
        );
    }
}
