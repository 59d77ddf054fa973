//! One transaction for many calls: load, decide, save, commit, reply.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    time::{Duration, Instant},
};

use sea_orm::DbErr;

use super::{Access, Books, Engine, Halt, Head, Step, WriteOutcome, bug, failure};
use crate::{
    domain::error::{Error, Result},
    store::database::Transaction,
};

/// A call on its way through a batch.
pub trait QueuedCall<S>: Send {
    /// Runs the call and keeps its value. The last run is the one that counts.
    fn decide(&mut self, books: &mut Books<S>) -> Step<()>;

    /// Hands the caller that value, or `result`'s error.
    fn reply(self: Box<Self>, result: Result<()>);
}

/// The calls that a round has not reached by then are left for the next transaction, so that costly
/// ones cannot keep the write lock for long.
const MAX_ROUND_TIME: Duration = Duration::from_millis(200);

/// A transaction begins no new part after this time. It is less than other replicas wait for the lock.
const MAX_PARTS_TIME: Duration = Duration::from_secs(3);

/// Takes `at_once` calls at a time from load to save, which bounds the rows in memory. One commit
/// serves them all.
pub async fn run<S>(
    engine: &Engine<S>,
    access: Access,
    mut calls: Vec<Box<dyn QueuedCall<S>>>,
    at_once: usize,
) {
    while !calls.is_empty() {
        calls = run_some(engine, access, calls, at_once).await;
    }
}

/// Returns the calls that it left.
async fn run_some<S>(
    engine: &Engine<S>,
    access: Access,
    mut calls: Vec<Box<dyn QueuedCall<S>>>,
    at_once: usize,
) -> Vec<Box<dyn QueuedCall<S>>> {
    let started = Instant::now();
    let outcome = transact(engine, access, &mut calls, at_once).await.map_err(failure);
    if access == Access::Write {
        let committed = outcome.as_ref().map(|(_, head)| *head).map_err(Clone::clone);
        let written = WriteOutcome { calls: calls.len(), time: started.elapsed(), committed };
        (engine.after_write)(&engine.shared, &written);
    }
    match outcome {
        Ok((results, _)) => {
            let left = calls.split_off(results.len());
            calls.into_iter().zip(results).for_each(|(call, result)| call.reply(result));
            return left;
        }
        // One call has met a bad row. Running each call alone makes only that one fail.
        Err(Error::Internal(_)) if calls.len() > 1 => {
            for call in calls {
                Box::pin(run(engine, access, vec![call], 1)).await;
            }
        }
        Err(error) => calls.into_iter().for_each(|call| call.reply(Err(error.clone()))),
    }
    Vec::new()
}

/// Returns a result for each call that it reached, and the head if it committed.
async fn transact<S>(
    engine: &Engine<S>,
    access: Access,
    calls: &mut [Box<dyn QueuedCall<S>>],
    at_once: usize,
) -> Result<(Vec<Result<()>>, Option<Head>), DbErr> {
    let transaction = engine.database.begin(access).await?;
    let head = match access {
        Access::Write => Head::lock(&transaction).await?,
        Access::Read => Head::DRY,
    };
    let mut books = Books::new(engine, head);
    let (mut results, mut has_changes) = (Vec::with_capacity(calls.len()), false);
    let started = Instant::now();
    for part in calls.chunks_mut(at_once) {
        let decided = decide_all(&mut books, &transaction, access, part).await?;
        has_changes |= books.save(&transaction).await?;
        let is_cut_short = decided.len() < part.len();
        results.extend(decided);
        if is_cut_short || started.elapsed() > MAX_PARTS_TIME {
            break;
        }
    }
    if has_changes {
        transaction.commit().await?;
        books.notify_waiters();
    } else if access == Access::Write {
        transaction.rollback().await?;
    }
    // A snapshot ends when it is dropped, which the replies need not wait for.
    Ok((results, has_changes.then_some(books.head)))
}

/// Decides the calls, or the first of them, in rounds with a load between each two.
///
/// Once a write lacks rows, the writes after it are only rehearsed, to learn which rows they will
/// ask for. So each result that counts was reached after all the earlier ones.
async fn decide_all<S>(
    books: &mut Books<S>,
    transaction: &Transaction,
    access: Access,
    calls: &mut [Box<dyn QueuedCall<S>>],
) -> Result<Vec<Result<()>>, DbErr> {
    let mut results: Vec<Option<Result<()>>> = vec![None; calls.len()];
    while results.contains(&None) {
        let (started, mut rehearsing_from) = (Instant::now(), None);
        for (index, call) in calls.iter_mut().enumerate().take(results.len()) {
            if results[index].is_some() {
                continue;
            }
            let before = books.mark();
            let outcome = decide(books, call.as_mut());
            match access {
                // Reads and dry runs do not see each other.
                Access::Read => books.roll_back(before),
                Access::Write if outcome.is_none() => {
                    rehearsing_from = rehearsing_from.or(Some(before))
                }
                Access::Write => {}
            }
            results[index] = outcome.filter(|_| rehearsing_from.is_none());
            if started.elapsed() > MAX_ROUND_TIME {
                results.truncate(index + 1);
                break;
            }
        }
        if let Some(mark) = rehearsing_from {
            books.roll_back(mark);
        }
        if results.contains(&None) {
            books.load_wanted(transaction).await?;
        }
    }
    Ok(results.into_iter().flatten().collect())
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
