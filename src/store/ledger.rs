//! Balances and their entries. A balance changes only together with a new entry.

use uuid::Uuid;

use super::{
    Store,
    engine::{Books, Step, table},
    user::is_user,
};
use crate::domain::{
    amount::{Amount, Unit},
    error::Result,
    id::{RowKey, UserId, UserKey},
    ledger::{Balance, Entry, EntryFilter, EntryKind},
    page::{Page, PageRequest},
    time::Timestamp,
    user::Named,
};

table! {
    mod balances = "balances" for Balance {
        Key(key: RowKey),
        user_key: UserKey,
        unit: Unit,
        available_minor: i64,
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
        created_at: Timestamp,
    }
    enum EntryBy {}
}

impl Store {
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
    /// Appends an entry, and moves the balance by its amount.
    pub fn post(
        &mut self,
        user_key: UserKey,
        kind: EntryKind,
        amount: &Amount,
        source_id: String,
    ) -> Step<Entry> {
        let mut balance = self.balance(user_key, &amount.unit)?;
        balance.add(amount.minor)?;
        let entry = Entry {
            key: self.next_key(),
            id: Uuid::now_v7(),
            user_key,
            kind,
            unit: amount.unit.clone(),
            amount_minor: amount.minor,
            available_after_minor: balance.available_minor,
            source_id,
            created_at: self.now,
        };
        self.put(balance);
        self.put(entry.clone());
        Ok(entry)
    }

    fn balance(&mut self, user_key: UserKey, unit: &Unit) -> Step<Balance> {
        let balance = self.find(BalanceBy::Account(user_key, unit.clone()))?;
        Ok(balance.unwrap_or_else(|| Balance::empty(self.next_key(), user_key, unit.clone())))
    }
}
