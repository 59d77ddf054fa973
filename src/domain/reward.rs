//! Rewards: what someone earned, and how far the granting has come.

use serde::{Deserialize, Serialize};
use strum::{EnumString, IntoStaticStr};
use uuid::Uuid;

use super::{
    amount::{Amount, Unit},
    id::{ConversionId, HandlerName, ProgramId, RewardKey, RuleId, UserId, UserKey},
    time::Timestamp,
    user::Mentions,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reward {
    pub key: RewardKey,
    pub id: Uuid,
    pub program_id: ProgramId,
    pub program_revision: i64,
    pub rule_id: RuleId,
    pub recipient_key: UserKey,
    pub referee_key: UserKey,
    pub conversion_id: Option<ConversionId>,
    pub unit: Option<Unit>,
    pub amount_minor: i64,
    pub handler: HandlerName,
    pub state: RewardState,
    pub created_at: Timestamp,
    pub granted_at: Option<Timestamp>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, EnumString, IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum RewardState {
    Granted,
}

impl Reward {
    pub fn amount(&self) -> Option<Amount> {
        self.unit.as_ref().map(|unit| Amount::new(self.amount_minor, unit))
    }
}

impl Mentions for Reward {
    fn mentions(&self, users: &mut Vec<UserKey>) {
        users.extend([self.recipient_key, self.referee_key]);
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct RewardFilter {
    pub program_id: Option<ProgramId>,
    pub recipient_id: Option<UserId>,
    pub referee_id: Option<UserId>,
    pub state: Option<RewardState>,
}
