//! Webhooks, for rewards and for events.

use axum::http::StatusCode;

use crate::harness::*;

const OLD_SECRET: &str = "whsec_YW4gb2xkZXIgc2VjcmV0LCBmb3IgdGVzdHMgb25seQ==";

/// A shop whose rule goes to the hook.
async fn shop(database: Database, hook: &Hook, dispatch: &str) -> Shop {
    let handler = format!(
        "kind = 'webhook'\nurl = '{}?key=hunter2'\nsecret = ['{SECRET}', '{OLD_SECRET}']",
        hook.url
    );
    let shop =
        Shop::open(database, &format!("[dispatch]\n{dispatch}\n[handlers.h]\n{handler}")).await;
    shop.program("p", json!({"rules": [{"id": "r", "handler": "h"}]})).await;
    shop.refer("ann", "bob").await;
    shop
}

#[tokio::test]
async fn a_reward_is_posted_as_canonical_json_under_every_secret() {
    for database in Database::each().await {
        let hook = Hook::serve().await;
        let shop = shop(database, &hook, "").await;
        shop.buy("bob", "order", 1999).await;

        let post = hook.posts.next().await;
        for secret in [SECRET, OLD_SECRET] {
            standardwebhooks::Webhook::new(secret)
                .unwrap()
                .verify(post.request.as_bytes(), &post.headers)
                .unwrap();
        }
        let id = post.headers["webhook-id"].to_str().unwrap().to_owned();
        let body = post.respond(
            r#"{"credit": {"minorUnits": "250", "unit": "usd"}, "reference": 17, "other": 1}"#,
        );
        assert_eq!(
            (&body["type"], &body["data"]["deliveryId"]),
            (&json!("reward.grant"), &json!(id))
        );
        assert_eq!(
            body["data"]["conversion"]["amount"],
            json!({"minorUnits": "1999", "unit": "USD"})
        );
        assert!(body["timestamp"].as_str().unwrap().ends_with('Z'));

        assert_eq!(shop.reward_in(RewardState::Granted).await.handler_reference, "17");
        assert_eq!(shop.available("ann").await, 250);
    }
}

#[tokio::test]
async fn any_2xx_grants_unless_its_body_says_otherwise() {
    let hook = Hook::serve().await;
    let shop = shop(Database::sqlite(), &hook, "").await;
    for (n, (status, body, state)) in [
        (StatusCode::NO_CONTENT, String::new(), RewardState::Granted),
        (StatusCode::OK, "OK".into(), RewardState::Granted),
        (StatusCode::ACCEPTED, r#"{"ok": true, "credit": null}"#.into(), RewardState::Granted),
        (StatusCode::OK, "<html>".repeat(1_000_000), RewardState::Granted),
        (StatusCode::OK, "\u{feff} {\"decline_reason\": \"no\"}".into(), RewardState::Declined),
    ]
    .into_iter()
    .enumerate()
    {
        shop.buy("bob", &n.to_string(), 1).await;
        hook.posts.next().await.respond((status, body));
        shop.reward_in(state).await;
    }
}

#[tokio::test]
async fn a_redirect_an_error_or_a_reply_that_cannot_be_read_fails_the_attempt() {
    let (hook, elsewhere) = (Hook::serve().await, Hook::serve().await);
    let shop = shop(Database::sqlite(), &hook, "retry_schedule = []").await;
    shop.buy("bob", "order", 1).await;
    for (status, body, cause) in [
        (StatusCode::TEMPORARY_REDIRECT, String::new(), "HTTP 307"),
        (StatusCode::INTERNAL_SERVER_ERROR, String::new(), "HTTP 500"),
        (StatusCode::OK, r#"{"credit": 5}"#.into(), "no GrantRewardResponse"),
        (StatusCode::OK, r#"{"declineReason": "n"#.into(), "broken JSON"),
        (
            StatusCode::OK,
            json!({"reference": "x".repeat(70_000)}).to_string(),
            "longer than 65536 bytes",
        ),
    ] {
        hook.posts.next().await.respond((status, [("location", &elsewhere.url)], body));
        let error = shop.delivery_in(DeliveryState::Failed).await.last_error;
        assert!(error.contains(cause), "{error}");
        shop.retry_deliveries(json!({"target": "h"})).await.unwrap();
    }
    hook.posts.next().await.respond(());
    shop.reward_in(RewardState::Granted).await;
    assert!(elsewhere.posts.is_empty().await);
}

#[tokio::test]
async fn a_reply_that_never_ends_runs_out_of_time() {
    let hook = Hook::serve().await;
    let shop = shop(Database::sqlite(), &hook, "retry_schedule = []\ntimeout = '500ms'").await;
    shop.buy("bob", "order", 1).await;
    let endless = futures_util::stream::pending::<std::io::Result<String>>();
    hook.posts.next().await.respond(axum::body::Body::from_stream(endless));
    assert_eq!(shop.delivery_in(DeliveryState::Failed).await.last_error, "no answer within 500ms");
}

#[tokio::test]
async fn retry_after_is_honoured_and_gone_is_final() {
    for database in Database::each().await {
        let hook = Hook::serve().await;
        let shop = shop(database, &hook, "retry_schedule = ['1ms', '1ms']").await;
        let in_an_hour = std::time::SystemTime::now() + std::time::Duration::from_secs(3600);
        for (id, retry_after) in
            [("seconds", "3600".to_owned()), ("date", httpdate::fmt_http_date(in_an_hour))]
        {
            shop.buy("bob", id, 1).await;
            hook.posts
                .next()
                .await
                .respond((StatusCode::TOO_MANY_REQUESTS, [("retry-after", retry_after)]));
            let waiting = eventually("the attempt is recorded", async || {
                Some(shop.delivery_in(DeliveryState::Pending).await)
                    .filter(|delivery| !delivery.last_error.is_empty())
            })
            .await;
            assert!(
                waiting.next_attempt_time.unwrap().seconds
                    >= prost_types::Timestamp::from(in_an_hour).seconds
            );
        }
        shop.buy("bob", "gone", 1).await;
        hook.posts.next().await.respond(StatusCode::GONE);
        assert_eq!(shop.delivery_in(DeliveryState::Failed).await.attempts, 1);
    }
}

#[tokio::test]
async fn a_webhook_gets_the_events_that_it_asks_for() {
    for database in Database::each().await {
        let hook = Hook::serve().await;
        let config = format!(
            "dispatch.retry_schedule = ['1ms']\n[webhooks.crm]\nurl = '{}'\nsecret = '{SECRET}'\ntypes = ['referral.created']",
            hook.url
        );
        let shop = Shop::open(database, &config).await;
        shop.program("p", json!({})).await;
        shop.refer("ann", "bob").await;

        let refused = hook.posts.next().await.respond(StatusCode::SERVICE_UNAVAILABLE);
        let post = hook.posts.next().await;
        let id = post.headers["webhook-id"].clone();
        let body = post.respond(());
        assert_eq!(body, refused);
        assert_eq!(
            (&body["type"], &body["data"]["referral"]["refereeId"]),
            (&json!("referral.created"), &json!("bob"))
        );

        let done = shop.delivery_in(DeliveryState::Done).await;
        assert_eq!(id, done.id);
        assert_eq!(
            done.subject,
            Some(delivery::Subject::EventId(body["data"]["id"].as_str().unwrap().into()))
        );
        assert_eq!(shop.list_deliveries(json!({})).await.unwrap().deliveries.len(), 1);
    }
}

#[tokio::test]
async fn a_mistake_in_a_handler_or_a_webhook_stops_the_start() {
    let url = "url = 'http://127.0.0.1:1'";
    for (section, expected) in [
        (format!("[handlers.h]\n{url}"), "in [handlers.h]: kind is missing"),
        (format!("[handlers.h]\n{url}\nkind = 'webhook'"), "secret is missing"),
        (
            format!("[handlers.h]\n{url}\nkind = 'grpc'\nca_file = 'none.pem'"),
            "ca_file names none.pem, which cannot be read",
        ),
        (
            format!("[handlers.ledger]\n{url}\nkind = 'grpc'"),
            "another handler or webhook has this name",
        ),
        (format!("[webhooks.w]\n{url}\nsecret = 'hunter2!'"), "webhooks.w.secret is not whsec_"),
        (
            format!("[webhooks.w]\n{url}\ntypes = ['referral.made']"),
            "use one of link.created, referral.created",
        ),
        ("[webhooks.w]".into(), "webhooks.w.url is missing"),
        ("[dispatch]\nretry_schedule = ['soon']".into(), "dispatch.retry_schedule has \"soon\""),
    ] {
        let start = async {
            referrald::Server::builder(referrald::Config::from_toml(&section)?).start().await
        };
        let error = start.await.err().unwrap().to_string();
        assert!(error.contains(expected) && !error.contains("hunter2"), "{error}");
    }
}

#[tokio::test]
async fn a_credit_of_any_shape_is_ignored_where_the_rule_names_the_amount() {
    let hook = Hook::serve().await;
    let shop = shop(Database::sqlite(), &hook, "").await;
    shop.edit(paying(json!([{"id": "r", "handler": "h", "fixed": usd(500)}]))).await;
    shop.buy("bob", "order", 1).await;
    hook.posts.next().await.respond(r#"{"credit": 500}"#);
    shop.reward_in(RewardState::Granted).await;
}
