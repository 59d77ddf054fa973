//! Paddle Billing's events. Its amounts are in the minor units of ISO 4217.

use super::{Node, Reading, Source, checkout, notice};
use crate::domain::{
    amount::Amount,
    billing::{Matter, Notice, Payment, RefundNews, net_in_cash},
    error::Parsed,
    id::ConversionId,
};

pub fn read(source: &Source, event: &Node) -> Parsed<Reading> {
    let kind = event.get("event_type").word()?;
    let read_data = match &*kind {
        "transaction.completed" => transaction,
        "adjustment.created" | "adjustment.updated" => adjustment,
        "customer.created"
        | "customer.updated"
        | "subscription.created"
        | "subscription.updated" => customer,
        _ => return Ok(Reading::Skipped("this type of event is not used")),
    };
    let mut notice = notice(&event.get("event_id"), &kind)?;
    read_data(source, event, &mut notice)?;
    Ok(Reading::Notice(notice.into()))
}

fn transaction(source: &Source, event: &Node, notice: &mut Notice) -> Parsed<()> {
    let data = event.get("data");
    let (id, totals, custom) =
        (data.get("id").id()?, data.at("details.totals"), data.get("custom_data"));
    let (total, paid) = (totals.get("total").amount()?, totals.get("grand_total").amount()?.max(0));
    let net = net_in_cash(total - totals.get("tax").amount()?, total, paid);
    let captured =
        data.get("payments").items().find_map(|attempt| attempt.get("captured_at").some());
    let paid_at = captured.unwrap_or(data.get("billed_at").or(event.get("occurred_at"))).time()?;
    let items = Vec::from_iter(
        data.get("items").items().map(|item| [item.at("price.product_id"), item.at("price.id")]),
    );
    let origin = data.get("origin").optional(Node::word)?.unwrap_or_default();
    let payment = Payment {
        conversion_id: ConversionId::trusted(id.as_str()),
        net: Amount::new(net, &data.get("currency_code").or(totals.get("currency_code")).unit()?),
        gross_minor: paid,
        paid_at,
        payload: source.payload(&items, &data.get("subscription_id"), &origin)?,
    };
    // A renewal has a copy of the checkout's custom data.
    let opened_at = data.get("created_at").optional(Node::time)?.unwrap_or(paid_at).min(paid_at);
    let checkout =
        (!origin.starts_with("subscription_")).then(|| checkout(opened_at, &custom)).transpose()?;
    let customer_id = data.get("customer_id").optional(Node::id)?.unwrap_or(id.clone());
    notice.customer = Some(source.customer(customer_id, &[custom])?);
    notice.matter = Some((id, Matter::Sale { checkout, payment: Some(payment) }));
    Ok(())
}

fn adjustment(_: &Source, event: &Node, notice: &mut Notice) -> Parsed<()> {
    let data = event.get("data");
    let (action, status) = (data.get("action").word()?, data.get("status").word()?);
    let (payment_id, at) = (
        data.get("transaction_id").id()?,
        data.get("created_at").or(event.get("occurred_at")).time()?,
    );
    let matter = match (&*action, &*status) {
        ("refund" | "chargeback", "approved" | "reversed") => Matter::Refund(RefundNews {
            payment_id,
            amount: Amount::new(
                data.at("totals.total").amount()?.abs(),
                &data.get("currency_code").or(data.at("totals.currency_code")).unit()?,
            ),
            disputed_at: (action == "chargeback").then_some(at),
            is_void: status == "reversed",
        }),
        ("chargeback_reverse", "approved") => Matter::DisputesWon { payment_id, at },
        _ => Matter::Nothing(format!("a {action} that is {status} takes nothing back")),
    };
    notice.matter = Some((data.get("id").id()?, matter));
    Ok(())
}

/// Takes a customer, or one of their subscriptions.
fn customer(source: &Source, event: &Node, notice: &mut Notice) -> Parsed<()> {
    let data = event.get("data");
    let id = data.get("customer_id").or(data.get("id")).id()?;
    notice.customer = Some(source.customer(id, &[data.get("custom_data")])?)
        .filter(|customer| customer.user_id.is_some());
    Ok(())
}
