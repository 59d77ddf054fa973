//! Takes a reward to its handler, and records the handler's answer.

use super::engine::{Books, Step};
use crate::domain::{
    delivery::{Answer, Delivery, Errand},
    event::{EventKind, Subject},
    ledger::EntryKind,
    reward::{Reward, RewardState},
};

impl Books {
    /// The ledger grants in this transaction. Any other handler is owed a call.
    pub fn hand_over(&mut self, reward: Reward) -> Step<()> {
        if reward.handler.is_ledger() {
            self.credit(&reward)?;
            self.grant(reward);
        } else {
            let delivery = Delivery::new(
                self.next_key(),
                reward.handler.clone(),
                Errand::Grant,
                reward.id,
                self.now,
            );
            let amount_minor = reward.amount().map(|amount| amount.minor);
            self.schedule(Delivery { reward_key: Some(reward.key), amount_minor, ..delivery });
            self.put(Reward { state: RewardState::Pending, ..reward });
        }
        Ok(())
    }

    pub fn settle(&mut self, mut reward: Reward, answer: &Answer) -> Step<()> {
        reward.handler_reference = answer.reference.clone();
        if let Some(reason) = &answer.decline_reason {
            self.decline(reward, reason);
            return Ok(());
        }
        if let (None, Some(credit)) = (&reward.unit, &answer.credit) {
            reward.set_amount(credit.clone());
            self.credit(&reward)?;
        }
        self.grant(reward);
        Ok(())
    }

    fn credit(&mut self, reward: &Reward) -> Step<()> {
        if let Some(amount) = reward.amount() {
            self.post(reward.recipient_key, EntryKind::Reward, &amount, reward.id.to_string())?;
        }
        Ok(())
    }

    fn grant(&mut self, reward: Reward) {
        self.report(
            EventKind::RewardGranted,
            Reward { state: RewardState::Granted, granted_at: Some(self.now), ..reward },
        );
    }

    fn decline(&mut self, reward: Reward, reason: &str) {
        self.report(
            EventKind::RewardDeclined,
            Reward { state: RewardState::Declined, decline_reason: reason.into(), ..reward },
        );
    }

    /// Puts a reward together with the event that says what became of it.
    fn report(&mut self, kind: EventKind, reward: Reward) {
        self.emit(kind, Subject::Reward(reward.clone()));
        self.put(reward);
    }
}
