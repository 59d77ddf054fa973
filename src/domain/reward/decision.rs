//! The stored reason why a rule paid or did not.

use serde::{Deserialize, Serialize};

use super::Reward;
use crate::domain::{
    amount::Amount,
    id::{ProgramId, ReferralKey, RewardKey, RuleId, UserKey},
    referral::{Referral, ReferralSource},
    user::mentions,
};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, strum::IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Outcome {
    Rewarded,
    NotReferred,
    NoMatchingRule,
    ProgramPaused,
    ReferralRejected,
    NoRecipient,
    LimitReached,
    TooLate,
    BelowMinimum,
    MilestoneNotReached,
    ConditionNotMet,
    CapReached,
    BudgetSpent,
    ZeroAmount,
    RecipientSuspended,
    BeforeSignup,
    NoCode,
    NoMatchingLine,
    NoRate,
}

impl Outcome {
    /// `detail` never names a user, so that a user's id is stored in one place.
    pub fn because(self, detail: impl Into<String>) -> Reason {
        Reason { outcome: self, detail: detail.into() }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reason {
    pub outcome: Outcome,
    pub detail: String,
}

impl Reason {
    /// A decision that no single rule made.
    pub fn in_program(self, program_id: Option<&ProgramId>) -> Decision {
        Decision {
            reason: self,
            program_id: program_id.cloned(),
            rule_id: None,
            recipient_key: None,
            counted_under: None,
            reward_key: None,
            restored_keys: Vec::new(),
            referral_key: None,
            on_approval: false,
            recipient_is_erased: false,
            trimmed_to: None,
            is_by_code: false,
            code_index: None,
            converted: None,
            unrated_under: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub struct Decision {
    pub reason: Reason,
    pub program_id: Option<ProgramId>,
    pub rule_id: Option<RuleId>,
    /// Who earned, or would have.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recipient_key: Option<UserKey>,
    /// Set if the event counted toward a milestone: the revision whose rule it met.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub counted_under: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reward_key: Option<RewardKey>,
    /// The rewards that the undoing of refunds has added.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub restored_keys: Vec<RewardKey>,
    /// The referral that it was decided under. Format version 1 has none: see `is_under`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub referral_key: Option<ReferralKey>,
    /// It is about a milestone that the referral's approval completed.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub on_approval: bool,
    /// Nobody earned, because the recipient had been erased by then.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub recipient_is_erased: bool,
    /// The reward's amount, if a cap or a budget made that less than the rule's price.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trimmed_to: Option<i64>,
    /// It was decided under the pair of the buyer and a code's owner.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_by_code: bool,
    /// Which of the order's codes counted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub code_index: Option<usize>,
    /// What the rule saw, if that is in another currency than the conversion.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub converted: Option<Amount>,
    /// While it waits for a rate: the program's revision when the conversion came.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unrated_under: Option<i64>,
}

impl Serialize for Decision {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        Self::serialize(self, out)
    }
}

/// Format versions 1 and 2 have three facts only in the words of the detail, and rewriting every stored
/// decision would make an upgrade as slow as the history is long. So those words are read, only here.
impl<'de> Deserialize<'de> for Decision {
    fn deserialize<D: serde::Deserializer<'de>>(stored: D) -> Result<Self, D::Error> {
        let mut decision = Self::deserialize(stored)?;
        let detail = &decision.reason.detail;
        let trimmed_to = || detail.rsplit_once(", trimmed to ")?.1.split(' ').next()?.parse().ok();
        decision.trimmed_to = decision.trimmed_to.or_else(trimmed_to);
        decision.on_approval |= detail.starts_with("on approval: ");
        decision.recipient_is_erased |= detail == "the recipient was erased";
        Ok(decision)
    }
}

impl Decision {
    pub fn caused_by_approval(mut self) -> Self {
        self.reason.detail.insert_str(0, "on approval: ");
        Self { on_approval: true, ..self }
    }

    pub fn reward_keys(&self) -> impl Iterator<Item = RewardKey> {
        self.reward_key.into_iter().chain(self.restored_keys.iter().copied())
    }

    /// Whether a referral has a part in the conversion, and so has it in its stats.
    pub fn is_referred(&self) -> bool {
        use Outcome::*;
        ![NotReferred, BeforeSignup, NoCode, NoRate].contains(&self.reason.outcome)
    }

    /// Takes one of the user's referrals. A decision that names none is older than any assignment or merge.
    pub fn is_under(&self, referral: &Referral) -> bool {
        match self.referral_key {
            Some(key) => key == referral.key,
            None => referral.merged_from.is_none() && self.fits(referral),
        }
    }

    pub(super) fn fits(&self, referral: &Referral) -> bool {
        self.is_referred()
            && self.program_id.as_ref() == Some(&referral.program_id)
            && ![ReferralSource::Assignment, ReferralSource::Order].contains(&referral.source)
    }

    /// For a decision that was just made again: whether it says what the `earlier` one did. It then
    /// takes over what that one has gathered.
    pub fn carries_on(&mut self, earlier: &Self, referral: &Referral) -> bool {
        if self.rule_id != earlier.rule_id {
            return false;
        } else if self.reward_key.is_some() {
            let is_kept = self.reward_key == earlier.reward_key;
            self.restored_keys.extend(earlier.restored_keys.iter().filter(|_| is_kept));
            return is_kept;
        }
        // A milestone's reward goes by its count, so all that matters of an event is that it counts.
        let is_same = earlier.is_under(referral)
            && match (self.counted_under, earlier.counted_under) {
                (Some(_), Some(_)) => true,
                (None, None) => self.reason.outcome == earlier.reason.outcome,
                _ => false,
            };
        if is_same {
            *self = Self {
                counted_under: self.counted_under,
                code_index: self.code_index,
                unrated_under: self.unrated_under,
                ..earlier.clone()
            };
        }
        is_same
    }

    /// The program, revision and rule of the milestone that the event counted toward, if it did.
    pub fn counted(&self) -> Option<(&ProgramId, i64, &RuleId)> {
        Some((self.program_id.as_ref()?, self.counted_under?, self.rule_id.as_ref()?))
    }
}

/// A decision with its reward.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DecisionView {
    pub decision: Decision,
    pub reward: Option<Reward>,
}

mentions!(DecisionView, reward);

#[test]
fn a_released_decision_gets_its_facts_from_its_words() {
    let detail = "on approval: a fixed 9 USD, trimmed to 7 by the cap, trimmed to 5 by the budget";
    let stored = format!(r#"{{"reason": {{"outcome": "rewarded", "detail": "{detail}"}}}}"#);
    let decision: Decision = serde_json::from_str(&stored).unwrap();
    assert_eq!((decision.on_approval, decision.trimmed_to), (true, Some(5)));
    assert!(!decision.recipient_is_erased);

    let stored = r#"{"reason": {"outcome": "no_recipient", "detail": "the recipient was erased"}}"#;
    assert!(serde_json::from_str::<Decision>(stored).unwrap().recipient_is_erased);
}
