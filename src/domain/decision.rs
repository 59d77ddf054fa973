//! The stored reason why a rule paid or did not.

use serde::{Deserialize, Serialize};

use super::{
    id::{ProgramId, RewardKey, RuleId, UserKey},
    reward::Reward,
    user::Mentions,
};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Rewarded,
    NotReferred,
    NoMatchingRule,
    ProgramPaused,
    LimitReached,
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
        Decision { reason: self, program_id: program_id.cloned(), rule_id: None, reward_key: None }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Decision {
    pub reason: Reason,
    pub program_id: Option<ProgramId>,
    pub rule_id: Option<RuleId>,
    pub reward_key: Option<RewardKey>,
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
