//! What each record gives up when a user is erased: their codes, their payloads, and the free text
//! about them, which might name them.

use crate::domain::{
    feed::event::{Event, Subject},
    id::UserKey,
    ledger::Entry,
    link::{Link, code::Code},
    referral::Referral,
    reward::{Reward, conversion::Conversion},
};

pub trait Forget {
    /// Leaves a record alone where it is someone else's.
    fn forget(&mut self, user: UserKey);
}

impl Forget for Link {
    fn forget(&mut self, user: UserKey) {
        if self.user_key == user {
            (self.code, self.disabled) = (Code::trusted(self.id.to_string()), true);
        }
    }
}

impl Forget for Referral {
    fn forget(&mut self, user: UserKey) {
        if [self.referee_key, self.referrer_key].contains(&user) {
            self.review_note.clear();
        }
    }
}

impl Forget for Conversion {
    fn forget(&mut self, user: UserKey) {
        if self.user_key == user {
            self.payload = Default::default();
        }
    }
}

/// The handler's reference stays, since a later reversal needs it.
impl Forget for Reward {
    fn forget(&mut self, user: UserKey) {
        if [self.recipient_key, self.referee_key].contains(&user) {
            self.decline_reason.clear();
        }
    }
}

impl Forget for Entry {
    fn forget(&mut self, user: UserKey) {
        if self.user_key == user {
            self.note.clear();
        }
    }
}

impl Forget for Event {
    fn forget(&mut self, user: UserKey) {
        match &mut self.subject {
            Subject::Link(view) if view.link.user_key == user => {
                view.link.forget(user);
                (view.url, view.former_codes, view.usable) =
                    (view.uuid_url.clone(), Vec::new(), false);
            }
            Subject::Link(_) | Subject::WaitlistEntry(_) => {}
            Subject::Referral(referral) => referral.forget(user),
            Subject::Refusal { refused, .. } => {
                refused.existing.iter_mut().for_each(|referral| referral.forget(user))
            }
            Subject::Conversion(view) => {
                view.conversion.forget(user);
                view.decisions
                    .iter_mut()
                    .flat_map(|decision| &mut decision.reward)
                    .for_each(|reward| reward.forget(user));
            }
            Subject::Reward(reward) => reward.forget(user),
            Subject::Entry(entry) => entry.forget(user),
        }
    }
}
