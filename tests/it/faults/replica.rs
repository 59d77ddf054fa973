//! One server, as its clients reach it.

use std::net::SocketAddr;

use tonic::Status;

use crate::{billing, harness::*};

#[derive(Clone)]
pub struct Replica {
    pub api: Api,
    public_address: SocketAddr,
}

impl Replica {
    pub const CONFIG: &str = "http.listen = '127.0.0.1:0'
        billing.shop = {kind = 'stripe', secret = 'whsec_new', customers_are_users = true}";

    pub async fn of(server: &mut Process) -> Self {
        #[allow(deprecated)]
        rustls::crypto::ring::default_provider().install_default().ok();
        Self { api: server.api.clone(), public_address: server.public_address().await }
    }

    /// Sends Stripe's event for a paid invoice. Its id is also that of the customer.
    pub async fn pay_invoice(&self, id: &str, amount: i64) -> Result<(), Status> {
        let invoice = json!({
            "id": id, "customer": id, "currency": "usd", "billing_reason": "manual", "lines": {"data": []},
            "total": amount, "total_excluding_tax": amount, "amount_paid": amount,
            "status_transitions": {"paid_at": billing::now() + 1},
        });
        let event = json!({"id": id, "type": "invoice.paid", "livemode": true, "data": {"object": invoice}});
        let body = event.to_string();
        match billing::post_to(self.public_address, "shop", billing::signature("shop", &body), body)
            .await
        {
            Ok((200, words)) if words.starts_with("applied") => Ok(()),
            Ok((503, _)) | Err(_) => Err(Status::unavailable("Stripe would send it again")),
            Ok(other) => panic!("{other:?}"),
        }
    }
}

impl std::ops::Deref for Replica {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}
