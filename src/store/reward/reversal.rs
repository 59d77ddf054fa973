//! Takes back all or part of a reward, whatever state it is in.

use crate::{
    domain::{
        feed::{
            delivery::{Delivery, DeliveryKind, DeliveryState},
            event::EventKind,
        },
        ledger::EntryKind,
        reward::{Reward, RewardState, refund::Kept},
    },
    store::{
        Books,
        engine::{Step, bug},
    },
};

impl Books {
    /// Takes back what the reward has beyond `kept`.
    pub fn shrink(&mut self, reward: &Reward, kept: Kept) -> Step<()> {
        let Some(shrunk) = reward.shrunk(kept) else { return Ok(()) };
        let taken = reward.left_minor() - shrunk.left_minor();
        self.spend(reward, -taken)?;
        match reward.state {
            RewardState::Held => {
                self.hold_in_balance(reward, -taken)?;
                if kept == Kept::Nothing {
                    self.forget_path(reward)?;
                }
            }
            RewardState::Pending => self.shrink_grant(&shrunk, taken)?,
            _ if reward.handler.is_waitlist() => self.undo_jump(reward)?,
            _ if reward.in_ledger => self.post_for(reward, EntryKind::Reversal, -taken)?,
            _ => {
                let reversal = self.delivery_for(reward, DeliveryKind::Reverse, taken);
                self.schedule(reversal);
            }
        }
        self.put_and_emit(EventKind::RewardReversed, shrunk);
        Ok(())
    }

    /// A grant that was never attempted can still be changed. One that was may have been carried
    /// out, so it stays as it is, and a reversal waits behind it.
    fn shrink_grant(&mut self, shrunk: &Reward, taken: i64) -> Step<()> {
        let grant = self
            .deliveries_of_kind(shrunk, DeliveryKind::Grant)?
            .pop()
            .ok_or_else(|| bug("a pending reward has no delivery"))?;
        let delivery = if grant.attempts > 0 {
            Delivery { due_at: None, ..self.delivery_for(shrunk, DeliveryKind::Reverse, taken) }
        } else if shrunk.state == RewardState::Reversed {
            grant.ended(DeliveryState::Cancelled)
        } else {
            Delivery { amount_minor: Some(shrunk.left_minor()), ..grant }
        };
        self.put(delivery);
        Ok(())
    }

    /// The reversals behind a grant are sent if the handler has something to take back.
    pub fn end_wait_of_reversals(&mut self, reward: &Reward, are_owed: bool) -> Step<()> {
        if reward.reversed_minor == 0 && reward.state != RewardState::Reversed {
            return Ok(());
        }
        for reversal in self.deliveries_of_kind(reward, DeliveryKind::Reverse)? {
            if are_owed {
                self.schedule(Delivery { due_at: Some(self.now), ..reversal });
            } else {
                self.put(reversal.ended(DeliveryState::Cancelled));
            }
        }
        Ok(())
    }

    fn deliveries_of_kind(&mut self, reward: &Reward, kind: DeliveryKind) -> Step<Vec<Delivery>> {
        let mut deliveries = self.deliveries_of([reward])?;
        deliveries.retain(|delivery| delivery.kind == kind);
        Ok(deliveries)
    }
}
