//! Applies a program's rules to a sign-up or a conversion.

use std::sync::Arc;

use uuid::Uuid;

use crate::{
    domain::{
        id::{RewardKey, UserKey},
        program::Program,
        referral::{Referral, Source},
        reward::{
            Reward, RewardState,
            decision::{Decision, Outcome, Reason},
            lifecycle::RECIPIENT_ERASED,
            occasion::Occasion,
            rule::Rule,
        },
    },
    store::{
        Books,
        engine::{Halt, Step},
        link::LinkBy,
        user::UserBy,
    },
};

/// The terms that hold for one referral now.
pub struct InForce {
    /// Says whether the program is paused, and what its budgets are.
    pub current: Arc<Program>,
    /// The revision whose rules apply.
    pub rules: Arc<Program>,
}

/// Why a rule did not pay. Unlike a halt, a reason is stored, and the call goes on.
pub enum Unpaid {
    Because(Reason),
    Halted(Halt),
}

impl From<Reason> for Unpaid {
    fn from(reason: Reason) -> Self {
        Self::Because(reason)
    }
}

impl From<Halt> for Unpaid {
    fn from(halt: Halt) -> Self {
        Self::Halted(halt)
    }
}

/// One rule, about to pay one recipient.
pub struct Case<'a> {
    pub terms: &'a InForce,
    pub rule: &'a Rule,
    pub occasion: &'a Occasion,
    pub recipient: UserKey,
    /// The referrals whose review holds the reward, and whose rejection reverses it meanwhile.
    pub path: &'a [Referral],
}

impl Books {
    pub fn in_force(&mut self, referral: &Referral) -> Step<InForce> {
        let current = self.program(&referral.program_id)?;
        if current.terms.keep_signup_terms {
            let rules = self.revision(&current.id, referral.program_revision)?;
            // A referral that was imported before the program had rules follows the current ones.
            if referral.source != Source::Import || !rules.terms.rules.is_empty() {
                return Ok(InForce { rules, current });
            }
        }
        Ok(InForce { rules: current.clone(), current })
    }

    /// Applies every rule that matches, in order. The caller puts the changed `referral`.
    pub fn apply_rules(
        &mut self,
        referral: &mut Referral,
        occasion: &Occasion,
    ) -> Step<Vec<Decision>> {
        let terms = self.in_force(referral)?;
        let program_id = Some(&terms.current.id);
        let rules: Vec<_> =
            terms.rules.terms.rules.iter().filter(|rule| rule.action == occasion.action).collect();
        if rules.is_empty() {
            let detail = format!("no rule has the event {:?}", occasion.action.as_str());
            return Ok(vec![Outcome::NoMatchingRule.because(detail).in_program(program_id)]);
        }
        self.each(rules, |books, rule| {
            Self::decision(&terms, rule, |decision| {
                books.apply_rule(&terms, rule, occasion, referral, decision)
            })
        })
    }

    /// Writes down how an attempt to pay under a rule ended.
    pub fn decision(
        terms: &InForce,
        rule: &Rule,
        pay: impl FnOnce(&mut Decision) -> Result<(RewardKey, String), Unpaid>,
    ) -> Step<Decision> {
        let mut decision = Outcome::Rewarded.because("").in_program(Some(&terms.current.id));
        decision.rule_id = Some(rule.id.clone());
        match pay(&mut decision) {
            Ok((key, detail)) => {
                (decision.reward_key, decision.reason.detail) = (Some(key), detail)
            }
            Err(Unpaid::Because(reason)) => decision.reason = reason,
            Err(Unpaid::Halted(halt)) => return Err(halt),
        }
        Ok(decision)
    }

    /// The checks run in this order, and the first refusal is the one reported.
    fn apply_rule(
        &mut self,
        terms: &InForce,
        rule: &Rule,
        occasion: &Occasion,
        referral: &mut Referral,
        decision: &mut Decision,
    ) -> Result<(RewardKey, String), Unpaid> {
        terms.current.ensure_running()?;
        referral.ensure_not_rejected()?;
        let path = self.upline(&referral.program_id, referral.referee_key, rule.level)?;
        let recipient = rule.recipient_in(&path)?;
        self.ensure_can_earn(recipient)?;
        decision.recipient_key = Some(recipient);

        // Only a condition reads the recipient's count of referrals, so other rules need no link.
        let link = rule
            .condition
            .as_ref()
            .map(|_| self.find(LinkBy::Member(recipient, referral.program_id.clone())));
        rule.ensure_met(
            occasion,
            referral,
            link.transpose()?.flatten().map_or(0, |link| link.active_count),
        )?;

        if rule.milestone.is_none() {
            return self.pay(&Case { terms, rule, occasion, recipient, path: &path }, referral);
        }
        decision.counted_under = Some(terms.rules.revision);
        self.count_milestone_event(referral, &rule.id, 1)?;
        self.pay_milestone(terms, rule, occasion, referral)
    }

    pub fn ensure_can_earn(&mut self, recipient: UserKey) -> Result<(), Unpaid> {
        if self.get(UserBy::Key(recipient))?.is_erased {
            Err(Outcome::NoRecipient.because(RECIPIENT_ERASED).into())
        } else {
            Ok(())
        }
    }

    /// Makes the reward, within caps and budgets. Returns its key, and the arithmetic in words.
    pub fn pay(
        &mut self,
        case: &Case,
        referral: &mut Referral,
    ) -> Result<(RewardKey, String), Unpaid> {
        let Case { terms, rule, occasion, recipient, path } = *case;
        let offer = rule.price(occasion)?;
        let release_at = rule.hold.map(|hold| self.now.plus(hold));
        let mut reward = Reward {
            key: self.next_key(),
            id: Uuid::now_v7(),
            program_id: referral.program_id.clone(),
            program_revision: terms.rules.revision,
            rule_id: rule.id.clone(),
            recipient_key: recipient,
            referee_key: referral.referee_key,
            conversion_id: occasion.conversion_id.clone(),
            unit: None,
            amount_minor: 0,
            reversed_minor: 0,
            written_off_minor: 0,
            handler: rule.handler.clone(),
            in_ledger: rule.handler.is_ledger(),
            state: RewardState::Pending,
            created_at: self.now,
            occurred_at: occasion.at,
            release_at,
            due_at: release_at,
            granted_at: None,
            handler_reference: String::new(),
            decline_reason: String::new(),
        };
        let offer = self.trim(offer, &reward, rule, &terms.current.terms.budgets)??;
        if let Some(amount) = offer.amount {
            reward.set_amount(amount);
            self.spend(&reward, reward.amount_minor)?;
        }
        let key = reward.key;
        self.hold_or_hand_over(reward, path)?;
        referral.count_reward(&rule.id, self.now);
        Ok((key, offer.detail))
    }
}
