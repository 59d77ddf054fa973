//! A referrer's progress toward one milestone.

use super::decision::{Outcome, Reason};
use crate::domain::{
    id::{ProgramId, RewardKey, RuleId, UserKey},
    link::Link,
};

#[derive(Clone, Debug, PartialEq)]
pub struct Milestone {
    pub referrer_key: UserKey,
    pub program_id: ProgramId,
    pub rule_id: RuleId,
    /// Active referrals that have met the rule with an event that was not refunded.
    pub count: i64,
    /// What it paid, until the count falls short again.
    pub reward_key: Option<RewardKey>,
}

impl Milestone {
    /// The count, plus the referrals that were imported as rewarded. `link` is the referrer's.
    pub fn total(&self, link: &Link) -> i64 {
        self.count + link.prepaid_count
    }

    pub fn ensure_due(&self, target: i32, link: &Link) -> Result<(), Reason> {
        let total = self.total(link);
        if self.reward_key.is_some() {
            Err(Outcome::LimitReached.because("the milestone was paid before"))
        } else if link.best_prepaid_count >= target.into() {
            Err(Outcome::LimitReached.because("the milestone was passed before an import"))
        } else if total < target.into() {
            Err(Outcome::MilestoneNotReached
                .because(format!("{total} of {target} referrals have met the rule")))
        } else {
            Ok(())
        }
    }
}
