//! The rows that a batch works on.

use std::{
    any::{Any, TypeId},
    collections::BTreeMap,
    sync::Arc,
};

use sea_orm::{ConnectionTrait, DbErr};
use tokio::sync::Notify;

use super::{
    Engine, Head, Lookup, Row, bug,
    head::Base,
    row::Position,
    source::Source,
    sql::Join,
    table,
    table::{AnyTable, END, Table},
};
use crate::{
    clock::Clock,
    domain::{error::Error, time::Timestamp},
    store::database::Transaction,
};

/// Why a call stopped short. Either way its changes are undone.
#[derive(Debug)]
pub enum Halt {
    /// It asked for rows that are not in memory. It will run again once they are.
    NotLoaded,
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub type Step<T> = Result<T, Halt>;

/// The database as a call sees it: stored rows, plus the changes of the calls before it.
///
/// A call is a plain function that reads and changes the books. It does not say up front what it
/// needs. Asking for a row that is not in memory notes the lookup and stops the call with
/// [`Halt::NotLoaded`]; the batch then fetches what all its calls asked for, and runs them again.
/// So a call must have no effect outside the books, and must ask for the same rows each time.
pub struct Books<S> {
    pub shared: Arc<S>,
    /// When the running call began.
    pub now: Timestamp,
    /// Who made the running call. Empty where that is not known.
    pub actor: Arc<str>,
    /// The trace of the call that is running, if spans are exported.
    pub traceparent: Option<Arc<str>>,
    pub head: Head,
    clock: Clock,
    to_notify: Vec<Arc<Notify>>,
    pub(super) base: Base,
    /// The head gets it when there is something to save.
    next_stamp: i64,
    tables: Vec<(TypeId, Box<dyn AnyTable>)>,
    /// For each change in order, which of `tables` it went to.
    journal: Vec<usize>,
    /// The fewest rows that have filled a read.
    room: usize,
}

/// A point that the books can be rolled back to.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub changes: usize,
    head: Head,
}

impl<S> Books<S> {
    /// The row that a unique lookup finds, if any.
    pub fn find<L: Lookup>(&mut self, by: L) -> Step<Option<L::Row>> {
        let (mut rows, is_loaded) = self.table::<L::Row>().1.matching(&by);
        let row = rows.next().cloned();
        drop(rows);
        self.ensure_known(by, is_loaded || row.is_some()).map(|()| row)
    }

    /// A row that another row refers to.
    pub fn get<L: Lookup>(&mut self, by: L) -> Step<L::Row> {
        let missing = || bug(format!("no {} has {by:?}", std::any::type_name::<L::Row>())).into();
        self.find(by.clone())?.ok_or_else(missing)
    }

    /// Every row that a lookup finds, in the order of their primary keys.
    pub fn find_all<L: Lookup>(&mut self, by: L) -> Step<Vec<L::Row>> {
        let is_loaded = self.table::<L::Row>().1.matching(&by).1;
        self.ensure_known(by.clone(), is_loaded)?;
        let mut rows: Vec<_> = self.table::<L::Row>().1.matching(&by).0.collect();
        rows.sort_by_cached_key(|row| row.identity());
        rows.dedup_by(|one, other| std::ptr::eq(*one, *other));
        Ok(rows.into_iter().cloned().collect())
    }

    /// The first `limit` rows that a lookup finds after a [position](Row::position), in order. This
    /// is how a call reads a history of any length. The index must hold the position after the
    /// lookup's columns.
    pub fn scan<L: Lookup>(&mut self, by: L, after: Position, limit: usize) -> Step<Vec<L::Row>> {
        let is_new = by.newest_key() > self.base.stored().last_key;
        let table = self.table::<L::Row>().1;
        let known = if is_new { END } else { table.loaded_through(&by, after) };
        let rows = table.matching(&by).0.map(|row| (row.position(&by), row));
        let rows: BTreeMap<_, _> = rows.filter(|(at, _)| after < *at && *at <= known).collect();
        if rows.len() >= limit || known == END {
            return Ok(rows.into_values().take(limit).cloned().collect());
        }
        table.want_page(by, known, limit);
        Err(Halt::NotLoaded)
    }

    /// Says that the call is likely to ask for these rows, so that they come with the next load and
    /// need none of their own. It never changes a result.
    pub fn prefetch<L: Lookup>(&mut self, by: L) {
        let (mut rows, is_loaded) = self.table::<L::Row>().1.matching(&by);
        // A row that came with a read that was cut must not fill the next one too.
        let is_known = is_loaded || !L::Row::LAYOUT.long.is_empty() && rows.next().is_some();
        drop(rows);
        self.ensure_known(by, is_known).ok();
    }

    /// How many of `count` items to work on now: all, unless their rows have turned out long, and at least one.
    /// A call that can leave some for later asks this first. It is run again with less after such a load.
    pub fn room_for(&self, count: usize) -> usize {
        count.min(self.room)
    }

    /// Like `prefetch`, and the same load also brings the rows of `R` whose `own` column equals `column` of a row
    /// that `by` finds. `R` has a lookup by `own`.
    pub fn prefetch_with<R: Row, L: Lookup>(
        &mut self,
        by: L,
        column: &'static str,
        own: &'static str,
    ) {
        let is_loaded = self.table::<L::Row>().1.matching(&by).1;
        if self.ensure_known(by.clone(), is_loaded).is_err()
            && self.table::<L::Row>().1.begin_join(by.clone())
        {
            self.table::<R>().1.want_joined(by, Join { table: L::Row::LAYOUT.table, column, own });
        }
    }

    /// Adds a new row, or replaces one that was found.
    pub fn put<R: Row>(&mut self, row: R) {
        let (index, table) = self.table::<R>();
        table.change(row.identity(), Some(row));
        self.journal.push(index);
    }

    /// Deletes a row that was found.
    pub fn remove<R: Row>(&mut self, row: &R) {
        let (index, table) = self.table::<R>();
        table.change(row.identity(), None);
        self.journal.push(index);
    }

    pub fn next_key<K: From<i64>>(&mut self) -> K {
        self.head.last_key += 1;
        self.head.last_key.into()
    }

    /// Whether `key` was given out before this batch.
    pub fn is_committed(&self, key: i64) -> bool {
        key <= self.base.committed().last_key
    }

    /// Maps `step` over `items`. Unlike a loop with `?`, it goes on past an item that is not
    /// loaded, so that one query fetches the rows of all.
    pub fn each<I: IntoIterator, T>(
        &mut self,
        items: I,
        mut step: impl FnMut(&mut Self, I::Item) -> Step<T>,
    ) -> Step<Vec<T>> {
        let items = items.into_iter();
        let mut results = Ok(Vec::with_capacity(items.size_hint().0));
        for item in items {
            match (self.attempt(|books| step(books, item)), &mut results) {
                (Ok(value), Ok(values)) => values.push(value),
                (Err(Halt::Failed(error)), Ok(_)) => return Err(error.into()),
                (Err(Halt::NotLoaded), _) => results = Err(Halt::NotLoaded),
                // An earlier item lacked rows, so this item's result may be wrong. It will run again.
                (_, Err(_)) => {}
            }
        }
        results
    }

    /// Runs `step`, and undoes its changes if it stops short.
    pub fn attempt<T>(&mut self, step: impl FnOnce(&mut Self) -> Step<T>) -> Step<T> {
        let mark = self.mark();
        step(self).inspect_err(|_| self.roll_back(mark))
    }

    /// Runs `step`, and also returns each row of one table that it changed, as it was and as it is.
    pub fn watching<R: Row, T>(
        &mut self,
        step: impl FnOnce(&mut Self) -> Step<T>,
    ) -> Step<(T, Vec<[Option<R>; 2]>)> {
        let count = self.table::<R>().1.count_changes();
        let value = step(self)?;
        Ok((value, self.table::<R>().1.changes_since(count)))
    }

    /// Wakes a task once the batch has committed. Undoing the call does not take this back, since a
    /// task that is woken in vain does no harm.
    pub fn notify_on_commit(&mut self, notifier: Arc<Notify>) {
        if !self.to_notify.iter().any(|other| Arc::ptr_eq(other, &notifier)) {
            self.to_notify.push(notifier);
        }
    }

    /// The table's rows that are loaded or made.
    pub fn in_memory<R: Row>(&mut self) -> impl Iterator<Item = &R> {
        self.table::<R>().1.rows()
    }

    /// Only for a dry run, to bound its memory. Later steps see the table's other rows as the snapshot has them.
    pub fn retain<R: Row>(&mut self, keep: impl Fn(&R) -> bool) {
        self.table::<R>().1.retain(keep);
    }

    /// Only for books that are never saved, to bound their memory. It takes the names of the tables to keep.
    pub fn forget_all_but(&mut self, kept: &[&str]) {
        self.tables.retain(|(_, table)| kept.contains(&table.name()));
        self.forget_journal();
        self.room = usize::MAX;
    }

    /// Books with no database behind them, which have only the rows that are put. So no step lacks any. Only keys below
    /// zero count as committed.
    pub fn blank(engine: &Engine<S>) -> Self {
        Self {
            base: Base::Committed(Head { last_key: -1, ..Head::DRY }),
            ..Self::new(engine, Head::DRY)
        }
    }

    /// Nothing so far can be undone or saved afterwards.
    pub(super) fn forget_journal(&mut self) {
        self.journal.clear();
        self.tables.iter_mut().for_each(|(_, table)| table.forget_journal());
    }

    pub(super) fn notify_waiters(&self) {
        self.to_notify.iter().for_each(|notifier| notifier.notify_one());
    }

    pub(super) fn read_clock(&mut self) {
        self.now = self.clock.now();
    }

    pub(super) fn new(engine: &Engine<S>, head: Head) -> Self {
        Self {
            shared: engine.shared.clone(),
            now: engine.clock.now(),
            actor: Arc::default(),
            traceparent: None,
            head,
            clock: engine.clock.clone(),
            to_notify: Vec::new(),
            base: Base::Committed(head),
            next_stamp: rand::random(),
            tables: Vec::new(),
            journal: Vec::new(),
            room: usize::MAX,
        }
    }

    pub(super) fn mark(&self) -> Mark {
        Mark { changes: self.journal.len(), head: self.head }
    }

    pub(super) fn roll_back(&mut self, mark: Mark) {
        for index in self.journal.drain(mark.changes..) {
            self.tables[index].1.undo_last_change();
        }
        self.head = mark.head;
    }

    pub(super) async fn load_wanted(&mut self, source: &mut Source<'_>) -> Result<(), DbErr> {
        self.room = table::load(source, self.all_tables()).await?.min(self.room);
        Ok(())
    }

    fn all_tables(&mut self) -> Vec<&mut dyn AnyTable> {
        self.tables.iter_mut().map(|(_, table)| &mut **table).collect()
    }

    pub(super) fn has_changes(&self) -> bool {
        !self.journal.is_empty() || self.head != self.base.stored()
    }

    /// Writes the changes, and forgets every row. The transaction holds the write lock.
    pub(super) async fn save(&mut self, db: &Transaction) -> Result<(), DbErr> {
        self.try_save(db).await?.then_some(()).ok_or(DbErr::RecordNotUpdated)
    }

    /// Like `save`, without the lock. It writes nothing, and returns false, if someone else has written.
    pub(super) async fn try_save(&mut self, db: &impl ConnectionTrait) -> Result<bool, DbErr> {
        let mut is_saved = true;
        if self.has_changes() {
            self.head.stamp = self.next_stamp;
            let heads = [self.base.stored(), self.head];
            is_saved = table::save(db, self.all_tables(), Some(heads)).await?;
            self.base = Base::PartlySaved { committed: self.base.committed(), saved: self.head };
        }
        self.journal.clear();
        self.tables.clear();
        Ok(is_saved)
    }

    /// The books that the next batch will find if these are committed. They hold the changed rows, so they can
    /// load all others from a snapshot that lacks the changes.
    ///
    /// There are none if nothing has changed, or if a part is saved already, since its rows are forgotten.
    pub(super) fn as_if_committed(&self, engine: &Engine<S>) -> Option<Self> {
        let Base::Committed(committed) = self.base else { return None };
        let expected = Head { stamp: self.next_stamp, ..self.head };
        self.has_changes().then(|| Self {
            base: Base::Ahead { committed, expected },
            tables: self.tables.iter().map(|(id, table)| (*id, table.as_if_saved())).collect(),
            ..Self::new(engine, expected)
        })
    }

    /// Stops the call to load the lookup, unless its rows are known. A lookup by a key that was given
    /// out since the last save needs no load, because no stored row has that key.
    fn ensure_known<L: Lookup>(&mut self, by: L, is_known: bool) -> Step<()> {
        if is_known || by.newest_key() > self.base.stored().last_key {
            return Ok(());
        }
        self.table::<L::Row>().1.want(by);
        Err(Halt::NotLoaded)
    }

    fn table<R: Row>(&mut self) -> (usize, &mut Table<R>) {
        let id = TypeId::of::<R>();
        let index = self.tables.iter().position(|(other, _)| *other == id).unwrap_or_else(|| {
            self.tables.push((id, Box::new(Table::<R>::default())));
            self.tables.len() - 1
        });
        let table: &mut dyn Any = self.tables[index].1.as_mut();
        (index, table.downcast_mut().expect("tables are filed under their row's type"))
    }
}
