//! Keeps the refunds of a payment's conversions in line with what the provider has said of it.

use super::{BillingEventBy, object::ObjectBy};
use crate::{
    domain::{
        amount::{Amount, Unit},
        billing::{
            self, Object, RefundNews,
            event::{BillingEvent, Lack, Tried},
            refund::{ProviderRefund, RefundPart},
        },
        id::{ConversionId, ProviderId, RowKey, SourceName},
        reward::{conversion::Conversion, refund::Refund},
        time::Timestamp,
    },
    store::{
        Books,
        engine::{Json, Step, table},
        reward::{conversion::ConversionBy, refund::RefundBy},
    },
};

type Tie = billing_ties::Model;

table! {
    mod billing_ties = "billing_ties" for Tie {
        Pair(payment_key: RowKey, conversion_id: ConversionId),
        amount_minor: i64,
    }
    enum TieBy { Payment(payment_key: RowKey) }
}

table! {
    mod billing_refunds = "billing_refunds" for ProviderRefund {
        Key(key: RowKey),
        payment_key: RowKey,
        id: ProviderId,
        unit: Unit,
        amount_minor: i64,
        disputed_at: Option<Timestamp>,
        is_void: bool,
        event_key: RowKey,
        parts: Json<Vec<RefundPart>>,
    }
    enum ProviderRefundBy { Payment(payment_key: RowKey) }
}

impl Books {
    pub(super) fn tie(&mut self, source: &SourceName, tie: &billing::Tie) -> Step<()> {
        let mut payment = self.object(source, &tie.payment_id)?;
        let (payment_key, conversion_id) = (payment.key, tie.conversion_id.clone());
        if self.find(TieBy::Pair(payment_key, conversion_id.clone()))?.is_some() {
            return Ok(());
        }
        self.put(Tie { payment_key, conversion_id, amount_minor: tie.amount_minor });
        // A refund that the payment's other invoices were too small for can now take the rest.
        for refund in self.find_all(ProviderRefundBy::Payment(payment_key))? {
            if refund.stands(&payment) && refund.untaken_minor() > 0 {
                let event = self.get(BillingEventBy::Key(refund.event_key))?;
                self.put(event.after(waiting_for(&payment)));
                payment.is_awaited = true;
            }
        }
        self.announce(payment)
    }

    pub(super) fn try_refund(
        &mut self,
        event: &mut BillingEvent,
        news: &RefundNews,
    ) -> Step<Tried> {
        let payment = self.object(&event.source, &news.payment_id)?;
        let known = self
            .find_all(ProviderRefundBy::Payment(payment.key))?
            .into_iter()
            .find(|refund| refund.id == event.object_id);
        let refund = known.unwrap_or_else(|| ProviderRefund {
            key: self.next_key(),
            payment_key: payment.key,
            id: event.object_id.clone(),
            unit: news.amount.unit.clone(),
            amount_minor: news.amount.minor,
            disputed_at: news.disputed_at,
            is_void: false,
            event_key: event.key,
            parts: Vec::new(),
        });
        self.put(ProviderRefund { is_void: refund.is_void || news.is_void, ..refund.clone() });
        if !news.is_void && !refund.stands(&payment) {
            return Ok(Tried::Ignored("a later event says that it failed or was won".into()));
        }
        if let Some(waiting) = self.reconcile(event, &payment)? {
            return Ok(waiting);
        }
        if news.is_void {
            return Ok(Tried::Applied(
                "it failed or was won, so whatever it took is given back".into(),
            ));
        }
        let refund = self.get(ProviderRefundBy::Key(refund.key))?;
        if refund.untaken_minor() > 0
            && let Some(awaited) = self.missing_for(&payment)?
        {
            return Ok(waiting_for(&awaited));
        }
        if refund.parts.is_empty() {
            return Ok(Tried::Ignored(format!(
                "nothing of the payment is left in {}",
                refund.unit
            )));
        }
        let taken = Amount::new(refund.amount_minor - refund.untaken_minor(), &refund.unit);
        Ok(Tried::Applied(match refund.untaken_minor() {
            0 => format!("refunded {}", taken.readable()),
            _ => format!(
                "refunded {}, since no more of the payment is left in that currency",
                taken.readable()
            ),
        }))
    }

    pub(super) fn try_won_disputes(
        &mut self,
        event: &mut BillingEvent,
        payment_id: &ProviderId,
        at: Timestamp,
    ) -> Step<Tried> {
        let mut payment = self.object(&event.source, payment_id)?;
        payment.last_won_at = payment.last_won_at.max(Some(at));
        self.put(payment.clone());
        let waiting = self.reconcile(event, &payment)?;
        Ok(waiting
            .unwrap_or(Tried::Applied("whatever the payment's disputes took is given back".into())))
    }

    /// Undoes the payment's refunds that no longer stand, and lets the others take what they lack.
    /// Returns what the event must wait for, if that cannot be done now.
    fn reconcile(&mut self, event: &mut BillingEvent, payment: &Object) -> Step<Option<Tried>> {
        let ties = self.ties_of(payment)?;
        let conversions =
            self.each(&ties, |books, tie| books.find(ConversionBy::Id(tie.conversion_id.clone())))?;
        if let Some(first) = conversions.iter().flatten().next() {
            self.attach(event, first)?;
        }
        let refunds = self.find_all(ProviderRefundBy::Payment(payment.key))?;
        let (mut standing, void): (Vec<_>, Vec<_>) =
            refunds.into_iter().partition(|refund| refund.stands(payment));
        for part in void.iter().flat_map(|refund| &refund.parts) {
            let stored = self.get(RefundBy::Id(part.refund_id.clone()))?;
            let conversion = self.get(ConversionBy::Key(stored.conversion_key))?;
            if stored.undone_at.is_none() {
                if let Some(waiting) = self.wait_if_busy(conversion.user_key)? {
                    return Ok(Some(waiting));
                }
                self.undo(stored, &conversion, "")?;
            }
        }
        for (tie, _) in ties.iter().zip(&conversions).filter(|(_, conversion)| conversion.is_some())
        {
            for index in 0..standing.len() {
                let taken = standing
                    .iter()
                    .map(|refund| refund.taken_from(&tie.conversion_id))
                    .sum::<i64>();
                self.take(&mut standing[index], &tie.conversion_id, tie.amount_minor - taken)?;
            }
        }
        for before in conversions.iter().flatten() {
            if self.conversion(&before.id)?.refunded_minor != before.refunded_minor {
                self.follow_refund(before)?;
            }
        }
        Ok(None)
    }

    /// Refunds what the refund lacks, as far as `room` and the conversion allow.
    fn take(
        &mut self,
        refund: &mut ProviderRefund,
        conversion_id: &ConversionId,
        room: i64,
    ) -> Step<()> {
        let (conversion, refund_id) = (self.conversion(conversion_id)?, refund.id_of_next_part());
        let amount_minor = refund.untaken_minor().min(room).min(conversion.refundable_minor());
        let amount_minor = match self.find(RefundBy::Id(refund_id.clone()))? {
            // The application has recorded it, perhaps without its tax.
            Some(_) => refund.untaken_minor(),
            None if amount_minor <= 0 || conversion.unit.as_ref() != Some(&refund.unit) => {
                return Ok(());
            }
            None => {
                let new = Refund {
                    id: refund_id.clone(),
                    conversion_id: conversion_id.clone(),
                    amount: Some(Amount::new(amount_minor, &refund.unit)),
                };
                self.refund(&new, new.fingerprint(&self.shared.secret))?;
                amount_minor
            }
        };
        refund.parts.push(RefundPart {
            refund_id,
            conversion_id: conversion_id.clone(),
            amount_minor,
        });
        self.put(refund.clone());
        Ok(())
    }

    /// A payment that has no invoice is a conversion under its own id.
    fn ties_of(&mut self, payment: &Object) -> Step<Vec<Tie>> {
        let ties = self.find_all(TieBy::Payment(payment.key))?;
        let own = Tie {
            payment_key: payment.key,
            conversion_id: ConversionId::trusted(payment.id.as_str()),
            amount_minor: i64::MAX,
        };
        Ok(if ties.is_empty() { vec![own] } else { ties })
    }

    /// The payment, or one of its invoices, if that is no conversion yet.
    fn missing_for(&mut self, payment: &Object) -> Step<Option<Object>> {
        for Tie { conversion_id, .. } in self.ties_of(payment)? {
            if self.find(ConversionBy::Id(conversion_id.clone()))?.is_none() {
                return self
                    .object(&payment.source, &ProviderId::trusted(conversion_id.as_str()))
                    .map(Some);
            }
        }
        Ok(None)
    }

    /// Lists the event with the conversion's user, and with their customer if they have only one.
    fn attach(&mut self, event: &mut BillingEvent, conversion: &Conversion) -> Step<()> {
        let mut customers = self.find_all(ObjectBy::User(Some(conversion.user_key)))?;
        customers.retain(|customer| customer.source == event.source);
        event.customer_key =
            customers.first().filter(|_| customers.len() == 1).map(|customer| customer.key);
        (event.user_key, event.conversion_id) =
            (Some(conversion.user_key), Some(conversion.id.clone()));
        Ok(())
    }
}

fn waiting_for(payment: &Object) -> Tried {
    Tried::Waiting(
        Lack::Payment,
        payment.key,
        format!("it waits for the payment or invoice {}", payment.id),
    )
}
