//! Webhooks that look like a mistake in a source's set-up.

use strum::{EnumMessage, EnumString, IntoStaticStr};

use crate::domain::{id::SourceName, time::Timestamp};

/// Each one's doc comment is the advice that users read.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, EnumMessage, EnumString, IntoStaticStr,
)]
#[strum(serialize_all = "snake_case")]
pub enum WarningKind {
    /// the signature is wrong or too old; check the source's secret and the server's clock
    BadSignature,
    /// it is a thin event, which holds no data; make an endpoint with the payload style Snapshot
    ThinEvent,
    /// a field cannot be read; the log and the provider's dashboard name it
    Unreadable,
    /// it is a test event at a live source, or a live event at a test source; check the source's setting live
    WrongMode,
    /// refunds cannot be tied to invoices in this API version; make an endpoint with 2025-05-28 or later
    ApiVersion,
    /// its metadata has a key like referrald's that is not read; use referrald_user_id (or the source's user_key), referrald_code and referrald_token
    UnknownKey,
    /// its referrald_code is no link's code; the event names its customer, whom you can assign by hand
    UnknownCode,
    /// its token was cut short, or not made by this server; pass it on whole, or use checkout_token where it does not fit
    InvalidToken,
    /// its client_reference_id is a link's code, and only a token refers anyone there; use the script or a short link
    CodeAsReference,
    /// it names another user than its customer is; events that name nobody go to the customer's user
    OtherUser,
    /// it is in another currency than its conversion, and so takes nothing back
    OtherCurrency,
}

impl WarningKind {
    pub fn advice(self) -> &'static str {
        self.get_documentation().unwrap_or_default()
    }
}

/// How often one source has met one kind.
#[derive(Clone, Debug, PartialEq)]
pub struct Warning {
    pub source: SourceName,
    pub kind: WarningKind,
    pub count: i64,
    /// Empty where the event was not stored.
    pub last_event_id: String,
    pub last_at: Timestamp,
}
