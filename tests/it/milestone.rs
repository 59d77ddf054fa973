use RewardOutcome::*;

use crate::harness::*;

fn at_two() -> Value {
    paying(json!([{"id": "m", "milestone": 2, "fixed": usd(100), "min_conversion": usd(10)}]))
}

#[tokio::test]
async fn a_milestone_pays_once_goes_when_the_count_falls_short_and_can_be_earned_again() {
    for shop in Shop::referred(at_two()).await {
        join_all(["cy", "dee"].map(|user| shop.refer("ann", user))).await;
        for (user, id, outcome) in [
            ("bob", "bob-1", MilestoneNotReached),
            ("bob", "bob-2", MilestoneNotReached),
            ("cy", "cy", Rewarded),
            ("dee", "dee", LimitReached),
        ] {
            assert_eq!(outcomes(&shop.buy(user, id, 20).await), [outcome]);
        }
        // Two referrals still stand, although the one that completed the milestone does not.
        shop.refund_all("cy").await;
        shop.refund_all("bob-1").await;
        shop.refund("to the minimum", "dee", 10).await;
        assert_eq!(shop.available("ann").await, 100);

        shop.refund("below it", "dee", 1).await;
        assert_eq!(shop.available("ann").await, 0);
        assert_eq!(outcomes(&shop.buy("cy", "cy-again", 20).await), [Rewarded]);
        shop.review("bob", ReferralState::Rejected).await.unwrap();
        assert_eq!(shop.available("ann").await, 0);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_referral_in_review_counts_once_it_is_approved() {
    for shop in Shop::referred(at_two()).await {
        shop.edit(json!({"review": {"all": true}})).await;
        shop.refer("ann", "cy").await;
        for user in ["cy", "bob"] {
            assert_eq!(outcomes(&shop.buy(user, user, 20).await), [MilestoneNotReached]);
        }
        shop.review("cy", ReferralState::Active).await.unwrap();
        assert_eq!(shop.funds("ann").await, (100, 0));
        shop.refund_all("cy").await;
        assert_eq!(shop.funds("ann").await, (0, 0));
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn concurrent_signups_pay_a_milestone_once() {
    for shop in Shop::each(paying(
        json!([{"id": "m", "event": "signup", "milestone": 5, "fixed": usd(100)}]),
    ))
    .await
    {
        join_all((0..30).map(async |n| shop.refer("ann", &n.to_string()).await)).await;
        assert_eq!(shop.available("ann").await, 100);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_milestone_that_an_approval_cannot_pay_keeps_its_reason() {
    let rules = json!([{"id": "m", "event": "signup", "milestone": 1, "fixed": usd(100)}]);
    for shop in
        Shop::referred(json!({"review": {"all": true}, "budgets": [usd(0)], "rules": rules})).await
    {
        shop.review("bob", ReferralState::Active).await.unwrap();
        let story = shop.database.run(&["explain", "ann"]).await.1;
        assert!(
            story.contains("on approval: a fixed 1.00 USD, but the budget of 0.00 USD is used up"),
            "{story}"
        );
    }
}

fn at_two_signups() -> Value {
    paying(json!([{"id": "m", "event": "signup", "milestone": 2, "fixed": usd(100)}]))
}

#[tokio::test]
async fn a_milestone_that_is_reached_during_a_pause_is_paid_once_the_program_runs() {
    for shop in Shop::referred(at_two_signups()).await {
        shop.edit(json!({"review": {"all": true}})).await;
        join_all(["cy", "dee", "ed"].map(|user| shop.refer("ann", user))).await;
        shop.edit(json!({"paused": true})).await;
        for user in ["cy", "dee", "ed"] {
            shop.review(user, ReferralState::Active).await.unwrap();
        }
        shop.review("cy", ReferralState::Rejected).await.unwrap();
        assert_eq!(shop.available("ann").await, 0);
        shop.database.verify().await;
        for paused in [false, true, false] {
            shop.edit(json!({"paused": paused})).await;
            assert_eq!(shop.available("ann").await, 100);
        }
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn referrals_that_were_imported_as_unrewarded_count_toward_a_signup_milestone() {
    for shop in Shop::each(at_two_signups()).await {
        let file = "id,referred_by\nann,\nbob,ann\n";
        let (succeeded, said) = shop.database.import(file, &["--rewarded", "none"]).await;
        assert!(succeeded, "{said}");
        assert_eq!(outcomes(&shop.refer("ann", "cy").await.decisions), [Rewarded]);
        shop.review("bob", ReferralState::Rejected).await.unwrap();
        assert_eq!(shop.available("ann").await, 0);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn an_upgrade_pays_the_milestones_that_an_earlier_pause_left_unpaid() {
    for shop in Shop::referred(at_two_signups()).await {
        shop.edit(json!({"review": {"all": true}})).await;
        shop.refer("ann", "cy").await;
        shop.edit(json!({"paused": true})).await;
        shop.review("cy", ReferralState::Active).await.unwrap();
        // As format version 1 leaves it, once the pause has ended.
        let downgrade = r#"
            UPDATE program_revisions SET terms = replace(terms, '"paused":true', '"paused":false');
            DROP TABLE jobs; DROP TABLE deferred_milestones;
            DELETE FROM seaql_migrations WHERE version = '0002_jobs'"#;
        let database = shop.close().await;
        database.execute(downgrade).await;
        database.migrate().await;
        // The later migrations have run already, so this gives the table their columns.
        let columns = "starts_at BIGINT, failures BIGINT NOT NULL DEFAULT 0, last_error TEXT NOT NULL DEFAULT '', retry_at BIGINT, assignment_key BIGINT, merged_key BIGINT, traceparent TEXT";
        for column in columns.split(", ") {
            database.execute(&format!("ALTER TABLE jobs ADD COLUMN {column}")).await;
        }
        let shop = Shop::open(database, "").await;
        eventually("it is paid", async || (shop.available("ann").await == 100).then_some(())).await;
        shop.database.verify().await;
    }
}
