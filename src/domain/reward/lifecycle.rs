//! Every change of a reward's state, and what the books must do about it.
//!
//! ```text
//! new ──▶ Held ──┐
//!  │             ▼
//!  └──────▶ handed over ──▶ Pending ──▶ Granted or Declined
//!                └────────────────────▶ Granted or Declined
//! ```
//!
//! A reward that is held, pending or granted can shrink. It is Reversed once nothing is left.

use super::{Reward, RewardState, refund::Kept};
use crate::domain::{
    amount::Amount,
    feed::{
        delivery::{Answer, Delivery, DeliveryKind},
        event::EventKind,
    },
    ledger::EntryKind,
    referral::{Referral, ReferralState},
    time::Timestamp,
};

pub const RECIPIENT_ERASED: &str = "the recipient was erased";

/// The store carries out the effects in order, saves the reward, and emits the event.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Transition {
    pub reward: Reward,
    pub effects: Vec<Effect>,
    pub event: Option<EventKind>,
}

/// Amounts are in the reward's minor units. A negative one gives back.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effect {
    /// Counts against caps and the budget, and in the stats.
    Spend(i64),
    /// Counts against caps and the budget alone.
    WriteOff(i64),
    /// Moves what the recipient's balance shows as held, if the reward is for the ledger.
    Hold(i64),
    /// Adds a ledger entry, if the reward is for the ledger.
    Post(EntryKind, i64),
    /// Forgets which referrals the reward passes through, since they can no longer hold it.
    DropPath,
    /// Moves the recipient back by the places that the reward gained.
    UndoJump,
    SendGrant,
    /// Takes this much off a grant that the handler has not answered yet.
    ShrinkGrant(i64),
    SendReversal(i64),
    /// For the reversals that waited behind a grant.
    SendWaitingReversals,
    CancelWaitingReversals,
}

/// What is to become of a held reward.
#[derive(Clone, Debug, PartialEq)]
pub enum Release {
    /// It stays held.
    Wait(Transition),
    /// It leaves the hold, and is to be handed over.
    Free(Transition),
}

/// Who grants a reward that nothing holds.
#[derive(Clone, Debug, PartialEq)]
pub enum HandOver {
    Decided(Transition),
    /// The recipient's place in the queue decides whether it is `granted` or `declined`.
    Waitlist(Reward),
}

impl Transition {
    fn new(reward: Reward, effects: &[Effect], event: Option<EventKind>) -> Self {
        Self { reward, effects: effects.into(), event }
    }

    fn after(mut self, earlier: impl IntoIterator<Item = Effect>) -> Self {
        self.effects.splice(0..0, earlier);
        self
    }
}

impl Reward {
    /// For a new reward: `None` if it has no hold, no referral on its `path` is in review, and its
    /// recipient is not suspended.
    pub fn held(&self, path: &[Referral], is_suspended: bool) -> Option<Transition> {
        (self.due_at.is_some() || is_blocked(path) || is_suspended).then(|| {
            let held = Self { state: RewardState::Held, ..self.clone() };
            Transition::new(held, &[Effect::Hold(self.left_minor())], Some(EventKind::RewardHeld))
        })
    }

    /// Frees a held reward, if its hold has ended, every referral on its `path` is active, and its
    /// recipient is not suspended. Behind a rejected referral it waits to be reversed.
    pub fn release(self, path: &[Referral], is_suspended: bool, now: Timestamp) -> Release {
        let reward = Self { due_at: self.due_at.filter(|due_at| *due_at > now), ..self };
        if reward.due_at.is_some() || is_blocked(path) || is_suspended {
            return Release::Wait(Transition::new(reward, &[], None));
        }
        let effects = [Effect::DropPath, Effect::Hold(-reward.left_minor())];
        Release::Free(Transition::new(reward, &effects, None))
    }

    /// For a new reward of a conversion that is refunded already. Nothing is granted, or taken back.
    pub fn void(self) -> Transition {
        Transition::new(self, &[], Some(EventKind::RewardReversed))
    }

    /// The ledger grants at once, also to an erased user. Any outside handler is owed a call.
    pub fn hand_over(self, recipient_is_erased: bool, now: Timestamp) -> HandOver {
        HandOver::Decided(if self.in_ledger {
            self.granted(now)
        } else if recipient_is_erased {
            self.declined(RECIPIENT_ERASED)
        } else if self.handler.is_waitlist() {
            return HandOver::Waitlist(self);
        } else {
            Transition::new(
                Self { state: RewardState::Pending, ..self },
                &[Effect::SendGrant],
                None,
            )
        })
    }

    pub fn granted(self, now: Timestamp) -> Transition {
        let effects = [Effect::Post(EntryKind::Reward, self.left_minor())];
        let granted = Self { state: RewardState::Granted, granted_at: Some(now), ..self };
        Transition::new(granted, &effects, Some(EventKind::RewardGranted))
    }

    pub fn declined(self, reason: &str) -> Transition {
        let effects = [Effect::Spend(-self.left_minor())];
        let declined = Self { state: RewardState::Declined, decline_reason: reason.into(), ..self };
        Transition::new(declined, &effects, Some(EventKind::RewardDeclined))
    }

    /// For an erased recipient, once the `deliveries` that were still owed are cancelled. A grant that
    /// was ever attempted may have been carried out, so its amount is not given back to the budget.
    pub fn abandoned(self, deliveries: &[Delivery]) -> Transition {
        let gone_out = deliveries.iter().map(Delivery::gone_out_minor).sum::<i64>();
        let mut transition = match self.state {
            RewardState::Pending => self.declined(RECIPIENT_ERASED),
            _ => Transition::new(self, &[], None),
        };
        let counted = transition.reward.standing_minor() + transition.reward.written_off_minor;
        let uncounted = (gone_out - counted).max(0);
        transition.reward.written_off_minor += uncounted;
        transition.effects.push(Effect::WriteOff(uncounted));
        transition
    }

    /// For a delivery that is known not to have been carried out. A grant is as good as declined, and
    /// what a reversal would have taken back stays with the recipient.
    pub fn given_up(self, delivery: &Delivery, now: Timestamp) -> Transition {
        if delivery.kind == DeliveryKind::Grant {
            let decline_reason = Some("its delivery was cancelled".into());
            return self.answered(&Answer { decline_reason, ..Answer::default() }, now);
        }
        let minor = delivery.amount_minor.unwrap_or(0);
        let reward = Self { written_off_minor: self.written_off_minor + minor, ..self };
        Transition::new(reward, &[Effect::WriteOff(minor)], None)
    }

    /// The amount that the handler's answer asks to credit, unless it is too late for that.
    pub fn credit_in<'a>(&self, answer: &'a Answer) -> Option<&'a Amount> {
        let is_open = self.state != RewardState::Reversed && answer.decline_reason.is_none();
        answer.credit.as_ref().filter(|_| is_open)
    }

    /// Records a handler's answer that has no `credit_in` it. The reward may have been refunded
    /// while the handler worked.
    pub fn answered(self, answer: &Answer, now: Timestamp) -> Transition {
        let handler_granted = answer.decline_reason.is_none() && answer.credit.is_none();
        let reversals = self.has_shrunk().then_some(match handler_granted {
            true => Effect::SendWaitingReversals,
            false => Effect::CancelWaitingReversals,
        });
        let reward = Self { handler_reference: answer.reference.clone(), ..self };
        let transition = match &answer.decline_reason {
            reason if reward.state == RewardState::Reversed => {
                let granted_at = handler_granted.then_some(now);
                let decline_reason = reason.clone().unwrap_or_default();
                Transition::new(Self { granted_at, decline_reason, ..reward }, &[], None)
            }
            Some(reason) => reward.declined(reason),
            None => reward.granted(now),
        };
        transition.after(reversals)
    }

    /// Records a handler's credit. `allowed` is what caps and budgets leave of it, or why that is
    /// nothing. Refunds so far are taken off after that, as if it had been known from the start.
    pub fn credited(
        self,
        answer: &Answer,
        allowed: Result<Amount, String>,
        kept: impl FnOnce(&Self) -> Kept,
        now: Timestamp,
    ) -> Transition {
        let mut reward = Self { handler_reference: answer.reference.clone(), ..self };
        match allowed {
            Ok(amount) => reward.set_amount(amount),
            Err(reason) => return reward.declined(&reason),
        }
        reward.in_ledger = true;
        let reward = reward.shrunk(kept(&reward)).unwrap_or(reward);
        if reward.state == RewardState::Reversed {
            return Transition::new(reward, &[], Some(EventKind::RewardReversed));
        }
        let spent = Effect::Spend(reward.left_minor());
        reward.granted(now).after([spent])
    }

    /// Takes back what the reward has beyond `kept`, whatever its state. `None` if that is nothing.
    pub fn shrink(&self, kept: Kept) -> Option<Transition> {
        let shrunk = self.shrunk(kept)?;
        let taken = self.left_minor() - shrunk.left_minor();
        let effects: &[_] = match self.state {
            RewardState::Held if kept == Kept::Nothing => &[Effect::Hold(-taken), Effect::DropPath],
            RewardState::Held => &[Effect::Hold(-taken)],
            RewardState::Pending => &[Effect::ShrinkGrant(taken)],
            _ if self.handler.is_waitlist() => &[Effect::UndoJump],
            _ if self.in_ledger => &[Effect::Post(EntryKind::Reversal, -taken)],
            _ => &[Effect::SendReversal(taken)],
        };
        let transition = Transition::new(shrunk, effects, Some(EventKind::RewardReversed));
        Some(transition.after([Effect::Spend(-taken)]))
    }

    /// The reward once it keeps no more than that, or `None` if nothing changes.
    pub fn shrunk(&self, kept: Kept) -> Option<Self> {
        match kept {
            _ if !self.stands() => None,
            Kept::Minor(minor) if minor < self.left_minor() => {
                Some(Self { reversed_minor: self.amount_minor - minor, ..self.clone() })
            }
            Kept::Nothing => Some(Self {
                reversed_minor: self.amount_minor,
                state: RewardState::Reversed,
                due_at: None,
                ..self.clone()
            }),
            Kept::All | Kept::Minor(_) => None,
        }
    }

    fn has_shrunk(&self) -> bool {
        self.reversed_minor > 0 || self.state == RewardState::Reversed
    }
}

fn is_blocked(path: &[Referral]) -> bool {
    path.iter().any(|referral| referral.state != ReferralState::Active)
}

#[cfg(test)]
mod tests {
    use Effect::*;
    use RewardState::*;

    use super::*;
    use crate::domain::examples::*;

    const NOW: Timestamp = Timestamp(100);

    fn summary(Transition { reward, effects, .. }: Transition) -> (RewardState, i64, Vec<Effect>) {
        (reward.state, reward.left_minor(), effects)
    }

    fn for_handler(name: &str, state: RewardState) -> Reward {
        Reward { handler: target(name), in_ledger: false, state, ..reward(1000) }
    }

    fn in_review() -> [Referral; 2] {
        [referral(2, 1), Referral { state: ReferralState::InReview, ..referral(1, 0) }]
    }

    #[test]
    fn a_hold_or_a_review_anywhere_on_the_path_holds_a_new_reward() {
        let timed = Reward { due_at: Some(NOW), ..reward(1000) };
        assert_eq!(reward(1000).held(&[referral(2, 1)], false), None);
        for held in [timed.held(&[], false), reward(1000).held(&in_review(), false)] {
            assert_eq!(held.map(summary), Some((Held, 1000, vec![Hold(1000)])));
        }
    }

    #[test]
    fn a_held_reward_is_freed_at_its_time_and_only_after_every_review() {
        let held = Reward { state: Held, due_at: Some(NOW), reversed_minor: 300, ..reward(1000) };
        let waiting = |reward| Release::Wait(Transition::new(reward, &[], None));
        assert_eq!(held.clone().release(&[], false, Timestamp(99)), waiting(held.clone()));

        // Its timer is cleared, or it would fire again and again during the review.
        let ended = Reward { due_at: None, ..held.clone() };
        assert_eq!(held.clone().release(&in_review(), false, NOW), waiting(ended.clone()));
        let freed = Transition::new(ended, &[DropPath, Hold(-700)], None);
        assert_eq!(held.release(&[referral(2, 1)], false, NOW), Release::Free(freed));
    }

    #[test]
    fn an_erased_recipient_is_paid_by_the_ledger_alone() {
        let decided = |reward: Reward, is_erased| match reward.hand_over(is_erased, NOW) {
            HandOver::Decided(transition) => Some(summary(transition)),
            HandOver::Waitlist(_) => None,
        };
        let posted = vec![Post(EntryKind::Reward, 1000)];
        assert_eq!(decided(reward(1000), true), Some((Granted, 1000, posted)));
        assert_eq!(decided(for_handler("h", Held), false), Some((Pending, 1000, vec![SendGrant])));
        assert_eq!(decided(for_handler("waitlist", Held), false), None);
        for name in ["h", "waitlist"] {
            let declined = (Declined, 1000, vec![Spend(-1000)]);
            assert_eq!(decided(for_handler(name, Held), true), Some(declined));
        }
    }

    #[test]
    fn shrinking_takes_the_difference_from_wherever_the_reward_is() {
        for (reward, effect) in [
            (Reward { state: Held, ..reward(1000) }, Hold(-400)),
            (Reward { state: Granted, ..reward(1000) }, Post(EntryKind::Reversal, -400)),
            (for_handler("h", Pending), ShrinkGrant(400)),
            (for_handler("h", Granted), SendReversal(400)),
            (for_handler("waitlist", Granted), UndoJump),
        ] {
            let shrunk = reward.shrink(Kept::Minor(600)).map(summary);
            assert_eq!(shrunk, Some((reward.state, 600, vec![Spend(-400), effect])));
        }
        let gone = Reward { state: Held, ..reward(1000) }.shrink(Kept::Nothing).map(summary);
        assert_eq!(gone, Some((Reversed, 0, vec![Spend(-1000), Hold(-1000), DropPath])));
    }

    #[test]
    fn a_reward_never_grows_and_an_ended_one_never_changes() {
        let half = Reward { state: Granted, reversed_minor: 500, ..reward(1000) };
        for kept in [Kept::All, Kept::Minor(500), Kept::Minor(501)] {
            assert_eq!(half.shrink(kept), None);
        }
        for state in [Declined, Reversed] {
            assert_eq!(for_handler("h", state).shrink(Kept::Nothing), None);
        }
    }

    #[test]
    fn waiting_reversals_go_out_only_if_the_handler_granted() {
        let declines = Answer { decline_reason: Some("no".into()), ..Answer::default() };
        let half = Reward { reversed_minor: 500, ..for_handler("h", Pending) };
        assert_eq!(
            summary(half.clone().answered(&Answer::default(), NOW)),
            (Granted, 500, vec![SendWaitingReversals, Post(EntryKind::Reward, 500)])
        );
        assert_eq!(
            summary(half.answered(&declines, NOW)),
            (Declined, 500, vec![CancelWaitingReversals, Spend(-500)])
        );

        let gone = Reward { reversed_minor: 1000, ..for_handler("h", Reversed) };
        let credits = Answer { credit: Some(usd(5)), ..Answer::default() };
        assert_eq!(gone.credit_in(&credits), None);
        assert_eq!(
            summary(gone.answered(&credits, NOW)),
            (Reversed, 0, vec![CancelWaitingReversals])
        );
    }

    #[test]
    fn a_credit_is_trimmed_first_and_refunded_second() {
        let credited = |allowed, kept| {
            let open = Reward { unit: None, amount_minor: 0, ..for_handler("h", Pending) };
            summary(open.credited(&Answer::default(), allowed, |_| kept, NOW))
        };
        assert_eq!(
            credited(Ok(usd(400)), Kept::Minor(100)),
            (Granted, 100, vec![Spend(100), Post(EntryKind::Reward, 100)])
        );
        assert_eq!(credited(Ok(usd(400)), Kept::Nothing), (Reversed, 0, vec![]));
        assert_eq!(credited(Err("used up".into()), Kept::All), (Declined, 0, vec![Spend(0)]));
    }
}
