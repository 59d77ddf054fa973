//! Decides a part's calls in rounds, with a load between each two.
//!
//! Once a write lacks rows, the writes after it are only rehearsed, to learn which rows they will
//! ask for. So each result that counts was reached after all the earlier ones.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    time::{Duration, Instant},
};

use sea_orm::DbErr;

use super::{Access, Books, Halt, batch::QueuedCall, bug, source::Source};
use crate::domain::error::Result;

/// The calls that a round has not reached by then are left for the next transaction, so that costly
/// ones cannot keep the write lock for long.
const MAX_ROUND_TIME: Duration = Duration::from_millis(200);

/// A call that still lacks rows after this many loads fails. It is twice the limit of `codes.max_attempts`.
pub const MAX_ROUNDS: usize = 2000;
pub const ENDLESS: &str = "a call asks for rows without end";

/// A part ends with the call that passes this. An ordinary one makes a few thousand.
const MAX_CHANGES: usize = 16_384;

/// Decides the calls, or the first of them.
pub async fn decide_all<S>(
    books: &mut Books<S>,
    source: &mut Source<'_>,
    access: Access,
    calls: &mut [Box<dyn QueuedCall<S>>],
) -> Result<Vec<Result<()>>, DbErr> {
    let mut rounds = Rounds::new(access, calls.len());
    rounds.admit(calls.len());
    while !rounds.are_over() {
        rounds.run_one(books, source, calls).await?;
    }
    Ok(rounds.into_results())
}

/// How far the calls of one part have come. More calls can join between two rounds.
pub struct Rounds {
    access: Access,
    calls: Vec<Progress>,
    /// How many calls the part can have. It shrinks when they turn out costly.
    limit: usize,
}

#[derive(Clone, Default)]
struct Progress {
    runs: usize,
    result: Option<Result<()>>,
}

impl Rounds {
    pub fn new(access: Access, limit: usize) -> Self {
        Self { access, calls: Vec::new(), limit }
    }

    /// Takes in the first `count` calls, as far as there is room.
    pub fn admit(&mut self, count: usize) {
        self.calls.resize(count.min(self.limit), Progress::default());
    }

    pub fn has_room(&self) -> bool {
        self.calls.len() < self.limit
    }

    pub fn are_over(&self) -> bool {
        self.first_undecided().is_none()
    }

    pub fn into_results(self) -> Vec<Result<()>> {
        self.calls.into_iter().filter_map(|call| call.result).collect()
    }

    /// Runs each undecided call, and loads the rows that they lack.
    pub async fn run_one<S>(
        &mut self,
        books: &mut Books<S>,
        source: &mut Source<'_>,
        calls: &mut [Box<dyn QueuedCall<S>>],
    ) -> Result<(), DbErr> {
        let (started, mut rehearsing_from) = (Instant::now(), None);
        for (index, (call, progress)) in calls.iter_mut().zip(&mut self.calls).enumerate() {
            if progress.result.is_some() {
                continue;
            }
            let before = books.mark();
            progress.runs += usize::from(rehearsing_from.is_none());
            let outcome = match progress.runs {
                ..=MAX_ROUNDS => decide(books, call.as_mut()),
                _ => Some(Err(bug(ENDLESS))),
            };
            match self.access {
                // Reads and dry runs do not see each other.
                Access::Read => books.roll_back(before),
                Access::Write if outcome.is_none() => {
                    rehearsing_from = rehearsing_from.or(Some(before))
                }
                Access::Write => {}
            }
            progress.result = outcome.filter(|_| rehearsing_from.is_none());
            if started.elapsed() > MAX_ROUND_TIME || books.mark().changes > MAX_CHANGES {
                self.limit = index + 1;
                break;
            }
        }
        if let Some(mark) = rehearsing_from {
            books.roll_back(mark);
        }
        self.calls.truncate(self.limit);
        if let Some(first) = self.first_undecided() {
            books.load_wanted(source).await?;
            self.limit = books.room_for(self.limit).max(first + 1);
            self.calls.truncate(self.limit);
        }
        Ok(())
    }

    fn first_undecided(&self) -> Option<usize> {
        self.calls.iter().position(|call| call.result.is_none())
    }
}

/// `None` where the call lacks rows.
fn decide<S>(books: &mut Books<S>, call: &mut dyn QueuedCall<S>) -> Option<Result<()>> {
    books.read_clock();
    let guarded = |books: &mut Books<S>| {
        let outcome = catch_unwind(AssertUnwindSafe(|| call.decide(books)));
        outcome.unwrap_or_else(|_| Err(bug("a call panicked").into()))
    };
    match books.attempt(guarded) {
        Ok(()) => Some(Ok(())),
        Err(Halt::Failed(error)) => Some(Err(error)),
        Err(Halt::NotLoaded) => None,
    }
}
