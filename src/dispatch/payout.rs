//! Makes one attempt at a payout, through a provider or a handler.

use std::sync::Arc;

use super::{HandlerError, PayoutHandler, Receiver, describe, worker::Worker};
use crate::{
    domain::{
        error::Result,
        feed::delivery::Delivery,
        ledger::{
            account::MethodKind,
            payout::PayoutState,
            sending::{Order, Sent},
        },
    },
    providers::payout::{PayPal, Stripe},
    v1::SendPayoutRequest,
};

pub enum Sender {
    Stripe(Stripe),
    PayPal(PayPal),
    Own(Arc<dyn PayoutHandler>),
}

impl Sender {
    pub fn kind(&self) -> MethodKind {
        match self {
            Self::Stripe(stripe) => stripe.kind,
            Self::PayPal(_) => MethodKind::PayPal,
            Self::Own(_) => MethodKind::Own,
        }
    }

    /// After an error, the payout may have gone out.
    async fn send(&self, order: &Order, request: SendPayoutRequest) -> Result<Sent, HandlerError> {
        let (Ok(sent) | Err(sent)) = match self {
            _ if !order.may_send && !order.is_in_doubt() => Ok(Sent::Failed {
                reference: String::new(),
                why: "its user was erased before it was sent".into(),
            }),
            Self::Stripe(stripe) => stripe.send(order).await,
            Self::PayPal(paypal) => paypal.send(order).await,
            Self::Own(_) if !order.may_send => Ok(Sent::Unknown(
                "the handler may have sent it, and is not asked again; call SettlePayout".into(),
            )),
            Self::Own(handler) => Ok(handler.send(request).await?.parse()?),
        };
        Ok(sent)
    }
}

impl Worker {
    pub(super) async fn attempt_payout(
        &self,
        delivery: Delivery,
        order: Order,
        request: SendPayoutRequest,
    ) -> Result<()> {
        let outcome = match &self.receiver {
            Receiver::Payouts(sender) => self.guarded(sender.send(&order, request)).await,
            _ => Ok(Sent::Withheld(
                "the name has left [payout_methods] for another section; move it back".into(),
            )),
        };
        let wait = self.wait_after_failure(
            &delivery,
            outcome.as_ref().err().and_then(|error| error.downcast_ref()),
        );
        let sent = outcome.unwrap_or_else(|error| Sent::InDoubt(describe(&*error)));
        self.store.metrics().attempt(&self.target, sent.fault().is_none());

        let method = self.target.as_str();
        let trouble = match &sent {
            Sent::Failed { why, .. } => Some(("payouts fail", &**why)),
            sent => sent.fault().map(|why| ("payouts are held up", why)),
        };
        if let Some((what, why)) = trouble.map(|(what, why)| (what, order.payout.redacted(why)))
            && self.warnings.is_due(&why)
        {
            tracing::warn!(method, "{what}: {}", why.escape_debug());
        }
        let finished = self.store.finish_sending(delivery, order.clone(), sent, wait).await?;
        if let Some(payout) = finished.filter(|payout| {
            payout.state == PayoutState::Unknown && order.payout.state != payout.state
        }) {
            tracing::error!(
                method,
                payout = payout.id.as_str(),
                "a payout may or may not have gone out; find out, and call SettlePayout"
            );
        }
        Ok(())
    }
}
