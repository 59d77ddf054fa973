//! A batch that is decided ahead gives what it would have given in its turn.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
};

use rand::{RngExt, SeedableRng, rngs::StdRng};
use sea_orm::ConnectionTrait;
use tokio::{runtime::Handle, task::block_in_place};
use tokio_util::sync::CancellationToken;

use crate::{
    clock::Clock,
    domain::error::{Error, Result},
    store::{
        database::{Access, Database, DatabaseUrl},
        engine::{
            Books, Engine, Step, WriteOutcome, batch::QueuedCall, queue::Queue, table,
            writer::Writer,
        },
    },
};

type Cell = cells::Model;

table! {
    mod cells = "cells" for Cell {
        At(owner: i64, place: i64),
        value: i64,
    }
    enum CellBy { Owner(owner: i64) }
}

type Label = labels::Model;

table! {
    mod labels = "labels" for Label {
        Id(id: i64),
        owner: i64,
    }
    enum LabelBy {}
}

#[derive(Clone, Copy, Debug)]
enum Act {
    Add {
        owner: i64,
        place: i64,
        value: i64,
    },
    Remove {
        owner: i64,
        place: i64,
    },
    All {
        owner: i64,
    },
    FirstTwo {
        owner: i64,
    },
    /// Like `All`, but the cells come with the owner's label.
    Joined {
        owner: i64,
    },
    Endless,
}

type Model = BTreeMap<(i64, i64), i64>;

impl Act {
    fn random(rng: &mut StdRng) -> Self {
        let (owner, place) = (rng.random_range(0..2), rng.random_range(1..5));
        match rng.random_range(0..9) {
            0..4 => Self::Add { owner, place, value: rng.random_range(1..100) },
            4..6 => Self::Remove { owner, place },
            6 => Self::All { owner },
            7 => Self::Joined { owner },
            _ => Self::FirstTwo { owner },
        }
    }

    /// Returns the values that it has seen.
    fn on_books(self, books: &mut Books<Process>) -> Step<Vec<i64>> {
        let seen = match self {
            Self::Add { owner, place, value } => {
                let before = books.find(CellBy::At(owner, place))?;
                let value = value + before.as_ref().map_or(0, |cell| cell.value);
                books.put(Cell { owner, place, value });
                Vec::from_iter(before)
            }
            Self::Remove { owner, place } => Vec::from_iter(
                books.find(CellBy::At(owner, place))?.inspect(|cell| books.remove(cell)),
            ),
            Self::All { owner } => books.find_all(CellBy::Owner(owner))?,
            Self::FirstTwo { owner } => books.scan(CellBy::Owner(owner), [0, 0], 2)?,
            Self::Joined { owner } => {
                books.prefetch_with::<Cell, _>(LabelBy::Id(owner + 10), "owner", "owner");
                let label = books.get(LabelBy::Id(owner + 10))?;
                books.find_all(CellBy::Owner(label.owner))?
            }
            Self::Endless => books.find_all(CellBy::Owner(rand::random_range(i64::MIN..0)))?,
        };
        Ok(seen.iter().map(|cell| cell.value).collect())
    }

    fn on_model(self, model: &mut Model) -> Vec<i64> {
        let of = |owner| model.range((owner, 0)..(owner + 1, 0)).map(|(_, value)| *value);
        match self {
            Self::Add { owner, place, value } => {
                let before = model.get(&(owner, place)).copied();
                model.insert((owner, place), value + before.unwrap_or(0));
                Vec::from_iter(before)
            }
            Self::Remove { owner, place } => Vec::from_iter(model.remove(&(owner, place))),
            Self::All { owner } | Self::Joined { owner } => of(owner).collect(),
            Self::FirstTwo { owner } => of(owner).take(2).collect(),

            Self::Endless => unreachable!(),
        }
    }
}

#[derive(Default)]
struct Process {
    /// Another process, and what it does after each of our batches.
    other: Option<Arc<Engine<Process>>>,
    interruptions: Mutex<VecDeque<Option<Act>>>,
    /// How often the first call of a batch has run before the last batch was known to be committed.
    runs_ahead: AtomicUsize,
    panics_once: AtomicBool,
    /// A call counts itself in `runs`, and then waits for `pause`.
    runs: AtomicUsize,
    pause: Mutex<()>,
    batch_sizes: Mutex<Vec<usize>>,
}

impl Process {
    fn interrupt(&self, outcome: &WriteOutcome) {
        self.batch_sizes.lock().unwrap().push(outcome.calls);
        assert!(!self.panics_once.swap(false, Ordering::Relaxed), "a fault in the writer itself");
        let next = self.interruptions.lock().unwrap().pop_front().flatten();
        if let Some((other, act)) = self.other.as_ref().zip(next) {
            block_in_place(|| Handle::current().block_on(write(other, &[act], 1)));
        }
    }
}

type Replies = Arc<Mutex<Vec<Result<Vec<i64>>>>>;

struct Call {
    act: Act,
    is_first: bool,
    seen: Vec<i64>,
    replies: Replies,
}

impl QueuedCall<Process> for Call {
    fn decide(&mut self, books: &mut Books<Process>) -> Step<()> {
        books.shared.runs.fetch_add(1, Ordering::Relaxed);
        drop(books.shared.pause.lock());
        let is_ahead = self.is_first && !books.is_committed(books.head.last_key);
        books.shared.runs_ahead.fetch_add(is_ahead.into(), Ordering::Relaxed);
        // The other process takes no key, so only the stamp gives it away.
        if books.shared.other.is_some() {
            books.next_key::<i64>();
        }
        self.seen = self.act.on_books(books)?;
        Ok(())
    }

    fn reply(self: Box<Self>, result: Result<()>) {
        self.replies.lock().unwrap().push(result.map(|()| self.seen.clone()));
    }
}

async fn write(
    engine: &Arc<Engine<Process>>,
    acts: &[Act],
    batch_size: usize,
) -> Vec<Result<Vec<i64>>> {
    let (replies, (sender, queue)) =
        (Replies::default(), Queue::new(CancellationToken::new(), batch_size));
    for (index, &act) in acts.iter().enumerate() {
        let call = Call {
            act,
            is_first: index % batch_size == 0,
            seen: Vec::new(),
            replies: replies.clone(),
        };
        sender.send(Box::new(call) as Box<dyn QueuedCall<Process>>).unwrap();
    }
    drop(sender);
    Writer { engine: engine.clone(), queue, at_once: 4 }.run().await;
    std::mem::take(&mut *replies.lock().unwrap())
}

async fn engine(url: &DatabaseUrl, stage: Process) -> Arc<Engine<Process>> {
    let database = Database::connect(url).await.unwrap().into();
    Arc::new(Engine {
        overtaken: Default::default(),
        database,
        clock: Clock::default(),
        shared: stage.into(),
        after_write: Process::interrupt,
    })
}

async fn execute(url: &DatabaseUrl, sql: &str) {
    let transaction = Database::connect(url).await.unwrap().begin(Access::Write).await.unwrap();
    transaction.execute_unprepared(sql).await.unwrap();
    transaction.commit().await.unwrap();
}

async fn on_each_database(test: impl AsyncFn(Arc<Engine<Process>>)) {
    let (folder, schema) =
        (tempfile::tempdir().unwrap(), format!("test_{}", rand::random::<u64>()));
    let server = super::databases(folder.path(), "public").into_iter().nth(1);
    if let Some(server) = &server {
        execute(server, &format!("CREATE SCHEMA {schema}")).await;
    }
    for url in super::databases(folder.path(), &schema) {
        let other = engine(&url, Process::default()).await;
        other.database.migrate().await.unwrap();
        let columns = "owner BIGINT, place BIGINT, value BIGINT CHECK (value > 0)";
        execute(&url, &format!("CREATE TABLE cells ({columns}, PRIMARY KEY (owner, place))")).await;
        execute(&url, "CREATE TABLE labels (id BIGINT PRIMARY KEY, owner BIGINT)").await;
        execute(&url, "INSERT INTO labels VALUES (10, 0), (11, 1)").await;
        test(engine(&url, Process { other: Some(other), ..Process::default() }).await).await;
    }
    if let Some(server) = &server {
        execute(server, &format!("DROP SCHEMA {schema} CASCADE")).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn overlapping_batches_see_each_other_and_what_another_process_writes_between_them() {
    on_each_database(async |engine| {
        let (mut rng, mut model) = (StdRng::seed_from_u64(7), Model::new());
        // On SQLite the largest batches have two parts.
        for batch_size in [1, 2, 4, 6.min(Writer::max_batch(&engine, 4))] {
            let acts = Vec::from_iter((0..40 * batch_size).map(|_| Act::random(&mut rng)));
            let mut due = Vec::new();
            for batch in acts.chunks(batch_size) {
                due.extend(batch.iter().map(|act| act.on_model(&mut model)));
                let interruption = rng.random_bool(0.3).then(|| Act::random(&mut rng));
                interruption.map(|act| act.on_model(&mut model));
                engine.shared.interruptions.lock().unwrap().push_back(interruption);
            }
            let replies = write(&engine, &acts, batch_size).await;
            assert_eq!(Vec::from_iter(replies.into_iter().map(Result::unwrap)), due);
        }
        assert!(engine.shared.runs_ahead.load(Ordering::Relaxed) > 20);
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_changes_of_a_batch_that_fails_are_not_seen_by_the_next() {
    on_each_database(async |engine| {
        let add = |value| Act::Add { owner: 1, place: 1, value };
        let replies = write(&engine, &[add(5), add(-9), add(7), Act::All { owner: 1 }], 1).await;

        assert!(engine.shared.runs_ahead.load(Ordering::Relaxed) > 0);
        assert!(matches!(replies[1], Err(Error::Internal(_))), "{replies:?}");
        assert_eq!(Vec::from_iter(replies.into_iter().flatten()), [vec![], vec![5], vec![12]]);
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_writer_outlives_its_own_panic_and_a_call_that_never_ends() {
    on_each_database(async |engine| {
        let add = Act::Add { owner: 0, place: 1, value: 1 };
        engine.shared.panics_once.store(true, Ordering::Relaxed);
        // The first call is committed, and its caller is told that the outcome is unknown.
        let replies = write(&engine, &[add, add, add, Act::Endless, add], 1).await;
        let [.., endless, last] = &replies[..] else { panic!("{replies:?}") };
        assert!(replies.len() < 5 && matches!(endless, Err(Error::Internal(_))), "{replies:?}");
        assert_eq!(last.as_ref().unwrap().len(), 1);
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn calls_that_pile_up_behind_a_small_batch_are_shared_out_in_order() {
    on_each_database(async |engine| {
        let (replies, (sender, queue)) =
            (Replies::default(), Queue::new(CancellationToken::new(), 64));
        let send = |act| {
            let call = Call { act, is_first: false, seen: Vec::new(), replies: replies.clone() };
            sender.send(Box::new(call) as Box<dyn QueuedCall<Process>>).unwrap();
        };
        let add = Act::Add { owner: 0, place: 1, value: 1 };
        let writer = tokio::spawn(Writer { engine: engine.clone(), queue, at_once: 64 }.run());
        send(add);
        while replies.lock().unwrap().is_empty() {
            tokio::task::yield_now().await;
        }
        // The second batch has one call, and 63 come while it is decided.
        let pause = engine.shared.pause.lock().unwrap();
        engine.shared.runs.store(0, Ordering::Relaxed);
        send(add);
        while engine.shared.runs.load(Ordering::Relaxed) == 0 {
            std::thread::yield_now();
        }
        (0..63).for_each(|_| send(add));
        drop((pause, sender));
        writer.await.unwrap();

        assert_eq!(*engine.shared.batch_sizes.lock().unwrap(), [1, 1, 32, 31]);
        let seen =
            std::mem::take(&mut *replies.lock().unwrap()).into_iter().flat_map(Result::unwrap);
        assert!(seen.eq(1..65));
    })
    .await;
}
