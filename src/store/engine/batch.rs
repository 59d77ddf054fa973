//! One transaction for many calls: load, decide, save, commit, reply.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, atomic::Ordering},
    time::{Duration, Instant},
};

use sea_orm::{DatabaseTransaction, DbErr, RuntimeErr};
use tokio::time::timeout;

use super::{Access, Books, Halt, Head, Step, bug, failure};
use crate::{
    domain::error::{Error, Result},
    store::{Shared, now},
};

/// For a database that has gone without closing its connections.
const MAX_TIME: Duration = Duration::from_secs(120);

/// A call on its way through a batch.
pub trait QueuedCall: Send {
    /// Runs the call and keeps its value. The last run is the one that counts.
    fn decide(&mut self, books: &mut Books) -> Step<()>;

    /// Hands the caller that value, or `verdict`'s error.
    fn reply(self: Box<Self>, verdict: Result<()>);
}

/// The calls that a round has not reached by then are left for the next transaction, so that costly
/// ones cannot keep the write lock for long.
const MAX_ROUND_TIME: Duration = Duration::from_millis(200);

/// So are the parts that a transaction has not begun by then. Other replicas outwait this.
const MAX_PARTS_TIME: Duration = Duration::from_secs(3);

/// Takes `at_once` calls at a time from load to save, which bounds the rows in memory. One commit
/// serves them all.
pub async fn run(
    shared: &Arc<Shared>,
    access: Access,
    mut calls: Vec<Box<dyn QueuedCall>>,
    at_once: usize,
) {
    while !calls.is_empty() {
        calls = run_some(shared, access, calls, at_once).await;
    }
}

/// Returns the calls that it left.
async fn run_some(
    shared: &Arc<Shared>,
    access: Access,
    mut calls: Vec<Box<dyn QueuedCall>>,
    at_once: usize,
) -> Vec<Box<dyn QueuedCall>> {
    let (started, given_up) =
        (Instant::now(), DbErr::Conn(RuntimeErr::Internal("a batch ran out of time".into())));
    let outcome = timeout(MAX_TIME, transact(shared, access, &mut calls, at_once))
        .await
        .unwrap_or(Err(given_up))
        .map_err(failure);
    if access == Access::Write {
        shared.settings.metrics.batch(calls.len(), started.elapsed());
        shared
            .refuses_writes
            .fetch_or(outcome == Err(Error::DatabaseUnavailable), Ordering::Relaxed);
    }
    match outcome {
        Ok(verdicts) => {
            let left = calls.split_off(verdicts.len());
            calls.into_iter().zip(verdicts).for_each(|(call, verdict)| call.reply(verdict));
            return left;
        }
        // Something that one call reads or writes is bad. Alone, it fails nobody else.
        Err(Error::Internal(_)) if calls.len() > 1 => {
            for call in calls {
                Box::pin(run(shared, access, vec![call], 1)).await;
            }
        }
        Err(error) => calls.into_iter().for_each(|call| call.reply(Err(error.clone()))),
    }
    Vec::new()
}

async fn transact(
    shared: &Arc<Shared>,
    access: Access,
    calls: &mut [Box<dyn QueuedCall>],
    at_once: usize,
) -> Result<Vec<Result<()>>, DbErr> {
    let transaction = shared.database.begin(access).await?;
    let head = match access {
        Access::Write => Head::lock(&transaction).await?,
        Access::Read => Head::DRY,
    };
    let mut books = Books::new(shared.clone(), head);
    let (mut verdicts, mut has_changes) = (Vec::with_capacity(calls.len()), false);
    let started = Instant::now();
    for part in calls.chunks_mut(at_once) {
        let decided = decide_all(&mut books, &transaction, access, part).await?;
        has_changes |= books.save(&transaction).await?;
        let is_cut_short = decided.len() < part.len();
        verdicts.extend(decided);
        if is_cut_short || started.elapsed() > MAX_PARTS_TIME {
            break;
        }
    }
    if has_changes {
        if books.head != head {
            books.head.save(&transaction).await?;
        }
        transaction.commit().await?;
        shared.refuses_writes.store(false, Ordering::Relaxed);
        shared.wakeups.committed(books.head.last_event, &books.woken);
    } else {
        transaction.rollback().await?;
    }
    Ok(verdicts)
}

/// Decides the calls, or the first of them, in rounds with a load between each two.
///
/// Once a write lacks rows, the writes after it are only rehearsed, to learn which rows they will
/// ask for. So each verdict that counts was reached after all the earlier ones.
async fn decide_all(
    books: &mut Books,
    transaction: &DatabaseTransaction,
    access: Access,
    calls: &mut [Box<dyn QueuedCall>],
) -> Result<Vec<Result<()>>, DbErr> {
    let mut verdicts: Vec<Option<Result<()>>> = vec![None; calls.len()];
    while verdicts.contains(&None) {
        let (started, mut rehearsing_from) = (Instant::now(), None);
        for (index, call) in calls.iter_mut().enumerate().take(verdicts.len()) {
            if verdicts[index].is_some() {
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
            verdicts[index] = outcome.filter(|_| rehearsing_from.is_none());
            if started.elapsed() > MAX_ROUND_TIME {
                verdicts.truncate(index + 1);
                break;
            }
        }
        if let Some(mark) = rehearsing_from {
            books.roll_back(mark);
        }
        if verdicts.contains(&None) {
            books.load_wanted(transaction).await?;
        }
    }
    Ok(verdicts.into_iter().flatten().collect())
}

/// `None` where the call lacks rows.
fn decide(books: &mut Books, call: &mut dyn QueuedCall) -> Option<Result<()>> {
    books.now = now();
    let guarded = |books: &mut Books| {
        let outcome = catch_unwind(AssertUnwindSafe(|| call.decide(books)));
        outcome.unwrap_or_else(|_| Err(bug("a call panicked").into()))
    };
    match books.attempt(guarded) {
        Ok(()) => Some(Ok(())),
        Err(Halt::Failed(error)) => Some(Err(error)),
        Err(Halt::NotLoaded) => None,
    }
}
