use RewardOutcome::*;

use crate::harness::*;

#[tokio::test]
async fn a_friend_clicks_signs_up_and_buys_and_the_referrer_earns_once_for_good() {
    for shop in Shop::each(thirty_percent()).await {
        let link = shop.link("ann").await;
        let (token, old_token) = (shop.click(&link, "").await, shop.click(&link, "").await);
        shop.signup(json!({"user_id": "bob", "token": token})).await;

        let order =
            |minor| json!({"conversion": {"id": "order", "user_id": "bob", "amount": usd(minor)}});
        let replies = join_all((0..50).map(|_| shop.record_conversion(order(1999)))).await;
        let replies: Vec<_> = replies.into_iter().map(Result::unwrap).collect();
        assert_eq!(replies.iter().filter(|reply| !reply.replayed).count(), 1);
        assert!(replies.iter().all(|reply| reply.decisions == replies[0].decisions));
        assert_eq!(replies[0].decisions[0].detail, "30% of 1999 USD is 599");
        assert_eq!(shop.available("ann").await, 599);
        assert_eq!(
            shop.record_conversion(order(2000)).await.refusal(),
            (Code::AlreadyExists, "ID_REUSED".into())
        );

        let shop = shop.restart().await;
        assert_eq!(shop.available("ann").await, 599);
        assert!(shop.record_conversion(order(1999)).await.unwrap().replayed);
        assert_eq!(
            shop.outcomes(json!({"user_id": "cy", "token": old_token})).await,
            [AttributionOutcome::Accepted]
        );
    }
}

#[tokio::test]
async fn the_reason_the_reward_and_the_entry_can_be_read_back() {
    for shop in Shop::referred(thirty_percent()).await {
        shop.buy("bob", "first", 1000).await;
        let payload = json!({"nul\0": ["\0", null, true, 0.1, 1e300, {"deep": {}}]});
        let sent = json!({
            "id": "second", "user_id": "bob", "event": "purchase", "amount": usd(500), "payload": payload,
            "program_ids": ["p"], "occur_time": "2026-01-02T03:04:05.678Z",
        });
        let decisions = shop.convert(sent.clone()).await;

        let stored = shop.get_conversion(json!({"conversion_id": "second"})).await.unwrap();
        assert_eq!((stored.conversion.unwrap(), &stored.decisions), (message(sent), &decisions));
        let reward = decisions[0].reward.clone().unwrap();
        assert_eq!(
            (&*reward.recipient_id, &*reward.referee_id, reward.state()),
            ("ann", "bob", RewardState::Granted)
        );
        assert_eq!(
            shop.get_reward(json!({"reward_id": reward.id})).await.unwrap().reward.unwrap(),
            reward
        );
        let filter = json!({"program_id": "p", "recipient_id": "ann", "referee_id": "bob", "state": "REWARD_STATE_GRANTED"});
        assert_eq!(shop.list_rewards(filter).await.unwrap().rewards[1], reward);
        assert_eq!(shop.list_rewards(json!({"recipient_id": "bob"})).await.unwrap().rewards, []);

        let entries = shop
            .list_ledger_entries(json!({"user_id": "ann", "unit": "usd"}))
            .await
            .unwrap()
            .entries;
        assert_eq!(
            entries.iter().map(|entry| entry.available_after).collect::<Vec<_>>(),
            [300, 450]
        );
        assert_eq!((&entries[1].source_id, &entries[1].amount), (&reward.id, &reward.amount));
        assert_eq!(shop.list_ledger_entries(json!({"unit": "EUR"})).await.unwrap().entries, []);
        assert_eq!(
            shop.get_conversion(json!({"conversion_id": "third"})).await.refusal().0,
            Code::NotFound
        );
    }
}

#[tokio::test]
async fn a_repeat_is_known_by_what_the_caller_sent() {
    for shop in Shop::referred(thirty_percent()).await {
        let first =
            json!({"id": "c", "user_id": "bob", "amount": usd(1000), "payload": {"a": 1, "b": 2}});
        shop.convert(first.clone()).await;
        shop.edit(json!({"paused": true})).await;
        let resend = async |field: &str, value| {
            let mut conversion = first.clone();
            conversion[field] = value;
            shop.record_conversion(json!({"conversion": conversion})).await
        };
        let same = resend("amount", json!({"minor_units": 1000, "unit": "usd"})).await.unwrap();
        assert_eq!((same.replayed, outcomes(&same.decisions)), (true, vec![Rewarded]));
        for (field, value) in [
            ("user_id", json!("cy")),
            ("event", json!("renewal")),
            ("amount", json!(null)),
            ("payload", json!({"a": 1})),
            ("program_ids", json!(["missing"])),
            ("occur_time", json!(in_seconds(0))),
        ] {
            assert_eq!(resend(field, value).await.refusal().1, "ID_REUSED", "{field}");
        }
    }
}

#[tokio::test]
async fn each_rule_that_matches_gets_a_decision() {
    let rules = json!([
        {"id": "first", "fixed": usd(500), "max_per_referral": 1},
        {"id": "share", "basis_points": 1000, "recipient": "RECIPIENT_REFEREE"},
        {"id": "visit", "event": "visit", "fixed": {"minor_units": 1, "unit": "POINTS"}},
    ]);
    for shop in Shop::referred(json!({"rules": rules})).await {
        assert_eq!(outcomes(&shop.buy("bob", "trial", 0).await), [ZeroAmount, ZeroAmount]);
        assert_eq!(outcomes(&shop.buy("bob", "tiny", 9).await), [Rewarded, ZeroAmount]);
        assert_eq!(outcomes(&shop.buy("bob", "usual", 1000).await), [LimitReached, Rewarded]);
        assert_eq!(outcomes(&shop.buy("stranger", "other", 1000).await), [NotReferred]);
        for (event, outcome) in [("visit", Rewarded), ("review", NoMatchingRule)] {
            assert_eq!(
                outcomes(
                    &shop.convert(json!({"id": event, "user_id": "bob", "event": event})).await
                ),
                [outcome]
            );
        }
        shop.edit(json!({"paused": true})).await;
        assert_eq!(
            outcomes(&shop.buy("bob", "paused", 1000).await),
            [ProgramPaused, ProgramPaused]
        );

        assert_eq!((shop.available("ann").await, shop.available("bob").await), (500, 100));
        assert_eq!(shop.balance("ann", "POINTS").await.available, 1);
        assert_eq!(shop.get_balances(json!({"user_id": "nobody"})).await.unwrap().balances, []);
    }
}

#[tokio::test]
async fn a_limit_holds_under_concurrency_and_counts_across_revisions() {
    for shop in Shop::referred(json!({"rules": [{"id": "r", "fixed": usd(10)}]})).await {
        shop.buy("bob", "before-the-limit", 100).await;
        shop.edit(json!({"rules": [{"id": "r", "fixed": usd(100), "max_per_referral": 3}]})).await;
        join_all((0..30).map(async |n| shop.buy("bob", &n.to_string(), 100).await)).await;
        assert_eq!(shop.available("ann").await, 210);
    }
}

#[tokio::test]
async fn a_conversion_pays_in_every_program_of_the_user_or_in_those_it_names() {
    for shop in Shop::referred(thirty_percent()).await {
        shop.program("q", json!({"rules": [{"id": "flat", "fixed": usd(7)}]})).await;
        shop.program("elsewhere", json!({})).await;
        shop.signup(json!({"user_id": "bob", "code": shop.link_in("q", "cy").await.code})).await;

        assert_eq!(outcomes(&shop.buy("bob", "all", 100).await), [Rewarded, Rewarded]);
        let named = json!({"id": "named", "user_id": "bob", "amount": usd(100), "program_ids": ["elsewhere", "q", "q"]});
        assert_eq!(outcomes(&shop.convert(named).await), [NotReferred, Rewarded]);
        assert_eq!((shop.available("ann").await, shop.available("cy").await), (30, 14));
    }
}

#[tokio::test]
async fn a_dry_conversion_decides_and_stores_nothing() {
    for shop in Shop::referred(thirty_percent()).await {
        let dry = json!({"conversion": {"id": "c", "user_id": "bob", "amount": usd(1000)}, "validate_only": true});
        for reply in join_all((0..10).map(|_| shop.record_conversion(dry.clone()))).await {
            let reply = reply.unwrap();
            assert_eq!(
                (reply.replayed, &*reply.decisions[0].detail),
                (false, "30% of 1000 USD is 300")
            );
        }
        assert_eq!(shop.available("ann").await, 0);
        shop.buy("bob", "c", 2000).await;
        assert_eq!(shop.available("ann").await, 600);
    }
}

#[tokio::test]
async fn a_batch_is_applied_in_order_and_each_conversion_fails_alone() {
    use batch_record_conversions_response::result::Result::{Error, Response};
    for shop in
        Shop::referred(paying(json!([{"id": "r", "basis_points": 10000, "max_per_referral": 990}])))
            .await
    {
        let order = |id: &str, minor| json!({"id": id, "user_id": "bob", "amount": usd(minor)});
        let mut conversions = vec![order("a", 5), order("a", 5), order("a", 6), order("", 5)];
        conversions.extend((4..1000).map(|n| order(&n.to_string(), 1)));
        let results = shop
            .batch_record_conversions(json!({"conversions": conversions}))
            .await
            .unwrap()
            .results;
        let summary: Vec<_> = (results.into_iter())
            .map(|result| match result.result.unwrap() {
                Response(recorded) if recorded.replayed => "replayed".to_owned(),
                Response(recorded) => format!("{:?}", recorded.decisions[0].outcome()),
                Error(error) => format!("{:?} {}", Code::from(error.code), error.reason),
                other => panic!("{other:?}"),
            })
            .collect();
        assert_eq!(
            summary[..4],
            ["Rewarded", "replayed", "AlreadyExists ID_REUSED", "InvalidArgument INVALID_FIELD"]
        );
        assert_eq!(
            (summary.len(), &*summary[992], &*summary[993]),
            (1000, "Rewarded", "LimitReached")
        );
        assert_eq!(shop.available("ann").await, 994);

        conversions.push(order("one too many", 1));
        assert_eq!(
            shop.batch_record_conversions(json!({"conversions": conversions})).await.bad_fields(),
            ["conversions"]
        );
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_date_that_the_client_failed_to_convert_is_refused() {
    for shop in Shop::referred(thirty_percent()).await {
        for time in ["1970-01-01T00:00:00Z", "1970-01-21T12:00:00Z", "0001-01-01T00:00:00Z"] {
            let signup = shop.record_signup(json!({"user_id": "cy", "occur_time": time})).await;
            assert_eq!(signup.bad_fields(), ["occur_time"]);
            let order =
                json!({"conversion": {"id": "order", "user_id": "bob", "occur_time": time}});
            assert_eq!(shop.record_conversion(order).await.bad_fields(), ["conversion.occur_time"]);
        }
    }
}

#[tokio::test]
async fn messages_show_money_as_people_read_it() {
    for shop in Shop::referred(thirty_percent()).await {
        shop.buy("bob", "order", 100).await;
        let payout = shop.pay_out("payout", "ann", 100).await.unwrap_err();
        assert!(
            payout.message().contains("1.00 USD (100), but the available balance is 0.30 USD (30)"),
            "{payout}"
        );
        let refund = json!({"refund_id": "r", "conversion_id": "order", "amount": usd(101)});
        let refund = shop.record_refund(refund).await.unwrap_err();
        assert!(refund.message().contains("1.01 USD (101), but only 1.00 USD (100)"), "{refund}");
    }
}
