//! A provider's event, and what became of it.

use serde::Serialize;
use strum::{EnumString, IntoStaticStr};

use super::Matter;
use crate::domain::{
    id::{ConversionId, ProviderId, RowKey, SourceName, UserId, UserKey},
    time::Timestamp,
    user::Mentions,
};

#[derive(Clone, Debug, PartialEq)]
pub struct BillingEvent {
    pub key: RowKey,
    pub source: SourceName,
    pub id: ProviderId,
    pub kind: String,
    pub object_id: ProviderId,
    pub customer_key: Option<RowKey>,
    pub user_key: Option<UserKey>,
    pub conversion_id: Option<ConversionId>,
    pub state: BillingState,
    pub lack: Option<Lack>,
    /// The object that it waits for, or for `Lack::LongWork` the user.
    pub awaited_key: Option<RowKey>,
    pub detail: String,
    pub caveat: String,
    /// What is left to do. A sale's is dropped as it is done, since erasure does not come here.
    pub matter: Option<Matter>,
    pub received_at: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, EnumString, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum BillingState {
    Applied,
    Waiting,
    Ignored,
}

#[derive(Clone, Copy, Debug, PartialEq, EnumString, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Lack {
    User,
    Payment,
    PromotionCode,
    /// The end of a job on the user.
    LongWork,
}

/// How one try at an event ended, each with its detail.
pub enum Tried {
    Applied(String),
    Ignored(String),
    Waiting(Lack, RowKey, String),
}

impl BillingEvent {
    pub fn after(self, tried: Tried) -> Self {
        let (state, awaited, detail) = match tried {
            Tried::Applied(detail) => (BillingState::Applied, None, detail),
            Tried::Ignored(detail) => (BillingState::Ignored, None, detail),
            Tried::Waiting(lack, key, detail) => (BillingState::Waiting, Some((lack, key)), detail),
        };
        let (lack, awaited_key) = awaited.unzip();
        let matter =
            self.matter.filter(|matter| awaited.is_some() || matches!(matter, Matter::Refund(_)));
        Self { state, lack, awaited_key, detail, matter, ..self }
    }

    pub fn full_detail(&self) -> String {
        if self.caveat.is_empty() {
            self.detail.clone()
        } else {
            format!("{}; {}", self.detail, self.caveat)
        }
    }
}

pub struct BillingEventView {
    pub event: BillingEvent,
    pub customer_id: Option<ProviderId>,
}

impl Mentions for BillingEventView {
    fn mentions(&self, _: &mut Vec<UserKey>) {}
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct BillingFilter {
    pub source: Option<SourceName>,
    pub customer_id: Option<ProviderId>,
    pub user_id: Option<UserId>,
    pub state: Option<BillingState>,
}
