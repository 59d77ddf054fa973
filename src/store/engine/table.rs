//! The part of one table that a batch holds in memory, with its changes.

use std::{any::Any, collections::HashSet, mem};

use foldhash::HashMap;
use sea_orm::DbErr;
use smallvec::SmallVec;
use tonic::async_trait;

use super::{
    Columns, Lookup, Row,
    row::{Position, select_page},
    select, sql,
};
use crate::store::database::Transaction;

/// Past every row.
pub const END: Position = [i64::MAX; 2];

pub struct Table<R: Row> {
    /// A slot for each primary key, with the row as it is now.
    slots: Vec<Option<R>>,
    groups: HashMap<R::By, Group>,
    wanted: Vec<R::By>,
    /// Each is a lookup, the position to start after, and a limit.
    wanted_pages: Vec<(R::By, Position, usize)>,
    /// The stretches of lookups that are in memory: after one position, up to and including another.
    loaded_pages: Vec<(R::By, Position, Position)>,
    /// Each change in order: the slot, and what it held before.
    journal: Vec<(usize, Option<R>)>,
}

/// What is known of one lookup.
#[derive(Default)]
struct Group {
    /// The slots that the lookup has ever matched. The rows in them may have changed since.
    slots: SmallVec<[usize; 2]>,
    /// Whether all the stored rows that match the lookup are in memory.
    is_loaded: bool,
}

impl<R: Row> Default for Table<R> {
    fn default() -> Self {
        Self {
            slots: Vec::new(),
            groups: HashMap::default(),
            wanted: Vec::new(),
            wanted_pages: Vec::new(),
            loaded_pages: Vec::new(),
            journal: Vec::new(),
        }
    }
}

impl<R: Row> Table<R> {
    /// The rows in memory that `by` finds, perhaps more than once, and whether those are all.
    pub fn matching(&self, by: &R::By) -> (impl Iterator<Item = &R>, bool) {
        let group = self.groups.get(by);
        let slots = group.map_or(&[][..], |group| &group.slots);
        let rows = slots.iter().filter_map(|&slot| self.slots[slot].as_ref());
        (rows.filter(|row| by.finds(row)), group.is_some_and(|group| group.is_loaded))
    }

    pub fn want(&mut self, by: R::By) {
        self.wanted.push(by);
    }

    /// The position up to which every stored row that `by` finds after `after` is in memory.
    pub fn loaded_through(&self, by: &R::By, after: Position) -> Position {
        if self.matching(by).1 {
            return END;
        }
        let mut pages = self.loaded_pages.iter();
        match pages.find(|(other, start, end)| other == by && (*start..*end).contains(&after)) {
            Some((.., end)) => self.loaded_through(by, *end),
            None => after,
        }
    }

    pub fn want_page(&mut self, by: R::By, after: Position, limit: usize) {
        let page = (by, after, limit);
        if !self.wanted_pages.contains(&page) {
            self.wanted_pages.push(page);
        }
    }

    pub fn change(&mut self, identity: R::By, row: Option<R>) {
        let slot = self.slot_of(identity).0;
        let before = self.set(slot, row);
        self.journal.push((slot, before));
    }

    pub fn count_changes(&self) -> usize {
        self.journal.len()
    }

    /// Each row that has changed since `count_changes` gave that number, as it was and as it is.
    pub fn changes_since(&self, count: usize) -> Vec<[Option<R>; 2]> {
        let mut seen = HashSet::new();
        let first = self.journal[count..].iter().filter(|(slot, _)| seen.insert(*slot));
        first.map(|(slot, before)| [before.clone(), self.slots[*slot].clone()]).collect()
    }

    /// Forgets the other rows, with their changes, and what was loaded.
    pub fn retain(&mut self, keep: impl Fn(&R) -> bool) {
        mem::take(self)
            .slots
            .into_iter()
            .flatten()
            .filter(keep)
            .for_each(|row| self.add_stored(row));
    }

    fn add_stored(&mut self, row: R) {
        let (slot, group) = self.slot_of(row.identity());
        // A row that was loaded before may have been changed since.
        if !mem::replace(&mut group.is_loaded, true) {
            self.set(slot, Some(row));
        }
    }

    fn slot_of(&mut self, identity: R::By) -> (usize, &mut Group) {
        let group = self.groups.entry(identity).or_default();
        if group.slots.is_empty() {
            group.slots.push(self.slots.len());
            self.slots.push(None);
        }
        (group.slots[0], group)
    }

    fn set(&mut self, slot: usize, row: Option<R>) -> Option<R> {
        let before = &self.slots[slot];
        if let Some(row) = row
            .as_ref()
            .filter(|row| !before.as_ref().is_some_and(|before| before.has_same_lookups(row)))
        {
            row.lookups().for_each(|by| self.groups.entry(by).or_default().slots.push(slot));
        }
        mem::replace(&mut self.slots[slot], row)
    }
}

/// What a batch does to each of its tables, whatever their rows.
#[async_trait]
pub trait AnyTable: Any + Send + Sync {
    fn undo_last_change(&mut self);
    fn forget_journal(&mut self);

    async fn load_wanted(&mut self, db: &Transaction) -> Result<(), DbErr>;

    async fn save(&mut self, db: &Transaction) -> Result<(), DbErr>;
}

#[async_trait]
impl<R: Row> AnyTable for Table<R> {
    fn undo_last_change(&mut self) {
        if let Some((slot, before)) = self.journal.pop() {
            self.slots[slot] = before;
        }
    }

    fn forget_journal(&mut self) {
        self.journal.clear();
    }

    async fn load_wanted(&mut self, db: &Transaction) -> Result<(), DbErr> {
        // Sorted, so that lookups of one kind stand together, and walk their index in order.
        let mut wanted = mem::take(&mut self.wanted);
        wanted.sort_unstable();
        wanted.dedup();
        self.groups.reserve(wanted.len());
        let kinds: Vec<_> =
            wanted.chunk_by(|a, b| mem::discriminant(a) == mem::discriminant(b)).collect();
        for kind in kinds {
            select::<R>(db, kind).await?.into_iter().for_each(|row| self.add_stored(row));
        }
        wanted.into_iter().for_each(|by| self.groups.entry(by).or_default().is_loaded = true);

        for (by, after, limit) in mem::take(&mut self.wanted_pages) {
            let rows = select_page::<R>(db, by.clone(), after, limit).await?;
            let end =
                rows.iter().map(|row| row.position(&by)).max().filter(|_| rows.len() == limit);
            self.loaded_pages.push((by, after, end.unwrap_or(END)));
            rows.into_iter().for_each(|row| self.add_stored(row));
        }
        Ok(())
    }

    async fn save(&mut self, db: &Transaction) -> Result<(), DbErr> {
        let Self { mut slots, journal, .. } = mem::take(self);
        let (mut new, mut changed, mut removed) = (Vec::new(), Vec::new(), Vec::new());
        let (mut is_seen, mut sent) = (vec![false; slots.len()], (1 << R::LAYOUT.primary) - 1);
        // A row's first entry in the journal holds the row as the database has it.
        for (slot, stored) in
            journal.into_iter().filter(|(slot, _)| !mem::replace(&mut is_seen[*slot], true))
        {
            match (stored, slots[slot].take()) {
                (None, Some(row)) => row.push_values(Columns::MAX, &mut new),
                (Some(stored), Some(row)) if stored != row => {
                    sent |= stored.differences(&row);
                    changed.push(row);
                }
                (Some(stored), None) => stored.identity().push_values(&mut removed),
                _ => {}
            }
        }
        let mut changes = Vec::new();
        changed.into_iter().for_each(|row| row.push_values(sent, &mut changes));
        sql::delete(db, &R::LAYOUT, removed).await?;
        sql::update(db, &R::LAYOUT, sent, changes).await?;
        sql::insert(db, &R::LAYOUT, new).await
    }
}
