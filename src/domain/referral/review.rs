//! Which referrals are sent to review, and the reviewer's verdict.

use serde::{Deserialize, Serialize};

use super::ReferralState;
use crate::domain::{
    error::{Error, Result},
    id::{ProgramId, UserId},
};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ReviewPolicy {
    pub all: bool,
    pub shared_signal: bool,
    pub daily_limit: Option<i32>,
}

/// What is known of a new referral.
#[derive(Clone, Copy, Debug)]
pub struct Evidence {
    pub shares_with_referrer: bool,
    pub shares_with_sibling: bool,
    /// The referrer's sign-ups that day, this one included.
    pub signups_that_day: i128,
}

impl ReviewPolicy {
    /// Why the referral must wait, if it must.
    pub fn objection(&self, evidence: Evidence) -> Option<String> {
        if self.shared_signal && evidence.shares_with_referrer {
            Some("shares a signal with the referrer".into())
        } else if self.shared_signal && evidence.shares_with_sibling {
            Some("shares a signal with another of the referrer's referrals".into())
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
                Err(Error::WrongState("the referral is rejected, and that is final"))
            }
            (Self::Approve, ReferralState::Active) | (Self::Reject, ReferralState::Rejected) => {
                Ok(None)
            }
            (Self::Approve, _) => Ok(Some(ReferralState::Active)),
            (Self::Reject, _) => Ok(Some(ReferralState::Rejected)),
        }
    }
}
