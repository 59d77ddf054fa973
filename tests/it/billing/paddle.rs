//! Paddle's events.

use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};

use super::*;

fn event(kind: &str, data: Value) -> Value {
    json!({"event_id": uuid::Uuid::new_v4(), "event_type": kind, "occurred_at": "2026-03-09T00:00:00Z", "data": data})
}

fn day(number: u8) -> String {
    format!("2026-03-0{number}T12:00:00.123456Z")
}

#[tokio::test]
async fn transactions_refunds_and_a_reversed_chargeback_add_up_in_any_order() {
    let rules = json!([{"id": "share", "basis_points": 2000, "condition": "'pro_1' in payload.products && payload.subscription == 'sub_1'"}]);
    for shop in shops(paying(rules)).await {
        for seed in 0..8 {
            let transaction = |name, origin, at, credit: i64| {
                let totals = json!({"total": "12000", "tax": "2000", "credit": credit.to_string(), "grand_total": (12_000 - credit).to_string()});
                event(
                    "transaction.completed",
                    json!({
                        "id": format!("txn_{name}{seed}"), "customer_id": format!("ctm_{seed}"), "origin": origin, "currency_code": "USD",
                        "created_at": day(at), "billed_at": day(at + 1), "subscription_id": "sub_1", "details": {"totals": totals},
                        "items": [{"price": {"id": "pri_1", "product_id": "pro_1", "name": "private"}}],
                        "custom_data": {"account": seed, "referrald_code": "ANN"},
                    }),
                )
            };
            let adjustment = |name: &str, action, status, at, total: i64| {
                event(
                    "adjustment.updated",
                    json!({
                        "id": format!("adj_{name}{seed}"), "action": action, "status": status, "transaction_id": format!("txn_first{seed}"),
                        "created_at": day(at), "currency_code": "USD", "totals": {"total": total.to_string()},
                    }),
                )
            };
            let mut events = [
                transaction("first", "web", 1, 0),
                transaction("renewal", "subscription_recurring", 3, 6000),
                adjustment("a", "refund", "pending_approval", 4, 3000),
                adjustment("a", "refund", "approved", 4, 3000),
                adjustment("b", "refund", "rejected", 4, 1000),
                adjustment("c", "chargeback", "approved", 5, 12_000),
                adjustment("d", "chargeback_reverse", "approved", 6, 12_000),
                adjustment("e", "chargeback", "approved", 7, 3000),
            ];
            events.shuffle(&mut StdRng::seed_from_u64(seed));
            send(&shop, "paddle", &events).await;
            assert_eq!(
                shop.available("ann").await,
                (1000 + 1000) * (seed as i64 + 1),
                "seed {seed}"
            );
        }
        assert_eq!(states(&shop, json!({"state": "BILLING_EVENT_STATE_WAITING"})).await, []);
        assert!(!shop.database.dump().await.contains("private"));
        shop.database.verify().await;
    }
}
