//! Adds to counts without the write lock.
//!
//! Additions can come in any order, so they need no turn among the other writes. Those that pile up behind
//! one commit share the next.

use std::{collections::BTreeMap, sync::Arc};

use sea_orm::{ConnectionTrait, DbBackend, DbErr};
use tokio::sync::{mpsc, oneshot};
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
type Call<R> = (Vec<<R as Row>::By>, Ticket, oneshot::Sender<Result<()>>);

/// For a table whose one column besides its primary key is a count. No batch may write to it.
pub struct Counter<R: Row> {
    queue: mpsc::UnboundedSender<Call<R>>,
    closing: CancellationToken,
    tasks: TaskTracker,
}

impl<R: Row> Counter<R> {
    pub fn start(database: Arc<Database>) -> Self {
        let (closing, tasks) = (CancellationToken::new(), TaskTracker::new());
        let (sender, mut queue) = Queue::<Call<R>>::new(closing.clone(), MAX_BATCH);
        tasks.spawn(async move {
            let mut calls = Vec::new();
            while queue.take(&mut calls).await {
                let result = save::<R>(&database, &calls).await.map_err(failure);
                calls
                    .drain(..)
                    .for_each(|(_, _, caller)| caller.send(result.clone()).unwrap_or_default());
            }
        });
        Self { queue: sender, closing, tasks }
    }

    /// Returns once it is committed.
    pub async fn add_one(&self, ticket: Ticket, rows: Vec<R::By>) -> Result<()> {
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

async fn save<R: Row>(database: &Database, calls: &[Call<R>]) -> Result<(), DbErr> {
    // In one order on every replica, so that two cannot deadlock.
    let mut sums = BTreeMap::<_, i64>::new();
    calls.iter().flat_map(|(rows, ..)| rows).for_each(|row| *sums.entry(row).or_default() += 1);
    let mut values = Vec::new();
    for (row, sum) in sums {
        row.clone().push_values(&mut values);
        values.push(sum.into());
    }
    let writes = vec![Write { layout: R::LAYOUT, change: Change::Add, values }];
    if database.counts.get_database_backend() == DbBackend::Postgres {
        // One statement that commits by itself, so a replica that freezes holds no lock.
        return sql::write(&database.counts, writes).await;
    }
    let transaction = database.begin(Access::Write).await?;
    sql::write(&transaction, writes).await?;
    transaction.commit().await
}
