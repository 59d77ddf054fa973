//! Applies a program's rules, and keeps the rewards that they make.

use uuid::Uuid;

use super::{
    Store,
    engine::{Books, Step, table},
    user::is_user,
};
use crate::domain::{
    amount::Unit,
    decision::{Decision, DecisionView, Outcome},
    error::{Error, Result},
    id::{ConversionId, ProgramId, RewardKey, RuleId, Target, UserKey},
    page::{Page, PageRequest},
    program::Program,
    referral::Referral,
    reward::{Reward, RewardFilter, RewardState},
    rule::{Occasion, Recipient, Rule},
    time::Timestamp,
    user::Named,
};

table! {
    mod rewards = "rewards" for Reward {
        Key(key: RewardKey),
        id: Uuid,
        program_id: ProgramId,
        program_revision: i64,
        rule_id: RuleId,
        recipient_key: UserKey,
        referee_key: UserKey,
        conversion_id: Option<ConversionId>,
        unit: Option<Unit>,
        amount_minor: i64,
        handler: Target,
        state: RewardState,
        created_at: Timestamp,
        granted_at: Option<Timestamp>,
        handler_reference: String,
        decline_reason: String,
    }
    enum RewardBy { Id(id: Uuid) }
}

impl Store {
    pub async fn get_reward(&self, id: Uuid) -> Result<Named<Reward>> {
        self.read(move |books| {
            Ok(books.find(RewardBy::Id(id))?.ok_or_else(|| Error::not_found("reward", id))?)
        })
        .await
    }

    pub async fn list_rewards(
        &self,
        filter: RewardFilter,
        page: PageRequest,
    ) -> Result<Named<Page<Reward>>> {
        use rewards::Column;
        let listing = self
            .listing::<Reward>(Column::Key, &filter)
            .filter(is_user(Column::RefereeKey, filter.referee_id))
            .filter(is_user(Column::RecipientKey, filter.recipient_id))
            .equal(Column::State, filter.state)
            .in_program(Column::ProgramId, filter.program_id);
        self.list(listing, page).await
    }
}

impl Books {
    /// Each decision with its reward as it stands now.
    pub fn decision_views(&mut self, decisions: &[Decision]) -> Step<Vec<DecisionView>> {
        self.each(decisions, |books, decision| {
            let reward =
                decision.reward_key.map(|key| books.get(RewardBy::Key(key))).transpose()?;
            Ok(DecisionView { decision: decision.clone(), reward })
        })
    }

    /// Applies every rule that matches, in order. The caller puts the changed `referral`.
    pub fn apply_rules(
        &mut self,
        referral: &mut Referral,
        occasion: &Occasion,
    ) -> Step<Vec<Decision>> {
        let program = self.program(&referral.program_id)?;
        let rules: Vec<_> =
            program.terms.rules.iter().filter(|rule| rule.action == occasion.action).collect();
        if rules.is_empty() {
            let detail = format!("no rule has the event {:?}", occasion.action.as_str());
            return Ok(vec![Outcome::NoMatchingRule.because(detail).in_program(Some(&program.id))]);
        }
        self.each(rules, |books, rule| books.apply_rule(&program, rule, referral, occasion))
    }

    fn apply_rule(
        &mut self,
        program: &Program,
        rule: &Rule,
        referral: &mut Referral,
        occasion: &Occasion,
    ) -> Step<Decision> {
        let decision = |reason, reward_key| Decision {
            reason,
            program_id: Some(program.id.clone()),
            rule_id: Some(rule.id.clone()),
            reward_key,
        };
        if program.terms.paused {
            return Ok(decision(Outcome::ProgramPaused.because("the program is paused"), None));
        }
        let offer = match rule.offer(occasion, referral) {
            Ok(offer) => offer,
            Err(reason) => return Ok(decision(reason, None)),
        };
        let reward = Reward {
            key: self.next_key(),
            id: Uuid::now_v7(),
            program_id: program.id.clone(),
            program_revision: program.revision,
            rule_id: rule.id.clone(),
            recipient_key: match rule.recipient {
                Recipient::Referrer => referral.referrer_key,
                Recipient::Referee => referral.referee_key,
            },
            referee_key: referral.referee_key,
            conversion_id: occasion.conversion_id.clone(),
            unit: offer.amount.as_ref().map(|amount| amount.unit.clone()),
            amount_minor: offer.amount.map_or(0, |amount| amount.minor),
            handler: rule.handler.clone(),
            state: RewardState::Pending,
            created_at: self.now,
            granted_at: None,
            handler_reference: String::new(),
            decline_reason: String::new(),
        };
        let key = reward.key;
        self.hand_over(reward)?;
        referral.count_reward(&rule.id, self.now);
        Ok(decision(Outcome::Rewarded.because(offer.detail), Some(key)))
    }
}
