//! Balances and their entries. A balance changes only together with a new entry.

mod export;

use sea_orm::ColumnTrait;
use uuid::Uuid;

use super::{
    Books, Store,
    engine::{Step, table},
    user::is_user,
};
use crate::domain::{
    amount::{Amount, Unit},
    error::{Error, Result},
    feed::event::{EventKind, Subject},
    id::{RowKey, TransferId, UserId, UserKey},
    ledger::{Balance, BalanceFilter, Entry, EntryFilter, EntryKind, Transfer},
    page::{Page, PageRequest},
    reward::Reward,
    secret::Fingerprint,
    time::Timestamp,
    user::{Named, Recorded},
};

table! {
    mod balances = "balances" for Balance {
        Key(key: RowKey),
        user_key: UserKey,
        unit: Unit,
        available_minor: i64,
        held_minor: i64,
        paid_out_minor: i64,
    }
    enum BalanceBy { User(user_key: UserKey), Account(user_key: UserKey, unit: Unit) }
}

table! {
    mod ledger_entries = "ledger_entries" for Entry {
        Key(key: RowKey),
        id: Uuid,
        user_key: UserKey,
        kind: EntryKind,
        unit: Unit,
        amount_minor: i64,
        available_after_minor: i64,
        source_id: String,
        note: String,
        created_at: Timestamp,
    }
    enum EntryBy { User(user_key: UserKey) }
}

type Receipt = receipts::Model;

table! {
    mod receipts = "receipts" for Receipt {
        Id(kind: EntryKind, id: TransferId),
        fingerprint: Fingerprint,
        entry_key: RowKey,
    }
    enum ReceiptBy {}
}

impl Store {
    pub async fn record_transfer(&self, transfer: Transfer) -> Result<Named<Recorded<Entry>>> {
        let fingerprint = transfer.fingerprint(&self.shared.secret);
        self.write(move |books| {
            let Transfer { kind, id, user_id, amount, note } = transfer.clone();
            if let Some(receipt) = books.find(ReceiptBy::Id(kind, id.clone()))? {
                if receipt.fingerprint != fingerprint {
                    return Err(Error::id_reused(kind.into(), id).into());
                }
                return Ok(Recorded::replayed(books.get(EntryBy::Key(receipt.entry_key))?));
            }
            let user = books.ensure_user(&user_id)?;
            // What an erased user is owed can still be settled, under their random id.
            if user.id != user_id {
                user.ensure_not_erased()?;
            }
            let entry = books.post(user.key, kind, &amount, id.to_string(), note)?;
            books.put(Receipt { kind, id, fingerprint, entry_key: entry.key });
            let event = if kind == EntryKind::Payout {
                EventKind::BalancePaidOut
            } else {
                EventKind::BalanceAdjusted
            };
            books.emit(event, Subject::Entry(entry.clone()));
            Ok(Recorded::new(entry))
        })
        .await
    }

    pub async fn list_balances(
        &self,
        filter: BalanceFilter,
        page: PageRequest,
    ) -> Result<Named<Page<Balance>>> {
        use balances::Column;
        let listing = self.listing::<Balance>(Column::Key, &filter);
        let (minor, unit) = filter.min_available.map(|least| (least.minor, least.unit)).unzip();
        self.list(
            listing
                .equal(Column::Unit, unit)
                .filter(minor.map(|minor| Column::AvailableMinor.gte(minor))),
            page,
        )
        .await
    }

    pub async fn get_balances(&self, user_id: UserId) -> Result<Named<Vec<Balance>>> {
        self.read(move |books| match books.find_user(&user_id)? {
            Some(user) => books.find_all(BalanceBy::User(user.key)),
            None => Ok(Vec::new()),
        })
        .await
    }

    pub async fn list_entries(
        &self,
        filter: EntryFilter,
        page: PageRequest,
    ) -> Result<Named<Page<Entry>>> {
        use ledger_entries::Column;
        let listing = self
            .listing::<Entry>(Column::Key, &filter)
            .filter(is_user(Column::UserKey, filter.user_id))
            .equal(Column::Unit, filter.unit);
        self.list(listing, page).await
    }
}

impl Books {
    /// Moves the recipient's balance by `minor`, if the reward is one that goes to the ledger.
    pub fn post_for(&mut self, reward: &Reward, kind: EntryKind, minor: i64) -> Step<()> {
        let Some(unit) = reward.unit.as_ref().filter(|_| reward.in_ledger) else { return Ok(()) };
        self.post(
            reward.recipient_key,
            kind,
            &Amount::new(minor, unit),
            reward.id.to_string(),
            String::new(),
        )
        .map(drop)
    }

    /// Moves what the recipient has on hold by `minor`, if the reward is one that goes to the ledger.
    pub fn hold_in_balance(&mut self, reward: &Reward, minor: i64) -> Step<()> {
        let Some(unit) = reward.unit.as_ref().filter(|_| reward.in_ledger) else { return Ok(()) };
        let mut balance = self.balance(reward.recipient_key, unit)?;
        balance.hold(minor)?;
        self.put(balance);
        Ok(())
    }

    /// Appends an entry, and moves the balance by its amount.
    pub fn post(
        &mut self,
        user_key: UserKey,
        kind: EntryKind,
        amount: &Amount,
        source_id: String,
        note: String,
    ) -> Step<Entry> {
        let mut balance = self.balance(user_key, &amount.unit)?;
        balance.post(kind, amount.minor)?;
        let entry = Entry {
            key: self.next_key(),
            id: Uuid::now_v7(),
            user_key,
            kind,
            unit: amount.unit.clone(),
            amount_minor: amount.minor,
            available_after_minor: balance.available_minor,
            source_id,
            note,
            created_at: self.now,
        };
        self.put(balance);
        self.put(entry.clone());
        Ok(entry)
    }

    pub fn balance(&mut self, user_key: UserKey, unit: &Unit) -> Step<Balance> {
        let balance = self.find(BalanceBy::Account(user_key, unit.clone()))?;
        Ok(balance.unwrap_or_else(|| Balance::empty(self.next_key(), user_key, unit.clone())))
    }
}
