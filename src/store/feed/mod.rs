//! The feed of events, and the deliveries that take events and rewards to other systems.

mod backlog;
mod cancel;
pub mod delivery;
pub mod event;
mod lease;
mod retention;
mod retry;
mod watch;

use event::{event_users, events};
use sea_orm::{
    ColumnTrait, EntityTrait, ExprTrait, QueryFilter, QuerySelect, QueryTrait,
    sea_query::{Expr, SelectStatement},
};

use super::{
    Store,
    list::{Span, unindexed},
    user::is_user,
};
use crate::domain::{
    error::Result,
    feed::event::{Event, EventFilter, Kinds},
    page::{Page, PageRequest},
    user::Named,
};

impl Store {
    pub async fn list_events(
        &self,
        filter: EventFilter,
        page: PageRequest,
    ) -> Result<Named<Page<Event>>> {
        let listing = self.listing::<event::StoredEvent>(events::Column::Number, &filter);
        let span = listing.span(&page)?;
        let condition = match is_user(event_users::Column::UserKey, filter.user_id) {
            Some(is_user) => Some(is_among(numbers_of_user(is_user, &filter.kinds, span))),
            None => is_of_kinds(&filter.kinds, span),
        };
        self.list_as(listing.filter(condition), page, super::Books::event).await
    }
}

fn is_among(numbers: SelectStatement) -> Expr {
    events::Column::Number.in_subquery(numbers)
}

/// The numbers of a user's next events.
fn numbers_of_user(is_user: Expr, kinds: &Kinds, span: Span) -> SelectStatement {
    use event_users::Column::Number;
    let mut numbers = event_users::Entity::find().select_only().column(Number).filter(is_user);
    // These rows outlast their pruned events for a while.
    numbers = numbers.filter(Expr::cust("event_users.number > (SELECT pruned_events FROM head)"));
    if !kinds.0.is_empty() {
        let kind = events::Entity::find().select_only().column(events::Column::Kind);
        let kind = kind.filter(
            Expr::col(events::Column::Number.as_column_ref()).equals(Number.as_column_ref()),
        );
        numbers = numbers.filter(unindexed(Expr::from(kind.into_query()).is_in(kinds.0.clone())));
    }
    span.select(numbers, Number).into_query()
}

/// Takes one more than a page of each kind from its index. A plain `IN` would sort all later events
/// of these kinds for every page.
fn is_of_kinds(kinds: &Kinds, span: Span) -> Option<Expr> {
    use events::Column::{Kind, Number};
    let pages = kinds.0.iter().map(|kind| {
        let numbers = events::Entity::find()
            .select_only()
            .column(Number)
            .filter(ColumnTrait::eq(&Kind, *kind));
        let page = span.select(numbers, Number);
        SelectStatement::new().column(Number).from_subquery(page.into_query(), "page").take()
    });
    pages
        .reduce(|mut all, page| all.union(sea_orm::sea_query::UnionType::All, page).take())
        .map(is_among)
}
