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
        let (queue, mut waiting) = mpsc::unbounded_channel::<Call<R>>();
        let counter = Self { queue, closing: CancellationToken::new(), tasks: TaskTracker::new() };
        let closing = counter.closing.clone();
        counter.tasks.spawn(async move {
            while let calls = super::lane::next_batch(&mut waiting, &closing).await
                && !calls.is_empty()
            {
                let result = save::<R>(&database, &calls).await.map_err(failure);
                calls
                    .into_iter()
                    .for_each(|(_, _, caller)| caller.send(result.clone()).unwrap_or_default());
            }
        });
        counter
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
        return sql::write(&database.counts, writes, None).await;
    }
    let transaction = database.begin(Access::Write).await?;
    sql::write(&transaction, writes, None).await?;
    transaction.commit().await
}
