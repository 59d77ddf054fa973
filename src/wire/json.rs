//! Protobuf's canonical JSON, for webhooks and for `--json`.

use prost::Message;
use prost_reflect::{DeserializeOptions, DynamicMessage, MessageDescriptor};
use serde_json::Value;

use super::POOL;
use crate::v1;

/// A message that travels as JSON.
pub trait Json: Message + Default {
    const FULL_NAME: &str;

    fn to_json(&self) -> Result<Value, serde_json::Error> {
        let mut message = DynamicMessage::new(descriptor::<Self>());
        message.transcode_from(self).map_err(serde::ser::Error::custom)?;
        serde_json::to_value(message)
    }

    /// Unknown fields are ignored.
    fn from_json(json: Value) -> Result<Self, serde_json::Error> {
        let options = DeserializeOptions::new().deny_unknown_fields(false);
        let message =
            DynamicMessage::deserialize_with_options(descriptor::<Self>(), json, &options)?;
        message.transcode_to().map_err(serde::de::Error::custom)
    }
}

fn descriptor<M: Json>() -> MessageDescriptor {
    POOL.get_message_by_name(M::FULL_NAME).expect("the message is in proto/")
}

macro_rules! json_messages {
    ($($name:ident),*) => {$(
        impl Json for v1::$name {
            const FULL_NAME: &str = concat!("referrald.v1.", stringify!($name));
        }
    )*};
}

json_messages!(
    Balance,
    Event,
    GetLeaderboardResponse,
    GetStatsResponse,
    Link,
    Referral,
    RewardDecision,
    GrantRewardRequest,
    GrantRewardResponse,
    ReverseRewardRequest
);
