//! The nodes of a waitlist's order.
//!
//! Positions are not stored. They are sums over a tree in which each slot counts the places below
//! it, so a change touches one path and not the people behind it.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::domain::id::{NodeKey, UserKey};

const MAX_SLOTS: usize = 64;

/// One entry of a node. In a leaf it is a person or a run of placeholders, and in any other node it
/// is a child. It is stored as `[key, places, people]`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "[i64; 3]", into = "[i64; 3]")]
pub struct Slot {
    /// The user's key or the child's. 0 for placeholders.
    pub key: i64,
    pub places: i64,
    pub people: i64,
}

impl Slot {
    pub fn person(user: UserKey) -> Self {
        Self { key: user.0, places: 1, people: 1 }
    }

    pub fn placeholders(count: i64) -> Self {
        Self { key: 0, places: count, people: 0 }
    }
}

impl From<[i64; 3]> for Slot {
    fn from([key, places, people]: [i64; 3]) -> Self {
        Self { key, places, people }
    }
}

impl From<Slot> for [i64; 3] {
    fn from(slot: Slot) -> Self {
        [slot.key, slot.places, slot.people]
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    pub key: NodeKey,
    pub parent_key: Option<NodeKey>,
    pub is_leaf: bool,
    pub slots: Vec<Slot>,
}

impl Node {
    /// The slot that stands for this node in its parent.
    pub fn summary(&self) -> Slot {
        let (places, people) =
            self.slots.iter().fold((0, 0), |sum, slot| (sum.0 + slot.places, sum.1 + slot.people));
        Slot { key: self.key.0, places, people }
    }

    /// Each slot, with the offsets of its places within this node.
    pub fn spans(&self) -> impl Iterator<Item = (Slot, Range<i64>)> {
        self.slots.iter().scan(0, |end, slot| {
            *end += slot.places;
            Some((*slot, *end - slot.places..*end))
        })
    }

    /// How many places come before the slot with that key.
    pub fn offset_of(&self, key: i64) -> Option<i64> {
        self.spans().find(|(slot, _)| slot.key == key).map(|(_, span)| span.start)
    }

    /// The child that something inserted at `offset` goes to, and the offset within that child.
    pub fn child_at(&self, offset: i64) -> Option<(usize, i64)> {
        self.spans()
            .enumerate()
            .find(|(_, (_, span))| offset <= span.end)
            .map(|(index, (_, span))| (index, offset - span.start))
    }

    /// In a leaf: puts `new` in place of the places in `range`, which may be empty.
    pub fn splice(&mut self, range: Range<i64>, new: Option<Slot>) {
        let within = |window: Range<i64>| {
            self.spans().map(move |(slot, span)| Slot {
                places: span.end.min(window.end) - span.start.max(window.start),
                ..slot
            })
        };
        let kept = within(0..range.start).chain(new).chain(within(range.end..i64::MAX));
        let mut slots: Vec<_> = kept.filter(|slot| slot.places > 0).collect();
        slots.dedup_by(|next, previous| {
            let are_runs = previous.people + next.people == 0;
            previous.places += if are_runs { next.places } else { 0 };
            are_runs
        });
        self.slots = slots;
    }

    /// If the node has too many slots, removes and returns the back half of them.
    pub fn overflow(&mut self) -> Option<Vec<Slot>> {
        (self.slots.len() > MAX_SLOTS).then(|| self.slots.split_off(MAX_SLOTS / 2))
    }
}
