//! Which referrals are sent to review, and the reviewer's verdict.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::ReferralState;
use crate::domain::{
    error::{Error, Result, quoted},
    id::{ProgramId, UserId},
};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ReviewPolicy {
    pub all: bool,
    pub shared_signal: bool,
    pub daily_limit: Option<i32>,
}

/// What is known of a new referral.
#[derive(Clone, Debug, Default)]
pub struct Evidence {
    /// The names of the signals that it shares. `None` for one that came with an earlier call, of
    /// which only the hash is kept.
    pub shared_with_referrer: Vec<Option<String>>,
    pub shared_with_sibling: Vec<Option<String>>,
    /// The referrer's sign-ups that day, this one included.
    pub signups_that_day: i128,
}

impl ReviewPolicy {
    /// Why the referral must wait, if it must.
    pub fn objection(&self, evidence: Evidence) -> Option<String> {
        let shares = |whom: &str, signals: &[Option<String>]| {
            let names = BTreeSet::from_iter(signals.iter().flatten().map(|name| quoted(name)));
            let colon = if names.is_empty() { "" } else { ": " };
            Some(format!("shares a signal with {whom}{colon}{}", Vec::from_iter(names).join(", ")))
        };
        if self.shared_signal && !evidence.shared_with_referrer.is_empty() {
            shares("the referrer", &evidence.shared_with_referrer)
        } else if self.shared_signal && !evidence.shared_with_sibling.is_empty() {
            shares("another of the referrer's referrals", &evidence.shared_with_sibling)
        } else if let Some(limit) =
            self.daily_limit.filter(|limit| evidence.signups_that_day > (*limit).into())
        {
            Some(format!("is past the referrer's daily limit of {limit}"))
        } else {
            self.all.then(|| "the program reviews every referral".into())
        }
    }
}

#[derive(Clone, Debug)]
pub struct Review {
    pub program_id: ProgramId,
    pub referee_id: UserId,
    pub verdict: Verdict,
    pub note: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Approve,
    Reject,
}

impl Verdict {
    /// The referral's new state, or `None` where it has that state already.
    pub fn apply(self, state: ReferralState) -> Result<Option<ReferralState>> {
        match (self, state) {
            (Self::Approve, ReferralState::Rejected) => {
                Err(Error::WrongState("the referral is rejected; only AssignReferral undoes that"))
            }
            (Self::Approve, ReferralState::Active) | (Self::Reject, ReferralState::Rejected) => {
                Ok(None)
            }
            (Self::Approve, _) => Ok(Some(ReferralState::Active)),
            (Self::Reject, _) => Ok(Some(ReferralState::Rejected)),
        }
    }
}
