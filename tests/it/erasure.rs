use crate::harness::*;

const ID: &str = "someone@erase.test";

async fn erase(shop: &Shop, user: &str, force: bool) -> Result<EraseUserResponse, tonic::Status> {
    shop.erase_user(json!({"user_id": user, "force": force})).await
}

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
            erase(&shop, ID, false).await.refusal(),
            (Code::FailedPrecondition, "WRONG_STATE".into())
        );
        for _ in 0..2 {
            erase(&shop, ID, true).await.unwrap();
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
        assert_eq!(erase(&shop, "ann", false).await.refusal().1, "WRONG_STATE");
        erase(&shop, "bob", false).await.unwrap();
        erase(&shop, "never seen", false).await.unwrap();
        assert_eq!(shop.funds("ann").await, (0, 5));
        assert!(
            shop.list_referrals(json!({})).await.unwrap().referrals[0]
                .referee_id
                .starts_with("erased-")
        );
    }
}

#[tokio::test]
async fn the_answer_to_an_attempt_that_was_running_does_not_bring_the_id_back() {
    for database in Database::each().await {
        let handler = Handler::default();
        let shop = handler.shop(database, "", decided_by_handler()).await;
        shop.refer("ann", ID).await;
        shop.buy(ID, "order", 1).await;
        let running = handler.grants.next().await;
        erase(&shop, ID, false).await.unwrap();
        running.answer(json!({"decline_reason": ID}));
        assert!(!shop.close().await.dump().await.contains(ID));
    }
}
