//! A provider's refund or dispute. It takes only what is left, so it takes more if another is undone.

use serde::{Deserialize, Serialize};

use super::Object;
use crate::domain::{
    amount::Unit,
    id::{ConversionId, ProviderId, RefundId, RowKey},
    time::Timestamp,
};

#[derive(Clone, Debug, PartialEq)]
pub struct ProviderRefund {
    pub key: RowKey,
    pub payment_key: RowKey,
    pub id: ProviderId,
    pub unit: Unit,
    pub amount_minor: i64,
    pub disputed_at: Option<Timestamp>,
    pub is_void: bool,
    /// The event that first told of it.
    pub event_key: RowKey,
    /// The refunds that were recorded for it. Mostly there is one, under its own id.
    pub parts: Vec<RefundPart>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RefundPart {
    pub refund_id: RefundId,
    pub conversion_id: ConversionId,
    pub amount_minor: i64,
}

impl ProviderRefund {
    pub fn stands(&self, payment: &Object) -> bool {
        !self.is_void && self.disputed_at.is_none_or(|at| payment.last_won_at < Some(at))
    }

    /// What it has not found anything to take from.
    pub fn untaken_minor(&self) -> i64 {
        self.amount_minor - self.parts.iter().map(|part| part.amount_minor).sum::<i64>()
    }

    pub fn taken_from(&self, conversion: &ConversionId) -> i64 {
        self.parts
            .iter()
            .filter(|part| part.conversion_id == *conversion)
            .map(|part| part.amount_minor)
            .sum()
    }

    pub fn id_of_next_part(&self) -> RefundId {
        match self.parts.len() {
            0 => RefundId::trusted(self.id.as_str()),
            count => RefundId::trusted(format!("{}#{}", self.id, count + 1)),
        }
    }
}
