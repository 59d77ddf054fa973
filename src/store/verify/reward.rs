//! Checks each reward against its cause, its rule and its deliveries, and counts it in the totals.

use std::{collections::HashMap, time::Duration};

use sea_orm::DbErr;

use super::{Audit, Pages, Window, figure::Figure};
use crate::{
    domain::{
        feed::delivery::{Delivery, DeliveryKind, DeliveryState},
        id::{Action, UserKey},
        referral::Referral,
        report::Activity,
        reward::{
            Reward, RewardState,
            allowance::tallies,
            conversion::Conversion,
            decision::Decision,
            milestone::Milestone,
            occasion::Occasion,
            refund::kept,
            rule::{Pay, Recipient, Rule},
        },
        time::Timestamp,
        user::User,
    },
    store::{
        engine::{Lookup, Row, select},
        feed::delivery::DeliveryBy,
        referral::ReferralBy,
        reward::{conversion::ConversionBy, hold::PassageBy, milestone::MilestoneBy, rewards},
        user::UserBy,
    },
};

/// How far the clock of the server that ended a hold may be ahead of this one's.
const CLOCK_MARGIN: Duration = Duration::from_secs(60);

/// The rows that a reward must agree with.
struct Context<'a> {
    rule: &'a Rule,
    referral: Option<&'a Referral>,
    conversion: Option<&'a Conversion>,
    milestone: Option<&'a Milestone>,
    recipient: Option<&'a User>,
    deliveries: &'a [Delivery],
    passages: usize,
    now: Timestamp,
}

impl Audit<'_> {
    pub async fn rewards_earned(&mut self, window: &Window) -> Result<(), DbErr> {
        let mut pages =
            Pages::<Reward>::new(rewards::Column::RecipientKey, rewards::Column::Key, window);
        while let Some(rewards) = pages.next(self).await? {
            let referrals = self
                .related(&rewards, |reward| {
                    Some(ReferralBy::Membership(reward.referee_key, reward.program_id.clone()))
                })
                .await?;
            let conversions = self
                .related(&rewards, |reward| reward.conversion_id.clone().map(ConversionBy::Id))
                .await?;
            let milestones = self
                .related(&rewards, |reward| {
                    let Reward { recipient_key, program_id, rule_id, .. } = reward.clone();
                    Some(MilestoneBy::Id(recipient_key, program_id, rule_id))
                })
                .await?;
            let users =
                self.related(&rewards, |reward| Some(UserBy::Key(reward.recipient_key))).await?;
            let deliveries =
                self.related(&rewards, |reward| Some(DeliveryBy::Reward(Some(reward.key)))).await?;
            let passages = self
                .related(&rewards, |reward| {
                    (reward.state == RewardState::Held).then_some(PassageBy::Reward(reward.key))
                })
                .await?;
            for (index, reward) in rewards.iter().enumerate() {
                let rule = self.rule(&reward.program_id, reward.program_revision, &reward.rule_id);
                let Some(rule) = rule.await? else {
                    self.figures.compare(reward.recipient_key, Figure::Rule(reward.id), 1, 0);
                    continue;
                };
                let context = Context {
                    rule: &rule,
                    referral: referrals[index].first(),
                    conversion: conversions[index].first(),
                    milestone: milestones[index].first(),
                    recipient: users[index].first(),
                    deliveries: &deliveries[index],
                    passages: passages[index].len(),
                    now: self.now,
                };
                self.count_reward(reward, &context);
                if let Some(fault) = context.fault_in(reward) {
                    self.report(reward.recipient_key, &format!("reward {} {fault}", reward.id))
                        .await?;
                }
            }
        }
        Ok(())
    }

    /// For each item, the rows that its lookup finds.
    pub(super) async fn related<T, L: Lookup>(
        &self,
        items: &[T],
        by: impl Fn(&T) -> Option<L>,
    ) -> Result<Vec<Vec<L::Row>>, DbErr> {
        let lookups = Vec::from_iter(items.iter().map(by));
        let mut found: HashMap<_, _> =
            lookups.iter().flatten().map(|by| (by.clone(), Vec::new())).collect();
        for row in select::<L::Row>(self.db, &Vec::from_iter(found.keys().cloned())).await? {
            for by in row.lookups().chain([row.identity()]) {
                found.entry(by).and_modify(|rows| rows.push(row.clone()));
            }
        }
        Ok(lookups.into_iter().map(|by| by.map_or(Vec::new(), |by| found[&by].clone())).collect())
    }

    fn count_reward(&mut self, reward: &Reward, Context { rule, conversion, .. }: &Context) {
        let (user, left) = (reward.recipient_key, reward.left_minor());
        for id in tallies(reward, rule) {
            self.figures.found_in_tally(id, reward.spent_minor());
        }
        match (reward.unit.clone().filter(|_| reward.in_ledger), reward.state) {
            (_, RewardState::Declined) => return,
            (Some(unit), RewardState::Held) => self.figures.found(user, Figure::Held(unit), left),
            (Some(unit), RewardState::Granted) => {
                self.figures.found(user, Figure::Credited(unit), left)
            }
            _ => {}
        }
        let owners = match rule.recipient {
            Recipient::Referrer => &[UserKey::EVERYONE, user][..],
            Recipient::Referee => &[UserKey::EVERYONE],
        };
        let activity = reward.unit.clone().map(|unit| Activity::Rewards(unit, left));
        self.figures.found_activity(
            &reward.program_id,
            owners,
            reward.occurred_at,
            activity.as_slice(),
        );
        // A rejection or a milestone can also reverse a reward, but only whole.
        let whole = Reward { reversed_minor: 0, ..reward.clone() };
        let refunded =
            conversion.and_then(|conversion| whole.shrunk(kept(&whole, rule, conversion)));
        let due = if reward.state == RewardState::Reversed {
            0
        } else {
            refunded.unwrap_or(whole).left_minor()
        };
        self.figures.compare(user, Figure::Kept(reward.id), left, due);
    }
}

impl Context<'_> {
    /// The first thing that is wrong with the reward.
    fn fault_in(&self, reward: &Reward) -> Option<&'static str> {
        if reward.conversion_id.is_some() && self.conversion.is_none() {
            return Some("is for a conversion that is missing");
        }
        let Some(decision) = self.decision_for(reward) else {
            return Some("is not in the decisions of its conversion or sign-up");
        };
        let (rule, is_held) = (self.rule, reward.state == RewardState::Held);
        let stands = !matches!(reward.state, RewardState::Declined | RewardState::Reversed);
        let path = if is_held && rule.milestone.is_none() { rule.level } else { 0 };
        let hold_goes_on = reward.release_at.is_some_and(|at| at > self.now.plus(CLOCK_MARGIN));
        let checks = [
            (self.has_price(reward, decision), "has another amount than its rule gives"),
            (self.has_handler(reward), "goes to another handler than its rule names"),
            (
                reward.release_at == rule.hold.map(|hold| reward.created_at.plus(hold)),
                "has another hold than its rule gives",
            ),
            (
                !is_held || !hold_goes_on || reward.due_at.is_some(),
                "has no timer, although its hold has not ended",
            ),
            (self.passages == path, "is not held behind each referral on its path"),
            (
                !stands
                    || rule.milestone.is_none()
                    || self
                        .milestone
                        .is_some_and(|milestone| milestone.reward_key == Some(reward.key)),
                "is not noted in its milestone, which would be paid again",
            ),
            (
                self.has_deliveries(reward),
                "does not fit the calls that are made or owed to its handler",
            ),
        ];
        checks.into_iter().find(|(holds, _)| !holds).map(|(_, fault)| fault)
    }

    fn decision_for(&self, reward: &Reward) -> Option<&Decision> {
        let decisions = match (&reward.conversion_id, self.conversion) {
            (None, _) => &self.referral?.decisions,
            (Some(_), conversion) => {
                let is_cause = |conversion: &&Conversion| {
                    (conversion.user_key, conversion.occurred_at, &conversion.action)
                        == (reward.referee_key, reward.occurred_at, &self.rule.action)
                };
                &conversion.filter(is_cause)?.decisions
            }
        };
        decisions.iter().find(|decision| {
            decision.reward_key == Some(reward.key)
                && decision.rule_id.as_ref() == Some(&reward.rule_id)
                && decision.recipient_key.is_none_or(|user| user == reward.recipient_key)
        })
    }

    /// A cap or a budget may have trimmed it, and then the decision says so.
    fn has_price(&self, reward: &Reward, decision: &Decision) -> bool {
        let amount = self.conversion.and_then(Conversion::amount);
        let occasion = Occasion { amount, ..Occasion::bare(Action::signup(), reward.occurred_at) };
        match (self.rule.price(&occasion).map(|offer| offer.amount), reward.amount()) {
            (Ok(Some(price)), Some(amount)) if price.unit == amount.unit => {
                price == amount
                    || decision.reason.detail.contains(&format!("trimmed to {} ", amount.minor))
            }
            (Ok(None), credit) => credit.is_some() == reward.in_ledger,
            _ => false,
        }
    }

    fn has_handler(&self, reward: &Reward) -> bool {
        reward.handler == self.rule.handler
            && (self.rule.pay == Pay::ByHandler || reward.in_ledger == reward.handler.is_ledger())
    }

    fn has_deliveries(&self, reward: &Reward) -> bool {
        if self.recipient.is_none_or(|user| user.is_erased) {
            // An erasure cancels what is owed.
            return self.recipient.is_some();
        }
        let of_kind = |kind| {
            self.deliveries.iter().filter(move |delivery| {
                delivery.kind == kind && delivery.state != DeliveryState::Cancelled
            })
        };
        let grant = match Vec::from_iter(of_kind(DeliveryKind::Grant))[..] {
            [] => {
                let needs_none = matches!(reward.state, RewardState::Held | RewardState::Reversed)
                    && reward.granted_at.is_none();
                return of_kind(DeliveryKind::Reverse).count() == 0
                    && (needs_none || !reward.handler.is_outside());
            }
            [grant] => grant,
            _ => return false,
        };
        let fits_state = match reward.state {
            RewardState::Held => false,
            RewardState::Pending => grant.is_owed(),
            RewardState::Granted => !grant.is_owed() && reward.granted_at.is_some(),
            RewardState::Declined => !grant.is_owed(),
            RewardState::Reversed => true,
        };
        // Without an amount, a reward counts as one thing.
        let size = |delivery: &Delivery| i128::from(delivery.amount_minor.unwrap_or(1));
        let taken_back = of_kind(DeliveryKind::Reverse).map(size).sum::<i128>();
        let left = if reward.unit.is_some() {
            reward.left_minor()
        } else {
            (reward.state != RewardState::Reversed).into()
        };
        let handler_holds_it =
            !reward.in_ledger && (grant.is_owed() || reward.granted_at.is_some());
        fits_state
            && taken_back == if handler_holds_it { size(grant) - i128::from(left) } else { 0 }
    }
}
