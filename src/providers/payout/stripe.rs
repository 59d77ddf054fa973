//! Pays by a Connect transfer, or by credit on a customer's next invoice.
//!
//! Stripe answers a repeated idempotency key with its first answer, even if that was a 500 and the
//! work went on. So after any doubt the payout is looked for, by its id in the metadata.

use std::time::Duration;

use reqwest::{RequestBuilder, StatusCode, header::CONTENT_TYPE};
use serde_json::Value;

use super::{Api, Reply, form, word};
use crate::{
    domain::ledger::{
        account::MethodKind,
        payout::Payout,
        sending::{Order, Sent},
    },
    providers::billing::stripe::ratio_to_iso,
};

const VERSION: &str = "2025-10-29.clover";
/// Stripe keeps a key for 24 hours.
const KEY_MEMORY: Duration = Duration::from_secs(23 * 3600);
const METADATA_KEY: &str = "referrald_payout_id";
/// Of 100 objects each, newest first.
const MAX_PAGES: usize = 10;

pub struct Stripe {
    pub api: Api,
    pub api_key: String,
    pub kind: MethodKind,
}

impl Stripe {
    pub async fn send(&self, order: &Order) -> Result<Sent, Sent> {
        if order.is_in_doubt()
            && let Some(found) = self.look_for(&order.payout).await?
        {
            return Ok(found);
        }
        if !order.may_send_within(KEY_MEMORY) {
            return Ok(Sent::Unknown(
                "Stripe does not list it, and it is not safe to send it again; look in Stripe's \
                 dashboard"
                    .into(),
            ));
        }
        let request = self.api.client.post(self.api.url(&self.path(&order.payout), &[]));
        let request = request
            .header(CONTENT_TYPE, "application/x-www-form-urlencoded")
            .header("Idempotency-Key", &order.token);
        let sent = match self.call(request.body(self.fields(&order.payout))).await {
            Ok(reply) => result_of(&reply),
            Err(sent) => sent,
        };
        match sent {
            Sent::InDoubt(_) => {
                Ok(self.look_for(&order.payout).await.ok().flatten().unwrap_or(sent))
            }
            sent => Ok(sent),
        }
    }

    fn path<'a>(&self, payout: &'a Payout) -> Vec<&'a str> {
        match self.kind {
            MethodKind::StripeCredit => {
                vec!["v1", "customers", &payout.address, "balance_transactions"]
            }
            _ => vec!["v1", "transfers"],
        }
    }

    /// A credit is a negative amount.
    fn amount(&self, payout: &Payout) -> i128 {
        let ((stripes, isos), sign) = (
            ratio_to_iso(&payout.unit),
            if self.kind == MethodKind::StripeCredit { -1 } else { 1 },
        );
        sign * i128::from(payout.amount_minor) * i128::from(stripes) / i128::from(isos)
    }

    fn fields(&self, payout: &Payout) -> String {
        let (amount, currency, metadata) = (
            self.amount(payout).to_string(),
            payout.unit.as_str().to_lowercase(),
            format!("metadata[{METADATA_KEY}]"),
        );
        let mut fields =
            vec![("amount", &*amount), ("currency", &currency), (&metadata, payout.id.as_str())];
        if self.kind == MethodKind::StripeTransfer {
            fields.extend([
                ("destination", &*payout.address),
                ("transfer_group", payout.id.as_str()),
            ]);
        }
        form(&fields)
    }

    async fn look_for(&self, payout: &Payout) -> Result<Option<Sent>, Sent> {
        let is_it = |object: &&Value| {
            object["metadata"][METADATA_KEY] == payout.id.as_str()
                && object["amount"].as_i64().map(i128::from) == Some(self.amount(payout))
        };
        let mut last = String::new();
        // An erased user's credit cannot be found, since its customer is in the path.
        for _ in 0..if self.path(payout).contains(&"") { 0 } else { MAX_PAGES } {
            let group = (self.kind == MethodKind::StripeTransfer)
                .then_some(("transfer_group", payout.id.as_str()));
            let query = [
                Some(("limit", "100")),
                group,
                (!last.is_empty()).then_some(("starting_after", &last)),
            ];
            let reply = self
                .call(self.api.client.get(
                    self.api.url(&self.path(payout), &Vec::from_iter(query.into_iter().flatten())),
                ))
                .await?;
            let Some(objects) = reply.body["data"].as_array().filter(|_| reply.status.is_success())
            else {
                return Err(Sent::Withheld(trouble(&reply)));
            };
            if let Some(found) = objects.iter().find(is_it) {
                return Ok(Some(Sent::Paid(word(&found["id"]).into())));
            }
            match objects.last().filter(|_| reply.body["has_more"] == true) {
                Some(object) => last = word(&object["id"]).into(),
                None => break,
            }
        }
        Ok(None)
    }

    async fn call(&self, request: RequestBuilder) -> Result<Reply, Sent> {
        self.api.call(request.bearer_auth(&self.api_key).header("Stripe-Version", VERSION)).await
    }
}

fn result_of(reply: &Reply) -> Sent {
    let (id, kind) = (word(&reply.body["id"]), word(&reply.body["error"]["type"]));
    let is_final = reply.headers.get("Stripe-Should-Retry").is_none_or(|value| value != "true");
    match reply.status.as_u16() {
        200 if !id.is_empty() => Sent::Paid(id.into()),
        401 | 403 | 429 => Sent::Withheld(trouble(reply)),
        // Had an earlier attempt gone through, its answer would have come in place of this one.
        400 | 402 | 404 if is_final && ["invalid_request_error", "card_error"].contains(&kind) => {
            Sent::Failed { reference: String::new(), why: trouble(reply) }
        }
        _ => Sent::InDoubt(trouble(reply)),
    }
}

fn trouble(Reply { status, body, .. }: &Reply) -> String {
    let [kind, code, field] = ["type", "code", "param"].map(|name| word(&body["error"][name]));
    match (*status, code) {
        (StatusCode::UNAUTHORIZED, _) => {
            "Stripe refuses the api_key; correct it in [payout_methods]".into()
        }
        (StatusCode::FORBIDDEN, _) => "the api_key lacks a permission at Stripe; let it read and \
                                       write what this method sends"
            .into(),
        (_, "balance_insufficient") => {
            "your balance at Stripe is too low; add funds, and start a new run".into()
        }
        _ => format!(
            "Stripe answered {} {}",
            status.as_u16(),
            Vec::from_iter([kind, code, field].into_iter().filter(|word| !word.is_empty()))
                .join(", ")
        )
        .trim()
        .into(),
    }
}
