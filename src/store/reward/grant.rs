//! Takes a reward to its handler, and records the handler's answer.

use uuid::Uuid;

use crate::{
    domain::{
        amount::Amount,
        feed::{
            delivery::{Answer, Delivery, DeliveryKind},
            event::{EventKind, Subject},
        },
        ledger::EntryKind,
        reward::{
            Reward, RewardState,
            refund::{Kept, kept},
            rule::Offer,
        },
    },
    store::{
        Books,
        engine::Step,
        user::{UserBy, erasure::RECIPIENT_ERASED},
    },
};

impl Books {
    /// The ledger and the waitlist grant in this transaction. Any other handler is owed a call.
    pub fn hand_over(&mut self, reward: Reward) -> Step<()> {
        if reward.in_ledger {
            return self.grant(reward);
        }
        if self.get(UserBy::Key(reward.recipient_key))?.is_erased {
            return self.decline(reward, RECIPIENT_ERASED);
        }
        if reward.handler.is_waitlist() {
            return match self.jump(&reward)? {
                Ok(()) => self.grant(reward),
                Err(reason) => self.decline(reward, reason),
            };
        }
        let delivery = self.delivery_for(&reward, DeliveryKind::Grant, reward.left_minor());
        self.schedule(delivery);
        self.put(Reward { state: RewardState::Pending, ..reward });
        Ok(())
    }

    pub fn delivery_for(&mut self, reward: &Reward, kind: DeliveryKind, minor: i64) -> Delivery {
        let delivery = Delivery::new(
            self.next_key(),
            Uuid::now_v7(),
            reward.handler.clone(),
            kind,
            reward.id,
            self.now,
        );
        Delivery {
            reward_key: Some(reward.key),
            amount_minor: reward.unit.as_ref().map(|_| minor),
            ..delivery
        }
    }

    /// Records a handler's answer to a grant. The reward may have been refunded meanwhile.
    pub fn record_answer(&mut self, mut reward: Reward, answer: &Answer) -> Step<()> {
        reward.handler_reference = answer.reference.clone();
        let granted_it_itself = answer.decline_reason.is_none() && answer.credit.is_none();
        self.end_wait_of_reversals(&reward, granted_it_itself)?;
        if reward.state == RewardState::Reversed {
            let decline_reason = answer.decline_reason.clone().unwrap_or_default();
            self.put(Reward {
                granted_at: granted_it_itself.then_some(self.now),
                decline_reason,
                ..reward
            });
            return Ok(());
        }
        match (&answer.decline_reason, &answer.credit) {
            (Some(reason), _) => self.decline(reward, reason),
            (None, Some(credit)) => self.credit(reward, credit),
            (None, None) => self.grant(reward),
        }
    }

    /// The credit is trimmed first and refunded second, as if it had been known from the start.
    fn credit(&mut self, mut reward: Reward, credit: &Amount) -> Step<()> {
        let (rule, program) = (self.rule_of(&reward)?, self.program(&reward.program_id)?);
        let offer =
            Offer { amount: Some(credit.clone()), detail: format!("the handler credits {credit}") };
        match self.trim(offer, &reward, &rule, &program.terms.budgets)? {
            Ok(offer) => reward.set_amount(offer.amount.unwrap_or_else(|| credit.clone())),
            Err(reason) => return self.decline(reward, &reason.detail),
        }
        reward.in_ledger = true;
        let conversion = reward.conversion_id.as_ref().map(|id| self.conversion(id)).transpose()?;
        let kept = conversion.map_or(Kept::All, |conversion| kept(&reward, &rule, &conversion));
        let reward = reward.shrunk(kept).unwrap_or(reward);
        if reward.state == RewardState::Reversed {
            self.put_and_emit(EventKind::RewardReversed, reward);
            return Ok(());
        }
        self.spend(&reward, reward.left_minor())?;
        self.grant(reward)
    }

    fn grant(&mut self, reward: Reward) -> Step<()> {
        self.post_for(&reward, EntryKind::Reward, reward.left_minor())?;
        self.put_and_emit(
            EventKind::RewardGranted,
            Reward { state: RewardState::Granted, granted_at: Some(self.now), ..reward },
        );
        Ok(())
    }

    pub fn decline(&mut self, reward: Reward, reason: &str) -> Step<()> {
        self.spend(&reward, -reward.left_minor())?;
        self.put_and_emit(
            EventKind::RewardDeclined,
            Reward { state: RewardState::Declined, decline_reason: reason.into(), ..reward },
        );
        Ok(())
    }

    /// Puts a reward together with the event that says what became of it.
    pub fn put_and_emit(&mut self, kind: EventKind, reward: Reward) {
        self.emit(kind, Subject::Reward(reward.clone()));
        self.put(reward);
    }
}
