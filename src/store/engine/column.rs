//! The types that a column can hold.

use sea_orm::{Value, sea_query::Nullable};
use serde::{Serialize, de::DeserializeOwned};
use uuid::Uuid;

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
    note = "use i64, bool, String, Vec<u8>, Uuid, Json, an Option of one, or a type in `stored_as!`"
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
impl Part for Vec<u8> {}

impl<P: Part + Nullable> Part for Option<P> {
    fn key(&self) -> i64 {
        self.as_ref().map_or(0, Part::key)
    }
}

/// Gives a type the traits of a SeaORM column, by way of a type that has them.
macro_rules! stored_as {
    ([$($generics:tt)*] $type:ty as $inner:ty, $store:expr, $load:expr) => {const _: () = {
        use sea_orm::{
            ColIdx, ColumnType, DbErr, QueryResult, TryFromU64, TryGetError, TryGetable, Value,
            sea_query::{ArrayType, Nullable, ValueType, ValueTypeErr},
        };
        use $crate::store::engine::{ColumnKind, Stored};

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
    };};
}
pub(in crate::store) use stored_as;

/// A column of JSON text.
#[derive(Clone, Debug, PartialEq)]
pub struct Json<T>(pub T);

stored_as!(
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
