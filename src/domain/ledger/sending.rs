//! One attempt to send a payout, and what follows from its result. Nothing here guesses: a payout
//! fails only if it is refused for sure, and is sent again only while a repeat is known to be harmless.

use std::time::Duration;

use super::payout::{Payout, PayoutState, Settlement};
use crate::domain::{
    feed::delivery::{Delivery, DeliveryState},
    time::Timestamp,
};

/// The longest wait between two looks at a payout that a provider has not finished.
const MAX_LOOK_INTERVAL: Duration = Duration::from_secs(6 * 3600);

/// What an attempt is to do.
#[derive(Clone, Debug)]
pub struct Order {
    /// As it was before the attempt.
    pub payout: Payout,
    /// The same for every attempt, so that a provider can tell a repeat.
    pub token: String,
    /// If not, the attempt may only look for it.
    pub may_send: bool,
    pub now: Timestamp,
}

impl Order {
    pub fn is_in_doubt(&self) -> bool {
        self.payout.doubt_since.is_some()
    }

    /// For a provider that knows a token for as long as `memory`.
    pub fn may_send_within(&self, memory: Duration) -> bool {
        self.may_send && self.payout.doubt_since.is_none_or(|since| self.now < since.plus(memory))
    }
}

/// How an attempt ended.
#[derive(Clone, Debug, PartialEq)]
pub enum Sent {
    /// With the reference.
    Paid(String),
    /// No money went out, or it came back.
    Failed { reference: String, why: String },
    /// The provider has it under this reference, and is to be asked again.
    Open { reference: String, status: String },
    /// A handler has it under this reference, and will settle it.
    Accepted(String),
    /// This attempt is sure to have sent nothing, for a reason that may pass.
    Withheld(String),
    /// This attempt may have sent it. Another may tell.
    InDoubt(String),
    /// No other attempt can tell.
    Unknown(String),
}

impl Sent {
    pub fn fault(&self) -> Option<&str> {
        match self {
            Self::Withheld(why) | Self::InDoubt(why) | Self::Unknown(why) => Some(why),
            _ => None,
        }
    }

    /// The delivery and the payout's `doubt_since` after the attempt, and what is to be said of the
    /// payout. `wait` is the retry schedule's next, if it has one left.
    pub fn outcome(
        self,
        order: &Order,
        delivery: Delivery,
        wait: Option<Duration>,
        now: Timestamp,
    ) -> (Delivery, Option<Timestamp>, Settlement) {
        let payout = &order.payout;
        let is_new_doubt = !matches!(self, Self::Withheld(_));
        let doubt_since = payout.doubt_since.or(is_new_doubt.then_some(order.now));
        let wait = wait.filter(|_| !matches!(self, Self::Unknown(_)));
        let say = |state, reference: &str, detail: &str| Settlement {
            state,
            reference: payout.redacted(reference),
            detail: payout.redacted(detail),
        };
        let (delivery, settlement) = match self {
            Self::Paid(reference) => {
                (delivery.ended(DeliveryState::Done), say(PayoutState::Paid, &reference, ""))
            }
            Self::Failed { reference, why } => {
                (delivery.ended(DeliveryState::Done), say(PayoutState::Failed, &reference, &why))
            }
            Self::Accepted(reference) => {
                (delivery.ended(DeliveryState::Done), say(payout.state, &reference, ""))
            }
            Self::Open { reference, status } => {
                let pause =
                    payout.created_at.until(now).clamp(Duration::from_secs(1), MAX_LOOK_INTERVAL);
                let again = Delivery {
                    lease: None,
                    due_at: Some(now.plus(pause)),
                    failures: 0,
                    last_error: payout.redacted(&status),
                    ..delivery
                };
                (again, say(payout.state, &reference, ""))
            }
            Self::Withheld(why) | Self::InDoubt(why) | Self::Unknown(why) => {
                let is_unknown = wait.is_none() && doubt_since.is_some();
                let settlement = if is_unknown {
                    say(
                        PayoutState::Unknown,
                        "",
                        &format!(
                            "find out whether it went out before you do anything else; the last attempt says: {why}"
                        ),
                    )
                } else {
                    say(payout.state, "", "")
                };
                (delivery.failed(&payout.redacted(&why), wait, now), settlement)
            }
        };
        (delivery, doubt_since, settlement)
    }
}
