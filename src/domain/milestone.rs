//! A referrer's way to one milestone.

use super::{
    decision::{Outcome, Reason},
    id::{ProgramId, RewardKey, RuleId, UserKey},
};

#[derive(Clone, Debug, PartialEq)]
pub struct Milestone {
    pub referrer_key: UserKey,
    pub program_id: ProgramId,
    pub rule_id: RuleId,
    /// Active referrals that have met the rule with an event that still stands.
    pub count: i64,
    /// What it paid, until the count falls short again.
    pub reward_key: Option<RewardKey>,
}

impl Milestone {
    pub fn ensure_due(&self, target: i32) -> Result<(), Reason> {
        if self.reward_key.is_some() {
            Err(Outcome::LimitReached.because("the milestone was paid before"))
        } else if self.count < target.into() {
            Err(Outcome::MilestoneNotReached
                .because(format!("{} of {target} referrals have met the rule", self.count)))
        } else {
            Ok(())
        }
    }
}
