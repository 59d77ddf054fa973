use crate::harness::*;

const ID: &str = "someone@erase.test";

#[tokio::test]
async fn no_table_holds_an_erased_users_id_codes_or_payloads_and_none_comes_back() {
    let rules = json!([{"id": "share", "basis_points": 3000}, {"id": "coupon", "fixed": usd(5), "handler": "h"}]);
    let program =
        json!({"rules": rules, "auto_enroll": true, "waitlist": {}, "review": {"all": true}});
    for database in Database::each().await {
        let handler = Handler::default();
        let shop = handler.shop(database, "dispatch.retry_schedule = []", program.clone()).await;
        shop.create_link(json!({"program_id": "p", "user_id": ID, "code": "OldSecretCode"}))
            .await
            .unwrap();
        let link =
            shop.edit_link(&shop.link(ID).await, json!({"code": "NewSecretCode"})).await.unwrap();
        let signup =
            json!({"user_id": ID, "code": shop.link("ann").await.code, "signals": {"device": "d"}});
        shop.signup(signup.clone()).await;
        shop.refer(ID, "friend").await;
        for referee in [ID, "friend"] {
            shop.review_referral(
                json!({"program_id": "p", "referee_id": referee, "state": 1, "note": ID}),
            )
            .await
            .unwrap();
        }
        let order = json!({"id": "order", "user_id": ID, "amount": usd(1000), "payload": {"street": "Secret Road"}});
        shop.convert(order.clone()).await;
        handler.grants.next().await.answer(json!({"decline_reason": ID}));
        shop.buy("friend", "friend's order", 1000).await;
        handler.grants.next().await.fail(ID);
        shop.delivery_in(DeliveryState::Failed).await;
        shop.record_payout(
            json!({"payout_id": "1", "user_id": ID, "amount": usd(100), "note": ID}),
        )
        .await
        .unwrap();
        let traces = async || {
            let dump = shop.database.dump().await.to_lowercase();
            dump.lines()
                .filter(|line| {
                    line.contains(ID) || line.contains("secretcode") || line.contains("secret road")
                })
                .count()
        };
        assert!(traces().await > 10);

        assert_eq!(
            shop.erase(ID, false).await.refusal(),
            (Code::FailedPrecondition, "WRONG_STATE".into())
        );
        for _ in 0..2 {
            shop.erase(ID, true).await.unwrap();
        }
        shop.delivery_in(DeliveryState::Cancelled).await;
        assert_eq!(
            shop.database
                .number("SELECT (SELECT count(*) FROM signals) + count(*) FROM referee_signals")
                .await,
            0
        );
        assert_eq!(shop.get_waitlist(json!({"program_id": "p"})).await.unwrap().waiting, 2);

        // The old conversion pays nothing again, and the id is never attributed again.
        assert!(shop.record_conversion(json!({"conversion": order})).await.unwrap().replayed);
        let new_order = json!({"id": "new", "user_id": ID, "amount": usd(1000), "payload": {"street": "Secret Road"}});
        assert_eq!(outcomes(&shop.convert(new_order).await), [RewardOutcome::NotReferred]);
        assert_eq!(shop.available("ann").await, 300);
        let again = shop.record_signup(signup).await.unwrap();
        assert_eq!(
            (again.attributions[0].outcome(), again.links.len()),
            (AttributionOutcome::UserErased, 0)
        );
        assert_eq!(
            shop.create_link(json!({"program_id": "p", "user_id": ID})).await.refusal().1,
            "WRONG_STATE"
        );
        assert_eq!(
            outcomes(&shop.buy("friend", "later", 1000).await),
            [RewardOutcome::NoRecipient; 2]
        );

        // The codes lead nowhere and go to nobody.
        assert_eq!(shop.get_link(json!({"code": "NewSecretCode"})).await.refusal().1, "NOT_FOUND");
        let taken = shop
            .create_link(json!({"program_id": "p", "user_id": "other", "code": "oldsecretcode"}))
            .await;
        assert_eq!(taken.refusal().1, "CODE_TAKEN");
        assert_eq!(
            shop.edit_link(&link, json!({"disabled": false})).await.refusal().1,
            "WRONG_STATE"
        );
        assert_eq!(traces().await, 0);

        // The amounts stay, under the random id.
        let random_id =
            shop.get_link(json!({"code": link.id})).await.unwrap().link.unwrap().user_id;
        assert_eq!((shop.available(ID).await, shop.available(&random_id).await), (0, 200));
        shop.refund_all("order").await;
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_user_who_is_owed_nothing_needs_no_force() {
    for shop in
        Shop::referred(paying(json!([{"id": "r", "fixed": usd(5), "hold": "86400s"}]))).await
    {
        shop.buy("bob", "order", 1).await;
        assert!(
            shop.erase("ann", false).await.unwrap_err().message().contains("has a held reward")
        );
        shop.erase("bob", false).await.unwrap();
        shop.erase("never seen", false).await.unwrap();
        assert_eq!(shop.funds("ann").await, (0, 5));
        assert!(
            shop.list_referrals(json!({})).await.unwrap().referrals[0]
                .referee_id
                .starts_with("erased-")
        );
    }
}

#[tokio::test]
async fn a_handlers_words_that_arrive_after_the_erasure_are_not_kept() {
    for database in Database::each().await {
        let handler = Handler::default();
        let shop =
            handler.shop(database, "dispatch.retry_schedule = []", decided_by_handler()).await;
        shop.refer("ann", ID).await;
        shop.buy(ID, "order", 1).await;
        let running = handler.grants.next().await;
        shop.erase(ID, false).await.unwrap();
        running.fail(ID);
        let failed = shop.delivery_in(DeliveryState::Failed).await;
        assert!(failed.last_error.ends_with("since a user was erased"), "{failed:?}");

        shop.retry_deliveries(json!({"delivery_id": failed.id})).await.unwrap();
        handler.grants.next().await.answer(json!({"decline_reason": ID}));
        shop.reward_in(RewardState::Declined).await;
        assert!(!shop.close().await.dump().await.contains(ID));
    }
}

#[tokio::test]
async fn the_reason_why_a_condition_failed_does_not_keep_the_payload() {
    let rule =
        json!({"id": "r", "fixed": usd(5), "condition": "payload.plans[payload.email] == 1"});
    for shop in Shop::referred(paying(json!([rule]))).await {
        let order = json!({"id": "order", "user_id": "bob", "payload": {"email": ID, "plans": {}}});
        assert!(!shop.convert(order).await[0].detail.contains(ID));
        // The first format's details could quote a value.
        for (table, column) in [("conversions", "decisions"), ("events", "subject")] {
            let quote =
                format!("UPDATE {table} SET {column} = replace({column}, 'a value', '{ID}')");
            shop.database.execute(&quote).await;
        }
        assert!(
            shop.get_conversion(json!({"conversion_id": "order"})).await.unwrap().decisions[0]
                .detail
                .contains(ID)
        );
        shop.erase("bob", false).await.unwrap();
        let decisions =
            shop.get_conversion(json!({"conversion_id": "order"})).await.unwrap().decisions;
        assert_eq!(decisions[0].detail, "the condition cannot be computed");
        assert!(!shop.database.dump().await.contains(ID));
    }
}

#[tokio::test]
async fn a_payload_that_a_handler_still_needs_is_erased_only_by_force() {
    for database in Database::each().await {
        let handler = Handler::with_stopped_clock();
        let rules = json!([{"id": "r", "handler": "h", "hold": "3600s"}]);
        let shop = handler.shop(database, "", paying(rules)).await;
        shop.buy_many("bob", 1, 100).await;
        assert_eq!(shop.erase("bob", false).await.refusal().1, "WRONG_STATE");
        handler.clock.advance(HOUR);
        let grant = handler.grants.next().await;
        assert_eq!(shop.erase("bob", false).await.refusal().1, "WRONG_STATE");
        grant.answer(json!({}));
        shop.reward_in(RewardState::Granted).await;
        shop.erase("bob", false).await.unwrap();
    }
}

#[tokio::test]
async fn a_signal_is_still_known_when_one_of_those_who_share_it_is_erased() {
    for shop in Shop::each(json!({"review": {"shared_signal": true}})).await {
        let code = shop.link("ann").await.code;
        let state = async |user| {
            let signup = json!({"user_id": user, "code": code, "signals": {"card": "1"}});
            shop.signup(signup).await[0].referral.as_ref().unwrap().state()
        };
        assert_eq!(
            [state("b").await, state("c").await],
            [ReferralState::Active, ReferralState::InReview]
        );
        shop.erase("b", false).await.unwrap();
        assert_eq!(state("d").await, ReferralState::InReview);
        for user in ["c", "d"] {
            shop.erase(user, false).await.unwrap();
        }
        assert_eq!(state("e").await, ReferralState::Active);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn what_may_have_gone_out_to_an_erased_user_still_counts_against_the_budget() {
    let rules = json!([{"id": "r", "basis_points": 10000, "handler": "h"}]);
    // In flight; in flight and then half refunded; granted, with its reversal in flight.
    for (refunded, is_answered) in [(0, false), (500, false), (1000, true)] {
        for database in Database::each().await {
            let handler = Handler::default();
            let shop =
                handler.shop(database, "", json!({"rules": rules, "budgets": [usd(1000)]})).await;
            shop.buy("bob", "order", 1000).await;
            let mut running = Some(handler.grants.next().await);
            if let Some(grant) = running.take_if(|_| is_answered) {
                grant.answer(json!({}));
                shop.reward_in(RewardState::Granted).await;
            }
            if refunded > 0 {
                shop.refund("refund", "order", refunded).await;
            }
            shop.erase("ann", true).await.unwrap();
            shop.refer("cy", "dee").await;
            assert_eq!(
                outcomes(&shop.buy("dee", "next", 1000).await),
                [RewardOutcome::BudgetSpent]
            );
            shop.database.verify().await;
        }
    }
}
