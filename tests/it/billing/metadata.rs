//! What the metadata of Stripe's objects says, and the warnings about a source's set-up.

use super::*;

#[tokio::test]
async fn a_code_or_a_token_refers_wherever_the_users_id_can_stand() {
    let places: [fn(&Buyer, Value) -> Value; 5] = [
        |bob, metadata| with(bob.customer(), json!({"metadata": metadata})),
        |bob, metadata| {
            bob.event("customer.subscription.created", 9, json!({"id": bob.id("sub", ""), "customer": bob.customer_id(), "created": bob.start, "metadata": metadata}))
        },
        |bob, metadata| {
            with(trial(bob), json!({"parent": {"subscription_details": {"metadata": metadata}}}))
        },
        |bob, metadata| with(trial(bob), json!({"lines": {"data": [{"metadata": metadata}]}})),
        |bob, metadata| with(trial(bob), json!({"metadata": metadata})),
    ];
    fn trial(buyer: &Buyer) -> Value {
        buyer.invoice("trial", 0, Bill::of(0, 0)).remove(0)
    }
    for shop in shops(twenty_percent()).await {
        for n in 0..4 * places.len() {
            let bob = Buyer::new(&n.to_string(), Version::New);
            let metadata = match n % 2 {
                0 => json!({"referrald_code": "ANN"}),
                _ => json!({"referrald_token": shop.click(&shop.link("ann").await, "").await}),
            };
            let mut events = [
                places[n / 4](&bob, metadata),
                bob.customer(),
                bob.invoice("", 5, Bill::of(100, 0)).remove(0),
            ];
            if n % 4 > 1 {
                events.reverse();
            }
            send(&shop, "shop", &events).await;
            assert_eq!(shop.available("ann").await, 20 * (n as i64 + 1), "{events:#?}");
        }
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_code_that_is_added_to_a_paying_customer_refers_nobody() {
    for shop in shops(twenty_percent()).await {
        let bob = Buyer::new("bob", Version::New);
        let object = json!({"id": bob.customer_id(), "created": bob.start, "metadata": {"referrald_code": "ANN"}});
        send(&shop, "shop", &[bob.customer(), bob.invoice("", 5, Bill::of(100, 0)).remove(0)])
            .await;
        assert!(
            send(&shop, "shop", &[bob.event("customer.updated", 9, object)])
                .await
                .contains("first paid")
        );
    }
}

#[tokio::test]
async fn the_events_of_one_purchase_take_one_place_on_a_link_in_any_order() {
    for shop in shops(twenty_percent()).await {
        for (n, order) in orders(&[0, 1, 2]).into_iter().enumerate() {
            let (code, bob) = (format!("ONCE{n}"), Buyer::new(&n.to_string(), Version::New));
            shop.create_link(
                json!({"program_id": "p", "user_id": code, "code": code, "max_referrals": 1}),
            )
            .await
            .unwrap();
            let metadata = json!({"referrald_code": code, "referrald_user_id": bob.user});
            let invoice = |name, at| {
                with(
                    bob.invoice(name, at, Bill::of(100, 0)).remove(0),
                    json!({"metadata": metadata}),
                )
            };
            let events =
                [bob.checkout("", 0, metadata.clone()), invoice("first", 5), invoice("second", 9)];
            send(&shop, "shop", &Vec::from_iter(order.iter().map(|index| events[*index].clone())))
                .await;
            assert_eq!(shop.available(&code).await, 40, "{order:?}");
        }
        assert_eq!(shop.event_types(json!({"types": ["referral.created"]})).await.len(), 6);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn what_looks_like_a_mistake_of_set_up_is_counted() {
    for shop in shops(twenty_percent()).await {
        let bob = Buyer::new("bob", Version::New);
        let thin = json!({"id": "evt_1", "object": "v2.core.event", "type": "v1.invoice.paid", "livemode": true});
        let (status, said) = signed(&shop, "shop", thin.to_string()).await;
        assert!(status == 400 && said.contains("Snapshot"), "{said}");
        post(&shop, "shop", ("stripe-signature", format!("t={},v1=00", now())), String::new())
            .await;
        send(&shop, "links", &[bob.customer()]).await;
        let unknown =
            bob.checkout("", 0, json!({"referrald_code": "NOBODY", "referrald_token": "x"}));
        let misspelt = |key: &str| with(bob.customer(), json!({"metadata": {key: "bob"}}));
        send(
            &shop,
            "shop",
            &[
                unknown.clone(),
                unknown.clone(),
                misspelt("referrald_userid"),
                misspelt("referral_code"),
                misspelt("plan"),
            ],
        )
        .await;

        let counts = async |shop: &Shop| {
            let warnings = shop.list_billing_warnings(json!({})).await.unwrap().warnings;
            let mut counts = Vec::from_iter(
                warnings.iter().map(|warning| format!("{} {}", warning.kind, warning.count)),
            );
            counts.sort();
            assert!(warnings.iter().any(|warning| warning.last_event_id == unknown["id"]));
            counts.join(", ")
        };
        assert_eq!(
            counts(&shop).await,
            "bad_signature 1, invalid_token 1, thin_event 1, unknown_code 1, unknown_key 2, wrong_mode 1"
        );
        let shop = shop.restart().await;
        assert_eq!(counts(&shop).await, "invalid_token 1, unknown_code 1, unknown_key 2");
        assert_eq!(shop.metric(r#"billing_warnings{source="shop",kind="unknown_key"}"#).await, 2.0);
    }
}

#[tokio::test]
async fn a_code_in_place_of_a_token_is_pointed_out() {
    for shop in shops(twenty_percent()).await {
        for (user, reference, is_noted) in [("bob", "ann", true), ("cy", "user-7", false)] {
            let checkout = Buyer::new(user, Version::New).checkout("cs", 0, json!({}));
            send(&shop, "shop", &[with(checkout, json!({"client_reference_id": reference}))]).await;
            let detail = shop
                .list_billing_events(json!({"user_id": user}))
                .await
                .unwrap()
                .events
                .remove(0)
                .detail;
            assert_eq!(
                detail.contains("client_reference_id is a link's code"),
                is_noted,
                "{detail}"
            );
        }
        assert_eq!(shop.link("ann").await.referral_count, 0);
    }
}

#[tokio::test]
async fn a_token_that_was_cut_short_is_pointed_out() {
    // With clicks in four programs, as Stripe leaves it. The others are an application's own ids.
    let (cut, own) = (format!("AQ{}", "x".repeat(198)), "order-".repeat(20));
    for shop in shops(twenty_percent()).await {
        for (user, reference) in [("bob", &*cut), ("cy", &own), ("di", "AQ7")] {
            let checkout = Buyer::new(user, Version::New).checkout("cs", 0, json!({}));
            send(&shop, "shop", &[with(checkout, json!({"client_reference_id": reference}))]).await;
        }
        let warnings = shop.list_billing_warnings(json!({})).await.unwrap().warnings;
        let counts = Vec::from_iter(warnings.iter().map(|warning| (&*warning.kind, warning.count)));
        assert_eq!(counts, [("invalid_token", 1)]);
    }
}
