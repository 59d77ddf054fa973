//! The start and the end of an attempt to send a payout.

use std::time::Duration;

use super::payout::PayoutBy;
use crate::{
    domain::{
        error::Result,
        feed::delivery::Delivery,
        ledger::{
            payout::{Payout, PayoutState},
            sending::{Order, Sent},
        },
    },
    store::{
        Books, Store,
        engine::{Step, bug},
        feed::delivery::DeliveryBy,
        user::UserBy,
    },
};

impl Store {
    /// Records how an attempt ended, unless another has begun since. Returns the payout if it did.
    pub async fn finish_sending(
        &self,
        leased: Delivery,
        order: Order,
        sent: Sent,
        wait: Option<Duration>,
    ) -> Result<Option<Payout>> {
        self.write_own(move |books| {
            books.prefetch(PayoutBy::Key(order.payout.key));
            books.prefetch(UserBy::Key(order.payout.user_key));
            let delivery = books.get(DeliveryBy::Key(leased.key))?;
            if delivery.lease != leased.lease {
                return Ok(None);
            }
            let (delivery, doubt_since, settlement) =
                sent.clone().outcome(&order, delivery, wait, books.now);
            books.put(delivery);
            let payout = books.get(PayoutBy::Key(order.payout.key))?;
            books.settle(Payout { doubt_since, ..payout }, settlement).map(Some)
        })
        .await
    }
}

impl Books {
    /// The doubt is stored with the lease, before the call, so that it outlasts a crash.
    pub fn begin_sending(&mut self, delivery: &Delivery) -> Step<Order> {
        let payout = self
            .payout(delivery.payout_id.as_ref().ok_or_else(|| bug("a delivery has no payout"))?)?;
        let is_erased = self.get(UserBy::Key(payout.user_key))?.is_erased;
        self.put(Payout { doubt_since: payout.doubt_since.or(Some(self.now)), ..payout.clone() });
        Ok(Order {
            token: hex::encode(self.shared.secret.fingerprint("payout token", &payout.id).0),
            may_send: payout.state == PayoutState::Pending && !is_erased,
            now: self.now,
            payout,
        })
    }
}
