//! `retention.events`.

use crate::harness::*;

async fn wait_for_rows(shop: &Shop, table: &str, count: i64) {
    let sql = format!("SELECT count(*) FROM {table}");
    eventually(&format!("{table} has {count} rows"), async || {
        (shop.database.number(&sql).await == count).then_some(())
    })
    .await;
}

#[tokio::test]
async fn old_events_go_and_money_and_replays_stay() {
    for database in Database::each().await {
        let clock = stopped_clock();
        let shop = Shop::with_clock(database, "retention.events = '2d'", &clock).await;
        shop.program("p", paying(json!([{"id": "share", "basis_points": 3000}, {"id": "note", "handler": "log", "max_per_referral": 1}]))).await;
        shop.refer("ann", "bob").await;
        shop.buy_many("bob", 300, 10).await;
        shop.settle().await;
        let cursor =
            shop.watch_events(json!({})).await.unwrap().message().await.unwrap().unwrap().cursor;
        clock.advance(47 * HOUR);
        shop.credit("ann", usd(1)).await;
        clock.advance(24 * HOUR);
        wait_for_rows(&shop, "event_users", 1).await;

        for filter in [json!({}), json!({"user_id": "ann"})] {
            assert_eq!(shop.event_types(filter).await, ["balance.adjusted"]);
        }
        assert_eq!(shop.watch_events(json!({"cursor": cursor})).await.bad_fields(), ["cursor"]);
        let oldest = shop.watch_events(json!({})).await.unwrap().message().await.unwrap().unwrap();
        assert_eq!(oldest.event.unwrap().r#type, "balance.adjusted");
        let said = shop.database.run(&["explain", "bob"]).await.1;
        assert!(said.contains("old events were deleted"), "{said}");
        shop.buy_many("bob", 300, 10).await;
        shop.refund_all("bob 0").await;
        assert_eq!(shop.available("ann").await, 898);
        shop.erase("bob", true).await.unwrap();
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn an_event_that_a_webhook_is_still_owed_stays_with_all_after_it() {
    for database in Database::each().await {
        let (hook, clock) = (Hook::serve().await, stopped_clock());
        let config = format!(
            "retention.events = '1d'\ndispatch.retry_schedule = []\nwebhooks.w = {{url = '{}', secret = '{SECRET}'}}",
            hook.url
        );
        let shop = Shop::with_clock(database, &config, &clock).await;
        for status in [200, 500, 200] {
            shop.credit("ann", usd(1)).await;
            hook.posts.next().await.respond(axum::http::StatusCode::from_u16(status).unwrap());
            shop.settle().await;
        }
        clock.advance(48 * HOUR);
        wait_for_rows(&shop, "event_users", 2).await;
        shop.database.verify().await;
        shop.retry_deliveries(json!({"target": "w"})).await.unwrap();
        hook.posts.next().await.respond(());
        shop.settle().await;
        clock.advance(6 * HOUR);
        for table in ["deliveries", "events", "event_users"] {
            wait_for_rows(&shop, table, 0).await;
        }
        shop.database.verify().await;
    }
}

#[test]
fn less_than_a_day_is_refused() {
    let error = referrald::Config::from_toml("retention.events = '12m'").unwrap_err().to_string();
    assert!(error.contains("retention.events") && error.contains("a day or more"), "{error}");
}

#[test]
fn a_key_that_is_joined_to_its_section_by_one_underscore_gets_the_right_spelling() {
    let error = referrald::Config::from_toml("retention_events = '4d'").unwrap_err().to_string();
    assert!(error.contains("REFERRALD_RETENTION__EVENTS"), "{error}");
}
