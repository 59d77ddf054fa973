//! Running totals, kept with each write so that no write has to count history.

use std::{fmt, sync::Arc};

use serde::{Deserialize, Serialize};

use crate::domain::{
    amount::Unit,
    id::{ProgramId, UserKey, text_type},
    time::Timestamp,
};

text_type! {
    /// Says in words what a tally counts. Its spelling is part of the database format.
    TallyName
}

/// Wider than an amount, so that one huge reward cannot make a program's total overflow for everyone.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Total(pub i128);

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TallyId {
    pub user_key: UserKey,
    pub program_id: ProgramId,
    pub name: TallyName,
}

impl TallyId {
    pub fn new(user_key: UserKey, program_id: &ProgramId, name: String) -> Self {
        Self { user_key, program_id: program_id.clone(), name: TallyName::trusted(name) }
    }

    /// All that a program has paid. It is kept even without a budget, since one may be added.
    pub fn budget(program_id: &ProgramId, unit: &Unit) -> Self {
        Self::new(UserKey::EVERYONE, program_id, format!("budget {unit}"))
    }

    /// A referrer's sign-ups on one day, whatever became of them.
    pub fn signups(program_id: &ProgramId, referrer: UserKey, at: Timestamp) -> Self {
        Self::new(referrer, program_id, format!("sign-ups {}", at.date()))
    }
}
