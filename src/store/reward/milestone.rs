//! Counts referrals toward milestones, pays when one is reached, and takes back when it is lost.

use super::{
    RewardBy,
    rule::{Case, InForce, Unpaid},
};
use crate::{
    domain::{
        id::{ProgramId, RewardKey, RuleId, UserKey},
        referral::{Referral, ReferralState},
        reward::{
            decision::Outcome, milestone::Milestone, occasion::Occasion, refund::Kept, rule::Rule,
        },
    },
    store::{
        Books,
        engine::{Step, table},
        link::LinkBy,
    },
};

table! {
    mod milestones = "milestones" for Milestone {
        Id(referrer_key: UserKey, program_id: ProgramId, rule_id: RuleId),
        count: i64,
        reward_key: Option<RewardKey>,
    }
    enum MilestoneBy { Member(referrer_key: UserKey, program_id: ProgramId) }
}

impl Books {
    /// Counts one of the referee's events in, with 1, or out, with -1. The caller puts `referral`.
    pub fn count_milestone_event(
        &mut self,
        referral: &mut Referral,
        rule_id: &RuleId,
        change: i64,
    ) -> Step<()> {
        match referral.count_qualifying(rule_id, change) {
            0 => Ok(()),
            change => self.move_milestone(referral, rule_id, change),
        }
    }

    /// Moves the milestone's count, and reverses its reward if the count falls short.
    pub fn move_milestone(
        &mut self,
        referral: &Referral,
        rule_id: &RuleId,
        change: i64,
    ) -> Step<()> {
        let mut milestone = self.milestone(referral, rule_id)?;
        milestone.count += change;
        if let Some(key) = milestone.reward_key.filter(|_| change <= 0) {
            let link = self.get(LinkBy::Id(referral.link_id))?;
            let reward = self.get(RewardBy::Key(key))?;
            if self
                .rule_of(&reward)?
                .milestone
                .is_some_and(|target| milestone.total(&link) < target.into())
            {
                self.shrink(&reward, Kept::Nothing)?;
                milestone.reward_key = None;
            }
        }
        self.put(milestone);
        Ok(())
    }

    pub fn pay_milestone(
        &mut self,
        terms: &InForce,
        rule: &Rule,
        occasion: &Occasion,
        referral: &mut Referral,
    ) -> Result<(RewardKey, String), Unpaid> {
        let milestone = self.milestone(referral, &rule.id)?;
        let link = self.get(LinkBy::Id(referral.link_id))?;
        milestone.ensure_due(rule.milestone.unwrap_or_default(), &link)?;
        if referral.state != ReferralState::Active {
            return Err(Outcome::MilestoneNotReached
                .because("the referral counts once it is approved")
                .into());
        }
        rule.ensure_under_limit(referral)?;
        self.ensure_can_earn(referral.referrer_key)?;
        // A milestone's reward depends on the count, so no single referral's review holds it.
        let case = Case { terms, rule, occasion, recipient: referral.referrer_key, path: &[] };
        let (key, detail) = self.pay(&case, referral)?;
        let detail = format!("{detail}, for {} referrals", milestone.total(&link));
        self.put(Milestone { reward_key: Some(key), ..milestone });
        Ok((key, detail))
    }

    /// Takes a referral that was active out of the milestones' counts. Call `recount_link` first.
    pub fn uncount_referral(&mut self, referral: &Referral) -> Step<()> {
        let (rules, change) = if referral.is_prepaid {
            let all = MilestoneBy::Member(referral.referrer_key, referral.program_id.clone());
            (self.find_all(all)?.into_iter().map(|milestone| milestone.rule_id).collect(), 0)
        } else {
            (referral.milestone_rules(), -1)
        };
        self.each(rules, |books, rule_id| books.move_milestone(referral, &rule_id, change))
            .map(drop)
    }

    /// Counts a referral that has just been approved, and pays the milestones that it completes.
    pub fn count_approval(&mut self, referral: &mut Referral) -> Step<()> {
        let terms = self.in_force(referral)?;
        let counted = referral.milestone_rules();
        self.each(&counted, |books, rule_id| books.move_milestone(referral, rule_id, 1))?;
        let rules = terms
            .rules
            .terms
            .rules
            .iter()
            .filter(|rule| rule.milestone.is_some() && counted.contains(&rule.id));
        let mut decisions = self.each(rules, |books, rule| {
            Self::decision(&terms, rule, |_| {
                terms.current.ensure_running()?;
                books.pay_milestone(
                    &terms,
                    rule,
                    &Occasion::bare(rule.action.clone(), books.now),
                    referral,
                )
            })
        })?;
        // An approval has no conversion, so the referral keeps the decisions that are worth
        // explaining.
        decisions.retain(|decision| {
            ![Outcome::MilestoneNotReached, Outcome::LimitReached]
                .contains(&decision.reason.outcome)
        });
        decisions
            .iter_mut()
            .for_each(|decision| decision.reason.detail.insert_str(0, "on approval: "));
        referral.decisions.extend(decisions);
        Ok(())
    }

    fn milestone(&mut self, referral: &Referral, rule_id: &RuleId) -> Step<Milestone> {
        let (referrer_key, program_id, rule_id) =
            (referral.referrer_key, referral.program_id.clone(), rule_id.clone());
        let found =
            self.find(MilestoneBy::Id(referrer_key, program_id.clone(), rule_id.clone()))?;
        Ok(found.unwrap_or(Milestone {
            referrer_key,
            program_id,
            rule_id,
            count: 0,
            reward_key: None,
        }))
    }
}
