//! Ties a record to its SeaORM entity, and to the ways in which it is looked up.

use std::{fmt::Debug, hash::Hash};

use sea_orm::{EntityTrait, Value};

pub trait Row: Clone + PartialEq + Send + Sync + 'static {
    type Entity: EntityTrait;
    type By: Lookup<Row = Self>;

    /// The lookup by primary key.
    fn identity(&self) -> Self::By;

    /// The other lookups that find this row.
    fn lookups(&self) -> Vec<Self::By>;

    fn from_model(model: <Self::Entity as EntityTrait>::Model) -> Self;

    fn into_model(self) -> <Self::Entity as EntityTrait>::Model;
}

/// "The rows in which these columns have these values". The table has an index for each.
pub trait Lookup: Clone + Debug + Hash + Ord + Send + Sync + 'static {
    type Row: Row<By = Self>;

    fn columns(&self) -> &'static [&'static str];

    fn values(&self) -> Vec<Value>;

    /// The highest key among the values, or 0.
    fn newest_key(&self) -> i64;
}

/// Declares a table: a module with its SeaORM entity, an enum of lookups, and [`Row`] for the
/// record, whose fields are the columns. The first lookup is the primary key.
macro_rules! table {
    (
        mod $module:ident = $name:tt for $row:ident {
            $primary:ident($($id:ident: $id_type:ty),+),
            $($field:ident: $type:ty,)*
        }
        enum $by:ident { $($variant:ident($($part:ident: $part_type:ty),+)),* $(,)? }
    ) => {
        pub(super) mod $module {
            use sea_orm::entity::prelude::{
                ActiveModelBehavior, DeriveEntityModel, DerivePrimaryKey, DeriveRelation, EntityTrait, EnumIter, PrimaryKeyTrait,
            };

            use super::*;

            #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
            #[sea_orm(table_name = $name)]
            pub struct Model {
                $(#[sea_orm(primary_key, auto_increment = false)] pub $id: $id_type,)+
                $(pub $field: $type,)*
            }

            #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
            pub enum Relation {}

            impl ActiveModelBehavior for ActiveModel {}
        }

        #[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum $by {
            $primary($($id_type),+),
            $($variant($($part_type),+),)*
        }

        const _: () = {
            use $crate::store::engine::{Lookup, Part, Row};

            impl Row for $row {
                type Entity = $module::Entity;
                type By = $by;

                fn identity(&self) -> $by {
                    $by::$primary($(self.$id.clone()),+)
                }

                fn lookups(&self) -> Vec<$by> {
                    vec![$($by::$variant($(self.$part.clone()),+)),*]
                }

                fn from_model(model: $module::Model) -> Self {
                    Self { $($id: model.$id,)+ $($field: $crate::store::engine::Convert::convert(model.$field),)* }
                }

                fn into_model(self) -> $module::Model {
                    $module::Model { $($id: self.$id,)+ $($field: $crate::store::engine::Convert::convert(self.$field),)* }
                }
            }

            impl Lookup for $by {
                type Row = $row;

                fn columns(&self) -> &'static [&'static str] {
                    match self {
                        Self::$primary(..) => &[$(stringify!($id)),+],
                        $(Self::$variant(..) => &[$(stringify!($part)),+],)*
                    }
                }

                fn values(&self) -> Vec<sea_orm::Value> {
                    match self.clone() {
                        Self::$primary($($id),+) => vec![$($id.into()),+],
                        $(Self::$variant($($part),+) => vec![$($part.into()),+],)*
                    }
                }

                fn newest_key(&self) -> i64 {
                    match self {
                        Self::$primary($($id),+) => [$(Part::key($id)),+].into_iter().fold(0, Ord::max),
                        $(Self::$variant($($part),+) => [$(Part::key($part)),+].into_iter().fold(0, Ord::max),)*
                    }
                }
            }
        };
    };
}
pub(in crate::store) use table;
