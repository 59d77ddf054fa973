//! Reads the webhooks of Stripe and Paddle.

mod node;
mod paddle;
mod signature;
pub mod stripe;

use serde::Deserialize;
use serde_json::{Map, Value};
pub use signature::Signature;

use self::node::Node;
use crate::domain::{
    billing::{Checkout, Customer, Notice},
    error::Parsed,
    id::{ProviderId, SourceName, UserId},
    payload::Payload,
    time::Timestamp,
};

/// Of the products, and of the prices, in a payload.
const MAX_ITEMS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Provider {
    Stripe,
    Paddle,
}

/// One billing system's account.
#[derive(Clone)]
pub struct Source {
    pub name: SourceName,
    pub provider: Provider,
    /// Any of them may have signed a request.
    pub secrets: Vec<String>,
    pub is_live: bool,
    /// The key of the metadata that names the user.
    pub user_key: String,
    pub customers_are_users: bool,
}

#[derive(Debug, PartialEq)]
pub enum Reading {
    Notice(Box<Notice>),
    /// With the reason.
    Skipped(&'static str),
}

impl Source {
    /// The error names the field that cannot be read.
    pub fn read(&self, body: &[u8]) -> Parsed<Reading> {
        let json: Value = serde_json::from_slice(body)
            .map_err(|error| format!("the body is not JSON: {error}"))?;
        let mut reading = match self.provider {
            Provider::Stripe => stripe::read(self, &Node::root(&json))?,
            Provider::Paddle => paddle::read(self, &Node::root(&json))?,
        };
        if let Reading::Notice(notice) = &mut reading
            && let Some(customer) = notice.customer.as_mut().filter(|_| self.customers_are_users)
        {
            customer.user_id.get_or_insert(UserId::trusted(customer.id.as_str()));
        }
        Ok(reading)
    }

    /// The first of `metadata` that names a user counts.
    fn customer(&self, id: ProviderId, metadata: &[Node]) -> Parsed<Customer> {
        let named = metadata.iter().find_map(|metadata| metadata.get(&self.user_key).some());
        Ok(Customer { id, user_id: named.map(|node| node.parsed(UserId::parse)).transpose()? })
    }

    /// Every key is always there, so that no condition fails for the lack of one.
    fn payload(
        &self,
        items: &[[Node; 2]],
        subscription: &Node,
        billing_reason: &str,
    ) -> Parsed<Payload> {
        let ids = |index: usize| {
            let nodes = items.iter().filter_map(|item| item[index].clone().some());
            let ids =
                nodes.map(|node| node.id()).collect::<Parsed<std::collections::BTreeSet<_>>>()?;
            Ok::<Value, String>(ids.iter().take(MAX_ITEMS).map(ProviderId::as_str).collect())
        };
        let subscription = subscription.optional(Node::id)?;
        let fields = [
            ("billing_reason", billing_reason.into()),
            ("prices", ids(1)?),
            ("products", ids(0)?),
            ("source", self.name.as_str().into()),
            ("subscription", subscription.as_ref().map_or("", ProviderId::as_str).into()),
        ];
        Ok(Payload(Map::from_iter(fields.map(|(name, value)| (name.to_owned(), value))).into()))
    }
}

/// One that says nothing yet.
fn notice(id: &Node, kind: &str) -> Parsed<Notice> {
    Ok(Notice {
        id: id.id()?,
        kind: kind.into(),
        customer: None,
        ties: Vec::new(),
        promotion: None,
        matter: None,
        caveat: None,
    })
}

fn checkout(at: Timestamp, metadata: &Node) -> Parsed<Checkout> {
    let text = |key| metadata.get(key).optional(Node::text);
    Ok(Checkout {
        code: text("referrald_code")?,
        token: text("referrald_token")?,
        ..Checkout::empty(at)
    })
}
