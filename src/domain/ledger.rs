//! Balances, and the entries that add up to them.

use serde::{Deserialize, Serialize};
use strum::{EnumString, IntoStaticStr};
use uuid::Uuid;

use super::{
    amount::Unit,
    error::{Error, Result},
    id::{RowKey, UserId, UserKey},
    time::Timestamp,
    user::Mentions,
};

#[derive(Clone, Debug, PartialEq)]
pub struct Balance {
    pub user_key: UserKey,
    pub unit: Unit,
    pub key: RowKey,
    pub available_minor: i64,
}

impl Balance {
    pub fn empty(key: RowKey, user_key: UserKey, unit: Unit) -> Self {
        Self { user_key, unit, key, available_minor: 0 }
    }

    pub fn add(&mut self, minor: i64) -> Result<()> {
        let sum = self.available_minor.checked_add(minor);
        self.available_minor = sum.ok_or(Error::AmountOverflow("the balance"))?;
        Ok(())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub key: RowKey,
    pub id: Uuid,
    pub user_key: UserKey,
    pub kind: EntryKind,
    pub unit: Unit,
    pub amount_minor: i64,
    pub available_after_minor: i64,
    pub source_id: String,
    pub created_at: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, EnumString, IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum EntryKind {
    Reward,
}

impl Mentions for Balance {
    fn mentions(&self, users: &mut Vec<UserKey>) {
        users.push(self.user_key);
    }
}

impl Mentions for Entry {
    fn mentions(&self, users: &mut Vec<UserKey>) {
        users.push(self.user_key);
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct EntryFilter {
    pub user_id: Option<UserId>,
    pub unit: Option<Unit>,
}
