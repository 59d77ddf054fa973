//! The stored reason why a rule paid or did not.

use serde::{Deserialize, Serialize};

use super::Reward;
use crate::domain::{
    id::{ProgramId, RewardKey, RuleId, UserKey},
    user::Mentions,
};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, strum::IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Outcome {
    Rewarded,
    NotReferred,
    NoMatchingRule,
    ProgramPaused,
    ReferralRejected,
    NoRecipient,
    LimitReached,
    TooLate,
    BelowMinimum,
    MilestoneNotReached,
    ConditionNotMet,
    CapReached,
    BudgetSpent,
    ZeroAmount,
}

impl Outcome {
    /// `detail` never names a user, so that a user's id is stored in one place.
    pub fn because(self, detail: impl Into<String>) -> Reason {
        Reason { outcome: self, detail: detail.into() }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reason {
    pub outcome: Outcome,
    pub detail: String,
}

impl Reason {
    /// A decision that no single rule made.
    pub fn in_program(self, program_id: Option<&ProgramId>) -> Decision {
        Decision {
            reason: self,
            program_id: program_id.cloned(),
            rule_id: None,
            recipient_key: None,
            counted_under: None,
            reward_key: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Decision {
    pub reason: Reason,
    pub program_id: Option<ProgramId>,
    pub rule_id: Option<RuleId>,
    /// Who earned, or would have.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recipient_key: Option<UserKey>,
    /// Set if the event counted toward a milestone: the revision whose rule it met.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub counted_under: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reward_key: Option<RewardKey>,
}

impl Decision {
    /// The program, revision and rule of the milestone that the event counted toward, if it did.
    pub fn counted(&self) -> Option<(&ProgramId, i64, &RuleId)> {
        Some((self.program_id.as_ref()?, self.counted_under?, self.rule_id.as_ref()?))
    }
}

/// A decision with its reward.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DecisionView {
    pub decision: Decision,
    pub reward: Option<Reward>,
}

impl Mentions for DecisionView {
    fn mentions(&self, users: &mut Vec<UserKey>) {
        self.reward.mentions(users);
    }
}
