//! Stripe's events, with the fields that are read, and some personal ones that must not be.

use crate::harness::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Version {
    /// An invoice names its payment.
    Old,
    /// An event of its own ties the two.
    New,
}

pub struct Buyer {
    pub user: String,
    pub version: Version,
    /// Times are in seconds from this one.
    pub start: i64,
}

pub struct Bill {
    pub total: i64,
    pub tax: i64,
    pub paid: i64,
}

impl Bill {
    pub fn of(total: i64, tax: i64) -> Self {
        Self { total, tax, paid: total }
    }
}

/// The event, with these fields set on its object.
pub fn with(mut event: Value, fields: Value) -> Value {
    event["data"]["object"].as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    event
}

impl Buyer {
    pub fn new(user: &str, version: Version) -> Self {
        Self { user: user.into(), version, start: super::now() + 1 }
    }

    pub fn id(&self, prefix: &str, name: &str) -> String {
        format!("{prefix}_{name}_{}", hex::encode(&self.user))
    }

    pub fn customer_id(&self) -> String {
        self.id("cus", "")
    }

    pub fn event(&self, kind: &str, at: i64, object: Value) -> Value {
        let version = if self.version == Version::Old { "2024-06-20" } else { "2025-10-29.clover" };
        json!({
            "id": format!("evt_{}", uuid::Uuid::new_v4().simple()), "object": "event", "type": kind, "livemode": true,
            "api_version": version, "created": self.start + at, "data": {"object": object},
        })
    }

    pub fn customer(&self) -> Value {
        let metadata = json!({"referrald_user_id": self.user});
        self.event(
            "customer.created",
            0,
            json!({"id": self.customer_id(), "email": "private@a.test", "metadata": metadata}),
        )
    }

    /// For a subscription. It names the user.
    pub fn checkout(&self, name: &str, at: i64, mut metadata: Value) -> Value {
        metadata["referrald_user_id"] = self.user.clone().into();
        let session = json!({
            "id": self.id("cs", name), "created": self.start + at, "customer": self.customer_id(), "mode": "subscription",
            "payment_status": "paid", "invoice": null, "metadata": metadata, "currency": "usd",
            "customer_details": {"email": "private@a.test", "address": {"line1": "private road"}},
        });
        self.event("checkout.session.completed", at + 1, session)
    }

    /// A checkout for a payment that has no invoice.
    pub fn one_off(&self, name: &str, at: i64, bill: Bill, metadata: Value) -> Value {
        let payment = json!({
            "mode": "payment", "payment_intent": self.id("pi", name), "amount_total": bill.total,
            "total_details": {"amount_tax": bill.tax, "amount_shipping": 0},
        });
        with(self.checkout(name, at, metadata), payment)
    }

    /// It names no user. The first event is `invoice.paid`.
    pub fn invoice(&self, name: &str, at: i64, Bill { total, tax, paid }: Bill) -> Vec<Value> {
        let (id, intent) = (self.id("in", name), (paid > 0).then(|| self.id("pi", name)));
        let invoice = json!({
            "id": id, "customer": self.customer_id(), "customer_name": "private name", "currency": "usd", "total": total,
            "amount_paid": paid, "billing_reason": "subscription_cycle", "status_transitions": {"paid_at": self.start + at},
        });
        let event = self.event("invoice.paid", at, invoice);
        if self.version == Version::Old {
            let lines =
                json!([{"amount": total, "price": {"id": "price_pro", "product": "prod_pro"}}]);
            let fields = json!({"tax": tax, "payment_intent": intent, "charge": self.id("ch", name), "subscription": "sub_1", "lines": {"data": lines}});
            return vec![with(event, fields)];
        }
        let line = |amount, plan| json!({"amount": amount, "pricing": {"price_details": {"price": format!("price_{plan}"), "product": format!("prod_{plan}")}}});
        let fields = json!({
            "total_excluding_tax": total - tax, "lines": {"data": [line(-1, "former"), line(total, "pro")]},
            "parent": {"subscription_details": {"subscription": "sub_1", "metadata": {}}},
        });
        let tie = |intent| json!({"invoice": id, "amount_paid": paid, "currency": "usd", "payment": {"payment_intent": intent}});
        let tie = intent.map(|intent| self.event("invoice_payment.paid", at, tie(intent)));
        [with(event, fields)].into_iter().chain(tie).collect()
    }

    pub fn refund(&self, name: &str, payment: &str, amount: i64, status: &str) -> Value {
        self.taking("refund.updated", self.id("re", name), payment, amount, status)
    }

    pub fn dispute(&self, payment: &str, amount: i64, status: &str) -> Value {
        self.taking("charge.dispute.closed", self.id("dp", payment), payment, amount, status)
    }

    fn taking(&self, kind: &str, id: String, payment: &str, amount: i64, status: &str) -> Value {
        let (intent, charge) = (self.id("pi", payment), self.id("ch", payment));
        self.event(kind, 0, json!({"id": id, "payment_intent": intent, "charge": charge, "amount": amount, "currency": "usd", "status": status}))
    }

    pub fn promotion_code(&self, code: &str) -> Value {
        self.event(
            "promotion_code.created",
            0,
            json!({"id": format!("promo_{code}"), "code": code}),
        )
    }
}
