//! Conversions: what a user did that can earn a reward.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::decision::{Decision, DecisionView, Outcome};
use crate::domain::{
    amount::{Amount, Unit},
    id::{Action, ConversionId, ProgramId, RowKey, UserId, UserKey},
    payload::Payload,
    report::Activity,
    secret::{Fingerprint, Secret},
    time::Timestamp,
    user::Mentions,
};

/// A conversion as the caller sent it.
#[derive(Clone, Debug)]
pub struct NewConversion {
    pub id: ConversionId,
    pub user_id: UserId,
    pub action: Action,
    pub amount: Option<Amount>,
    pub payload: Payload,
    /// Without repeats. Empty means every program in which the user was referred.
    pub program_ids: Vec<ProgramId>,
    pub occurred_at: Option<Timestamp>,
}

impl NewConversion {
    /// Equal for two calls that say the same thing.
    pub fn fingerprint(&self, secret: &Secret) -> Fingerprint {
        let mut program_ids = self.program_ids.clone();
        program_ids.sort();
        let Self { id, user_id, action, amount, payload, occurred_at, .. } = self;
        secret.fingerprint(
            "conversion",
            &(id, user_id, action, amount, payload, program_ids, occurred_at),
        )
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Conversion {
    pub key: RowKey,
    pub id: ConversionId,
    pub user_key: UserKey,
    pub action: Action,
    /// `None` for a conversion without an amount.
    pub unit: Option<Unit>,
    pub amount_minor: i64,
    pub refunded_minor: i64,
    /// Whether it was refunded in full. A conversion without an amount can be too.
    pub is_void: bool,
    pub payload: Payload,
    pub program_ids: Vec<ProgramId>,
    pub occurred_at: Timestamp,
    #[serde(skip)]
    pub fingerprint: Fingerprint,
    #[serde(skip)]
    pub decisions: Vec<Decision>,
}

impl Conversion {
    /// The programs in which it counted for a referral.
    pub fn programs(&self) -> BTreeSet<&ProgramId> {
        let referred = self
            .decisions
            .iter()
            .filter(|decision| decision.reason.outcome != Outcome::NotReferred);
        referred.filter_map(|decision| decision.program_id.as_ref()).collect()
    }

    /// Its part in the stats, net of refunds. `sign` is 1 to add that and -1 to remove it.
    pub fn activity(&self, sign: i64) -> Vec<Activity> {
        let revenue =
            self.unit.clone().map(|unit| Activity::Revenue(unit, sign * self.unrefunded_minor()));
        revenue.into_iter().chain([Activity::Conversions(sign)]).collect()
    }

    pub fn unrefunded_minor(&self) -> i64 {
        self.amount_minor - self.refunded_minor
    }

    pub fn amount(&self) -> Option<Amount> {
        self.unit.as_ref().map(|unit| Amount::new(self.amount_minor, unit))
    }
}

/// A conversion, and why each rule did or did not pay.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ConversionView {
    pub conversion: Conversion,
    pub decisions: Vec<DecisionView>,
}

impl ConversionView {
    /// Who earned, or would have.
    pub fn recipients(&self) -> Vec<UserKey> {
        self.decisions.iter().filter_map(|view| view.decision.recipient_key).collect()
    }
}

impl Mentions for ConversionView {
    fn mentions(&self, users: &mut Vec<UserKey>) {
        users.push(self.conversion.user_key);
        self.decisions.mentions(users);
    }
}
