//! How corrections are found again: in the feed, the lists, `explain` and `export`.

use crate::harness::*;

/// Where "bob" has an order, a refund of it was undone, and he was moved from "ann" to "bea".
async fn corrected(database: Database) -> Shop {
    let key = database.create_key("desk", "admin").await;
    let shop = Shop::open(database, "").await;
    let desk = shop.with_key(&key);
    desk.program("p", thirty_percent()).await;
    desk.refer("ann", "bob").await;
    desk.convert(
        json!({"id": "order", "user_id": "bob", "amount": usd(1000), "gross_amount": usd(1200)}),
    )
    .await;
    desk.refund("dispute", "order", 1200).await;
    desk.undo_refund(json!({"refund_id": "dispute", "note": "Robert won"})).await.unwrap();
    desk.assign("bob", "bea", PastRewards::Redecide).await;
    desk.suspend("ann").await;
    shop.under_key(&key)
}

#[tokio::test]
async fn the_feed_and_explain_say_who_did_what_and_why() {
    for database in Database::each().await {
        let shop = corrected(database).await;
        let events = shop.list_events(json!({"user_id": "ann"})).await.unwrap().events;
        assert!(events.iter().all(|event| event.actor == "key:desk"));
        let told = Vec::from_iter(events.iter().map(|event| (&*event.r#type, &*event.note)));
        assert_eq!(
            told[6..],
            [
                ("conversion.refund_undone", "Robert won"),
                ("reward.granted", ""),
                ("referral.assigned", "by support"),
                ("reward.reversed", ""),
                ("conversion.redecided", ""),
                ("link.suspended", "under suspicion"),
            ]
        );
        let story = shop.database.run(&["explain", "ann"]).await.1;
        for words in [
            "bea referred bob in p [key:desk: by support]",
            "[key:desk: Robert won]",
            "makes good a reversal",
            ", suspended)",
        ] {
            assert!(story.contains(words), "{words}\n{story}");
        }
        let export = shop.database.run(&["export", "conversions"]).await.1;
        let mut rows = csv::Reader::from_reader(export.as_bytes());
        let row: std::collections::HashMap<String, String> =
            rows.deserialize().next().unwrap().unwrap();
        assert_eq!(
            [&row["id"], &row["amount_minor_units"], &row["gross_amount_minor_units"]],
            ["order", "1000", "1200"]
        );
    }
}

#[tokio::test]
async fn erasure_reaches_the_notes_and_the_replaced_referrals() {
    for database in Database::each().await {
        let shop = corrected(database).await;
        shop.erase("bob", true).await.unwrap();
        let dump = shop.database.dump().await;
        for gone in ["Robert", "by support", "'bob'"] {
            assert!(!dump.contains(gone), "{gone}");
        }
        shop.refund_all("order").await;
        assert_eq!(shop.available("bea").await, 0);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn every_list_can_begin_with_the_newest() {
    let rules = json!([{"id": "r", "fixed": usd(1)}, {"id": "coupon", "handler": "h"}]);
    for database in Database::each().await {
        let shop = Shop::open(database, &Coupons::default().serve().await).await;
        shop.program("p", paying(rules.clone())).await;
        for user in ["1", "2", "3", "4", "5"] {
            shop.refer(&format!("referrer {user}"), user).await;
            shop.buy(user, user, 100).await;
        }
        shop.settle().await;
        for (method, field) in [
            ("LinkService/ListLinks", "links"),
            ("AttributionService/ListReferrals", "referrals"),
            ("RewardService/ListConversions", "conversions"),
            ("RewardService/ListRewards", "rewards"),
            ("LedgerService/ListLedgerEntries", "entries"),
            ("DeliveryService/ListDeliveries", "deliveries"),
            ("EventService/ListEvents", "events"),
        ] {
            let (mut items, mut request) =
                (Vec::new(), json!({"newest_first": true, "page_size": 2}));
            loop {
                let page = shop.call(&POOL, method, &request).await.unwrap();
                items.extend(page[field].as_array().cloned().unwrap_or_default());
                let Some(token) = page.get("nextPageToken") else { break };
                request["page_token"] = token.clone();
            }
            items.reverse();
            assert_eq!(
                shop.call(&POOL, method, &json!({"page_size": 100})).await.unwrap()[field],
                json!(items)
            );
            request["newest_first"] = false.into();
            assert_eq!(shop.call(&POOL, method, &request).await.bad_fields(), ["page_token"]);
        }
        let own = shop.list_conversions(json!({"user_id": "3"})).await.unwrap().conversions;
        assert_eq!(Vec::from_iter(own.iter().map(|conversion| &conversion.id)), ["3"]);
    }
}

#[tokio::test]
async fn a_leaderboard_for_a_range_counts_its_whole_days() {
    for shop in Shop::each(json!({})).await {
        for (n, (referrer, time)) in [
            ("ann", "04-30T23:59"),
            ("ann", "05-01T00:00"),
            ("ann", "06-01T00:00"),
            ("ann", "06-02T00:00"),
            ("bea", "05-09T00:00"),
            ("cy", "05-09T00:00"),
            ("cy", "05-31T23:59"),
        ]
        .into_iter()
        .enumerate()
        {
            let code = shop.link(referrer).await.code;
            shop.signup(json!({"user_id": n.to_string(), "code": code, "occur_time": format!("2020-{time}:00Z")})).await;
        }
        let may = json!({"program_id": "p", "start_time": "2020-05-01T12:00:00Z", "end_time": "2020-06-01T00:00:00Z"});
        let entries = shop.get_leaderboard(may).await.unwrap().referrers;
        let leaders =
            Vec::from_iter(entries.iter().map(|entry| (&*entry.user_id, entry.referrals)));
        assert_eq!(leaders, [("cy", 2), ("ann", 1), ("bea", 1)]);
    }
}

#[test]
fn each_call_on_the_support_page_is_a_request_of_its_rpc() {
    let calls = Vec::from_iter(include_str!("../../../docs/support.md").split("\ncall ").skip(1));
    assert!(calls.len() >= 10);
    for call in calls {
        let (method, rest) = call.split_once(" '").unwrap();
        let (service, name) = method.split_once('/').unwrap();
        let service = POOL.get_service_by_name(&format!("referrald.v1.{service}")).unwrap();
        let rpc = service.methods().find(|rpc| rpc.name() == name).unwrap();
        let mut json = serde_json::Deserializer::from_str(rest);
        prost_reflect::DynamicMessage::deserialize(rpc.input(), &mut json).expect(method);
    }
}
