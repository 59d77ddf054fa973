//! A referrer's progress toward one milestone.

use super::{
    decision::{Outcome, Reason},
    rule::Rule,
};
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
    /// The reward that was reversed then, until it pays again.
    pub lost_key: Option<RewardKey>,
}

impl Milestone {
    /// The count, plus the imported referrals that need no event here: those that were rewarded, and
    /// for a sign-up milestone all. `link` is the referrer's.
    pub fn total(&self, rule: &Rule, link: &Link) -> i64 {
        let signed_up = if rule.action.is_signup() { link.imported_count } else { 0 };
        self.count + link.prepaid_count + signed_up
    }

    pub fn is_short(&self, rule: &Rule, link: &Link) -> bool {
        rule.milestone.is_some_and(|target| self.total(rule, link) < target.into())
    }

    pub fn ensure_due(&self, rule: &Rule, link: &Link) -> Result<(), Reason> {
        let (total, target) = (self.total(rule, link), rule.milestone.unwrap_or_default());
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
