//! Balances and ledger entries.

use super::{Checked, ListRequest, ToWire, check, field::optional, page, same_variants};
use crate::{
    domain::{
        amount::{Amount, Unit},
        id::UserId,
        ledger::{Balance, Entry, EntryFilter, EntryKind},
        page::PageRequest,
        user::Names,
    },
    v1,
};

same_variants!(EntryKind = LedgerEntryKind { Reward });

impl ListRequest for v1::ListLedgerEntriesRequest {
    type Filter = EntryFilter;

    fn parse(self) -> Checked<(EntryFilter, PageRequest)> {
        check! {
            user_id = optional(&self.user_id, UserId::parse),
            unit = optional(&self.unit, Unit::parse),
            page as _ = page::request(self.page_size, self.page_token),
        }
        Ok((EntryFilter { user_id, unit }, page))
    }
}

impl ToWire for Balance {
    type Message = v1::Balance;

    fn to_wire(&self, names: &Names) -> v1::Balance {
        v1::Balance {
            user_id: names.of(self.user_key),
            unit: self.unit.to_string(),
            available: self.available_minor,
        }
    }
}

impl ToWire for Entry {
    type Message = v1::LedgerEntry;

    fn to_wire(&self, names: &Names) -> v1::LedgerEntry {
        v1::LedgerEntry {
            id: self.id.to_string(),
            user_id: names.of(self.user_key),
            kind: self.kind.into(),
            amount: Some(Amount::new(self.amount_minor, &self.unit).into()),
            available_after: self.available_after_minor,
            source_id: self.source_id.clone(),
            create_time: Some(self.created_at.into()),
        }
    }
}
