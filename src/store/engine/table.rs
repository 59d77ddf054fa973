//! The part of one table that a batch holds in memory, with its changes.

use std::{
    any::Any,
    collections::{BTreeSet, HashMap, HashSet},
    mem,
};

use async_trait::async_trait;
use sea_orm::{DatabaseTransaction, DbErr};

use super::{Lookup, Row, sql};

pub struct Table<R: Row> {
    /// By identity, as they are now.
    rows: HashMap<R::By, R>,
    /// The identities that each other lookup finds among `rows`.
    groups: HashMap<R::By, BTreeSet<R::By>>,
    /// Lookups for which the database has no row that is missing here.
    loaded: HashSet<R::By>,
    wanted: BTreeSet<R::By>,
    /// Each change in order, with the row as it was before.
    journal: Vec<(R::By, Option<R>)>,
}

impl<R: Row> Default for Table<R> {
    fn default() -> Self {
        Self {
            rows: HashMap::new(),
            groups: HashMap::new(),
            loaded: HashSet::new(),
            wanted: BTreeSet::new(),
            journal: Vec::new(),
        }
    }
}

impl<R: Row> Table<R> {
    /// The rows in memory that `by` finds, in the order of their primary keys.
    pub fn matching(&self, by: &R::By) -> impl Iterator<Item = &R> {
        let group = self.groups.get(by).into_iter().flatten().map(|identity| &self.rows[identity]);
        self.rows.get(by).into_iter().chain(group)
    }

    pub fn is_loaded(&self, by: &R::By) -> bool {
        self.loaded.contains(by)
    }

    pub fn want(&mut self, by: R::By) {
        self.wanted.insert(by);
    }

    pub fn change(&mut self, identity: R::By, row: Option<R>) {
        let before = self.set(&identity, row);
        self.journal.push((identity, before));
    }

    fn set(&mut self, identity: &R::By, row: Option<R>) -> Option<R> {
        let lookups = row.as_ref().map(R::lookups).unwrap_or_default();
        let before = match row {
            Some(row) => self.rows.insert(identity.clone(), row),
            None => self.rows.remove(identity),
        };
        let old_lookups = before.as_ref().map(R::lookups).unwrap_or_default();
        if lookups != old_lookups {
            for by in old_lookups {
                self.groups.entry(by).or_default().remove(identity);
            }
            for by in lookups {
                self.groups.entry(by).or_default().insert(identity.clone());
            }
        }
        before
    }
}

/// What a batch does to each of its tables, whatever their rows.
#[async_trait]
pub trait AnyTable: Any + Send + Sync {
    fn undo_last_change(&mut self);

    async fn load_wanted(&mut self, db: &DatabaseTransaction) -> Result<(), DbErr>;

    async fn save(&mut self, db: &DatabaseTransaction) -> Result<(), DbErr>;
}

#[async_trait]
impl<R: Row> AnyTable for Table<R> {
    fn undo_last_change(&mut self) {
        if let Some((identity, before)) = self.journal.pop() {
            self.set(&identity, before);
        }
    }

    async fn load_wanted(&mut self, db: &DatabaseTransaction) -> Result<(), DbErr> {
        // Sorted, so lookups of one kind stand together.
        let wanted = Vec::from_iter(mem::take(&mut self.wanted));
        let kinds: Vec<_> = wanted.chunk_by(|a, b| a.columns() == b.columns()).collect();
        for kind in kinds {
            for row in sql::select::<R>(db, kind).await? {
                let identity = row.identity();
                // A row that was loaded before may have been changed since.
                if self.loaded.insert(identity.clone()) {
                    self.set(&identity, Some(row));
                }
            }
        }
        self.loaded.extend(wanted);
        Ok(())
    }

    async fn save(&mut self, db: &DatabaseTransaction) -> Result<(), DbErr> {
        let mut journal = mem::take(&mut self.journal);
        // The first change to each row remembers it as stored.
        journal.sort_by(|(a, _), (b, _)| a.cmp(b));
        journal.dedup_by(|(a, _), (b, _)| a == b);

        let (mut new, mut changed, mut removed) = (Vec::new(), Vec::new(), Vec::new());
        for (identity, stored) in journal {
            match (stored, self.rows.remove(&identity)) {
                (None, Some(row)) => new.push(row),
                (Some(stored), Some(row)) if stored != row => changed.push((stored, row)),
                (Some(_), None) => removed.push(identity),
                _ => {}
            }
        }
        sql::delete::<R>(db, removed).await?;
        sql::update(db, changed).await?;
        sql::insert(db, new).await
    }
}
