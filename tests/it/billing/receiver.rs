//! Signatures, bounds and replies.

use rand::{RngExt, SeedableRng, rngs::StdRng};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::*;

async fn shop() -> Shop {
    let shop = Shop::open(Database::sqlite(), CONFIG).await;
    shop.program("p", twenty_percent()).await;
    shop
}

fn invoice() -> Value {
    Buyer::new("bob", Version::New).invoice("", 0, Bill::of(100, 0)).remove(0)
}

#[tokio::test]
async fn only_a_fresh_signature_under_one_of_the_secrets_reaches_the_writer() {
    let (shop, body) = (shop().await, invoice().to_string());
    let header = |secret, age: i64, signed: &str| {
        let time = now() - age;
        (
            "stripe-signature",
            format!("t={time},v1=00,v0=x,v1={}", tag(secret, &format!("{time}.{signed}"))),
        )
    };
    let writes = shop.metric("writer_batch_size_sum").await;
    for (header, words) in [
        (header("whsec_other", 0, &body), "does not match"),
        (header("whsec_new", 0, "{}"), "does not match"),
        (header("whsec_new", 330, &body), "more than 5 minutes"),
        (header("whsec_new", -330, &body), "more than 5 minutes"),
        (("stripe-signature", format!("t={},v1=", now())), "does not match"),
        (("stripe-signature", format!("t={}", i64::MIN)), "more than 5 minutes"),
        (("paddle-signature", header("whsec_new", 0, &body).1), "Stripe-Signature is missing"),
    ] {
        let (status, said) = post(&shop, "shop", header, body.clone()).await;
        assert!(status == 400 && said.contains(words), "{status} {said}");
    }
    assert_eq!(shop.metric("writer_batch_size_sum").await, writes);
    assert_eq!(
        shop.metric(r#"billing_requests_total{source="shop",result="bad_signature"}"#).await,
        7.0
    );
    for secret in ["whsec_old", "whsec_new"] {
        assert_eq!(post(&shop, "shop", header(secret, 240, &body), body.clone()).await.0, 200);
    }
    assert_eq!(states(&shop, json!({})).await.len(), 1);
    assert_eq!(signed(&shop, "other", body).await.0, 404);
}

#[tokio::test]
async fn events_that_are_not_ours_are_taken_and_change_nothing() {
    let shop = shop().await;
    let before = shop.database.dump().await;
    for (source, field, value, words) in [
        ("shop", "livemode", json!(false), "a test event"),
        ("links", "livemode", json!(true), "a live event"),
        ("shop", "account", json!("acct_1"), "connected account"),
        ("shop", "type", json!("charge.refunded"), "not used"),
        ("shop", "type", json!("v1.billing.meter.no_meter_found"), "not used"),
    ] {
        let mut event = invoice();
        event[field] = value;
        assert!(send(&shop, source, &[event]).await.contains(words), "{words}");
    }
    assert!(shop.database.dump().await == before);
}

#[tokio::test]
async fn a_signed_body_that_cannot_be_read_is_refused_with_the_field() {
    let shop = shop().await;
    for (body, words) in [
        (
            with(invoice(), json!({"amount_paid": 1.5})).to_string(),
            "data.object.amount_paid is 1.5, but must be a whole amount",
        ),
        (
            with(invoice(), json!({"total": i64::MAX})).to_string(),
            "data.object.total is 9223372036854775807",
        ),
        (with(invoice(), json!({"currency": null})).to_string(), "data.object.currency is missing"),
        (
            with(invoice(), json!({"metadata": {"referrald_user_id": "a\nb"}})).to_string(),
            "data.object.metadata.referrald_user_id holds the control character",
        ),
        ("[".repeat(9000), "the body is not JSON"),
        ("{}".into(), "type is missing"),
    ] {
        let (status, said) = signed(&shop, "shop", body).await;
        assert!(status == 400 && said.contains(words), "{status} {said}");
    }
    assert_eq!(states(&shop, json!({})).await, []);
}

#[tokio::test]
async fn no_value_in_any_field_is_the_servers_fault() {
    let (shop, mut rng, bob) =
        (shop().await, StdRng::seed_from_u64(17), Buyer::new("bob", Version::Old));
    shop.refer("ann", "bob").await;
    let values =
        json!([null, "", "x", "\u{0}", -1, 0, 1_i64 << 50, 1.5, true, [], {}, {"id": 1}, "mga"]);
    for n in 0..300 {
        let name = (n / 6).to_string();
        let events = [
            bob.one_off(&name, 0, Bill::of(9, 1), json!({})),
            bob.invoice(&name, 0, Bill::of(9, 1)).remove(0),
            bob.refund(&n.to_string(), &name, 5, "succeeded"),
        ];
        let mut event = events[n % 3].clone();
        let object = event["data"]["object"].as_object_mut().unwrap();
        let index = rng.random_range(0..object.len());
        *object.values_mut().nth(index).unwrap() = values[rng.random_range(0..13)].clone();
        let (status, said) = signed(&shop, "shop", event.to_string()).await;
        assert!([200, 400].contains(&status), "{event}: {said}");
    }
    shop.database.verify().await;
}

#[tokio::test]
async fn a_body_is_bounded_in_size_and_time_and_what_is_not_stored_is_not_acknowledged() {
    let shop = shop().await;
    let padded = |length: usize| {
        format!("{}{}", invoice(), " ".repeat(length - invoice().to_string().len()))
    };
    assert_eq!(
        (
            signed(&shop, "shop", padded(1 << 20)).await.0,
            signed(&shop, "shop", padded((1 << 20) + 1)).await.0
        ),
        (200, 413)
    );
    let stalling = async {
        let mut stream =
            tokio::net::TcpStream::connect(shop.server.http_address().unwrap()).await.unwrap();
        let head = format!(
            "POST /billing/shop HTTP/1.1\r\nstripe-signature: t={}\r\ncontent-length: 9\r\n\r\n{{",
            now()
        );
        stream.write_all(head.as_bytes()).await.unwrap();
        let mut reply = [0; 12];
        soon(stream.read_exact(&mut reply)).await.unwrap();
        reply
    };
    let _lock = shop.database.lock().await;
    let (stalled, (status, _)) =
        tokio::join!(stalling, signed(&shop, "shop", invoice().to_string()));
    assert_eq!((&stalled, status), (b"HTTP/1.1 408", 503));
}

#[tokio::test]
async fn a_source_that_cannot_work_stops_the_start() {
    for (settings, words) in [
        ("kind = 'stripe'\nsecret = 'sk_live_hunter2'", "not an API key"),
        ("kind = 'stripe'\nsecret = []", "is empty"),
        ("kind = 'stripe'", "secret"),
        ("kind = 'square'\nsecret = 'a'", "paddle"),
    ] {
        let database = Database::sqlite();
        std::fs::write(
            database.folder.path().join("referrald.toml"),
            format!("[billing.shop]\n{settings}"),
        )
        .unwrap();
        let said = database.refuse(&["serve", "--listen", "127.0.0.1:0"]).await;
        assert!(said.contains("billing.shop") && said.contains(words), "{said}");
    }
}
