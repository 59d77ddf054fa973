//! Sends what Stripe does when an invoice is paid, at about the real size.

use hmac::{Hmac, KeyInit, Mac};
use serde_json::json;

use crate::shop::{self, PRICE, Shop};

pub const CONFIG: &str = "[billing.shop]\nkind = 'stripe'\nsecret = 'whsec_bench'";

pub async fn send(shop: &Shop, user: usize, id: &str) {
    let (user_id, now) = (shop::user_id(user), std::time::UNIX_EPOCH.elapsed().unwrap().as_secs());
    let subscription = json!({"subscription": format!("sub_{user_id}"), "metadata": {"referrald_user_id": user_id}});
    let line = json!({"amount": PRICE, "pricing": {"price_details": {"price": "price_1", "product": "prod_1"}}});
    let invoice = json!({
        "id": format!("in_{id}"), "customer": format!("cus_{user_id}"), "currency": "usd", "billing_reason": "subscription_cycle",
        "total": PRICE, "total_excluding_tax": PRICE, "amount_paid": PRICE, "status_transitions": {"paid_at": now},
        "parent": {"subscription_details": subscription}, "lines": {"data": [line]}, "unread": "x".repeat(4000),
    });
    let event = json!({"id": format!("evt_{id}"), "type": "invoice.paid", "livemode": true, "data": {"object": invoice}}).to_string();
    let mac = Hmac::<sha2::Sha256>::new_from_slice(b"whsec_bench")
        .unwrap()
        .chain_update(format!("{now}.{event}"));
    let signature = format!("t={now},v1={}", hex::encode(mac.finalize().into_bytes()));
    let request = shop.server.post_in_public("/billing/shop").header("stripe-signature", signature);
    let reply = request.body(event).send().await.unwrap().text().await.unwrap();
    assert!(reply.starts_with("applied"), "{reply}");
    shop.credit_to(&shop::user_id(shop.referrers[user]));
}
