//! Any order and any repetition of a customer's events give the same books.

use rand::{
    RngExt, SeedableRng,
    rngs::StdRng,
    seq::{IndexedRandom, SliceRandom},
};

use super::*;

/// Events, and what the referrer, the other partner and the friend must hold in the end.
type History = (Vec<Value>, [i64; 3]);

/// What a referral pays at once, and then once on a payment that stands.
const WELCOME: i64 = 3;
const BONUS: i64 = 7;

fn program() -> Value {
    paying(json!([
        {"id": "share", "basis_points": 2000},
        {"id": "first", "basis_points": 100, "max_per_referral": 1},
        {"id": "welcome", "event": "signup", "recipient": "RECIPIENT_REFEREE", "fixed": usd(WELCOME)},
        {"id": "buyer", "milestone": 1, "fixed": usd(BONUS)},
    ]))
}

/// A trial, a first invoice, an upgrade that a credit pays half of, two refunds of which one fails,
/// and a dispute that is lost and then won.
fn subscription(buyer: &Buyer, [claim, _]: [Value; 2]) -> History {
    let events = [
        vec![buyer.customer(), buyer.checkout("", 0, claim)],
        buyer.invoice("trial", 1, Bill::of(0, 0)),
        buyer.invoice("first", 100, Bill::of(22_500, 3750)),
        buyer.invoice("upgrade", 200, Bill { total: 12_000, tax: 2000, paid: 6000 }),
        vec![
            buyer.refund("kept", "first", 4500, "pending"),
            buyer.refund("kept", "first", 4500, "succeeded"),
            buyer.refund("failing", "first", 9000, "succeeded"),
            buyer.refund("failing", "first", 9000, "failed"),
            buyer.dispute("first", 23_000, "lost"),
            buyer.dispute("first", 23_000, "won"),
        ],
    ];
    (events.concat(), [3000 + 149 + 1000 + BONUS, 0, WELCOME])
}

fn guest_with_a_delayed_payment(buyer: &Buyer, [claim, _]: [Value; 2]) -> History {
    let mut paid =
        with(buyer.one_off("", 0, Bill::of(6000, 1000), claim), json!({"customer": null}));
    let mut unpaid = with(paid.clone(), json!({"payment_status": "unpaid"}));
    unpaid["id"] = buyer.id("evt", "unpaid").into();
    (paid["type"], paid["created"]) =
        ("checkout.session.async_payment_succeeded".into(), (buyer.start + 500).into());
    (vec![unpaid, paid, buyer.refund("", "", 3000, "succeeded")], [500 + 25 + BONUS, 0, WELCOME])
}

fn two_checkouts_for_two_partners(buyer: &Buyer, [claim, other]: [Value; 2]) -> History {
    let checkouts = vec![buyer.checkout("first", 0, claim), buyer.checkout("second", 50, other)];
    let invoices = [
        buyer.invoice("first", 1, Bill::of(1000, 0)),
        buyer.invoice("second", 51, Bill::of(5000, 0)),
    ];
    ([checkouts, invoices.concat()].concat(), [1200 + 10 + BONUS, 0, WELCOME])
}

fn two_checkouts_with_one_click(buyer: &Buyer, [claim, _]: [Value; 2]) -> History {
    two_checkouts_for_two_partners(buyer, [claim.clone(), claim])
}

fn an_existing_customer(buyer: &Buyer, [claim, _]: [Value; 2]) -> History {
    let invoices = [
        buyer.invoice("before", -900, Bill::of(1000, 0)),
        buyer.invoice("after", 1, Bill::of(5000, 0)),
    ];
    ([vec![buyer.customer(), buyer.checkout("", 0, claim)], invoices.concat()].concat(), [0; 3])
}

/// `BILLING_SEEDS=50` makes it a long run.
#[tokio::test]
async fn whole_histories_give_the_same_books_however_they_are_shuffled_and_repeated() {
    let histories = [
        subscription,
        guest_with_a_delayed_payment,
        two_checkouts_for_two_partners,
        two_checkouts_with_one_click,
        an_existing_customer,
    ];
    for shop in shops(program()).await {
        for seed in 0..std::env::var("BILLING_SEEDS").map_or(8, |count| count.parse().unwrap()) {
            let mut rng = StdRng::seed_from_u64(seed);
            for (number, history) in histories.iter().enumerate() {
                let users =
                    ["referrer", "other", "friend"].map(|role| format!("{role} {seed}.{number}"));
                let buyer = Buyer::new(&users[2], [Version::Old, Version::New][seed as usize % 2]);
                let token = shop.click(&shop.link(&users[0]).await, "").await;
                let claims = [
                    json!({"referrald_token": token}),
                    json!({"referrald_code": shop.link(&users[1]).await.code}),
                ];
                let (mut events, due) = history(&buyer, claims);
                for _ in 0..events.len() / 2 {
                    let mut again = events.choose(&mut rng).unwrap().clone();
                    if rng.random() {
                        again["id"] = uuid::Uuid::new_v4().to_string().into();
                    }
                    events.push(again);
                }
                events.shuffle(&mut rng);
                if seed % 4 == 3 {
                    join_all(events.chunks(1).map(|event| send(&shop, "shop", event))).await;
                } else {
                    send(&shop, "shop", &events).await;
                }
                assert_eq!(
                    join_all(users.iter().map(|user| shop.available(user))).await,
                    due,
                    "{users:?}"
                );
            }
        }
        assert_eq!(states(&shop, json!({"state": "BILLING_EVENT_STATE_WAITING"})).await, []);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn an_earlier_checkout_does_not_overrule_a_person() {
    for shop in shops(twenty_percent()).await {
        let (bob, claim) = (Buyer::new("bob", Version::Old), json!({"referrald_code": "ANN"}));
        send(&shop, "shop", &[bob.checkout("second", 50, claim.clone())]).await;
        shop.review("bob", ReferralState::Rejected).await.unwrap();
        send(&shop, "shop", &[bob.one_off("first", 0, Bill::of(1000, 0), claim)]).await;
        assert_eq!(shop.available("ann").await, 0);
    }
}
