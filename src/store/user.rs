//! Maps the ids of users to their keys, and back.

use sea_orm::{
    ColumnTrait, EntityTrait, ExprTrait, QueryFilter, QuerySelect, QueryTrait, sea_query::Expr,
};

use super::engine::{Books, Step, table};
use crate::domain::{
    id::{UserId, UserKey},
    time::Timestamp,
    user::{Mentions, Named, Names, User},
};

table! {
    mod users = "users" for User {
        Key(key: UserKey),
        id: UserId,
        first_paid_at: Option<Timestamp>,
        is_erased: bool,
    }
    enum UserBy { Id(id: UserId) }
}

impl Books {
    pub fn find_user(&mut self, id: &UserId) -> Step<Option<User>> {
        self.find(UserBy::Id(id.clone()))
    }

    /// The user, or their stand-in: an erased id is never stored again.
    pub fn find_user_or_stand_in(&mut self, id: &UserId) -> Step<Option<User>> {
        self.find_user(id)?.map_or_else(|| self.stand_in_for(id), |user| Ok(Some(user)))
    }

    /// The same, but a user who is new is added.
    pub fn ensure_user(&mut self, id: &UserId) -> Step<User> {
        if let Some(user) = self.find_user_or_stand_in(id)? {
            return Ok(user);
        }
        let user =
            User { key: self.next_key(), id: id.clone(), first_paid_at: None, is_erased: false };
        self.put(user.clone());
        Ok(user)
    }

    pub fn named<T: Mentions>(&mut self, value: T) -> Step<Named<T>> {
        let mut keys = Vec::new();
        value.mentions(&mut keys);
        let names = self.each(keys, |books, key| Ok((key, books.get(UserBy::Key(key))?.id)))?;
        Ok(Named { value, names: Names(names.into_iter().collect()) })
    }
}

/// The condition that `column` holds the key of this user.
pub fn is_user(column: impl ColumnTrait, id: Option<UserId>) -> Option<Expr> {
    let key = users::Entity::find().select_only().column(users::Column::Key);
    Some(
        Expr::col(column.as_column_ref())
            .eq(key.filter(ColumnTrait::eq(&users::Column::Id, id?)).into_query()),
    )
}
