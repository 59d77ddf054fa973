//! What each of Stripe's events does.

use BillingEventState::{Applied, Ignored, Waiting};

use super::*;

fn by_code() -> Value {
    json!({"referrald_code": "ann"})
}

#[tokio::test]
async fn a_checkout_an_invoice_and_a_refund_leave_the_share_of_the_net() {
    for shop in shops(twenty_percent()).await {
        for (version, earned) in [(Version::Old, 3000), (Version::New, 6000)] {
            let (bob, token) = (
                Buyer::new(&format!("{version:?}"), version),
                shop.click(&shop.link("ann").await, "").await,
            );
            send(
                &shop,
                "shop",
                &[with(bob.checkout("", 0, json!({})), json!({"client_reference_id": token}))],
            )
            .await;
            send(&shop, "shop", &bob.invoice("first", 5, Bill::of(22_500, 3750))).await;
            send(&shop, "shop", &[bob.refund("", "first", 4500, "succeeded")]).await;
            assert_eq!(shop.available("ann").await, earned);

            let payload = json!({"source": "shop", "products": ["prod_pro"], "prices": ["price_pro"], "subscription": "sub_1", "billing_reason": "subscription_cycle"});
            let lines = [
                json!({"product": "prod_former", "minor_units": -1}),
                json!({"product": "prod_pro", "minor_units": 18_750}),
            ];
            let due = json!({
                "id": bob.id("in", "first"), "lines": lines[usize::from(version == Version::Old)..], "user_id": bob.user, "event": "purchase", "amount": usd(18_750), "gross_amount": usd(22_500),
                "refunded": usd(4500), "payload": payload, "occur_time": prost_types::Timestamp { seconds: bob.start + 5, nanos: 0 }.to_string(),
            });
            assert_eq!(
                shop.list_conversions(json!({"user_id": bob.user})).await.unwrap().conversions,
                [message(due)]
            );
            assert_eq!(
                states(&shop, json!({"customer_id": bob.customer_id()})).await,
                [Applied; 3]
            );
        }
        assert_eq!(
            shop.list_events(json!({"newest_first": true})).await.unwrap().events[0].actor,
            "billing:shop"
        );
        assert!(!shop.database.dump().await.contains("private"));
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn amounts_are_in_iso_minor_units_and_net_of_shipping_and_credit() {
    for shop in shops(twenty_percent()).await {
        let bob = Buyer::new("bob", Version::Old);
        send(&shop, "shop", &[bob.checkout("", 0, by_code())]).await;
        for (unit, bill, fields, earned) in [
            ("ISK", Bill::of(200_000, 0), json!({}), 400),
            ("UGX", Bill::of(200_000, 0), json!({}), 400),
            ("MGA", Bill::of(2000, 0), json!({}), 40_000),
            ("JPY", Bill::of(2000, 0), json!({}), 400),
            ("EUR", Bill::of(1800, 300), json!({"shipping_cost": {"amount_subtotal": 500}}), 200),
            ("GBP", Bill { total: 1200, tax: 200, paid: 600 }, json!({}), 100),
            ("CHF", Bill { total: 1200, tax: 200, paid: 9000 }, json!({}), 200),
            (
                "CAD",
                Bill::of(1200, 0),
                json!({"tax": null, "total_taxes": [{"amount": 150}, {"amount": 50}]}),
                200,
            ),
            ("AUD", Bill { total: -500, tax: 0, paid: 0 }, json!({}), 0),
        ] {
            let invoice = with(
                bob.invoice(unit, 5, bill).remove(0),
                json!({"currency": unit.to_lowercase()}),
            );
            send(&shop, "shop", &[with(invoice, fields)]).await;
            assert_eq!(shop.balance("ann", unit).await.available, earned, "{unit}");
        }
        send(
            &shop,
            "shop",
            &[with(bob.refund("", "ISK", 50_000, "succeeded"), json!({"currency": "isk"}))],
        )
        .await;
        assert_eq!(shop.balance("ann", "ISK").await.available, 300);
    }
}

#[tokio::test]
async fn events_wait_for_a_binding_and_say_so_everywhere() {
    for shop in shops(twenty_percent()).await {
        shop.refer("ann", "bob").await;
        let bob = Buyer::new("bob", Version::Old);
        for n in 0..60 {
            send(&shop, "shop", &bob.invoice(&n.to_string(), n, Bill::of(100, 0))).await;
        }
        let words = send(&shop, "shop", &[bob.refund("", "59", 50, "succeeded")]).await;
        assert_eq!(
            words,
            format!("waiting: it waits for the payment or invoice {}\n", bob.id("in", "59"))
        );
        assert_eq!(shop.metric(r#"billing_waiting{source="shop",lack="user"}"#).await, 60.0);
        assert!(
            shop.database
                .run(&["explain", &bob.customer_id()])
                .await
                .1
                .contains("waiting: it waits for its customer's user")
        );
        shop.database.verify().await;

        let bind = async |source, user| {
            shop.bind_customer(
                json!({"source": source, "customer_id": bob.customer_id(), "user_id": user}),
            )
            .await
        };
        assert!(!bind("shop", "bob").await.unwrap().replayed);
        assert_eq!(shop.available("ann").await, 1190);
        assert_eq!(states(&shop, json!({"user_id": "bob"})).await, [Applied; 61]);
        assert!(bind("shop", "bob").await.unwrap().replayed);
        assert_eq!(bind("shop", "cy").await.refusal().1, "ID_REUSED");
        assert_eq!(bind("other", "bob").await.refusal().1, "NOT_FOUND");

        let words = send(
            &shop,
            "shop",
            &[with(
                bob.checkout("", 0, json!({})),
                json!({"metadata": {"referrald_user_id": "cy"}}),
            )],
        )
        .await;
        assert!(words.contains("it names another user"), "{words}");
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_subscriptions_metadata_names_the_user_in_each_version() {
    for shop in shops(twenty_percent()).await {
        let named = |user| json!({"metadata": {"referrald_user_id": user}});
        for (user, fields) in [
            ("1", json!({"parent": {"subscription_details": named("1")}})),
            ("2", json!({"subscription_details": named("2")})),
            ("3", json!({"lines": {"data": [named("3")]}})),
        ] {
            shop.refer("ann", user).await;
            send(
                &shop,
                "shop",
                &[with(
                    Buyer::new(user, Version::Old).invoice("", 0, Bill::of(100, 0)).remove(0),
                    fields,
                )],
            )
            .await;
        }
        assert_eq!(shop.available("ann").await, 60);
    }
}

#[tokio::test]
async fn a_payment_link_needs_no_backend() {
    for shop in shops(twenty_percent()).await {
        for (name, customer) in [("guest", Value::Null), ("known", "cus_1".into())] {
            let (buyer, token) =
                (Buyer::new(name, Version::New), shop.click(&shop.link("ann").await, "").await);
            let fields =
                json!({"metadata": {}, "customer": customer, "client_reference_id": token});
            let mut event = with(buyer.one_off("", 0, Bill::of(1200, 200), json!({})), fields);
            event["livemode"] = false.into();
            send(&shop, "links", &[event]).await;
        }
        let referrals = shop.list_referrals(json!({})).await.unwrap().referrals;
        let users = Vec::from_iter(referrals.into_iter().map(|referral| referral.referee_id));
        assert_eq!(
            (users, shop.available("ann").await),
            (vec![Buyer::new("guest", Version::New).id("cs", ""), "cus_1".into()], 400)
        );
    }
}

#[tokio::test]
async fn a_promotion_code_counts_once_its_text_is_known_and_other_references_are_left_alone() {
    for shop in shops(twenty_percent()).await {
        let [bob, cy, dee] = ["bob", "cy", "dee"].map(|user| Buyer::new(user, Version::New));
        let promoted = |buyer: &Buyer, code| {
            let fields = json!({"discounts": [{"promotion_code": format!("promo_{code}")}], "client_reference_id": "ANN"});
            with(buyer.one_off("", 0, Bill::of(1000, 0), json!({})), fields)
        };
        send(&shop, "shop", &[promoted(&bob, "ANN"), promoted(&cy, "SALE")]).await;
        assert_eq!(states(&shop, json!({})).await, [Waiting; 2]);
        assert_eq!(shop.list_conversions(json!({})).await.unwrap().conversions.len(), 2);
        send(&shop, "shop", &[bob.promotion_code("ANN"), bob.promotion_code("SALE")]).await;
        assert_eq!(
            (states(&shop, json!({})).await, shop.available("ann").await),
            (vec![Applied; 2], 200)
        );

        let discount = json!({"id": "di_1", "customer": dee.customer_id(), "promotion_code": "promo_ANN", "start": dee.start});
        send(&shop, "shop", &dee.invoice("", 0, Bill::of(50, 0))).await;
        send(&shop, "shop", &[dee.event("customer.discount.created", 0, discount), dee.customer()])
            .await;
        assert_eq!(shop.available("ann").await, 210);
        assert_eq!(shop.event_types(json!({"types": ["referral.refused"]})).await, [""; 0]);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn what_the_application_has_recorded_is_not_booked_twice_and_a_session_with_an_invoice_is_no_payment()
 {
    for shop in shops(twenty_percent()).await {
        let bob = Buyer::new("bob", Version::Old);
        let checkout = bob.one_off("first", 0, Bill::of(1000, 0), by_code());
        send(
            &shop,
            "shop",
            &[with(checkout.clone(), json!({"invoice_creation": {"enabled": true}}))],
        )
        .await;
        shop.convert(json!({"id": bob.id("in", "first"), "user_id": "bob", "amount": usd(1000), "occur_time": in_seconds(9)})).await;
        shop.refund(&bob.id("re", "own"), &bob.id("in", "first"), 100).await;
        send(&shop, "shop", &bob.invoice("first", 5, Bill::of(1000, 0))).await;
        send(
            &shop,
            "shop",
            &[
                bob.refund("own", "first", 100, "succeeded"),
                bob.refund("other", "first", 400, "succeeded"),
            ],
        )
        .await;
        assert_eq!(
            (states(&shop, json!({})).await, shop.available("ann").await),
            (vec![Applied, Ignored, Applied, Applied], 100)
        );

        // What support has undone is not taken again.
        shop.undo(&bob.id("re", "other")).await;
        send(&shop, "shop", &[bob.refund("other", "first", 400, "succeeded")]).await;
        assert_eq!(shop.available("ann").await, 180);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_refund_is_spread_over_the_invoices_of_its_payment_and_takes_no_other_payments_part() {
    for shop in shops(twenty_percent()).await {
        let bob = Buyer::new("bob", Version::New);
        send(&shop, "shop", &[bob.checkout("", 0, by_code()), bob.dispute("shared", 9000, "lost")])
            .await;
        for name in ["first", "second"] {
            let [invoice, tie] = bob.invoice(name, 5, Bill::of(1000, 0)).try_into().unwrap();
            let part =
                json!({"amount_paid": 600, "payment": {"payment_intent": bob.id("pi", "shared")}});
            send(&shop, "shop", &[with(tie, part), invoice]).await;
        }
        assert_eq!(shop.available("ann").await, 160);
        send(&shop, "shop", &[bob.dispute("shared", 9000, "won")]).await;
        assert_eq!(shop.available("ann").await, 400);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_version_without_ties_is_named() {
    let (shop, bob) = (shops(twenty_percent()).await.remove(0), Buyer::new("bob", Version::New));
    let mut refund = bob.refund("", "first", 100, "succeeded");
    refund["api_version"] = "2025-04-30.basil".into();
    send(&shop, "shop", &[refund]).await;
    let detail = shop.list_billing_events(json!({})).await.unwrap().events.remove(0).detail;
    assert!(detail.contains("cannot be tied to invoices in this API version"), "{detail}");
}

#[tokio::test]
async fn an_erased_users_customer_is_gone_and_their_later_payments_earn_nothing() {
    for shop in shops(twenty_percent()).await {
        let bob = Buyer::new("bob", Version::Old);
        send(&shop, "shop", &[bob.checkout("", 0, by_code())]).await;
        send(&shop, "shop", &bob.invoice("first", 5, Bill::of(1000, 0))).await;
        shop.erase("bob", false).await.unwrap();
        send(&shop, "shop", &[bob.customer(), bob.checkout("again", 6, by_code())]).await;
        send(&shop, "shop", &bob.invoice("second", 9, Bill::of(1000, 0))).await;
        send(&shop, "shop", &[bob.refund("", "first", 500, "succeeded")]).await;
        assert_eq!(shop.available("ann").await, 100);
        let dump = shop.database.dump().await;
        for gone in [&*bob.customer_id(), "'bob'", "sub_1"] {
            assert!(!dump.contains(gone), "{gone}");
        }
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn an_undoing_waits_for_long_work_on_its_user() {
    for database in Database::each().await {
        let steps = std::sync::Arc::new(tokio::sync::Semaphore::new(0));
        let permits = steps.clone();
        let shop = Shop::with_plugins(database, CONFIG, move |builder| {
            referrald::testing::with_job_steps(builder, &permits)
        })
        .await;
        shop.program("p", twenty_percent()).await;
        shop.create_link(json!({"program_id": "p", "user_id": "ann", "code": "ANN"}))
            .await
            .unwrap();
        let bob = Buyer { start: now() - 60, ..Buyer::new("bob", Version::Old) };
        shop.buy_many("bob", 120, 100).await;
        send(&shop, "shop", &bob.invoice("first", 5, Bill::of(1000, 0))).await;
        send(&shop, "shop", &[bob.dispute("first", 1000, "lost"), bob.checkout("", 0, by_code())])
            .await;
        assert!(
            send(&shop, "shop", &[bob.dispute("first", 1000, "won")]).await.contains("long work")
        );
        shop.database.verify().await;
        steps.add_permits(100);
        eventually("nothing waits", async || {
            (states(&shop, json!({})).await == [Applied; 4]).then_some(())
        })
        .await;
        assert_eq!(shop.available("ann").await, 2600);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_refund_frees_a_limit_for_an_invoice_that_overtook_it() {
    let first_only =
        json!({"id": "r", "basis_points": 1000, "max_per_referral": 1, "refund_frees_limit": true});
    for shop in shops(paying(json!([first_only]))).await {
        let bob = Buyer::new("bob", Version::Old);
        send(&shop, "shop", &[bob.checkout("", 0, by_code())]).await;
        send(&shop, "shop", &bob.invoice("first", 5, Bill::of(1000, 0))).await;
        send(&shop, "shop", &bob.invoice("second", 9, Bill::of(3000, 0))).await;
        send(&shop, "shop", &[bob.dispute("first", 1000, "lost")]).await;
        assert_eq!(shop.available("ann").await, 300);
        send(&shop, "shop", &[bob.dispute("first", 1000, "won")]).await;
        assert_eq!(shop.available("ann").await, 100);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_refund_that_waits_is_applied_when_the_application_records_its_payment() {
    for shop in shops(twenty_percent()).await {
        let bob = Buyer::new("bob", Version::New);
        shop.refer("ann", "bob").await;
        send(&shop, "shop", &[bob.refund("", "own", 500, "succeeded")]).await;
        shop.buy("bob", &bob.id("pi", "own"), 1000).await;
        assert_eq!(shop.available("ann").await, 100);

        let in_euros = with(bob.dispute("own", 100, "lost"), json!({"currency": "eur"}));
        assert_eq!(
            send(&shop, "shop", &[in_euros]).await,
            "ignored: nothing of the payment is left in EUR\n"
        );
        assert_eq!(states(&shop, json!({})).await, [Applied, Ignored]);
    }
}

#[tokio::test]
async fn a_discount_that_starts_a_moment_after_its_invoice_was_paid_earns_on_it() {
    for shop in shops(twenty_percent()).await {
        let bob = Buyer::new("bob", Version::Old);
        let discount = json!({"id": "di_1", "customer": bob.customer_id(), "promotion_code": "promo_ANN", "start": bob.start + 32});
        send(&shop, "shop", &[bob.customer(), bob.promotion_code("ANN")]).await;
        send(&shop, "shop", &bob.invoice("first", 30, Bill::of(1000, 0))).await;
        send(&shop, "shop", &[bob.event("customer.discount.created", 32, discount)]).await;
        assert_eq!(shop.available("ann").await, 200);
    }
}

#[tokio::test]
async fn an_invoice_makes_few_round_trips_to_postgres() {
    let Some(cluster) = Cluster::start().await else { return };
    let forwarder = Forwarder::to(cluster.port).await;
    let database = Database::at(Cluster::url_at(&[forwarder.port], "sslmode=disable"));
    let (shop, bob) = (Shop::open(database, CONFIG).await, Buyer::new("bob", Version::New));
    shop.program("p", twenty_percent()).await;
    shop.refer("ann", "bob").await;
    for (most, metadata) in [(4, json!({"referrald_user_id": "bob"})), (5, json!({}))] {
        let pay = async |n: usize| {
            let invoice = bob.invoice(&format!("{most}_{n}"), 0, Bill::of(1000, 0)).remove(0);
            let said = send(&shop, "shop", &[with(invoice, json!({"metadata": metadata}))]).await;
            assert!(said.starts_with("applied"), "{said}");
        };
        forwarder.assert_round_trips(most, pay).await;
    }
}
