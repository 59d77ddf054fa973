//! Commission on the net of a taxed order, and months that start at the first payment.

use crate::harness::*;

#[tokio::test]
async fn three_refunds_of_a_taxed_order_are_sent_as_they_are_and_leave_nothing() {
    let rules = json!([{"id": "share", "basis_points": 2000}, {"id": "bonus", "fixed": usd(500)}]);
    for shop in Shop::referred(paying(rules)).await {
        let order = json!({"id": "order", "user_id": "bob", "amount": usd(10_000), "gross_amount": usd(11_900)});
        shop.convert(order.clone()).await;
        for (minor_units, left, revenue) in [(3967, 1833, 6666), (3966, 1166, 3333), (3967, 0, 0)] {
            shop.refund(&left.to_string(), "order", minor_units).await;
            let total = shop.get_stats(json!({"program_id": "p"})).await.unwrap().total.unwrap();
            assert_eq!(
                (
                    shop.available("ann").await,
                    total.revenue.iter().map(|sum| sum.minor_units).sum()
                ),
                (left, revenue)
            );
        }
        let more = json!({"refund_id": "more", "conversion_id": "order", "amount": usd(1)});
        assert_eq!(shop.record_refund(more).await.refusal().1, "REFUND_TOO_LARGE");

        let mut other = json!({"conversion": order});
        other["conversion"]["gross_amount"] = usd(12_000);
        assert_eq!(shop.record_conversion(other).await.refusal().1, "ID_REUSED");
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_gross_amount_needs_an_amount_in_its_unit_that_is_no_larger() {
    let shop = Shop::open(Database::sqlite(), "").await;
    for amount in [Value::Null, usd(101), json!({"minor_units": 1, "unit": "EUR"})] {
        let order =
            json!({"id": "order", "user_id": "bob", "amount": amount, "gross_amount": usd(100)});
        assert_eq!(
            shop.record_conversion(json!({"conversion": order})).await.bad_fields(),
            ["conversion.gross_amount"]
        );
    }
}

#[tokio::test]
async fn a_free_trial_does_not_shorten_months_that_start_at_the_first_payment() {
    use RewardOutcome::{Rewarded, TooLate};
    let rule = |id, flag| json!({"id": id, "basis_points": 1000, "within_months": 2, "months_from_first_payment": flag});
    for shop in Shop::each(paying(json!([rule("signup", false), rule("payment", true)]))).await {
        let (code, day) = (shop.link("ann").await.code, |day| format!("2020-{day}T00:00:00Z"));
        shop.signup(json!({"user_id": "bob", "code": code, "occur_time": day("01-01")})).await;
        let pay = async |id, paid| {
            outcomes(&shop.convert(json!({"id": id, "user_id": "bob", "amount": usd(paid), "occur_time": day(id)})).await)
        };
        pay("01-01", 0).await;
        assert_eq!(pay("02-01", 100).await, [Rewarded, Rewarded]);
        assert_eq!(pay("03-31", 100).await, [TooLate, Rewarded]);
        assert_eq!(pay("04-01", 100).await, [TooLate, TooLate]);
        shop.database.verify().await;
    }
}
