//! Lists and follows the feed of events.

mod backlog;
pub mod delivery;
pub mod event;
mod lease;
mod retry;

use std::time::Duration;

use event::{event_users, events};
use sea_orm::{
    ColumnTrait, EntityTrait, ExprTrait, QueryFilter, QueryOrder, QuerySelect, QueryTrait,
    sea_query::{Expr, SelectStatement},
};

use super::{
    Store,
    engine::{Head, failure},
    list::{Listing, unindexed},
    user::is_user,
};
use crate::domain::{
    error::{Error, Result},
    feed::event::{Event, EventFilter, Kinds, Watch},
    page::{Bookmarks, Page, PageRequest},
    user::Named,
};

/// How soon a watcher learns of an event that another replica committed.
const POLL_INTERVAL: Duration = Duration::from_millis(200);

/// How many events a watcher holds in memory.
const WATCH_PAGE: usize = 100;

/// One watcher's position in the feed. It reads only when asked, so a slow watcher holds up
/// nothing.
pub struct Watcher {
    store: Store,
    kinds: Kinds,
    /// Every event up to this number has been returned or was not wanted.
    after: i64,
}

impl Store {
    pub async fn list_events(
        &self,
        filter: EventFilter,
        page: PageRequest,
    ) -> Result<Named<Page<Event>>> {
        let listing = self.listing::<Event>(events::Column::Number, &filter);
        let after = listing.start(&page)?;
        let condition = match is_user(event_users::Column::UserKey, filter.user_id) {
            Some(is_user) => {
                Some(is_among(numbers_of_user(is_user, &filter.kinds, after, page.size)))
            }
            None => is_of_kinds(&filter.kinds, after, page.size),
        };
        self.list(listing.filter(condition), page).await
    }

    pub async fn watch(&self, watch: Watch) -> Result<Watcher> {
        let last = self.refresh_last_event().await?;
        let after = match self.cursors().read("cursor", &watch.cursor)? {
            0 if watch.from_now => last,
            after if after > last => {
                let fault = "is past the end of the feed, as after a restore from a backup; start without it";
                return Err(Error::invalid("cursor", fault));
            }
            after => after,
        };
        Ok(Watcher { store: self.clone(), kinds: watch.kinds, after })
    }

    /// Looks for other replicas' events while anyone waits for one. It never returns.
    pub async fn poll_feed(&self) {
        loop {
            tokio::time::sleep(POLL_INTERVAL).await;
            if self.shared.wakeups.last_event.receiver_count() > 0 {
                // A failure is logged, and the next round makes up for it.
                self.refresh_last_event().await.ok();
            }
        }
    }

    async fn refresh_last_event(&self) -> Result<i64> {
        let head = Head::read(&self.shared.database.readers).await.map_err(failure)?;
        self.shared.wakeups.saw_event(head.last_event);
        Ok(head.last_event)
    }

    /// Unlike page tokens, cursors do not depend on the filter.
    fn cursors(&self) -> Bookmarks {
        Bookmarks::new(&self.shared.secret, "feed", &())
    }
}

impl Watcher {
    /// Waits for events, and returns the next few. The page's bookmarks make their cursors.
    pub async fn next(&mut self) -> Result<Named<Page<Event>>> {
        let mut last_event = self.store.shared.wakeups.last_event.subscribe();
        loop {
            let waited = last_event.wait_for(|last| *last > self.after).await.map(|last| *last);
            let last = waited.map_err(|_| Error::Stopping)?;

            let cursors = self.store.cursors();
            let request = PageRequest { size: WATCH_PAGE, token: cursors.write(self.after) };
            let listing = Listing::new(events::Column::Number, cursors);
            let listing = listing.filter(is_of_kinds(&self.kinds, self.after, WATCH_PAGE));
            let page: Named<Page<Event>> = self.store.list(listing, request).await?;

            // Events commit in order, so a page that is not full has passed all up to `last`.
            let returned = page.value.items.last().map_or(self.after, |(number, _)| *number);
            self.after = if page.value.has_more { returned } else { Ord::max(returned, last) };
            if !page.value.items.is_empty() {
                return Ok(page);
            }
        }
    }
}

fn is_among(numbers: SelectStatement) -> Expr {
    events::Column::Number.in_subquery(numbers)
}

/// The numbers of a user's next events: a page, and one more to show that the list goes on.
fn numbers_of_user(is_user: Expr, kinds: &Kinds, after: i64, size: usize) -> SelectStatement {
    use event_users::Column::Number;
    let mut numbers = event_users::Entity::find().select_only().column(Number).filter(is_user);
    if !kinds.0.is_empty() {
        let kind = events::Entity::find().select_only().column(events::Column::Kind);
        let kind = kind.filter(
            Expr::col(events::Column::Number.as_column_ref()).equals(Number.as_column_ref()),
        );
        numbers = numbers.filter(unindexed(Expr::from(kind.into_query()).is_in(kinds.0.clone())));
    }
    numbers
        .filter(ColumnTrait::gt(&Number, after))
        .order_by_asc(Number)
        .limit(size as u64 + 1)
        .into_query()
}

/// Takes one more than a page of each kind from its index. A plain `IN` would sort all later events
/// of these kinds for every page.
fn is_of_kinds(kinds: &Kinds, after: i64, size: usize) -> Option<Expr> {
    use events::Column::{Kind, Number};
    let pages = kinds.0.iter().map(|kind| {
        let numbers = events::Entity::find()
            .select_only()
            .column(Number)
            .filter(ColumnTrait::eq(&Kind, *kind));
        let page = numbers
            .filter(ColumnTrait::gt(&Number, after))
            .order_by_asc(Number)
            .limit(size as u64 + 1);
        SelectStatement::new().column(Number).from_subquery(page.into_query(), "page").take()
    });
    pages
        .reduce(|mut all, page| all.union(sea_orm::sea_query::UnionType::All, page).take())
        .map(is_among)
}
