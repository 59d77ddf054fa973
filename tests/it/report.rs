use crate::harness::*;

async fn stats(shop: &Shop, mut query: Value) -> GetStatsResponse {
    query["program_id"] = "p".into();
    shop.get_stats(query).await.unwrap()
}

async fn leaders(shop: &Shop) -> Vec<(String, i64)> {
    let top = shop.get_leaderboard(json!({"program_id": "p"})).await.unwrap().referrers;
    top.into_iter().map(|referrer| (referrer.user_id, referrer.referrals)).collect()
}

async fn draw(shop: &Shop, mut request: Value) -> Vec<String> {
    request["program_id"] = "p".into();
    shop.draw_referrers(request)
        .await
        .unwrap()
        .referrers
        .into_iter()
        .map(|referrer| referrer.user_id)
        .collect()
}

#[tokio::test]
async fn stats_count_by_day_net_of_refunds_and_without_rejected_referrals() {
    let rules = json!([{"id": "share", "basis_points": 1000}, {"id": "gift", "recipient": "RECIPIENT_REFEREE", "fixed": usd(1)}]);
    for shop in Shop::each(paying(rules)).await {
        for (referrer, user, day) in [("ann", "bob", 1), ("ann", "cy", 1), ("bob", "dee", 2)] {
            let code = shop.link(referrer).await.code;
            shop.signup(json!({"user_id": user, "code": code, "occur_time": format!("2026-03-0{day}T23:59:59Z")})).await;
            shop.convert(json!({"id": user, "user_id": user, "amount": usd(1000), "occur_time": "2026-03-03T00:00:00Z"})).await;
        }
        shop.buy("stranger", "unreferred", 1000).await;
        shop.click(&shop.link("ann").await, "").await;
        shop.refund("some", "bob", 400).await;
        shop.refund("more", "cy", 100).await;
        shop.review("cy", ReferralState::Rejected).await.unwrap();
        shop.refund_all("cy").await;

        let all = stats(&shop, json!({})).await;
        let total = json!({"clicks": 1, "referrals": 2, "conversions": 2, "revenue": [usd(1600)], "rewards": [usd(162)]});
        assert_eq!((all.total.unwrap(), all.days.len()), (message(total), 4));
        let of_bob = json!({"referrals": 1, "conversions": 1, "revenue": [usd(1000)], "rewards": [usd(100)]});
        assert_eq!(
            stats(&shop, json!({"referrer_id": "bob"})).await.total.unwrap(),
            message(of_bob)
        );
        assert_eq!(stats(&shop, json!({"referrer_id": "nobody"})).await.days, []);

        let range = stats(
            &shop,
            json!({"start_time": "2026-03-01T12:00:00Z", "end_time": "2026-03-03T00:00:00Z"}),
        )
        .await;
        assert_eq!(
            range.days.iter().map(|day| &day.date).collect::<Vec<_>>(),
            ["2026-03-01", "2026-03-02"]
        );
        assert_eq!(shop.get_stats(json!({"program_id": "q"})).await.refusal().1, "NOT_FOUND");
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_total_past_int64_fails_the_report_and_no_conversion() {
    for shop in Shop::referred(json!({})).await {
        shop.buy("bob", "first", i64::MAX).await;
        shop.buy("bob", "second", 1).await;
        assert_eq!(shop.get_stats(json!({"program_id": "p"})).await.refusal().1, "AMOUNT_OVERFLOW");
        shop.refund_all("first").await;
        assert_eq!(
            stats(&shop, json!({})).await.total.unwrap().revenue,
            [message::<Amount>(usd(1))]
        );
    }
}

#[tokio::test]
async fn whoever_got_to_a_count_first_leads() {
    for shop in Shop::each(json!({})).await {
        for (n, referrer) in ["bob", "ann", "ann", "bob", "cy", "ann"].into_iter().enumerate() {
            shop.refer(referrer, &n.to_string()).await;
        }
        shop.review("5", ReferralState::Rejected).await.unwrap();
        shop.review("4", ReferralState::Rejected).await.unwrap();
        shop.edit(json!({"review": {"all": true}})).await;
        shop.refer("bob", "in review").await;
        assert_eq!(leaders(&shop).await, [("ann".into(), 2), ("bob".into(), 2)]);
        shop.review("in review", ReferralState::Active).await.unwrap();
        assert_eq!(leaders(&shop).await, [("bob".into(), 3), ("ann".into(), 2)]);
    }
}

#[tokio::test]
async fn a_draw_follows_its_weights_and_its_seed() {
    for shop in Shop::each(json!({})).await {
        join_all((0..8).map(async |n| shop.refer("ann", &n.to_string()).await)).await;
        shop.link("bob").await;
        shop.edit_link(&shop.link("disabled").await, json!({"disabled": true})).await.unwrap();
        shop.adjust_balance(
            json!({"adjustment_id": "a", "user_id": "bob", "amount": usd(i64::MAX), "note": "n"}),
        )
        .await
        .unwrap();

        // The weights are 9 and 1.
        let winners =
            join_all((0..300).map(|seed| draw(&shop, json!({"seed": seed})))).await.concat();
        assert!((250..290).contains(&winners.iter().filter(|winner| *winner == "ann").count()));
        assert_eq!(
            draw(&shop, json!({"weight_unit": "usd", "count": 9, "seed": 0})).await,
            ["bob", "ann"]
        );

        join_all((0..50).map(async |n| shop.link(&n.to_string()).await)).await;
        let first = shop.draw_referrers(json!({"program_id": "p", "count": 20})).await.unwrap();
        let again = shop
            .draw_referrers(json!({"program_id": "p", "count": 20, "seed": first.seed.to_string()}))
            .await;
        assert_eq!(again.unwrap(), first);
    }
}
