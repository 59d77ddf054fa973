//! The deliveries that take a reward to an outside handler, and that take it back.

use uuid::Uuid;

use crate::{
    domain::{
        feed::delivery::{Delivery, DeliveryKind, DeliveryState},
        reward::{Reward, RewardState},
    },
    store::{
        Books,
        engine::{Step, bug},
        feed::delivery::DeliveryBy,
    },
};

impl Books {
    pub fn deliveries_of(&mut self, reward: &Reward) -> Step<Vec<Delivery>> {
        self.find_all(DeliveryBy::Reward(Some(reward.key)))
    }

    pub fn send_grant(&mut self, reward: &Reward) -> Step<()> {
        let grant = self.delivery_for(reward, DeliveryKind::Grant, reward.left_minor());
        self.schedule(grant);
        Ok(())
    }

    pub fn send_reversal(&mut self, reward: &Reward, minor: i64) -> Step<()> {
        let reversal = self.delivery_for(reward, DeliveryKind::Reverse, minor);
        self.schedule(reversal);
        Ok(())
    }

    /// A grant that was never attempted can still be changed. One that was may have been carried
    /// out, so it stays as it is, and a reversal waits behind it.
    pub fn shrink_grant(&mut self, shrunk: &Reward, taken: i64) -> Step<()> {
        let grant = self.deliveries_of_kind(shrunk, DeliveryKind::Grant)?.pop();
        let grant = grant.ok_or_else(|| bug("a pending reward has no delivery"))?;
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

    pub fn send_waiting_reversals(&mut self, reward: &Reward) -> Step<()> {
        for reversal in self.deliveries_of_kind(reward, DeliveryKind::Reverse)? {
            self.schedule(Delivery { due_at: Some(self.now), ..reversal });
        }
        Ok(())
    }

    pub fn cancel_waiting_reversals(&mut self, reward: &Reward) -> Step<()> {
        for reversal in self.deliveries_of_kind(reward, DeliveryKind::Reverse)? {
            self.put(reversal.ended(DeliveryState::Cancelled));
        }
        Ok(())
    }

    /// Cancels the calls that are still owed for a reward whose recipient is erased.
    pub fn abandon(&mut self, reward: Reward) -> Step<()> {
        let deliveries = self.deliveries_of(&reward)?;
        if !deliveries.iter().any(Delivery::is_owed) {
            return Ok(());
        }
        for owed in deliveries.iter().filter(|delivery| delivery.is_owed()) {
            self.put(owed.clone().ended(DeliveryState::Cancelled));
        }
        self.apply(reward.abandoned(&deliveries)).map(drop)
    }

    fn deliveries_of_kind(&mut self, reward: &Reward, kind: DeliveryKind) -> Step<Vec<Delivery>> {
        let mut deliveries = self.deliveries_of(reward)?;
        deliveries.retain(|delivery| delivery.kind == kind);
        Ok(deliveries)
    }

    fn delivery_for(&mut self, reward: &Reward, kind: DeliveryKind, minor: i64) -> Delivery {
        let (key, target) = (self.next_key(), reward.handler.clone());
        Delivery {
            reward_key: Some(reward.key),
            amount_minor: reward.unit.as_ref().map(|_| minor),
            ..Delivery::new(key, Uuid::now_v7(), target, kind, reward.id, self.now)
        }
    }
}
