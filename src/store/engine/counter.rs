//! Adds to counts without the write lock.
//!
//! Additions can come in any order, so they need no turn among the other writes. Those that pile up behind
//! one commit share the next.

use std::{collections::BTreeMap, sync::Arc};

use sea_orm::DbErr;
use tokio::{
    sync::{mpsc, oneshot},
    time::{Instant, timeout_at},
};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{
    Lookup, Row, Ticket, failure,
    queue::{MAX_BATCH, Queue},
    sql::{self, Change, Write},
};
use crate::{
    domain::error::{Error, Result},
    store::database::{Access, Database},
};

/// The primary keys of the rows to add one to.
type Rows<R, S> = (Vec<<R as Row>::By>, Vec<<S as Row>::By>);
type Call<R, S> = (Rows<R, S>, Ticket, oneshot::Sender<Result<()>>);

/// For two tables whose one column besides the primary key is a count. No batch may write to them.
pub struct Counter<R: Row, S: Row> {
    queue: mpsc::UnboundedSender<Call<R, S>>,
    closing: CancellationToken,
    tasks: TaskTracker,
}

impl<R: Row, S: Row> Counter<R, S> {
    pub fn start(database: Arc<Database>) -> Self {
        let (closing, tasks) = (CancellationToken::new(), TaskTracker::new());
        let (sender, mut queue) = Queue::<Call<R, S>>::new(closing.clone(), MAX_BATCH);
        tasks.spawn(async move {
            let mut calls = Vec::new();
            while queue.take(&mut calls).await {
                if let Err(error) = take_turn::<R, S>(&database, &mut queue, &mut calls).await {
                    reply(&mut calls, Err(failure(error)));
                }
            }
        });
        Self { queue: sender, closing, tasks }
    }

    /// Returns once it is committed.
    pub async fn add_one(&self, ticket: Ticket, rows: Rows<R, S>) -> Result<()> {
        let (caller, reply) = oneshot::channel();
        self.queue.send((rows, ticket, caller)).map_err(|_| Error::Stopping)?;
        reply.await.unwrap_or(Err(Error::Stopping))
    }

    pub async fn close(&self) {
        self.closing.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }
}

fn sums<'a, R: Row>(rows: impl Iterator<Item = &'a R::By>) -> Option<Write<'static>> {
    // In one order on every replica, so that two cannot deadlock.
    let mut sums = BTreeMap::<_, i64>::new();
    rows.for_each(|row| *sums.entry(row).or_default() += 1);
    let mut values = Vec::new();
    for (row, sum) in sums {
        row.clone().push_values(&mut values);
        values.push(sum.into());
    }
    (!values.is_empty()).then_some(Write { layout: R::LAYOUT, change: Change::Add, values })
}

fn writes<R: Row, S: Row>(calls: &[Call<R, S>]) -> Vec<Write<'static>> {
    let first = sums::<R>(calls.iter().flat_map(|(rows, ..)| &rows.0));
    let second = sums::<S>(calls.iter().flat_map(|(rows, ..)| &rows.1));
    first.into_iter().chain(second).collect()
}

fn reply<T>(calls: &mut Vec<(T, Ticket, oneshot::Sender<Result<()>>)>, result: Result<()>) {
    calls.drain(..).for_each(|(_, _, caller)| caller.send(result.clone()).unwrap_or_default());
}

/// Saves and answers the calls, and on PostgreSQL those that come within the connection's turn. An error is that of the `calls` left.
async fn take_turn<R: Row, S: Row>(
    database: &Database,
    queue: &mut Queue<Call<R, S>>,
    calls: &mut Vec<Call<R, S>>,
) -> Result<(), DbErr> {
    if !database.is_postgres() {
        let transaction = database.begin(Access::Write).await?;
        sql::write(&transaction, writes::<R, S>(calls)).await?;
        return transaction.commit().await.map(|()| reply(calls, Ok(())));
    }
    let connection = database.counts.connection().await?;
    let end = Instant::from_std(connection.end_of_turn());
    loop {
        // One statement that commits by itself, so a replica that freezes holds no lock.
        sql::write(&connection, writes::<R, S>(calls)).await?;
        reply(calls, Ok(()));
        if Instant::now() >= end || timeout_at(end, queue.take(calls)).await != Ok(true) {
            return Ok(());
        }
    }
}
