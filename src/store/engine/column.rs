//! How domain types are kept in columns.

use sea_orm::{
    ColIdx, ColumnType, DbErr, QueryResult, TryFromU64, TryGetError, TryGetable, Value,
    sea_query::{ArrayType, Nullable, ValueType, ValueTypeErr},
};
use serde::{Serialize, de::DeserializeOwned};
use uuid::Uuid;

use crate::domain::{
    amount::Unit,
    feed::{
        delivery::{DeliveryKind, DeliveryState},
        event::EventKind,
    },
    id::*,
    ledger::EntryKind,
    link::code::{Code, FoldedCode},
    referral::{ReferralState, Source},
    reward::{
        RewardState,
        tally::{TallyName, Total},
    },
    secret::Fingerprint,
    time::Timestamp,
    user::access::Role,
};

/// The types of column that both dialects' set queries can carry.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ColumnKind {
    Integer,
    Boolean,
    Text,
    Blob,
    Uuid,
}

/// The type of a field in `table!`.
#[diagnostic::on_unimplemented(
    message = "a column cannot hold `{Self}`",
    note = "use i64, bool, String, Vec<u8>, Uuid, Json, an Option of one, or a type in `column!`"
)]
pub trait Stored {
    const KIND: ColumnKind;
}

macro_rules! stored {
    ($($type:ty: $kind:ident),*) => {$(
        impl Stored for $type {
            const KIND: ColumnKind = ColumnKind::$kind;
        }
    )*};
}

stored!(i64: Integer, bool: Boolean, String: Text, Vec<u8>: Blob, Uuid: Uuid);

impl<T: Stored> Stored for Option<T> {
    const KIND: ColumnKind = T::KIND;
}

/// A value that rows are looked up by.
pub trait Part: Clone + Into<Value> {
    /// Its place in the key sequence, if it is a key.
    fn key(&self) -> i64 {
        0
    }
}

impl Part for bool {}
impl Part for i64 {}
impl Part for String {}
impl Part for Uuid {}
impl Part for Fingerprint {}
impl Part for EntryKind {}

impl<P: Part + Nullable> Part for Option<P> {
    fn key(&self) -> i64 {
        self.as_ref().map_or(0, Part::key)
    }
}

/// Gives a type the traits of a SeaORM column, by way of a type that has them.
macro_rules! column {
    ([$($generics:tt)*] $type:ty as $inner:ty, $store:expr, $load:expr) => {
        impl<$($generics)*> Stored for $type {
            const KIND: ColumnKind = <$inner>::KIND;
        }

        impl<$($generics)*> From<$type> for Value {
            fn from(value: $type) -> Self {
                let store: fn($type) -> $inner = $store;
                store(value).into()
            }
        }

        impl<$($generics)*> Nullable for $type {
            fn null() -> Value {
                <$inner>::null()
            }
        }

        impl<$($generics)*> ValueType for $type {
            fn try_from(value: Value) -> Result<Self, ValueTypeErr> {
                let load: fn($inner) -> Option<Self> = $load;
                load(<$inner as ValueType>::try_from(value)?).ok_or(ValueTypeErr)
            }

            fn type_name() -> String {
                std::any::type_name::<Self>().into()
            }

            fn array_type() -> ArrayType {
                <$inner>::array_type()
            }

            fn column_type() -> ColumnType {
                <$inner>::column_type()
            }
        }

        impl<$($generics)*> TryGetable for $type {
            fn try_get_by<I: ColIdx>(row: &QueryResult, index: I) -> Result<Self, TryGetError> {
                let stored = <$inner>::try_get_by(row, index)?;
                let unreadable = |_| DbErr::Type(format!("column {index:?} holds no {}", Self::type_name()));
                Ok(<Self as ValueType>::try_from(stored.into()).map_err(unreadable)?)
            }
        }

        impl<$($generics)*> TryFromU64 for $type {
            fn try_from_u64(_: u64) -> Result<Self, DbErr> {
                Err(DbErr::ConvertFromU64(stringify!($type)))
            }
        }
    };
}

macro_rules! key_columns {
    ($($type:ident),*) => {$(
        column!([] $type as i64, |key| key.0, |key| Some($type(key)));

        impl Part for $type {
            fn key(&self) -> i64 {
                self.0
            }
        }
    )*};
}

macro_rules! text_columns {
    ($($type:ident),*) => {$(
        column!([] $type as String, |text| text.as_str().into(), |text| Some($type::trusted(text)));

        impl Part for $type {}
    )*};
}

macro_rules! enum_columns {
    ($($type:ident),*) => {$(
        column!([] $type as String, |name| <&str>::from(name).into(), |name| name.parse().ok());
    )*};
}

key_columns!(DeliveryKey, LinkKey, NodeKey, ReferralKey, RewardKey, RowKey, UserKey);
text_columns!(
    Action,
    AdmissionId,
    Code,
    ConversionId,
    FoldedCode,
    KeyName,
    Target,
    ProgramId,
    RefundId,
    RuleId,
    TallyName,
    TransferId,
    Unit,
    UserId
);
enum_columns!(
    DeliveryState,
    EntryKind,
    DeliveryKind,
    EventKind,
    ReferralState,
    RewardState,
    Role,
    Source
);

column!([] Timestamp as i64, |time| time.0, |micros| Some(Timestamp(micros)));
column!([] Fingerprint as Vec<u8>, |hash| hash.0.into(), |bytes| bytes.try_into().ok().map(Fingerprint));

column!([] Total as String, |total| total.0.to_string(), |text| text.parse().ok().map(Total));

/// A column of JSON text.
#[derive(Clone, Debug, PartialEq)]
pub struct Json<T>(pub T);

column!(
    [T: Serialize + DeserializeOwned] Json<T> as String,
    |json| serde_json::to_string(&json.0).expect("domain types serialize"),
    |text| serde_json::from_str(&text).ok().map(Json)
);

/// Moves a field between a record and its entity, into or out of [`Json`] where the two differ.
pub trait Convert<T> {
    fn convert(self) -> T;
}

impl<T> Convert<T> for T {
    fn convert(self) -> T {
        self
    }
}

impl<T> Convert<Json<T>> for T {
    fn convert(self) -> Json<T> {
        Json(self)
    }
}

impl<T> Convert<T> for Json<T> {
    fn convert(self) -> T {
        self.0
    }
}
