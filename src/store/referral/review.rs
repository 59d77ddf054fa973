//! Sends new referrals to review, and carries out the verdicts.

use crate::{
    domain::{
        error::Result,
        feed::event::{EventKind, Subject},
        referral::{
            Referral, ReferralState,
            review::{Evidence, Review, ReviewPolicy},
        },
        report::Activity,
        reward::{refund::Kept, tally::TallyId},
        user::Named,
    },
    store::{
        Books, Store,
        engine::Step,
        reward::{RewardBy, conversion::ConversionBy},
    },
};

impl Store {
    pub async fn review_referral(&self, review: Review) -> Result<Named<Referral>> {
        self.write(move |books| {
            let before = books.referral(&review.program_id, &review.referee_id)?;
            let Some(state) = review.verdict.apply(before.state)? else { return Ok(before) };
            let mut referral = Referral { state, ..before.clone() };
            if !review.note.is_empty() {
                referral.review_note = review.note.clone();
            }
            books.recount_link(&referral, Some(&before))?;
            books.put(referral.clone());
            match state {
                ReferralState::Rejected => books.reject(&referral, &before)?,
                _ => books.approve(&mut referral)?,
            }
            Ok(referral)
        })
        .await
    }
}

impl Books {
    /// Counts a new referral toward its referrer's day, and sends it to review if the policy objects.
    pub fn screen(&mut self, referral: &mut Referral, policy: &ReviewPolicy) -> Step<()> {
        let day =
            TallyId::signups(&referral.program_id, referral.referrer_key, referral.signed_up_at);
        let signups_that_day = self.add_to(&day, 1)?;
        let (shares_with_referrer, shares_with_sibling) = self.compare_signals(referral)?;
        if let Some(note) = policy.objection(Evidence {
            shares_with_referrer,
            shares_with_sibling,
            signups_that_day,
        }) {
            (referral.state, referral.review_note) = (ReferralState::InReview, note);
        }
        Ok(())
    }

    /// Takes the referral and its conversions out of the stats.
    fn uncount(&mut self, referral: &Referral) -> Step<()> {
        self.add_to_referrers_stats(referral, referral.signed_up_at, &[Activity::Referrals(-1)])?;
        let mut conversions = self.find_all(ConversionBy::User(referral.referee_key))?;
        conversions.retain(|conversion| conversion.programs().contains(&referral.program_id));
        self.each(conversions, |books, conversion| {
            books.add_to_referrers_stats(referral, conversion.occurred_at, &conversion.activity(-1))
        })
        .map(drop)
    }

    fn approve(&mut self, referral: &mut Referral) -> Step<()> {
        self.emit(EventKind::ReferralApproved, Subject::Referral(referral.clone()));
        let held = self.held_through(referral)?;
        self.each(held, Self::release_if_free)?;
        self.count_approval(referral)?;
        self.put(referral.clone());
        Ok(())
    }

    fn reject(&mut self, referral: &Referral, before: &Referral) -> Step<()> {
        self.uncount(before)?;
        self.emit(EventKind::ReferralRejected, Subject::Referral(referral.clone()));
        let own = self.find_all(RewardBy::Referee(referral.referee_key))?;
        self.each(
            own.iter().filter(|reward| reward.program_id == referral.program_id),
            |books, reward| {
                // A milestone's reward goes by the count, below.
                if books.rule_of(reward)?.milestone.is_some() {
                    Ok(())
                } else {
                    books.shrink(reward, Kept::Nothing)
                }
            },
        )?;
        let held = self.held_through(referral)?;
        self.each(&held, |books, reward| books.shrink(reward, Kept::Nothing))?;
        if before.state == ReferralState::Active {
            self.uncount_referral(referral)?;
        }
        Ok(())
    }
}
