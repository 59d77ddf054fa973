//! Holds a reward until its time has come and no referral on its path is in review.

use super::RewardBy;
use crate::{
    domain::{
        feed::event::EventKind,
        id::{ReferralKey, RewardKey},
        referral::{Referral, ReferralState},
        reward::{Reward, RewardState},
    },
    store::{
        Books, Task,
        engine::{Step, table},
        referral::ReferralBy,
    },
};

type Passage = passages::Model;

table! {
    mod passages = "passages" for Passage {
        Pair(referral_key: ReferralKey, reward_key: RewardKey),
    }
    enum PassageBy { Referral(referral_key: ReferralKey), Reward(reward_key: RewardKey) }
}

impl Books {
    pub fn hold_or_hand_over(&mut self, reward: Reward, path: &[Referral]) -> Step<()> {
        if reward.due_at.is_none() && !is_in_review(path) {
            return self.hand_over(reward);
        }
        self.hold_in_balance(&reward, reward.amount_minor)?;
        for referral in path {
            self.put(Passage { referral_key: referral.key, reward_key: reward.key });
        }
        if reward.due_at.is_some() {
            self.wake(&Task::Timers);
        }
        self.put_and_emit(EventKind::RewardHeld, Reward { state: RewardState::Held, ..reward });
        Ok(())
    }

    /// The held rewards that pass through a referral.
    pub fn held_through(&mut self, referral: &Referral) -> Step<Vec<Reward>> {
        let passages = self.find_all(PassageBy::Referral(referral.key))?;
        self.each(passages, |books, passage| books.get(RewardBy::Key(passage.reward_key)))
    }

    /// Takes a held reward.
    pub fn release_if_free(&mut self, mut reward: Reward) -> Step<()> {
        if reward.due_at.is_some_and(|due_at| due_at > self.now) {
            return Ok(());
        }
        reward.due_at = None;
        let passages = self.find_all(PassageBy::Reward(reward.key))?;
        let path =
            self.each(passages, |books, passage| books.get(ReferralBy::Key(passage.referral_key)))?;
        if is_in_review(&path) {
            self.put(reward);
            return Ok(());
        }
        self.forget_path(&reward)?;
        self.hold_in_balance(&reward, -reward.left_minor())?;
        self.hand_over(reward)
    }

    /// For a reward that is no longer held.
    pub fn forget_path(&mut self, reward: &Reward) -> Step<()> {
        self.find_all(PassageBy::Reward(reward.key))?
            .iter()
            .for_each(|passage| self.remove(passage));
        Ok(())
    }
}

fn is_in_review(path: &[Referral]) -> bool {
    path.iter().any(|referral| referral.state == ReferralState::InReview)
}
