//! Keeps deliveries, and lends them to workers under a lease.

use std::time::Duration;

use sea_orm::{ColumnTrait, EntityTrait, QueryFilter, QueryOrder, QuerySelect, QueryTrait};
use uuid::Uuid;

use super::event::EventBy;
use crate::{
    domain::{
        error::{Error, Result},
        feed::delivery::{
            Answer, Attempt, Delivery, DeliveryContent, DeliveryFilter, DeliveryKind,
            DeliveryState, Retry,
        },
        id::{DeliveryKey, RewardKey, Target},
        page::{Page, PageRequest},
        reward::Reward,
        time::Timestamp,
        user::Named,
    },
    store::{
        Books, Store, Task,
        engine::{Halt, Step, bug, failure, table},
        list::unindexed,
        referral::ReferralBy,
        reward::{RewardBy, conversion::ConversionBy, rewards},
        user::UserBy,
    },
};

table! {
    mod deliveries = "deliveries" for Delivery {
        Key(key: DeliveryKey),
        id: Uuid,
        target: Target,
        kind as "errand": DeliveryKind,
        subject_id: Uuid,
        reward_key: Option<RewardKey>,
        event_number: Option<i64>,
        amount_minor: Option<i64>,
        state: DeliveryState,
        attempts: i64,
        failures: i64,
        last_error: String,
        lease: Option<Uuid>,
        due_at: Option<Timestamp>,
        created_at: Timestamp,
    }
    enum DeliveryBy { Id(id: Uuid), Reward(reward_key: Option<RewardKey>) }
}

/// How many failed deliveries one transaction restarts.
const RETRY_CHUNK: u64 = 500;

impl Store {
    pub async fn list_deliveries(
        &self,
        filter: DeliveryFilter,
        page: PageRequest,
    ) -> Result<Named<Page<Delivery>>> {
        use deliveries::Column;
        let of_reward = |id: Uuid| {
            let key = rewards::Entity::find().select_only().column(rewards::Column::Key);
            Column::RewardKey.in_subquery(key.filter(rewards::Column::Id.eq(id)).into_query())
        };
        let listing = self
            .listing::<Delivery>(Column::Key, &filter)
            .filter(filter.reward_id.map(of_reward))
            .equal(Column::State, filter.state)
            .equal(Column::Target, filter.target);
        self.list(listing, page).await
    }

    /// Returns how many were FAILED and are now due.
    pub async fn retry_deliveries(&self, retry: Retry) -> Result<usize> {
        match retry {
            Retry::AllOf(target) => self.retry_all_of(&target).await,
            Retry::One(id) => {
                self.writer
                    .call(self.writer.ticket()?, move |books| {
                        let delivery = books.find(DeliveryBy::Id(id))?;
                        Ok(books.restart(delivery.ok_or_else(|| Error::not_found("delivery", id))?))
                    })
                    .await
            }
        }
    }

    async fn retry_all_of(&self, target: &Target) -> Result<usize> {
        use deliveries::Column;
        // Going by key restarts each once, even if it fails again meanwhile.
        let (mut retried, mut after) = (0, DeliveryKey(0));
        loop {
            let failed = deliveries::Entity::find()
                .filter(Column::State.eq(DeliveryState::Failed))
                .filter(unindexed(Column::Target.eq(target.clone())))
                .filter(Column::Key.gt(after));
            let chunk = failed
                .select_only()
                .column(Column::Key)
                .order_by_asc(Column::Key)
                .limit(RETRY_CHUNK);
            let keys: Vec<DeliveryKey> =
                chunk.into_tuple().all(&self.shared.database.readers).await.map_err(failure)?;
            let Some(&last) = keys.last() else { return Ok(retried) };
            let restart = |books: &mut Books, key: &_| {
                books.get(DeliveryBy::Key(*key)).map(|found| books.restart(found))
            };
            retried += self
                .writer
                .call(self.writer.ticket()?, move |books| books.each(&keys, restart))
                .await?
                .iter()
                .sum::<usize>();
            after = last;
        }
    }

    /// The deliveries of `target` that come due first, and when.
    pub async fn upcoming_deliveries(
        &self,
        target: &Target,
        count: usize,
    ) -> Result<Vec<(DeliveryKey, Timestamp)>> {
        use deliveries::Column;
        let waiting = deliveries::Entity::find()
            .filter(Column::Target.eq(target.clone()))
            .filter(Column::DueAt.is_not_null());
        let first = waiting
            .select_only()
            .columns([Column::Key, Column::DueAt])
            .order_by_asc(Column::DueAt)
            .limit(count as u64);
        first.into_tuple().all(&self.shared.database.readers).await.map_err(failure)
    }

    /// How many deliveries wait for each target that this server does not have.
    pub async fn deliveries_to_unknown_targets(&self) -> Result<Vec<(Target, i64)>> {
        use deliveries::Column;
        let settings = &self.shared.settings;
        let known = settings.handlers.iter().chain(settings.webhooks.keys()).cloned();
        let unknown = deliveries::Entity::find()
            .filter(Column::DueAt.is_not_null())
            .filter(Column::Target.is_not_in(known));
        let counts =
            unknown.select_only().column(Column::Target).column_as(Column::DueAt.count(), "count");
        counts
            .group_by(Column::Target)
            .into_tuple()
            .all(&self.shared.database.readers)
            .await
            .map_err(failure)
    }

    /// For each target, and for PENDING and FAILED: how many there are, and when the oldest was made.
    pub async fn backlog(&self) -> Result<Vec<(Target, DeliveryState, i64, Timestamp)>> {
        use deliveries::Column;
        let open = deliveries::Entity::find()
            .filter(Column::State.is_in([DeliveryState::Pending, DeliveryState::Failed]));
        let groups = open
            .select_only()
            .columns([Column::Target, Column::State])
            .group_by(Column::State)
            .group_by(Column::Target);
        let figures = groups
            .column_as(Column::Key.count(), "count")
            .column_as(ColumnTrait::min(&Column::CreatedAt), "oldest");
        figures.into_tuple().all(&self.shared.database.readers).await.map_err(failure)
    }

    /// `None` where another worker was quicker.
    pub async fn lease_if_due(
        &self,
        key: DeliveryKey,
        length: Duration,
    ) -> Result<Option<Named<Attempt>>> {
        self.write_own(move |books| {
            let Some(delivery) = books.get(DeliveryBy::Key(key))?.leased(books.now, length) else {
                return Ok(None);
            };
            let content = books.content(&delivery)?;
            books.put(delivery.clone());
            books.named(Attempt { delivery, content }).map(Some)
        })
        .await
    }

    /// Records how an attempt ended, unless another has begun since. A failure is due again after
    /// `wait`, or is final without one. Returns the delivery if anything was recorded.
    pub async fn finish_if_leased(
        &self,
        leased: Delivery,
        outcome: Result<Answer, String>,
        wait: Option<Duration>,
    ) -> Result<Option<Delivery>> {
        self.write_own(move |books| {
            leased.reward_key.into_iter().for_each(|key| books.prefetch(RewardBy::Key(key)));
            let delivery = books.get(DeliveryBy::Key(leased.key))?;
            if delivery.lease != leased.lease {
                return Ok(None);
            }
            let fault = match outcome
                .as_ref()
                .map(|answer| books.attempt(|books| books.accept(&delivery, answer)))
            {
                Ok(Ok(())) => None,
                Ok(Err(Halt::NotLoaded)) => return Err(Halt::NotLoaded),
                Ok(Err(Halt::Failed(error))) => {
                    Some(format!("the answer cannot be applied: {error}"))
                }
                Err(fault) => Some(fault.clone()),
            };
            let delivery = match fault {
                None => delivery.ended(DeliveryState::Done),
                Some(fault) => delivery.failed(&fault, wait, books.now),
            };
            books.put(delivery.clone());
            Ok(Some(delivery))
        })
        .await
    }
}

impl Books {
    /// Puts a delivery that is due, and has its worker woken.
    pub fn schedule(&mut self, delivery: Delivery) {
        self.wake(&Task::Worker(delivery.target.clone()));
        self.put(delivery);
    }

    pub fn deliveries_of<'a>(
        &mut self,
        rewards: impl IntoIterator<Item = &'a Reward>,
    ) -> Step<Vec<Delivery>> {
        Ok(self
            .each(rewards, |books, reward| books.find_all(DeliveryBy::Reward(Some(reward.key))))?
            .concat())
    }

    /// Returns how many it restarted: 1 or 0.
    fn restart(&mut self, delivery: Delivery) -> usize {
        delivery.restarted(self.now).map(|delivery| self.schedule(delivery)).into_iter().count()
    }

    fn content(&mut self, delivery: &Delivery) -> Step<DeliveryContent> {
        match delivery.kind {
            DeliveryKind::Notify => {
                let number = delivery.event_number.ok_or_else(|| bug("a delivery has no event"))?;
                Ok(DeliveryContent::Notify(self.get(EventBy::Number(number))?))
            }
            DeliveryKind::Reverse => {
                let reward = self.reward_of(delivery)?;
                Ok(DeliveryContent::Reverse {
                    program: self.revision(&reward.program_id, reward.program_revision)?,
                    reward,
                })
            }
            DeliveryKind::Grant => {
                let reward = self.reward_of(delivery)?;
                self.prefetch(UserBy::Key(reward.recipient_key));
                self.prefetch(UserBy::Key(reward.referee_key));
                reward
                    .conversion_id
                    .iter()
                    .for_each(|id| self.prefetch(ConversionBy::Id(id.clone())));
                Ok(DeliveryContent::Grant {
                    program: self.revision(&reward.program_id, reward.program_revision)?,
                    referral: self.get(ReferralBy::Membership(
                        reward.referee_key,
                        reward.program_id.clone(),
                    ))?,
                    conversion: reward
                        .conversion_id
                        .as_ref()
                        .map(|id| self.conversion(id))
                        .transpose()?,
                    reward,
                })
            }
        }
    }

    fn accept(&mut self, delivery: &Delivery, answer: &Answer) -> Step<()> {
        match delivery.kind {
            DeliveryKind::Grant => {
                self.reward_of(delivery).and_then(|reward| self.record_answer(reward, answer))
            }
            DeliveryKind::Reverse | DeliveryKind::Notify => Ok(()),
        }
    }

    fn reward_of(&mut self, delivery: &Delivery) -> Step<Reward> {
        self.get(RewardBy::Key(delivery.reward_key.ok_or_else(|| bug("a delivery has no reward"))?))
    }
}
