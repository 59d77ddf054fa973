//! The part of one table that a batch holds in memory, with its changes.

use std::{any::Any, collections::HashSet, mem};

use foldhash::HashMap;
use sea_orm::{ConnectionTrait, DbErr, Value};
use smallvec::SmallVec;

use super::{
    Columns, Head, Lookup, Position, Row,
    row::{rows, set_of},
    source::Source,
    sql::{self, Change, Filter, Join, Read, Set, Write},
};

/// Of one table in one load. The calls ask again for the rest. Each is a column on PostgreSQL, which allows 1,664.
const MAX_PAGES: usize = 128;

/// Past every row.
pub const END: Position = [i64::MAX; 2];

pub struct Table<R: Row> {
    /// A slot for each primary key, with the row as it is now.
    slots: Vec<Option<R>>,
    groups: HashMap<R::By, Group>,
    wanted: Vec<R::By>,
    /// Rows that are wanted with those of another table.
    wanted_joins: Vec<(Join, Set<'static>)>,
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
    is_joined: bool,
}

impl<R: Row> Default for Table<R> {
    fn default() -> Self {
        Self {
            slots: Vec::new(),
            groups: HashMap::default(),
            wanted: Vec::new(),
            wanted_joins: Vec::new(),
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

    pub fn rows(&self) -> impl Iterator<Item = &R> {
        self.slots.iter().flatten()
    }

    pub fn want(&mut self, by: R::By) {
        self.wanted.push(by);
    }

    /// Whether this is the first time that `by` leads to the rows of another table.
    pub fn begin_join(&mut self, by: R::By) -> bool {
        !mem::replace(&mut self.groups.entry(by).or_default().is_joined, true)
    }

    pub fn want_joined(&mut self, by: impl Lookup, join: Join) {
        let mut alike = self.wanted_joins.iter_mut();
        match alike.find(|(other, set)| (*other, set.columns) == (join, by.columns())) {
            Some((_, set)) => by.push_values(&mut set.values),
            None => self.wanted_joins.push((join, set_of(&[by]))),
        }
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
        self.add_known(row.identity(), || Some(row));
    }

    fn add_known(&mut self, identity: R::By, row: impl FnOnce() -> Option<R>) {
        let (slot, group) = self.slot_of(identity);
        // A row that was known before may have been changed since.
        if !mem::replace(&mut group.is_loaded, true) {
            self.set(slot, row());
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
pub trait AnyTable: Any + Send + Sync {
    fn undo_last_change(&mut self);

    fn forget_journal(&mut self);

    /// A table that knows only the rows which this one has changed, as if they were stored.
    fn as_if_saved(&self) -> Box<dyn AnyTable>;

    fn name(&self) -> &'static str;

    fn wanted(&mut self) -> Vec<Read<'static>>;

    /// Takes one result for each read that was `wanted`. Returns the fewest rows of a read that was cut.
    fn absorb(
        &mut self,
        results: &mut dyn Iterator<Item = Vec<Value>>,
    ) -> Result<Option<usize>, DbErr>;

    /// Also forgets every row.
    fn changes(&mut self) -> [Write<'static>; 3];
}

fn by_kind<L>(lookups: &[L]) -> impl Iterator<Item = &[L]> {
    lookups.chunk_by(|a, b| mem::discriminant(a) == mem::discriminant(b))
}

impl<R: Row> AnyTable for Table<R> {
    fn undo_last_change(&mut self) {
        if let Some((slot, before)) = self.journal.pop() {
            self.slots[slot] = before;
        }
    }

    fn forget_journal(&mut self) {
        self.journal.clear();
    }

    fn as_if_saved(&self) -> Box<dyn AnyTable> {
        let mut saved = Self::default();
        for (slot, before) in &self.journal {
            match (&self.slots[*slot], before) {
                (Some(row), _) => saved.add_known(row.identity(), || Some(row.clone())),
                (None, Some(removed)) => saved.add_known(removed.identity(), || None),
                (None, None) => {}
            }
        }
        Box::new(saved)
    }

    fn name(&self) -> &'static str {
        R::LAYOUT.table
    }

    fn wanted(&mut self) -> Vec<Read<'static>> {
        self.wanted_pages.truncate(MAX_PAGES);
        // Sorted, so that lookups of one kind stand together, and walk their index in order.
        self.wanted.sort_unstable();
        self.wanted.dedup();
        let pages = self.wanted_pages.iter().map(|(by, after, limit)| {
            let set = set_of(std::slice::from_ref(by));
            let rest = R::LAYOUT.columns[..R::LAYOUT.primary]
                .iter()
                .filter(|column| !set.columns.contains(column))
                .count();
            Filter::Page {
                set,
                after: after[after.len() - rest..].iter().map(|number| (*number).into()).collect(),
                limit: *limit,
            }
        });
        let joins = self.wanted_joins.iter_mut().map(|(join, set)| Filter::Joined {
            join: *join,
            set: Set { columns: set.columns, values: mem::take(&mut set.values) },
        });
        let sets = by_kind(&self.wanted).map(|kind| Filter::Any(set_of(kind)));
        pages.chain(joins).chain(sets).map(|filter| Read { layout: R::LAYOUT, filter }).collect()
    }

    fn absorb(
        &mut self,
        results: &mut dyn Iterator<Item = Vec<Value>>,
    ) -> Result<Option<usize>, DbErr> {
        self.groups.reserve(self.wanted.len());
        let (mut pages, mut cuts) = (mem::take(&mut self.wanted_pages).into_iter(), Vec::new());
        let mut joins = mem::take(&mut self.wanted_joins).into_iter();
        for values in results {
            let (is_cut, rows) = (R::LAYOUT.is_cut(&values), rows::<R>(values)?);
            if let Some((by, after, limit)) = pages.next() {
                let goes_on = is_cut || rows.len() == limit;
                let end = rows.iter().map(|row| row.position(&by)).max().filter(|_| goes_on);
                self.loaded_pages.push((by, after, end.unwrap_or(END)));
            } else if let Some((join, _)) = joins.next() {
                // Each row has come with all the others that have its value in that column.
                let whole = rows
                    .iter()
                    .flat_map(R::lookups)
                    .filter(|by| !is_cut && by.columns() == [join.own]);
                whole.for_each(|by| self.groups.entry(by).or_default().is_loaded = true);
            } else if is_cut {
                // The calls ask again for the rows that they still lack.
                self.wanted.clear();
            }
            cuts.extend(is_cut.then_some(rows.len()));
            rows.into_iter().for_each(|row| self.add_stored(row));
        }
        for by in mem::take(&mut self.wanted) {
            self.groups.entry(by).or_default().is_loaded = true;
        }
        Ok(cuts.into_iter().min())
    }

    fn changes(&mut self) -> [Write<'static>; 3] {
        let Self { mut slots, journal, .. } = mem::take(self);
        let (mut new, mut changed, mut removed) = (Vec::new(), Vec::new(), Vec::new());
        let (mut is_seen, mut sent) = (vec![false; slots.len()], (1 << R::LAYOUT.primary) - 1);
        // A row's first entry in the journal holds the row as the database has it.
        for (slot, stored) in
            journal.into_iter().filter(|(slot, _)| !mem::replace(&mut is_seen[*slot], true))
        {
            match (stored, slots[slot].take()) {
                (None, Some(row)) => row.push_values(Columns::MAX, &mut new),
                // One statement cannot hand a unique value from one row to another, so such rows are stored anew.
                (Some(stored), Some(row))
                    if R::LAYOUT.long.is_empty() && !stored.has_same_lookups(&row) =>
                {
                    stored.identity().push_values(&mut removed);
                    row.push_values(Columns::MAX, &mut new);
                }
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
        [(Change::Delete, removed), (Change::Update(sent), changes), (Change::Insert, new)]
            .map(|(change, values)| Write { layout: R::LAYOUT, change, values })
    }
}

/// Tables go by name, so that the same needs make the same statement, in whatever order they arose.
/// Returns the fewest rows of a read that was cut, or else `usize::MAX`.
pub async fn load(
    source: &mut Source<'_>,
    mut tables: Vec<&mut dyn AnyTable>,
) -> Result<usize, DbErr> {
    tables.sort_by_key(|table| table.name());
    let reads = Vec::from_iter(tables.iter_mut().map(|table| table.wanted()));
    let counts = Vec::from_iter(reads.iter().map(Vec::len));
    let mut results = source.read(reads.into_iter().flatten().collect()).await?.into_iter();
    tables.into_iter().zip(counts).try_fold(usize::MAX, |fewest, (table, count)| {
        Ok(table.absorb(&mut results.by_ref().take(count))?.map_or(fewest, |rows| rows.min(fewest)))
    })
}

/// Returns whether the head was as expected: see [`sql::write_if`].
pub async fn save(
    db: &impl ConnectionTrait,
    mut tables: Vec<&mut dyn AnyTable>,
    heads: Option<[Head; 2]>,
) -> Result<bool, DbErr> {
    tables.sort_by_key(|table| table.name());
    let writes = Vec::from_iter(tables.into_iter().flat_map(|table| table.changes()));
    sql::write_if(db, writes, heads).await
}
