//! Referrals: who referred whom in a program.

pub mod attribution;
pub mod review;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use strum::{EnumString, IntoStaticStr};
use uuid::Uuid;

use super::{
    id::{ProgramId, ReferralKey, RuleId, UserId, UserKey},
    link::Link,
    reward::decision::{Decision, Outcome, Reason},
    time::Timestamp,
    user::Mentions,
};

/// How far up a chain of referrers anything looks.
pub const MAX_LEVEL: usize = 10;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Referral {
    pub key: ReferralKey,
    pub program_id: ProgramId,
    pub referee_key: UserKey,
    pub referrer_key: UserKey,
    pub link_id: Uuid,
    pub source: Source,
    pub state: ReferralState,
    pub program_revision: i64,
    pub signed_up_at: Timestamp,
    pub first_reward_at: Option<Timestamp>,
    /// It was imported as rewarded, and so has earned once under every rule, present or future.
    pub is_prepaid: bool,
    pub review_note: String,
    /// What the referee's events have done under each rule. Events need no copy of it.
    #[serde(skip)]
    pub progress: BTreeMap<RuleId, Progress>,
    /// What the "signup" rules decided, and then any milestones that its approval completed.
    #[serde(skip)]
    pub decisions: Vec<Decision>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    /// Rewards decided, whatever became of them.
    pub earned: i64,
    /// The sign-up or the conversions that met a milestone's rule, less those that were refunded.
    #[serde(rename = "standing")]
    pub qualifying: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, EnumString, IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Source {
    Click,
    Code,
    Import,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, EnumString, IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum ReferralState {
    Active,
    InReview,
    Rejected,
}

impl Referral {
    pub fn new(
        key: ReferralKey,
        referee_key: UserKey,
        link: &Link,
        program_revision: i64,
        source: Source,
        signed_up_at: Timestamp,
    ) -> Self {
        Self {
            key,
            program_id: link.program_id.clone(),
            referee_key,
            referrer_key: link.user_key,
            link_id: link.id,
            source,
            state: ReferralState::Active,
            program_revision,
            signed_up_at,
            first_reward_at: None,
            is_prepaid: false,
            review_note: String::new(),
            progress: BTreeMap::new(),
            decisions: Vec::new(),
        }
    }

    /// How often it has earned under the rule, here and before an import.
    pub fn times_earned(&self, rule: &RuleId) -> i64 {
        self.progress.get(rule).map_or(0, |progress| progress.earned) + i64::from(self.is_prepaid)
    }

    pub fn is_unrewarded_import(&self) -> bool {
        self.source == Source::Import && !self.is_prepaid
    }

    pub fn ensure_not_rejected(&self) -> Result<(), Reason> {
        match self.state {
            ReferralState::Rejected => {
                Err(Outcome::ReferralRejected.because("the referral was rejected"))
            }
            _ => Ok(()),
        }
    }

    /// The rules whose milestones its events count toward while it is active. A prepaid referral
    /// counts through its link instead.
    pub fn milestone_rules(&self) -> Vec<RuleId> {
        self.progress
            .iter()
            .filter(|(_, progress)| progress.qualifying > 0 && !self.is_prepaid)
            .map(|(rule, _)| rule.clone())
            .collect()
    }

    /// Counts an event in, with 1, or out, with -1. Returns the change to the milestone's count.
    pub fn count_qualifying(&mut self, rule: &RuleId, change: i64) -> i64 {
        let qualifying = &mut self.progress.entry(rule.clone()).or_default().qualifying;
        let qualified_before = *qualifying > 0;
        *qualifying += change;
        if self.state == ReferralState::Active && !self.is_prepaid {
            i64::from(*qualifying > 0) - i64::from(qualified_before)
        } else {
            0
        }
    }

    pub fn count_reward(&mut self, rule: &RuleId, now: Timestamp) {
        self.progress.entry(rule.clone()).or_default().earned += 1;
        self.first_reward_at.get_or_insert(now);
    }

    /// Whether this referral can be added above `upline`: it is not rejected, and its referrer is
    /// not in the chain already.
    pub fn extends(&self, upline: &[Referral]) -> bool {
        let met =
            |step: &Referral| [step.referee_key, step.referrer_key].contains(&self.referrer_key);
        self.state != ReferralState::Rejected && !upline.iter().any(met)
    }
}

impl Mentions for Referral {
    fn mentions(&self, users: &mut Vec<UserKey>) {
        users.extend([self.referee_key, self.referrer_key]);
    }
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct ReferralFilter {
    pub program_id: Option<ProgramId>,
    pub referrer_id: Option<UserId>,
    pub link_id: Option<Uuid>,
    pub referee_id: Option<UserId>,
    pub state: Option<ReferralState>,
    /// How many levels below the referrer to list, if more than 1. It needs `program_id` and
    /// `referrer_id`.
    pub level: Option<usize>,
}
