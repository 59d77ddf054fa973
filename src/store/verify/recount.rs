//! Reads the stored totals, and recomputes them from ledger entries, rewards, referrals and
//! conversions.

use std::collections::HashMap;

use sea_orm::DbErr;

use super::{Audit, Pages, Window, figure::Figure};
use crate::{
    domain::{
        feed::delivery::{Delivery, DeliveryKind, DeliveryState},
        id::UserKey,
        ledger::{Balance, Entry, EntryKind},
        link::Link,
        referral::{Referral, ReferralState, Source},
        report::Activity,
        reward::{
            Reward, RewardState,
            allowance::tallies,
            conversion::Conversion,
            decision::Decision,
            milestone::Milestone,
            refund::{kept, still_qualifies},
            rule::Recipient,
            tally::TallyId,
        },
    },
    store::{
        engine::select,
        feed::delivery::DeliveryBy,
        ledger::{balances, ledger_entries},
        link::links,
        referral::referrals,
        reward::{
            allowance::{Tally, tally},
            conversion::{ConversionBy, conversions},
            milestone::milestones,
            refund::{RefundBy, refunds},
            rewards,
        },
    },
};

impl Audit<'_> {
    pub async fn recount(&mut self, window: &Window) -> Result<(), DbErr> {
        self.stored_figures(window).await?;
        self.stored_stats(window).await?;
        self.waiters(window).await?;
        self.entries(window).await?;
        self.rewards_earned(window).await?;
        self.rewards_caused(window).await?;
        self.referrals_made(window).await?;
        self.own_referrals(window).await?;
        self.conversions(window).await
    }

    async fn stored_figures(&mut self, window: &Window) -> Result<(), DbErr> {
        for Balance { user_key, unit, available_minor, held_minor, paid_out_minor, .. } in
            self.all(balances::Column::UserKey, window).await?
        {
            self.figures.stored(user_key, Figure::Available(unit.clone()), available_minor);
            self.figures.stored(user_key, Figure::Held(unit.clone()), held_minor);
            self.figures.stored(user_key, Figure::PaidOut(unit), paid_out_minor);
        }
        for Tally { user_key, program_id, name, total } in
            self.all(tally::Column::UserKey, window).await?
        {
            self.figures.stored(user_key, Figure::Tally(program_id, name), total.0);
        }
        for Milestone { referrer_key, program_id, rule_id, count, .. } in
            self.all(milestones::Column::ReferrerKey, window).await?
        {
            self.figures.stored(referrer_key, Figure::Milestone(program_id, rule_id), count);
        }
        for link in self.all(links::Column::UserKey, window).await? {
            let Link { user_key, program_id, click_count, referral_count, active_count, .. } = link;
            let prepaid = Figure::PrepaidReferrals(program_id.clone());
            self.figures.stored(user_key, prepaid, link.prepaid_count);
            for owner in [user_key, UserKey::EVERYONE] {
                self.figures.stored(owner, Figure::Clicks(program_id.clone()), click_count);
            }
            self.figures.stored(user_key, Figure::Referrals(program_id.clone()), referral_count);
            self.figures.stored(user_key, Figure::ActiveReferrals(program_id), active_count);
        }
        Ok(())
    }

    async fn entries(&mut self, window: &Window) -> Result<(), DbErr> {
        let mut pages = Pages::<Entry>::new(
            ledger_entries::Column::UserKey,
            ledger_entries::Column::Key,
            window,
        );
        let mut previous = HashMap::new();
        while let Some(entries) = pages.next(self).await? {
            for Entry { id, user_key, kind, unit, amount_minor, available_after_minor, .. } in
                entries
            {
                let before =
                    previous.insert((user_key, unit.clone()), available_after_minor).unwrap_or(0);
                let after = i128::from(before) + i128::from(amount_minor);
                self.figures.compare(
                    user_key,
                    Figure::AvailableAfter(id),
                    available_after_minor,
                    after,
                );
                self.figures.found(user_key, Figure::Available(unit.clone()), amount_minor);
                match kind {
                    EntryKind::Reward | EntryKind::Reversal => {
                        self.figures.stored(user_key, Figure::Credited(unit), amount_minor)
                    }
                    EntryKind::Payout => self.figures.found(
                        user_key,
                        Figure::PaidOut(unit),
                        -i128::from(amount_minor),
                    ),
                    EntryKind::Adjustment => {}
                }
            }
        }
        Ok(())
    }

    async fn rewards_earned(&mut self, window: &Window) -> Result<(), DbErr> {
        let mut pages =
            Pages::<Reward>::new(rewards::Column::RecipientKey, rewards::Column::Key, window);
        while let Some(rewards) = pages.next(self).await? {
            self.open_grants(&rewards).await?;
            let ids: Vec<_> = rewards
                .iter()
                .filter_map(|reward| reward.conversion_id.clone().map(ConversionBy::Id))
                .collect();
            let conversions = select::<Conversion>(self.db, &ids).await?;
            let conversions: HashMap<_, _> =
                conversions.iter().map(|conversion| (&conversion.id, conversion)).collect();
            for reward in rewards.iter().filter(|reward| reward.state != RewardState::Declined) {
                self.reward(
                    reward,
                    reward.conversion_id.as_ref().and_then(|id| conversions.get(id).copied()),
                )
                .await?;
            }
        }
        Ok(())
    }

    async fn reward(
        &mut self,
        reward: &Reward,
        conversion: Option<&Conversion>,
    ) -> Result<(), DbErr> {
        let (user, left) = (reward.recipient_key, reward.left_minor());
        match (reward.unit.clone().filter(|_| reward.in_ledger), reward.state) {
            (Some(unit), RewardState::Held) => self.figures.found(user, Figure::Held(unit), left),
            (Some(unit), RewardState::Granted) => {
                self.figures.found(user, Figure::Credited(unit), left)
            }
            _ => {}
        }
        let Some(rule) =
            self.rule(&reward.program_id, reward.program_revision, &reward.rule_id).await?
        else {
            self.figures.compare(user, Figure::Rule(reward.id), 1, 0);
            return Ok(());
        };
        for id in tallies(reward, &rule) {
            self.figures.found_in_tally(id, left);
        }
        let owners = if rule.recipient == Recipient::Referrer {
            &[UserKey::EVERYONE, user][..]
        } else {
            &[UserKey::EVERYONE]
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
            conversion.and_then(|conversion| whole.shrunk(kept(&whole, &rule, conversion)));
        let due = if reward.state == RewardState::Reversed {
            0
        } else {
            refunded.unwrap_or(whole).left_minor()
        };
        self.figures.compare(user, Figure::Kept(reward.id), left, due);
        Ok(())
    }

    /// Every reward that waits for its handler is still owed to it.
    async fn open_grants(&mut self, rewards: &[Reward]) -> Result<(), DbErr> {
        let pending: Vec<_> =
            rewards.iter().filter(|reward| reward.state == RewardState::Pending).collect();
        let keys: Vec<_> =
            pending.iter().map(|reward| DeliveryBy::Reward(Some(reward.key))).collect();
        let mut open = select::<Delivery>(self.db, &keys).await?;
        open.retain(|delivery| {
            delivery.kind == DeliveryKind::Grant
                && (delivery.due_at.is_some() || delivery.state == DeliveryState::Failed)
        });
        for reward in pending {
            let count =
                open.iter().filter(|delivery| delivery.reward_key == Some(reward.key)).count();
            self.figures.compare(
                reward.recipient_key,
                Figure::OpenGrants(reward.id),
                count as u64,
                1,
            );
        }
        Ok(())
    }

    async fn rewards_caused(&mut self, window: &Window) -> Result<(), DbErr> {
        let mut pages =
            Pages::<Reward>::new(rewards::Column::RefereeKey, rewards::Column::Key, window);
        while let Some(rewards) = pages.next(self).await? {
            for Reward { referee_key, program_id, rule_id, .. } in rewards {
                self.figures.found(referee_key, Figure::Earned(program_id, rule_id), 1);
            }
        }
        Ok(())
    }

    async fn referrals_made(&mut self, window: &Window) -> Result<(), DbErr> {
        let mut pages =
            Pages::<Referral>::new(referrals::Column::ReferrerKey, referrals::Column::Key, window);
        while let Some(referrals) = pages.next(self).await? {
            self.conversions_through(&referrals).await?;
            for referral in referrals {
                let (user, program_id) = (referral.referrer_key, &referral.program_id);
                let is_active = referral.state == ReferralState::Active;
                if referral.source != Source::Import {
                    let day = TallyId::signups(program_id, user, referral.signed_up_at);
                    self.figures.found_in_tally(day, 1);
                }
                self.figures.found(
                    user,
                    Figure::Referrals(program_id.clone()),
                    referral.state != ReferralState::Rejected,
                );
                self.figures.found(user, Figure::ActiveReferrals(program_id.clone()), is_active);
                let prepaid = Figure::PrepaidReferrals(program_id.clone());
                self.figures.found(user, prepaid, is_active && referral.is_prepaid);
                let counts =
                    [Activity::Referrals((referral.state != ReferralState::Rejected).into())];
                self.figures.found_activity(
                    program_id,
                    &[user, UserKey::EVERYONE],
                    referral.signed_up_at,
                    &counts,
                );
                for rule_id in referral.milestone_rules() {
                    self.figures.found(
                        user,
                        Figure::Milestone(program_id.clone(), rule_id),
                        is_active,
                    );
                }
            }
        }
        Ok(())
    }

    async fn own_referrals(&mut self, window: &Window) -> Result<(), DbErr> {
        for referral in self.all::<Referral>(referrals::Column::RefereeKey, window).await? {
            let (user, program_id) = (referral.referee_key, referral.program_id);
            for (rule_id, progress) in referral.progress {
                self.figures.stored(
                    user,
                    Figure::Earned(program_id.clone(), rule_id.clone()),
                    progress.earned,
                );
                self.figures.stored(
                    user,
                    Figure::Qualifying(program_id.clone(), rule_id),
                    progress.qualifying,
                );
            }
            for (_, _, rule_id) in referral.decisions.iter().filter_map(Decision::counted) {
                self.figures.found(
                    user,
                    Figure::Qualifying(program_id.clone(), rule_id.clone()),
                    1,
                );
            }
        }
        Ok(())
    }

    async fn conversions(&mut self, window: &Window) -> Result<(), DbErr> {
        let mut pages = Pages::<Conversion>::new(
            conversions::Column::UserKey,
            conversions::Column::Key,
            window,
        );
        while let Some(conversions) = pages.next(self).await? {
            let keys: Vec<_> =
                conversions.iter().map(|conversion| RefundBy::Conversion(conversion.key)).collect();
            let mut refunded = HashMap::<_, i128>::new();
            for refund in select::<refunds::Model>(self.db, &keys).await? {
                *refunded.entry(refund.conversion_key).or_default() +=
                    i128::from(refund.amount_minor);
            }
            for conversion in &conversions {
                let (user, found) =
                    (conversion.user_key, refunded.get(&conversion.key).copied().unwrap_or(0));
                self.figures.compare(
                    user,
                    Figure::Refunded(conversion.id.clone()),
                    conversion.refunded_minor,
                    found,
                );
                for (program_id, revision, rule_id) in
                    conversion.decisions.iter().filter_map(Decision::counted)
                {
                    let qualifies = self
                        .rule(program_id, revision, rule_id)
                        .await?
                        .is_some_and(|rule| still_qualifies(conversion, &rule));
                    self.figures.found(
                        user,
                        Figure::Qualifying(program_id.clone(), rule_id.clone()),
                        qualifies,
                    );
                }
            }
        }
        Ok(())
    }
}
