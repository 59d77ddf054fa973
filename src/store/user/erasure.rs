//! Erases a user, in one transaction, and keeps their id and their codes from coming back.

use super::UserBy;
use crate::{
    domain::{
        error::{Error, Result},
        feed::delivery::{Delivery, DeliveryState},
        id::{UserId, UserKey},
        link::code::FoldedCode,
        reward::{RewardState, lifecycle::RECIPIENT_ERASED},
        secret::Fingerprint,
        user::{Named, User, erasure::Forget},
    },
    store::{
        Books, Store,
        engine::{Row, Step, table},
        feed::event::{EventBy, InvolvementBy},
        ledger::{BalanceBy, EntryBy},
        link::LinkBy,
        referral::ReferralBy,
        reward::{RewardBy, conversion::ConversionBy},
        waitlist::{WaiterBy, WaitlistBy},
    },
};

type Erasure = erasures::Model;

table! {
    mod erasures = "erasures" for Erasure {
        Hash(fingerprint: Fingerprint),
        stand_in_key: Option<UserKey>,
    }
    enum ErasureBy {}
}

impl Store {
    pub async fn erase_user(&self, id: UserId, force: bool) -> Result<Named<()>> {
        self.write(move |books| {
            let user = books.ensure_user(&id)?;
            if user.is_erased {
                return Ok(());
            }
            books.wind_up(user.key, force)?;
            books.forget(user.key)?;
            books.put(User::erased(user.key));
            let stand_in = User::erased(books.next_key());
            books.put(Erasure {
                fingerprint: books.hash_of_id(&id),
                stand_in_key: Some(stand_in.key),
            });
            books.put(stand_in);
            Ok(())
        })
        .await
    }
}

impl Books {
    /// The nameless user on whom later calls with an erased id are booked.
    pub fn stand_in_for(&mut self, id: &UserId) -> Step<Option<User>> {
        let key = self
            .find(ErasureBy::Hash(self.hash_of_id(id)))?
            .and_then(|erasure| erasure.stand_in_key);
        key.map(|key| self.get(UserBy::Key(key))).transpose()
    }

    pub fn was_erased(&mut self, code: &FoldedCode) -> Step<bool> {
        Ok(self.find(ErasureBy::Hash(self.hash_of_code(code)))?.is_some())
    }

    fn hash_of_id(&self, id: &UserId) -> Fingerprint {
        self.shared.secret.fingerprint("erased id", id)
    }

    fn hash_of_code(&self, code: &FoldedCode) -> Fingerprint {
        self.shared.secret.fingerprint("erased code", code)
    }

    /// Ends what is under way for the user, or refuses to.
    fn wind_up(&mut self, user: UserKey, force: bool) -> Step<()> {
        let rewards = self.find_all(RewardBy::Recipient(user))?;
        let mut owed = self.each(&rewards, Self::deliveries_of)?.concat();
        owed.retain(|delivery| {
            matches!(delivery.state, DeliveryState::Pending | DeliveryState::Failed)
        });
        let has_balance = self
            .find_all(BalanceBy::User(user))?
            .iter()
            .any(|balance| balance.available_minor != 0);
        if !force
            && (has_balance
                || !owed.is_empty()
                || rewards.iter().any(|reward| reward.state == RewardState::Held))
        {
            return Err(Error::WrongState(
                "the user has a balance or an unfinished reward; settle that first, or set force",
            )
            .into());
        }
        owed.into_iter().for_each(|delivery| self.put(delivery.ended(DeliveryState::Cancelled)));
        let pending = rewards.into_iter().filter(|reward| reward.state == RewardState::Pending);
        self.each(pending, |books, reward| books.apply(reward.declined(RECIPIENT_ERASED)))?;

        let waiters = self.find_all(WaiterBy::User(user))?;
        self.each(waiters, |books, waiter| {
            let list = books.get(WaitlistBy::Program(waiter.program_id.clone()))?;
            books.leave(&list, waiter)
        })
        .map(drop)
    }

    fn forget(&mut self, user: UserKey) -> Step<()> {
        let links = self.find_all(LinkBy::User(user))?;
        let codes = self.each(&links, Self::drop_codes)?.concat();
        self.each(&codes, |books, code| {
            // Imported codes can fold alike.
            if !books.was_erased(code)? {
                books.put(Erasure { fingerprint: books.hash_of_code(code), stand_in_key: None });
            }
            Ok(())
        })?;
        self.drop_signals(user)?;

        let referrals = self
            .each([ReferralBy::Referee(user), ReferralBy::Referrer(user)], Self::find_all)?
            .concat();
        let rewards = self
            .each([RewardBy::Referee(user), RewardBy::Recipient(user)], Self::find_all)?
            .concat();
        let deliveries = self.each(&rewards, Self::deliveries_of)?.concat();
        let conversions = self.find_all(ConversionBy::User(user))?;
        let entries = self.find_all(EntryBy::User(user))?;
        let involvements = self.find_all(InvolvementBy::User(user))?;
        let events = self.each(involvements, |books, involvement| {
            books.get(EventBy::Number(involvement.number))
        })?;

        // A handler's error may well name the user. So may the answer to an attempt that is running,
        // which therefore loses its lease and is made again.
        deliveries.into_iter().for_each(|delivery| {
            self.put(Delivery { last_error: String::new(), lease: None, ..delivery })
        });
        self.forget_in(links, user);
        self.forget_in(referrals, user);
        self.forget_in(rewards, user);
        self.forget_in(conversions, user);
        self.forget_in(entries, user);
        self.forget_in(events, user);
        Ok(())
    }

    fn forget_in<R: Row + Forget>(&mut self, rows: Vec<R>, user: UserKey) {
        for mut row in rows {
            row.forget(user);
            self.put(row);
        }
    }
}
