//! Payments that are recorded before their sign-up.

use super::available;
use crate::harness::*;

fn with_grace(grace: &str) -> Value {
    let rules = json!([
        {"id": "share", "basis_points": 1000},
        {"id": "own", "recipient": "RECIPIENT_REFEREE", "fixed": usd(1)},
    ]);
    json!({"rules": rules, "signup_grace": grace, "allow_existing_customers": true})
}

fn at(time: &str) -> String {
    format!("2020-05-01T{time}:00Z")
}

#[tokio::test]
async fn every_order_of_arrival_gives_the_same_balances() {
    let orders = (0..256_usize).map(|n| [n & 3, n >> 2 & 3, n >> 4 & 3, n >> 6]);
    let orders = Vec::from_iter(orders.filter(|order| (0..4).all(|call| order.contains(&call))));
    assert_eq!(orders.len(), 24);
    for shop in Shop::each(with_grace("3600s")).await {
        for order in &orders {
            let (referrer, user) = (format!("referrer {order:?}"), format!("{order:?}"));
            let code = shop.link(&referrer).await.code;
            for call in order {
                let Some((time, paid)) =
                    [("10:59", 70_000), ("11:00", 2000), ("13:00", 300)].get(*call)
                else {
                    shop.signup(json!({"user_id": user, "code": code, "occur_time": at("12:00")}))
                        .await;
                    continue;
                };
                let id = format!("{user} {time}");
                shop.convert(json!({"id": id, "user_id": user, "amount": usd(*paid), "occur_time": at(time)})).await;
                shop.refund(&id, &id, 100).await;
            }
            assert_eq!(available(&shop, [&referrer, &user]).await, [190 + 20, 2], "{order:?}");
            let early = shop
                .get_conversion(json!({"conversion_id": format!("{user} 10:59")}))
                .await
                .unwrap();
            assert_eq!(outcomes(&early.decisions), [RewardOutcome::BeforeSignup]);
        }
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn only_a_payment_before_the_grace_makes_an_existing_customer() {
    let mut program = with_grace("3600s");
    program["allow_existing_customers"] = false.into();
    for shop in Shop::each(program).await {
        let code = shop.link("ann").await.code;
        for (user, outcome) in [
            ("10:59", AttributionOutcome::ExistingCustomer),
            ("11:00", AttributionOutcome::Accepted),
        ] {
            shop.convert(
                json!({"id": user, "user_id": user, "amount": usd(1000), "occur_time": at(user)}),
            )
            .await;
            assert_eq!(
                shop.outcomes(json!({"user_id": user, "code": code, "occur_time": at("12:00")}))
                    .await,
                [outcome]
            );
        }
        assert_eq!(shop.available("ann").await, 100);
    }
}

#[tokio::test]
async fn without_a_grace_an_early_payment_stays_unpaid_and_a_signup_waits_for_a_long_history() {
    for (grace, earned) in [(Value::Null, 0), ("3600s".into(), 12_000)] {
        let mut program = with_grace("0s");
        program["signup_grace"] = grace;
        for shop in Shop::each(program).await {
            shop.buy_many("bob", 120, 1000).await;
            shop.refer("ann", "bob").await;
            assert_eq!(shop.available("ann").await, earned);
            shop.database.verify().await;
        }
    }
}

#[tokio::test]
async fn a_grace_is_at_most_thirty_days() {
    let shop = Shop::open(Database::sqlite(), "").await;
    let program = |grace| json!({"program": {"id": "p", "signup_grace": grace}});
    for grace in ["2592001s", "-1s"] {
        assert_eq!(
            shop.create_program(program(grace)).await.bad_fields(),
            ["program.signup_grace"]
        );
    }
    let created = shop.create_program(program("0s")).await.unwrap().program.unwrap();
    assert_eq!(created.signup_grace, Some(Default::default()));
}
