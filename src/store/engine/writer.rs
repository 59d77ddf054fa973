//! Runs the batches of writes in order, and decides each while the one before it is saved and synced.
//!
//! Deciding ahead needs no lock. It reads a snapshot, with the changes of the batch before laid
//! over it. The results are saved only if the stored head is then the one that the batch before was
//! to leave. If that batch has failed, or another process has written since, the calls are decided
//! again.
//!
//! On PostgreSQL a batch that follows none is decided the same way, under this process's last commit. So a
//! lone server takes the lock only inside the one statement that saves.

use std::{
    panic::AssertUnwindSafe,
    sync::Arc,
    time::{Duration, Instant},
};

use futures_util::FutureExt;
use sea_orm::DbErr;
use tokio_util::sync::CancellationToken;

use super::{
    Access, Books, Engine, Head, WriteOutcome,
    batch::{Batch, Calls, Decided, QueuedCall},
    failure,
    queue::{MAX_BATCH, Queue},
    rounds::{Rounds, decide_all},
    source::{Source, is_overtaken},
};
use crate::{domain::error::Error, store::database::Connection};

pub struct Writer<S> {
    pub engine: Arc<Engine<S>>,
    pub queue: Queue<Box<dyn QueuedCall<S>>>,
    /// How many calls of a batch have their rows in memory together.
    pub at_once: usize,
}

impl<S: Send + Sync + 'static> Writer<S> {
    /// On SQLite a commit writes each changed page, so the more parts share one the better. On PostgreSQL it is
    /// cheap, and only a batch of one part can overlap with the next.
    pub fn max_batch(engine: &Engine<S>, at_once: usize) -> usize {
        if engine.database.is_postgres() { at_once } else { MAX_BATCH }
    }

    /// Returns once the queue is closed, and every call is answered. After a panic the calls in hand fail,
    /// and it goes on as after a failed write.
    pub async fn run(mut self) {
        while AssertUnwindSafe(self.run_batches()).catch_unwind().await.is_err() {
            tracing::error!("the writer panicked, and starts again");
            let outcome = WriteOutcome {
                calls: 0,
                time: Duration::ZERO,
                committed: Err(Error::DatabaseUnavailable),
            };
            (self.engine.after_write)(&self.engine.shared, &outcome);
        }
    }

    async fn run_batches(&mut self) {
        let (mut calls, mut ahead, mut last_commit, mut connection) =
            (Vec::new(), None, None, None);
        // Once another process has written it will probably do so again, and what is decided ahead would be lost.
        let mut is_alone = false;
        while !calls.is_empty() || self.queue.take(&mut calls).await {
            let engine = self.engine.clone();
            let lone = last_commit.filter(|_| is_alone && ahead.is_none());
            let batch = match self.lone_batch(&mut calls, lone).await {
                Some(batch) => batch,
                None => {
                    self.next_batch(&mut calls, ahead.take(), last_commit, connection.take()).await
                }
            };
            is_alone = batch.follows(last_commit);
            let saving = batch.count_calls();
            let next_books = is_alone.then(|| batch.next_books(&engine)).flatten();

            let finished = CancellationToken::new();
            let until_finished = finished.clone().drop_guard();
            let finishing = tokio::spawn(async move {
                let _until_finished = until_finished;
                batch.finish(&engine).await
            });
            if let Some(books) = next_books {
                // If the fault lasts, the transaction meets it too, and reports it.
                ahead =
                    self.decide_ahead(books, &mut calls, saving, &finished).await.ok().flatten();
            }
            let left = match finishing.await {
                Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
                left => left.unwrap_or_default(),
            };
            last_commit = left.head.or(last_commit);
            // Giving it back would cost the next save a round trip.
            connection = left
                .connection
                .filter(|held| ahead.is_some() && Instant::now() < held.end_of_turn());
            if ahead.is_none() {
                self.queue.take_waiting(&mut calls);
            }
        }
    }

    /// Decides under this process's last commit, and on the connection that will save. `None` if that takes the lock after all.
    async fn lone_batch(&self, calls: &mut Calls<S>, head: Option<Head>) -> Option<Batch<S>> {
        let (engine, end) = (&self.engine, calls.len().min(self.at_once));
        let head = head.filter(|_| engine.database.is_postgres())?;
        let connection = engine.database.writer.connection().await.map_err(failure).ok()?;
        let mut books = Books::new(engine, head);
        let mut source = Source::Stamped { connection: &connection, stamps: vec![head.stamp] };
        match decide_all(&mut books, &mut source, Access::Write, &mut calls[..end]).await {
            Ok(results) if books.has_changes() => {
                Some(Batch::without_lock(calls, Decided { books, results }, Some(connection)))
            }
            Ok(results) => {
                drop(connection);
                let ahead = Some(Decided { books, results });
                Some(Batch::decide(engine, Access::Write, calls, self.at_once, ahead).await)
            }
            Err(error) if is_overtaken(&error) => None,
            // If the fault lasts, the transaction meets it too, and tells the callers.
            Err(error) => {
                failure(error);
                None
            }
        }
    }

    async fn next_batch(
        &self,
        calls: &mut Calls<S>,
        mut ahead: Option<Decided<S>>,
        last_commit: Option<Head>,
        connection: Option<Connection>,
    ) -> Batch<S> {
        if let Some(head) = last_commit.filter(|_| self.engine.database.is_postgres())
            && let Some(decided) =
                ahead.take_if(|ahead| ahead.books.has_changes() && ahead.books.base.confirm(head))
        {
            return Batch::without_lock(calls, decided, connection);
        }
        // The transaction needs it.
        drop(connection);
        Batch::decide(&self.engine, Access::Write, calls, self.at_once, ahead).await
    }

    /// Decides the calls that are there, and those that come before the last batch has `finished`. Each joins at the
    /// next round, and shares its loads with those that came earlier.
    async fn decide_ahead(
        &mut self,
        mut books: Books<S>,
        calls: &mut Calls<S>,
        saving: usize,
        finished: &CancellationToken,
    ) -> Result<Option<Decided<S>>, DbErr> {
        if calls.is_empty() && !self.take_more(calls, finished).await {
            return Ok(None);
        }
        let (database, stamps) = (&self.engine.database, books.base.stamps());
        let (connection, snapshot);
        let mut source = if database.is_postgres() {
            connection = database.connection_for_lookups().await?;
            Source::Stamped { connection: &connection, stamps: stamps.into() }
        } else {
            snapshot = database.begin_lookups().await?;
            if !stamps.contains(&Head::read(&snapshot).await?.stamp) {
                return Ok(None);
            }
            Source::Transaction(&snapshot)
        };
        let mut rounds = Rounds::new(Access::Write, self.at_once);
        loop {
            if rounds.are_over() || !finished.is_cancelled() {
                self.queue.take_waiting(calls);
                rounds.admit(even_share(saving, calls.len()));
            }
            rounds.run_one(&mut books, &mut source, calls).await?;
            let may_grow = rounds.has_room() && !finished.is_cancelled();
            if rounds.are_over() && !(may_grow && self.take_more(calls, finished).await) {
                return Ok(Some(Decided { books, results: rounds.into_results() }));
            }
        }
    }

    async fn take_more(&mut self, calls: &mut Calls<S>, finished: &CancellationToken) -> bool {
        tokio::select! {
            biased;
            has_more = self.queue.take(calls) => has_more,
            () = finished.cancelled() => false,
        }
    }
}

/// How many of the waiting calls to decide while others are being saved.
///
/// Callers who wait for each reply come back in the groups that were answered. If one group had nearly all of them,
/// there would be nothing to decide while it is saved, nor to save while it is decided. So the groups are evened out.
fn even_share(saving: usize, waiting: usize) -> usize {
    const FEW: usize = 4;
    (saving + waiting).div_ceil(2).max(FEW).min(waiting)
}
